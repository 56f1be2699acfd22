"""The permutation test of several arms at once (Pitman 1938)."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..core.design import Design
from ..core.job import FrameT, Notes, Table, documented
from ..core.options import Names, NanPolicy, Seed
from ..core.reader import Reader, read_arms
from ..engines.dispatch import execute
from ..frames.groups import Groups
from ..frames.rows import Rows
from ..kernels.jit import Words
from ..kernels.segments import fold, owners
from ..permute.job import Test
from ..permute.request import Adjustment, Alternative, Family, Method, TwoSided
from ..permute.statistics import k_sample
from ..permute.statistics.labelled import Arguments, arms_as_arguments
from ..permute.statistics.statistic import Data
from ..runtime.scheduler import Runner


@documented
def k_sample_test(
    df: FrameT,
    value: Names,
    *,
    arm: Hashable,
    by: Names = None,
    statistic: Literal["f", "kruskal", "savage"] | Callable[..., Any] = "f",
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
    """Test whether any of several arms differ in each group, by permuting the arm labels.

    Returns a frame of the same kind: `by…, permvar, n_psamp, num_psmps, p_left, p_right, p_both`.
    Only large values of a built-in statistic count, so `p_both` equals `p_right` and `p_left` is null.

    Args:
        value: The column to test, or a list of them.
        arm: The column of arms. Each label is an arm.
        statistic: "f", "kruskal", "savage", or a function with one argument per arm, in label order.
    """
    return execute(KSampleTest.read(locals(), needs_arm=True), df)


@dataclass(frozen=True)
class KSampleTest(Test):
    statistics = k_sample.STATISTICS

    def reader(self, groups: Groups, runner: Runner) -> Reader:
        arms = read_arms(groups, self.layout.arm, runner)
        return Reader(groups, self.layout, self.common.nan_policy, runner, arms)

    def design(self, rows: Rows, keys: Words) -> Design:
        """Number each unit's own arms from 0."""
        unit, span = owners(rows.offsets), int(rows["arm"].max(initial=0)) + 1
        found, which = np.unique(unit * span + rows["arm"], return_inverse=True)
        return Design.of(
            rows.having(arm=which - np.searchsorted(found, np.arange(len(keys)) * span)[unit]), keys
        )

    def arguments(self, data: Data) -> Arguments:
        return arms_as_arguments(data.design, k_sample.arm_counts(data.design))

    def sizes(self, design: Design, notes: Notes) -> Table:
        arms = k_sample.arm_counts(design)
        notes.reject(arms < 2, "it has only one arm")
        null, (_, offsets, rows) = np.full(design.count, -1), design.parts
        return {"n_psamp": fold(np.minimum, rows, offsets), "n_control": null, "n_treatment": null}
