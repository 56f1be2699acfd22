"""From a column's rows to its estimates, and to the design by which they will be resampled."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.design import Design
from ...core.frequencies import MOST_OBSERVATIONS, observations, repeated, require_room
from ...core.request import Layout
from ...errors import ResampleValueError
from ...frames.groups import Groups
from ...frames.rows import Rows
from ...kernels.jit import Flags, Ints
from ...kernels.layout import runs_of, sizes_of
from ...kernels.segments import fold
from ...runtime.costs import NS
from ...runtime.scheduler import Runner
from .. import remarks
from ..allocation import Allocation
from ..blocks import Blocks
from ..contrast import Contrast, split_arms
from ..request import BootOptions
from ..statistics.estimator import Sampling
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


class _Part(NamedTuple):
    """Groups that are all resampled in the same way."""

    groups: Ints
    rows: Rows
    blocks: Blocks | None  # where there are arms, and strata or clusters too
    together: bool = False  # one draw brings the rows of both arms


def allocate(options: BootOptions, layout: Layout, bounds: Ints, sizes: Ints, corrected: Flags) -> Allocation:
    """From each cell's slots. With strata, the `corrected` units get replicates of unbiased variance."""
    plain = Allocation.plain(bounds, sizes, options.sample_size)
    if options.interval != "percentile" and (plain.nominal != sizes).any():
        raise ResampleValueError(
            f"interval={options.interval!r} is right only for resamples as large as their group. With "
            'another sample_size, "percentile" describes samples of that size. Drop one of the two arguments.'
        )
    if not layout.strata:
        return plain
    if not options.statistic.takes_weights:
        return plain.with_bootknife(bounds, corrected)
    return plain.with_rescaling(bounds, corrected, exact_shares=layout.arm is not None)


