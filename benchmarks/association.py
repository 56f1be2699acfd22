"""Tests of association between two sets of columns."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import polars as pl
import polars.selectors as cs
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

import df_resample

from .harness import sized
from .peers import CORES
from .race import Part, Peer, Race, run_races

M = 1000


def _ours(df, statistic, **options):
    sides = cs.starts_with("x"), cs.starts_with("y")
    return df_resample.association_test(
        df, *sides, statistic=statistic, scale=False, n_resamples=M, seed=1, **options
    )


def _sides(df):
    return [df.select(cs.starts_with(side)).to_numpy(order="c", writable=True) for side in "xy"]


def _p_value(statistic, n, m, threads):
    def hits(seed, count):
        rng = np.random.default_rng(seed)
        return sum(statistic(rng.permutation(n)) >= observed for _ in range(count))

    observed = statistic(np.arange(n))
    counts = [len(part) for part in np.array_split(np.arange(m), threads)]
    with ThreadPoolExecutor(threads) as pool:
        return (sum(pool.map(hits, range(threads), counts)) + 1) / (m + 1)


def _distance_by_numpy(threads, df, m):
    """In Float32, and a few rows at a time, so that they stay in the cache and half the pairs are skipped."""
    a, b = (cdist(side, side) for side in _sides(df))
    a = np.tril(a - a.mean(0) - a.mean(1)[:, None] + a.mean(), -1).astype(np.float32)
    b, step = b.astype(np.float32), 128
    bands = [(top, a[top : top + step, : top + step].copy()) for top in range(0, len(a), step)]

    def statistic(p):
        return sum(
            np.einsum("ij,ij", band, b.take(p[top : top + step], 0).take(p[: top + step], 1, mode="wrap"))
            for top, band in bands
        )

    return _p_value(statistic, len(df), m, threads)


def _distance_by_dcor(jobs, df, m):
    from dcor.independence import distance_covariance_test

    return distance_covariance_test(*_sides(df), num_resamples=m, random_state=1, n_jobs=jobs).pvalue


def _edges_by_scipy(df, m):
    a, b = (minimum_spanning_tree(cdist(side, side)) for side in _sides(df))
    (i, j), joined = a.nonzero(), (b + b.T).toarray() > 0
    return _p_value(lambda p: np.count_nonzero(joined[p[i], p[j]]), len(df), m, threads=1)


def races():
    rng, n, part = np.random.default_rng(1), sized(1000, 60), Part(resamples=10)
    dcor = Peer("dcor", [partial(_distance_by_dcor, 1)], part, needs="dcor")
    numpy = Peer("NumPy", [partial(_distance_by_numpy, threads) for threads in {1, CORES}], part)
    for width in 1, 5:
        df = pl.DataFrame({f"{side}{at}": rng.normal(size=n) for side in "xy" for at in range(width)})
        shape = f"1,000 rows of {width} + {width} columns, m = 1,000"
        yield Race(f"distance, {shape}", partial(_ours, df, "distance"), df, M, "10×", numpy, [dcor])
    trees = Peer("SciPy and NumPy", [_edges_by_scipy])
    yield Race(f"friedman_rafsky, {shape}", partial(_ours, df, "friedman_rafsky"), df, M, "10×", trees)


def run():
    run_races("Association", races(), avx2_module=__name__)
