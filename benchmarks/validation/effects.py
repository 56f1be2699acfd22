"""Lifts, baselines, covariates and effect sizes, on skewed values with strata, clusters and gaps."""

import math
from statistics import NormalDist

import numpy as np
import polars as pl

from .rates import covering, run

ROWS = 200  # of each arm
LIFT = 0.1  # of `spend` in arm 1; arm 2 has twice that
SHIFT = 0.4  # of `score` in arm 1, whose standard deviation is 1
INTERVALS = ("percentile", "bca", "studentized")

_MEAN = 4.0  # of control's `spend`
_TWO = {"arm": "arm", "control": 0, "treatment": 1}
_LIFT = {**_TWO, "effect": "lift"}
# The value, the options and the truth.
CASES = {
    "lift": ("spend", _LIFT, LIFT),
    "lift of the median": ("spend", {**_LIFT, "statistic": "median"}, LIFT),
    "lift, 4 strata": ("spend", {**_LIFT, "strata": "stratum"}, LIFT),
    "lift, 50 clusters an arm": ("bill", {**_LIFT, "cluster": ["arm", "user"]}, LIFT),
    "lift, 50 clusters that span the arms": ("shared_bill", {**_LIFT, "cluster": "user"}, LIFT),
    "lift, second of two treatments": ("spend", {**_LIFT, "treatment": [1, 2]}, 2 * LIFT),
    "ratio to a baseline": ("spend", {"baseline": "before", "effect": "ratio"}, _MEAN / 2 * (1 + LIFT)),
    "difference, one covariate": ("spend", {**_TWO, "covariates": "before"}, _MEAN * LIFT),
    "lift, two covariates, 4 strata": (
        "spend",
        {**_LIFT, "covariates": ["before", "idle"], "strata": "stratum"},
        LIFT,
    ),
    "Hedges's g": ("score", {**_TWO, "effect": "hedges_g"}, SHIFT),
    "Cliff's delta": (
        "score",
        {**_TWO, "effect": "cliffs_delta"},
        2 * NormalDist().cdf(SHIFT / math.sqrt(2)) - 1,
    ),
}


def experiments(studies):
    """Three arms. One value of `spend` in twenty is missing."""
    rng = np.random.default_rng(16)
    study, arm, row = np.indices((studies, 3, ROWS)).reshape(3, -1)
    size, user, stratum = len(row), row // 4, row % 4
    before = rng.gamma(2, (1 + stratum) / 2.5)
    spend = (before + rng.gamma(2, 1, size)) * (1 + LIFT * arm)
    habits = rng.gamma(4, 0.25, (studies, 3, ROWS // 4))
    return pl.DataFrame(
        {
            "study": study,
            "arm": arm,
            "user": user,
            "stratum": stratum,
            "before": before,
            "idle": rng.normal(size=size),
            "spend": np.where(rng.random(size) < 0.05, np.nan, spend),
            "bill": spend * habits[study, arm, user],
            "shared_bill": spend * habits[study, 0, user],
            "score": rng.normal(SHIFT * arm),
        }
    )


def _covering(df, value, options, truth, interval):
    lacks_error = options.get("statistic") == "median" or options.get("effect") == "cliffs_delta"
    if interval == "studentized" and (lacks_error or "covariates" in options):
        return ""  # refused; or, with covariates, too slow for so many studies
    if "baseline" in options:
        df = df.filter(arm=1)
    result, mark = run("bootstrap", df, value=value, interval=interval, **options)
    if "treatment" in result.columns:
        result = result.filter(treatment=2)
    return covering(result, truth) + mark


def coverage(studies):
    df = experiments(studies)
    rows = [
        [name, *(_covering(df, *case, interval) for interval in INTERVALS)] for name, case in CASES.items()
    ]
    return ["Effect", *INTERVALS], rows
