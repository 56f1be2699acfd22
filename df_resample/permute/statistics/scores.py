"""Values as integer scores, whose sums tie exactly where the typed decimals would.

A group of short decimals is counted in its last decimal place, and nothing is rounded. Any other
group is rounded to a 60-bit binary grid, and its sums tie within the rounding error of its floats.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from ...kernels import segments
from ...kernels.jit import Array, Flags, Floats, Ints, readonly
from ...kernels.layout import offsets_of, sizes_of
from ...kernels.statistics import decimals
from ...kernels.statistics.decimals import ANY_GRID, OFF_GRID
from ...runtime.scheduler import Runner
from .long_numbers import ROOM, as_fraction, wide_scores

BLURRED = "the values span so many digits that near values of the statistic may tie"
_MOST_WIDE_ROWS = 200_000  # of floats; Python's integers are slow


class Survey(NamedTuple):
    """What decides each unit's grid."""

    size: Ints
    centre: Floats  # one of the values
    spread: Floats  # their usual distance from it, or 0 if unknown
    mass: Floats  # at least the sum of their distances from it
    places: Ints

    @classmethod
    def of(cls, x: Floats, offsets: Ints, runner: Runner) -> Self:
        def work(ends: Ints, _: slice) -> Floats:
            centre, spread = np.array(segments.typical(x, ends).T, order="C")
            mass, places = decimals.distances(x, centre, ends), decimals.common_places(x, ends)
            return np.column_stack([centre, spread, mass, places])

        centre, spread, mass, places = np.array(runner.segments(work, offsets, 2.0).T, order="C")
        return cls(sizes_of(offsets), centre, spread, mass, places.astype(np.int64))

    def pooled(self, order: Ints, offsets: Ints) -> Self:
        """The survey of each run of these units, `order[offsets[s] : offsets[s + 1]]`. Its largest unit leads."""
        picked: list[Array] = [each[order] for each in self]
        size, centre, spread, mass, places = picked
        owner = segments.owners(offsets)
        leader = np.append(np.lexsort((-size, owner)), 0)[offsets[:-1]]
        centres, spreads = (np.append(each, 0)[leader] * (sizes_of(offsets) > 0) for each in (centre, spread))
        mass = segments.fold(np.add, mass + size * np.abs(centre - centres[owner]), offsets)
        places = segments.fold(np.maximum, np.where(size > 0, places, ANY_GRID), offsets)
        size = segments.fold(np.add, size, offsets)
        return type(self)(size, centres, spreads, mass, np.where(size > 0, places, 0))

    def as_strata(self, bounds: Ints) -> Self:
        """The survey of each run of these units, where each is counted from its own centre.

        The run's centre is the farthest from 0, whose floats are the coarsest.
        """
        size, mass = (segments.fold(np.add, each, bounds) for each in (self.size, self.mass))
        low, high = (segments.fold(extreme, self.centre, bounds) for extreme in (np.minimum, np.maximum))
        places = segments.fold(np.maximum, np.where(self.size > 0, self.places, ANY_GRID), bounds)
        centre = np.where(-low > high, low, high)
        return type(self)(size, centre, usual_sizes(self.spread, bounds), mass, np.where(size > 0, places, 0))


def usual_sizes(x: Floats, offsets: Ints) -> Floats:
    """Per segment: a middling size of the values that are not 0, or 0 if there are none."""
    sized = x != 0
    ends = offsets_of(segments.totals(sized, offsets))
    return segments.typical(readonly(np.abs(x[sized])), ends)[:, 0]


def rounding_errors(differences: Floats, operands: Floats, usual: Floats) -> Floats:
    """How far rounding may have moved differences of floats, from the sizes of their operands and of their peers.

    The operands may be left over from sums of usual values. But rounding explains only a sliver of the operands,
    so tiny values stay apart beside large ones, and only a sliver of a usual difference, at any offset.
    """
    usual = np.maximum(usual, np.abs(differences))
    return np.minimum(2.0**-50 * (operands + 16 * usual), np.minimum(2.0**-36 * operands, 1e-4 * usual))


