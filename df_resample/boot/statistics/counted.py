"""Estimators for rows that keep their frequencies. A slot is a row, and what is drawn is its observations.

They sample and they jackknife. Whatever needs a resample as a list of slots gets repeated rows instead.
"""

from functools import cached_property

import numpy as np

from ...kernels.draws import counted_rows
from ...kernels.jit import Floats, Ints
from ...kernels.layout import Batch
from ...kernels.segments import fold
from ...kernels.statistics import order_statistics
from ...kernels.statistics.order_statistics import Sorted
from ...runtime.costs import NS
from ...runtime.pieces import Source
from ..percentiles import ranks
from .estimator import Sampling
from .ordered import OrderEstimator
from .sums import SumsEstimator


def _observations(sampling: Sampling) -> counted_rows.Observations:
    return counted_rows.Observations(np.array(sampling.design.rows.frequency), sampling.allocation.sizes)


class CountedSums(SumsEstimator):
    @cached_property
    def totals(self) -> Floats:
        rows = self.design.rows

        def work() -> Floats:
            columns, pairs = self._own_table
            return np.column_stack(
                [fold(np.add, rows.frequency * (columns[a] * columns[b]), rows.offsets) for a, b in pairs]
            )

        return self.runner.call(work, NS.feature_table_slot * self.finish.width * rows.offsets[-1])

    def linear(self, m: int) -> None:
        return None

    def sampled(self, m: int) -> Source:
        sampling = self.sampling
        observations = _observations(sampling)
        columns, pairs = self.table

        def draw(batch: Batch) -> Floats:
            sums = counted_rows.sums(columns, pairs, observations, sampling.cells, batch)
            return self.finish(sums, batch.owners, batch.spread(sampling.draws))

        rows = self.design.slot_counts
        return Source(draw, self.costs(rows) + NS.binomial * rows, np.full(len(rows), self.finish.width))


class CountedOrder(OrderEstimator):
    def estimate(self) -> Floats:
        rows = self.design.rows
        if self.rule.trims or rows.has_weights:
            values = self.rows.weighed(resampled=False).values
            return counted_rows.order_estimates(values, self.rule, rows.frequency)[:, : self.width]
        filled = np.flatnonzero(rows.sizes)
        out = np.full((self.design.count, 1), np.nan)
        out[filled, 0] = self.rows.between(filled, *ranks(self.sampling.unit_sizes[filled], self.level))
        return out

    def sampled(self, m: int) -> Source:
        sampling = self.sampling
        if self.is_plain and not self.rule.trims and not sampling.by_rows:
            return self._plain_quantiles()
        observations = _observations(sampling)
        values = self.rows.in_replicates.values

        def draw(batch: Batch) -> Floats:
            found = counted_rows.order_replicates(values, self.rule, observations, sampling.cells, batch)
            return found[:, : self.width]

        rows = self.design.slot_counts
        return Source(draw, self.costs(rows) + NS.binomial * rows, np.full(len(rows), 2))

    def _plain_quantiles(self) -> Source:
        """Only the two draws that a quantile lies between are made."""
        sampling = self.sampling
        lower, upper = ranks(sampling.draws, self.level)

        def draw(batch: Batch) -> Floats:
            low, high = counted_rows.drawn_ranks(sampling.unit_sizes, lower, upper, sampling.cells, batch)
            return self.rows.between(batch.owners, low, high)[:, None]

        count = self.design.count
        return Source(draw, np.full(count, NS.direct_quantile_replicate), np.full(count, 4))

    def jackknife(self) -> tuple[Floats, Ints]:
        """Each row is cut in two: the one observation that is left out, and its others."""
        design = self.design

        def work() -> Floats:
            whole = self.rows.weighed(resampled=False).values
            others = design.rows.frequency[self.rows.order] - 1
            weights = np.column_stack([whole.weights, whole.weights * others]).ravel()
            values = Sorted(np.repeat(whole.x, 2), weights, np.repeat(whole.slots, 2), 2 * whole.offsets)
            places = 2 * np.argsort(whole.slots)
            return order_statistics.jackknife(
                values, design.unit_offsets, places, design.slot_rows, self.rule
            )

        return self.runner.call(work, NS.order_jackknife_row * len(self.sorted))[:, None], design.offsets
