"""What all the tests share: their flow, and the schema of the OPDN macro (Opdyke 2013)."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..core.callables import UserStatistic
from ..core.design import Design
from ..core.job import Merged, ValuesJob
from ..core.notes import Notes, Remarks
from ..core.reader import Reader
from ..core.report import Report
from ..core.tables import DISTRIBUTION, text_column
from ..core.untyped import Table, join
from ..errors import ResampleValueError
from ..frames.base import Column, Frame, Name, Nullable, Text
from ..frames.groups import Groups
from ..frames.rows import Rows, Values, read_values
from ..kernels.jit import Ints, Words
from ..runtime.scheduler import Runner
from .adjust.families import adjusted, adjusted_apart
from .null import Null
from .procedure import Engine
from .request import TestOptions
from .statistics.labelled import Arguments, CustomNull
from .statistics.scores import BLURRED
from .statistics.statistic import Data, Statistic
from .statistics.strata import LEFT_OUT
from .tails import METHODS, Tails

P_VALUES = ("p_left", "p_right", "p_both")
ADJUSTED = ("p_left_adj", "p_right_adj", "p_both_adj")
_DETAILS = ("estimate", "n_control", "n_treatment", "n_missing", "mc_se", "method", "seed", "note")
_SOME_UNDEFINED = "arrangements with an undefined statistic were left out"
_MOST_UNDEFINED = f"{_SOME_UNDEFINED}, and they were most of those in num_psmps"


class Units(NamedTuple):
    """Rows to be tested, with a table that has each unit's `group`, `column`, `cohort` and `n_missing`.

    The units of a cohort are columns of the same rows. `column` orders the rows of a group's result.
    """

    rows: Rows
    keys: Words
    table: Table


class Block(NamedTuple):
    """Units that share a `Null`, and what is known of them before the test."""

    null: Null
    notes: Notes
    table: Table
    joint: Null | None = None  # the same tests, where `null` does not permute a cohort's columns together

    @property
    def units(self) -> Ints:
        """The usable ones, cohort by cohort."""
        order = np.argsort(self.table["cohort"], kind="stable")
        return order[self.notes.usable[order]]


@dataclass(frozen=True)
class Test(ValuesJob):
    statistics: ClassVar[Mapping[str, Callable[[Data], Statistic]]]

    options: TestOptions
    other: Name = None

    def __post_init__(self) -> None:
        if self.layout.arm in self.values:
            raise ResampleValueError(f"Column {self.layout.arm!r} is the arm, so it cannot be the value too.")

    @property
    def in_one_pass(self) -> bool:
        return self.options.method == "one_pass"

    @property
    def _adjusts_across_groups(self) -> bool:
        return self.options.adjust is not None and self.options.family == "all"

    @property
    def runs_apart(self) -> bool:
        return super().runs_apart and not (self._adjusts_across_groups and self.options.is_joint)

    def for_part(self, labels: Any) -> Self:
        part = super().for_part(labels)
        return (
            replace(part, options=replace(self.options, adjust=None)) if self._adjusts_across_groups else part
        )

    def merged(self, result: Frame) -> Merged:
        if not self._adjusts_across_groups:
            return super().merged(result)
        raw = np.column_stack([result.numbers(name).values for name in P_VALUES])
        used, one_family = result.numbers("num_psmps").values, np.zeros(result.height, np.int64)
        found, cautions = adjusted_apart(raw, used, one_family, self.options, self.common.n_resamples)
        return Merged(dict(zip(ADJUSTED, found.T)), cautions)

    @property
    def inputs(self) -> tuple[Name, ...]:
        return (*self.values, *([] if self.other is None else [self.other]), *self.layout.columns)

    @property
    def outputs(self) -> tuple[str, ...]:
        if self.common.distribution:
            return (*self.if_listed("permvar"), *DISTRIBUTION)
        extras = ADJUSTED * bool(self.options.adjust) + _DETAILS * self.common.details
        return ("permvar", "n_psamp", "num_psmps", *P_VALUES, *extras)

    @abstractmethod
    def arguments(self, data: Data) -> Arguments:
        """How an arrangement is handed to a callable."""

    @abstractmethod
    def sizes(self, design: Design, notes: Notes) -> Table:
        """`n_psamp`, `n_control` and `n_treatment` (-1 for null); rejects the units that cannot be tested."""

    def design(self, rows: Rows, keys: Words) -> Design:
        return Design.of(rows, keys)

    def reader(self, groups: Groups, runner: Runner) -> Reader:
        return Reader(groups, self.layout, self.common.nan_policy, runner)

    def stacked(self, reader: Reader, runner: Runner) -> tuple[Units, Rows | None]:
        """Every column's groups as the units of one set of rows, so that a thousand columns cost few kernel
        calls; and, if an adjustment needs them, the same with the columns' rows in step."""
        groups, columns = reader.groups, len(self.values)
        other = [] if self.other is None else [read_values(groups, self.other, "y", runner, as_typed=True)]
        values: list[Values] = [read_values(groups, name, "x", runner, as_typed=True) for name in self.values]
        samples = [reader.sample(value, *other) for value in values]
        group = np.tile(np.arange(groups.count), columns)
        table = {"group": group, "cohort": group, "column": np.repeat(np.arange(columns), groups.count)}
        table["n_missing"] = np.concatenate([sample.missing for sample in samples])
        keys = np.tile(groups.streams(self.common.seed), columns)
        units = Units(Rows.stack([sample.rows for sample in samples]), keys, table)
        if not self.options.is_joint or columns == 1:
            return units, None
        return units, reader.in_step(values, other) or (
            units.rows if self.options.method == "exact" else None
        )

    def blocks(self, groups: Groups, runner: Runner) -> Iterator[Block]:
        reader = self.reader(groups, runner)
        units, in_step = self.stacked(reader, runner)
        yield self.block(units, in_step, reader, groups, runner)

    def block(
        self, units: Units, in_step: Rows | None, reader: Reader, groups: Groups, runner: Runner
    ) -> Block:
        rows, table, notes = units.rows, units.table, Notes(len(units.keys))

        def describe(unit: int) -> str:
            return groups.describe(table["group"][unit])

        def prepare(rows: Rows) -> Design:
            reader.require_whole_clusters(rows, describe)
            return self.design(rows, units.keys)

        def statistic(design: Design, joint: bool = False) -> Statistic:
            data = Data(design, runner, self.common.distribution, joint)
            name = self.options.statistic
            with np.errstate(all="ignore"):  # unusable units divide by zero
                if not callable(name):
                    return self.statistics[name](data)
                null = CustomNull(
                    design, UserStatistic(name, describe, runner), self.arguments(data), notes.usable, runner
                )
                return Statistic(null, null.observed)

        cost = rows.offsets[-1] * (200.0 if self.layout.strata or self.layout.cluster else 0.05)
        if self.options.method == "exact":  # then not even a rounding error depends on the order of the rows
            rows = runner.call(rows.in_canonical_order, 200.0 * rows.offsets[-1])
        design = runner.call(lambda: prepare(rows), cost)
        notes.reject(rows.sizes == 0, "no row has a value and a label")
        sizes = self.sizes(design, notes)
        null, estimate, blurred = statistic(design)
        notes.reject(np.isnan(null.observed), "the statistic is undefined on its rows")
        notes.add(notes.usable & (design.rows.sizes < rows.sizes), LEFT_OUT)
        notes.caution(notes.usable & blurred, BLURRED)
        joint = (
            None
            if in_step is None
            else statistic(runner.call(lambda: prepare(in_step), cost), joint=True).null
        )
        return Block(null, notes, table | sizes | {"estimate": estimate}, joint)

    def engine(self, null: Null, block: Block, groups: Groups, runner: Runner) -> Engine:
        effort, group = self.options.effort(self.common.n_resamples), block.table["group"]
        return Engine(null, block.units, effort, lambda unit: groups.describe(group[unit]), runner)

    def run(self, groups: Groups, runner: Runner) -> Report:
        tables, remarks, engines = [], [], []
        for at, block in enumerate(self.blocks(groups, runner)):
            engine = self.engine(block.null, block, groups, runner)
            if self.common.distribution:
                tables.append(self.long_form(block, engine))
                remarks.append(block.notes.remarks(block.table["group"]))
                continue
            place = {"engine": np.full(block.null.count, at), "unit": np.arange(block.null.count)}
            tables.append(
                self.tabulate(block.table | place, block.notes, engine.count(), block.null.one_sided)
            )
            if self.options.is_joint:
                engines.append(
                    engine if block.joint is None else self.engine(block.joint, block, groups, runner)
                )
        table = join(tables)
        if self.common.distribution:
            columns = self.labels(table) | {name: table[name] for name in DISTRIBUTION}
            return Report(table["group"], columns, Remarks.stack(remarks))
        return self.report(table, engines, runner)

    def labels(self, table: Table) -> dict[str, Column]:
        """The columns that tell a group's rows apart."""
        return {"permvar": self.value_names(table["column"])}

    def long_form(self, block: Block, engine: Engine) -> Table:
        units, *replicates = engine.distribution()
        observed = block.null.report(block.null.observed, np.arange(block.null.count))
        table = {
            name: block.table[name][units]
            for name in ("group", "column", "control", "treatment")
            if name in block.table
        }
        return table | dict(zip(DISTRIBUTION, [*replicates, observed[units]]))

    def tabulate(self, table: Table, notes: Notes, tails: Tails, one_sided: bool = False) -> Table:
        two_sided = self.options.two_sided
        p = tails.p_values(two_sided, self.options.plus_one, one_sided)
        error = tails.standard_errors(p, two_sided == "double" and not one_sided)
        notes.add(
            tails.undecided, f"undecided at alpha={self.options.alpha} after the most resamples allowed"
        )
        mostly = tails.undefined > np.maximum(tails.used, 0) / 2
        notes.add(notes.usable & (tails.undefined > 0) & ~mostly, _SOME_UNDEFINED)
        notes.caution(mostly, _MOST_UNDEFINED)
        found = {"p": p, "mc_se": error, "num_psmps": tails.used, "method": tails.methods}
        return table | found | {"usable": notes.usable, "note": notes.text, "caution": notes.cautions}

    def report(self, table: Table, engines: list[Engine], runner: Runner) -> Report:
        usable, group = table["usable"], table["group"]
        columns: dict[str, Column] = {
            **self.labels(table),
            "n_missing": table["n_missing"],
            "n_psamp": Nullable(table["n_psamp"], usable),
            "num_psmps": Nullable(table["num_psmps"], usable & (table["num_psmps"] >= 0)),
            **dict(zip(P_VALUES, table["p"].T)),
        }
        if self.common.details:
            columns |= {
                "estimate": np.where(usable, table["estimate"], np.nan),
                "n_control": Nullable(table["n_control"], table["n_control"] >= 0),
                "n_treatment": Nullable(table["n_treatment"], table["n_treatment"] >= 0),
                "mc_se": table["mc_se"],
                "method": Text(METHODS, table["method"]),
                "seed": self.seeds(len(group), self.options.method),
                "note": text_column(table["note"]),
            }
        report = Report(group, columns, Remarks(group, usable, table["note"], table["caution"]))
        if self.options.adjust:
            p, report.cautions = adjusted(table, engines, self.options, self.common.n_resamples, runner)
            columns |= dict(zip(ADJUSTED, p.T))
        return report


def arm_sizes(treated: Ints, controls: Ints, notes: Notes) -> Table:
    notes.reject(treated == 0, "the treatment arm has no values")
    notes.reject(controls == 0, "the control arm has no values")
    return {"n_psamp": np.minimum(treated, controls), "n_control": controls, "n_treatment": treated}
