"""The one warning of a call says all that is in doubt, and where."""

import numpy as np
import polars as pl
import pytest

import df_resample
from df_resample import ResampleError, ResampleWarning

ARMS = {"arm": "arm", "control": "a", "seed": 1, "n_resamples": 199}
X, NOISE = np.random.default_rng(0).normal(size=(2, 300))
THREE = pl.DataFrame({"arm": list("abc") * 100, "g": np.arange(300) // 150, "x": X, "y": 10 + X + NOISE})


def warning_of(method, *args, **options):
    with pytest.warns(ResampleWarning) as caught:
        method(*args, **options)
    assert len(caught) == 1
    return str(caught[0].message)


def test_a_second_caution_is_not_hidden():
    df = pl.DataFrame({"arm": list("ab") * 200, "y": [float(i % 40 == 0) for i in range(400)]})
    said = warning_of(df_resample.bootstrap, df, "y", effect="lift", **(ARMS | {"n_resamples": 1999}))
    assert "may have no bound" in said
    assert "the interval has no width" in said


@pytest.mark.parametrize("method", ["bootstrap", "compare"])
@pytest.mark.parametrize("kind", ["polars", "pandas"])
def test_a_null_row_is_named_and_its_group_stands(method, kind):
    df = THREE.with_columns(y=pl.when(pl.col("arm") != "b").then("y"))
    said = warning_of(getattr(df_resample, method), df if kind == "polars" else df.to_pandas(), "y", **ARMS)
    assert said.startswith("Some results are null, and the others stand. In the frame, for treatment='b': ")


def test_groups_that_are_wholly_and_partly_null_are_counted_apart():
    df = THREE.with_columns(y=pl.when((pl.col("arm") != "b") & (pl.col("g") == 1)).then("y"))
    said = warning_of(df_resample.bootstrap, df, "y", by="g", **ARMS)
    assert "1 of 2 groups could not be resampled, and their results are null. In group g=0: " in said
    assert "of 1 of 2 groups are null, and the others stand. In group g=1, for treatment='b': " in said


def test_power_names_the_shift_that_is_out_of_range():
    df = pl.DataFrame({"y": [0.0, 1.0] * 50})
    said = warning_of(df_resample.power, df, "y", shift=[0.1, 0.9], n_per_arm=20, n_studies=10, seed=1)
    assert "the others stand. In the frame, for shift=0.9: " in said


@pytest.mark.parametrize(
    "copy", [pl.col("y"), 3 * pl.col("y") + 1e6, pl.col("y").cast(pl.Float32)], ids=range(3)
)
def test_a_covariate_that_fits_every_value_gets_a_caution(copy):
    df = THREE.with_columns(w=copy)
    for method, options in (
        (df_resample.compare, ARMS),
        (df_resample.k_sample_test, {"arm": "arm", "n_resamples": 99}),
        (df_resample.power, {"shift": 1e-6, "n_per_arm": 50, "n_studies": 5}),
    ):
        assert "fit every value" in warning_of(method, df, "y", covariates="w", **options)


def test_refusals_name_their_cause():
    with pytest.raises(ResampleError, match="cannot be a list"):
        df_resample.bootstrap(THREE, "y", statistic=["mean"], covariates="x", **ARMS)
    with pytest.raises(ResampleError, match='method="monte_carlo"'):
        df_resample.bootstrap(THREE, "y", method="one_pass", **ARMS)
