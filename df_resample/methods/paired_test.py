"""The paired randomization test (Fisher 1935)."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, Literal

from ..core.design import Design
from ..core.job import FrameT, Notes, Table, documented
from ..core.options import Names, NanPolicy, Seed
from ..engines.dispatch import execute
from ..frames.rows import Rows
from ..kernels.jit import Words
from ..kernels.layout import sizes_of
from ..permute.job import Test
from ..permute.request import Adjustment, Alternative, Family, Method, TwoSided
from ..permute.statistics import paired
from ..permute.statistics.labelled import Arguments
from ..permute.statistics.statistic import Data


@documented
def paired_test(
    df: FrameT,
    value: Names,
    other: Hashable = None,
    *,
    by: Names = None,
    statistic: Literal["sum", "mean", "wilcoxon"] | Callable[..., Any] = "sum",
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
    """Test whether the differences `value - other` are symmetric about zero, by flipping their signs.

    Returns a frame of the same kind: `by…, permvar, n_psamp, num_psmps, p_left, p_right, p_both`.
    `p_right` is small when `value` is the higher.

    Args:
        value: The first column of each pair, or a list of them.
        other: The second column. Without it, `value` holds the differences.
        statistic: "sum" (also spelt "mean"), "wilcoxon" (signed ranks), or a function of the differences.
    """
    return execute(PairedTest.read(locals()), df)


@dataclass(frozen=True)
class PairedTest(Test):
    statistics = paired.STATISTICS

    def design(self, rows: Rows, keys: Words) -> Design:
        return paired.pair_design(rows, keys)

    def arguments(self, data: Data) -> Arguments:
        return paired.differences_as_argument(data)

    def sizes(self, design: Design, notes: Notes) -> Table:
        return dict.fromkeys(("n_psamp", "n_control", "n_treatment"), sizes_of(design.bounds))
