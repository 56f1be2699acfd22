"""The bootstrap of a quantile or a trimmed mean."""

from fractions import Fraction
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ...core.frequencies import Positions
from ...kernels.draws.series_blocks import Blocks
from ...kernels.grouping.sorting import order_within, sorted_within
from ...kernels.jit import Floats, Ints
from ...kernels.layout import Batch
from ...kernels.order import in_blocks
from ...kernels.statistics import order_statistics
from ...kernels.statistics.order_statistics import Rule, Sorted
from ...runtime.costs import NS
from ...runtime.pieces import Source
from ..percentiles import midway, ranks
from . import order_sampling
from .estimator import Estimator, Sampling

MOST_DENOMINATOR = 10**9  # of a level, so that a rank's product fits in 64 bits
BLOCK_REACH = 3.0  # of a window, in the standard errors that a rank would have if each block held one value


class _Weighed(NamedTuple):
    values: Sorted
    slot_weights: Floats


class SortedRows:
    """Each unit's values in order, which all its order statistics share."""

    def __init__(self, sampling: Sampling) -> None:
        self._sampling = sampling
        rows = sampling.design.rows
        self.is_plain = not rows.has_strata and not rows.has_clusters  # any row may stand for any other
        if self.is_plain:
            self.sorted = sampling.runner.segments(
                lambda ends, _: sorted_within(rows.x, ends), rows.offsets, NS.sort_row
            )
        else:
            self.sorted = rows.x[self.order]

    @cached_property
    def order(self) -> Ints:
        """The row of each sorted value."""
        rows, runner = self._sampling.design.rows, self._sampling.runner
        return runner.segments(lambda ends, _: order_within(rows.x, ends), rows.offsets, NS.order_row)

    def weighed(self, resampled: bool) -> _Weighed:
        design = self._sampling.design
        weights = self._sampling.weights(resampled)
        if weights is None:
            weights = np.ones(len(self.sorted))
        values = Sorted(self.sorted, weights[self.order], design.row_slots[self.order], design.rows.offsets)
        return _Weighed(values, np.array(design.by_slot(weights)))

    @cached_property
    def in_replicates(self) -> _Weighed:
        return self.weighed(resampled=True)

    @cached_property
    def by_place(self) -> tuple[Sorted, Ints]:
        """The values as slots of their own that weigh alike, and the place of each row among them."""
        own = np.arange(len(self.sorted))
        places = np.empty_like(own)
        places[self.order] = own
        return Sorted(self.sorted, np.ones(len(own)), own, self._sampling.design.rows.offsets), places

    @cached_property
    def _positions(self) -> Positions:
        """Of the observations, once they are sorted."""
        rows = self._sampling.design.rows
        return Positions.of(rows.frequency[self.order], rows.offsets)

    def between(self, units: Ints, lower: Ints, upper: Ints) -> Floats:
        """For rows with frequencies: midway between the sorted observations of these ranks."""
        low, high = (self.sorted[self._positions.rows_at(units, rank)] for rank in (lower, upper))
        return midway(low, high)


