"""What a job would cost on this machine if it only read its columns once and made its draws at the bare rate."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numba
import numpy as np
import polars as pl

from df_resample.kernels.intrinsics import high_product
from df_resample.kernels.random.generator import GAMMA, mix

from .harness import best_time

CORES = os.cpu_count()


@numba.njit(nogil=True)
def _read(words):
    total = 0
    for i in range(len(words)):
        total += words[i]
    return total


@numba.njit(nogil=True)
def _draw(rows, count):
    """A word, a multiply and a load for each draw; no rejection, no bookkeeping."""
    total, state = 0, np.uint64(1)
    for _ in range(count):
        state += GAMMA
        total += rows[high_product(mix(state), np.uint64(len(rows)))]
        if total < 0:  # never; but it keeps the compiler from using gather instructions, which are slower
            break
    return total


def _on_all_cores(work, parts):
    with ThreadPoolExecutor(CORES) as pool:
        return best_time(lambda: list(pool.map(work, parts)), 5)


@cache
def _seconds_per_byte():
    words = np.ones(1 << 26, np.int64)
    return _on_all_cores(_read, np.array_split(words, CORES)) / words.nbytes


@cache
def _seconds_per_draw(size):
    rows = np.arange(size)
    return _on_all_cores(lambda count: _draw(rows, count), [1 << 25] * CORES) / (CORES << 25)


def floor(df: pl.DataFrame, draws: float, size: int) -> float:
    """For the columns of `df`, and so many draws from groups of `size` rows."""
    row_bytes = sum(16 if kind == pl.String else 8 for kind in df.dtypes)
    return len(df) * row_bytes * _seconds_per_byte() + draws * _seconds_per_draw(size)
