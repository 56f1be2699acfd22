"""The bootstrap of a statistic (Efron 1979)."""

from collections.abc import Callable, Hashable
from typing import Any, Literal, TypeAlias

from ..boot.job import Bootstrap, Interval, Method
from ..boot.statistics.catalogue import Statistic
from ..core.job import FrameT, documented
from ..core.options import Names, NanPolicy, Seed
from ..engines.dispatch import execute

Named: TypeAlias = Literal[
    "mean", "sum", "median", "quantile", "std", "var", "trimmed_mean", "ratio", "corr", "weighted_mean"
]


@documented
def bootstrap(
    df: FrameT,
    value: Names,
    *,
    by: Names = None,
    statistic: Named | Callable[..., Any] = "mean",
    other: Names = None,
    q: float | None = None,
    trim: float | None = None,
    sample_size: int | None = None,
    confidence_level: float = 0.95,
    interval: Interval = "percentile",
    arm: Hashable = None,
    control: Any = None,
    treatment: Any = None,
    strata: Names = None,
    cluster: Names = None,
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
        value: The column to resample, or a list of them.
        statistic: A name, or a function of NumPy arrays (`value`, then each of `other`) that returns a number.
        other: The denominator of "ratio", the second column of "corr", or the weights of "weighted_mean".
        q: The level of "quantile".
        trim: The fraction that "trimmed_mean" cuts from each end.
        arm: A column of two arms. The statistic is then treatment's less control's, each resampled alone.
        method: "monte_carlo", "exact" (every resample, with its weight) or "one_pass" (in batches).
    """
    return execute(Bootstrap.read(locals(), value, Statistic.read(locals())), df)
