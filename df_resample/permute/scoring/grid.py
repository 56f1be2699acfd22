"""The grid on which a unit's values are counted: its last decimal place, or else a power of two."""

from typing import NamedTuple, Self

import numpy as np

from ...kernels import segments
from ...kernels.jit import Array, Flags, Floats, Ints, readonly
from ...kernels.layout import offsets_of, sizes_of
from ...kernels.statistics import decimals
from ...kernels.statistics.decimals import ANY_GRID, OFF_GRID
from ...runtime.costs import NS
from ...runtime.scheduler import Runner
from .long_numbers import ROOM

SLIVER = 1e-4  # rounding never explains more than this share of a usual difference, so real ones stay apart
USUAL_TERMS = 16  # a value may be left over from a sum of so many usual ones, and carry their errors
_VALUE_ERROR = 2.0**-51  # of a float: two to four of its last places, as a few operations would leave
_FINE_STEPS = 2.0**30  # in a usual distance, for the grid's own rounding to count for nothing
_LEAST_CAP = 0.1  # in steps; below it a usual distance has too few steps to be told from rounding
_LOPSIDED = 1e6  # a norm of so many usual scores leaves their squares only the last few digits of a float
_MOST_PLACES = 308  # the largest power of ten that a float holds
_MOST_BITS = 1020  # a power of two that is a normal float, as is its inverse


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
            mass = decimals.distances(x, centre, ends)
            places = decimals.common_places(x, ends)
            return np.column_stack([centre, spread, mass, places])

        centre, spread, mass, places = np.array(runner.segments(work, offsets, NS.survey_row).T, order="C")
        return cls(sizes_of(offsets), centre, spread, mass, places.astype(np.int64))

    def take(self, units: Ints) -> Self:
        picked: list[Array] = [each[units] for each in self]
        return type(self)(*picked)

    def _common_places(self, offsets: Ints, total_size: Ints) -> Ints:
        """The most decimal places in each run of units. Empty units have no say."""
        places = segments.fold(np.maximum, np.where(self.size > 0, self.places, ANY_GRID), offsets)
        return np.where(total_size > 0, places, 0)

    def pooled(self, order: Ints, offsets: Ints) -> Self:
        """The survey of each run of these units, `order[offsets[s] : offsets[s + 1]]`. Its largest unit leads."""
        units = self.take(order)
        run = segments.owners(offsets)
        largest_first = np.lexsort((-units.size, run))
        # The appended entries give empty runs something to index.
        leader = np.append(largest_first, 0)[offsets[:-1]]
        filled = sizes_of(offsets) > 0
        centre = np.where(filled, np.append(units.centre, 0)[leader], 0)
        spread = np.where(filled, np.append(units.spread, 0)[leader], 0)
        masses_about_centre = units.mass + units.size * np.abs(units.centre - centre[run])
        mass = segments.fold(np.add, masses_about_centre, offsets)
        size = segments.fold(np.add, units.size, offsets)
        return type(self)(size, centre, spread, mass, units._common_places(offsets, size))

    def as_strata(self, bounds: Ints) -> Self:
        """The survey of each run of these units, where each is counted from its own centre.

        The run's centre is the farthest from 0, whose floats are the coarsest.
        """
        size = segments.fold(np.add, self.size, bounds)
        low = segments.fold(np.minimum, self.centre, bounds)
        high = segments.fold(np.maximum, self.centre, bounds)
        return type(self)(
            size=size,
            centre=np.where(-low > high, low, high),
            spread=usual_sizes(self.spread, bounds),
            mass=segments.fold(np.add, self.mass, bounds),
            places=self._common_places(bounds, size),
        )


def usual_sizes(x: Floats, offsets: Ints) -> Floats:
    """Per segment: a middling size of the values that are not 0, or 0 if there are none."""
    sized = x != 0
    ends = offsets_of(segments.totals(sized, offsets))
    return segments.typical(readonly(np.abs(x[sized])), ends)[:, 0]


def _fits_decimal_grid(survey: Survey, last_place: Floats) -> Flags:
    steps = survey.mass / last_place
    # Each value is counted in steps before the centre is taken from it, and must fit an Int64 too.
    values_fit = steps + np.abs(survey.centre) / last_place < 4.0 * ROOM
    really_differ = (steps > 0.5) | (survey.mass == 0)  # else they differ by rounding alone
    return (survey.places != OFF_GRID) & values_fit & (steps < ROOM) & really_differ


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
            last_place = 10.0 ** -survey.places.clip(-_MOST_PLACES, _MOST_PLACES).astype(float)
            typed = _fits_decimal_grid(survey, last_place)
            binary_step = np.exp2(np.ceil(np.log2(survey.mass / ROOM)).clip(-_MOST_BITS, _MOST_BITS))
            step = np.where(typed, last_place, binary_step)
            spread = np.where(survey.spread > 0, survey.spread, survey.mass / survey.size.clip(1))
            float_error = _VALUE_ERROR * (np.abs(survey.centre) + USUAL_TERMS * spread)
            fine = spread / step > _FINE_STEPS
            return cls(
                centre=survey.centre,
                step=step,
                places=np.where(typed, survey.places, OFF_GRID),
                noise=np.where(typed, 0, 1 + float_error / step),
                cap=SLIVER * spread / step,
                coarse=~typed & (survey.mass > 0) & ~fine,
            )

    def take(self, units: Ints) -> Self:
        picked: list[Array] = [each[units] for each in self]
        return type(self)(*picked)

    def apply(self, x: Floats, offsets: Ints, runner: Runner, into: Ints | None = None) -> Ints:
        out = np.empty(len(x), np.int64) if into is None else into

        def work(a: int, b: int) -> None:
            decimals.to_scores(x, offsets[a : b + 1], self.places[a:b], self.centre[a:b], self.step[a:b], out)

        runner.spans(work, NS.score_row * sizes_of(offsets))
        return out

    def slack(self, terms: Ints) -> Ints:
        """How far apart two sums of so many scores may be, and tie."""
        explained = np.nan_to_num(np.minimum(self.noise * terms, self.cap))
        return np.where(self.noise > 0, explained + terms, 0).clip(0, ROOM).astype(np.int64)

    @property
    def blurred(self) -> Flags:
        """Where real differences may be lost to the range of the values."""
        return self.coarse & ~(self.cap > _LEAST_CAP)

    def lopsided(self, norms: Floats) -> Flags:
        """Where the root of a sum of squares so dwarfs ordinary scores that their own squares are lost in it."""
        usual_score = (1 / SLIVER) * self.cap
        return norms > _LOPSIDED * np.maximum(usual_score, 1)