class OrderEstimator(Estimator):
    def __init__(
        self, sampling: Sampling, level: Fraction, trims: bool, rows: SortedRows | None = None
    ) -> None:
        super().__init__(sampling)
        self.level = level.limit_denominator(MOST_DENOMINATOR)
        self.rule = Rule(self.level.numerator, self.level.denominator, trims)
        self.rows = rows or SortedRows(sampling)
        self.is_plain = self.rows.is_plain
        self.sorted = self.rows.sorted

    def _of_slots(self, weighed: _Weighed, units: Ints, slots: Ints, ends: Ints) -> Floats:
        found = order_statistics.of_slots(weighed.values, weighed.slot_weights, self.rule, units, slots, ends)
        return found[:, : self.width]

    def evaluate(self, units: Ints, slots: Ints, ends: Ints) -> Floats:
        return self._of_slots(self.rows.in_replicates, units, slots, ends)

    def costs(self, draws: Ints) -> Floats:
        return (
            NS.order_statistic_replicate
            + NS.order_statistic_draw * draws
            + NS.order_statistic_row * self.design.rows.sizes
        )

    def estimate(self) -> Floats:
        if self.rule.trims or self.design.rows.has_weights:
            return self.of_all_slots(partial(self._of_slots, self.rows.weighed(resampled=False)))
        rows = self.design.rows
        filled = rows.sizes > 0

        def value_at(rank: Ints) -> Floats:
            found = np.full(len(rank), np.nan)
            found[filled] = self.sorted[(rows.offsets[:-1] + rank)[filled]]
            return found

        lower, upper = ranks(rows.sizes, self.level)
        return midway(value_at(lower), value_at(upper))[:, None]

    def unlisted(self) -> Source | None:
        if self.sampling.has_bootknife:  # beside a callable
            return None
        return order_sampling.in_windows(
            self.sampling, self.rows.in_replicates.values, self.rule, pooled=False
        )

    def sampled(self, m: int) -> Source:
        sampling = self.sampling
        if sampling.by_rows:
            return self.listed()
        if not self.is_plain or self.design.slots is not None:
            return order_sampling.in_windows(sampling, self.rows.in_replicates.values, self.rule, pooled=True)
        if self.rule.trims:
            return order_sampling.plain_trimmed_means(sampling, self.sorted, self.rule, m)
        return order_sampling.plain_quantiles(sampling, self.sorted, self.rule)

    def _windows(self, blocks: Blocks) -> in_blocks.Windows:
        rows, level = self.design.rows, float(self.level)
        reach = 1 + BLOCK_REACH * np.sqrt(blocks.spans * (1 + rows.sizes * level * (1 - level)))
        upper = 1 - level if self.rule.trims else level
        ends = np.floor(rows.sizes * level - reach), np.ceil(rows.sizes * upper + reach)
        tops, stops = (rows.offsets[:-1] + end.clip(0, rows.sizes).astype(np.int64) for end in ends)
        return in_blocks.Windows(self.rows.by_place[1], tops, stops)

    def in_blocks(self, blocks: Blocks) -> Source:
        cells = self.sampling.cells
        windows = self.runner.call(lambda: self._windows(blocks), NS.order_row * len(self.sorted))
        values, _ = self.rows.by_place

        def draw(batch: Batch) -> Floats:
            return in_blocks.statistics(values, windows, self.rule, blocks, cells, batch)[:, None]

        costs = (
            NS.order_statistic_replicate
            + (NS.series_block + NS.order_statistic_draw) * cells.draws / blocks.lengths
            + NS.order_statistic_row * (windows.stops - windows.tops)
        )
        return Source(draw, costs, np.full(len(costs), 1))

    def influences(self) -> Floats:
        """The winsorised values for a trimmed mean; for a quantile, the side of it that each row lies on."""
        rows = self.design.rows
        if not self.rule.trims:
            return np.sign(rows.x - np.repeat(self.estimate()[:, 0], rows.sizes))[:, None]
        cut = rows.sizes * self.rule.numerator // self.rule.denominator
        ends = rows.offsets[:-1] + cut, rows.offsets[1:] - 1 - cut
        low, high = (self.sorted[np.repeat(end, rows.sizes)] for end in ends)
        return rows.x.clip(low, high)[:, None]

    def jackknife(self) -> tuple[Floats, Ints]:
        design = self.design

        def work() -> Floats:
            if self.is_plain:  # the slots may as well be in the order of their values
                places = np.arange(len(self.sorted))
                values = Sorted(self.sorted, np.ones(len(places)), places, design.rows.offsets)
            else:
                values = self.rows.weighed(resampled=False).values
                places = np.argsort(values.slots, kind="stable")
            return order_statistics.jackknife(
                values, design.unit_offsets, places, design.slot_rows, self.rule
            )

        return self.runner.call(work, NS.order_jackknife_row * len(self.sorted))[:, None], design.offsets
