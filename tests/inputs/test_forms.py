"""Every form of data and of a column gives the digits of the plain call on the same columns."""

import pickle

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import polars.selectors as cs
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from polars.testing import assert_frame_equal

import df_resample
import df_resample.dask
from df_resample import ResampleError, ResampleWarning, bootstrap, paired_test, permutation_test, samples
from tests.helpers import records

RNG = np.random.default_rng(1)
N = 120
PANDAS = pd.DataFrame(
    {
        "x": RNG.lognormal(size=N),
        "y": RNG.normal(size=N),
        "g": RNG.choice(["a", "b"], N),
        "arm": RNG.choice(["C", "T"], N),
        "n": RNG.integers(1, 4, N),
        "day": pd.Timestamp("2024-01-01") + pd.to_timedelta(RNG.integers(0, 90, N), "D"),
    }
)
POLARS = pl.from_pandas(PANDAS)
TABLE = pa.Table.from_pandas(PANDAS)
SEEDED = {"n_resamples": 49, "seed": 1}
X, Y = pl.col("x"), pl.col("y")
either = pytest.mark.parametrize("df", [POLARS, POLARS.lazy()], ids=["eager", "lazy"])

CALLS = {
    "bootstrap": {"value": "x", "other": "n", "statistic": "ratio", "strata": "arm", "details": True},
    "bootstrap_ols": {"y": "y", "x": ["x", "n"], "cluster": "day"},
    "compare": {"value": "x", "arm": "arm"},
    "correlation_test": {"value": "x", "other": "y"},
    "hartigan_interval": {"value": "y", "order_by": "x"},
    "jackknife_after_bootstrap": {"value": "x"},
    "k_sample_test": {"value": "x", "arm": "arm"},
    "paired_test": {"value": "x", "other": "y"},
    "permutation_test": {"value": ["x", "y"], "arm": "arm", "frequency": "n"},
    "samples": {},
}


def rows(result):
    if isinstance(result, pa.Table):
        return result.to_pylist()
    if isinstance(result, pl.LazyFrame):
        return result.collect().to_dicts()
    return records(result.compute() if isinstance(result, dd.DataFrame) else result)


def same(result, expected):
    assert type(result) is type(expected)
    assert rows(result) == rows(expected) != []


@pytest.mark.parametrize("name", CALLS)
def test_every_method_takes_every_form(name):
    method, plain = getattr(df_resample, name), CALLS[name] | SEEDED
    expected = rows(method(POLARS, by="g", **plain))

    def computed(given):
        return [*map(computed, given)] if isinstance(given, list) else pl.col(given).fill_null(pl.col(given))

    expressions = plain | {
        key: computed(given) for key, given in CALLS[name].items() if key not in ("statistic", "details")
    }
    for result in (
        method(POLARS, by=cs.by_name("g"), **expressions),
        method(POLARS.lazy(), by=pl.col("g"), **expressions),
        method(POLARS.group_by("g"), **expressions),
        method(PANDAS.groupby("g"), **plain),
        method(PANDAS, by=pd.Grouper(key="g"), **plain),
        method(PANDAS, by=PANDAS["g"], **plain),
        method(TABLE, by="g", **plain),
        method(TABLE.to_reader(50), by="g", **plain),
    ):
        assert rows(result) == expected


@either
def test_an_expression_takes_no_other_argument_s_column(df):
    wide = df.with_columns(log=X.log(), root=X.sqrt(), big=X > 1)
    found = paired_test(df, X.log(), "x", **SEEDED)
    same(found, paired_test(wide, "log", "x", **SEEDED).with_columns(permvar=pl.lit("x")))
    found = paired_test(df, X.log(), X.sqrt(), by=X > 1, **SEEDED)
    expected = paired_test(wide, "log", "root", by="big", **SEEDED)
    same(found, expected.rename({"big": "x"}).with_columns(permvar=pl.lit("x")))
    found = bootstrap(df, ["x", "y"], by=X > 1, **SEEDED)
    same(found, bootstrap(wide, ["x", "y"], by="big", **SEEDED).rename({"big": "x"}))
    found = df_resample.bootstrap_ols(df, "x", X.log(), **SEEDED)
    expected = df_resample.bootstrap_ols(wide, "x", "log", **SEEDED)
    same(found, expected.with_columns(pl.col("term").replace("log", "x")))
    found = bootstrap(df, "y", strata=[X > 1, X > 1.5], **SEEDED)
    same(found, bootstrap(wide.with_columns(huge=X > 1.5), "y", strata=["big", "huge"], **SEEDED))


