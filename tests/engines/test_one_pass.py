"""LazyFrames, and resampling in one pass over batches."""

from collections import Counter
from itertools import combinations, product

import numpy as np
import polars as pl
import pytest

import df_resample
from df_resample import ResampleError, ResampleWarning
from df_resample.core import samplers
from df_resample.engines import lazy as lazy_engine
from df_resample.frames import base, wrap
from df_resample.kernels.subsets import subset_masked, subset_sparse
from tests import oracles
from tests.boot.test_statistics import REFERENCE, boot
from tests.helpers import (
    EVERY_CALL,
    P_VALUES,
    SUMMARY,
    arms,
    assert_follows,
    assert_near,
    degenerate,
    mixed_frame,
    only,
    records,
)

ONE_PASS = {"method": "one_pass", "seed": 1}


@pytest.fixture
def batch_rows(monkeypatch):
    def set_to(rows):
        monkeypatch.setattr(base, "BATCH_ROWS", rows)

    return set_to


@pytest.mark.parametrize("engine", ["in-memory", "streaming"])
@pytest.mark.parametrize(("name", "arguments", "options"), EVERY_CALL)
def test_a_lazy_call_collects_to_the_eager_result(batch_rows, name, arguments, options, engine):
    batch_rows(25)
    df, options = mixed_frame(), options | {"by": "g", "n_resamples": 200, "seed": 1}
    eager, lazy = (getattr(each.resample, name)(*arguments, **options) for each in (df, df.lazy()))
    assert lazy.collect_schema() == eager.schema
    assert lazy.collect(engine=engine).equals(eager)
    for later in (
        lambda f: f.filter(pl.col("g") > "a"),
        lambda f: f.head(2),
        lambda f: f.select(eager.columns[-1]),
    ):
        assert later(lazy).collect(engine=engine).equals(later(eager))


@pytest.mark.parametrize("method", ["monte_carlo", "one_pass"])
def test_a_lazy_call_waits_reads_only_its_columns_and_keeps_its_seed(method):
    def explode(_):
        raise AssertionError("an unused column was computed")

    source = (
        mixed_frame()
        .lazy()
        .with_columns(bomb=pl.col("x").map_batches(explode, pl.Float64, is_elementwise=True))
    )
    source.resample.bootstrap("bomb", method=method).collect_schema()
    lazy = source.resample.bootstrap("x", by="g", method=method)
    assert lazy.collect().equals(lazy.collect())
    with pytest.raises(ResampleError, match="Did you mean 'bomb'"):
        source.resample.bootstrap("bom", method=method)
    with pytest.raises(ResampleError, match="infinity"):
        source.with_columns(x=pl.col("x") / 0).resample.bootstrap("x", method=method).collect()
    with pytest.warns(ResampleWarning, match="1 of 3"):
        source.with_columns(x=pl.when(pl.col("g") > "a").then("x")).resample.bootstrap(
            "x", by="g", method=method
        ).collect()


@pytest.mark.parametrize("rows", [1, 2, 100])
def test_the_bootstrap_is_exactly_multinomial(batch_rows, frame, rows):
    batch_rows(rows)
    x = [1, 10, 100, 1000, 10_000]
    shown = frame({"x": x}).resample.bootstrap(
        "x", statistic="sum", sample_size=4, n_resamples=100_000, distribution=True, **ONE_PASS
    )
    assert_follows(
        shown["value"], {total: n / 5**4 for total, n in Counter(map(sum, product(x, repeat=4))).items()}
    )


@pytest.mark.parametrize("kind", [subset_sparse.SPARSE, subset_masked.MASKED])
@pytest.mark.parametrize("rows", [1, 4, 100])
def test_subsets_are_exactly_uniform(batch_rows, monkeypatch, rows, kind):
    batch_rows(rows)
    monkeypatch.setattr(samplers, "cheapest", lambda costs: np.full(costs.shape[1], kind))
    x = [2**i for i in range(9)]
    df = pl.DataFrame({"x": x, "arm": list("TCCTTCTTC")})
    shown = df.resample.permutation_test("x", arm="arm", n_resamples=50_000, distribution=True, **ONE_PASS)
    assert_follows(shown["value"], dict.fromkeys(map(sum, combinations(x, 5)), 1 / 126))


@pytest.mark.parametrize("counts", [False, True])
def test_large_trending_data_have_the_theoretical_moments(batch_rows, rng, counts):
    batch_rows(20_000)
    size, n = 70_001, 30_000
    x = np.floor(rng.random(size) * np.arange(size) / (20_000 if counts else 1))
    df = pl.DataFrame({"x": x, "arm": rng.permutation(size) < n})
    options = ONE_PASS | {"n_resamples": 4000, "distribution": True}
    drawn = (df.resample.bootstrap("x", **options)["value"] - x.mean()) / x.std() * size**0.5
    permuted = (df.resample.permutation_test("x", arm="arm", **options)["value"] - n * x.mean()) / (
        x.var() * n * (1 - n / size)
    ) ** 0.5
    for z in drawn, permuted:
        assert abs(z.mean()) < 4.5 / 4000**0.5
        assert abs(z.var() - 1) < 4.5 * (2 / 4000) ** 0.5


