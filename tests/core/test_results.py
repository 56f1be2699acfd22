"""The schema of results, their seeds, and groups that cannot be used."""

from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pytest

import df_resample
from df_resample import ResampleWarning
from df_resample.boot.percentiles import percentile
from tests.helpers import P_VALUES, SUMMARY, arms, degenerate, only, records

BY = ["geography", "segment"]


def both_calls(df, **options):
    options = {"by": BY, "n_resamples": 300, "seed": 1} | options
    return df.resample.bootstrap("price", **options), df.resample.permutation_test(
        "price", arm="cntrl_test", **options
    )


@pytest.mark.parametrize("engine", ["polars", "pandas"])
def test_the_macros_columns(engine):
    df = df_resample.datasets.pricing(200, engine=engine)
    boot, test = both_calls(df)
    assert type(boot) is type(test) is type(df)
    assert list(boot.columns) == [*BY, *SUMMARY]
    assert list(test.columns) == [*BY, "permvar", "n_psamp", "num_psmps", *P_VALUES]
    assert {(row["permvar"], row["n_psamp"], row["num_psmps"]) for row in records(test)} == {
        ("price", 20, 300)
    }
    boot, test = both_calls(df, details=True)
    assert " ".join(boot.columns[6:]) == "estimate bias n_obs n_missing bsmp_size num_bsmps method seed note"
    assert " ".join(test.columns[8:]) == "estimate n_control n_treatment n_missing mc_se method seed note"
    for full, empty in zip((boot, test), both_calls(df.head(0), details=True)):
        assert (len(empty), list(empty.columns), list(empty.dtypes)) == (
            0,
            list(full.columns),
            list(full.dtypes),
        )


def test_the_data_set_is_the_papers():
    df = df_resample.datasets.pricing(100_000, geographies=1, one_in=2)
    means = df.group_by("segment", "cntrl_test").agg(pl.col("price").mean()).sort("segment", "cntrl_test")
    assert means["price"].to_list() == pytest.approx([0.5, 0.5175, 1, 0.925, 0, 0], abs=0.015)
    treated = df_resample.datasets.pricing(20_000, geographies=1).filter(cntrl_test="T")
    assert treated.group_by("segment").len().sort("segment")["len"].to_list() == [1000, 1000, 19_000]


def test_percentiles_follow_sas_definition_5():
    thousand, four = np.arange(1.0, 1001)[None], np.array([[1.0, 2, 3, 4]])
    assert [percentile(thousand, np.array([1000]), Fraction(k, 40))[0] for k in (1, 39)] == [25.5, 975.5]
    assert [percentile(four, np.array([4]), Fraction(k, 4))[0] for k in (1, 2, 3)] == [1.5, 2.5, 3.5]


@pytest.mark.parametrize(
    ("level", "names", "ranks"),
    [
        (0.95, ("b025", "b975"), (50, 1950)),
        (0.9, ("b050", "b950"), (100, 1900)),
        (0.999, ("b0005", "b9995"), (1, 1999)),
        (1 - 0.07, ("b035", "b965"), (70, 1930)),
    ],
)
def test_the_summary_is_that_of_the_distribution(frame, rng, level, names, ranks):
    df = frame({"x": rng.normal(size=40)})
    options = {"n_resamples": 2000, "seed": 5, "confidence_level": level}
    shown = df.resample.bootstrap("x", distribution=True, **options)
    assert list(shown.columns) == ["replicate", "value", "weight", "observed"]
    assert shown["weight"].sum() == pytest.approx(1)
    assert shown["observed"][0] == pytest.approx(df["x"].mean())
    values = np.sort(shown["value"].to_numpy())
    expected = values.mean(), values.std(ddof=1), *(values[rank - 1 : rank + 1].mean() for rank in ranks)
    assert only(df.resample.bootstrap("x", **options), "bmean", "bstd", *names) == pytest.approx(
        expected, rel=1e-12
    )


@pytest.mark.parametrize("plus_one", [True, False])
def test_p_values_count_the_distribution(rng, plus_one):
    df = arms(rng.integers(0, 9, 30) / 10, rng.integers(0, 9, 11) / 10)
    options = {"arm": "arm", "n_resamples": 500, "seed": 2, "plus_one": plus_one}
    shown = df.resample.permutation_test("x", distribution=True, **options)
    assert shown["observed"][0] == pytest.approx(df["x"][:30].sum())
    counts = (shown["value"] <= shown["observed"]).sum(), (shown["value"] >= shown["observed"]).sum()
    row = only(df.resample.permutation_test("x", details=True, **options))
    assert (row["p_left"], row["p_right"]) == tuple((count + plus_one) / (500 + plus_one) for count in counts)
    assert row["estimate"] == pytest.approx(df["x"][:30].mean() - df["x"][30:].mean())
    assert row["mc_se"] == pytest.approx(np.sqrt(row["p_both"] * (1 - row["p_both"]) / 500))


