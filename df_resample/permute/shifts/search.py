"""Finding the shift at which a test changes its mind, by running it: for ranks, and for long exact tests.

The shifts tried lie midway between the points of a decimal lattice, and the answer is the point between the
last two. Ranks of typed values change only at such points, so there the answer is exact.

The p-values of two plain arms, or of pairs, move one way as the shift grows. Those of ranks under strata, clusters
or covariates can step back a little, and the search then finds one of a few close turning points.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from ...kernels.jit import Array, Flags, Floats, Ints, Words, readonly
from ...kernels.random.generator import derive
from ...kernels.segments import fold, positions, typical
from ...kernels.statistics.decimals import OFF_GRID
from ...kernels.statistics.families import LEFT, RIGHT
from ..null import Null
from ..procedure import Procedure
from ..statistics import strata
from ..statistics.paired import SignNull
from ..statistics.sums import SumNull, SumsNull
from .hypotheses import Hypotheses

_DIGITS = 12  # of a usual difference, to which a shift is found where it need not be a short decimal
_FLOAT_DIGITS = 15
_GROWTH = 8  # of the stride, until the answer is bracketed
_REACH = 8  # ranges of the values; past them no rank changes
_REACH_OF_RESIDUALS = 1000  # which go on changing, ever more slowly
_MOST_PLACES = 307
_MOST_POINTS = 1e300


class Lattice(NamedTuple):
    """Per unit. Point j is the shift j / `density`, and try j lies between points j and j + 1."""

    density: Floats
    stride: Floats  # in points: about a standard error
    reach: Floats  # in points: what holds here holds for ever

    @classmethod
    def of(cls, hypotheses: Hypotheses, of_ranks: bool) -> Self:
        centred = hypotheses.centred
        design = centred.design
        x, offsets = design.rows.x, design.rows.offsets
        is_paired = isinstance(hypotheses.asked.null, SignNull)
        extent = fold(np.maximum, x, offsets) - fold(np.minimum, x, offsets)
        extent = np.where(extent > 0, extent, 1)
        _, spread = (typical(x[::2] - x[1::2], design.bounds) if is_paired else typical(x, offsets)).T
        spread = np.where(spread > 0, spread, extent)

        typed = centred.places
        places = _DIGITS - np.ceil(np.log10(spread))
        largest = np.maximum(centred.largest, spread)
        places = np.where(
            typed == OFF_GRID, np.minimum(places, _FLOAT_DIGITS - np.ceil(np.log10(largest))), places
        )
        density = 10.0 ** places.clip(-_MOST_PLACES, _MOST_PLACES)
        if of_ranks and hypotheses.fit is None:
            # Ranks change at the differences of two values, or at the means of two pairs' differences.
            on_points = (typed != OFF_GRID) & (is_paired | ~strata.several(design))
            of_typed = 10.0 ** typed.clip(-_MOST_PLACES, _MOST_PLACES) * (2 if is_paired else 1)
            density = np.where(on_points, of_typed, density)
        reach = _REACH if hypotheses.fit is None else _REACH_OF_RESIDUALS
        stride = 4 * spread / np.sqrt(design.rows.sizes.clip(1))
        with np.errstate(over="ignore"):
            return cls(
                density, np.ceil(stride * density), np.ceil(extent * density * reach).clip(1, _MOST_POINTS)
            )

    def shifts(self, points: Floats) -> Floats:
        return points / self.density + 0.0  # adding 0 turns -0 into 0


def _turning_points(
    lattice: Lattice, units: Ints, start: Floats, is_past: Callable[[Floats, Ints], Flags]
) -> Floats:
    """Each unit's point at which `is_past` turns true; infinite if it never turns.

    `is_past` takes a shift for every unit, and answers for the units that it is given.
    """
    count = len(start)
    before, past = np.full(count, -np.inf), np.full(count, np.inf)  # the nearest tries on either side
    tries, stride = np.nan_to_num(start).clip(-lattice.reach, lattice.reach), lattice.stride
    while len(units):
        passed = is_past(lattice.shifts(tries + 0.5), units)
        past[units[passed]] = tries[units[passed]]
        before[units[~passed]] = tries[units[~passed]]
        with np.errstate(invalid="ignore", over="ignore"):
            middle = np.floor(before / 2 + past / 2)
            following = np.select(
                [np.isinf(before), np.isinf(past)], [past - stride, before + stride], middle
            )
            stride = stride * _GROWTH
        following = following.clip(-lattice.reach, lattice.reach)
        units = units[((before < following) & (following < past))[units]]
        tries[units] = following[units]
    return np.where(np.isinf(before), -np.inf, past)


def hodges_lehmann(hypotheses: Hypotheses, lattice: Lattice, units: Ints) -> Floats:
    """The middle of the shifts that bring a rank statistic to its null mean (Hodges and Lehmann 1963).

    For two plain arms it is the median of the differences between them.
    """

    def is_not_above(shifts: Floats, some: Ints) -> Flags:
        return hypotheses.at(shifts).estimate[some] <= 0

    def is_below(shifts: Floats, some: Ints) -> Flags:
        return hypotheses.at(shifts).estimate[some] < 0

    first = _turning_points(lattice, units, np.zeros(len(lattice.density)), is_not_above)
    last = _turning_points(lattice._replace(stride=np.ones(len(first))), units, first, is_below)
    with np.errstate(invalid="ignore"):
        middle = lattice.shifts((first + last) / 2)
    return np.where(np.isfinite(middle), middle, np.nan)


class _Tests:
    """The one-sided p-values of any shifts. Scores that a unit has had before are not resampled again."""

    def __init__(self, procedure: Procedure, hypotheses: Hypotheses) -> None:
        self._procedure = procedure
        self._hypotheses = hypotheses
        offsets = hypotheses.design.unit_offsets
        places = readonly(positions(offsets).astype(np.uint64))
        self._salt = derive(places, places)
        self._seen: list[tuple[Words, Floats]] = []

    def _prints(self, null: Null) -> Words | None:
        """None for a test of counts, which is quick anyway."""
        part = null.parts[0] if isinstance(null, SumsNull) else null
        if not isinstance(part, SumNull):
            return None
        return fold(np.add, derive(self._salt, part.scores.view(np.uint64)), part.design.unit_offsets)

    def p_values(self, shifts: Floats, units: Ints) -> Array:
        null = self._hypotheses.at(shifts).null
        prints = self._prints(null)
        p = np.full((null.count, 3), np.nan)
        for earlier_prints, earlier in self._seen:
            known = (earlier_prints == prints) & ~np.isnan(earlier[:, LEFT])
            p[known] = earlier[known]
        new = units[np.isnan(p[units, LEFT])]
        if len(new):
            asked = self._procedure
            tails = Procedure(null, new, asked.effort, asked.describe, asked.runner).count()
            p[new] = tails.p_values("double", asked.effort.plus_one, one_sided=False)[new]
            if prints is not None:
                self._seen.append((prints, p))
        return p[units]


def by_search(
    procedure: Procedure, hypotheses: Hypotheses, level: float, lattice: Lattice, shift: Floats, units: Ints
) -> Floats:
    """The limits of these units, sought from their estimates. A p-value of `level` or less rejects."""
    tests = _Tests(procedure, hypotheses)
    start = np.floor(shift * lattice.density)

    def right_accepts(shifts: Floats, some: Ints) -> Flags:
        return tests.p_values(shifts, some)[:, RIGHT] > level

    def left_rejects(shifts: Floats, some: Ints) -> Flags:
        return tests.p_values(shifts, some)[:, LEFT] <= level

    points = [_turning_points(lattice, units, start, turned) for turned in (right_accepts, left_rejects)]
    return np.column_stack([lattice.shifts(each) for each in points])
