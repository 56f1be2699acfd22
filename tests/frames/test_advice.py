"""What an error suggests is taken from its message and run."""

import datetime as dt
import re
from decimal import Decimal

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import df_resample
from df_resample import ResampleError
from df_resample.frames import base
from tests.helpers import records

SECONDS = [30.3, 45.7, 90.1, None, 10.3, 20.7, 15.1]
WHOLE = [30, 45, 90, None, 10, 20, 15]
ARM = list("TTTTCCC")
EPOCH = dt.datetime(1970, 1, 1)


def each(function, values=SECONDS):
    return [None if value is None else function(value) for value in values]


SPANS = each(lambda seconds: dt.timedelta(seconds=seconds))
MOMENTS = each(lambda span: EPOCH + span, SPANS)
ZONED = each(lambda moment: moment.replace(tzinfo=dt.UTC), MOMENTS)
TIMES = each(dt.datetime.time, MOMENTS)
DATES = each(lambda days: EPOCH.date() + dt.timedelta(days), WHOLE)
LONG = each(lambda value: 10**17 + value, WHOLE)

TYPED = {
    "polars datetime": (pl.Series(MOMENTS, dtype=pl.Datetime("ns")), SECONDS),
    "polars zoned": (pl.Series(ZONED).dt.convert_time_zone("Asia/Tokyo"), SECONDS),
    "polars date": (pl.Series(DATES), WHOLE),
    "polars time": (pl.Series(TIMES), SECONDS),
    "datetime": (pd.Series(MOMENTS), SECONDS),
    "zoned": (pd.Series(ZONED).dt.tz_convert("Asia/Tokyo"), SECONDS),
    "arrow datetime": (pd.Series(MOMENTS, dtype="timestamp[us][pyarrow]"), SECONDS),
    "arrow zoned": (pd.Series(ZONED, dtype=pd.ArrowDtype(pa.timestamp("us", "Asia/Tokyo"))), SECONDS),
    "arrow date": (pd.Series(DATES, dtype="date32[pyarrow]"), WHOLE),
    "arrow time": (pd.Series(TIMES, dtype="time64[us][pyarrow]"), SECONDS),
    "object datetime": (pd.Series(MOMENTS, dtype=object), SECONDS),
    "object date": (pd.Series(DATES), WHOLE),
    "object time": (pd.Series(TIMES), SECONDS),
    "object text": (pd.Series(each(str), dtype=object), SECONDS),
    "object mixture": (pd.Series(["30.3", 45.7, Decimal("90.1"), None, "10.3", "20.7", "15.1"]), SECONDS),
    "categories": (pd.Series(each(str), dtype="category"), SECONDS),
}
TEXT = {
    "polars text": (pl.Series(each(str)), SECONDS),
    "polars padded": (pl.Series(each(" +{:e}\t".format)), SECONDS),
    "polars long": (pl.Series(each(str, LONG)), LONG),
    "polars categories": (pl.Series(each(str), dtype=pl.Categorical), SECONDS),
    "polars enum": (pl.Series(each(str, WHOLE), dtype=pl.Enum([*map(str, range(99, 0, -1))])), WHOLE),
    "text": (pd.Series(each(str), dtype="string"), SECONDS),
    "padded": (pd.Series(each(" +{:e}\t".format), dtype="string"), SECONDS),
    "long": (pd.Series(each(str, LONG), dtype="string"), LONG),
    "arrow text": (pd.Series(each(str), dtype=pd.ArrowDtype(pa.string())), SECONDS),
}


def frame_of(column, name="x"):
    return (pl.DataFrame if isinstance(column, pl.Series) else pd.DataFrame)({name: column, "arm": ARM})


def deferred(df):
    if isinstance(df, pl.DataFrame):
        return df.lazy()
    with dask.config.set({"dataframe.convert-string": False}):
        return dd.from_pandas(df, 2)


