"""The shapes that analysts bring: 200,000 lognormal rows and 1,000 resamples, unless stated."""

from functools import partial

import numpy as np
import polars as pl
from scipy.stats import trim_mean

from . import peers, samplers
from .harness import grid, sized
from .main_job import bootstrap, test
from .peers import either, plain, threaded
from .race import Part, Race, run_races, yardstick

ROWS, M, TRIM = sized(200_000), 1000, 0.1
_HALF, _QUARTER, _EIGHTH = Part(resamples=2), Part(resamples=4), Part(resamples=8)


def _means(df):
    yield Race(
        "mean, one group",
        partial(bootstrap, df, M),
        df,
        M,
        "10×",
        peers.tsbootstrap(),
        [peers.foostrap(_HALF), threaded("NumPy", samplers.mean, _HALF)],
    )
    groups = grid(12, sized(100_000)).select("g", "x")
    yield Race(
        "mean, 12 × 100,000, m = 2,000",
        partial(bootstrap, groups, 2000),
        groups,
        2000,
        "12×",
        peers.tsbootstrap(Part(6)),
        [
            peers.foostrap(Part(12)),
            threaded("NumPy", samplers.mean, Part(6, 4)),
            peers.scipy_bootstrap(Part(12, 5)),
        ],
    )

    rng = np.random.default_rng(1)
    wide = pl.DataFrame({f"x{at}": rng.lognormal(size=ROWS) for at in range(20)})

    def counts(group):
        return samplers.counts_times(group.to_numpy())

    yield Race(
        "means of 20 columns",
        partial(bootstrap, wide, M, wide.columns),
        wide,
        M,
        "10×",
        plain("NumPy counts × matrix", counts, _QUARTER),
        [threaded("NumPy counts × matrix", counts, _QUARTER), peers.tsbootstrap(_EIGHTH, wide.columns)],
    )
    revenue = df.select(x=pl.col("x") * pl.Series(rng.random(ROWS) < 0.05))
    yield Race(
        "mean of revenue that is 95% zeros",
        partial(bootstrap, revenue, M),
        revenue,
        M,
        "4×",
        peers.foostrap(),
        [either("NumPy on the non-zeros", samplers.mean_of_non_zeros)],
    )


def _scipy_trimmed_mean(group):
    return samplers.in_a_loop(group, partial(trim_mean, proportiontocut=TRIM))


def _other_bootstraps(df):
    yield Race(
        "trimmed mean",
        partial(bootstrap, df, M, statistic="trimmed_mean", trim=TRIM),
        df,
        M,
        "40×",
        plain("SciPy's trim_mean in a loop", _scipy_trimmed_mean, _EIGHTH),
        [threaded("NumPy by beta limits", partial(samplers.beta_trimmed_mean, trim=TRIM), _HALF)],
    )
    strata = df.with_columns(stratum=np.random.default_rng(2).integers(0, 50, ROWS))
    yield Race(
        "median in 50 strata",
        partial(bootstrap, strata, M, statistic="median", strata="stratum"),
        strata,
        M,
        "50×",
        plain("NumPy", samplers.stratified_median, _EIGHTH),
        [either("NumPy near the median", samplers.stratified_median_in_window)],
    )
    loop = partial(samplers.in_a_loop, statistic=np.mean)
    yield Race(
        "a callable (np.mean)",
        partial(bootstrap, df, M, statistic=np.mean),
        df,
        M,
        "3×",
        plain("NumPy loop", loop, _HALF),
        [threaded("NumPy loop", loop, _HALF)],
    )


def _tests(df):
    yield Race(
        "test of medians",
        partial(test, df, M, statistic="median"),
        df,
        M,
        "200×",
        plain("NumPy shuffle", samplers.median_test, _EIGHTH),
        [either("NumPy near the median", samplers.median_test_in_window)],
    )
    yield Race(
        "KS test",
        partial(test, df, M, statistic="ks"),
        df,
        M,
        "40×",
        plain("NumPy shuffle", samplers.ks_test, _EIGHTH),
        [either("NumPy by random bytes", samplers.ks_test_by_bytes)],
    )
    four = df.with_columns(arm=pl.Series(list("ABCD")).gather(np.arange(ROWS) % 4))
    yield Race(
        "k-sample test, four arms",
        partial(four.resample.k_sample_test, "x", arm="arm", n_resamples=M, seed=1),
        four,
        M,
        "25×",
        plain("NumPy shuffle", samplers.k_sample_test, _QUARTER),
        [threaded("NumPy shuffle", samplers.k_sample_test, _QUARTER)],
    )
    unrelated = df.with_columns(y=np.random.default_rng(3).lognormal(size=ROWS))
    yield Race(
        "correlation test",
        partial(unrelated.resample.correlation_test, "x", "y", n_resamples=M, seed=1),
        unrelated,
        M,
        "15×",
        plain("NumPy shuffle", samplers.correlation_test, _QUARTER),
        [threaded("NumPy shuffle", samplers.correlation_test, _QUARTER)],
    )
    long = df.with_columns(pair=np.arange(ROWS) // 2)
    wide = pl.DataFrame(dict(zip(("treated", "control"), samplers.arms(long))))
    paired = partial(wide.resample.paired_test, "treated", "control", n_resamples=M, seed=1)
    yield Race(
        "test with pairs as strata",
        partial(test, long, M, strata="pair"),
        long,
        M,
        "within 2× of",
        yardstick("our paired_test", paired),
        [either("NumPy sign flips", samplers.sign_flips)],
    )


def _small_groups():
    df = grid(sized(5000), 40).select("g", "x")
    mean = yardstick("our mean", partial(bootstrap, df, M))
    yield Race(
        "median, 5,000 groups of 40",
        partial(bootstrap, df, M, statistic="median"),
        df,
        M,
        "within 2× of",
        mean,
        [either("NumPy by a beta index", samplers.beta_median, Part(4))],
    )
    yield Race(
        "studentized mean, 5,000 groups of 40",
        partial(bootstrap, df, M, interval="studentized"),
        df,
        M,
        "within 3× of",
        mean,
        [either("NumPy", samplers.studentized_mean, Part(5))],
    )


def races():
    df = grid(1, ROWS)
    yield from _means(df)
    yield from _other_bootstraps(df)
    yield from _tests(df)
    yield from _small_groups()


def run():
    run_races("Other shapes", races(), avx2_module=__name__)
