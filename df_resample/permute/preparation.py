"""Reading the units of a test, and giving them their design and statistic."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from ..core.callables.calling import UserStatistic
from ..core.design import Design
from ..core.notes import Notes
from ..core.reader import Reader
from ..core.request import Common
from ..core.tables import Places
from ..frames.base import Name
from ..frames.groups import Groups
from ..frames.rows import Rows, read_values
from ..kernels.jit import Floats, Words
from ..runtime.costs import NS
from ..runtime.scheduler import Runner
from .covariates import Fit, read_covariates
from .request import TestOptions
from .scoring.scores import BLURRED
from .shifts.counted import ArmsApart
from .shifts.hypotheses import Hypotheses
from .statistics.custom import Arguments, CustomNull
from .statistics.statistic import Data, Statistic
from .statistics.strata import LEFT_OUT
from .tallied.choice import split
from .tallied.tally import TalliedNull, Tally
from .tallied.two_arms import TwoArms
from .units import Block, Facts, Origins, Sizes, Units

_DIFFERENCES_OF_MEANS = ("sum", "mean", "welch_t")  # by their estimates


class Kind(Protocol):
    """What sets one kind of test apart from the others; see `Test`."""

    @property
    def statistics(self) -> Mapping[str, Callable[[Data], Statistic]]: ...

    @property
    def tally(self) -> type[Tally]: ...

    def design(self, rows: Rows, keys: Words) -> Design: ...

    def arguments(self, data: Data) -> Arguments: ...

    def sizes(self, design: Design, notes: Notes) -> Sizes: ...


@dataclass(frozen=True)
class Preparation:
    kind: Kind
    common: Common
    options: TestOptions
    reader: Reader
    groups: Groups  # of the result; the reader's may be finer
    runner: Runner

    def read(self, names: Sequence[Name], other_name: Name) -> Units:
        """Every column's groups as the units of one set of rows, so that a thousand columns cost few kernel calls."""
        groups = self.reader.groups
        other = []
        if other_name is not None:
            other.append(read_values(groups, other_name, "y", self.runner, as_typed=True))
        other += read_covariates(groups, self.options.covariates, self.runner)
        values = [read_values(groups, name, "x", self.runner, as_typed=True) for name in names]
        sample_of = self.reader.tallied if self._counts_may_serve(len(names)) else self.reader.sample
        samples = [sample_of(value, *other) for value in values]

        column, group = np.divmod(np.arange(len(names) * groups.count), max(groups.count, 1))
        origins = Origins(
            Places(group, column, part=np.zeros(len(group), np.int64)),
            cohort=group,
            n_missing=np.concatenate([sample.missing for sample in samples]),
        )
        keys = np.tile(groups.streams(self.common.seed), len(names))
        rows = Rows.stack([sample.rows for sample in samples])

        in_step = None
        if self.options.is_joint and len(names) > 1:
            in_step = self.reader.in_step(values, other)
            if in_step is None and self.options.method == "exact":  # `block` sorts each column on its own
                in_step = rows
        return Units(rows, keys, origins, in_step)

    def _counts_may_serve(self, columns: int) -> bool:
        """Whether the options can do without a row for each observation of `frequency=`."""
        options = self.options
        if callable(options.statistic) or not self.kind.tally.serves(options.statistic):
            return False
        if options.covariates or (options.is_shifted and self.kind.tally is not TwoArms):
            return False
        permuted_together = options.is_joint and columns > 1
        needs_rows = options.method in ("exact", "importance")
        return not (needs_rows or self.reader.layout.cluster or permuted_together)

    def blocks(self, units: Units) -> Iterator[Block]:
        if not units.rows.has_frequencies:
            yield self._block(units)
            return
        effort = self.options.effort(self.common.n_resamples)
        tally = ArmsApart if self.options.is_shifted else self.kind.tally
        for part in split(units, tally, str(self.options.statistic), effort, self.runner):
            yield self._shifted(part) if isinstance(part, Block) else self._block(part)

    def _shifted(self, block: Block) -> Block:
        """A block of counts, with its test moved to the null shift."""
        options, null = self.options, block.null
        if not (isinstance(null, TalliedNull) and isinstance(null.tally, ArmsApart)):
            return block
        hypotheses = null.tally.hypotheses(str(options.statistic), options.null_shift, self.runner)
        facts = block.facts._replace(estimate=hypotheses.asked.estimate)
        return Block(hypotheses.asked.null, facts, hypotheses=hypotheses)

    def _block(self, units: Units) -> Block:
        rows = units.rows
        if self.options.method == "exact":  # then not even a rounding error depends on the order of the rows
            rows = self.runner.call(rows.in_canonical_order, NS.canonical_order_row * rows.offsets[-1])
        design = self._design(units, rows)

        notes = Notes(len(units.keys))
        notes.reject(rows.sizes == 0, "no row has a value and a label")
        sizes = self.kind.sizes(design, notes)
        hypotheses = self._hypotheses(units, design, notes, joint=False)
        if hypotheses.fit is not None:
            hypotheses.fit.remark(notes, two_arms=design.labels.dtype == np.uint8)
        statistic = hypotheses.asked
        if statistic.remark is not None:
            statistic.remark(notes)
        notes.reject(np.isnan(statistic.null.observed), "the statistic is undefined on its rows")
        notes.add(notes.usable & (design.rows.sizes < rows.sizes), LEFT_OUT)
        notes.caution(notes.usable & statistic.blurred, BLURRED)

        joint = None
        if units.in_step is not None:
            joint = self._hypotheses(units, self._design(units, units.in_step), notes, joint=True).asked.null
        facts = Facts(units.origins, sizes, self._estimate(hypotheses), notes)
        return Block(
            statistic.null, facts, joint, None if self.options.confidence_level is None else hypotheses
        )

    def _hypotheses(self, units: Units, design: Design, notes: Notes, joint: bool) -> Hypotheses:
        fit = Fit(design, self.runner) if self.options.covariates else None
        statistic_of = partial(self._statistic, units, notes=notes, joint=joint)
        return Hypotheses(design, fit, statistic_of, self.options.null_shift, self.runner)

    def _estimate(self, hypotheses: Hypotheses) -> Floats:
        """The fit takes some of a difference of means for the covariates'. Undoing that gives the arm's
        coefficient in the analysis of covariance (Frisch and Waugh 1933)."""
        estimate = hypotheses.asked.estimate
        if hypotheses.fit is None or self.options.statistic not in _DIFFERENCES_OF_MEANS:
            return estimate
        with np.errstate(all="ignore"):
            return estimate / hypotheses.fit.arm_left

    def _design(self, units: Units, rows: Rows) -> Design:
        def work() -> Design:
            self.reader.require_whole_clusters(rows, describer(self.groups, units.origins))
            return self.kind.design(rows, units.keys)

        layout = self.reader.layout
        row_cost = NS.nested_test_design_row if layout.strata or layout.cluster else NS.plain_test_design_row
        return self.runner.call(work, units.rows.offsets[-1] * row_cost)

    def _statistic(
        self, units: Units, design: Design, error: Floats | None, notes: Notes, joint: bool
    ) -> Statistic:
        distances_matter = self.common.distribution or self.options.confidence_level is not None
        data = Data(design, self.runner, distances_matter, joint, error)
        asked = self.options.statistic
        with np.errstate(all="ignore"):  # unusable units divide by zero
            if not callable(asked):
                return self.kind.statistics[asked](data)
            function = UserStatistic(asked, describer(self.groups, units.origins), self.runner)
            null = CustomNull(design, function, self.kind.arguments(data), notes.usable, self.runner)
            return Statistic(null, null.observed)


def describer(groups: Groups, origins: Origins) -> Callable[[int], str]:
    """Names a unit's group, for a message."""
    return lambda unit: groups.describe(origins.places.group[unit])
