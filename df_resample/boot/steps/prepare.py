"""From a column's rows to its estimates, and to the design by which they will be resampled."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.design import Design
from ...core.request import Layout
from ...errors import ResampleValueError
from ...frames.groups import Groups
from ...frames.rows import Rows
from ...kernels.jit import Flags, Ints
from ...kernels.layout import sizes_of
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


class Prepared(NamedTuple):
    """One value column of some groups, ready to be resampled. It numbers those groups from 0."""

    estimates: Estimates
    contrast: Contrast
    describe: Callable[[int], str]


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

    def prepare(self, sample: ColumnSample) -> list[Prepared]:
        """Groups whose arms are drawn together are prepared apart from the others."""
        rows = sample.rows
        if self.options.method == "exact":
            rows = self.runner.call(rows.in_canonical_order, NS.canonical_order_row * rows.offsets[-1])
        parts = self.runner.call(lambda: self._parts(rows), self._design_cost(rows))
        return [self._prepare_part(sample, part) for part in parts]

    @property
    def _has_strata_or_clusters(self) -> bool:
        return bool(self.layout.strata or self.layout.cluster)

    def _design_cost(self, rows: Rows) -> float:
        return NS.boot_design_row * rows.offsets[-1] if self._has_strata_or_clusters else 0.0

    def _parts(self, rows: Rows) -> list[_Part]:
        every = np.arange(len(rows.sizes))
        if self.layout.arm is None or not self._has_strata_or_clusters:
            return [_Part(every, rows, None)]
        blocks = Blocks(rows)
        together = blocks.together
        if together.all() or not together.any():
            return [_Part(every, rows, blocks, bool(together.any()))]
        parts = []
        for some in every[together], every[~together]:
            their_rows = rows.units(some)
            their_blocks = Blocks(their_rows)
            parts.append(_Part(some, their_rows, their_blocks, bool(their_blocks.together.any())))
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
        allocation = allocate(self.options, self.layout, design.bounds, sizes_of(design.offsets), corrected)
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
            n_obs=part.rows.sizes,
            n_missing=sample.missing[groups],
            bsmp_size=contrast.per_group(sampling.sample_sizes),
        )
        estimates = Estimates(sample.column, groups, values, estimator.terms, counts, notes)
        return Prepared(estimates, contrast, describe)