def computed(df):
    if isinstance(df, dd.DataFrame):
        return df.compute(scheduler="sync")
    return df.collect() if isinstance(df, pl.LazyFrame) else df


def message_of(call, *arguments, **options):
    with pytest.raises(ResampleError) as caught:
        computed(call(*arguments, **options))
    return str(caught.value)


def line_in(message):
    found = re.search(r"\bdf(\[| = ).*", message)
    return found and found[0]


def assert_advice_holds(df, expected, name="x"):
    scope = {"df": df, "pd": pd, "pl": pl}
    exec(line_in(message_of(df_resample.permutation_test, df, name, arm="arm")), scope)
    assert each(lambda value: None if pd.isna(value) else value, computed(scope["df"])[name]) == expected
    (row,) = records(computed(df_resample.permutation_test(scope["df"], name, arm="arm", details=True)))
    assert (row["p_right"], row["n_missing"]) == (1 / 20, 1)  # the three largest of six are treated


@pytest.mark.parametrize("name", TYPED | TEXT)
def test_the_suggested_line_keeps_every_value(name):
    column, expected = (TYPED | TEXT)[name]
    assert_advice_holds(frame_of(column), expected)


@pytest.mark.parametrize("name", TYPED)
def test_the_line_serves_lazy_and_dask_frames(name):
    column, expected = TYPED[name]
    assert_advice_holds(deferred(frame_of(column)), expected)


@pytest.mark.parametrize("name", TEXT)
def test_no_cast_is_suggested_for_text_that_was_not_read(name):
    message = message_of(df_resample.bootstrap, deferred(frame_of(TEXT[name][0])), "x")
    assert "none was read" in message and not line_in(message)


@pytest.mark.parametrize("name", ["^x.$", "*", "it's {0}"])
def test_the_line_spells_any_name(name):
    assert_advice_holds(frame_of(pl.Series(MOMENTS), name), SECONDS, name)
    assert_advice_holds(frame_of(pd.Series(MOMENTS), name), SECONDS, name)


def test_the_line_reaches_a_level_of_the_index():
    assert_advice_holds(frame_of(pd.Series(MOMENTS)).set_index("x"), SECONDS)


@pytest.mark.parametrize("method", ["monte_carlo", "one_pass"])
@pytest.mark.parametrize("odd", ["1,200.5", "$10.5", "12%", "n/a", "", "1_000", "١٢", "1e999", "9" * 19])
def test_one_odd_value_anywhere_is_named_and_no_line_is_given(frame, odd, method, monkeypatch):
    monkeypatch.setattr(base, "BATCH_ROWS", 1000)
    df = frame({"x": [*map(str, range(2000)), None, odd]})
    message = message_of(df.resample.bootstrap, "x", method=method)
    assert repr(odd) in message and not line_in(message)


def test_a_regressor_of_words_is_not_cast_for_one_pass(frame):
    df = frame({"y": SECONDS, "x": [None, *ARM[1:]]})
    message = message_of(df.resample.bootstrap_ols, "y", "x", method="one_pass")
    assert "0 and 1" in message and not line_in(message)


@pytest.mark.parametrize(
    "column",
    [
        pl.Series(each(lambda value: [value])),
        pl.Series(each(lambda value: b"1")),
        pl.Series(each(complex), dtype=pl.Object),
        pd.Series(each(lambda value: [value])),
        pd.Series(each(lambda value: b"1")),
        pd.Series(each(complex)),
        pd.Series(each(lambda value: "\ud800"), dtype=object),
        pd.Series(pd.to_datetime(MOMENTS).to_period("s")),
        pd.Series([*SPANS[:-1], 1.5]),
        pd.Series(MOMENTS, dtype="category"),
    ],
    ids=lambda column: str(column.dtype),
)
def test_other_values_get_no_line(column):
    message = message_of(frame_of(column).resample.bootstrap, "x")
    assert "must hold numbers" in message and not line_in(message)


