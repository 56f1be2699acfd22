"""Durations, regressors of words, `order_by`, keys that look alike, and arguments that are forgiven."""

import datetime as dt
import warnings

import dask.dataframe as dd
import numba
import numpy as np
import pandas as pd
import polars as pl
import pytest

import df_resample
from df_resample import ResampleError, ResampleWarning
from tests.helpers import records

KINDS = {
    "polars": pl.DataFrame,
    "pandas": pd.DataFrame,
    "lazy": pl.LazyFrame,
    "dask": lambda columns: dd.from_pandas(pd.DataFrame(columns), 3),
}


@pytest.fixture(params=KINDS)
def kind(request):
    return KINDS[request.param]


def rows_of(df):
    if isinstance(df, dd.DataFrame):
        df = df.compute(scheduler="sync")
    return records(df.collect() if isinstance(df, pl.LazyFrame) else df)


SECONDS = [30.3, -45.7, 90.1, None, 10.3, 20.7, 15.1] * 5
SPANS = [None if value is None else dt.timedelta(seconds=value) for value in SECONDS]


@pytest.mark.parametrize("method", ["monte_carlo", "one_pass"])
def test_durations_are_seconds(kind, method):
    found, expected = (
        rows_of(df_resample.bootstrap(kind({"x": x}), "x", seed=1, details=True, method=method))
        for x in (SPANS, SECONDS)
    )
    assert found == expected


@pytest.mark.parametrize(
    "column",
    [
        pl.Series(SPANS, dtype=pl.Duration("ms")),
        pl.Series(SPANS, dtype=pl.Duration("ns")),
        pd.Series(SPANS, dtype=object),
        pd.Series(SPANS, dtype="category"),
        pd.Series(SPANS, dtype="duration[us][pyarrow]"),
    ],
    ids=lambda column: str(column.dtype),
)
def test_every_type_of_duration_gives_the_same_seconds(column):
    make = pl.DataFrame if isinstance(column, pl.Series) else pd.DataFrame
    found, expected = (
        records(
            df_resample.permutation_test(make({"x": x, "arm": list("TTTTCCC") * 5}), "x", arm="arm", seed=1)
        )
        for x in (column, SECONDS)
    )
    assert found == expected


def shops(rng, n=600):
    shop = rng.choice(list("cab"), n).tolist()
    size = rng.normal(size=n)
    y = size + [{"a": 1, "b": 3, "c": -2}[each] for each in shop] + rng.normal(size=n)
    shop[5] = None
    return {"y": y, "size": size, "shop": shop, "g": np.arange(n) % 4}


def indicator(columns, level):
    return [None if each is None else float(each == level) for each in columns["shop"]]


@pytest.mark.parametrize(("intercept", "levels"), [(True, "bc"), (False, "abc")])
def test_a_regressor_of_words_is_its_indicators(kind, rng, intercept, levels):
    columns = shops(rng)
    by_hand = {f"shop[{level}]": indicator(columns, level) for level in levels}
    options = {"by": "g", "seed": 1, "n_resamples": 99, "details": True, "intercept": intercept}
    found = df_resample.bootstrap_ols(kind(columns), "y", ["shop", "size"], **options)
    expected = df_resample.bootstrap_ols(kind(columns | by_hand), "y", [*by_hand, "size"], **options)
    assert rows_of(found) == rows_of(expected)


def test_categories_keep_their_order_and_unused_ones_get_no_term(rng):
    columns, order = shops(rng), list("zcab")
    on_polars = pl.DataFrame(columns).cast({"shop": pl.Enum(order)})
    on_pandas = pd.DataFrame(columns).astype({"shop": pd.CategoricalDtype(order)})
    for df in on_polars, on_pandas:
        rows = records(df_resample.bootstrap_ols(df, "y", ["shop", "size"], seed=1, n_resamples=99))
        assert [row["term"] for row in rows] == ["intercept", "shop[a]", "shop[b]", "size"]
        assert [row["bmean"] for row in rows] == pytest.approx([-2, 3, 5, 1], abs=0.35)


def test_a_group_that_lacks_a_level_is_not_measured_against_another(kind, rng):
    columns = shops(rng)
    columns["shop"] = [
        "b" if g == 0 and each == "a" else each for each, g in zip(columns["shop"], columns["g"])
    ]
    with pytest.warns(ResampleWarning, match="1 of 4 groups"):
        rows = rows_of(df_resample.bootstrap_ols(kind(columns), "y", "shop", by="g", seed=1, n_resamples=99))
    assert [row["term"] for row in rows] == ["intercept", "shop[b]", "shop[c]"] * 4
    assert [pd.isna(row["bmean"]) for row in rows] == [True] * 3 + [False] * 9


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["1.5", "2"] * 100, "numerals as text"),
        (["a"] * 200, "only the level"),
        ([f"u{i}" for i in range(200)], "200 levels"),
    ],
)
def test_words_that_make_no_terms_are_refused(frame, words, cause):
    with pytest.raises(ResampleError, match=cause):
        df_resample.bootstrap_ols(frame({"y": np.arange(200.0), "x": words}), "y", "x")


CALLS = {
    "bootstrap": (["x"], {"strata": "s"}),
    "bootstrap_ols": (["x", "y"], {}),
    "permutation_test": (["x"], {"arm": "arm"}),
    "compare": (["x"], {"arm": "arm"}),
    "paired_test": (["x", "y"], {}),
    "samples": ([], {"sample_size": 2}),
}


