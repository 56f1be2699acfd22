"""Quantiles at several levels, from one sort and one draw."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ....kernels.jit import Flags, Floats, Ints
from ....kernels.layout import Batch, sizes_of
from ....kernels.order import joint_quantiles, zones
from ....kernels.segments import fold, owners, totals
from ....runtime.costs import NS
from ....runtime.pieces import Source
from .. import order_sampling
from ..counted import CountedOrder
from ..estimator import Sampling
from ..ordered import MOST_DENOMINATOR, OrderEstimator, SortedRows
from .joint import Joint

MOST_ZONED_LEVELS = 20  # with more, the zones about them cover most rows
LEAST_ZONED_ROWS = 64  # of a unit, for each level, that repay zones
MOST_SORTED = joint_quantiles.MOST_SORTED


class Quantiles(Joint):
    """A part for each distinct level, in ascending order."""

    def __init__(self, sampling: Sampling, levels: Sequence[Fraction]) -> None:
        levels = [level.limit_denominator(MOST_DENOMINATOR) for level in levels]
        distinct = sorted(set(levels))
        self._rows = SortedRows(sampling)
        self._levels = np.array([level.as_integer_ratio() for level in distinct], np.int64)
        of_order = CountedOrder if sampling.design.rows.has_frequencies else OrderEstimator
        parts = [of_order(sampling, level, trims=False, rows=self._rows) for level in distinct]
        super().__init__(sampling, parts, [distinct.index(level) for level in levels])
        self._is_in_order = levels == distinct

    def _as_terms(self, by_level: Floats) -> Floats:
        """From a row for each distinct level."""
        return (by_level if self._is_in_order else by_level[self.order]).T

    def unlisted(self) -> Source:
        return self.listed() if self.sampling.has_bootknife else self._in_zones(pools=False)

    def sampled(self, m: int) -> Source:
        is_plain = self._rows.is_plain and self.design.slots is None
        if self.design.rows.has_frequencies:
            return self._of_counts() if is_plain and not self.sampling.by_rows else super().sampled(m)
        if self.sampling.by_rows:
            return self.unlisted()
        return self._plain() if is_plain else self._in_zones(pools=True)

    def _gap_costs(self) -> Floats:
        return np.full(self.design.count, NS.direct_quantile_replicate * (1 + len(self._levels)) / 4)

    def _plain(self) -> Source:
        cells = self.sampling.cells
        is_small = np.maximum(sizes_of(cells.offsets), cells.draws) <= MOST_SORTED
        cells = cells._replace(kinds=np.where(is_small, joint_quantiles.NETWORK, joint_quantiles.GAPS))

        def draw(batch: Batch) -> Floats:
            return self._as_terms(joint_quantiles.quantiles(self._rows.sorted, self._levels, cells, batch))

        sorting = NS.window_loose_slot * cells.draws + NS.tabled_quantile_replicate * self.terms
        return Source(
            draw, np.where(is_small, sorting, self._gap_costs()), np.full(len(is_small), self.terms)
        )

    def _of_counts(self) -> Source:
        """Of rows with frequencies. Only the draws that the quantiles lie between are made."""
        sampling = self.sampling

        def draw(batch: Batch) -> Floats:
            places = joint_quantiles.places_by_gaps(sampling.unit_sizes, self._levels, sampling.cells, batch)
            units, pairs = batch.owners, zip(places.T[::2].copy(), places.T[1::2].copy())
            return self._as_terms(np.array([self._rows.between(units, low, high) for low, high in pairs]))

        return Source(draw, 2 * self._gap_costs(), np.full(self.design.count, 4 * self.terms))

    def _is_zoned(self) -> Flags:
        """The units that have more than one zone."""
        levels = len(self._levels)
        return (self.design.rows.sizes >= LEAST_ZONED_ROWS * levels) & (levels <= MOST_ZONED_LEVELS)

    def _arranged(self, pools: bool) -> tuple[zones.Cuts, zones.Slots]:
        design, cells, levels = self.design, self.sampling.cells, len(self._levels)
        values, slot_weights = self._rows.in_replicates
        is_zoned = self._is_zoned()
        lightest, heaviest = (fold(end, slot_weights, design.offsets) for end in (np.minimum, np.maximum))
        is_large = sizes_of(design.offsets) >= order_sampling.LEAST_POOLED * levels
        pooled = pools & is_zoned[owners(design.bounds)] & is_large & (lightest == heaviest) & (lightest > 0)
        sides = np.where(totals(pooled, design.bounds) > 0, 2, 1)  # a zone's end matters only to its pools
        counts: Ints = np.where(is_zoned, 1 + sides * levels, 1)
        shares = self._levels[:, 0] / self._levels[:, 1]
        edges = zones.cut(
            values, shares, counts, design.unit_offsets, self.sampling.draws, order_sampling.REACH
        )
        cuts = zones.Cuts(counts, edges)
        return cuts, zones.arrange(values, cuts, cells, pooled, np.array(heaviest))

    def _in_zones(self, pools: bool) -> Source:
        """For any design. Without `pools`, the resamples are those that `Sampling.draw_slots` lists."""
        design, cells, rows = self.design, self.sampling.cells, self.design.rows.sizes
        cuts, slots = self.runner.call(lambda: self._arranged(pools), NS.window_setup_row * rows.sum())
        values = self._rows.in_replicates.values

        def draw(batch: Batch) -> Floats:
            return self._as_terms(zones.quantiles(values, cuts, slots, self._levels, cells, batch))

        levels = len(self._levels)
        loose = (slots.loose[:, 1] - slots.loose[:, 0]) * (1 + cells.draws / sizes_of(cells.offsets).clip(1))
        per_cell = (
            NS.window_cell + NS.window_loose_slot * loose + (slots.pool_row >= 0) * NS.window_pools * levels
        )
        in_narrow_zones = levels * order_sampling.REACH * rows / np.sqrt(self.sampling.draws.clip(1))
        scanned = np.where(cuts.counts > 1, np.minimum(in_narrow_zones, rows), rows)
        costs = (
            NS.order_statistic_replicate * levels
            + design.by_unit(per_cell)
            + NS.order_statistic_row * scanned
        )
        return Source(draw, costs, np.full(design.count, self.terms))
