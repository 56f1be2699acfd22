"""The two-sample permutation test (Fisher 1935; Pitman 1937)."""

from collections.abc import Callable
from typing import Any

from ..core import options
from ..core.options import NanPolicy, Seed
from ..core.request import Common, FrameT, Layout, ValueColumns, documented
from ..engines.dispatch import execute
from ..engines.streaming.permutation import OnePassPermutation
from ..inputs.hints import Column, Columns
from ..inputs.resolve import any_form
from ..permute.designs import PermutationTest
from ..permute.request import Adjustment, Alternative, Family, Method, Named, Shift, TestOptions, TwoSided


@any_form
@documented
def permutation_test(
    df: FrameT,
    value: Columns,
    *,
    arm: Column,
    by: Columns = None,
    control: Any = None,
    treatment: Any = None,
    statistic: Named | Callable[..., Any] = "sum",
    other: Column = None,
    strata: Columns = None,
    cluster: Columns = None,
    covariates: Columns = None,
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
    """Test treatment against control in each group, by permuting the arm labels.

    Returns a frame of the same kind: `by…, permvar, n_psamp, num_psmps, p_left, p_right, p_both`.
    `p_left` is small when treatment is lower, and `p_right` when it is higher; `p_both` is two-sided.
    `permvar` names the column tested, `n_psamp` is the size of the smaller arm, and `num_psmps` counts the
    arrangements of the labels that were used.

    Example:
        >>> import df_resample
        >>> df = df_resample.datasets.pricing(1000, geographies=1, engine="pandas")
        >>> df.resample.permutation_test("price", arm="cntrl_test", by="segment", seed=1).round(2)
            segment permvar  n_psamp  num_psmps  p_left  p_right  p_both
        0  segment1   price      100       9999    0.92     0.08    0.16
        1  segment2   price      100       9999    0.27     0.77    0.53
        2  segment3   price      100       9999    0.75     0.25    0.50

    Args:
        value: The column to test, or a list of them.
        arm: The column that says which rows are control and which treatment.
        statistic: "sum" or "mean" (one test: of the difference of means), "welch_t", "wilcoxon", "savage",
            "normal_scores", "ansari", "median" or "ks". With `other`: "ratio" or "logrank". Or a function of two
            NumPy arrays (treatment, control) that returns a number.
        other: For "ratio", the denominator: the arms' sum(value) / sum(other) are compared. For "logrank", 1 or True
            where the time in `value` ended in an event, and 0 or False where it was censored. Then `p_right` is
            small when treatment lasts longer, and `estimate` is its expected events less those observed.
        covariates: Columns that the treatment cannot have affected. The residuals of a least-squares fit on
            them are tested, which gains power. Words count as categories.
        method: "auto" is exact where the arrangements number at most `n_resamples`, and samples them otherwise. Or
            "monte_carlo", "distinct" (no arrangement twice), "exact", "one_pass" (the sum only, in batches) or
            "importance" (for a sum of scores: a tiny p-value with a small relative error, which `mc_se` states).
        null_shift: The effect to test against, in place of none. It is subtracted from the treated values first.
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
    layout = Layout.checked(
        df,
        common,
        frequency=frequency,
        arm=arm,
        control=control,
        treatment=treatment,
        strata=strata,
        cluster=cluster,
        needs_arm=True,
    )
    how = TestOptions.checked(
        common,
        statistic,
        PermutationTest.statistics,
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
        covariates=options.names(df, "covariates", covariates),
    )
    second = None if other is None else options.name("other", other)
    job = PermutationTest(common, ValueColumns.checked(df, value), layout, how, second)
    return execute(job, df, OnePassPermutation)
