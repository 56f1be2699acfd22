"""Other statistics and intervals."""

from functools import partial

import numpy as np
import polars as pl

from . import peers, samplers
from .harness import grid, sized
from .main_job import bootstrap, test
from .peers import either, plain, threaded
from .race import Part, Race, run_races, yardstick

_PREDICTORS = list("abcde")


def welch(t, c, axis):
    return (t.mean(axis) - c.mean(axis)) / np.sqrt(
        t.var(axis, ddof=1) / t.shape[axis] + c.var(axis, ddof=1) / c.shape[axis]
    )


def correlation_of(x, y, xx, yy, xy):
    """From the means of these products."""
    return (xy - x * y) / np.sqrt((xx - x * x) * (yy - y * y))


def _ratio_by_counts(group):
    return samplers.counts_times(group["x", "y"].to_numpy(), lambda means: means[:, 0] / means[:, 1])


def _correlation_by_counts(group):
    x, y = group["x"].to_numpy(), group["y"].to_numpy()
    features = np.column_stack([x, y, x * x, y * y, x * y])
    return samplers.counts_times(features, lambda means: correlation_of(*means.T))


def _solved(products):
    return np.linalg.solve(products[..., :-1, :-1], products[..., :-1, -1:])[..., 0]


def _ols_in_a_loop(group):
    columns = ["one", *_PREDICTORS, "y"]
    return samplers.in_a_loop(group.with_columns(one=1.0), lambda drawn: _solved(drawn.T @ drawn), columns)


def _ols_by_counts(group):
    design = group.select(pl.lit(1.0), *_PREDICTORS, "y").to_numpy()
    left, right = np.triu_indices(design.shape[1])
    place = np.empty((design.shape[1],) * 2, int)
    place[left, right] = place[right, left] = np.arange(len(left))
    return samplers.counts_times(design[:, left] * design[:, right], lambda means: _solved(means[:, place]))


def _ranked(group):
    return group.with_columns(pl.col("x").rank())


def _bootstraps():
    df = grid(12, sized(100_000)).drop("arm")
    yield Race(
        "median, 12 × 100,000, m = 2,000",
        partial(bootstrap, df, 2000, statistic="median"),
        df.drop("y"),
        2000,
        "200×",
        peers.foostrap(Part(12, 4), statistic="quantile"),
        [
            either("NumPy by a beta index", samplers.beta_median),
            peers.tsbootstrap(Part(12, 10), statistic=("quantile", 0.5)),
            peers.scipy_bootstrap(Part(12, 10), np.median),
        ],
    )
    for ours, theirs, counts in (
        ("ratio", "ratio", _ratio_by_counts),
        ("corr", "pearson", _correlation_by_counts),
    ):
        yield Race(
            f"{ours}, 12 × 100,000, m = 2,000",
            partial(bootstrap, df, 2000, statistic=ours, other="y"),
            df,
            2000,
            "4×",
            peers.foostrap(Part(12), ["x", "y"], statistic=theirs),
            [either("NumPy counts × matrix", counts, Part(12, 4))],
        )
    yield Race(
        "BCa mean, 12 × 100,000, m = 2,000",
        partial(bootstrap, df, 2000, interval="bca"),
        df.drop("y"),
        2000,
        "within 1.2× of",
        yardstick("our percentiles", partial(bootstrap, df, 2000)),
        [threaded("NumPy", samplers.bca_mean, Part(6, 4))],
    )
    large = grid(1, sized(2_000_000, 4000))
    for name, peer in (
        ("mean", threaded("NumPy", samplers.bca_mean, Part(resamples=40))),
        ("median", plain("NumPy by a beta index", samplers.bca_median)),
    ):
        ours = partial(bootstrap, large, 2000, statistic=name, interval="bca")
        yield Race(f"BCa {name}, 2M rows, m = 2,000", ours, large, 2000, "seconds", None, [peer])


def _one_group():
    df, rng = grid(1, sized(100_000)), np.random.default_rng(1)
    wide = df.with_columns(**{name: rng.normal(size=len(df)) for name in _PREDICTORS})
    yield Race(
        "OLS, 100,000 × 5, m = 1,000",
        partial(wide.resample.bootstrap_ols, "y", _PREDICTORS, n_resamples=1000, seed=1),
        wide,
        1000,
        "10×",
        plain("NumPy loop", _ols_in_a_loop, Part(resamples=10)),
        [either("NumPy counts × matrix", _ols_by_counts, Part(resamples=2))],
    )
    part = Part(resamples=10)
    for name, scipy, by_bits in (
        # With equal arms, Welch's t rises with the treated sum.
        ("welch_t", peers.scipy_test(part, statistic=welch), samplers.sum_test_by_bits),
        (
            "wilcoxon",
            peers.scipy_test(part, prepare=lambda group: samplers.arms(_ranked(group))),
            lambda group: samplers.sum_test_by_bits(_ranked(group)),
        ),
    ):
        ours, others = partial(test, df, 2000, statistic=name), [either("NumPy by random bits", by_bits)]
        yield Race(f"{name}, 50,000 + 50,000, m = 2,000", ours, df, 2000, "50×", scipy, others)


def run():
    run_races("Statistics and intervals", [*_bootstraps(), *_one_group()])
