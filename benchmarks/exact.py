"""Exact answers."""

import sys
from functools import partial

import numpy as np
import polars as pl

from tests.published import LAW

from . import enumerations, peers
from .harness import WARM, grid, in_new_process, row, show, sized
from .main_job import test
from .race import Peer, Race, run_races
from .statistics import welch

_SHIFT = "exact(algorithm = 'shift')"
_MEASURED = """
from benchmarks.exact import *
{warm}
reset_peak(); before, began = peak(), time.perf_counter()
{call}
out.update(seconds=time.perf_counter() - began, bytes=peak() - before)
"""


def exact(df, **options):
    return test(df, 9999, method="exact", **options)


def law_schools(df):
    return df.resample.bootstrap("lsat", statistic="corr", other="gpa", method="exact")


def _race(job, df, target, named, other, **options):
    return Race(job, partial(exact, df, **options), df, None, target, named, [other])


def races():
    halves = Peer("NumPy meeting in the middle", [enumerations.meeting_in_the_middle])
    scipy = peers.scipy_test(statistic=welch)
    yield _race(
        "11 + 11 continuous, welch_t", grid(1, sized(22, 14)), "300×", scipy, halves, statistic="welch_t"
    )
    coin = peers.coin("exact(algorithm = 'split-up')")
    yield _race("16 + 16 continuous", grid(1, sized(32, 20)), "ahead of", coin, halves)
    yield _race("20 + 20 continuous", grid(1, sized(40, 24)), "", None, halves)

    df = grid(1, sized(400, 60)).with_columns(pl.col("x").round(1))
    coin = peers.coin(_SHIFT, test="wilcox_test")
    table = Peer("NumPy convolution", [enumerations.rank_sum_by_convolution])
    yield _race("Wilcoxon with ties, 200 + 200", df, "1×", coin, table, statistic="wilcoxon")

    df = grid(1, 20_000).with_columns(x=(pl.col("x") > 1).cast(pl.Int64))
    tail = Peer("SciPy hypergeometric", [enumerations.hypergeometric_tail], needs="scipy.stats")
    yield _race("0/1 data, 500 + 500", df.head(1000), "1×", peers.coin(_SHIFT), tail)
    yield _race("0/1 data, 10,000 + 10,000 (coin overflows)", df, "a second", None, tail)

    df = pl.DataFrame({"x": np.random.default_rng(1).normal(size=sized(50, 30))})
    halves = Peer("NumPy meeting in the middle", [enumerations.signs_meeting_in_the_middle])
    ours = partial(df.resample.paired_test, "x", method="exact")
    yield Race("50 continuous pairs", ours, df, None, "5 s", None, [halves])

    df, halves = LAW.head(sized(15, 11)), Peer("NumPy by halves", [enumerations.correlations_by_halves])
    yield Race(
        "law schools, 77,558,760 compositions", partial(law_schools, df), df, None, "3 s", None, [halves]
    )


def _with_memory(job, warm, call, target):
    found = in_new_process(_MEASURED.format(warm=warm, call="" if WARM else call))
    row(job, f"{show(found['seconds'])}, {found['bytes'] / 1e6:,.0f} MB", "", target, "", "")


def run():
    run_races("Exact answers", races())
    if sys.platform == "linux":
        call = f"law_schools(LAW.head({sized(15, 12)}))"
        _with_memory("the same, with its peak memory", "law_schools(LAW.head(12))", call, "200 MB")
        call = f"exact(grid(1, {sized(58, 42)}))"
        _with_memory("29 + 29 continuous", "exact(grid(1, 40))", call, "a minute, 4 GB")
