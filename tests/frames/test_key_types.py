"""Every type of key works in every role, or is refused with our own error."""

import datetime as dt
import uuid
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest

from df_resample import ResampleError
from df_resample.frames import base
from tests.helpers import degenerate

ROWS = [1, 0, None, 1, 0, 1, 0, None]
X = [1.0, 2, 4, 8, 16, 32, 64, 128]
DAYS = [dt.date(1969, 1, 1), dt.date(2020, 1, 1)]
LONG = ["a", "b is too long to be held in a view"]


def spread(pair):
    return [None if row is None else pair[row] for row in ROWS]


def arrow(pair, kind=None, encode=lambda array: array):
    return pd.arrays.ArrowExtensionArray(encode(pa.array(spread(pair), kind)))


def objects(*pair):
    return pd.Series(spread(pair), dtype=object)


def gapped(pair):
    return pd.Series(pair).reindex(ROWS).reset_index(drop=True)


def extension(kind):
    return lambda storage: pa.ExtensionArray.from_storage(kind, storage)


WORKING = {
    **{str(kind): arrow([1, 2], kind) for kind in (pa.int8(), pa.uint64(), pa.float32(), pa.date32())},
    **{str(kind): arrow([1, 2], kind) for kind in (pa.time32("s"), pa.time64("us"), pa.duration("ns"))},
    **{str(kind): arrow([1, 2], kind) for kind in (pa.timestamp("s", "UTC"), pa.decimal256(50, 2))},
    **{str(kind): arrow(LONG, kind) for kind in (pa.string_view(), pa.binary_view(), pa.large_binary())},
    "halffloat": arrow(np.float16([1, 2]), pa.float16()),
    "date64": arrow(DAYS, pa.date64()),
    "fixed binary": arrow([b"aa", b"bb"], pa.binary(2)),
    "runs of integers": arrow([1, 2], None, pc.run_end_encode),
    "runs of text": arrow(LONG, None, pc.run_end_encode),
    "sliced runs": pd.arrays.ArrowExtensionArray(pc.run_end_encode(pa.array([0, 1, *ROWS, None]))[2:-1]),
    "dictionary": arrow(LONG, None, pc.dictionary_encode),
    "dictionary of floats": arrow([0.5, 1.5], None, pc.dictionary_encode),
    "dictionary of views": arrow(LONG, pa.string_view(), pc.dictionary_encode),
    "arrow uuid": arrow([b"a" * 16, b"b" * 16], pa.binary(16), extension(pa.uuid())),
    "surrogates": objects("a\ud800", "a\udc80"),
    "surrogate strings": objects("a\ud800", "a\udc80").astype("string[python]"),
    "surrogate categories": pd.Categorical.from_codes(
        [-1 if row is None else row for row in ROWS], pd.Index(["a\ud800", "a\udc80"], dtype=object)
    ),
    "text with a zero byte": objects("a\0b", "a\0c"),
    "tuples": objects((1, "a"), (1, "b")),
    "number and text": objects(1, "a"),
    "huge integers": objects(2**70, 2**70 + 1),
    "fractions": objects(Fraction(1, 3), Fraction(1, 2)),
    "infinite decimal": objects(Decimal(1), Decimal("inf")),
    "uuids": objects(uuid.UUID(int=1), uuid.UUID(int=2)),
    "periods": gapped(pd.period_range("2020", periods=2, freq="M")),
    "intervals": gapped(pd.interval_range(0, 2)),
    "bins": gapped(pd.cut([1, 2], 2)),
    "float16": gapped(np.float16([1, 2])),
    "long double": gapped(np.longdouble([1, 2])),
    "complex": gapped([1j, 2j]),
    "sparse": gapped([1.0, 2]).astype("Sparse[float]"),
    "sparse text": objects("a", "b").astype(pd.SparseDtype(object)),
    "far dates": gapped(np.array(["0001-01-01", "9999-01-01"], "M8[s]")),
    "polars list": pl.Series(spread([[1], [1, 2]])),
    "polars array": pl.Series(spread([[1, 1], [1, 2]]), dtype=pl.Array(pl.Int8, 2)),
    "polars struct": pl.Series(spread([{"a": 1}, {"a": 2}])),
    "polars wide": pl.Series(spread([1, 2**70]), dtype=pl.Int128),
    "polars wide list": pl.Series(spread([[1], [2**70]]), dtype=pl.List(pl.Int128)),
    "polars list of categories": pl.Series(spread([["a"], ["b"]]), dtype=pl.List(pl.Categorical)),
    "polars binary": pl.Series(spread([b"a", b"\xff" * 20])),
    "polars nanoseconds": pl.Series(spread([1000, 2000])).cast(pl.Datetime("ns")),
}
if hasattr(pl, "Float16"):
    WORKING["polars half"] = pl.Series(spread([1.0, 2.0]), dtype=pl.Float16)
