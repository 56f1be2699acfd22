"""The jackknife after the bootstrap (Efron 1992; exhaustively, Diaconis and Holmes 1994)."""

from collections.abc import Callable
from typing import Any, Literal

from ..boot.jackknife_after import JackknifeAfter
from ..boot.request import BootOptions, Named
from ..boot.statistics.catalogue import Statistic
from ..core.options import NanPolicy, Seed
from ..core.request import Common, FrameT, Layout, ValueColumns, documented
from ..engines.dispatch import execute
from ..errors import ResampleValueError
from ..inputs.hints import Column, Columns
from ..inputs.resolve import any_form


@any_form
@documented
def jackknife_after_bootstrap(
    df: FrameT,
    value: Columns,
    *,
    by: Columns = None,
    statistic: Named | Callable[..., Any] = "mean",
    other: Columns = None,
    q: float | None = None,
    trim: float | None = None,
    sample_size: int | None = None,
    confidence_level: float = 0.95,
    interval: Literal["percentile"] = "percentile",
    arm: Column = None,
    control: Any = None,
    treatment: Any = None,
    strata: Columns = None,
    cluster: Columns = None,
    order_by: Columns = None,
    n_resamples: int = 9999,
    method: Literal["monte_carlo", "exact"] = "monte_carlo",
    seed: Seed = None,
    nan_policy: NanPolicy = "omit",
    details: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
) -> FrameT:
    """Show how much each observation sways a bootstrap, from the replicates that happen to lack it.

    Returns a frame of the same kind with one row per observation: `by…, row, bmean, bstd, b025, b975`.
    `row` is its position in the frame, from 0. The rest describe the bootstrap without it, so the rows that
    stand apart are those that sway the result.

    Example:
        >>> import pandas as pd
        >>> import df_resample
        >>> df = pd.DataFrame({"x": [0.1, 0.3, 0.2, 0.9]})
        >>> df.resample.jackknife_after_bootstrap("x", method="exact").round(3)
           row  bmean   bstd   b025   b975
        0    0  0.467  0.155  0.225  0.750
        1    1  0.400  0.178  0.125  0.725
        2    2  0.433  0.170  0.150  0.750
        3    3  0.200  0.041  0.125  0.275

    Args:
        value: The column to resample, or a list of them.
        statistic: As in `bootstrap`, but only one: no list, and a function must return one number.
        other: The second column, for a statistic that takes one, as in `bootstrap`.
        q: The level of "quantile".
        trim: The fraction that "trimmed_mean" cuts from each end.
        interval: The limits are percentiles; no other kind is offered.
        arm: A column of two arms. The statistic is then treatment's less control's.
        method: "monte_carlo", or "exact" (every resample, with its weight), which takes no `arm`.
        details: Append `num_bsmps` (the replicates that lack the row), the method, the seed and a note.
        confidence_level: The level of the limits. It names their columns: 0.90 gives `b050` and `b950`.
    """
    common = Common.checked(
        df,
        by=by,
        order_by=order_by,
        n_resamples=n_resamples,
        seed=seed,
        nan_policy=nan_policy,
        details=details,
        threads=threads,
        progress=progress,
    )
    layout = Layout.checked(
        df, common, arm=arm, control=control, treatment=treatment, strata=strata, cluster=cluster
    )
    only_one = "The jackknife after the bootstrap takes one statistic at a time."
    chosen = Statistic.checked(df, statistic, other=other, q=q, trim=trim, only_one=only_one)
    how = BootOptions.checked(
        chosen,
        sample_size=sample_size,
        confidence_level=confidence_level,
        interval=interval,
        method=method,
        intervals=["percentile"],
        methods=["monte_carlo", "exact"],
    )
    if how.method == "exact" and arm is not None:
        raise ResampleValueError('With arm=, the jackknife after the bootstrap needs method="monte_carlo".')
    return execute(JackknifeAfter(common, ValueColumns.checked(df, value), layout, how), df)
