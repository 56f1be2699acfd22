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
    deviation of the replicates, and the limits of the interval.

    Args:
        value: The column to resample, or a list of them. A Series needs none.
        statistic: A name, or a function of NumPy arrays (`value`, then each of `other`) that returns a number.
            A list of them, or a function that returns a vector or a dict, gives a row for each from one set of
            resamples, named in a `statistic` column.
        other: The denominator of "ratio", the second column of "corr", or the weights of "weighted_mean".
            For "auc" and "average_precision", the labels (0/1 or boolean) that `value` is a score for.
        q: The level of "quantile", or a list of levels.
        trim: The fraction that "trimmed_mean" cuts from each end.
        arm: A column of arms. The result is then the `effect` of treatment against control.
        control: The control label. Not needed for C/T, control/treatment, control/test, false/true or 0/1.
            Among more than two arms each other gets a row, and the columns `control, treatment` are added.
            To learn if there are, a lazy frame's arm column is read at the call, unless `treatment` is given.
        treatment: The treatment label, or a list of them, which always adds those columns. Rows with any
            other label are left out.
        effect: "difference", "ratio" or "lift" (the ratio less 1) of the statistic. Or an effect of the two
            samples: "cohens_d", "hedges_g", "cliffs_delta", or a function of two NumPy arrays, treatment's values
            and control's, that returns a number.
        baseline: A column that each other value is set against, on the same resamples. A row that misses either
            of the two is left out of both.
        covariates: Numbers or words, measured before treatment. The arms' means are adjusted for them by a
            regression in each arm, which each replicate fits again.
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
