"""The two-sample permutation test (Fisher 1935; Pitman 1937)."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from ..core.design import Design
from ..core.job import FrameT, Notes, Table, documented
from ..core.options import Names, NanPolicy, Seed
from ..engines.dispatch import execute
from ..frames.rows import Rows
from ..kernels.jit import Words
from ..kernels.layout import sizes_of
from ..permute.job import Test, arm_sizes
from ..permute.request import Adjustment, Alternative, Family, Method, TwoSided
from ..permute.statistics import strata, two_sample
from ..permute.statistics.labelled import Arguments, arms_as_arguments
from ..permute.statistics.statistic import Data

Named: TypeAlias = Literal[
    "sum", "mean", "welch_t", "wilcoxon", "savage", "normal_scores", "ansari", "median", "ks"
]
_POOLED = (
    "treatment's share varies among the strata, and a callable is given the pooled arms, so its estimate "
    "may mix the effect with the strata's levels"
)


@documented
def permutation_test(
    df: FrameT,
    value: Names,
    *,
    arm: Hashable,
    by: Names = None,
    control: Any = None,
    treatment: Any = None,
    statistic: Named | Callable[..., Any] = "sum",
    strata: Names = None,
    cluster: Names = None,
    n_resamples: int = 9999,
    method: Method = "auto",
    two_sided: TwoSided = None,
    plus_one: bool = True,
    adjust: Adjustment | None = None,
    step_down: bool = True,
    family: Family = "all",
    alpha: float | None = None,
    alternative: Alternative = "both",
    max_resamples: int | None = None,
    seed: Seed = None,
    nan_policy: NanPolicy = "omit",
    details: bool = False,
    distribution: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
) -> FrameT:
    """Test treatment against control in each group, by permuting the arm labels.

    Returns a frame of the same kind: `by…, permvar, n_psamp, num_psmps, p_left, p_right, p_both`.
    `p_left` is small when treatment is lower, and `p_right` when it is higher.

    Args:
        value: The column to test, or a list of them.
        arm: The column that says which rows are control and which treatment.
        statistic: A name, or a function of two NumPy arrays (treatment, control) that returns a number.
    """
    return execute(PermutationTest.read(locals(), needs_arm=True), df)


@dataclass(frozen=True)
class PermutationTest(Test):
    statistics = two_sample.STATISTICS
    streams = True

    def design(self, rows: Rows, keys: Words) -> Design:
        return strata.with_both_arms(Design.of(rows, keys))

    def arguments(self, data: Data) -> Arguments:
        return arms_as_arguments(data.design, np.full(data.design.count, 2), descending=True)

    def sizes(self, design: Design, notes: Notes) -> Table:
        table = arm_sizes(design.treated_rows, design.rows.sizes - design.treated_rows, notes)
        treated, slots = design.cells.draws, sizes_of(design.offsets)
        notes.reject(design.by_unit(treated * (slots - treated)) == 0, "no stratum holds both arms")
        if self.layout.strata and callable(self.options.statistic):
            notes.caution(strata.shares_vary(design), _POOLED)
        if self.options.statistic == "welch_t":
            notes.reject(table["n_psamp"] < 2, "Welch's t needs two values in each arm")
        treated = design.by_unit(treated)
        return table | {"n_psamp": np.minimum(treated, design.slot_counts - treated)}
