"""The permutation test of independence of two sets of columns, against dependence of any shape."""

from typing import Literal

from ..core import options
from ..core.options import NanPolicy, Seed
from ..core.request import Common, FrameT, Layout, ValueColumns, documented
from ..engines.dispatch import execute
from ..errors import ResampleValueError
from ..inputs.hints import Column, Columns
from ..inputs.resolve import any_form
from ..permute.association.job import AssociationTest, UnscaledAssociationTest
from ..permute.request import Adjustment, Alternative, TestOptions

_UNSUITED = {
    "one_pass": "never holds a group's rows at once, which the distances between them need",
    "importance": "is for sums of scores, and a statistic of the distances between rows is not one",
}


@any_form
@documented
def association_test(
    df: FrameT,
    x: Columns,
    y: Columns,
    *,
    by: Columns = None,
    statistic: Literal["distance", "friedman_rafsky"] = "distance",
    scale: bool = True,
    frequency: Column = None,
    order_by: Columns = None,
    n_resamples: int = 9999,
    method: Literal["auto", "monte_carlo", "distinct", "exact"] = "auto",
    plus_one: bool = True,
    adjust: Adjustment | None = None,
    step_down: bool = True,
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
    """Test whether two sets of columns are related in any way in each group, by permuting one against the other.

    Returns a frame of the same kind: `by…, permvar, n_psamp, num_psmps, p_left, p_right, p_both`, with one row
    for each group. Only large values count, so `p_both` equals `p_right` and `p_left` is null.

    Example:
        >>> import pandas as pd
        >>> import df_resample
        >>> df = pd.DataFrame({"x": range(-20, 21)}).eval("y = x ** 2")  # related, but not correlated
        >>> df.resample.association_test("x", "y", seed=1).round(2)
          permvar  n_psamp  num_psmps  p_left  p_right  p_both
        0       x       41       9999     NaN      0.0     0.0

    Args:
        x: A column, or a list of them that is tested as a whole.
        y: The other column, or a list of them.
        statistic: "distance" is distance covariance, whose estimate is the distance correlation. With several
            columns on a side it takes up to 10,000 rows a group. "friedman_rafsky" counts the edges that two
            minimal spanning trees share, for up to 50,000.
        scale: Divide each column by its standard deviation in the group, so that its unit does not matter.
            False suits columns in one unit, such as coordinates.
        order_by: Accepted as in the other tests. The order of the rows changes no digit of this one.
        method: "auto" is exact where the arrangements number at most `n_resamples`, and samples them otherwise. Or
            "monte_carlo", "distinct" (no arrangement twice) or "exact".
        alternative: The p-value that is held against `alpha`: "both" and "right" are the same.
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
    if reason := _UNSUITED.get(str(method).lower()):
        raise ResampleValueError(f'method={method!r} {reason}. Use method="auto".')
    job = AssociationTest if options.flag("scale", scale) else UnscaledAssociationTest
    how = TestOptions.checked(
        common,
        options.choice("statistic", statistic, job.statistics),
        job.statistics,
        method=options.choice("method", method, ("auto", "monte_carlo", "distinct", "exact")),
        two_sided=None,
        plus_one=plus_one,
        adjust=adjust,
        step_down=step_down,
        family="all",
        alpha=alpha,
        alternative=alternative,
        max_resamples=max_resamples,
    )
    if how.alternative == "left":
        raise ResampleValueError(f"statistic={how.statistic!r} has no left tail.")
    first = ValueColumns(options.names(df, "x", x, required=True))
    return execute(job(common, first, layout, how, y=options.names(df, "y", y, required=True)), df)
