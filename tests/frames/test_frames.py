"""Data as people have it."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import df_resample
from df_resample import ResampleError
from tests.helpers import EVERY_CALL, P_VALUES, degenerate, mixed_frame, only, records

KEYS = [
    pl.Series([-3, 2**62]),
    pl.Series([-0.5, 2.0]),
    pl.Series([False, True]),
    pl.Series(["B", "a"]),
    pl.Series(["", "a key too long to be held in place"]),
    pl.Series([b"\x00", b"\xff"]),
    pl.Series(["a", "b"], dtype=pl.Categorical),
    pl.Series(["z", "a"], dtype=pl.Enum(["z", "unused", "a"])),
    pl.Series([dt.date(1969, 1, 1), dt.date(2020, 1, 1)]),
    pl.Series([dt.datetime(2020, 1, 1), dt.datetime(2020, 1, 2)]).dt.replace_time_zone("UTC"),
    pl.Series([dt.timedelta(1), dt.timedelta(2)]),
    pl.Series([dt.time(1), dt.time(2)]),
    pl.Series([Decimal("1.5"), Decimal("10.5")]),
]


@pytest.mark.parametrize("keys", KEYS, ids=lambda keys: str(keys.dtype))
def test_any_key_type_sorts_missing_first_and_seeds_alike_in_both_libraries(keys):
    column = keys.gather(pl.Series([1, None, 0] * 4))
    df = pl.DataFrame({"k": column, "x": np.arange(12.0) ** 2})
    result = df.resample.bootstrap("x", by="k", seed=1, n_resamples=50, details=True)
    assert result["k"].equals(column.gather([1, 2, 0]), check_dtypes=True)
    assert result["estimate"].to_list() == [41.5, 53.5, 31.5]
    for other in df.to_pandas(), df.to_pandas(use_pyarrow_extension_array=keys.dtype != pl.Enum):
        same = other.resample.bootstrap("x", by="k", seed=1, n_resamples=50)
        assert same["k"].dtype == other["k"].dtype
        assert sorted(same["bmean"]) == sorted(result["bmean"])  # pandas sorts categories by their order


@degenerate
def test_nested_and_wide_polars_keys():
    for keys in (
        pl.Series([[2], [1], [2]]),
        pl.Series([{"a": 2}, {"a": 1}, {"a": 2}]),
        pl.Series([2**70, 1, 2**70], dtype=pl.Int128),
    ):
        result = pl.DataFrame({"k": keys, "x": [1, 5, 3]}).resample.bootstrap("x", by="k", details=True)
        assert result["estimate"].to_list() == [5, 2]


def test_equal_keys_with_unequal_bytes_are_one_group(frame):
    df = frame({"k": [0.0, -0.0, np.nan, None, -np.nan], "x": [1, 2, 3, 4, 5]})
    assert list(df.resample.bootstrap("x", by="k", details=True)["n_obs"]) == [3, 2]


@pytest.mark.parametrize("groups", [3, 700, 30_000])
@degenerate
def test_shuffled_rows_group_as_polars_groups_them(rng, groups):
    codes = rng.integers(0, groups, 150_000)
    text = pl.Series([f"{'a longer key ' * (i % 3)}{i}" for i in range(groups // 2 + 1)]).gather(codes // 2)
    df = pl.DataFrame({"a": text, "b": codes % 2, "x": rng.normal(size=len(codes))})
    expected = df.group_by("a", "b").agg(pl.col("x").mean(), pl.len()).sort("a", "b")
    chunked = pl.concat([df[:70_001], df[70_001:]], rechunk=False)
    split = pd.concat([df[:9].to_pandas(), df[9:].to_pandas()])
    for each in df, chunked, split, df.to_pandas().astype({"a": object}):
        result = each.resample.bootstrap("x", by=["a", "b"], n_resamples=2, details=True)
        assert list(result["a"]) == expected["a"].to_list()
        assert list(result["n_obs"]) == expected["len"].to_list()
        np.testing.assert_allclose(result["estimate"], expected["x"], atol=1e-12)


@pytest.mark.parametrize(
    "column",
    [
        pd.Series([1, None, 0, 1], dtype="Int8"),
        pd.Series([1, None, 0, 1], dtype="Float64"),
        pd.Series([True, None, False, True], dtype="boolean"),
        pd.Series([1, None, 0, 1], dtype="uint64[pyarrow]"),
        pd.Series([1, None, 0.0, Decimal(1)], dtype=object),
        pd.Series([1, None, 0, 1], dtype="category"),
        pd.Series([1, np.nan, 0, 1], dtype="Sparse[float]"),
        pd.Series([1, np.nan, 0, 1], dtype=">f8"),
        pd.Series(pa.chunked_array([[9, 1, None], [0, 1]]), dtype="int64[pyarrow]")[1:],
        pd.Series([1, None, 0, 1], dtype=pd.ArrowDtype(pa.decimal128(9, 2))),
        pd.Series([1, 9, np.nan, 9, 0, 9, 1])[::2],
    ],
    ids=lambda column: str(column.dtype),
)
def test_any_numeric_type(column):
    df = pd.DataFrame({"x": column})
    before = df.copy()
    assert only(df.resample.bootstrap("x", details=True), "estimate", "n_missing") == (
        pytest.approx(2 / 3),
        1,
    )
    pd.testing.assert_frame_equal(df, before)


@degenerate
def test_integers_never_wrap(frame):
    assert only(frame({"x": [2**63 - 1] * 5}).resample.bootstrap("x"), "bmean") == (2.0**63,)


@pytest.mark.parametrize(
    ("control", "treatment", "options"),
    [
        ("C", "T", {}),
        (" control", "TREATMENT ", {}),
        ("Control", "test", {}),
        (b"c ", b"T", {}),
        (False, True, {}),
        (0, 1, {}),
        (0.0, 1.0, {}),
        ("old", "new", {"control": "OLD"}),
        ("old", "new", {"treatment": "new"}),
        ("T", "C", {"control": "T"}),
        (1, 0, {"control": 1}),
        ("AA", "Aa", {"control": "AA", "treatment": "Aa"}),
    ],
)
def test_arm_labels(frame, control, treatment, options):
    df = frame({"x": [1, 2, 7, 9, 50], "arm": [control, control, treatment, treatment, None]})
    result = df.resample.permutation_test("x", arm="arm", details=True, **options)
    assert only(result, "estimate", "n_missing") == (6.5, 1)


def test_other_labels_are_left_out_when_both_are_named(frame):
    df = frame({"x": [1.0, 2.0, 7.0, 9.0, np.nan, np.inf], "arm": list("aabbcc")})
    options = {"arm": "arm", "control": "a", "treatment": "b", "nan_policy": "raise", "details": True}
    assert only(df.resample.permutation_test("x", **options), "estimate", "n_missing") == (6.5, 0)


def test_pandas_labels_and_indexes():
    df = pd.DataFrame({0: [1.0, 2, 3, 4], 1: list("abab"), 2: list("CCTT")}, index=[9, 9, 3, 1])
    assert records(df.resample.permutation_test(0, arm=2, by=1))[0][1] == "a"
    assert df.set_index(1).resample.bootstrap(0, by=1, details=True)["estimate"].tolist() == [2, 3]
    df.columns = pd.MultiIndex.from_tuples([("v", "x"), ("k", "g"), ("k", "arm")])
    assert df.resample.bootstrap(("v", "x"), by=("k", "g"), details=True)["estimate"].tolist() == [2, 3]
    with pytest.raises(ResampleError, match="MultiIndex"):
        df.resample.bootstrap("v")
    with pytest.raises(ResampleError, match="duplicate"):
        df.set_axis(["x", "x", "g"], axis=1).resample.bootstrap("x")


BAD = {"g": ["a", "b"], "bmean": [1, 2], "arm": ["C", "T"], "odd": ["u", "v"], "text": ["1", "n/a"]}
BAD |= {"price": [1.0, 2.0], "inf": [1.0, np.inf], "gap": [1.0, None], "day": [dt.datetime(2020, 1, 1)] * 2}


@pytest.mark.parametrize(
    ("value", "options", "kind", "message"),
    [
        ("prise", {}, ValueError, "Did you mean 'price'"),
        ("price", {"by": "G"}, ValueError, "Did you mean 'g'"),
        ("price", {"by": ["g", "g"]}, ValueError, "twice"),
        ("price", {"by": "bmean"}, ValueError, "'bmean' has the name of a result column"),
        ("text", {}, TypeError, "'text'.*'n/a'.*Convert"),
        ("day", {}, TypeError, "'day' must hold numbers"),
        ("inf", {"by": "g"}, ValueError, "infinity in group g='b'"),
        ("gap", {"nan_policy": "raise", "by": "g"}, ValueError, "'gap' has a missing value in group g='b'"),
        ([], {}, ValueError, "empty"),
        ([["price"]], {}, TypeError, "name of a column"),
        ("price", {"nan_policy": "omitt"}, ValueError, "Did you mean 'omit'"),
        ("price", {"n_resamples": 0}, ValueError, "at least 1"),
        ("price", {"n_resamples": 1.5}, TypeError, "integer"),
        ("price", {"n_resamples": 10**12}, ValueError, "at most"),
        ("price", {"n_resamples": 2 * 10**9}, ValueError, "GB of memory"),
        ("price", {"sample_size": -1}, ValueError, "at least 1"),
        ("price", {"confidence_level": 95}, ValueError, "pass 0.95"),
        ("price", {"confidence_level": float("nan")}, ValueError, "between 0 and 1"),
        ("price", {"seed": -1}, ValueError, "negative"),
        ("price", {"seed": "1"}, TypeError, "seed"),
        ("price", {"threads": 0}, ValueError, "threads"),
        ("price", {"details": "yes"}, TypeError, "True or False"),
        ("price", {"arm": "odd"}, ValueError, "'u', 'v'.*control="),
        ("price", {"arm": "odd", "control": "w"}, ValueError, "'w' is not in column"),
        ("price", {"arm": "odd", "control": "u", "treatment": "u"}, ValueError, "same label"),
        ("price", {"arm": "arm", "by": "arm"}, ValueError, "is the arm"),
        ("price", {"arm": "arm", "two_sided": "dubble"}, ValueError, "Did you mean 'double'"),
    ],
)
def test_bad_input_names_its_cause(frame, value, options, kind, message):
    call = df_resample.permutation_test if "arm" in options else df_resample.bootstrap
    with pytest.raises(ResampleError, match=message) as caught:
        call(frame(BAD), value, **options)
    assert isinstance(caught.value, kind)


def test_three_labels_need_both_names():
    df = pl.DataFrame({"x": [1, 2, 3], "arm": list("abc")})
    with pytest.raises(ResampleError, match="'a', 'b', 'c'.*treatment="):
        df.resample.permutation_test("x", arm="arm", control="a")
    assert only(df.resample.permutation_test("x", arm="arm", control="a", treatment="c"), *P_VALUES)[2] == 1


def test_what_is_no_frame_is_refused():
    with pytest.raises(TypeError, match="DataFrame.*not dict"):
        df_resample.bootstrap({"x": [1.0]}, "x")


def test_an_endless_request_is_refused(rng):
    with pytest.raises(ResampleError, match="hours"):
        pl.DataFrame({"x": rng.random(5000)}).resample.bootstrap("x", sample_size=10**13)


def test_decimal_keys_of_many_digits_stay_apart():
    ids = pl.Series(
        [Decimal(base + i) for base in (1234567890123456789, 10**30) for i in (0, 1)] * 4,
        dtype=pl.Decimal(38, 0),
    )
    df = pl.DataFrame({"id": ids, "x": np.repeat([1.0, 2, 4, 8], 4)})
    for method in "monte_carlo", "one_pass":
        assert df.resample.bootstrap("x", by="id", method=method, seed=1)["bmean"].n_unique() == 4
    assert df.resample.compare("x", arm="id", pairs="all").select("control", "treatment").n_unique() == 6


@degenerate
def test_unusual_pandas_keys_and_labels():
    for keys in (
        np.array([2, 1, 2], ">i4"),
        pd.arrays.ArrowExtensionArray(pa.array(list("bab"), pa.string_view())),
    ):
        assert pd.DataFrame({"k": keys, "x": [1, 5, 3]}).resample.bootstrap("x", by="k", details=True)[
            "estimate"
        ].tolist() == [5, 2]
    df = pd.DataFrame({"x": [1, 2], "arm": np.float32([0.1, 0.2])})
    assert df.resample.permutation_test("x", arm="arm", control=0.1)["p_right"][0] == 0.5
    for control in pd.NA, np.array([1, 2]):
        with pytest.raises(ResampleError, match="one label"):
            df.resample.permutation_test("x", arm="arm", control=control)


def test_time_limits_cover_one_pass_all_columns_and_all_groups(rng):
    df = pl.DataFrame({f"v{i}": rng.random(58_000) for i in range(40)}).with_columns(
        g=pl.int_range(58_000) // 58, arm=pl.int_range(58_000) % 2
    )
    for call in (
        lambda: df.resample.bootstrap("v0", sample_size=10**12, method="one_pass"),
        lambda: df.resample.bootstrap(df.columns[:40], sample_size=4 * 10**9),
        lambda: df.resample.permutation_test(df.columns[:10], arm="arm", by="g", method="exact"),
    ):
        with pytest.raises(ResampleError, match="hours"):
            call()


@pytest.mark.parametrize("kind", [pl.String, pl.Float64, pl.Decimal(9, 1)])
@pytest.mark.parametrize(("name", "arguments", "options"), EVERY_CALL)
def test_a_name_that_polars_would_read_as_a_pattern_is_only_a_name(name, arguments, options, kind):
    base = mixed_frame()
    df = pl.concat([base.with_columns(g=pl.lit(g).cast(kind)) for g in range(4)])
    odd = {"g": "^g.*$", "x": "*", "arm": "^arm$", "three": "^t$", "s": "^s$"}

    def run(frame, names):
        def spelt(each):
            return [*map(spelt, each)] if isinstance(each, list) else names.get(each, each)

        given = {key: spelt(each) for key, each in (options | {"by": "g", "n_resamples": 200}).items()}
        found = getattr(frame.resample, name)(*spelt(arguments), seed=1, **given).lazy().collect()
        back = {new: old for old, new in names.items()}
        return [[back.get(cell, cell) if cell == cell else None for cell in row] for row in found.rows()]

    renamed = pl.DataFrame({odd.get(column.name, column.name): column for column in df})
    assert run(renamed, odd) == run(renamed.lazy(), odd) == run(df, {})
