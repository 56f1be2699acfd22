"""A checked request that can be run on a frame. This is all that an engine knows of a method."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..errors import ResampleValueError
from ..frames import wrap
from ..frames.base import Frame, Name, Nullable, Text, require_columns
from ..frames.groups import Groups
from ..frames.lookalikes import find_lookalikes
from ..kernels.jit import Array, Floats
from ..runtime.scheduler import Runner
from .report import Namer, Report, Result, Unusable, find_doubtful, find_unusable
from .request import Common, Layout, ValueColumns


class Merged(NamedTuple):
    """What the parts of a job left to be done on their joined result."""

    columns: dict[str, Floats]  # to add to it
    cautions: list[str]


@dataclass(frozen=True)
class Job(ABC):
    common: Common
    advice: ClassVar[str] = " details=True gives each reason in `note`."
    # The result columns that may tell a group's rows apart.
    row_labels: ClassVar[tuple[str, ...]] = ("bootvar", "permvar", "control", "treatment")
    row_numbers: ClassVar[str | None] = None  # the result column, if any, that holds positions in the input

    @property
    @abstractmethod
    def inputs(self) -> tuple[Name, ...] | None:
        """The columns it reads, besides the keys; None for all."""

    @property
    @abstractmethod
    def outputs(self) -> tuple[str, ...]:
        """The columns of its result after the keys, in order."""

    @abstractmethod
    def run(self, groups: Groups, runner: Runner) -> Report:
        """Its report may hold more columns than `outputs` names."""

    @property
    def in_one_pass(self) -> bool:
        """Whether its streaming form was asked for."""
        return False

    @property
    def runs_apart(self) -> bool:
        """Whether it can be run on parts of a frame that hold whole groups."""
        return bool(self.common.by)

    def label_columns(self, model: Frame) -> tuple[Name, ...]:
        """The columns of which each such part must be told all the distinct values. `model` has no rows."""
        return ()

    @property
    def grouped_on(self) -> tuple[Name, ...]:
        """The columns whose equal values gather rows."""
        return self.common.by

    def needed(self, present: Sequence[Name]) -> list[Name]:
        """All the columns that it uses."""
        inputs = present if self.inputs is None else self.inputs
        return list(dict.fromkeys([*self.common.by, *self.common.order_by, *inputs]))

    def for_part(self, labels: Any) -> Self:
        """The job to run on a part. `labels` is a frame of those values, or None."""
        return self

    def merged(self, result: Frame) -> Merged:
        """From the parts' results, joined and sorted."""
        return Merged({}, [])

    def check(self, present: Sequence[Name]) -> None:
        require_columns(self.needed(present), present)
        self.check_keys()

    def check_keys(self) -> None:
        for key in self.common.by:
            if key in self.outputs:
                raise ResampleValueError(
                    f"The key column {key!r} has the name of a result column. Rename it."
                )

    def seeds(self, rows: int, method: str) -> Nullable:
        """The `seed` column, which is null where nothing is left to chance."""
        return Nullable(np.full(rows, self.common.seed), np.full(rows, method != "exact"))

    def lead(self, report: Report, groups: Groups) -> dict[Name, Any]:
        """The columns before `outputs`."""
        return groups.key_columns(report.groups)

    def _label(self, report: Report, groups: Groups, unit: int) -> str:
        """What sets a unit's row apart in its group. Nothing, unless the result has a row for each unit."""
        remarks = report.remarks
        if remarks is None or self.common.distribution or not np.array_equal(remarks.group, report.groups):
            return ""
        rows = np.flatnonzero(report.groups == report.groups[unit])
        names = [name for name in self.row_labels if name in self.outputs]
        if not names:
            return ""
        labels = wrap(groups.frame.build({name: report.columns[name] for name in names}))
        said = []
        for name in names:
            of_group = labels.labels(name, rows)
            if len(set(map(repr, of_group))) > 1:
                said.append(f"{name}={of_group[int(np.searchsorted(rows, unit))]!r}")
        return ", ".join(said)

    def finish(self, report: Report, groups: Groups) -> Result:
        columns = self.lead(report, groups) | {name: report.columns[name] for name in self.outputs}
        unusable, doubtful = Unusable(), {}
        if report.remarks is not None:
            namer = Namer(groups.describe, lambda unit: self._label(report, groups, unit))
            unusable = find_unusable(report.remarks, namer, self.advice)
            doubtful = find_doubtful(report.remarks, namer)
        alike = find_lookalikes(groups.frame, self.grouped_on)
        return Result(groups.frame.build(columns), groups.count, unusable, doubtful, report.cautions, alike)

    def compute(self, df: Any, runner: Runner | None = None) -> Result:
        frame = wrap(df)
        self.check(frame.names)
        with runner or Runner(self.common.threads, self.common.progress) as working:
            order = None
            if self.common.order_by:
                order = Groups(frame, self.common.order_by, working).arrange(np.arange(frame.height))
                frame = frame.reordered(order, frame.names if self.inputs is None else self.needed(()))
            groups = Groups(frame, self.common.by, working)
            report = self.run(groups, working)
            if order is not None and self.row_numbers is not None:
                report.columns[self.row_numbers] = order[np.asarray(report.columns[self.row_numbers])]
            return self.finish(report, groups)


@dataclass(frozen=True)
class ValuesJob(Job):
    """A job with a result row for each group and value column."""

    columns: ValueColumns
    layout: Layout

    @property
    def values(self) -> tuple[Name, ...]:
        return self.columns.names

    @property
    def grouped_on(self) -> tuple[Name, ...]:
        return (*self.common.by, *self.layout.strata, *self.layout.cluster)

    def label_columns(self, model: Frame) -> tuple[Name, ...]:
        """A part may lack an arm, which must not change what the other labels mean."""
        return () if self.layout.arm is None else (self.layout.arm,)

    def for_part(self, labels: Any) -> Self:
        return replace(self, layout=replace(self.layout, labels=labels))

    def if_listed(self, name: str) -> tuple[str, ...]:
        """The result column that names the value, which only a list of values needs."""
        return (name,) if self.columns.listed else ()

    def value_names(self, which: Array) -> Text:
        return Text([str(name) for name in self.values], which)
