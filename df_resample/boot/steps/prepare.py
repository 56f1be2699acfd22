"""From a column's rows to its estimates, with what there is to say of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.design import Design
from ...core.frequencies import MOST_OBSERVATIONS, observations, repeated, require_room
from ...core.notes import Notes
from ...frames.arms import CONTROL, TREATMENT
from ...frames.rows import Rows
from ...kernels.jit import Flags, Floats, Ints
from ...kernels.layout import offsets_of, runs_of, sizes_of
from ...kernels.segments import fold, ranges
from ...runtime.costs import NS
from .. import remarks
from ..allocation import Allocation
from ..contrast import Contrast
from ..effects import doubts
from ..effects.covariates import AdjustedMeans
from ..effects.many_arms import SharedArms
from ..layers import Layers
from ..scores import labels
from ..series.lengths import Influences, judged_blocks
from ..series.order import Order
from ..series.request import Blocking
from ..series.studentized import BlockStudentized, long_run_variances
from ..statistics.sums import SumsEstimator
from .design import Designer, Part
from .read import ColumnSample
from .result import Counts, Estimates

LEAST_MEAN_COUNT = 32  # observations to a row, for a binomial to be about as quick as drawing them
MOST_REPEATED = 1 << 22  # rows that are made at once, besides those of one group


class Prepared(NamedTuple):
    """One value column of some groups, ready to be resampled. It numbers those groups from 0."""

    estimates: Estimates
    contrast: Contrast
    describe: Callable[[int], str]
    turns: int = 1  # the column's rows are made in turns, which add up to about so many of this size


@dataclass(frozen=True)
class Preparer(Designer):
    order: Order | None = None  # where the groups are series
    block_lengths: Floats | None = None  # of each group, where all columns are to share them

    def prepare(self, sample: ColumnSample) -> Iterator[Prepared]:
        rows = sample.rows
        if self.pairs is None:
            yield from self._prepare_rows(sample, np.arange(len(rows.sizes)), rows)
            return
        sample = sample._replace(missing=self.pairs.missing(sample.missing))
        can_share = self.pairs.can_share(rows) & (not self.options.effect.needs_both_arms)
        for arms in self.pairs.shared(rows, can_share):
            yield self._prepare_shared(sample, arms)
        for pairs, their_rows in self.pairs.copied(rows, ~can_share):
            yield from self._prepare_rows(sample, pairs, their_rows)

    def _prepare_rows(self, sample: ColumnSample, numbers: Ints, rows: Rows) -> Iterator[Prepared]:
        """Groups that keep their frequencies come first. The others are repeated into rows, some at a time."""
        if not rows.has_frequencies or not len(rows.sizes):
            yield from self._prepare_groups(sample, numbers, repeated(rows))
            return
        is_counted = self.runner.call(lambda: self._is_counted(rows), self.design_cost(rows))
        counted, others = np.flatnonzero(is_counted), np.flatnonzero(~is_counted)
        sizes = observations(rows)[others].astype(float)
        edges = runs_of((sizes.cumsum() - sizes) // MOST_REPEATED)
        made = fold(np.add, sizes, edges)  # the rows of each turn
        require_room(made.max(), len(rows.columns))
        if len(counted):
            yield from self._prepare_groups(sample, numbers[counted], rows.units(counted))
        if not len(others):
            return
        for groups, size in zip(np.split(others, edges[1:-1]), made):
            turns = max(int(made.sum() / max(size, MOST_REPEATED)), 1)
            for prepared in self._prepare_groups(sample, numbers[groups], repeated(rows.units(groups))):
                yield prepared._replace(turns=turns)

    def _is_counted(self, rows: Rows) -> Flags:
        """The groups that are resampled from their counts. Each is judged by its own rows alone."""
        options = self.options
        if options.needs_rows or rows.has_clusters or (options.sample_size or 0) >= MOST_OBSERVATIONS:
            return np.zeros(len(rows.sizes), bool)
        is_worth_it = observations(rows) >= LEAST_MEAN_COUNT * rows.sizes.clip(1)
        if rows.has_arms and rows.has_strata:
            return is_worth_it & ~Layers(rows).together
        return is_worth_it

    def _prepare_groups(self, sample: ColumnSample, groups: Ints, rows: Rows) -> list[Prepared]:
        """Those whose arms are drawn together are prepared apart from the others."""
        if self.options.method == "exact":
            rows = self.runner.call(rows.in_canonical_order, NS.canonical_order_row * rows.offsets[-1])
        parts = self.runner.call(lambda: self.parts(groups, rows), self.design_cost(rows))
        return [self._prepare_part(sample, part) for part in parts]

    def _prepare_shared(self, sample: ColumnSample, arms: SharedArms) -> Prepared:
        rows = arms.rows
        if self.options.method == "exact":
            rows = self.runner.call(rows.in_canonical_order, NS.canonical_order_row * rows.offsets[-1])
        design = self.runner.call(lambda: Design.of(rows, arms.keys), self.design_cost(rows))
        contrast = self.contrast(Part(arms.pairs, rows, None), design, arms.units)
        notes = remarks.of_arms(design.slot_counts[contrast.units])
        prepared = self._prepared(sample, arms.pairs, contrast, notes, contrast.per_row(rows.sizes))
        doubts.add_constant_arm(notes, doubts.constant_arms(rows, self.options.statistic)[contrast.units, 0])
        return prepared

    def _prepare_part(self, sample: ColumnSample, part: Part) -> Prepared:
        arms_apart = self.layout.arm is not None and not part.together and not self.has_arms_as_strata(part)
        design = self.design(part, arms_apart)
        arms = np.arange(design.count).reshape(-1, 2) if arms_apart else None
        contrast = self.contrast(part, design, arms)
        if part.layers is not None:
            notes = remarks.of_layers(part.layers, self.options.takes_weights)
        elif self.has_arms_as_strata(part):
            notes = remarks.of_arms(_arm_sizes(design))
        else:
            notes = remarks.of_arms(design.slot_counts[contrast.units])
        prepared = self._prepared(sample, part.groups, contrast, notes, observations(part.rows))
        estimator = contrast.estimator
        if isinstance(estimator, SumsEstimator) and isinstance(estimator.formula, AdjustedMeans):
            estimator.formula.remark(notes, estimator.totals, _arm_sizes(design).min(axis=1))
            doubts.add_covariates(notes, part.rows, self.options.effect.covariate_roles, self.runner)
        if self.layout.arm is not None:
            doubts.add_constant_arm(notes, doubts.constant_arms(part.rows, self.options.statistic))
        if self.options.blocking is not None:
            return self._in_blocks(prepared, self.options.blocking)
        return prepared

    def _in_blocks(self, prepared: Prepared, blocking: Blocking) -> Prepared:
        """Series have no arms and no counts, so these are all the groups, and each is one unit."""
        estimates, estimator = prepared.estimates, prepared.contrast.estimator
        influences = Influences(estimator)
        if blocking.length is not None:
            lengths = np.full(estimator.design.count, blocking.length)
        elif self.block_lengths is not None:
            lengths = self.block_lengths.clip(1, influences.sizes.clip(1))
        else:
            lengths = influences.best_lengths(blocking.kind)
        if self.order is not None:
            self.order.remark(estimates.notes, estimates.counts.n_missing)
        studentized = self.options.interval == "studentized"
        blocks = judged_blocks(blocking.kind, lengths, influences, estimates.notes, studentized)
        estimates = estimates._replace(counts=replace(estimates.counts, block=blocks.lengths))
        if studentized:
            assert isinstance(estimator, SumsEstimator)
            estimator = BlockStudentized(estimator, long_run_variances(influences, blocks))
            estimates = estimates._replace(values=estimator.estimate())
        contrast = replace(prepared.contrast, estimator=estimator, blocks=blocks)
        return prepared._replace(estimates=estimates, contrast=contrast)

    def _prepared(
        self, sample: ColumnSample, groups: Ints, contrast: Contrast, notes: Notes, n_obs: Ints
    ) -> Prepared:
        """`notes` has what there is to say of the arms."""
        estimator = contrast.estimator
        sampling = estimator.sampling
        remarks.add_cells(notes, *_cells_by_row(contrast), self.layout)
        counts = Counts(n_obs, sample.missing[groups], bsmp_size=contrast.per_row(sampling.sample_sizes))
        estimates = Estimates(
            sample.column, groups, contrast.estimate(), estimator.terms, counts, notes, self.options.effect
        )
        if self.options.statistic.scores:
            labels.remark(notes, estimator, contrast.units)
        estimates.reject_undefined(self.options.statistic)
        if sample.rounded:
            remarks.add_rounded(notes)
        if self.layout.frequency is not None:
            remarks.reword_empty(notes, counts.n_obs + counts.n_missing == 0)
        return Prepared(estimates, contrast, self.describer(groups))


def _arm_sizes(design: Design) -> Ints:
    """A row for each unit: the observations, or the clusters, that hold control and that hold treatment."""
    rows = design.rows
    sizes = []
    for arm in CONTROL, TREATMENT:
        holds = design.by_slot((rows.arm == arm).astype(np.int64)) > 0
        sizes.append(
            fold(np.add, holds * (rows.frequency if rows.has_frequencies else 1), design.unit_offsets)
        )
    return np.column_stack(sizes)


def _cells_by_row(contrast: Contrast) -> tuple[Ints, Allocation]:
    """The bounds of each row's cells, and those cells. A shared control's come once for each of its pairs."""
    bounds, allocation = contrast.estimator.design.bounds, contrast.estimator.sampling.allocation
    if contrast.rows_per_group == 1:
        return bounds[:: contrast.units_per_group], allocation
    units = contrast.units.ravel()
    counts = sizes_of(bounds)[units]
    cells = ranges(bounds[units], counts)
    return offsets_of(counts)[::2], Allocation._make(column[cells] for column in allocation)
