"""The bootstrap of a linear regression, by resampling cases (Freedman 1981)."""

from ..boot.regression import Regression
from ..boot.request import BootOptions, Interval, Method
from ..boot.series.request import Block, Blocking, BlockKind
from ..boot.statistics.catalogue import Statistic
from ..core import options
from ..core.options import NanPolicy, Seed
from ..core.request import Common, FrameT, Layout, ValueColumns, documented
from ..engines.dispatch import execute
from ..engines.streaming.bootstrap import OnePassBootstrap
from ..errors import ResampleValueError
from ..inputs.hints import Column, Columns
from ..inputs.resolve import any_form


@any_form
@documented
def bootstrap_ols(
    df: FrameT,
    y: Column,
    x: Columns,
    *,
    by: Columns = None,
    intercept: bool = True,
    sample_size: int | None = None,
    confidence_level: float = 0.95,
    interval: Interval = "percentile",
    strata: Columns = None,
    cluster: Columns = None,
    frequency: Column = None,
    order_by: Columns = None,
    block: Block = None,
    block_kind: BlockKind = "stationary",
    n_resamples: int = 9999,
    method: Method = "monte_carlo",
    seed: Seed = None,
    nan_policy: NanPolicy = "omit",
    details: bool = False,
    distribution: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
) -> FrameT:
    """Bootstrap the least-squares coefficients in each group, by resampling whole rows.

    Returns a frame of the same kind: `by…, term, bmean, bstd, b025, b975`. Singular resamples are left
    out, and counted in `note`.

    Example:
        >>> import df_resample
        >>> df = df_resample.datasets.pricing(1000, geographies=1, engine="pandas")
        >>> df.resample.bootstrap_ols("price", "segment", seed=1).round(2)
                        term  bmean  bstd  b025  b975
        0          intercept   0.52  0.01  0.50  0.54
        1  segment[segment2]   0.42  0.03  0.36  0.48
        2  segment[segment3]  -0.49  0.03 -0.55 -0.43

    Args:
        y: The response.
        x: The regressors: a column or a list. A column of text gives a term for each level but its first.
        intercept: Fit a constant too, as the first term, "intercept".
        method: "monte_carlo" (random resamples), "exact" (every resample, with its weight) or "one_pass" (in
            batches, for data larger than memory).
        confidence_level: The level of the interval. It names the limits' columns: 0.90 gives `b050` and `b950`.
        strata: Columns of strata. Resampling stays within each, but one line is fitted to the whole group.
    """
    regressors = options.names(df, "x", x, required=True)
    if options.name("y", y) in regressors:
        raise ResampleValueError(f"Column {y!r} is the response, so it cannot be in x too.")
    if options.flag("intercept", intercept) and "intercept" in regressors:
        raise ResampleValueError("A regressor is called 'intercept'. Rename it, or pass intercept=False.")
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
    layout = Layout.checked(df, common, frequency=frequency, strata=strata, cluster=cluster)
    how = BootOptions.checked(
        Statistic("ols", regressors, intercept=bool(intercept)),
        sample_size=sample_size,
        confidence_level=confidence_level,
        interval=interval,
        method=method,
        blocking=Blocking.checked(block, block_kind, layout),
    )
    return execute(Regression(common, ValueColumns((y,)), layout, how), df, OnePassBootstrap)
