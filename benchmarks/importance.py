"""Tiny p-values by importance sampling, beside the same estimator in NumPy."""

import math
from functools import partial

import numpy as np
import polars as pl

from df_resample import paired_test, permutation_test

from .harness import grid, keys, sized
from .race import Part, Peer, Race, run_races, yardstick

_M = 9999
_BLOCK = 2500


def _saddlepoint(z, k, observed):
    """The intercept and slope of a logistic regression of the arm on the value."""
    design, fit = np.column_stack([np.ones(len(z)), z]), np.zeros(2)
    for _ in range(12):
        p = 1 / (1 + np.exp(-design @ fit))
        fit += np.linalg.solve((design.T * (p * (1 - p))) @ design, [k, observed] - p @ design)
    return fit


def _numpy_test(x, treated, m, rng):
    """Twice the nearer tail, for equal arms without ties: tilted halves, joined by a sorted search."""
    n, k = len(x), treated.sum()
    z = (x - x.mean()) / x.std()
    z *= np.sign(z[treated].sum())
    observed = z[treated].sum()
    level, rate = _saddlepoint(z, k, observed)
    chances = (1 / (1 + np.exp(-level - rate * z))).astype(np.float32)
    terms = np.column_stack([np.ones(n), z]).astype(np.float32)
    span, total = 4.0 * n, 0.0  # keeps the sums of different counts apart
    for start in range(0, m, _BLOCK):
        size = min(_BLOCK, m - start)
        halves = []
        for side in slice(0, None, 2), slice(1, None, 2):
            draws = rng.random((size, len(z[side])), np.float32)
            np.less(draws, chances[side], out=draws)
            count, sums = (draws @ terms[side]).astype(float).T
            order = np.argsort(count * span + sums)
            halves.append((count[order], sums[order] - observed / 2))
        (my_counts, mine), (their_counts, theirs) = halves
        places, needed = their_counts * span + theirs, (k - my_counts) * span
        running = np.append(0, np.cumsum(np.exp(-rate * theirs)))
        fitting = (
            running[places.searchsorted(needed + span / 2)] - running[places.searchsorted(needed - mine)]
        )
        total += np.exp(-rate * mine) @ fitting / size
    log_ways = math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
    log_bound = np.logaddexp(0, level + rate * z).sum() - level * k - rate * observed - log_ways
    return min(2 * math.exp(log_bound) * total / m, 1)


def with_numpy(df, m):
    rng = np.random.default_rng(1)
    groups = df.partition_by(keys(df)) if keys(df) else [df]
    found = [_numpy_test(group["x"].to_numpy(), (group["arm"] == "T").to_numpy(), m, rng) for group in groups]
    return found[0]


def _shifted(groups, rows, deviates):
    """Normal values, with an effect of about so many standard errors."""
    df = grid(groups, rows)
    return df.with_columns(pl.col("x").log() + (pl.col("arm") == "T") * 2 * deviates / math.sqrt(rows))


def races():
    one, small = _shifted(1, sized(10_000), 9.3), _shifted(sized(5000), 60, 4)
    options = {"method": "importance", "n_resamples": _M, "seed": 1}
    ours = partial(permutation_test, one, "x", arm="arm", **options)
    plain = yardstick("plain sampling", partial(ours, method="monte_carlo"))
    numpy = Peer("NumPy", [with_numpy])
    yield Race("p near 1e-20, 5,000 + 5,000 floats", ours, one, _M, "2 s", others=[numpy, plain])
    in_strata = one.with_columns(s=pl.int_range(pl.len()) // 500)
    stratified = partial(permutation_test, in_strata, "x", arm="arm", strata="s", **options)
    yield Race("the same in 20 strata", stratified, in_strata, _M, "2 s")
    yield Race("10,000 pairs", partial(paired_test, one, "x", **options), one, _M, "2 s")
    many = partial(permutation_test, small, "x", arm="arm", by="g", adjust="holm", **options)
    yield Race(
        "Holm over 5,000 × 60 floats",
        many,
        small,
        _M,
        "seconds",
        others=[Peer("NumPy", [with_numpy], Part(100))],
    )


def run():
    run_races("Importance sampling", races())