if hasattr(pa, "decimal32"):
    WORKING["decimal32"] = arrow([1, 2], pa.decimal32(5, 1))

REFUSED = {
    **{
        str(kind): arrow([[1], [2]], kind)
        for kind in (pa.list_(pa.int8()), pa.list_view(pa.int8()), pa.list_(pa.int8(), 1))
    },
    "bool8": arrow([0, 1], pa.int8(), extension(pa.bool8())),
    "struct of views": arrow([{"a": "a"}, {"a": "b"}], pa.struct({"a": pa.string_view()})),
    "struct": arrow([{"a": 1}, {"a": 2}]),
    "map": arrow([[(1, 1)], [(2, 2)]], pa.map_(pa.int8(), pa.int8())),
    "calendar interval": arrow([(1, 0, 0), (2, 0, 0)], pa.month_day_nano_interval()),
    "union": arrow([1, 2], None, lambda a: pa.UnionArray.from_sparse(pa.array([0] * 8, pa.int8()), [a])),
    "lists": objects([1], [2]),
    "dicts": objects({"a": 1}, {"a": 2}),
    "arrays": objects(np.ones(2), np.zeros(2)),
    "plain objects": objects(object(), object()),
    "date and number": objects(DAYS[0], 1),
    "polars objects": pl.Series(spread([object(), object()]), dtype=pl.Object),
}


def frame_of(keys):
    return (pl.DataFrame if isinstance(keys, pl.Series) else pd.DataFrame)({"k": keys, "x": X})


def in_every_role(df):
    """Calls that each give a number, or several, from the grouping alone."""
    call, options = df.resample.bootstrap, {"n_resamples": 20, "seed": 1, "details": True}
    return [
        lambda: list(call("x", by="k", **options)["estimate"]),
        lambda: list(call("x", by="k", method="one_pass", **options)["estimate"]),
        lambda: list(call("x", strata="k", **options)["bmean"]),
        lambda: list(call("x", cluster="k", **options)["bmean"]),
        lambda: list(df.resample.compare("x", arm="k", pairs="all", **options)["estimate"]),
        lambda: list(df.resample.k_sample_test("x", arm="k", **options)["estimate"]),
    ]


@degenerate
@pytest.mark.parametrize("name", WORKING)
def test_a_key_type_groups_as_integers_do(name):
    df, plain = frame_of(WORKING[name]), frame_of(pl.Series(ROWS))
    for call, expected in zip(in_every_role(df), in_every_role(plain)):
        assert call() == pytest.approx(expected())
    assert df.resample.samples(by="k", n_resamples=2, seed=1)["NumberHits"].sum() == 2 * len(X)
    labels = df["k"].to_list()
    if not isinstance(labels[0], list | tuple | dict):
        found = df.resample.permutation_test("x", arm="k", control=labels[1], details=True)
        assert found["estimate"][0] == pytest.approx((41 - 82) / 3)


@pytest.mark.parametrize("name", REFUSED)
def test_other_key_types_are_refused_by_name(name):
    df = frame_of(REFUSED[name])
    for call in [*in_every_role(df), lambda: df.resample.permutation_test("x", arm="k")]:
        with pytest.raises(ResampleError, match="'k'"):
            call()


@degenerate
@pytest.mark.parametrize("name", WORKING)
def test_a_key_type_serves_with_no_missing_key_and_with_one_group(name):
    df = frame_of(WORKING[name])
    for part, means in (df[3:7], [40, 20]), (df[:1], [1]):
        assert list(part.resample.bootstrap("x", by="k", seed=1, details=True)["estimate"]) == means


def test_categories_that_pandas_cannot_join_are_refused(monkeypatch):
    monkeypatch.setattr(base, "BATCH_ROWS", 4)
    with pytest.raises(ResampleError, match="surrogate"):
        frame_of(WORKING["surrogate categories"]).resample.bootstrap("x", by="k", method="one_pass")