@pytest.mark.parametrize("sizes", [(20, 300), (300, 20)])
def test_p_left_is_small_when_treatment_is_lower(rng, sizes):
    df = arms(rng.normal(-5, 1, sizes[0]), rng.normal(0, 1, sizes[1]))
    result = df.resample.permutation_test("x", arm="arm", n_resamples=999, seed=1)
    assert only(result, "n_psamp", *P_VALUES) == (20, 0.001, 1, 0.001)


@degenerate
def test_a_large_offset_or_scale_costs_no_accuracy(rng):
    noise = rng.integers(0, 1000, 5000) / 1024
    plain, moved, huge = (
        only(pl.DataFrame({"x": x}).resample.bootstrap("x", seed=1, n_resamples=500))
        for x in (noise, noise + 1e9, noise * 1e200)
    )
    assert moved["bstd"] == pytest.approx(plain["bstd"], rel=1e-5)
    assert huge["bstd"] == pytest.approx(plain["bstd"] * 1e200)
    assert only(pl.DataFrame({"x": [0.1] * 7}).resample.bootstrap("x"), *SUMMARY) == (0.1, 0, 0.1, 0.1)


@pytest.mark.parametrize("rows", [30, 9000])
def test_a_group_depends_on_the_seed_its_key_and_its_rows_only(rows):
    df = df_resample.datasets.pricing(rows)
    expected = [records(result) for result in both_calls(df)]
    interleaved = df.sort(pl.int_range(pl.len()).over(BY), maintain_order=True)
    for other in (
        df.to_pandas(),
        interleaved,
        interleaved.to_pandas(),
        df.with_columns(pl.col(BY).cast(pl.Categorical)),
    ):
        assert [records(result) for result in both_calls(other)] == expected
    for threads in 1, 5:
        assert [records(result) for result in both_calls(df, threads=threads)] == expected
    assert [records(result) for result in both_calls(df.filter(geography="geog4"))] == [
        r[9:] for r in expected
    ]


def test_equal_groups_and_neighbouring_seeds_draw_independently(rng):
    df = pl.DataFrame({"g": np.repeat(range(4), 50), "x": np.tile(rng.normal(size=50), 4)})
    shown = [
        df.resample.bootstrap("x", by="g", n_resamples=4000, seed=seed, distribution=True)
        for seed in range(3)
    ]
    values = np.concatenate([each["value"].to_numpy() for each in shown]).reshape(12, -1)
    assert np.abs(np.corrcoef(values) - np.eye(12)).max() < 0.075
    assert len(np.unique(values)) == values.size


@pytest.mark.parametrize("seed", [None, np.random.default_rng(1), 2**100, np.int32(4)])
def test_the_reported_seed_repeats_the_result(seed):
    df = pl.DataFrame({"x": np.arange(30.0)})
    first = df.resample.bootstrap("x", seed=seed, details=True)
    assert df.resample.bootstrap("x", seed=first["seed"][0], details=True).equals(first)


def test_a_list_of_values_gives_the_rows_of_single_calls(frame, rng):
    gappy = np.where(rng.random(200) < 0.2, np.nan, rng.normal(size=200))
    df = frame({"g": [2, 1] * 100, "arm": list("CCTT") * 50, "b": gappy, "a": rng.integers(0, 99, 200)})
    for call, options in (df.resample.bootstrap, {}), (df.resample.permutation_test, {"arm": "arm"}):
        b, a = (records(call([name], by="g", seed=1, details=True, **options)) for name in "ba")
        assert records(call(["b", "a"], by="g", seed=1, details=True, **options)) == [b[0], a[0], b[1], a[1]]
    assert list(df.resample.bootstrap(["a"], by="g").columns) == ["g", "bootvar", *SUMMARY]


def test_an_unusable_group_is_null_with_one_warning(frame):
    df = frame({"g": list("aabbcc"), "arm": list("CTCCCT"), "x": [1.0, 2.0, 3.0, 4.0, None, np.nan]})
    with pytest.warns(ResampleWarning, match="2 of 3 groups.*g='b'") as caught:
        a, b, c = records(df.resample.permutation_test("x", arm="arm", by="g", details=True))
    assert [warning.filename for warning in caught] == [__file__]
    assert (a["p_both"], a["note"], b["p_both"], b["n_control"], c["n_missing"]) == (1, None, None, 2, 2)
    assert "treatment" in b["note"]
    with pytest.warns(ResampleWarning, match="1 of 3 groups"):
        result = df.resample.bootstrap("x", by="g", details=True)
    assert [records(result)[2][name] for name in (*SUMMARY, "n_obs")] == [None, None, None, None, 0]
    assert not isinstance(result, pd.DataFrame) or isinstance(result.index, pd.RangeIndex)
