"""The permutation test of independence of two columns (Pitman 1937)."""

from collections.abc import Callable
from typing import Any, Literal

from ..core import options
from ..core.options import NanPolicy, Seed
from ..core.request import Common, FrameT, Layout, ValueColumns, documented
from ..engines.dispatch import execute
from ..inputs.hints import Column, Columns
from ..inputs.resolve import any_form
from ..permute.designs import CorrelationTest
from ..permute.request import Adjustment, Alternative, Family, Method, TestOptions, TwoSided


@any_form
@documented
def correlation_test(
    df: FrameT,
    value: Columns,
    other: Column,
    *,
    by: Columns = None,
    statistic: Literal["pearson", "spearman"] | Callable[..., Any] = "pearson",
    frequency: Column = None,
    order_by: Columns = None,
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

    Example:
        >>> import pandas as pd
        >>> import df_resample
        >>> df = pd.DataFrame({"dose": [1, 2, 3, 4, 5, 6], "growth": [2, 1, 4, 3, 7, 6]})
        >>> df.resample.correlation_test("growth", "dose").round(3)
          permvar  n_psamp  num_psmps  p_left  p_right  p_both
        0  growth        6        720   0.986    0.024   0.047

    Args:
        value: The first column, or a list of them.
        other: The second column.
        statistic: "pearson", "spearman", or a function of the two columns.
        method: "auto" is exact where the arrangements number at most `n_resamples`, and samples them otherwise. Or
            "monte_carlo", "distinct" (no arrangement twice) or "exact".
    """
    common = Common.checked(
        df,
        by=by,
        order_by=order_by,
        n_resamples=n_resamples,
        seed=seed,
        nan_policy=nan_policy,
        details=details,
        distribution=distribution,
        threads=threads,
        progress=progress,
    )
    layout = Layout.checked(df, common, frequency=frequency)
    how = TestOptions.checked(
        common,
        statistic,
        CorrelationTest.statistics,
        method=method,
        two_sided=two_sided,
        plus_one=plus_one,
        adjust=adjust,
        step_down=step_down,
        family=family,
        alpha=alpha,
        alternative=alternative,
        max_resamples=max_resamples,
    )
    second = options.name("other", other)
    return execute(CorrelationTest(common, ValueColumns.checked(df, value), layout, how, second), df)
