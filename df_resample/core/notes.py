"""What a result says of each unit besides its numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernels.jit import Array, Flags, Ints
from .tables import Table

BETWEEN_CAUTIONS = "\n"


@dataclass(frozen=True)
class Remarks(Table):
    """The notes of some units, as columns."""

    group: Ints
    usable: Flags
    note: Array  # text or None
    caution: Array  # all the unit's, joined by BETWEEN_CAUTIONS; or None


class Notes:
    """What each unit's `note` says, which units are unusable, and which may mislead."""

    def __init__(self, units: int) -> None:
        self.text: Array = np.full(units, None, object)
        self.usable: Flags = np.ones(units, bool)
        self.cautions: Array = np.full(units, None, object)

    def add(self, units: Any, text: str) -> None:
        """Remark on these units, given as flags or as numbers."""
        self.text[units] = [text if old is None else f"{old}; {text}" for old in self.text[units]]

    def caution(self, flags: Flags, text: str) -> None:
        """A remark that a reader must not miss, so the call warns of it too."""
        flags = flags & self.usable
        if flags.any():
            self.add(flags, text)
            self.cautions[flags] = [
                text if old is None else f"{old}{BETWEEN_CAUTIONS}{text}" for old in self.cautions[flags]
            ]

    def reject(self, flags: Any, reason: str) -> None:
        """Only a unit's first reason is kept."""
        self.text[flags & self.usable] = reason
        self.usable &= ~flags
        self.cautions[~self.usable] = None

    def remarks(self, groups: Ints) -> Remarks:
        """For units that belong to these groups."""
        return Remarks(groups, self.usable, self.text, self.cautions)
