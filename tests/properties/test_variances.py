"""The spread of a bootstrap's replicates is what the design's own formula gives."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import df_resample
from tests.helpers import only

from . import references
from .agreement import SEEDED, assert_same_interval, cautions_allowed
from .strategies import complete, examples, steps, trials

pytestmark = cautions_allowed

PATHS = {"built in": {}, "one pass": {"method": "one_pass"}, "callable": {"statistic": np.mean}}


def run(trial, columns, **options):
    return only(df_resample.bootstrap(trial.frame(columns), "x", **SEEDED | trial.options | options))


def assert_deviation(found, variance):
    """Five standard errors of a deviation of 1,999 replicates. Uncorrected strata of five are 11% short."""
    assert found["bstd"] == pytest.approx(np.sqrt(variance), rel=0.08)


@pytest.mark.parametrize("path", PATHS)
@examples(12)
@given(trials("tiny strata", "small strata", "unequal strata", most=500, gaps=False), steps)
def test_a_mean_under_strata_has_the_unbiased_variance(path, trial, step):
    size, _, variance = references.cells(trial.columns)
    expected = np.sum((size / size.sum()) ** 2 * variance / size)
    assert_deviation(run(trial, trial.levelled(step), **PATHS[path]), expected)


@pytest.mark.parametrize("path", ["built in", "one pass"])
@examples(12)
@given(trials("small strata", "unequal strata", most=1000, gaps=False), steps)
def test_a_difference_under_strata_has_the_unbiased_variance(path, trial, step):
    arm = trial.columns["arm"]
    (n_t, _, var_t), (n_c, _, var_c) = (references.cells(trial.columns, rows) for rows in (arm, ~arm))
    expected = np.sum(((n_t + n_c) / len(arm)) ** 2 * (var_t / n_t + var_c / n_c))
    assert_deviation(run(trial, trial.levelled(step), arm="arm", **PATHS[path]), expected)


@examples(15)
@given(trials("tiny strata", "small strata", most=2000, gaps=False), steps, st.integers(2, 4))
def test_clusters_of_copies_add_no_precision(trial, step, copies):
    size, _, variance = references.cells(trial.columns)
    columns = trial.levelled(step) | {"cluster": np.arange(size.sum())}
    copied = {name: np.repeat(column, copies) for name, column in columns.items()}
    assert_deviation(run(trial, copied, cluster="cluster"), np.sum(size * variance) / size.sum() ** 2)


@examples(25)
@given(trials("clusters", "spanning clusters").filter(lambda trial: trial.rows >= 500), st.booleans())
def test_whole_clusters_are_drawn(trial, two_arms):
    """The sandwich variance: each cluster's rows move the estimate together, whichever arm they are in."""
    rows = complete(trial.columns, "x")
    arm = rows["arm"] if two_arms else np.ones(len(rows["x"]), bool)
    influence = np.zeros(len(arm))
    for sign, own in (1, arm), (-1, ~arm):
        if own.any():
            influence[own] = sign * (rows["x"][own] - rows["x"][own].mean()) / own.sum()
    found = run(trial, trial.columns, arm="arm" if two_arms else None)
    assert found["bstd"] == pytest.approx(np.linalg.norm(np.bincount(rows["cluster"], influence)), rel=0.12)


@pytest.mark.parametrize("role", ["strata", "cluster"])
@examples(15)
@given(trials("pairs", gaps=False), steps, st.sampled_from(["percentile", "bca", "studentized"]))
def test_pairs_in_long_form_get_the_bootstrap_of_their_differences(role, trial, step, interval):
    wide, columns = references.side_by_side(trial.columns), trial.levelled(step)
    differences = trial.frame({"x": wide["x"] - wide["y"]}, typed=False)
    expected = only(df_resample.bootstrap(differences, "x", interval=interval, **SEEDED))
    found = run(trial, columns, arm="arm", interval=interval, **{"strata": None, role: "stratum"})
    assert_same_interval(expected, found, trial.tolerance(columns))
