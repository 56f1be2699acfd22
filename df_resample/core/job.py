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
from ..kernels.jit import Array, Floats
from ..runtime.scheduler import Runner
from .report import Finding, Report, Result, find_doubtful, find_unusable
from .request import Common, Layout, ValueColumns


class Merged(NamedTuple):
    """What the parts of a job left to be done on their joined result."""

    columns: dict[str, Floats]  # to add to it
    cautions: list[str]


@dataclass(frozen=True)
class Job(ABC):
    common: Common
    advice: ClassVar[str] = " details=True gives each reason in `note`."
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

    @property
    def label_column(self) -> Name:
        """The column, if any, of which each such part must be told all the distinct values."""
        return None

    def for_part(self, labels: Any) -> Self:
        """The job to run on a part. `labels` is a frame of those values, or None."""
        return self

    def merged(self, result: Frame) -> Merged:
        """From the parts' results, joined and sorted."""
        return Merged({}, [])

    def check(self, present: Sequence[Name]) -> None:
        require_columns([*self.common.by, *(self.inputs or ())], present)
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

    def finish(self, report: Report, groups: Groups) -> Result:
        columns = self.lead(report, groups) | {name: report.columns[name] for name in self.outputs}
        unusable, doubtful = Finding(), {}
        if report.remarks is not None:
            unusable = find_unusable(report.remarks, groups.describe, self.advice)
            doubtful = find_doubtful(report.remarks, groups.describe)
        return Result(groups.frame.build(columns), groups.count, unusable, doubtful, report.cautions)

    def compute(self, df: Any, runner: Runner | None = None) -> Result:
        frame = wrap(df)
        self.check(frame.names)
        with runner or Runner(self.common.threads, self.common.progress) as working:
            groups = Groups(frame, self.common.by, working)
            return self.finish(self.run(groups, working), groups)


@dataclass(frozen=True)
class ValuesJob(Job):
    """A job with a result row for each group and value column."""

    columns: ValueColumns
    layout: Layout

    @property
    def values(self) -> tuple[Name, ...]:
        return self.columns.names

    @property
    def label_column(self) -> Name:
        """A part may lack an arm, which must not change what the other labels mean."""
        return self.layout.arm

    def for_part(self, labels: Any) -> Self:
        return replace(self, layout=replace(self.layout, labels=labels))

    def if_listed(self, name: str) -> tuple[str, ...]:
        """The result column that names the value, which only a list of values needs."""
        return (name,) if self.columns.listed else ()

    def value_names(self, which: Array) -> Text:
        return Text([str(name) for name in self.values], which)
