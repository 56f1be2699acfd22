"""Adjusted lifts of matched sets, and the rows that make an effect's interval mislead."""

import numpy as np
import polars as pl
import pytest

import df_resample
from df_resample import ResampleWarning

ARMS = {"arm": "arm", "control": "a", "seed": 1, "n_resamples": 499}
ROW = np.arange(300)
X, NOISE = np.random.default_rng(0).normal(size=(2, 300))
THREE = pl.DataFrame(
    {"arm": list("abc") * 100, "s": ROW // 100, "set": ROW // 3, "c": ROW % 60, "f": 40 + ROW % 7, "x": X}
).with_columns(y=10 + X + NOISE)
DESIGNS = [{}, {"strata": "s"}, {"strata": "set"}, {"cluster": "c"}, {"frequency": "f"}]


@pytest.mark.parametrize("interval", ["percentile", "bca", "studentized"])
def test_adjusted_lift_of_pairs_is_the_regression_of_their_differences(interval):
    rng = np.random.default_rng(1)
    z = rng.normal(size=(50, 2))
    y = 50 + 10 * rng.normal(size=(50, 1)) + z + 0.5 * rng.normal(size=(50, 2)) + [0, 0.5]
    df = pl.DataFrame({"s": ROW[:100] // 2, "arm": list("ab") * 50, "z": z.ravel(), "y": y.ravel()})
    options = {"strata": "s", "covariates": "z", "interval": interval, "details": True, **ARMS}
    lift, difference = (
        df_resample.bootstrap(df, "y", effect=effect, **options).row(0, named=True)
        for effect in ("lift", "difference")
    )
    _, intercept = np.polyfit(np.diff(z).ravel(), np.diff(y).ravel(), 1)
    control = y.mean() - intercept / 2
    assert lift["estimate"] == pytest.approx(intercept / control, rel=1e-10)
    for column in "bstd", "b025", "b975":
        assert lift[column] == pytest.approx(difference[column] / control, rel=0.1)


@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_covariates_that_predict_the_arm_get_a_caution(design):
    df = THREE.with_columns(w=pl.col("x") + 50 * (pl.col("arm") == "b"))
    with pytest.warns(ResampleWarning, match="for treatment='b': the covariates predict the arm"):
        found = df_resample.bootstrap(df, "y", covariates="w", details=True, **ARMS, **design)
    assert "predict the arm" not in (found["note"][1] or "")


@pytest.mark.parametrize("design", DESIGNS[:4], ids=str)
@pytest.mark.filterwarnings("ignore::df_resample.ResampleWarning")
def test_the_arm_is_judged_as_the_tests_judge_it(design):
    df = pl.concat(
        THREE.with_columns(g=g, w=pl.col("x") + g / 10 * (pl.col("arm") == "b")) for g in range(30)
    )
    options = {"by": "g", "covariates": "w", "treatment": "b", "details": True, **ARMS, **design}
    boot, test = (
        ["predict the arm" in (note or "") for note in method(df, "y", **options)["note"]]
        for method in (df_resample.bootstrap, df_resample.permutation_test)
    )
    assert boot == test
    assert set(boot) == {False, True}


@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_a_covariate_that_fits_every_value_gets_a_caution(design):
    with pytest.warns(ResampleWarning, match="fit every value"):
        df_resample.bootstrap(THREE.with_columns(w="y"), "y", covariates="w", **ARMS, **design)


@pytest.mark.parametrize(
    "options",
    [
        *DESIGNS,
        {"treatment": "b"},
        {"treatment": "b", "method": "one_pass"},
        {"treatment": "b", "method": "one_pass", "strata": "s"},
        {"statistic": "ratio", "other": "f"},
        {"covariates": "x"},
    ],
    ids=str,
)
def test_an_arm_without_events_gets_a_caution(options):
    events = THREE.with_columns(y=(NOISE > 1).astype(float))
    df_resample.bootstrap(events, "y", **ARMS, **options)  # a warning would be an error
    with pytest.warns(ResampleWarning, match="the treatment arm's values are all equal"):
        df_resample.bootstrap(
            events.with_columns(pl.col("y") * (pl.col("arm") != "b")), "y", **ARMS, **options
        )
