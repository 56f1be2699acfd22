"""The permutation test of independence of two columns (Pitman 1937)."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..core import options
from ..core.design import Design
from ..core.job import FrameT, Notes, Table, documented
from ..core.options import Names, NanPolicy, Seed
from ..engines.dispatch import execute
from ..frames.rows import Rows
from ..kernels.jit import Words
from ..kernels.segments import positions
from ..permute.job import Test
from ..permute.request import Adjustment, Alternative, Family, Method, TwoSided
from ..permute.statistics import association
from ..permute.statistics.labelled import Arguments
from ..permute.statistics.statistic import Data


@documented
def correlation_test(
    df: FrameT,
    value: Names,
    other: Hashable,
    *,
    by: Names = None,
    statistic: Literal["pearson", "spearman"] | Callable[..., Any] = "pearson",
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
    """Test whether two columns are independent in each group, by permuting one against the other.

    Returns a frame of the same kind: `by…, permvar, n_psamp, num_psmps, p_left, p_right, p_both`.
    `p_right` is small when the correlation is positive.

    Args:
        value: The first column, or a list of them.
        other: The second column.
        statistic: "pearson", "spearman", or a function of the two columns.
    """
    options.name("other", other)
    return execute(CorrelationTest.read(locals()), df)


@dataclass(frozen=True)
class CorrelationTest(Test):
    statistics = association.STATISTICS

    def design(self, rows: Rows, keys: Words) -> Design:
        return Design.of(rows.having(arm=positions(rows.offsets)), keys)

    def arguments(self, data: Data) -> Arguments:
        return association.columns_as_arguments(data.design)

    def sizes(self, design: Design, notes: Notes) -> Table:
        notes.reject(design.rows.sizes < 2, "it has only one pair")
        null = np.full(design.count, -1)
        return {"n_psamp": design.rows.sizes, "n_control": null, "n_treatment": null}
