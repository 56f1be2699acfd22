"""Least squares on ill-conditioned regressors, against rational arithmetic."""

from fractions import Fraction

import numpy as np
import polars as pl
import pytest

from df_resample import ResampleWarning
from df_resample.frames import base


@pytest.fixture(params=["monte_carlo", "one_pass"])
def fit(request, monkeypatch):
    monkeypatch.setattr(base, "BATCH_ROWS", 70)

    def call(x, y, **options):
        names = [f"x{at}" for at in range(x.shape[1])]
        df = pl.DataFrame({"y": y, "s": np.arange(len(y)) % 3} | dict(zip(names, x.T)))
        options = {"method": request.param, "n_resamples": 400, "seed": 1, "details": True} | options
        return df.resample.bootstrap_ols("y", names, **options)

    return call


def rational_fit(design, y):
    rows = np.vectorize(Fraction)(np.column_stack([design, y]))
    system = rows[:, :-1].T @ rows
    for j in range(len(system)):
        system[j] /= system[j, j]
        for i in set(range(len(system))) - {j}:
            system[i] -= system[i, j] * system[j]
    return system[:, -1].astype(float)


@pytest.mark.parametrize("options", [{}, {"strata": "s"}, {"intercept": False}], ids=str)
@pytest.mark.parametrize(("first", "degree", "tolerance"), [(1990, 3, 1e-8), (1990, 4, 1e-5), (20, 8, 1e-5)])
def test_polynomials_are_fitted_accurately(rng, fit, first, degree, tolerance, options):
    t = first + rng.integers(0, 35, 200)
    x = t[:, None].astype(float) ** np.arange(1, degree + 1)
    y = np.sin((t - first) / 6) + 0.1 * rng.normal(size=200)
    design = np.c_[np.ones(200), x] if options.get("intercept", True) else x
    result = fit(x, y, **options)
    assert result["estimate"].to_list() == pytest.approx(rational_fit(design, y), rel=tolerance, abs=0)
    assert result["note"].null_count() == len(result)
    assert ((result["bmean"] - result["estimate"]).abs() < 0.3 * result["bstd"]).all()


def test_an_outlying_regressor_does_not_spoil_the_resamples_that_lack_it(rng, fit):
    x = rng.normal(size=(200, 1))
    y = 2 * x[:, 0] + rng.normal(size=200)
    x[5] = 1e9
    result = fit(x, y)
    assert result["note"].null_count() == 2
    assert result["b975"][1] == pytest.approx(2.1, abs=0.2)


def test_collinear_regressors_are_found_despite_rounding(rng, fit):
    a, b = (1e6 + rng.integers(0, 99, 200) / 10 for _ in range(2))
    for x in np.c_[a, b, (a - b).round(1)], np.eye(3)[rng.integers(0, 3, 200)], np.c_[a, 0 * a + 0.1]:
        with pytest.warns(ResampleWarning, match="collinear"):
            assert fit(x, rng.normal(size=200))["bmean"].null_count() == x.shape[1] + 1
