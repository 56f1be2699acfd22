"""The bootstrap of a function of sums."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.samplers import DrawSums
from ...kernels.draws import boot_products
from ...kernels.draws.series_blocks import Blocks
from ...kernels.intrinsics import LANES
from ...kernels.jit import Floats, Ints, readonly
from ...kernels.layout import Batch, sizes_of
from ...kernels.order import beside
from ...kernels.segments import centred_totals, owners
from ...kernels.statistics import moments
from ...runtime.costs import NS
from ...runtime.pieces import SHARED_SETUP, Source
from ...runtime.scheduler import BUFFER
from .block_sums import BlockSums
from .estimator import Additive, Estimator, Linear, Sampling
from .features import FeatureTable, feature_table
from .finish import Finish
from .formulas import Formula, Mean


class _LinearTerms(NamedTuple):
    """A row adds its value less its unit's centre."""

    values: Floats
    centres: Floats


class SumsEstimator(Estimator):
    def __init__(self, sampling: Sampling, formula: Formula) -> None:
        super().__init__(sampling, formula.terms)
        self.formula = formula
        self.finish = Finish(formula, sampling.studentized, self.design.rows.has_strata)
        # The mean and the sum need one sum of the values as they are, and no copy of them.
        self.is_linear = (
            formula.pairs == Mean.pairs and self.design.slots is None and not sampling.studentized
        )

    @cached_property
    def table(self) -> FeatureTable:
        """For replicates."""
        return feature_table(self.sampling, self.finish, resampled=True)

    @cached_property
    def _own_table(self) -> FeatureTable:
        """For the sample itself."""
        if self.design.rows.has_strata:
            return feature_table(self.sampling, self.finish, resampled=False)
        return self.table

    def additive(self) -> Additive:
        return Additive(lambda slots: self.table.of_slots(slots), self.finish)

    def _linear_terms(self, resampled: bool) -> _LinearTerms:
        rows = self.design.rows
        centres = self.formula.x.centre
        weights = self.sampling.weights(resampled)
        if weights is None:
            return _LinearTerms(rows.x, centres)
        weighted = weights * (rows.x - np.repeat(centres, rows.sizes))
        return _LinearTerms(readonly(weighted), np.zeros(len(centres)))

    @cached_property
    def totals(self) -> Floats:
        """The sums of each unit's own slots."""
        design = self.design
        if self.is_linear:
            values, centres = self._linear_terms(resampled=False)
            sums = self.runner.segments(
                lambda ends, some: centred_totals(values, centres[some], ends),
                design.unit_offsets,
                NS.scan_row,
            )
            return np.column_stack([design.slot_counts, sums / self.formula.x.scale])
        table = self.runner.call(lambda: self._own_table, NS.feature_table_slot * len(design.labels))

        def work(ends: Ints, _: slice) -> Floats:
            slots = np.arange(ends[0], ends[-1])
            return boot_products.of_rows(table.columns, table.pairs, slots, ends - ends[0])

        return self.runner.segments(work, design.unit_offsets, NS.feature_total_slot * len(table.pairs))

    def estimate(self) -> Floats:
        return self.finish(self.totals, np.arange(self.design.count), self.sampling.unit_sizes)

    def evaluate(self, units: Ints, slots: Ints, ends: Ints) -> Floats:
        sums = boot_products.of_rows(self.table.columns, self.table.pairs, slots, ends)
        return self.finish(sums, units, sizes_of(ends))

    def costs(self, draws: Ints) -> Floats:
        return (NS.listed_sum_finish + NS.listed_sum_draw * draws) * self.finish.width

    def unlisted(self) -> Source | None:
        sampling = self.sampling
        if sampling.has_bootknife or self.design.rows.has_frequencies:
            return None
        columns, pairs = self.table

        def draw(batch: Batch) -> Floats:
            sums = beside.sums(columns, pairs, sampling.cells, batch)
            return self.finish(sums, batch.owners, batch.spread(sampling.draws))

        costs = self.costs(self.design.slot_counts) + NS.window_loose_slot * sampling.draws
        return Source(draw, costs, np.full(len(costs), self.finish.width))

    def sampled(self, m: int) -> Source:
        if (linear := self.linear(m)) is not None:
            return Source(
                lambda batch: linear.finish(linear.sums(batch), batch)[:, None],
                linear.sums.costs + NS.linear_finish,
                np.full(self.design.count, 1),
            )
        is_plain = self.design.slots is None and not self.design.rows.has_strata
        if is_plain and self.formula.pairs == Mean.pairs:
            return self._sampled_with_squares(m)
        return self._sampled_products(m)

    def in_blocks(self, blocks: Blocks) -> Source:
        sums = BlockSums(self.table, self.sampling.cells, blocks)

        def draw(batch: Batch) -> Floats:
            return self.finish(sums(batch), batch.owners, batch.spread(self.sampling.draws))

        return Source(draw, sums.costs, np.full(len(sums.costs), self.finish.width))

    def linear(self, m: int) -> Linear | None:
        if not self.is_linear:
            return None
        values, centres = self._linear_terms(resampled=True)
        sampling = self.sampling
        sums = DrawSums(values, centres, sampling.cells, m, self.runner, by_rows=sampling.by_rows)
        return Linear(sums, self._finish_linear)

    def _finish_linear(self, sums: Floats, batch: Batch) -> Floats:
        """Does the work of `finish` in place, with fewer passes over the replicates of the commonest job."""
        n = self.sampling.sample_sizes
        if isinstance(self.formula, Mean):
            sums /= batch.spread(n.astype(float))
            sums += batch.spread(self.formula.x.centre)
        else:
            sums += batch.spread(n * self.formula.x.centre)
        return sums

    def _sampled_with_squares(self, m: int) -> Source:
        """The studentized mean or sum of rows, whose variance needs only one more sum: that of the squares."""
        rows, cells, scaling = self.design.rows, self.sampling.cells, self.formula.x
        standard, no_centres = scaling.apply(rows.x, rows.sizes), np.zeros(self.design.count)
        both = [
            DrawSums(each, no_centres, cells, m, self.runner, by_rows=True)
            for each in (standard, standard**2)
        ]
        n = self.sampling.draws
        slopes = scaling.scale / n.clip(1) if isinstance(self.formula, Mean) else scaling.scale
        origins = scaling.centre if isinstance(self.formula, Mean) else n * scaling.centre

        def draw(batch: Batch) -> Floats:
            return moments.with_variances(both[0](batch), both[1](batch), batch, n, origins, slopes)

        return Source(draw, 2 * both[0].costs + NS.studentized_finish, np.full(self.design.count, 4))

    def _blocked_costs(self, m: int) -> Floats:
        """Of a replicate that counts how often each slot is drawn, and then passes over all the slots."""
        width = self.finish.width
        per_draw = NS.blocked_draw + NS.blocked_panel_draw * math.ceil(width / LANES)
        per_slot = NS.blocked_slot + NS.blocked_feature_slot * width / min(m, SHARED_SETUP)
        return (
            NS.blocked_sum_finish * width
            + self.sampling.draws * per_draw
            + self.design.slot_counts * per_slot
        )

    def _sampled_products(self, m: int) -> Source:
        """Each unit is drawn as lists of slots or as counts, whichever is cheaper."""
        sampling = self.sampling
        listed = self.listed()
        blocked_costs = self._blocked_costs(m)
        is_listed = listed.costs < blocked_costs
        table = self.table  # made here, before the threads ask for it

        def blocked(batch: Batch) -> Floats:
            sums = boot_products.blocked(table.columns, table.pairs, sampling.cells, batch)
            return self.finish(sums, batch.owners, batch.spread(sampling.draws))

        def draw(batch: Batch) -> Floats:
            out = np.empty((batch.size, self.width))
            listed_pieces = is_listed[batch.units]
            if listed_pieces.any():
                out[batch.spread(is_listed)] = listed.draw(batch.only(listed_pieces))
            if not listed_pieces.all():
                out[~batch.spread(is_listed)] = blocked(batch.only(~listed_pieces))
            return out

        widths = np.where(is_listed, listed.widths, self.finish.width)
        return Source(draw, np.minimum(blocked_costs, listed.costs), widths)

    def influences(self) -> Floats:
        return self.jackknife()[0]

    def jackknife(self) -> tuple[Floats, Ints]:
        leave_out = self._jackknife_linear if self.is_linear else self._jackknife_products
        return leave_out(), self.design.offsets

    def _jackknife_linear(self) -> Floats:
        """Leaving a value out lowers the mean, and the sum, in proportion to it."""
        values, centres = self._linear_terms(resampled=False)
        changes = np.repeat(centres, self.design.slot_counts)
        changes -= values
        if isinstance(self.formula, Mean):
            changes /= np.repeat((self.sampling.unit_sizes - 1.0).clip(1), self.design.slot_counts)
        return changes[:, None]

    def _jackknife_products(self) -> Floats:
        """The formula of each unit's totals less one slot's features."""
        unit_of_slot = owners(self.design.unit_offsets)
        columns = self._own_table.columns
        left, right = self._own_table.pairs[: self.finish.features].T
        totals = self.totals[:, : self.finish.features]
        step = max(BUFFER // self.finish.width, 1)

        def work(top: int) -> Floats:
            slots = slice(top, top + step)
            units = unit_of_slot[slots]
            rest = totals[units] - (columns[left, slots] * columns[right, slots]).T
            return self.finish.change(rest, units)[:, : self.terms]

        cost = NS.sums_jackknife_feature * min(step, len(unit_of_slot)) * self.finish.width
        parts = self.runner.run(work, range(0, len(unit_of_slot), step), cost)
        return np.concatenate([np.empty((0, self.terms)), *parts])
