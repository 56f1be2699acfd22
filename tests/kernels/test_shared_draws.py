"""Draws with replacement that serve several columns, skip a common value, or come with their squares."""

import numba
import numpy as np
import polars as pl
import pytest
from scipy import stats

from df_resample.core import samplers
from df_resample.kernels.draws import boot_columns, boot_sums
from df_resample.kernels.random.word_streams import STREAMS, fill_words

from ..helpers import SUMMARY, assert_follows


def force(monkeypatch, kind):
    def choose(costs):
        assert np.isfinite(costs[kind]).all()
        return np.full(costs.shape[1], kind)

    monkeypatch.setattr(samplers, "cheapest", choose)


@numba.njit
def bulk_words(streams, out):
    fill_words(streams, ~np.uint64(0), len(out) // STREAMS, out)


def test_every_lane_is_xoshiro256_plus_plus(rng):
    def rotated(word, bits):
        return (word << bits | word >> 64 - bits) % 2**64

    streams, out = rng.integers(0, 2**64, 4 * STREAMS, np.uint64), np.empty(10 * STREAMS, np.uint64)
    lanes = streams.reshape(4, -1).T.tolist()
    bulk_words(streams, out[: 3 * STREAMS])
    bulk_words(streams, out[3 * STREAMS :])
    for s, words in zip(lanes, out.reshape(-1, STREAMS).T.tolist()):
        for word in words:
            assert word == (rotated((s[0] + s[3]) % 2**64, 23) + s[0]) % 2**64
            shifted = (s[1] << 17) % 2**64
            s[2] ^= s[0]
            s[3] ^= s[1]
            s[1] ^= s[2]
            s[0] ^= s[3]
            s[2] ^= shifted
            s[3] = rotated(s[3], 45)


def sums(x, m, **options):
    df = pl.DataFrame({"x": x})
    options |= {"statistic": "sum", "n_resamples": m, "seed": 1, "distribution": True}
    return np.rint(df.resample.bootstrap("x", **options)["value"].to_numpy())


@pytest.mark.parametrize("row", [0, 4095, 4096, 6143, 6144, 6655, 6656, 6911, 6912, 6999])
def test_a_row_at_the_edge_of_a_short_block_is_drawn_binomially(monkeypatch, row):
    force(monkeypatch, boot_sums.NEAR_BLOCKS)
    chances = dict(enumerate(stats.binom.pmf(range(30), 7003, 1 / 7000)))
    assert_follows(sums(np.arange(7000) == row, 4000, sample_size=7003), chances)


@pytest.mark.parametrize("n", [1, 2, 4, 5, 7, 383, 385, 1024, 1027])
@pytest.mark.parametrize("kind", [boot_sums.NEAR_BLOCKS, boot_sums.FAR_BLOCKS])
def test_the_picks_of_one_word_are_independent(monkeypatch, kind, n):
    force(monkeypatch, kind)
    rows = np.arange(4096 if kind == boot_sums.NEAR_BLOCKS else 65_536)
    for flags in rows % 2, rows >= len(rows) // 2:
        assert_follows(
            sums(flags, 50_000, sample_size=n), dict(enumerate(stats.binom.pmf(range(n + 1), n, 0.5)))
        )


@pytest.mark.parametrize("method", ["monte_carlo", "one_pass"])
@pytest.mark.parametrize(("others", "common"), [(0, 3), (7, 0), (900, 0), (5000, -2)])
def test_draws_that_skip_a_common_value_are_multinomial(monkeypatch, rng, others, common, method):
    force(monkeypatch, boot_sums.THINNED)
    x = np.zeros(20_000)
    x[:others] = np.where(np.arange(others) % 3, 1, 100)
    found = sums(rng.permutation(x) + common, 60_000, sample_size=40, method=method) - 40 * common
    shares = [(x == value).mean() for value in (1, 100, 0)]
    chances = {
        a + 100 * b: stats.multinomial.pmf([a, b, 40 - a - b], 40, shares)
        for a in range(25)
        for b in range(16)
    }
    assert_follows(found, chances)


@pytest.fixture
def wide(rng):
    size = 21_000
    row = np.arange(size)
    columns = {f"v{at}": rng.lognormal(size=size) for at in range(4)}
    columns |= {"gappy": np.where(row == 9, np.nan, columns["v0"]), "flag": row % 5 == 0}
    columns["mixed"] = np.where(row < 7000, row % 7 == 0, columns["v1"])
    columns["sparse"] = columns["v2"] * (rng.random(size) < 0.05)
    return pl.DataFrame(
        columns | {"g": np.minimum(row // 7000, 1) + (row > 20_950), "arm": row % 2, "s": row % 3}
    )


@pytest.mark.filterwarnings("ignore:.*values are all equal")  # an arm of the small group has no sparse event
@pytest.mark.parametrize(
    "design",
    [{}, {"arm": "arm", "strata": "s", "interval": "bca"}, {"statistic": "sum", "sample_size": 5000}],
    ids=str,
)
def test_each_of_many_columns_gets_the_result_that_it_would_alone(wide, monkeypatch, design):
    calls, counted = [], boot_columns.sums
    monkeypatch.setattr(boot_columns, "sums", lambda *given: calls.append(counted(*given)))
    names, options = wide.columns[:8], {"by": "g", "n_resamples": 203, "seed": 1} | design
    together = wide.resample.bootstrap(names, **options)
    assert calls
    assert together.equals(wide.resample.bootstrap(names, threads=7, **options))
    assert together.filter(g=1).equals(wide.filter(g=1).resample.bootstrap(names, **options))
    for name in names:
        alone = wide.resample.bootstrap(name, **options)
        np.testing.assert_allclose(
            together.filter(bootvar=name).select(SUMMARY), alone.select(SUMMARY), rtol=1e-9
        )


@pytest.mark.parametrize("statistic", ["mean", "median", np.mean])
@pytest.mark.parametrize("name", ["v0", "flag", "sparse"])
def test_the_columns_of_a_distribution_share_their_resamples(wide, name, statistic):
    df = wide.select(a=pl.col(name).cast(float), b=-pl.col(name).cast(float), c=pl.col("v3"))
    df = df.with_columns(total=pl.col("a") + pl.col("c"))
    shown = df.resample.bootstrap(df.columns, statistic=statistic, n_resamples=50, seed=1, distribution=True)
    a, b, c, total = shown["value"].to_numpy().reshape(4, -1)
    np.testing.assert_allclose(a, -b, atol=1e-12)
    assert statistic == "median" or np.allclose(a + c, total)


@pytest.mark.parametrize("statistic", ["mean", "sum"])
@pytest.mark.parametrize("size", [40, 6000])
def test_a_studentized_mean_of_rows_is_that_of_clusters_of_one(rng, size, statistic):
    df = pl.DataFrame({"x": 1e6 + rng.lognormal(size=size), "c": range(size)})
    options = {"statistic": statistic, "interval": "studentized", "n_resamples": 20_000, "seed": 1}
    rows, clusters = (df.resample.bootstrap("x", **options, **more).row(0) for more in ({}, {"cluster": "c"}))
    assert rows == pytest.approx(clusters, abs=0.15 * rows[1])
