"""The permutation test of several arms at once (Pitman 1938)."""

from collections.abc import Callable
from typing import Any, Literal

from ..core import options
from ..core.options import NanPolicy, Seed
from ..core.request import Common, FrameT, Layout, ValueColumns, documented
from ..engines.dispatch import execute
from ..inputs.hints import Column, Columns
from ..inputs.resolve import any_form
from ..permute.designs import KSampleTest
from ..permute.request import Adjustment, Alternative, Family, Method, TestOptions, TwoSided


@any_form
@documented
def k_sample_test(
    df: FrameT,
    value: Columns,
    *,
    arm: Column,
    by: Columns = None,
    statistic: Literal["f", "kruskal", "savage", "logrank"] | Callable[..., Any] = "f",
    other: Column = None,
    covariates: Columns = None,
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
    """Test whether any of several arms differ in each group, by permuting the arm labels.

    Returns a frame of the same kind: `by…, permvar, n_psamp, num_psmps, p_left, p_right, p_both`.
    Only large values of a built-in statistic count, so `p_both` equals `p_right` and `p_left` is null.

    Example:
        >>> import pandas as pd
        >>> import df_resample
        >>> df = pd.DataFrame({"site": list("aaabbbccc"), "wait": [3, 5, 4, 6, 4, 5, 9, 8, 7]})
        >>> df.resample.k_sample_test("wait", arm="site").round(3)
          permvar  n_psamp  num_psmps  p_left  p_right  p_both
        0    wait        3       1680     NaN    0.018   0.018

    Args:
        value: The column to test, or a list of them.
        arm: The column of arms. Each label is an arm.
        statistic: "f", "kruskal", "savage", "logrank", or a function with one argument per arm, in label order.
        other: For "logrank", 1 or True where the time in `value` ended in an event, and 0 or False if censored.
        covariates: Columns that the treatment cannot have affected. The residuals of a least-squares fit on
            them are tested, which gains power. Words count as categories.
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
    layout = Layout.checked(df, common, frequency=frequency, arm=arm, needs_arm=True)
    how = TestOptions.checked(
        common,
        statistic,
        KSampleTest.statistics,
        method=method,
        two_sided=two_sided,
        plus_one=plus_one,
        adjust=adjust,
        step_down=step_down,
        family=family,
        alpha=alpha,
        alternative=alternative,
        max_resamples=max_resamples,
        covariates=options.names(df, "covariates", covariates),
    )
    second = None if other is None else options.name("other", other)
    return execute(KSampleTest(common, ValueColumns.checked(df, value), layout, how, second), df)
