"""The power of the two-sample permutation test, by resampling a pilot (Collings and Hamilton 1988)."""

import math
from collections.abc import Callable, Iterable
from typing import Any, Literal, TypeVar

import numpy as np

from ..core import options
from ..core.options import NanPolicy, Seed
from ..core.request import Common, FrameT, Layout, ValueColumns, documented
from ..engines.dispatch import execute
from ..errors import ResampleValueError
from ..inputs.hints import Column, Columns
from ..inputs.resolve import any_form
from ..permute.designs import PermutationTest
from ..permute.power.job import Power
from ..permute.request import Alternative, Named, Shift, TestOptions, checked_shift
from ..runtime.limits import MOST_RESAMPLES

T = TypeVar("T")

_MOST_PER_ARM = 10**12
_OF_TWO_COLUMNS = ("ratio", "logrank")


@any_form
@documented
def power(
    df: FrameT,
    value: Columns = None,
    *,
    shift: Shift | Iterable[Shift],
    n_per_arm: int | Iterable[int],
    by: Columns = None,
    statistic: Named | Callable[..., Any] = "sum",
    alpha: float = 0.05,
    alternative: Alternative = "both",
    n_studies: int = 1000,
    strata: Columns = None,
    cluster: Columns = None,
    covariates: Columns = None,
    frequency: Column = None,
    order_by: Columns = None,
    n_resamples: int = 9999,
    method: Literal["auto", "monte_carlo"] = "auto",
    seed: Seed = None,
    nan_policy: NanPolicy = "omit",
    details: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
) -> FrameT:
    """The chance that `permutation_test` detects a shift, in a study of data like these.

    Each study draws both arms from the group's rows, with replacement, shifts one, and tests. So the sample is
    treated as the population: `mc_se` is the error of the simulation, and leaves out that of the sample.

    Returns a frame of the same kind: `by…, n_per_arm, shift, power, mc_se`, with a row for each size and shift.
    A list of values adds `permvar`.

    Example:
        >>> import df_resample
        >>> pilot = df_resample.datasets.pricing(1000, segments=1, engine="pandas")
        >>> pilot.resample.power("price", shift=0.15, n_per_arm=[75, 150], seed=1).round(2)
           n_per_arm  shift  power  mc_se
        0         75   0.15   0.88   0.01
        1        150   0.15   0.99   0.00

    Args:
        value: The outcome without treatment, such as last month's; or a list of them, each planned for alone.
        shift: What treatment adds to each value, or a list. In a group of zeros and ones it moves the rate:
            0.01 takes 5% to 6%.
        n_per_arm: The size of each arm, in clusters if there are any; or a list.
        statistic: "sum" or "mean" (one test: of the difference of means), "welch_t", "wilcoxon", "savage",
            "normal_scores", "ansari", "median" or "ks". Or a function of two NumPy arrays (treatment, control) that
            returns a number.
        alpha: The level of the test. For k tests with an adjustment, alpha / k gives a lower bound on the power.
        n_studies: How many studies to draw for each row of the result.
        strata: Columns of strata. Each gets its share of both arms, and the test is stratified.
        cluster: Columns that name clusters of rows, such as users. They are drawn and assigned whole.
        covariates: Columns measured before the value. Each study adjusts for them, as `permutation_test` does.
        n_resamples: The most that a study's test draws. It stops once its side of `alpha` is settled.
        method: "auto" takes the p-values of large studies from the normal limit of the permutation law, where
            that is closer than resampling would come. "monte_carlo" resamples every study.
        details: Append the sample's size, its missing rows, the method, the seed and a note.
        alternative: The p-value that must reach `alpha`: "both", "left" (treatment is lower) or "right".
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
    layout = Layout.checked(df, common, strata=strata, cluster=cluster, frequency=frequency)
    if isinstance(statistic, str) and statistic.lower() in _OF_TWO_COLUMNS:
        raise ResampleValueError(
            f"statistic={statistic!r} takes two columns, and a shift does not say how treatment moves them. "
            "For a mean over each user's events, pass a row for each event and the user as cluster=."
        )
    level = float(options.proportion("alpha", alpha))
    test = TestOptions.checked(
        common,
        statistic,
        PermutationTest.statistics,
        method="auto",
        two_sided=None,
        plus_one=True,
        adjust=None,
        step_down=True,
        family="all",
        alpha=level,
        alternative=alternative,
        max_resamples=None,
        covariates=options.names(df, "covariates", covariates),
    )
    _require_enough_resamples(common.n_resamples, level, test)
    job = Power(
        common,
        ValueColumns.checked(df, value),
        layout,
        test,
        shifts=_grid("shift", shift, lambda name, each: float(checked_shift(name, each))),
        sizes=_grid("n_per_arm", n_per_arm, lambda name, n: options.whole(name, n, most=_MOST_PER_ARM)),
        n_studies=options.whole("n_studies", n_studies, most=MOST_RESAMPLES),
        resamples_all=options.choice("method", method, ("auto", "monte_carlo")) == "monte_carlo",
    )
    return execute(job, df)


def _require_enough_resamples(n_resamples: int, alpha: float, test: TestOptions) -> None:
    tails = 2 if test.alternative == "both" and test.two_sided == "double" else 1
    if tails / (n_resamples + 1) > alpha:
        raise ResampleValueError(
            f"No p-value from {n_resamples:,} resamples can reach alpha={alpha:g}. "
            f"Pass n_resamples={math.ceil(50 * tails / alpha):_} or so, here and in the test."
        )


def _grid(argument: str, given: Any, checked: Callable[[str, Any], T]) -> tuple[T, ...]:
    """One value or several, each once, in the order given."""
    if isinstance(given, np.ndarray):
        given = list(np.atleast_1d(given))
    is_list = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    values = tuple(dict.fromkeys(checked(argument, each) for each in (given if is_list else [given])))
    if not values:
        raise ResampleValueError(f"{argument} is an empty list. Give at least one.")
    return values
