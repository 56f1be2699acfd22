"""What the bootstraps share: their options, their flow and the schema of the OPDY macro (Opdyke 2010)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..core.design import Design
from ..core.job import ValuesJob
from ..core.notes import Notes, Remarks
from ..core.reader import Reader
from ..core.report import Report
from ..core.tables import DISTRIBUTION, text_column
from ..core.untyped import Table, join
from ..errors import ResampleValueError
from ..frames.base import Column, Name, Nullable, Text
from ..frames.groups import Groups
from ..frames.rows import Rows, read_values
from ..kernels.jit import Flags, Floats, Ints
from ..kernels.layout import sizes_of
from ..kernels.segments import owners
from ..runtime.limits import require_memory, require_time
from ..runtime.scheduler import Runner, Source, whole_rows
from . import remarks
from .allocation import Allocation
from .blocks import Blocks
from .contrast import Contrast, split_arms
from .exact.resamples import Resamples, exact_summaries, exact_values
from .percentiles import column_name, tail_levels
from .request import BootOptions
from .statistics.estimator import Sampling
from .summary import BMEAN, FELL_BACK, LOWER, UNDEFINED, UPPER, Summary, defined

_DETAILS = ("estimate", "bias", "n_obs", "n_missing", "bsmp_size", "num_bsmps", "method", "seed", "note")


class Prepared(NamedTuple):
    """One value column of some groups, ready to be resampled. The rest has an entry for each of those."""

    groups: Ints
    contrast: Contrast
    estimate: Floats
    notes: Notes
    table: Table  # n_obs, n_missing and bsmp_size
    describe: Callable[[int], str]


class Shown(NamedTuple):
    """The replicates of one value column of some groups."""

    table: Table
    groups: Ints
    notes: Notes


def placed(table: Table, column: int, groups: Ints) -> Table:
    """A table of some groups, which numbers them from 0, as a part of the whole result."""
    return table | {"group": groups[table["group"]], "column": np.full(len(table["group"]), column)}


@dataclass(frozen=True)
class Bootstrap(ValuesJob):
    options: BootOptions

    @property
    def in_one_pass(self) -> bool:
        return self.options.method == "one_pass"

    @property
    def inputs(self) -> tuple[Name, ...]:
        return (*self.values, *self.options.statistic.others, *self.layout.columns)

    @property
    def summary(self) -> tuple[str, ...]:
        return ("bmean", "bstd", *map(column_name, tail_levels(self.options.confidence)))

    @property
    def outputs(self) -> tuple[str, ...]:
        rest = DISTRIBUTION if self.common.distribution else self.summary + _DETAILS * self.common.details
        return self.if_listed("bootvar") + rest

    def labels(self, table: Table) -> dict[str, Column]:
        """The columns that tell a group's rows apart."""
        return {"bootvar": self.value_names(table["column"])}

    def samples(self, groups: Groups, runner: Runner, **extra: Any) -> Iterator[tuple[Rows, Ints, bool]]:
        """For each value column: its rows, its missing counts, and whether its values were rounded to floats."""
        reader = Reader(groups, self.layout, self.common.nan_policy, runner)
        others = [
            read_values(groups, name, role, runner)
            for name, role in zip(self.options.statistic.others, self.options.statistic.roles[1:])
        ]
        for name in self.values:
            values = read_values(groups, name, "x", runner)
            rows, missing = reader.sample(values, *others, extra=extra)
            reader.require_whole_clusters(rows, groups.describe, in_one_arm=False)
            if self.options.statistic.name == "weighted_mean" and (rows.y < 0).any():
                where = groups.describe(owners(rows.offsets)[rows.y.argmin()])
                raise ResampleValueError(f"Column {others[0].name!r} holds a negative weight in {where}.")
            yield rows, missing, values.rounded

    def prepare(
        self, rows: Rows, missing: Ints, rounded: bool, groups: Groups, runner: Runner
    ) -> list[Prepared]:
        """Groups whose arms are drawn together are prepared apart from the others."""
        if self.options.method == "exact":
            rows = runner.call(rows.in_canonical_order, 200.0 * rows.offsets[-1])
        found = []
        for some, mine, blocks in runner.call(lambda: self._parts(rows), self._design_cost(rows)):
            prepared = self._prepare(some, mine, blocks, groups, runner)
            prepared.table.update(n_obs=mine.sizes, n_missing=missing[some])
            if rounded:
                prepared.notes.add(
                    prepared.notes.usable,
                    "its values were rounded to Float64; subtract an offset if that matters",
                )
            found.append(prepared)
        return found

    def _design_cost(self, rows: Rows) -> float:
        return 100.0 * rows.offsets[-1] if self.layout.strata or self.layout.cluster else 0.0

    def _parts(self, rows: Rows) -> list[tuple[Ints, Rows, Blocks | None]]:
        every = np.arange(len(rows.sizes))
        if self.layout.arm is None or not (self.layout.strata or self.layout.cluster):
            return [(every, rows, None)]
        blocks = Blocks(rows)
        together = blocks.together
        if together.all() or not together.any():
            return [(every, rows, blocks)]
        parts = [(some, rows.units(some)) for some in (every[together], every[~together])]
        return [(some, mine, Blocks(mine)) for some, mine in parts]

    def _prepare(
        self, some: Ints, rows: Rows, blocks: Blocks | None, groups: Groups, runner: Runner
    ) -> Prepared:
        keys, cost = groups.streams(self.common.seed)[some], self._design_cost(rows)
        together = blocks is not None and bool(blocks.together.any())
        two_units = self.layout.arm is not None and not together
        if blocks is not None:
            rows = runner.call(
                lambda: blocks.resampled_rows(together, self.options.statistic.name == "mean"), cost
            )
        if two_units:
            rows, keys = runner.call(lambda: split_arms(rows, keys), 50.0 * rows.offsets[-1])
        design, units = runner.call(lambda: Design.of(rows, keys), cost), 2 if two_units else 1
        # Pairs are a plain sample of pairs, so they get the interval of their differences.
        plain = blocks.all_matched if blocks is not None and together else np.zeros(design.count, bool)
        allocation = self.allocation(design.bounds, sizes_of(design.offsets), ~plain)
        sampling = Sampling(design, runner, allocation, self.options.interval == "studentized")

        def describe(group: int) -> str:
            return groups.describe(some[group])

        if blocks is None:
            notes = remarks.of_arms(design.slot_counts.reshape(-1, units))
        else:
            notes = remarks.of_blocks(blocks, self.options.statistic.takes_weights)
        estimator = self.options.statistic.estimator(sampling, lambda unit: describe(unit // units), together)
        contrast = Contrast(estimator, two_units)
        estimate = contrast.estimate()
        remarks.add_cells(notes, design.bounds[::units], allocation, self.layout)
        self.reject_undefined(estimate[:, : estimator.terms], notes)
        table = {"bsmp_size": contrast.per_group(sampling.sample_sizes)}
        return Prepared(some, contrast, estimate, notes, table, describe)

    def allocation(self, bounds: Ints, sizes: Ints, stratified: Flags) -> Allocation:
        """From each cell's slots. With strata, the flagged units get replicates of unbiased variance."""
        plain = Allocation.plain(bounds, sizes, self.options.sample_size)
        self.require_own_size(plain.nominal, sizes)
        if not self.layout.strata:
            return plain
        if not self.options.statistic.takes_weights:
            return plain.with_bootknife(bounds, stratified)
        return plain.with_rescaling(bounds, stratified, exact_shares=self.layout.arm is not None)

    def require_own_size(self, draws: Ints, sizes: Ints) -> None:
        if self.options.interval != "percentile" and (draws != sizes).any():
            raise ResampleValueError(
                f"interval={self.options.interval!r} is right only for resamples as large as their group. With another "
                'sample_size, "percentile" describes samples of that size. Drop one of the two arguments.'
            )

    def reject_undefined(self, estimate: Floats, notes: Notes) -> None:
        reason = (
            "its regressors are collinear (singular)"
            if self.options.statistic.name == "ols"
            else "the statistic is undefined on its rows"
        )
        notes.reject(~np.isfinite(estimate).all(axis=1), reason)

    def source(self, prepared: Prepared) -> Source:
        m, usable = self.common.n_resamples, np.flatnonzero(prepared.notes.usable)
        held = len(usable) * len(self.values) * 3 if self.common.distribution else 1
        require_memory(
            24.0 * m * held * prepared.contrast.estimator.width, f"{m:,} replicates", "Lower n_resamples."
        )
        source = prepared.contrast.sampled(m)
        require_memory(24.0 * source.widths[usable].max(initial=0), "One resample", "Lower sample_size.")
        return source.require_affordable(usable, m, len(self.values))

    def summarizer(self, estimate: Floats, terms: int, *for_bca: Floats) -> Summary:
        variance = estimate[:, terms:] if self.options.interval == "studentized" else None
        return Summary(
            self.options.interval, self.options.confidence, estimate[:, :terms], variance, *for_bca
        )

    def run(self, groups: Groups, runner: Runner) -> Report:
        columns = (self.prepare(*sample, groups, runner) for sample in self.samples(groups, runner))
        parts = ((column, prepared) for column, each in enumerate(columns) for prepared in each)
        if self.common.distribution:
            return self.show([self.replicates(column, prepared, runner) for column, prepared in parts])
        return self.report([self.summarize(column, prepared, runner) for column, prepared in parts])

    def enumerated(self, prepared: Prepared) -> dict[int, Resamples]:
        usable = np.flatnonzero(prepared.notes.usable).tolist()
        found = {
            group: Resamples(prepared.contrast, group, partial(prepared.describe, group)) for group in usable
        }
        require_time(
            sum(each.cost for each in found.values()), "These exact bootstraps", 'Use method="monte_carlo".'
        )
        return found

    def summarize(self, column: int, prepared: Prepared, runner: Runner) -> Table:
        some, contrast, estimate, notes, table, _ = prepared
        terms, used = contrast.estimator.terms, np.full(len(some), self.common.n_resamples)
        source = self.enumerated(prepared) if self.options.method == "exact" else self.source(prepared)
        for_bca = (contrast.acceleration(), contrast.magnitude()) if self.options.interval == "bca" else ()
        summary = self.summarizer(estimate, terms, *for_bca)
        if isinstance(source, dict):
            used[notes.usable] = [each.size for each in source.values()]
            parts = exact_summaries(source, summary, runner)
        else:
            parts = whole_rows(
                runner, source, summary.of_replicates, np.flatnonzero(notes.usable), self.common.n_resamples
            )
        found = np.concatenate([np.empty((0, terms, 6)), *parts])
        return placed(self.tabulate(found, summary.estimate, used, notes, table), column, some)

    def tabulate(self, found: Floats, estimate: Floats, used: Ints, notes: Notes, table: Table) -> Table:
        """A row per group and term, from the summaries `found` of the usable groups."""
        groups, terms = estimate.shape
        numbers = np.full((groups, terms, 6), np.nan)
        numbers[notes.usable] = found
        lost, kind = (
            numbers[:, 0, UNDEFINED],
            "singular" if self.options.statistic.name == "ols" else "undefined",
        )
        notes.reject(np.isnan(numbers[:, 0, BMEAN]), f"every resample is {kind}")
        for group in np.flatnonzero(notes.usable & (lost > 0)):
            notes.add([group], f"{lost[group]:.0f} of {used[group]} resamples were {kind} and left out")
        fell_back = notes.usable & (numbers[..., FELL_BACK] > 0).any(axis=1)
        notes.add(
            fell_back,
            f"the {self.options.interval} interval is undefined here, so percentile limits are given",
        )
        remarks.add_limits(notes, numbers[..., LOWER], numbers[..., UPPER], self.layout.arm is not None)
        per_group = table | {
            "group": np.arange(groups),
            "num_bsmps": used,
            "usable": notes.usable,
            "note": notes.text,
            "caution": notes.cautions,
        }
        per_row = {name: np.repeat(column, terms) for name, column in per_group.items()}
        estimate = np.where(notes.usable[:, None], estimate, np.nan).ravel()
        return per_row | {
            "term": np.tile(np.arange(terms), groups),
            "numbers": numbers.reshape(-1, 6),
            "estimate": estimate,
        }

    def report(self, tables: list[Table]) -> Report:
        table = join(tables)
        usable, group, numbers = table["usable"], table["group"], table["numbers"]
        columns = self.labels(table) | dict(zip(self.summary, numbers.T), n_missing=table["n_missing"])
        if self.common.details:
            columns |= {
                "estimate": table["estimate"],
                "bias": numbers[:, BMEAN] - table["estimate"],
                "n_obs": table["n_obs"],
                "bsmp_size": Nullable(table["bsmp_size"], usable),
                "num_bsmps": Nullable(table["num_bsmps"], usable & (table["num_bsmps"] >= 0)),
                "method": Text([None, self.options.method], usable.astype(np.int64)),
                "seed": self.seeds(len(group), self.options.method),
                "note": text_column(table["note"]),
            }
        return Report(group, columns, Remarks(group, usable, table["note"], table["caution"]))

    def replicates(self, column: int, prepared: Prepared, runner: Runner) -> Shown:
        some, contrast, estimate, notes, *_ = prepared
        terms, usable, m = contrast.estimator.terms, np.flatnonzero(notes.usable), self.common.n_resamples
        if self.options.method == "exact":
            table = exact_values(self.enumerated(prepared), terms, runner)
            table["observed"] = estimate[table["group"], table["term"]]
        else:
            source = self.source(prepared)
            drawn = np.concatenate(
                [
                    np.empty((0, contrast.estimator.width)),
                    *runner.run(source.draw, *source.plan(usable, 0, m)),
                ]
            )
            table = self.long_form(drawn[:, :terms].reshape(len(usable), m, terms), usable, estimate)
        return Shown(placed(table, column, some), some, notes)

    def long_form(self, values: Floats, groups: Ints, estimate: Floats) -> Table:
        """A row for each defined value of groups × replicates × terms."""
        values = defined(values).transpose(0, 2, 1)
        kept = ~np.isnan(values)
        at, term, replicate = np.nonzero(kept)
        rows = {"group": groups[at], "term": term, "replicate": replicate + 1, "value": values[kept]}
        return rows | {"weight": 1 / kept.sum(axis=2)[at, term], "observed": estimate[groups[at], term]}

    def show(self, parts: list[Shown]) -> Report:
        table = join([part.table for part in parts])
        return Report(
            table["group"],
            self.labels(table) | {name: table[name] for name in DISTRIBUTION},
            Remarks.stack([part.notes.remarks(part.groups) for part in parts]),
        )
