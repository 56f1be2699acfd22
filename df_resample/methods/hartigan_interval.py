"""Hartigan's (1969) confidence interval for a centre of symmetry."""

from collections.abc import Callable
from typing import Any, Literal

from ..boot.hartigan import Hartigan
from ..boot.typical_values import KINDS
from ..core import options
from ..core.options import NanPolicy, Seed
from ..core.request import Common, FrameT, Layout, ValueColumns, documented
from ..engines.dispatch import execute
from ..inputs.hints import Columns
from ..inputs.resolve import any_form


@any_form
@documented
def hartigan_interval(
    df: FrameT,
    value: Columns = None,
    *,
    by: Columns = None,
    statistic: Literal["mean", "median", "huber", "biweight"] | Callable[..., Any] = "mean",
    confidence_level: float = 0.95,
    order_by: Columns = None,
    n_resamples: int = 9999,
    method: Literal["auto", "exact", "monte_carlo"] = "auto",
    seed: Seed = None,
    nan_policy: NanPolicy = "omit",
    details: bool = False,
    distribution: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
) -> FrameT:
    """A confidence interval for the centre of a symmetric distribution, from the estimates of all subsets.

    Returns a frame of the same kind: `by…, estimate, lower, upper, coverage`. The subsets' estimates cut
    the line into stretches that are equally likely to hold the centre, so only some levels can be had.
    `coverage` is the one attained: at least the one asked for, unless the group is too small for it.

    Example:
        >>> import pandas as pd
        >>> import df_resample
        >>> df = pd.DataFrame({"grams": [9.8, 10.4, 10.1, 9.6, 10.3, 10.0, 10.7, 9.9]})
        >>> df.resample.hartigan_interval("grams").round(3)
           estimate  lower  upper  coverage
        0      10.1    9.8   10.4     0.953

    Args:
        value: The column, or a list of them. A Series needs none.
        statistic: "mean", "median", "huber", "biweight", or a function of a sorted NumPy array.
        confidence_level: The level wanted.
        n_resamples: The number of random subsets, where not all are used.
        method: "exact" uses all subsets, and "monte_carlo" random ones. "auto" is exact up to 20 rows, or 16 for a
            function.
        details: Append the counts of rows and subsets, the method, the seed and a note.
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
    job = Hartigan(
        common,
        ValueColumns.checked(df, value),
        Layout(),
        statistic if callable(statistic) else options.choice("statistic", statistic, KINDS),
        options.proportion("confidence_level", confidence_level),
        options.choice("method", method, ("auto", "exact", "monte_carlo")),
    )
    return execute(job, df)
