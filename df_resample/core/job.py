"""A checked request, and running it on a frame."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from inspect import cleandoc
from typing import Any, ClassVar, NamedTuple, TypeAlias, TypeVar

import numpy as np

from ..errors import ResampleValueError
from ..frames import wrap
from ..frames.base import Column, Name, Nullable, Text, require_columns
from ..frames.groups import Groups
from ..kernels.jit import Array, Flags
from ..runtime.scheduler import Runner
from .options import Common

FrameT = TypeVar("FrameT")
F = TypeVar("F", bound=Callable[..., Any])
Table: TypeAlias = dict[str, Array]  # columns of one length, on their way to a result

DISTRIBUTION = ("replicate", "value", "weight", "observed")


class Notes:
    """What each unit's `note` says, which units are unusable, and which may mislead."""

    def __init__(self, units: int) -> None:
        self.text: Array = np.full(units, None, object)
        self.usable: Flags = np.ones(units, bool)
        self.cautions: Array = np.full(units, None, object)

    def add(self, units: Any, text: str) -> None:
        """Remark on these units, given as flags or as numbers."""
        self.text[units] = [text if old is None else f"{old}; {text}" for old in self.text[units]]

    def caution(self, flags: Flags, text: str) -> None:
        """A remark that a reader must not miss, so the call warns of it too: of each unit's first."""
        flags = flags & self.usable
        if flags.any():
            self.add(flags, text)
            self.cautions[flags & ~self.cautions.astype(bool)] = text

    def reject(self, flags: Any, reason: str) -> None:
        """Only a unit's first reason is kept."""
        self.text[flags & self.usable] = reason
        self.usable &= ~flags
        self.cautions[~self.usable] = None


def join(tables: Sequence[Table]) -> Table:
    """The rows of all the tables, by `group` and then by `column`; otherwise they keep their order."""
    if len(tables) == 1 and not tables[0]["column"].any():
        return tables[0]
    table = {name: np.concatenate([each[name] for each in tables]) for name in tables[0]}
    order = np.lexsort((table["column"], table["group"]))
    return {name: column[order] for name, column in table.items()}


def text_column(values: Sequence[str | None] | Array) -> Text:
    choices = {value: at for at, value in enumerate(dict.fromkeys(values))}
    return Text(list(choices), np.fromiter(map(choices.__getitem__, values), np.int64, len(values)))


@dataclass
class Report:
    """A result, before it becomes a frame."""

    groups: Array  # of each row
    columns: dict[str, Column]
    unusable: list[tuple[int, str]] = field(default_factory=list)  # group and reason
    doubtful: list[tuple[int, str]] = field(default_factory=list)  # group and caution
    cautions: list[str] = field(default_factory=list)  # whole sentences, about the call
    rows: Any = None  # of the input, where a result's rows are copies of them


class Finding(NamedTuple):
    """Something that is true of several groups."""

    groups: int = 0
    example: str = ""

    def joined(self, other: "Finding") -> "Finding":
        return Finding(self.groups + other.groups, self.example or other.example)


@dataclass(frozen=True)
class Result:
    frame: Any
    groups: int
    unusable: Finding
    doubtful: dict[str, Finding]  # by caution
    cautions: list[str]

    @classmethod
    def of_parts(cls, frame: Any, parts: Sequence["Result"], cautions: Sequence[str] = ()) -> "Result":
        """The result for all the groups of some parts, whose rows are in `frame`."""
        unusable, doubtful = Finding(), dict[str, Finding]()
        for part in parts:
            unusable = unusable.joined(part.unusable)
            for caution, found in part.doubtful.items():
                doubtful[caution] = doubtful.get(caution, Finding()).joined(found)
        said = [*(caution for part in parts for caution in part.cautions), *cautions]
        return cls(frame, sum(part.groups for part in parts), unusable, doubtful, list(dict.fromkeys(said)))

    def warning(self) -> str:
        """All that the call has to warn of, or nothing."""
        sentences = list(self.cautions)
        if self.unusable.groups:
            sentences.append(
                f"{self.unusable.groups:,} of {self.groups:,} groups could not be resampled, and their "
                f"results are null. {self.unusable.example}"
            )
        for caution, (count, example) in self.doubtful.items():
            where = f"{count:,} of {self.groups:,} groups, such as {example}" if self.groups > 1 else example
            sentences.append(f"In {where}: {caution}.")
        return " ".join(sentences)


