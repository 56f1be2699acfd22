from itertools import combinations

import numpy as np
import polars as pl
import pytest

from df_resample import ResampleError
from tests.helpers import assert_follows, records

DATA = {"id": range(7), "g": list("babbaba"), "note": [None, *"uvwxyz"]}


def test_rows_keep_their_columns_and_hits_add_up(frame):
    drawn = records(frame(DATA).resample.samples(by="g", n_resamples=50, seed=1))
    assert drawn == records(pl.DataFrame(DATA).resample.samples(by="g", n_resamples=50, seed=1, threads=1))
    assert list(drawn[0]) == ["id", "g", "note", "Replicate", "NumberHits"]
    assert all((row["g"], row["note"]) == (DATA["g"][row["id"]], DATA["note"][row["id"]]) for row in drawn)
    order = [(row["g"], row["Replicate"], row["id"]) for row in drawn]
    assert order == sorted(set(order))
    hits = pl.DataFrame(drawn).group_by("g", "Replicate").agg(pl.col("NumberHits").sum())
    assert set(hits.rows()) == {(g, r, n) for g, n in [("a", 3), ("b", 4)] for r in range(1, 51)}


def test_both_kinds_of_sample_are_uniform():
    df = pl.DataFrame({"x": [1, 10, 100, 1000]})
    drawn = df.resample.samples(n_resamples=40_000, sample_size=2, seed=1)
    sums = drawn.group_by("Replicate").agg((pl.col("x") * pl.col("NumberHits")).sum())["x"]
    assert_follows(sums, {a + b: (1 + (a != b)) / 16 for a in df["x"] for b in df["x"]})
    drawn = df.resample.samples(n_resamples=40_000, sample_size=2, replace=False, seed=1)
    assert drawn.columns == ["x", "Replicate"]
    assert_follows(
        drawn.group_by("Replicate").sum()["x"], dict.fromkeys(map(sum, combinations(df["x"], 2)), 1 / 6)
    )


def test_refusals_and_an_empty_frame(frame):
    with pytest.raises(ResampleError, match="3 rows of group g='a'"):
        frame(DATA).resample.samples(by="g", sample_size=4, replace=False)
    with pytest.raises(ResampleError, match="already has a column 'Replicate'"):
        frame({"Replicate": [1]}).resample.samples()
    with pytest.raises(ResampleError, match="GB"):
        frame({"x": np.arange(100_000)}).resample.samples(n_resamples=10**6)
    assert frame(DATA).head(0).resample.samples(by="g").shape == (0, 5)