@pytest.mark.parametrize(
    ("treatment", "control"),
    [
        ([100.1, 100.2, 100.4], [100.3, 100.2, 100.1]),
        ([1.0, 2.0, 0.25], [0.05, 3.0, 0.2]),
        ([1e12, 0.001, 0.004], [0.002, 0.003, 0.005]),
    ],
)
def test_ties_hold_across_batches(batch_rows, treatment, control):
    batch_rows(2)
    result = arms(treatment, control).resample.permutation_test(
        "x", arm="arm", n_resamples=100_000, **ONE_PASS
    )
    assert_near(only(result, *P_VALUES), oracles.sum_test(treatment, control), 100_000)


@pytest.mark.parametrize(
    "design",
    [{}, {"arm": "arm", "strata": "s"}, {"interval": "studentized"}, {"strata": "s", "sample_size": 11}],
    ids=str,
)
@pytest.mark.parametrize("name", ["mean", "sum", "std", "ratio", "corr", "weighted_mean"])
def test_it_agrees_with_the_ordinary_bootstrap(batch_rows, name, design):
    batch_rows(17)
    df = mixed_frame().with_columns(pl.col("x") + 1e9 * (name in ("std", "corr")))
    options = {"by": "g", "n_resamples": 40_000, "details": True} | design | REFERENCE[name][0]
    for found, expected in zip(
        records(boot(df, name, method="one_pass", **options)), records(boot(df, name, **options)), strict=True
    ):
        spread = expected["b975"] - expected["b025"]
        assert [found.pop(each) for each in (*SUMMARY, "bias")] == pytest.approx(
            [expected.pop(each) for each in (*SUMMARY, "bias")], abs=0.04 * spread
        )
        assert found | {"method": "monte_carlo", "note": None} == pytest.approx(expected | {"note": None})


@degenerate
def test_it_agrees_with_the_ordinary_test_and_ignores_threads_and_the_library(batch_rows):
    batch_rows(17)
    df = mixed_frame().with_columns(pl.when(pl.int_range(pl.len()) != 3).then("three"))
    options = {
        "arm": "three",
        "control": "p",
        "treatment": "r",
        "by": "g",
        "strata": "s",
        "details": True,
        "n_resamples": 40_000,
        "seed": 1,
    }
    found, expected = (
        df.resample.permutation_test(["x", "y"], method=method, **options) for method in ("one_pass", "exact")
    )
    for name in "n_psamp", "n_control", "n_missing", "estimate":
        assert found[name].to_list() == pytest.approx(expected[name].to_list())
    for name in P_VALUES:
        assert_near(found[name], expected[name], 40_000)
    assert records(found) == records(
        df.to_pandas().resample.permutation_test(["x", "y"], method="one_pass", threads=3, **options)
    )
    assert len({boot(df, strata="three", threads=n, method="one_pass")["bstd"][0] for n in (1, 5)}) == 1


@pytest.mark.parametrize(
    "change",
    [pl.col("x") + 1, pl.col("g") + "new", pl.col("g").reverse(), pl.lit(None, pl.Float64).alias("x")],
    ids=range(4),
)
def test_a_source_that_changes_is_an_error(monkeypatch, change):
    df = mixed_frame()
    versions = iter([df, df.with_columns(change)])
    lazy = df.lazy().resample.bootstrap("x", by="g", **ONE_PASS)
    monkeypatch.setattr(lazy_engine, "batches_of", lambda _: [wrap(next(versions))])
    with pytest.raises(ResampleError, match="changed between"):
        lazy.collect()


@pytest.mark.parametrize("usual", ["a label too long to lie in a view", "", None])
@pytest.mark.parametrize("rare", [[], [None, "", "b"], [str(at) for at in range(300)]], ids=len)
def test_text_keys_that_seldom_change_are_grouped_as_in_an_eager_frame(
    batch_rows, rng, tmp_path, usual, rare
):
    batch_rows(30_000)
    keys = np.full(40_000, usual, object)
    keys[1 + 16 * np.arange(2 * len(rare))] = 2 * rare
    df = pl.DataFrame({"^k$": pl.Series(keys.tolist(), dtype=pl.String), "x": rng.normal(size=len(keys))})
    df.write_parquet(tmp_path / "keys.parquet")
    lazy, eager = (
        each.resample.bootstrap("x", by="^k$", n_resamples=20, details=True, **ONE_PASS)
        for each in (pl.scan_parquet(tmp_path / "keys.parquet"), df)
    )
    assert dict(zip(eager.get_column("^k$"), eager["n_obs"])) == Counter(keys)
    assert lazy.collect().rows() == eager.rows()


def test_refusals_and_unusable_groups(frame):
    df = frame(mixed_frame().to_dict(as_series=False))
    for call in (
        lambda: boot(df, "median", method="one_pass"),
        lambda: boot(df, interval="bca", method="one_pass"),
        lambda: boot(df, cluster="s", method="one_pass"),
        lambda: df.resample.paired_test("x", **ONE_PASS),
        lambda: df.resample.compare("x", arm="arm", **ONE_PASS),
        lambda: df.resample.permutation_test("x", arm="arm", statistic="wilcoxon", **ONE_PASS),
    ):
        with pytest.raises(ResampleError, match="one_pass"):
            call()
    with pytest.raises(ResampleError, match="GB"):
        df_resample.bootstrap(df, "x", by="y", n_resamples=10**9, **ONE_PASS)
    for call in df.resample.bootstrap, df.resample.permutation_test:
        with pytest.warns(ResampleWarning, match="arm has no values"):
            assert all(
                row["num_bsmps" if "bmean" in row else "num_psmps"] is None
                for row in records(call("x", arm="arm", by="y", details=True, **ONE_PASS))
            )