def unusable_units(groups: Array, notes: Notes) -> list[tuple[int, str]]:
    return list(zip(groups[~notes.usable].tolist(), notes.text[~notes.usable]))


def doubtful_units(groups: Array, cautions: Array) -> list[tuple[int, str]]:
    """From the `cautions` of `Notes`, or a column of them."""
    flagged = cautions.astype(bool)
    return list(zip(groups[flagged].tolist(), cautions[flagged]))


@dataclass(frozen=True)
class Job(ABC):
    common: Common
    advice: ClassVar[str] = " details=True gives each reason in `note`."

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
        unusable = Finding()
        if report.unusable:
            group, reason = min(report.unusable)
            example = f"In {groups.describe(group)}: {reason}.{self.advice}"
            unusable = Finding(len({group for group, _ in report.unusable}), example)
        flagged: dict[str, set[int]] = {}
        for group, caution in report.doubtful:
            flagged.setdefault(caution, set()).add(group)
        doubtful = {
            caution: Finding(len(some), groups.describe(min(some))) for caution, some in flagged.items()
        }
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

    values: tuple[Name, ...]
    listed: bool  # whether `value` was a list

    def value_names(self, which: Array) -> Text:
        return Text([str(name) for name in self.values], which)


_SHARED = {
    "by": "Key columns. Each group is resampled on its own and gets its own rows in the result.",
    "control": "The control label. Not needed for C/T, control/treatment, control/test, false/true or 0/1.",
    "treatment": "The treatment label. With both labels given, rows with any other are left out.",
    "strata": "Columns of blocks. Resampling stays within each, and the group gets one pooled result.",
    "cluster": "Columns that name clusters of rows, such as users. Whole clusters are resampled.",
    "sample_size": "Draws in each resample; by default, the group's size. The result describes that size.",
    "confidence_level": "Other levels name their own columns: 0.90 gives `b050` and `b950`.",
    "interval": '"percentile", "basic", "normal", "bca" or "studentized".',
    "n_resamples": "The number of resamples.",
    "method": '"auto", "monte_carlo", "distinct" (no arrangement twice), "exact" or "one_pass".',
    "seed": "An integer or a NumPy Generator. None draws a seed, which `details` reports.",
    "nan_policy": '"omit" leaves out rows with a null or NaN; "raise" makes them an error.',
    "details": "Append the estimate, the counts, the method, the seed and a note.",
    "distribution": "Return the replicates instead: `replicate`, `value`, `weight`, `observed`.",
    "two_sided": '"reflect" counts values as far from the null centre; "double" doubles the smaller tail.',
    "plus_one": "A sampled p-value is (b + 1)/(m + 1). False gives the SAS macros' b/m.",
    "adjust": '"maxT", "minP", "holm", "bonferroni" or "fdr_bh". Appends three `_adj` columns.',
    "step_down": "For maxT and minP. False gives the single-step form.",
    "family": '"all" adjusts over every row of the result, and "by" over the rows of each group.',
    "alpha": "Stop each test as soon as its side of this level is settled.",
    "alternative": 'The p-value that is held against `alpha`: "both", "left" or "right".',
    "max_resamples": "The most that an unsettled test draws; by default, `n_resamples`.",
    "threads": "How many threads to use; by default, all usable cores. Results do not depend on it.",
    "progress": "Show a bar. By default one appears after two seconds, on a terminal or in a notebook.",
}


def documented(method: F) -> F:
    """Finish a docstring's last section, `Args`, with the shared arguments that it leaves out."""
    text = cleandoc(method.__doc__ or "")
    lacking = [name for name in method.__annotations__ if name in _SHARED and f"    {name}:" not in text]
    method.__doc__ = text + "".join(f"\n    {name}: {_SHARED[name]}" for name in lacking)
    return method
