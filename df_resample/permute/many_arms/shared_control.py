"""Many small arms against large ones that they share, and that are neither copied nor scanned per pair."""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ...core.samplers import NO_PRINTS
from ...kernels.exact.tours import Parts, arrangements
from ...kernels.jit import Array, Flags, Floats, Ints, Words, readonly
from ...kernels.layout import Batch, sizes_of
from ...kernels.segments import fold
from ...kernels.statistics import welch
from ...kernels.subsets import shared_arm
from ...kernels.subsets.shared_arm import Pairs
from ...runtime.costs import NS
from ...runtime.pieces import Source
from ...runtime.scheduler import Runner
from ..adjust.evidence import Standard, kurtoses
from ..null import Needs, Null, real_cuts
from ..scoring.grid import Grid
from ..scoring.long_numbers import divisor_to_fit
from ..statistics.sums import Expectation, Scale, sum_cuts
from ..statistics.welch_t import welch_noise
from .scored_arms import Arms, small_and_large

STATISTICS = ("sum", "mean", "welch_t", "wilcoxon")
_LEAST_RATIO = 64  # of the large arm's rows to the small one's
_LEAST_ROWS = 2048  # of the large arm
_OBSERVED = -1  # the replicate for which the kernel takes the small arm as it is


def worth_sharing(treated: Ints, controls: Ints) -> Flags:
    """Otherwise a copy of the pair costs little beside its replicates."""
    small, large = np.minimum(treated, controls), np.maximum(treated, controls)
    return (small > 0) & (large >= np.maximum(_LEAST_RATIO * small, _LEAST_ROWS))


class _Moments(NamedTuple):
    """Of the scores of each arm."""

    size: Ints
    total: Ints
    mean: Floats
    squares: Floats  # about the mean

    @classmethod
    def of(cls, arms: Arms, runner: Runner) -> Self:
        size = sizes_of(arms.offsets)
        total = fold(np.add, arms.scores, arms.offsets)
        mean = total / size.clip(1)

        def about_means(ends: Ints, some: slice) -> Floats:
            distances = arms.scores[ends[0] : ends[-1]] - np.repeat(mean[some], sizes_of(ends))
            return fold(np.add, distances**2, ends - ends[0])

        return cls(size, total, mean, runner.segments(about_means, arms.offsets, NS.square_about_mean_row))

    def take(self, arms: Ints) -> Self:
        return type(self)(self.size[arms], self.total[arms], self.mean[arms], self.squares[arms])


class _Pooled(NamedTuple):
    """The scores of both arms of each pair."""

    total: Ints
    squares: Floats  # about their mean

    @classmethod
    def of_values(cls, small: _Moments, large: _Moments) -> Self:
        size = small.size + large.size
        within = small.squares + large.squares
        between = (small.mean - large.mean) ** 2 * small.size * (large.size / size)
        return cls(small.total + large.total, within + between)

    @classmethod
    def of_ranks(cls, small: _Moments, large: _Moments) -> Self:
        """Twice the ranks of n untied rows add up to n (n + 1), with squares of (n**3 - n) / 3 about their mean.

        Ties within the large arm lower the squares; the few others are ignored.
        """
        size = small.size + large.size
        alone = large.size.astype(float)
        added_by_small_arm = (size**3.0 - size - alone**3 + alone) / 3
        return cls(size * (size + 1), added_by_small_arm + large.squares)  # in `ROOM` up to 1e9 rows


