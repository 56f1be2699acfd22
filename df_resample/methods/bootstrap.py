"""The bootstrap of a statistic (Efron 1979)."""

from collections.abc import Callable, Sequence
from typing import Any

from ..boot.effects.request import Effect, NamedEffect
from ..boot.job import Bootstrap
from ..boot.request import BootOptions, Interval, Method, Named
from ..boot.series.request import Block, Blocking, BlockKind
from ..boot.statistics.catalogue import Statistic
from ..core.options import NanPolicy, Seed
from ..core.request import Common, FrameT, Layout, ValueColumns, documented
from ..engines.dispatch import execute, labels_of
from ..engines.streaming.bootstrap import OnePassBootstrap
from ..frames.arms import has_many_treatments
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
    effect: NamedEffect | Callable[..., Any] = "difference",
    baseline: Column = None,
    covariates: Columns = None,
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
    """Bootstrap a statistic in each group.

    Returns a frame of the same kind: `by…, bmean, bstd, b025, b975`. These are the mean and the standard
    deviation of the replicates, and the limits of the interval. `bstd` is the standard error. The statistic
    of the data themselves is `estimate`, which `details=True` adds.

    Example:
        >>> import df_resample
        >>> df = df_resample.datasets.pricing(1000, geographies=1, engine="pandas")
        >>> df.resample.bootstrap("price", by="segment", seed=1).round(2)
            segment  bmean  bstd  b025  b975
        0  segment1   0.52  0.01  0.50  0.54
        1  segment2   0.94  0.03  0.88  1.00
        2  segment3   0.03  0.03 -0.03  0.09

    Args:
        value: The column to resample, or a list of them, which adds the column `bootvar`. A Series needs none.
        statistic: "mean", "sum", "std", "var", "median", "quantile" (needs `q`) or "trimmed_mean" (needs `trim`).
            With `other`: "ratio", "corr", "weighted_mean", "auc" or "average_precision". Or a function of NumPy
            arrays (`value`, then each of `other`) that returns a number. A list of statistics, or a function that
            returns a vector or a dict, gives a row for each from one set of resamples, named in a `statistic`
            column.
        other: The denominator of "ratio", the second column of "corr", or the weights of "weighted_mean".
            For "auc" and "average_precision", the labels (0/1 or boolean) that `value` is a score for.
        q: The level of "quantile", such as 0.9, or a list of levels.
        trim: The fraction that "trimmed_mean" cuts from each end.
        arm: A column of arms. The result is then the `effect` of treatment against control.
        control: The control label. Not needed for C/T, control/treatment, control/test, false/true or 0/1. With
            more than two arms, each other arm gets a row, and the columns `control, treatment` are added. To count
            the arms, a lazy frame's arm column is read at the call, unless `treatment` is given.
        treatment: The treatment label, or a list of them, which always adds the columns `control, treatment`. Rows
            with any other label are left out.
        effect: With `arm` or `baseline`: "difference", "ratio" or "lift" (the ratio less 1) of the statistic. With
            `arm` and no `statistic`, also "cohens_d", "hedges_g", "cliffs_delta", or a function of two NumPy arrays
            (treatment, control) that returns a number.
        baseline: A column to compare each `value` with, on the same resampled rows. The result is then the `effect`
            of the value against it. A row that misses either of the two is left out of both.
        covariates: With `arm`: columns of numbers or words, measured before treatment. The arms' means are adjusted
            for them by a regression in each arm, which each replicate fits again. This can shorten the interval.
        method: "monte_carlo" (random resamples), "exact" (every resample, with its weight) or "one_pass" (in
            batches, for data larger than memory).
        confidence_level: The level of the interval. It names the limits' columns: 0.90 gives `b050` and `b950`.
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
        many_treatments=True,
    )
    chosen = Statistic.checked(df, statistic, other=other, q=q, trim=trim)
    values = ValueColumns.checked(df, value)
    wanted = Effect.checked(
        df, values, layout, chosen, effect=effect, baseline=baseline, covariates=covariates
    )
    how = BootOptions.checked(
        chosen,
        sample_size=sample_size,
        confidence_level=confidence_level,
        interval=interval,
        method=method,
        blocking=Blocking.checked(block, block_kind, layout),
        effect=wanted,
    )
    job = Bootstrap(
        common, wanted.compared(values), layout, how, many_arms=_has_many_arms(df, common, layout, how)
    )
    return execute(job, df, OnePassBootstrap)


def _has_many_arms(df: Any, common: Common, layout: Layout, how: BootOptions) -> bool:
    """The result's columns depend on this, so it is settled at the call: from the arguments, if they tell."""
    if layout.treatments:
        return True
    if layout.control is None or layout.treatment is not None or how.method == "one_pass":
        return False
    return has_many_treatments(labels_of(df, layout.arm, common.threads), layout.arm, layout.control)
