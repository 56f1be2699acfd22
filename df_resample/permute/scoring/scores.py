"""Values as integer scores, whose sums tie exactly where the typed decimals would.

A group of short decimals is counted in its last decimal place, and nothing is rounded. Any other
group is rounded to a 60-bit binary grid, and its sums tie within the rounding error of its floats.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from ...kernels import segments
from ...kernels.jit import Array, Flags, Floats, Ints, readonly
from ...kernels.statistics.decimals import OFF_GRID
from ...runtime.costs import NS
from ...runtime.scheduler import Runner
from .grid import SLIVER, USUAL_TERMS, Grid, Survey
from .long_numbers import Wide, as_fraction, wide_scores

BLURRED = "the values span so many digits that near values of the statistic may tie"
_MOST_WIDE_ROWS = 200_000  # of floats; Python's integers are slow
_DIFFERENCE_ERROR = 2.0**-50  # of its operands: a few last places of each
_OPERAND_SLIVER = 2.0**-36  # operands that differ in their first eleven digits really differ
_TINY_SHARE = 1e-10  # of a unit's mass: a smaller value keeps only eight digits on the binary grid
_LAST_EXACT_INTEGER = 2.0**53  # past it, floats skip integers


def rounding_errors(differences: Floats, operands: Floats, usual: Floats) -> Floats:
    """How far rounding may have moved differences of floats, from the sizes of their operands and of their peers.

    The operands may be left over from sums of usual values. But rounding explains only a sliver of the operands,
    so tiny values stay apart beside large ones, and only a sliver of a usual difference, at any offset.
    """
    usual = np.maximum(usual, np.abs(differences))
    errors = _DIFFERENCE_ERROR * (operands + USUAL_TERMS * usual)
    most = np.minimum(_OPERAND_SLIVER * operands, SLIVER * usual)
    return np.minimum(errors, most)


@dataclass(frozen=True)
class Scores:
    values: Ints
    grid: Grid
    rounded: Flags  # the units whose floats say more than their scores

    @classmethod
    def of(
        cls,
        x: Floats,
        offsets: Ints,
        runner: Runner,
        exact: Array | None = None,
        order_only: bool = False,
        bounds: Ints | None = None,
    ) -> Self:
        """`order_only` allows scores that keep the order of all sums, but not their distances.

        With `bounds`, a unit is a run of the segments, its strata. They share its step, but each is counted from
        one of its own values, so their levels take up no digits, and the grid's centre is not theirs.
        """
        x = readonly(x)
        survey = Survey.of(x, offsets, runner)
        if bounds is None:
            bounds = np.arange(len(offsets))
            ends = offsets
            grid = Grid.of(survey)
            values = grid.apply(x, offsets, runner)
        else:
            ends = offsets[bounds]
            levels = survey.centre
            survey = survey.as_strata(bounds)
            grid = Grid.of(survey)
            stratum_grids = grid.take(segments.owners(bounds))._replace(centre=levels)
            values = stratum_grids.apply(x, offsets, runner)

        lost = lost_digits(x, ends, exact)
        for unit in np.flatnonzero(lost | _needs_more_digits(x, ends, survey, grid)).tolist():
            strata = offsets[bounds[unit] : bounds[unit + 1] + 1]
            numbers = exact if exact is not None and lost[unit] else x
            cost = NS.wide_score_row * survey.size[unit]
            wide = runner.call(lambda: wide_scores(_less_levels(numbers, strata), order_only), cost)
            if wide.lossless or grid.coarse[unit] or lost[unit]:
                values[ends[unit] : ends[unit + 1]] = wide.scores
                _adopt(grid, unit, wide)
        return cls(readonly(values), grid, rounded=(grid.noise > 0) & ~lost)


def _adopt(grid: Grid, unit: int, wide: Wide) -> None:
    """Make a unit's grid that of its wide scores."""
    grid.centre[unit] = wide.centre
    grid.step[unit] = wide.step
    grid.cap[unit] = SLIVER * wide.resolution
    if wide.lossless:
        grid.noise[unit] = 0
        grid.coarse[unit] = False
    else:
        grid.noise[unit] = 1


def _less_levels(numbers: Array, strata: Ints) -> Array:
    """The numbers of one unit. If it has several strata, each is taken from its middle number, exactly."""
    if len(strata) == 2:
        return numbers[strata[0] : strata[1]]
    out = []
    for start, stop in pairwise(strata.tolist()):
        typed = [as_fraction(number) for number in numbers[start:stop].tolist()]
        middle = sorted(typed)[len(typed) // 2] if typed else 0
        out += [number - middle for number in typed]
    return np.array(out, object)


def lost_digits(x: Floats, offsets: Ints, exact: Array | None) -> Flags:
    """Units with a value that its float does not hold."""
    if exact is None:
        return np.zeros(len(offsets) - 1, bool)
    lost = [
        as_fraction(v) != as_fraction(f) or abs(f) > _LAST_EXACT_INTEGER for v, f in zip(exact, x.tolist())
    ]
    return segments.totals(np.array(lost, bool), offsets) > 0


def _needs_more_digits(x: Floats, offsets: Ints, survey: Survey, grid: Grid) -> Flags:
    """Units in which the binary grid could merge differences that were really typed."""
    suspect = grid.coarse.copy()
    typed_but_wide = (survey.places != OFF_GRID) & (grid.places == OFF_GRID)
    if typed_but_wide.any():
        least = segments.fold(np.minimum, np.where(x == 0, np.inf, np.abs(x)), offsets)
        suspect |= typed_but_wide & (least < _TINY_SHARE * survey.mass)
    return suspect & (survey.size <= _MOST_WIDE_ROWS)
