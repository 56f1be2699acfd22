"""The estimates of a sample's subsets, which Hartigan (1969) calls typical values."""

from fractions import Fraction
from functools import cached_property

import numpy as np

from ..core.callables import UserStatistic
from ..core.exhaustive import Exhaustive, Tour, Weighted, spread_ranks
from ..kernels.jit import Floats, Ints, Word
from ..kernels.statistics import subset_estimates
from ..runtime.scheduler import Runner, piece_sizes

KINDS = {
    "mean": subset_estimates.MEAN,
    "median": subset_estimates.MEDIAN,
    "huber": subset_estimates.HUBER,
    "biweight": subset_estimates.BIWEIGHT,
}


class Subsets:
    """All the non-empty subsets of sorted values, or `count` random ones."""

    def __init__(
        self, x: Floats, group: int, statistic: str | UserStatistic, count: int | None, key: Word
    ) -> None:
        self.x, self.group, self.statistic, self.key = np.array(x), group, statistic, key
        self.is_exact, self._by_updates = count is None, count is None and statistic == "mean"
        self.size = count or 2 ** min(len(x), 62) - 1
        if isinstance(statistic, str):
            self.cost = (
                8.0 if self._by_updates else 10.0 + len(x) * (2 if statistic in ("mean", "median") else 40)
            )
        else:
            self.cost = float(statistic.costs(np.array(len(x))))

    @cached_property
    def _scale(self) -> float:
        """The whole sample's normalised MAD, or its mean deviation if that is 0; every subset shares it."""
        distances = np.abs(self.x - np.median(self.x))
        return float(1.482602218505602 * np.median(distances) or 1.2533141373155 * distances.mean())

    def _evaluate(self, values: Floats, ends: Ints) -> Floats:
        if isinstance(self.statistic, str):
            return subset_estimates.locations(
                values,
                ends,
                KINDS[self.statistic],
                self._scale if KINDS[self.statistic] >= subset_estimates.HUBER else 0.0,
            )
        return self.statistic(self.group, values, ends[:-1, None], ends[1:, None])

    def estimate(self) -> float:
        return float(self._evaluate(self.x.copy(), np.array([0, len(self.x)]))[0])

    def _values(self, first: int, count: int) -> Floats:
        if not self._by_updates:
            return self._evaluate(
                *subset_estimates.members(self.x, first, count, self.key, not self.is_exact)
            )
        centre = self.x[len(self.x) // 2]
        step = np.exp2(np.ceil(np.log2(np.abs(self.x - centre).sum() + 1e-280)) - 61)
        return centre + step * subset_estimates.toured_means(
            np.rint((self.x - centre) / step).astype(np.int64), first, count
        )

    def distribution(self, runner: Runner) -> Exhaustive:
        step = int(piece_sizes(np.array(self.cost), 1 if self._by_updates else len(self.x) / 8))

        def produce(first: int) -> list[Weighted]:
            values = self._values(first, min(step, self.size - first))
            return [(values, np.ones(len(values)))]

        def probe() -> list[Weighted]:
            values = np.concatenate([self._values(int(rank), 1) for rank in spread_ranks(self.size)])
            return [(values, np.ones(len(values)))]

        return Exhaustive(
            Tour(range(0, self.size, step), min(step, self.size) * self.cost, produce, self.size, probe),
            runner,
        )

    def interval(self, confidence: Fraction, runner: Runner) -> tuple[float, float, float]:
        """The limits and their coverage. M values make M + 1 equally likely stretches; r are cut from each end."""
        found, r = self.distribution(runner), max(int((1 - confidence) / 2 * (self.size + 1)), 1)
        if found.undefined[0]:
            return np.nan, np.nan, np.nan
        lower, upper = found.quantiles(np.array([[r - 0.5, self.size - r + 0.5]]) / self.size)[0]
        return lower, upper, (self.size + 1 - 2 * r) / (self.size + 1)
