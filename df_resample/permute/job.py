"""The flow that all the tests share: prepare blocks of units, run a procedure on each, and report."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from ..core.design import Design
from ..core.job import Merged, ValuesJob
from ..core.notes import Notes
from ..core.reader import Reader
from ..core.report import Report
from ..errors import ResampleValueError
from ..frames.base import Frame, Name
from ..frames.groups import Groups
from ..frames.rows import Rows
from ..kernels.jit import Words
from ..kernels.statistics.families import BOTH
from ..runtime.scheduler import Runner
from .adjust.families import adjusted_apart
from .adjust.members import Members
from .distribution import list_replicates
from .null import Null
from .preparation import Preparation, describer
from .procedure import Procedure
from .request import TestOptions
from .results import ADJUSTED, P_VALUES, NullReplicates, Reporter
from .shifts.interval import Shifts, count_with_interval, unadjusted_intervals
from .statistics.custom import Arguments
from .statistics.statistic import Data, Statistic
from .tails import Tails
from .tallied.tally import Tally
from .units import Block, Sizes


@dataclass(frozen=True)
class Test(ValuesJob):
    statistics: ClassVar[Mapping[str, Callable[[Data], Statistic]]]
    tally: ClassVar[type[Tally]]  # the same test of counts

    options: TestOptions
    other: Name = None

    def __post_init__(self) -> None:
        if self.layout.arm in self.values:
            raise ResampleValueError(f"Column {self.layout.arm!r} is the arm, so it cannot be the value too.")
        if (
            self.options.method == "importance"
            and self.layout.cluster
            and self.options.statistic != "logrank"
        ):
            raise ResampleValueError(
                'method="importance" tilts a sum of scores, but with cluster= the statistic is a difference of '
                "means over arms whose sizes vary. Test one row for each cluster, such as its mean."
            )
        for name in self.options.covariates:
            if name == self.layout.arm or name in self.values:
                role = "the arm" if name == self.layout.arm else "a value"
                raise ResampleValueError(f"Column {name!r} is {role}, so it cannot be a covariate too.")

    # What each kind of test supplies.

    def reader(self, groups: Groups, runner: Runner) -> Reader:
        return Reader(groups, self.layout, self.common.nan_policy, runner)

    @abstractmethod
    def design(self, rows: Rows, keys: Words) -> Design:
        """What is permuted."""

    @abstractmethod
    def arguments(self, data: Data) -> Arguments:
        """How an arrangement is handed to a callable."""

    @abstractmethod
    def sizes(self, design: Design, notes: Notes) -> Sizes:
        """Also rejects the units that cannot be tested."""

    # What an engine asks.

    @property
    def inputs(self) -> tuple[Name, ...]:
        other = () if self.other is None else (self.other,)
        return (*self.values, *other, *self.options.covariates, *self.layout.columns)

    @property
    def outputs(self) -> tuple[str, ...]:
        return self.reporter.outputs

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
        if self._adjusts_across_groups:  # that is left to `merged`
            return replace(part, options=replace(self.options, adjust=None))
        return part

    def merged(self, result: Frame) -> Merged:
        if not self._adjusts_across_groups:
            return super().merged(result)
        raw = np.column_stack([result.numbers(name).values for name in P_VALUES])
        used = result.numbers("num_psmps").values
        one_family = np.zeros(result.height, np.int64)
        adjusted, cautions = adjusted_apart(raw, used, one_family, self.options, self.common.n_resamples)
        cautions += unadjusted_intervals(raw[:, BOTH], adjusted[:, BOTH], self.options.confidence_level)
        return Merged(dict(zip(ADJUSTED, adjusted.T)), cautions)

    # The flow.

    @property
    def reporter(self) -> Reporter:
        return Reporter(self, self.options)

    def blocks(self, groups: Groups, runner: Runner) -> Iterator[Block]:
        preparation = Preparation(
            self, self.common, self.options, self.reader(groups, runner), groups, runner
        )
        yield from preparation.blocks(preparation.read(self.values, self.other))

    def run(self, groups: Groups, runner: Runner) -> Report:
        if self.common.distribution:
            return self._list_replicates(groups, runner)
        return self._count_tails(groups, runner)

    def _procedure(self, null: Null, block: Block, groups: Groups, runner: Runner) -> Procedure:
        effort = self.options.effort(self.common.n_resamples)
        return Procedure(null, block.usable_units, effort, describer(groups, block.facts.origins), runner)

    def _count(self, procedure: Procedure, block: Block) -> tuple[Tails, Shifts | None]:
        confidence = self.options.confidence_level
        if block.hypotheses is None or confidence is None:
            return procedure.count(), None
        facts, of_ranks = block.facts, self.options.statistic == "wilcoxon"
        return count_with_interval(
            procedure, block.hypotheses, facts.estimate, confidence, of_ranks, facts.notes
        )

    def _count_tails(self, groups: Groups, runner: Runner) -> Report:
        reporter = self.reporter
        parts = []
        joint_procedures: list[Procedure] = []  # maxT and minP draw from them again
        for block in self.blocks(groups, runner):
            procedure = self._procedure(block.null, block, groups, runner)
            tails, shifts = self._count(procedure, block)
            members = None
            if self.options.is_joint:
                if block.joint is not None:
                    procedure = self._procedure(block.joint, block, groups, runner)
                members = Members.of(len(joint_procedures), block.facts.origins.cohort)
                joint_procedures.append(procedure)
            parts.append(reporter.outcomes(block.facts, tails, block.null.one_sided, members, shifts))
        return reporter.report_tests(parts, runner, joint_procedures)

    def _list_replicates(self, groups: Groups, runner: Runner) -> Report:
        parts, remarks = [], []
        for block in self.blocks(groups, runner):
            null, origins = block.null, block.facts.origins
            listing = list_replicates(self._procedure(null, block, groups, runner))
            observed = null.report(null.observed, np.arange(null.count))
            parts.append(NullReplicates.of(origins, listing, observed))
            remarks.append(block.facts.notes.remarks(origins.places.group))
        return self.reporter.report_replicates(parts, remarks)
