"""Regression, Hartigan's intervals, the jackknife after the bootstrap, and the drawn rows."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import df_resample
from tests.helpers import only, records

from .agreement import SEEDED, assert_same_interval, cautions_allowed
from .strategies import DESIGNS, UNCLUSTERED, complete, examples, factors, trials

pytestmark = cautions_allowed


def regression(trial, df, regressors=("y", "w"), **options):
    return records(df_resample.bootstrap_ols(df, "x", list(regressors), **SEEDED | trial.options | options))


def hartigan(df, statistic):
    return only(df_resample.hartigan_interval(df, "x", statistic=statistic, **SEEDED | {"n_resamples": 399}))


@pytest.mark.parametrize(("method", "designs"), [("monte_carlo", DESIGNS), ("one_pass", UNCLUSTERED)])
@examples(20)
@given(st.data(), st.booleans())
def test_coefficients_are_numpys(method, designs, data, intercept):
    trial = data.draw(trials(*designs))
    rows = complete(trial.columns, "x", "y")
    regressors = np.column_stack([np.ones(len(rows["x"]))] * intercept + [rows["y"], rows["w"]])
    expected = np.linalg.lstsq(regressors, rows["x"], rcond=None)[0]
    found = regression(trial, trial.frame(), intercept=intercept, method=method, n_resamples=19)
    assert [row["estimate"] for row in found] == pytest.approx(expected, abs=10 * trial.tolerance())


@examples(15)
@given(trials(*DESIGNS, most=2000), factors)
def test_coefficients_follow_the_unit_and_ignore_the_order_of_the_regressors(trial, factor):
    intercept, w, y = regression(trial, trial.rescaled(factor), ("w", "y"))
    for expected, found in zip(regression(trial, trial.frame()), (intercept, y, w), strict=True):
        found |= {name: found[name] / factor for name in ("estimate", "bstd", "b025", "b975")}
        assert_same_interval(expected, found, 10 * trial.tolerance())


@pytest.mark.parametrize("method", ["monte_carlo", "one_pass"])
@pytest.mark.parametrize(("last_year", "degree"), [(2024.0, 2), (2024.0, 3), (100.0, 8)])
@examples(6)
@given(trials(gaps=False), st.integers(70, 100))
def test_a_polynomial_in_years_is_as_accurate_as_lstsq(method, last_year, degree, trial, span):
    """The truth is a fit in centred years, expanded. `lstsq` gets columns of unit length, which suits it best."""
    year, x = last_year - np.linspace(0, span, trial.rows).round(), trial.columns["x"]
    truth = np.polynomial.Polynomial.fit(year, x, degree).convert().coef
    powers = np.vander(year, degree + 1, increasing=True)
    lengths = np.linalg.norm(powers, axis=0)
    numpys = np.linalg.lstsq(powers / lengths, x, rcond=None)[0] / lengths

    terms = {f"year{power}": powers[:, power] for power in range(1, degree + 1)}
    found = regression(
        trial, trial.frame({"x": x} | terms, typed=False), terms, method=method, n_resamples=19
    )
    error = np.abs([row["estimate"] for row in found] / truth - 1).max()
    assert error <= max(10 * np.abs(numpys / truth - 1).max(), 1e-8)


@pytest.mark.parametrize(("statistic", "reference"), [("mean", np.mean), ("median", np.median)])
@examples(10)
@given(trials())
def test_hartigans_estimate_is_numpys_and_lies_in_its_interval(statistic, reference, trial):
    found = hartigan(trial.frame(), statistic)
    assert found["estimate"] == pytest.approx(
        reference(complete(trial.columns, "x")["x"]), abs=trial.tolerance()
    )
    assert found["lower"] <= found["estimate"] <= found["upper"]


@pytest.mark.parametrize("statistic", ["mean", "median", "huber", "biweight"])
@examples(6)
@given(trials(most=1000, kinds=("floats", "cents", "Float32")), factors)
def test_hartigans_interval_follows_the_unit_and_the_sign(statistic, trial, factor):
    expected, found = hartigan(trial.frame(), statistic), hartigan(trial.rescaled(-factor), statistic)
    width = expected["upper"] - expected["lower"]
    assert found["estimate"] / -factor == pytest.approx(expected["estimate"], abs=1e-4 * width)
    limits = found["upper"] / -factor, found["lower"] / -factor
    assert limits == pytest.approx((expected["lower"], expected["upper"]), abs=0.3 * width)


@pytest.mark.parametrize("design", ["plain", "unequal strata"])
@examples(10)
@given(st.data())
def test_the_jackknife_centres_on_the_mean_without_each_row(design, data):
    """Its stratum keeps its weight, so a row's absence moves the mean by its share of its own residual."""
    trial = data.draw(trials(design, most=300))
    options = SEEDED | trial.options | {"n_resamples": 9999}
    found = records(df_resample.jackknife_after_bootstrap(trial.frame(), "x", **options))
    x = trial.columns["x"]
    present, stratum = ~np.isnan(x), trial.columns.get("stratum", np.zeros(len(x)))
    assert [each["row"] for each in found] == np.flatnonzero(present).tolist()
    for each in found:
        fellows = x[present & (stratum == stratum[each["row"]])]
        shift = (fellows.mean() - x[each["row"]]) / (len(fellows) - 1) * len(fellows) / present.sum()
        noise = 5.5 * each["bstd"] / np.sqrt(each["num_bsmps"])
        assert each["bmean"] == pytest.approx(np.nanmean(x) + shift, abs=noise + 0.1 * abs(shift))


@examples(15)
@given(trials(most=1000), st.integers(1, 50), st.booleans())
def test_samples_are_rows_of_the_frame_in_the_number_asked_for(trial, size, replace):
    df = trial.frame(trial.columns | {"row": np.arange(trial.rows)})
    drawn = df_resample.samples(df, sample_size=size, replace=replace, n_resamples=5, seed=1)
    row, replicate, w = (drawn[name].to_numpy() for name in ("row", "Replicate", "w"))
    hits = drawn["NumberHits"].to_numpy() if replace else None
    assert np.array_equal(w, trial.columns["w"][row])
    assert np.bincount(replicate, hits).tolist() == [0] + [size] * 5
    assert len(set(zip(replicate, row))) == len(row)