def experiment(rng, n=240):
    at = np.arange(n)
    return {
        "id": at,
        "g": at % 3,
        "s": at // 120,
        "arm": at % 2,
        "x": rng.normal(size=n),
        "y": rng.normal(size=n),
    }


@pytest.mark.parametrize("name", CALLS)
def test_order_by_gives_the_digits_of_the_sorted_frame(kind, rng, name):
    columns, shuffle = experiment(rng), rng.permutation(240)
    arguments, options = CALLS[name]

    def run(columns, **more):
        call = getattr(df_resample, name)
        return rows_of(call(kind(columns), *arguments, by="g", seed=1, n_resamples=199, **options, **more))

    assert run({name: column[shuffle] for name, column in columns.items()}, order_by="id") == run(columns)


def test_rows_of_the_jackknife_are_still_positions_in_the_input(kind, rng):
    columns, shuffle = experiment(rng), rng.permutation(240)
    options = {"by": "g", "seed": 1, "n_resamples": 199}
    expected = rows_of(df_resample.jackknife_after_bootstrap(kind(columns), "x", **options))
    shuffled = kind({name: column[shuffle] for name, column in columns.items()})
    found = rows_of(df_resample.jackknife_after_bootstrap(shuffled, "x", order_by="id", **options))
    assert [row | {"row": shuffle[row["row"]]} for row in found] == expected


def test_order_by_is_checked_at_the_call(kind, rng):
    df = kind(experiment(rng))
    with pytest.raises(ResampleError, match="no column 'day'"):
        df_resample.bootstrap(df, "x", order_by="day")
    with pytest.raises(ResampleError, match="takes no order_by"):
        df_resample.bootstrap(df, "x", order_by="id", method="one_pass")


@pytest.mark.parametrize(
    "options",
    [{"by": "k"}, {"strata": "k", "by": "g"}, {"cluster": "k"}, {"strata": "k", "method": "one_pass"}],
    ids=str,
)
@pytest.mark.parametrize("pair", [("North", "north "), ("Cafe\u0301", "Caf\xe9")], ids=["case", "form"])
def test_keys_that_look_alike_stay_apart_with_one_warning(kind, rng, options, pair):
    keys = [*pair, *(f"Zone {i}" for i in range(38))]
    df = kind({"k": keys * 60, "g": np.arange(2400) // 1200, "x": rng.normal(size=2400)})
    with pytest.warns(ResampleWarning) as caught:
        rows = rows_of(df_resample.bootstrap(df, "x", seed=1, n_resamples=199, **options))
    (warning,) = caught
    assert all(ascii(key) in str(warning.message) for key in pair)
    assert len(rows) == {"k": 40, "g": 2, None: 1}[options.get("by")]


def test_keys_that_differ_otherwise_are_silent(kind, rng):
    df = kind({"k": ["North", "South", "Cafe", "Caf\xe9", None] * 60, "x": rng.normal(size=300)})
    with warnings.catch_warnings(action="error"):
        assert len(rows_of(df_resample.bootstrap(df, "x", by="k", seed=1, n_resamples=199))) == 5


@pytest.mark.parametrize(
    ("name", "loose", "strict"),
    [
        ("bootstrap", {"n_resamples": 1e3, "interval": "BCa"}, {"n_resamples": 1000, "interval": "bca"}),
        ("bootstrap", {"statistic": "Median"}, {"statistic": "median"}),
        ("compare", {"adjust": "maxt", "pairs": "All"}, {"adjust": "maxT", "pairs": "all"}),
        ("permutation_test", {"statistic": "KS"}, {"statistic": "ks"}),
        *(
            ("permutation_test", {"alternative": theirs, "alpha": 0.05}, {"alternative": ours, "alpha": 0.05})
            for theirs, ours in [("less", "left"), ("greater", "right"), ("two-sided", "both")]
        ),
    ],
)
def test_what_is_unambiguous_is_forgiven(rng, name, loose, strict):
    df = pl.DataFrame(experiment(rng)).with_columns(pl.col("x") + 0.25 * pl.col("arm"))
    found, expected = (
        getattr(df_resample, name)(df, "x", arm="arm", seed=1, **each) for each in (loose, strict)
    )
    assert found.equals(expected)


@pytest.mark.parametrize("count", [99.5, np.nan, np.inf])
def test_a_count_that_is_not_whole_is_refused(rng, count):
    with pytest.raises(ResampleError, match="must be an integer"):
        df_resample.bootstrap(pl.DataFrame(experiment(rng)), "x", n_resamples=count)


@pytest.mark.parametrize("compiled", [lambda function: function, numba.njit], ids=["plain", "numba"])
def test_a_callable_of_the_wrong_arity_is_told_what_it_gets(rng, compiled):
    df = pl.DataFrame(experiment(rng))
    with pytest.raises(ResampleError, match=r"takes \(x\), but will be given 2 NumPy arrays"):
        df_resample.permutation_test(df, "x", arm="arm", statistic=compiled(lambda x: x.mean()))
    with pytest.raises(ResampleError, match=r"takes \(a, b\), but will be given one NumPy array"):
        df_resample.bootstrap(df, "x", statistic=compiled(lambda a, b: a.mean() - b.mean()))
