"""The arguments that say what an effect is."""

from dataclasses import dataclass
from typing import Literal, Self, TypeAlias

from ...core import options
from ...core.request import Layout
from ...errors import ResampleValueError
from .scales import DIFFERENCE, SCALES, Scale

NamedEffect: TypeAlias = Literal["difference", "ratio", "lift"]


@dataclass(frozen=True)
class Effect:
    scale: Scale = DIFFERENCE

    @classmethod
    def checked(cls, layout: Layout, *, effect: NamedEffect) -> Self:
        name = options.choice("effect", effect, SCALES)
        if name != "difference" and layout.arm is None:
            raise ResampleValueError(f"effect={name!r} sets one arm against another. Pass arm= too.")
        return cls(SCALES[name])

    @property
    def base(self) -> str:
        """What the effect is measured against, for messages."""
        return "control"
