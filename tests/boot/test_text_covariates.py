"""A covariate of words is its indicators."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import df_resample
from df_resample import ResampleError

OPTIONS = {"by": "g", "arm": "arm", "control": "a", "seed": 1, "n_resamples": 99, "details": True}


def users():
    """The second group lacks the first level, and some rows have none."""
    rng = np.random.default_rng(0)
    g = np.arange(600) // 300
    level = np.maximum(rng.integers(3, size=600), g)
    return pl.DataFrame(
        {
            "g": g,
            "s": rng.integers(2, size=600),
            "arm": list("abc") * 200,
            "os": [None if at % 50 == 0 else "pqr"[each] for at, each in enumerate(level)],
            "y": 10 + level + rng.normal(size=600),
        }
    )


@pytest.mark.parametrize("kind", [pl.String, pl.Categorical], ids=["text", "categories"])
@pytest.mark.parametrize("more", [{}, {"strata": "s", "effect": "lift", "interval": "studentized"}], ids=str)
def test_words_give_the_result_of_their_indicators(kind, more):
    df = users().with_columns((pl.col("os") == level).cast(float).alias(level) for level in "qr")
    expected = df_resample.bootstrap(df, "y", covariates=["q", "r"], **OPTIONS, **more)
    found = df_resample.bootstrap(df.lazy().cast({"os": kind}), "y", covariates="os", **OPTIONS, **more)
    assert_frame_equal(found.collect(), expected, check_exact=True)


def test_a_partition_that_lacks_a_level_has_the_same_digits():
    dd = pytest.importorskip("dask.dataframe")
    df = users().to_pandas()
    expected = df_resample.bootstrap(df, "y", covariates="os", **OPTIONS)
    found = df_resample.bootstrap(
        dd.from_pandas(df, npartitions=4), "y", covariates="os", **OPTIONS
    ).compute()
    for column in "treatment", "bmean", "b025", "n_missing":
        assert found[column].tolist() == expected[column].tolist()


@pytest.mark.parametrize(("levels", "interval"), [(52, "percentile"), (7, "studentized")])
def test_too_many_levels_are_refused(levels, interval):
    df = users().with_columns(os=pl.format("v{}", pl.int_range(600) % levels))
    with pytest.raises(ResampleError, match=f"there are {levels - 1} covariates"):
        df_resample.bootstrap(df, "y", covariates="os", interval=interval, **OPTIONS)
