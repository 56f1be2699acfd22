"""The four kinds of test: what each permutes, and how it counts its rows."""

from dataclasses import dataclass

import numpy as np

from ..core.design import Design
from ..core.notes import Notes
from ..core.reader import Reader, read_arms
from ..core.report import Report
from ..frames.groups import Groups
from ..frames.rows import Rows
from ..kernels.jit import Words
from ..kernels.layout import sizes_of
from ..kernels.segments import fold, owners, positions
from ..runtime.scheduler import Runner
from .job import Test
from .statistics import association, k_sample, paired, strata, two_sample
from .statistics.custom import Arguments, arms_as_arguments
from .statistics.statistic import Data
from .statistics.two_columns.other import require_event_flags, require_matching
from .tallied.pairs import Pairs
from .tallied.tables import SeveralArms, TwoColumns
from .tallied.two_arms import TwoArms
from .units import Sizes, arm_sizes

_POOLED = (
    "treatment's share varies among the strata, and a callable is given the pooled arms, so its estimate "
    "may mix the effect with the strata's levels"
)


@dataclass(frozen=True)
class _TestOfArms(Test):
    """One that permutes arm labels, and has `other=` only for the statistics that read it."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_matching(self.options.statistic, self.other, self.statistics, self.layout.arm)

    def run(self, groups: Groups, runner: Runner) -> Report:
        if self.options.statistic == "logrank":
            require_event_flags(groups, self.other, runner)
        return super().run(groups, runner)


@dataclass(frozen=True)
class PermutationTest(_TestOfArms):
    statistics = two_sample.STATISTICS
    tally = TwoArms

    def design(self, rows: Rows, keys: Words) -> Design:
        return strata.with_both_arms(Design.of(rows, keys))

    def arguments(self, data: Data) -> Arguments:
        return arms_as_arguments(data.design, np.full(data.design.count, 2), descending=True)

    def sizes(self, design: Design, notes: Notes) -> Sizes:
        rows = arm_sizes(design.treated_rows, design.rows.sizes - design.treated_rows, notes)
        treated = design.cells.draws  # the slots of each stratum; a slot is a row or a cluster
        controls = sizes_of(design.offsets) - treated
        notes.reject(design.by_unit(treated * controls) == 0, "no stratum holds both arms")
        if self.layout.strata and callable(self.options.statistic):
            notes.caution(strata.shares_vary(design), _POOLED)
        if self.options.statistic == "welch_t":
            notes.reject(rows.n_psamp < 2, "Welch's t needs two values in each arm")
        treated_slots = design.by_unit(treated)
        smaller_arm = np.minimum(treated_slots, design.slot_counts - treated_slots)
        return Sizes(smaller_arm, rows.n_control, rows.n_treatment)


@dataclass(frozen=True)
class PairedTest(Test):
    statistics = paired.STATISTICS
    tally = Pairs

    def design(self, rows: Rows, keys: Words) -> Design:
        return paired.pair_design(rows, keys)

    def arguments(self, data: Data) -> Arguments:
        return paired.differences_as_argument(data)

    def sizes(self, design: Design, notes: Notes) -> Sizes:
        pairs = sizes_of(design.bounds)
        return Sizes(n_psamp=pairs, n_control=pairs, n_treatment=pairs)


@dataclass(frozen=True)
class KSampleTest(_TestOfArms):
    statistics = k_sample.STATISTICS
    tally = SeveralArms

    def reader(self, groups: Groups, runner: Runner) -> Reader:
        arms = read_arms(groups, self.layout.arm, runner)
        return Reader(groups, self.layout, self.common.nan_policy, runner, arms)

    def design(self, rows: Rows, keys: Words) -> Design:
        """Number each unit's own arms from 0."""
        unit = owners(rows.offsets)
        span = int(rows.arm.max(initial=0)) + 1
        codes, overall_number = np.unique(unit * span + rows.arm, return_inverse=True)
        first_number = np.searchsorted(codes, np.arange(len(keys)) * span)
        return Design.of(rows.having(arm=overall_number - first_number[unit]), keys)

    def arguments(self, data: Data) -> Arguments:
        return arms_as_arguments(data.design, k_sample.arm_counts(data.design))

    def sizes(self, design: Design, notes: Notes) -> Sizes:
        arms = k_sample.arm_counts(design)
        notes.reject(arms < 2, "it has only one arm")
        smallest_arm = fold(np.minimum, design.parts.counts, design.parts.offsets)
        return Sizes.without_arms(smallest_arm)


@dataclass(frozen=True)
class CorrelationTest(Test):
    statistics = association.STATISTICS
    tally = TwoColumns

    def design(self, rows: Rows, keys: Words) -> Design:
        return Design.of(rows.having(arm=positions(rows.offsets)), keys)

    def arguments(self, data: Data) -> Arguments:
        return association.columns_as_arguments(data.design)

    def sizes(self, design: Design, notes: Notes) -> Sizes:
        notes.reject(design.rows.sizes < 2, "it has only one pair")
        return Sizes.without_arms(design.rows.sizes)