@either
def test_a_selector_is_a_list_and_an_alias_a_name(df):
    same(bootstrap(df, cs.float(), **SEEDED), bootstrap(df, ["x", "y"], **SEEDED))
    same(bootstrap(df, cs.starts_with("x"), **SEEDED), bootstrap(df, ["x"], **SEEDED))
    same(bootstrap(df, cs.starts_with("x") * 1, **SEEDED), bootstrap(df, ["x"], **SEEDED))
    same(bootstrap(df, X, **SEEDED), bootstrap(df, "x", **SEEDED))
    found = bootstrap(df, (each for each in [cs.float().abs(), (X + Y).alias("^z$")]), **SEEDED)
    wide = df.with_columns(cs.float().abs(), (X + Y).alias("^z$"))
    same(found, bootstrap(wide, ["x", "y", "^z$"], **SEEDED))


def test_lazy_stays_lazy():
    seen = []
    value = X.map_batches(lambda x: seen.append(len(x)) or x, pl.Float64)
    result = bootstrap(POLARS.lazy(), value, by=X > 1, **SEEDED)
    assert not seen
    assert len(result.collect()) == 2 and sum(seen) == N


@either
def test_samples_keep_the_frame_s_columns(df):
    found = samples(df, by=X > 1, order_by=-Y, **SEEDED)
    wide = df.with_columns((X > 1).alias("x (by)"), down=-Y)
    same(found, samples(wide, by="x (by)", order_by="down", **SEEDED).drop("down"))


@either
def test_polars_group_bys(df):
    same(bootstrap(df.group_by("g", "arm"), "x", **SEEDED), bootstrap(df, "x", by=["g", "arm"], **SEEDED))
    same(bootstrap(df.group_by([X > 1]), "x", **SEEDED), bootstrap(df, "x", by=X > 1, **SEEDED))
    found = permutation_test(df.group_by(up=Y > 0), "y", arm="arm", **SEEDED)
    same(found, permutation_test(df.with_columns(up=Y > 0), "y", arm="arm", by="up", **SEEDED))


