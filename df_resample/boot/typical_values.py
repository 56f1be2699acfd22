"""The estimates of a sample's subsets, which Hartigan (1969) calls typical values."""

from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core.bins import Weighted
from ..core.callables.calling import UserStatistic
from ..core.exhaustive import Exhaustive, Tour, spread_ranks
from ..kernels.jit import Floats, Ints, Word
from ..kernels.statistics import subset_estimates
from ..runtime.costs import NS
from ..runtime.pieces import piece_sizes
from ..runtime.scheduler import Runner

KINDS = {
    "mean": subset_estimates.MEAN,
    "median": subset_estimates.MEDIAN,
    "huber": subset_estimates.HUBER,
    "biweight": subset_estimates.BIWEIGHT,
}
_ROBUST = ("huber", "biweight")  # found by iteration, on a scale

# These turn a measure of spread into the standard deviation, for a normal sample.
_PER_MAD = 1.482602218505602  # 1 / Φ⁻¹(3/4)
_PER_MEAN_DEVIATION = 1.2533141373155  # √(π/2)

_MOST_COUNTED_ROWS = 62  # the subsets of more do not fit an Int64, and are out of reach anyway
_SUM_BITS = 61  # of a subset's sum in whole steps, which leaves an Int64 room for the rounding
_LEAST_SPREAD = 1e-280  # keeps the step above 0 where all the values are equal


class TypicalInterval(NamedTuple):
    lower: float
    upper: float
    coverage: float


class Subsets:
    """All the non-empty subsets of sorted values, or `count` random ones."""

    def __init__(
        self, x: Floats, group: int, statistic: str | UserStatistic, count: int | None, key: Word
    ) -> None:
        self.x = np.array(x)
        self.group = group
        self.statistic = statistic
        self.key = key
        self.is_exact = count is None
        self.size = 2 ** min(len(x), _MOST_COUNTED_ROWS) - 1 if count is None else count
        self._by_updates = self.is_exact and statistic == "mean"
        self.cost = self._cost_of_one()

    def _cost_of_one(self) -> float:
        rows = len(self.x)
        if not isinstance(self.statistic, str):
            return float(self.statistic.costs(np.array(rows)))
        if self._by_updates:
            return NS.subset_toured_mean
        per_row = NS.subset_robust_row if self.statistic in _ROBUST else NS.subset_plain_row
        return NS.subset_start + rows * per_row

    @cached_property
    def _scale(self) -> float:
        """The whole sample's normalised MAD, or its mean deviation if that is 0; every subset shares it."""
        distances = np.abs(self.x - np.median(self.x))
        return float(_PER_MAD * np.median(distances) or _PER_MEAN_DEVIATION * distances.mean())

    def _evaluate(self, values: Floats, ends: Ints) -> Floats:
        """The statistic of each subset `values[ends[s] : ends[s + 1]]`."""
        if not isinstance(self.statistic, str):
            return self.statistic(self.group, values, ends[:-1, None], ends[1:, None])
        scale = self._scale if self.statistic in _ROBUST else 0.0
        return subset_estimates.locations(values, ends, KINDS[self.statistic], scale)

    def estimate(self) -> float:
        return float(self._evaluate(self.x.copy(), np.array([0, len(self.x)]))[0])

    def _values(self, first: int, count: int) -> Floats:
        """The estimates of `count` subsets, from number `first` on."""
        if self._by_updates:
            return self._toured_means(first, count)
        members, ends = subset_estimates.members(self.x, first, count, self.key, not self.is_exact)
        return self._evaluate(members, ends)

    def _toured_means(self, first: int, count: int) -> Floats:
        """Each sum is an update of the one before. It is kept in whole steps, so no error builds up."""
        centre = self.x[len(self.x) // 2]
        deviations = self.x - centre
        largest_sum = np.abs(deviations).sum() + _LEAST_SPREAD
        step = np.exp2(np.ceil(np.log2(largest_sum)) - _SUM_BITS)
        in_steps = np.rint(deviations / step).astype(np.int64)
        return centre + step * subset_estimates.toured_means(in_steps, first, count)

    def distribution(self, runner: Runner) -> Exhaustive:
        width = 1 if self._by_updates else len(self.x) / 8
        step = int(piece_sizes(np.array(self.cost), width))

        def produce(first: int) -> list[Weighted]:
            values = self._values(first, min(step, self.size - first))
            return [(values, np.ones(len(values)))]

        def probe() -> list[Weighted]:
            values = np.concatenate([self._values(int(rank), 1) for rank in spread_ranks(self.size)])
            return [(values, np.ones(len(values)))]

        piece_cost = min(step, self.size) * self.cost
        return Exhaustive(Tour(range(0, self.size, step), piece_cost, produce, self.size, probe), runner)

    def interval(self, confidence: Fraction, runner: Runner) -> TypicalInterval:
        """M values cut the line into M + 1 equally likely stretches, of which r are left off each end."""
        found = self.distribution(runner)
        if found.undefined[0]:
            return TypicalInterval(np.nan, np.nan, np.nan)
        stretches = self.size + 1
        tail = (1 - confidence) / 2
        r = max(int(tail * stretches), 1)
        # The r-th value from each end. A level halfway up a value's step cannot be rounded to its neighbour.
        levels = np.array([[r - 0.5, self.size - r + 0.5]]) / self.size
        lower, upper = found.quantiles(levels)[0]
        return TypicalInterval(lower, upper, coverage=(stretches - 2 * r) / stretches)
