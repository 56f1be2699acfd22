"""The power that a pilot predicts, against that of the test on fresh studies from the pilot's own law."""

import warnings

import numpy as np
import polars as pl

import df_resample

from .rates import percent, run

_PILOT = 50_000
_SESSIONS = 3


def _normal(rng, size, shift):
    return {"x": rng.normal(size=size) + shift}


def _lognormal(rng, size, shift):
    return {"x": rng.lognormal(size=size) + shift}


def _mostly_zero(rng, size, shift):
    return {"x": (rng.random(size) < 0.1) * rng.lognormal(0, 0.5, size) + shift}


def _rate(rng, size, shift):
    return {"x": rng.random(size) < 0.1 + shift}


def _in_strata(rng, size, shift):
    stratum = np.arange(size) % 4
    return {"x": 5 * stratum + rng.normal(size=size) + shift, "stratum": stratum}


def _in_clusters(rng, size, shift):
    user = np.repeat(np.arange(size), 1 + rng.poisson(_SESSIONS - 1, size))
    return {"x": (rng.normal(size=size) + shift)[user] + rng.normal(size=len(user)), "user": user}


def _with_covariate(rng, size, shift):
    before = rng.lognormal(size=size)
    return {"x": before + rng.normal(size=size) + shift, "before": before}


def _rate_with_covariate(rng, size, shift):
    """Its rate is 0.5, so a zero flips with twice the chance of the shift."""
    before = rng.normal(size=size)
    return {"x": (before + rng.normal(size=size) > 0) | (rng.random(size) < 2 * shift), "before": before}


CASES = [
    ("normal", _normal, 20, 0.7, {}),
    ("normal", _normal, 1000, 0.1, {}),
    ("lognormal", _lognormal, 100, 0.6, {}),
    ("lognormal, `wilcoxon`", _lognormal, 1000, 0.08, {"statistic": "wilcoxon"}),
    ("lognormal, `median`", _lognormal, 100, 0.4, {"statistic": "median"}),
    ("90% zeros", _mostly_zero, 1000, 0.04, {}),
    ("a rate of 10%", _rate, 200, 0.08, {}),
    ("a rate of 10%", _rate, 2000, -0.02, {}),
    ("a covariate", _with_covariate, 40, 0.5, {"covariates": "before"}),
    ("a covariate", _with_covariate, 1000, 0.1, {"covariates": "before"}),
    ("a rate, with a covariate", _rate_with_covariate, 1000, 0.04, {"covariates": "before"}),
    ("4 strata", _in_strata, 40, 0.5, {"strata": "stratum"}),
    ("clusters of about 3", _in_clusters, 40, 0.6, {"cluster": "user"}),
    ("clusters of about 3", _in_clusters, 1000, 0.12, {"cluster": "user"}),
]


def _fresh(law, rng, studies, n, shift):
    unit = np.arange(studies * 2 * n)
    study, treated = unit // (2 * n), unit // n % 2
    columns = law(rng, len(unit), shift * treated)
    rows = columns.get("user", unit)
    return pl.DataFrame(columns | {"study": study[rows], "arm": treated[rows]})


def predictions(studies):
    rng, rows = np.random.default_rng(16), []
    for name, law, n, shift, options in CASES:
        pilot = pl.DataFrame(law(rng, _PILOT, 0))
        asked = {"n_per_arm": n, "n_studies": studies, "n_resamples": 999, "seed": 1, "threads": 1}
        with warnings.catch_warnings(action="error", category=df_resample.ResampleWarning):
            said = df_resample.power(pilot, "x", shift=[0, shift], details=True, **asked | options)
        fresh = _fresh(law, rng, studies, n, shift)
        tests, _ = run("permutation_test", fresh, value="x", arm="arm", alpha=0.05, **options)
        level, power = (f"{100 * each:.1f}" for each in said["power"])
        rows.append([name, f"{n:,}", said["method"][0], level, power, percent(tests["p_both"] <= 0.05)])
    return ["Data", "An arm", "Method", "At no shift, %", "Predicted power, %", "Fresh studies, %"], rows