@pytest.mark.filterwarnings("ignore::df_resample.ResampleWarning")
@pytest.mark.parametrize("gap", [False, True])
def test_a_grouper_bins_unsorted_times(gap):
    df = PANDAS.set_axis(np.arange(N) // 2)
    df = df.assign(day=df["day"].mask(df["y"] > 1.2)) if gap else df
    before, months = df.copy(), df.assign(day=df["day"].dt.to_period("M").dt.to_timestamp())
    grouper = pd.Grouper(key="day", freq="MS")
    expected = bootstrap(months, "x", by="day", **SEEDED)
    same(bootstrap(df, "x", by=grouper, **SEEDED), expected)
    same(bootstrap(df.groupby(grouper), "x", **SEEDED), expected)
    same(bootstrap(df.groupby(grouper)["x"], **SEEDED), expected)
    same(df.set_index("day")["x"].resample.bootstrap(by=pd.Grouper(freq="MS"), **SEEDED), expected)
    assert rows(bootstrap(pa.Table.from_pandas(df).to_reader(), "x", by=grouper, **SEEDED)) == rows(expected)
    expected = bootstrap(months, "x", by=["g", "day"], **SEEDED)
    same(bootstrap(df, "x", by=["g", grouper], **SEEDED), expected)
    same(bootstrap(df.groupby(["g", grouper]).x, **SEEDED), expected)
    pd.testing.assert_frame_equal(df, before)


def test_a_series_of_keys_is_aligned_on_the_index():
    df, big = PANDAS.copy(), PANDAS["x"] > 1
    expected = bootstrap(df.assign(big=big), ["x"], by="big", **SEEDED)
    same(bootstrap(df, ["x"], by=big[::-1], **SEEDED), expected.rename(columns={"big": "x"}))
    same(bootstrap(df.groupby(big[::-1])[["x"]], **SEEDED), expected.rename(columns={"big": "x"}))
    same(bootstrap(df.groupby(big.to_numpy()), ["x"], **SEEDED), expected.rename(columns={"big": "key"}))
    pd.testing.assert_frame_equal(df, PANDAS)
    nested = pd.concat({"top": df}, axis=1)
    same(bootstrap(nested, ("top", "x"), by=df["g"], **SEEDED), bootstrap(df, "x", by="g", **SEEDED))


def test_pandas_group_bys_keep_the_types_of_their_keys():
    df = PANDAS.astype({"g": pd.CategoricalDtype(["z", "b", "a"])})
    expected = bootstrap(df, "x", by="g", **SEEDED)
    indexed = df.set_index(["g", "arm"])
    for grouped in (df.groupby("g", sort=False, observed=True), indexed.groupby(level=0, observed=True)):
        pd.testing.assert_frame_equal(bootstrap(grouped["x"], **SEEDED), expected)
    pd.testing.assert_frame_equal(bootstrap(indexed, "x", by=pd.Grouper(level="g"), **SEEDED), expected)


@pytest.mark.parametrize("df", [POLARS, PANDAS, dd.from_pandas(PANDAS, 3)], ids=["polars", "pandas", "dask"])
def test_a_series_is_its_own_value(df):
    for name in ("bootstrap", "paired_test", "hartigan_interval"):
        method = getattr(df_resample, name)
        same(method(df["y"], **SEEDED), method(df, "y", **SEEDED))
        same(getattr(df["y"].resample, name)(**SEEDED), method(df, "y", **SEEDED))
    found = paired_test(df["x"], other=df["x"] * df["y"], by=df["g"], **SEEDED)
    wide = PANDAS.assign(z=PANDAS["x"] * PANDAS["y"])
    assert rows(found) == rows(paired_test(wide, "x", "z", by="g", **SEEDED))


def test_a_series_needs_no_name():
    for kind in (pl.Series, pd.Series):
        assert rows(paired_test(kind([1.0, 2, 3])))[0]["permvar"] == "value"


def test_dask_group_bys_and_series_of_keys():
    df = dd.from_pandas(PANDAS, 3)
    expected = bootstrap(df, "x", by="g", **SEEDED)
    same(bootstrap(df.groupby("g"), "x", **SEEDED), expected)
    same(bootstrap(df.groupby("g")["x"], **SEEDED), expected)
    same(bootstrap(df["x"].groupby(df["g"]), **SEEDED), expected)
    expected = rows(bootstrap(PANDAS, ["x"], by=PANDAS["x"] > 1, **SEEDED))
    assert rows(bootstrap(df, ["x"], by=df["x"] > 1, **SEEDED)) == expected
    assert rows(bootstrap(df.groupby(df["x"] > 1), ["x"], **SEEDED)) == expected


def test_pandas_own_resample_is_untouched():
    s = pd.Series([1.0, 3, 5], pd.date_range("2020", periods=3, freq="12h"))
    assert pd.Series.resample is pd.core.generic.NDFrame.resample
    assert s.resample("D").mean().tolist() == [2, 5]
    assert s.groupby([0, 1, 1]).resample("D").sum().tolist() == [1, 3, 5]
    assert pickle.loads(pickle.dumps(s.resample))("D").sum().tolist() == [4, 5]
    assert dd.from_pandas(s, 1).resample("D").mean().compute().tolist() == [2, 5]


@pytest.mark.parametrize(
    "key",
    [
        TABLE["g"].cast(pa.string()),
        TABLE["g"].cast(pa.string_view()),
        TABLE["g"].dictionary_encode(),
        pc.run_end_encode(TABLE["g"]),
        pa.array([None, 1] * (N // 2), pa.int8()),
        TABLE["n"].cast(pa.int32()).cast(pa.date32()),
        TABLE["n"].cast(pa.decimal128(22, 2)),
        TABLE["n"].cast(pa.timestamp("s", "Asia/Tokyo")),
    ],
    ids=lambda key: str(key.type),
)
def test_arrow_keys_keep_their_types(key):
    table = TABLE.append_column("k", key)
    result = bootstrap(table, "x", by="k", details=True, **SEEDED)
    assert result.schema.field("k").type == key.type
    assert result.schema.field("note").type == pa.large_string()
    plain = pl.DataFrame({"x": POLARS["x"], "k": key.to_pylist()})
    assert rows(result) == rows(bootstrap(plain, "x", by="k", details=True, **SEEDED))


def test_a_stream_is_read_once_and_not_through_polars(monkeypatch):
    expected = rows(bootstrap(POLARS, "x", by="g", n_resamples=49, seed=np.random.default_rng(1)))
    for kind in (pl.DataFrame, pl.Series):
        monkeypatch.setattr(kind, "__init__", None)
    asked = []

    class Counted:
        def __arrow_c_stream__(self, requested_schema=None):
            asked.append(1)
            return TABLE.__arrow_c_stream__(requested_schema)

    reader = TABLE.to_reader(7)
    with pytest.raises(ResampleError, match="no column 'z'"):
        bootstrap(reader, "z")
    with duckdb.connect() as connection:
        for data in (connection.from_arrow(TABLE).select("g, x"), Counted(), reader):
            result = bootstrap(data, "x", by="g", n_resamples=49, seed=np.random.default_rng(1))
            assert isinstance(result, pa.Table) and rows(result) == expected
    assert asked == [1]


def test_intervals_are_seconds_unless_they_count_months():
    query = (
        "select if(range = 3, null, to_days(range::int) + to_milliseconds(range * 250)) as x from range(50)"
    )
    seconds = pa.table({"x": [None if at == 3 else at * 86_400.25 for at in range(50)]})
    with duckdb.connect() as connection:
        assert bootstrap(connection.sql(query), "x", seed=1) == bootstrap(seconds, "x", seed=1)
        with pytest.raises(ResampleError, match="count months"):
            bootstrap(connection.sql("select to_months(range::int) as x from range(50)"), "x")


def test_one_warning_points_at_the_caller():
    for call in (
        lambda: bootstrap(POLARS, X * 0),
        lambda: (PANDAS["x"] * 0).resample.bootstrap(),
        lambda: bootstrap(pa.table({"x": [1, 1]}).to_reader(), "x"),
    ):
        with pytest.warns(ResampleWarning) as caught:
            call()
        assert [each.filename for each in caught] == [__file__]


MONTHS = pd.Grouper(key="day", freq="MS")
REFUSED = [
    (POLARS, [X, X.log()], {}, "alias"),
    (POLARS, pl.col("z").log(), {}, "unable to find column"),
    (POLARS, X.head(3), {}, "cannot be evaluated"),
    (POLARS, cs.boolean(), {}, "matches no column"),
    (POLARS, None, {}, "Only a Series"),
    (POLARS, "x", {"arm": cs.string()}, "must be one column"),
    (POLARS, "x", {"by": pl.Series([1])}, "120 rows"),
    (POLARS, "x", {"by": MONTHS}, "cannot be used on a Polars frame"),
    (POLARS.group_by("g"), "x", {"by": "arm"}, "not both"),
    (POLARS.group_by("g").having(pl.len() > 1), "x", {}, "having"),
    (POLARS.sort("day").group_by_dynamic("day", every="1mo"), "x", {}, "truncate"),
    (POLARS.lazy().group_by("g"), X.shift(), {}, "LazyFrame itself"),
    (POLARS.lazy().group_by("g"), "x", {"method": "one_pass"}, "LazyFrame itself"),
    (PANDAS, X, {}, "cannot be used on a pandas frame"),
    (PANDAS, "x", {"by": pd.Grouper(key="g", freq="D")}, "does not fit"),
    (PANDAS, "x", {"by": pd.Series([1, 2], [0, 0])}, "cannot be aligned"),
    (PANDAS.groupby(pd.Grouper(key="g", sort=True)), "x", {}, "Leave sort out"),
    (PANDAS["x"], PANDAS["y"], {}, "other="),
    (dd.from_pandas(PANDAS, 2), "x", {"by": MONTHS}, "dt.floor"),
    (TABLE, X, {}, "Arrow data"),
    (TABLE, "x", {"arm": ["arm"]}, "name of a column"),
    (TABLE["x"], "x", {}, "pa.table"),
    ([1, 2], "x", {}, "not list"),
]


@pytest.mark.parametrize(("data", "value", "options", "reason"), REFUSED, ids=[each[3] for each in REFUSED])
def test_what_cannot_be_used_is_refused_with_the_reason(data, value, options, reason):
    with pytest.raises(ResampleError, match=reason):
        bootstrap(data, value, **options)


def test_the_frame_is_left_as_it_was():
    df = POLARS.clone()
    bootstrap(df, X.log(), by=X > 1, **SEEDED)
    assert_frame_equal(df, POLARS)


def test_the_namespace_shows_its_methods():
    for df in (POLARS, POLARS.lazy(), PANDAS):
        assert all(f"  {name} " in repr(df.resample) for name in CALLS)
    shown = repr(PANDAS["x"].resample)
    assert "paired_test" in shown and "compare" not in shown
