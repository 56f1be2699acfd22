"""Many small arms against large ones that they share, and that are neither copied nor scanned per pair."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.samplers import NO_PRINTS
from ...frames.rows import Rows
from ...kernels.exact.tours import Parts, arrangements
from ...kernels.grouping.sorting import sorted_within
from ...kernels.jit import Array, Flags, Floats, Ints, Words, readonly
from ...kernels.layout import Batch, sizes_of
from ...kernels.segments import fold
from ...kernels.statistics import welch
from ...kernels.statistics.decimals import OFF_GRID
from ...kernels.subsets import shared_arm
from ...kernels.subsets.shared_arm import Pairs
from ...runtime.scheduler import Runner, Source
from ..adjust.evidence import Standard, kurtoses
from ..null import Needs, Null, real_cuts
from ..statistics import ranks
from ..statistics.long_numbers import ROOM
from ..statistics.scores import Grid, Survey
from ..statistics.sums import Expectation, sum_cuts
from ..statistics.two_sample import welch_noise

STATISTICS = ("sum", "mean", "welch_t", "wilcoxon")
_HEADROOM = 4  # a large arm's grid has room for so many times its own scores


def worth_sharing(treated: Ints, controls: Ints) -> Flags:
    """Otherwise a copy of the pair costs little beside its replicates."""
    small, large = np.minimum(treated, controls), np.maximum(treated, controls)
    return (small > 0) & (large >= np.maximum(64 * small, 2048))


class Arms(NamedTuple):
    """Scored arms, and the pairs of them that are to be tested."""

    offsets: Ints
    scores: Ints
    control: Ints  # of each pair
    treated: Ints
    grid: Grid  # of each pair
    ranked: Floats  # for ranks, the values sorted within arms; otherwise empty


def _small_and_large(sizes: Ints, control: Ints, treated: Ints) -> tuple[Ints, Ints]:
    flipped = sizes[treated] > sizes[control]
    return np.where(flipped, control, treated), np.where(flipped, treated, control)


class RankScorer:
    """Twice the midranks within each arm, from which the kernel makes those of a pair."""

    def __init__(self, rows: Rows, runner: Runner) -> None:
        self._rows, self._runner = rows, runner

    def serves(self, control: Ints, treated: Ints) -> Flags:
        return np.ones(len(control), bool)

    def arms(self, control: Ints, treated: Ints) -> Arms:
        x, offsets, zeros = self._rows.x, self._rows.offsets, np.zeros(len(control))
        ranked = self._runner.segments(lambda ends, _: sorted_within(x, ends), offsets, 10)
        twice = (2 * ranks.rank_scores(x, offsets, ranks.wilcoxon, self._runner)).astype(np.int64)
        halves = Grid(zeros, zeros + 0.5, zeros.astype(np.int64), zeros, zeros, zeros.astype(bool))
        return Arms(offsets, twice, control, treated, halves, ranked)


class GridScorer:
    """A pair is scored on the grid of its large arm alone, so that no third arm has a say in its digits."""

    def __init__(self, rows: Rows, runner: Runner) -> None:
        self._rows, self._runner = rows, runner
        self._survey = survey = Survey.of(rows.x, rows.offsets, runner)
        self._grid = Grid.of(survey._replace(mass=_HEADROOM * survey.mass))

    def serves(self, control: Ints, treated: Ints) -> Flags:
        """The pairs whose small arm fits that grid: in its decimal places, and within `ROOM`."""
        small, large = _small_and_large(self._rows.sizes, control, treated)
        pair = self._survey.pooled(np.column_stack([large, small]).ravel(), 2 * np.arange(len(large) + 1))
        grid = self._grid.take(large)
        fits = np.where(
            grid.places == OFF_GRID, pair.mass / grid.step <= ROOM, Grid.of(pair).places == grid.places
        )
        return fits & ~grid.coarse

    def arms(self, control: Ints, treated: Ints) -> Arms:
        """Each pair's small arm is a copy, which follows the arms as they were."""
        rows, (small, large) = self._rows, _small_and_large(self._rows.sizes, control, treated)
        copies, grid, end = rows.units(small), self._grid.take(large), rows.offsets[-1]
        scores = np.empty(end + copies.offsets[-1], np.int64)
        self._grid.apply(rows.x, rows.offsets, self._runner, scores[:end])
        grid.apply(copies["x"], copies.offsets, self._runner, scores[end:])
        copy = len(rows.sizes) + np.arange(len(small))
        control, treated = (np.where(arm == small, copy, arm) for arm in (control, treated))
        return Arms(
            np.append(rows.offsets, end + copies.offsets[1:]), scores, control, treated, grid, np.empty(0)
        )


