"""The bootstrap of a statistic (Efron 1979)."""

from collections.abc import Callable, Sequence
from typing import Any

from ..boot.job import Bootstrap
from ..boot.request import BootOptions, Interval, Method, Named
from ..boot.statistics.catalogue import Statistic
from ..core.options import NanPolicy, Seed
from ..core.request import Common, FrameT, Layout, ValueColumns, documented
from ..engines.dispatch import execute
from ..engines.streaming.bootstrap import OnePassBootstrap
from ..inputs.hints import Column, Columns
from ..inputs.resolve import any_form


@any_form
@documented
def bootstrap(
    df: FrameT,
    value: Columns = None,
    *,
    by: Columns = None,
    statistic: Named | Callable[..., Any] | Sequence[Named | Callable[..., Any]] = "mean",
    other: Columns = None,
    q: float | Sequence[float] | None = None,
    trim: float | None = None,
    sample_size: int | None = None,
    confidence_level: float = 0.95,
    interval: Interval = "percentile",
    arm: Column = None,
    control: Any = None,
    treatment: Any = None,
    strata: Columns = None,
    cluster: Columns = None,
    frequency: Column = None,
    order_by: Columns = None,
    n_resamples: int = 9999,
    method: Method = "monte_carlo",
    seed: Seed = None,
    nan_policy: NanPolicy = "omit",
    details: bool = False,
    distribution: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
) -> FrameT:
    """Bootstrap a statistic in each group.

    Returns a frame of the same kind: `by…, bmean, bstd, b025, b975`. These are the mean and the standard
    deviation of the replicates, and the limits of the interval.

    Args:
        value: The column to resample, or a list of them. A Series needs none.
        statistic: A name, or a function of NumPy arrays (`value`, then each of `other`) that returns a number.
            A list of them, or a function that returns a vector or a dict, gives a row for each from one set of
            resamples, named in a `statistic` column.
        other: The denominator of "ratio", the second column of "corr", or the weights of "weighted_mean".
        q: The level of "quantile", or a list of levels.
        trim: The fraction that "trimmed_mean" cuts from each end.
        arm: A column of two arms. The statistic is then treatment's less control's.
        method: "monte_carlo", "exact" (every resample, with its weight) or "one_pass" (in batches).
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
    )
    chosen = Statistic.checked(df, statistic, other=other, q=q, trim=trim)
    how = BootOptions.checked(
        chosen, sample_size=sample_size, confidence_level=confidence_level, interval=interval, method=method
    )
    return execute(Bootstrap(common, ValueColumns.checked(df, value), layout, how), df, OnePassBootstrap)
