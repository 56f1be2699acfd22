"""Many arms against one control, or all pairs of arms (Opdyke 2003)."""

from collections.abc import Callable
from typing import Any, Literal

from ..core import options
from ..core.options import NanPolicy, Seed
from ..core.request import Common, FrameT, Layout, ValueColumns, documented
from ..engines.dispatch import execute
from ..inputs.hints import Column, Columns
from ..inputs.resolve import any_form
from ..permute.many_arms.comparison import Comparison
from ..permute.request import Adjustment, Alternative, Family, Method, Named, Shift, TestOptions, TwoSided


@any_form
@documented
def compare(
    df: FrameT,
    value: Columns,
    *,
    arm: Column,
    by: Columns = None,
    control: Any = None,
    treatment: Any = None,
    pairs: Literal["control", "all"] = "control",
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
    """Test many arms against one control, or all pairs of arms. Each pair is tested on its own two arms.

    Returns a frame of the same kind:
    `by…, permvar, control, treatment, n_psamp, num_psmps, p_left, p_right, p_both`.
    `p_right` is small when treatment is higher. The p-values allow for the number of pairs only with `adjust`.

    Example:
        >>> import pandas as pd
        >>> import df_resample
        >>> df = pd.DataFrame({"site": list("aaabbbccc"), "wait": [3, 5, 4, 6, 4, 5, 9, 8, 7]})
        >>> df.resample.compare("wait", arm="site", control="a")
          permvar control treatment  n_psamp  num_psmps  p_left  p_right  p_both
        0    wait       a         b        3         20    0.95     0.25     0.5
        1    wait       a         c        3         20    1.00     0.05     0.1

    Args:
        value: The column to test, or a list of them.
        arm: The column of arms. Each label is an arm.
        control: The control label. Not needed if one is "control", or for the pairs that `permutation_test` knows.
        treatment: The one label to test against the control; by default, every other.
        pairs: "control" tests each arm against the control. "all" tests every pair, with the earlier label as its
            control; `control` then names the label to put first.
        statistic: "sum" or "mean" (one test: of the difference of means), "welch_t", "wilcoxon", "savage",
            "normal_scores", "ansari", "median" or "ks". With `other`: "ratio" or "logrank". Or a function of two
            NumPy arrays (treatment, control) that returns a number.
        other: For "ratio", the denominator. For "logrank", 1 or True where the time in `value` ended in an event.
        covariates: Columns that the treatment cannot have affected. The residuals of a least-squares fit on
            them are tested, which gains power. Words count as categories.
        method: "auto" is exact where the arrangements number at most `n_resamples`, and samples them otherwise. Or
            "monte_carlo", "distinct" (no arrangement twice), "exact" or "importance" (for a sum of scores: a tiny
            p-value with a small relative error, which `mc_se` states).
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
        Comparison.statistics,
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
    pairs = options.choice("pairs", pairs, ("control", "all"))
    second = None if other is None else options.name("other", other)
    return execute(Comparison(common, ValueColumns.checked(df, value), layout, how, second, pairs=pairs), df)