class SharedNull(Null):
    """Its units are the pairs of `arms`."""

    def __init__(self, statistic: str, arms: Arms, keys: Words, runner: Runner) -> None:
        scores, grid, sizes = arms.scores, arms.grid, sizes_of(arms.offsets)
        small, large = _small_and_large(sizes, arms.control, arms.treated)
        self._is_welch, self._flipped = statistic == "welch_t", large == arms.treated
        n, size, every = sizes[small], sizes[small] + sizes[large], np.arange(len(keys))
        self._size, self._treated, self._ranked = size, sizes[arms.treated], readonly(arms.ranked)
        self._offsets, self._large = arms.offsets, large
        step, centre, self.slack = grid.step, grid.centre, grid.slack(2 * n)
        sums = fold(np.add, scores, arms.offsets)
        means = sums / sizes.clip(1)

        def about_means(ends: Ints, some: slice) -> Floats:
            distances = scores[ends[0] : ends[-1]] - np.repeat(means[some], sizes_of(ends))
            return fold(np.add, distances**2, ends - ends[0])

        # Squares are taken about the large arm's mean. Its multiple below is within a 64th of that arm's sum.
        squares = runner.segments(about_means, arms.offsets, 2)
        origin = np.rint(means[large]).astype(np.int64) * self._is_welch
        self._totals, within = sums[small] + sums[large] - origin * size, squares[small] + squares[large]
        self._spread = within + (means[small] - means[large]) ** 2 * n * ((size - n) / size)
        mass = self._spread + self._totals * (self._totals / size)
        self.blurred = grid.lopsided(np.sqrt(mass)) & self._is_welch
        if statistic == "wilcoxon":  # ties within the large arm lower the spread; the few others are ignored
            self._totals, alone = size * (size + 1), (size - n).astype(float)  # in `ROOM` up to 1e9 rows
            self._spread = (size**3.0 - size - alone**3 + alone) / 3 + squares[large]
        scales = np.exp2(np.ceil(np.log2(mass / ROOM)).clip(0)) if self._is_welch else np.full(len(n), np.inf)
        self._squares, self._scores = np.rint(np.nan_to_num(mass / scales)).astype(np.int64), readonly(scores)
        self._pairs = Pairs(arms.offsets[small], n, arms.offsets[large], size - n, keys, origin, scales)
        own = Batch(every, np.full(len(n), -1), np.arange(len(n) + 1))
        self._prints = np.zeros(len(n), np.uint64)
        own_sums = self._sums(own, self._prints)
        self.observed, total = self._statistic(own, own_sums), own_sums[0]
        self.estimate = step * (total / self._treated - (self._totals - total) / (size - self._treated))
        self.mean = Expectation.of(self._totals, self._treated, size, np.arange(len(n) + 1))
        if self._is_welch:
            self.slack = np.nan_to_num(welch_noise(self.observed, mass, size, self.slack), posinf=0)
            self.cuts = real_cuts(self.observed, self.slack)
            self._origin = self.observed
            self._step = np.ones(len(n))
            return
        self.cuts = sum_cuts(total, self.mean, self.slack)
        self._origin = self._treated * centre + step * total
        self._step = step
        if statistic == "mean":
            self._origin, self._step = self.estimate, step * size / (n * (size - n))

    @cached_property
    def arrangements(self) -> tuple[Ints, Floats]:
        counts, every = np.column_stack([self._pairs.n, self._pairs.size]).ravel(), np.arange(self.count + 1)
        return arrangements(Parts(every, 2 * every, counts))

    def _sums(self, batch: Batch, prints: Words) -> Ints:
        """The treatment arm's sums of scores and of squares."""
        sums = shared_arm.sums(self._scores, self._ranked, self._pairs, batch, prints)
        if self._flipped[batch.units].any():
            rest = np.array([batch.spread(self._totals), batch.spread(self._squares)]) - sums
            return np.where(batch.spread(self._flipped), rest, sums)
        return sums

    def _draw(self, batch: Batch, prints: Words = NO_PRINTS) -> Array:
        return self._statistic(batch, self._sums(batch, prints))

    def _statistic(self, batch: Batch, sums: Ints) -> Array:
        if not self._is_welch:
            return sums[0]
        return welch.t_values(
            sums[0],
            sums[1],
            batch.spread(self._treated),
            batch.owners,
            self._size,
            self._totals,
            self._squares,
            self._pairs.scales,
        )

    def sampled(self, needs: Needs, runner: Runner) -> Source:
        costs = 15 + self._pairs.n * (4.0 + 10 * bool(len(self._ranked)))
        return Source(self._draw, costs, np.full(self.count, 2), lambda: self._prints)

    def standard(self) -> Standard:
        n, size = self._pairs.n, self._size
        if self._is_welch:
            return Standard.of_welch(n, size - n, kurtoses(self._scores, self._offsets)[self._large])
        variance = self._spread.clip(0) * n * (size - n) / (size * (size - 1.0))
        return Standard.of_sum(self.mean, np.sqrt(variance))

    def reported(self, values: Array, units: Ints) -> Floats:
        return (
            values
            if self._is_welch
            else self._origin[units] + self._step[units] * (values - self.observed[units])
        )
