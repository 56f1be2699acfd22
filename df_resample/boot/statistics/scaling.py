"""Centring values on a typical one and scaling them by a power of two, so that their size costs no accuracy."""

from typing import NamedTuple, Self

import numpy as np

from ...core.frequencies import Positions, observations
from ...frames.rows import Rows
from ...kernels.jit import Floats, Ints, readonly
from ...kernels.layout import offsets_of
from ...kernels.segments import owners, positions, typical
from ...runtime.costs import NS
from ...runtime.scheduler import Runner

_MOST_EXPONENT = 1000  # so that a scale and its reciprocal are both ordinary floats
_PROBED = 31  # observations of a unit that tell what is typical of it


def _probe(rows: Rows, role: str) -> tuple[Floats, Ints]:
    """Evenly spaced observations of each unit, and their offsets. A rare row must not pass for a typical one."""
    sizes = observations(rows)
    taken = np.minimum(sizes, _PROBED)
    offsets = offsets_of(taken)
    unit = owners(offsets)
    places = positions(offsets) * sizes[unit] // taken[unit]
    return readonly(rows[role][Positions.of(rows.frequency, rows.offsets).rows_at(unit, places)]), offsets


class Scaling(NamedTuple):
    centre: Floats  # per unit
    scale: Floats

    @classmethod
    def of(cls, rows: Rows, role: str, runner: Runner) -> Self:
        x, offsets = _probe(rows, role) if rows.has_frequencies else (rows[role], rows.offsets)
        centre, spread = runner.segments(lambda ends, _: typical(x, ends), offsets, NS.scan_row).T
        return cls.about(centre.copy(), spread)

    @classmethod
    def about(cls, centre: Floats, spread: Floats) -> Self:
        """Values divide by a power of two without rounding."""
        exponent = np.floor(np.log2(np.where(spread > 0, spread, 1)))
        return cls(centre, np.exp2(exponent.clip(-_MOST_EXPONENT, _MOST_EXPONENT)))

    def uncentred(self) -> Self:
        """About 0, with a scale that covers the old centre."""
        return type(self)(np.copysign(0.0, self.centre), np.maximum(self.scale, np.abs(self.centre)))

    def apply(self, x: Floats, sizes: Ints) -> Floats:
        """To values that hold `sizes` of each unit."""
        return (x - np.repeat(self.centre, sizes)) / np.repeat(self.scale, sizes)