class Grid(NamedTuple):
    """Per unit: a value is `centre + step * score`."""

    centre: Floats
    step: Floats
    places: Ints
    noise: Floats  # how far rounding may have moved one score
    cap: Floats  # the most that rounding is ever allowed to explain
    coarse: Flags  # ordinary values are only a few million steps apart

    @classmethod
    def of(cls, survey: Survey) -> Self:
        with np.errstate(all="ignore"):
            last = 10.0 ** -survey.places.clip(-308, 308).astype(float)
            steps = survey.mass / last
            # Each value is counted in steps before the centre is taken from it, and must fit an Int64 too.
            typed = (survey.places != OFF_GRID) & (steps + np.abs(survey.centre) / last < 4.0 * ROOM)
            typed &= (steps < ROOM) & (
                (steps > 0.5) | (survey.mass == 0)
            )  # else they differ by rounding alone
            binary = np.exp2(np.ceil(np.log2(survey.mass / ROOM)).clip(-1020, 1020))
            step = np.where(typed, last, binary)
            spread = np.where(survey.spread > 0, survey.spread, survey.mass / survey.size.clip(1))
            noise = np.where(typed, 0, 1 + 2.0**-51 * (np.abs(survey.centre) + 16 * spread) / step)
            coarse = ~typed & (survey.mass > 0) & ~(spread / step > 2.0**30)
            return cls(
                survey.centre,
                step,
                np.where(typed, survey.places, OFF_GRID),
                noise,
                1e-4 * spread / step,
                coarse,
            )

    def take(self, units: Ints) -> Self:
        picked: list[Array] = [each[units] for each in self]
        return type(self)(*picked)

    def apply(self, x: Floats, offsets: Ints, runner: Runner, into: Ints | None = None) -> Ints:
        out = np.empty(len(x), np.int64) if into is None else into

        def work(a: int, b: int) -> None:
            decimals.to_scores(x, offsets[a : b + 1], self.places[a:b], self.centre[a:b], self.step[a:b], out)

        runner.spans(work, 2.0 * sizes_of(offsets))
        return out

    def slack(self, terms: Ints) -> Ints:
        """How far apart two sums of so many scores may be, and tie."""
        explained = np.nan_to_num(np.minimum(self.noise * terms, self.cap))
        return np.where(self.noise > 0, explained + terms, 0).clip(0, ROOM).astype(np.int64)

    @property
    def blurred(self) -> Flags:
        """Where real differences may be lost to the range of the values."""
        return self.coarse & ~(self.cap > 0.1)

    def lopsided(self, norms: Floats) -> Flags:
        """Where the root of a sum of squares so dwarfs ordinary scores that their own squares are lost in it."""
        return norms > 1e6 * np.maximum(1e4 * self.cap, 1)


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
            bounds, grid = np.arange(len(offsets)), Grid.of(survey)
            values, ends = grid.apply(x, offsets, runner), offsets
        else:
            centres, survey = survey.centre, survey.as_strata(bounds)
            grid, ends = Grid.of(survey), offsets[bounds]
            values = grid.take(segments.owners(bounds))._replace(centre=centres).apply(x, offsets, runner)
        lost = lost_digits(x, ends, exact)
        for unit in np.flatnonzero(lost | _needs_more_digits(x, ends, survey, grid)):
            rows, strata = slice(ends[unit], ends[unit + 1]), offsets[bounds[unit] : bounds[unit + 1] + 1]
            numbers = exact if exact is not None and lost[unit] else x
            found = runner.call(
                lambda: wide_scores(_less_levels(numbers, strata), order_only), 3000.0 * survey.size[unit]
            )
            if found.lossless or grid.coarse[unit] or lost[unit]:
                values[rows], grid.centre[unit], grid.step[unit] = found.scores, found.centre, found.step
                grid.noise[unit], grid.cap[unit] = not found.lossless, found.resolution * 1e-4
                grid.coarse[unit] &= not found.lossless
        return cls(readonly(values), grid, (grid.noise > 0) & ~lost)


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
    lost = [as_fraction(v) != as_fraction(f) or abs(f) > 2.0**53 for v, f in zip(exact, x.tolist())]
    return segments.totals(np.array(lost, bool), offsets) > 0


def _needs_more_digits(x: Floats, offsets: Ints, survey: Survey, grid: Grid) -> Flags:
    """Units in which the binary grid could merge differences that were really typed."""
    suspect = grid.coarse.copy()
    typed_but_wide = (survey.places != OFF_GRID) & (grid.places == OFF_GRID)
    if typed_but_wide.any():
        least = segments.fold(np.minimum, np.where(x == 0, np.inf, np.abs(x)), offsets)
        suspect |= typed_but_wide & (least < 1e-10 * survey.mass)
    return suspect & (survey.size <= _MOST_WIDE_ROWS)
