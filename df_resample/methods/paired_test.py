"""The paired randomization test (Fisher 1935)."""

from collections.abc import Callable
from typing import Any, Literal

from ..core import options
from ..core.options import NanPolicy, Seed
from ..core.request import Common, FrameT, Layout, ValueColumns, documented
from ..engines.dispatch import execute
from ..inputs.hints import Column, Columns
from ..inputs.resolve import any_form
from ..permute.designs import PairedTest
from ..permute.request import Adjustment, Alternative, Family, Method, Shift, TestOptions, TwoSided


@any_form
@documented
def paired_test(
    df: FrameT,
    value: Columns = None,
    other: Column = None,
    *,
    by: Columns = None,
    statistic: Literal["sum", "mean", "wilcoxon"] | Callable[..., Any] = "sum",
    frequency: Column = None,
    order_by: Columns = None,
    null_shift: Shift = 0,
    confidence_level: float | None = None,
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

    Example:
        >>> import pandas as pd
        >>> import df_resample
        >>> df = pd.DataFrame({"before": [12, 15, 11, 14, 13], "after": [14, 18, 10, 18, 16]})
        >>> df.resample.paired_test("after", "before")
          permvar  n_psamp  num_psmps   p_left  p_right  p_both
        0   after        5         32  0.96875   0.0625   0.125

    Args:
        value: The first column of each pair, or a list of them. A Series needs none.
        other: The second column. Without it, `value` holds the differences.
        statistic: "sum" (also spelt "mean"), "wilcoxon" (signed ranks), or a function of the differences.
        method: "auto" is exact where the arrangements number at most `n_resamples`, and samples them otherwise. Or
            "monte_carlo", "distinct" (no arrangement twice), "exact" or "importance" (for a sum of scores: a tiny
            p-value with a small relative error, which `mc_se` states).
        null_shift: The effect to test against, in place of none. It is subtracted from the differences first.
        confidence_level: Append `shift, lower, upper`: the estimated effect, and its interval, which holds the
            effects that neither one-sided test rejects. For "sum", "mean" and "wilcoxon". `p_both` then doubles the
            smaller tail.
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
        PairedTest.statistics,
        method=method,
        two_sided=two_sided,
        plus_one=plus_one,
        adjust=adjust,
        step_down=step_down,
        family=family,
        alpha=alpha,
        alternative=alternative,
        max_resamples=max_resamples,
        null_shift=null_shift,
        confidence_level=confidence_level,
    )
    second = None if other is None else options.name("other", other)
    return execute(PairedTest(common, ValueColumns.checked(df, value), layout, how, second), df)