@pytest.mark.parametrize("kind", [lambda df: df, deferred], ids=["eager", "deferred"])
@pytest.mark.parametrize(
    "column",
    [
        pd.Series(SECONDS, dtype="category"),
        pd.Series(each(Decimal, WHOLE)),
        pl.Series(SECONDS, dtype=pl.Object),
    ],
    ids=lambda column: str(column.dtype),
)
def test_numbers_held_as_categories_or_objects_need_no_advice(column, kind):
    result = df_resample.permutation_test(kind(frame_of(column)), "x", arm="arm")
    assert computed(result)["p_right"][0] == 1 / 20


@pytest.mark.parametrize(
    "series",
    [pl.Series("x", WHOLE), pd.Series(WHOLE, name="x"), dd.from_pandas(pd.Series(WHOLE, name="x"), 2)],
    ids=["polars", "pandas", "dask"],
)
def test_a_series_needs_no_advice(series):
    assert computed(df_resample.bootstrap(series, "x", details=True))["estimate"][0] == 35


ARMS = {"arm": "arm"}
ONE_PASS, EXACT = {"method": "one_pass"}, {"method": "exact"}
# A method, the options that it refuses, and the words of the error that are to be followed.
OPTIONS = [
    ("bootstrap", EXACT, 'method="monte_carlo"'),
    ("bootstrap", EXACT | {"sample_size": 10**7 + 1, "n_resamples": 2}, 'method="monte_carlo"'),
    ("bootstrap", ONE_PASS | {"statistic": "median"}, 'method="monte_carlo"'),
    ("bootstrap", ONE_PASS | {"interval": "bca"}, 'method="monte_carlo"'),
    ("bootstrap", {"nan_policy": "raise"}, 'nan_policy="omit"'),
    ("hartigan_interval", EXACT, 'method="monte_carlo"'),
    ("jackknife_after_bootstrap", EXACT, 'method="monte_carlo"'),
    ("jackknife_after_bootstrap", EXACT | ARMS, 'method="monte_carlo"'),
    ("permutation_test", ARMS | EXACT | {"statistic": "welch_t"}, 'method="monte_carlo"'),
    ("permutation_test", ARMS | ONE_PASS | {"adjust": "maxT"}, 'method="auto"'),
    ("permutation_test", ARMS | EXACT | {"adjust": "maxT"}, 'method="monte_carlo"'),
    ("k_sample_test", ARMS | ONE_PASS, 'method="auto"'),
    ("compare", ARMS | ONE_PASS, 'method="auto"'),
]


@pytest.mark.parametrize(("name", "options", "advice"), OPTIONS)
def test_a_suggested_option_works(rng, name, options, advice):
    df = pl.DataFrame({"x": [None, *rng.normal(size=199)], "arm": list("CT") * 100})
    call = getattr(df.resample, name)
    assert advice in message_of(call, "x", **options)
    assert len(call("x", seed=1, **options | eval(f"dict({advice})"))) > 0


def test_the_suggested_interval_works():
    df = pl.DataFrame({"x": np.append(np.arange(50.0), np.nan)})
    message = message_of(df.resample.bootstrap, "x", statistic="median", interval="studentized")
    interval = re.search(r'Use "(\w+)"', message)[1]
    (row,) = records(df.resample.bootstrap("x", statistic="median", interval=interval, seed=1))
    assert row["b025"] < 24.5 < row["b975"]


@pytest.mark.parametrize("advice", ['method="auto"', 'adjust="holm"'])
def test_both_ways_out_of_a_large_exact_family_work(rng, advice):
    df = pl.DataFrame({"x": [None, *rng.normal(size=29)], "y": rng.normal(size=30), "arm": list("CT") * 15})
    options = ARMS | EXACT | {"adjust": "maxT", "seed": 1}
    assert advice in message_of(df.resample.permutation_test, ["x", "y"], **options)
    assert len(df.resample.permutation_test(["x", "y"], **options | eval(f"dict({advice})"))) == 2
