"""The arguments that ask for a block bootstrap, and what cannot go with them."""

from dataclasses import dataclass
from numbers import Real
from typing import Literal, Self, TypeAlias, get_args

from ...core import options
from ...core.request import Layout
from ...errors import ResampleTypeError, ResampleValueError

Block: TypeAlias = float | Literal["auto"] | None
BlockKind: TypeAlias = Literal["stationary", "circular", "moving"]

_LONGEST = 2**53


@dataclass(frozen=True)
class Blocking:
    length: float | None  # None to choose it from each series
    kind: BlockKind

    @classmethod
    def checked(cls, block: Block, block_kind: BlockKind, layout: Layout) -> Self | None:
        """None where no blocks are asked for."""
        kind = options.choice("block_kind", block_kind, get_args(BlockKind))
        if block is None:
            if kind != "stationary":
                raise ResampleValueError(f'block_kind={kind!r} needs block= too: a length, or "auto".')
            return None
        _require_one_series(layout)
        if isinstance(block, str) and block.lower() == "auto":
            return cls(None, kind)
        if isinstance(block, bool) or not isinstance(block, Real):
            raise ResampleTypeError(
                f'block must be a number of consecutive rows or "auto", not {block!r}. To draw the rows that '
                "share a label together, pass its column as cluster=."
            )
        if not 1 <= block <= _LONGEST:
            raise ResampleValueError(
                f"block must be a number of rows, at least 1 and at most 2**53, not {block!r}."
            )
        if kind != "stationary" and block % 1:
            raise ResampleValueError(
                f"A {kind} block holds a whole number of rows, not {block!r}. Only a stationary one has a mean length."
            )
        return cls(float(block), kind)


def _require_one_series(layout: Layout) -> None:
    if layout.arm is not None:
        raise ResampleValueError(
            "block= takes no arm=: drawing the arms apart would lose what they share in time. For two series "
            "side by side use baseline=; for arms that take turns, bootstrap_ols with the arm as a regressor."
        )
    if layout.strata:
        raise ResampleValueError(
            "block= takes no strata=: series that run side by side are seldom independent. Pass by= for a result "
            "from each, or add them up to one row for each time."
        )
    if layout.cluster:
        raise ResampleValueError(
            "block= and cluster= are two ways to keep dependent rows together. Pass cluster= alone for many "
            "independent series, or block= alone for one long one."
        )
    if layout.frequency is not None:
        raise ResampleValueError(
            "block= takes no frequency=: counts do not say in what order the observations came. For a mean over "
            'times with unequal counts, use statistic="weighted_mean" with the counts as other=.'
        )
