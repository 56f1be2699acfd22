"""The block bootstrap."""

from functools import partial

import numpy as np
import polars as pl

from . import peers
from .harness import sized
from .main_job import bootstrap
from .peers import either
from .race import Part, Peer, Race, run_races
from .samplers import Sampler

LENGTH = 50
M = 1000


def _tsbootstrap(kind, part, statistic="mean"):
    def run(df, m):
        import tsbootstrap

        peers._skip_tsbootstraps_warm_up()
        if kind == "stationary":
            method = tsbootstrap.StationaryBlock(avg_block_length=LENGTH)
        else:
            method = tsbootstrap.CircularBlock(block_length=LENGTH)
        x = df["x"].to_numpy(writable=True)
        found = tsbootstrap.bootstrap_reduce(
            x, method=method, statistic=statistic, n_bootstraps=m, backend="compiled"
        )
        return peers.interval(found.statistics)

    return Peer("tsbootstrap", [run], part, "tsbootstrap", uses_numba=True)


def _arch(kind, statistic=np.mean):
    def run(df, m):
        from arch.bootstrap import CircularBlockBootstrap, StationaryBootstrap

        sampler = StationaryBootstrap if kind == "stationary" else CircularBlockBootstrap
        return peers.interval(sampler(LENGTH, df["x"].to_numpy(), seed=1).apply(statistic, m).ravel())

    return Peer("arch", [run], Part(resamples=20), "arch")


def _by_prefix_sums(kind, group):
    x, n = group["x"].to_numpy(), len(group)
    prefix = np.append(0, np.tile(x - x.mean(), 2).cumsum())
    blocks, mean = n // LENGTH, x.mean()
    block_sums = prefix[LENGTH : n + LENGTH] - prefix[:n]

    def circular(rng, count):
        return mean + block_sums.take(rng.integers(0, n, (count, blocks))).sum(axis=1) / n

    def stationary(rng, count):
        shape = (count, blocks + int(6 * np.sqrt(blocks)))
        lengths = 1 + (rng.standard_exponential(shape) / -np.log1p(-1 / LENGTH)).astype(np.int64)
        lengths = np.diff(np.minimum(lengths.cumsum(axis=1), n), prepend=0)
        starts = rng.integers(0, n, shape)
        return mean + (prefix.take(starts + lengths) - prefix.take(starts)).sum(axis=1) / n

    return Sampler(stationary if kind == "stationary" else circular, blocks)


def races():
    rows = sized(200_000, 5000) // LENGTH * LENGTH
    shocks = np.random.default_rng(0).normal(size=rows + 99)
    df = pl.DataFrame({"x": np.convolve(shocks, 0.7 ** np.arange(100), "valid")})
    for kind in "stationary", "circular":
        yield Race(
            f"mean, {kind} blocks of 50, 200,000 rows, m = 1,000",
            partial(bootstrap, df, M, block=LENGTH, block_kind=kind),
            df,
            M,
            "15×",
            _tsbootstrap(kind, Part(resamples=4)),
            [_arch(kind), either("NumPy by prefix sums", partial(_by_prefix_sums, kind))],
        )
    yield Race(
        "median, stationary blocks of 50, 200,000 rows, m = 1,000",
        partial(bootstrap, df, M, block=LENGTH, statistic="median"),
        df,
        M,
        "none",
        None,
        [_tsbootstrap("stationary", Part(resamples=20), ("quantile", 0.5)), _arch("stationary", np.median)],
    )


def run():
    run_races("Time series", races())
