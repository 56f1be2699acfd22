"""The bootstrap of the mean and the permutation test of the sum."""

from functools import partial

import polars as pl

import df_resample

from . import peers, samplers
from .harness import best_time, grid, keys, show, sized
from .peers import either, plain, threaded
from .race import Part, Race, run_races

BY = ["geography", "segment"]
_COIN_ON_ALL_CORES = f"approximate(nresample = {{m}}, parallel = 'multicore', ncpus = {peers.CORES})"


def paper_bootstrap(df, **options):
    return df.resample.bootstrap("price", by=BY, n_resamples=2000, sample_size=2000, seed=1, **options)


def paper_test(df, **options):
    return df.resample.permutation_test("price", arm="cntrl_test", by=BY, n_resamples=2000, seed=1, **options)


def bootstrap(df, m, value="x", **options):
    return df.resample.bootstrap(value, by=keys(df), n_resamples=m, seed=1, **options)


def test(df, m, **options):
    return df.resample.permutation_test("x", arm="arm", by=keys(df), n_resamples=m, seed=1, **options)


def _papers_jobs():
    paper = df_resample.datasets.pricing(sized(1_000_000, 4000))
    df = paper.rename({"price": "x", "cntrl_test": "arm"})
    mean = partial(samplers.mean, sample_size=2000)
    yield Race(
        "bootstrap, 12 × 1M rows, n = m = 2,000",
        partial(paper_bootstrap, paper),
        df.drop("arm"),
        2000,
        "6×",
        plain("NumPy", mean),
        [threaded("NumPy", mean)],
    )
    yield Race(
        "permutation, 12 × 1M, 1,000 treated, m = 2,000",
        partial(paper_test, paper),
        df,
        2000,
        "5×",
        plain("NumPy", samplers.sum_test),
        [
            threaded("NumPy", samplers.sum_test),
            peers.scipy_test(Part(12, 125)),
            peers.rust_test(Part(12, 50)),
            peers.coin(_COIN_ON_ALL_CORES, Part(12, 40)),
        ],
    )


def _other_sizes():
    df = grid(sized(20_000, 100), 50).select("g", "x")
    yield Race(
        "bootstrap, 20,000 × 50, m = 1,000",
        partial(bootstrap, df, 1000),
        df,
        1000,
        "10×",
        plain("NumPy", samplers.mean, Part(20)),
        [
            threaded("NumPy", samplers.mean, Part(20)),
            peers.tsbootstrap(Part(10)),
            peers.foostrap(Part(40)),
            peers.scipy_bootstrap(Part(50)),
        ],
    )
    df = grid(4, sized(100_000)).drop("y")
    yield Race(
        "permutation, 4 × (50,000 + 50,000), m = 2,000",
        partial(test, df, 2000),
        df,
        2000,
        "50×",
        plain("NumPy", samplers.sum_test, Part(4, 2)),
        [
            either("NumPy by random bits", samplers.sum_test_by_bits, Part(1, 5)),
            peers.scipy_test(Part(4, 10)),
            peers.rust_test(Part(4, 4)),
            peers.coin(_COIN_ON_ALL_CORES, Part(4)),
        ],
    )
    df = grid(sized(20_000, 100), 30).drop("y")
    yield Race(
        "permutation, 20,000 × (15 + 15), m = 1,901",
        partial(test, df, 1901),
        df,
        1901,
        "15×",
        plain("NumPy", samplers.sum_test, Part(25)),
        [
            either("NumPy by random words", samplers.small_sum_test_by_words, Part(10)),
            peers.scipy_test(Part(400)),
            peers.rust_test(Part(40)),
            peers.coin("approximate(nresample = {m})", Part(100)),
        ],
    )


def _zeros_and_ones():
    df = grid(1, sized(2_000_000)).select("arm", x=(pl.col("x") > 2).cast(pl.Int64))
    bound = f"under {show(2 * best_time(lambda: df.group_by('arm').agg(pl.col('x').mean())) + 0.05)}"
    for job, ours, peer in (
        ("bootstrap", bootstrap, plain("NumPy binomial", samplers.binomial_mean)),
        ("permutation", test, plain("NumPy hypergeometric", samplers.hypergeometric_test)),
    ):
        yield Race(f"{job}, 2M 0/1 values, m = 9,999", partial(ours, df, 9999), df, 9999, bound, None, [peer])


def races():
    yield from _papers_jobs()
    yield from _other_sizes()
    yield from _zeros_and_ones()


def run():
    run_races("The main job", races(), avx2_module=__name__)