class SharedNull(Null):
    """Its units are the pairs of `arms`. The kernel draws the small arm, whichever is the treated one."""

    def __init__(self, statistic: str, arms: Arms, keys: Words, runner: Runner) -> None:
        count = len(keys)
        moments = _Moments.of(arms, runner)
        small_arm, large_arm = small_and_large(moments.size, arms.control, arms.treated)
        small, large = moments.take(small_arm), moments.take(large_arm)
        pool = _Pooled.of_ranks if statistic == "wilcoxon" else _Pooled.of_values
        size = small.size + large.size
        self._is_welch = statistic == "welch_t"
        self._scores = readonly(arms.scores)
        self._ranked = readonly(arms.ranked)
        self._offsets = arms.offsets
        self._large_arm = large_arm
        self._flipped = large_arm == arms.treated
        self._size = size
        self._treated = moments.size[arms.treated]
        self._pooled = pool(small, large)

        if self._is_welch:
            # Squares are taken about the large arm's mean. Its multiple below is within a 64th of that arm's sum.
            origins = np.rint(large.mean).astype(np.int64)
            self._totals = self._pooled.total - origins * size
            sum_of_squares = self._pooled.squares + self._totals * (self._totals / size)
            scales = divisor_to_fit(sum_of_squares)
            self._squares = np.rint(np.nan_to_num(sum_of_squares / scales)).astype(np.int64)
            self.blurred = arms.grid.lopsided(np.sqrt(sum_of_squares))
        else:
            origins = np.zeros(count, np.int64)
            self._totals = self._pooled.total
            scales = np.full(count, np.inf)  # no squares are needed
            self._squares = np.zeros(count, np.int64)
            self.blurred = np.zeros(count, bool)
        self._pairs = Pairs(
            arms.offsets[small_arm], small.size, arms.offsets[large_arm], large.size, keys, origins, scales
        )

        own = Batch(np.arange(count), np.full(count, _OBSERVED), np.arange(count + 1))
        self._prints = np.zeros(count, np.uint64)
        own_sums = self._sums(own, self._prints)
        treated_total, _ = own_sums
        control_total = self._totals - treated_total
        self.observed = self._statistic(own, own_sums)
        self.estimate = arms.grid.step * (
            treated_total / self._treated - control_total / (size - self._treated)
        )
        self.mean = Expectation.of(self._totals, self._treated, size, np.arange(count + 1))

        sum_slack = arms.grid.slack(terms=2 * small.size)
        if self._is_welch:
            self.slack = np.nan_to_num(welch_noise(self.observed, sum_of_squares, size, sum_slack), posinf=0)
            self.cuts = real_cuts(self.observed, self.slack)
        else:
            self.slack = sum_slack
            self.cuts = sum_cuts(self.observed, self.mean, self.slack)
        self._scale = self._scale_of(statistic, arms.grid)

    def _scale_of(self, statistic: str, grid: Grid) -> Scale | None:
        """None for t, which is shown as it is."""
        if self._is_welch:
            return None
        if statistic == "mean":
            return Scale(
                origin=self.estimate, step=grid.step * self._size / (self._pairs.n * self._pairs.size)
            )
        return Scale(origin=self._treated * grid.centre + grid.step * self.observed, step=grid.step)

    @cached_property
    def arrangements(self) -> tuple[Ints, Floats]:
        arm_sizes = np.column_stack([self._pairs.n, self._pairs.size]).ravel()
        every = np.arange(self.count + 1)
        return arrangements(Parts(every, 2 * every, arm_sizes))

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
        totals, squares = sums
        if not self._is_welch:
            return totals
        treated = batch.spread(self._treated)
        return welch.t_values(
            totals,
            squares,
            treated,
            batch.owners,
            self._size,
            self._totals,
            self._squares,
            self._pairs.scales,
        )

    def sampled(self, needs: Needs, runner: Runner) -> Source:
        row_cost = NS.shared_arm_row
        if len(self._ranked):
            row_cost += NS.shared_arm_rank_row
        costs = NS.shared_arm_replicate + self._pairs.n * row_cost
        return Source(self._draw, costs, np.full(self.count, 2), lambda: self._prints)

    def standard(self) -> Standard:
        n, size = self._pairs.n, self._size
        if self._is_welch:
            return Standard.of_welch(n, size - n, kurtoses(self._scores, self._offsets)[self._large_arm])
        variance = self._pooled.squares.clip(0) * n * (size - n) / (size * (size - 1.0))
        return Standard.of_sum(self.mean, np.sqrt(variance))

    def reported(self, values: Array, units: Ints) -> Floats:
        if self._scale is None:
            return values
        return self._scale.origin[units] + self._scale.step[units] * (values - self.observed[units])
