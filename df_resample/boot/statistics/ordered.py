"""The bootstrap of a quantile or a trimmed mean."""

from fractions import Fraction
from functools import cached_property, partial

import numpy as np

from ...kernels.grouping.sorting import order_within, sorted_within
from ...kernels.jit import Floats, Ints
from ...kernels.statistics import order_statistics
from ...kernels.statistics.order_statistics import Rule, Sorted
from ...runtime.scheduler import Source
from ..percentiles import midway, ranks
from .estimator import Estimator, Sampling


class OrderEstimator(Estimator):
    def __init__(self, sampling: Sampling, level: Fraction, trims: bool) -> None:
        super().__init__(sampling)
        self.level = level.limit_denominator(10**9)  # so that a rank's product fits in 64 bits
        self.rule = Rule(self.level.numerator, self.level.denominator, trims)
        rows = self.design.rows
        self.sorted = self.runner.segments(lambda ends, _: sorted_within(rows.x, ends), rows.offsets, 10)
        self.is_plain = not rows.has_strata and not rows.has_clusters  # any row may stand for any other

    @cached_property
    def _order(self) -> Ints:
        """The row of each sorted value."""
        rows = self.design.rows
        return self.runner.segments(lambda ends, _: order_within(rows.x, ends), rows.offsets, 30)

    def _weighed(self, resampled: bool) -> tuple[Sorted, Floats]:
        """The sorted values with their weights, and the weight of each slot."""
        design, weights = self.design, self.sampling.weights(resampled)
        if weights is None:
            weights = np.ones(len(self.sorted))
        values = Sorted(self.sorted, weights[self._order], design.row_slots[self._order], design.rows.offsets)
        return values, np.array(design.by_slot(weights))

    @cached_property
    def _in_replicates(self) -> tuple[Sorted, Floats]:
        return self._weighed(resampled=True)

    def _of_slots(self, weighed: tuple[Sorted, Floats], units: Ints, slots: Ints, ends: Ints) -> Floats:
        return order_statistics.of_slots(*weighed, self.rule, units, slots, ends)[:, : self.width]

    def evaluate(self, units: Ints, slots: Ints, ends: Ints) -> Floats:
        return self._of_slots(self._in_replicates, units, slots, ends)

    def costs(self, draws: Ints) -> Floats:
        return 20 + 3.0 * draws + 1.5 * self.design.rows.sizes

    def estimate(self) -> Floats:
        if self.rule.trims or self.design.rows.has_weights:
            return self.of_all_slots(partial(self._of_slots, self._weighed(resampled=False)))
        rows, padded = self.design.rows, np.append(self.sorted, np.nan)
        low, high = (
            padded[np.where(rows.sizes > 0, rows.offsets[:-1] + at, -1)]
            for at in ranks(rows.sizes, self.level)
        )
        return midway(low, high)[:, None]

    def sampled(self, m: int) -> Source:
        if self.rule.trims or not self.is_plain:
            return self.listed()
        cells, ones = self.sampling.cells, np.ones(self.design.count, np.int64)
        return Source(
            lambda batch: order_statistics.sampled_quantiles(self.sorted, self.rule, cells, batch)[:, None],
            np.full(len(ones), 150.0),
            ones,
        )

    def jackknife(self) -> tuple[Floats, Ints]:
        design = self.design

        def work() -> Floats:
            if self.is_plain:  # the slots may as well be in the order of their values
                places = np.arange(len(self.sorted))
                values = Sorted(self.sorted, np.ones(len(places)), places, design.rows.offsets)
            else:
                values, _ = self._weighed(resampled=False)
                places = np.argsort(values.slots, kind="stable")
            return order_statistics.jackknife(
                values, design.unit_offsets, places, design.slot_rows, self.rule
            )

        return self.runner.call(work, 50.0 * len(self.sorted))[:, None], design.offsets