@dataclass(frozen=True)
class Preparer:
    options: BootOptions
    layout: Layout
    seed: int
    groups: Groups
    runner: Runner
    by_rows: bool  # see `Sampling`

    def prepare(self, sample: ColumnSample) -> Iterator[Prepared]:
        """Groups that keep their frequencies come first. The others are repeated into rows, some at a time."""
        rows = sample.rows
        if not rows.has_frequencies or not len(rows.sizes):
            yield from self._prepare_groups(sample, np.arange(len(rows.sizes)), repeated(rows))
            return
        is_counted = self.runner.call(lambda: self._is_counted(rows), self._design_cost(rows))
        counted, others = np.flatnonzero(is_counted), np.flatnonzero(~is_counted)
        sizes = observations(rows)[others].astype(float)
        edges = runs_of((sizes.cumsum() - sizes) // MOST_REPEATED)
        made = fold(np.add, sizes, edges)  # the rows of each turn
        require_room(made.max(), len(rows.columns))
        if len(counted):
            yield from self._prepare_groups(sample, counted, rows.units(counted))
        if not len(others):
            return
        for groups, size in zip(np.split(others, edges[1:-1]), made):
            turns = max(int(made.sum() / max(size, MOST_REPEATED)), 1)
            for prepared in self._prepare_groups(sample, groups, repeated(rows.units(groups))):
                yield prepared._replace(turns=turns)

    def _is_counted(self, rows: Rows) -> Flags:
        """The groups that are resampled from their counts. Each is judged by its own rows alone."""
        options = self.options
        needs_rows = options.statistic.has_callable or options.method == "exact" or rows.has_clusters
        if needs_rows or (options.sample_size or 0) >= MOST_OBSERVATIONS:
            return np.zeros(len(rows.sizes), bool)
        is_worth_it = observations(rows) >= LEAST_MEAN_COUNT * rows.sizes.clip(1)
        if rows.has_arms and rows.has_strata:
            return is_worth_it & ~Blocks(rows).together
        return is_worth_it

    def _prepare_groups(self, sample: ColumnSample, groups: Ints, rows: Rows) -> list[Prepared]:
        """Those whose arms are drawn together are prepared apart from the others."""
        if self.options.method == "exact":
            rows = self.runner.call(rows.in_canonical_order, NS.canonical_order_row * rows.offsets[-1])
        parts = self.runner.call(lambda: self._parts(groups, rows), self._design_cost(rows))
        return [self._prepare_part(sample, part) for part in parts]

    @property
    def _has_strata_or_clusters(self) -> bool:
        return bool(self.layout.strata or self.layout.cluster)

    def _design_cost(self, rows: Rows) -> float:
        return NS.boot_design_row * rows.offsets[-1] if self._has_strata_or_clusters else 0.0

    def _parts(self, groups: Ints, rows: Rows) -> list[_Part]:
        if self.layout.arm is None or not self._has_strata_or_clusters:
            return [_Part(groups, rows, None)]
        blocks = Blocks(rows)
        together = blocks.together
        if together.all() or not together.any():
            return [_Part(groups, rows, blocks, bool(together.any()))]
        parts = []
        for some in np.flatnonzero(together), np.flatnonzero(~together):
            their_rows = rows.units(some)
            their_blocks = Blocks(their_rows)
            parts.append(_Part(groups[some], their_rows, their_blocks, bool(their_blocks.together.any())))
        return parts

    def _design(self, part: _Part, arms_apart: bool) -> Design:
        """Its units are the groups, or with `arms_apart` each group's two arms."""
        rows = part.rows
        blocks = part.blocks
        keys = self.groups.streams(self.seed)[part.groups]
        cost = self._design_cost(rows)
        if blocks is not None:
            is_mean = self.options.statistic.name == "mean"
            rows = self.runner.call(lambda: blocks.resampled_rows(part.together, is_mean), cost)
            if rows.has_strata and not is_mean and self.options.statistic.includes("mean"):
                # The mean in a list reads this column, and the other statistics the values as they are.
                aligned = self.runner.call(lambda: blocks.resampled_rows(part.together, True), cost)
                rows = rows.having(aligned=aligned.x)
        if arms_apart:
            rows, keys = self.runner.call(
                lambda: split_arms(rows, keys), NS.split_arms_row * rows.offsets[-1]
            )
        return self.runner.call(lambda: Design.of(rows, keys), cost)

    def _sampling(self, part: _Part, design: Design) -> Sampling:
        if part.blocks is not None and part.together:
            # Pairs are a plain sample of pairs, so they get the interval of their differences.
            corrected = ~part.blocks.all_matched
        else:
            corrected = np.ones(design.count, bool)
        rows = design.rows
        sizes = (
            fold(np.add, rows.frequency, design.offsets) if rows.has_frequencies else sizes_of(design.offsets)
        )
        allocation = allocate(self.options, self.layout, design.bounds, sizes, corrected)
        return Sampling(design, self.runner, allocation, self.options.interval == "studentized", self.by_rows)

    def _prepare_part(self, sample: ColumnSample, part: _Part) -> Prepared:
        statistic = self.options.statistic
        arms_apart = self.layout.arm is not None and not part.together
        units_per_group = 2 if arms_apart else 1
        design = self._design(part, arms_apart)
        sampling = self._sampling(part, design)
        groups = part.groups

        def describe(group: int) -> str:
            return self.groups.describe(groups[group])

        estimator = statistic.estimator(
            sampling, lambda unit: describe(unit // units_per_group), part.together
        )
        contrast = Contrast(estimator, arms_apart)
        values = contrast.estimate()

        if part.blocks is None:
            notes = remarks.of_arms(design.slot_counts.reshape(-1, units_per_group))
        else:
            notes = remarks.of_blocks(part.blocks, statistic.takes_weights)
        remarks.add_cells(notes, design.bounds[::units_per_group], sampling.allocation, self.layout)
        remarks.reject_undefined(notes, values[:, : estimator.terms], statistic)
        if sample.rounded:
            remarks.add_rounded(notes)

        counts = Counts(
            n_obs=observations(part.rows),
            n_missing=sample.missing[groups],
            bsmp_size=contrast.per_group(sampling.sample_sizes),
        )
        if self.layout.frequency is not None:
            remarks.reword_empty(notes, counts.n_obs + counts.n_missing == 0)
        estimates = Estimates(sample.column, groups, values, estimator.terms, counts, notes)
        return Prepared(estimates, contrast, describe)
