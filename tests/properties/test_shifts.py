"""Shift intervals and covariates, for every design."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import df_resample
from tests.helpers import P_VALUES, only, records

from .agreement import cautions_allowed
from .strategies import TESTABLE, examples, steps, trials

pytestmark = cautions_allowed

LIMITS = ("shift", "lower", "upper")
statistics = st.sampled_from(["sum", "mean", "sum", "wilcoxon"])  # a search takes a hundred tests
any_trial = trials(*TESTABLE, most=1000)
covariates = st.sampled_from([None, "y", ["y", "w"]])


def run(trial, statistic, df=None, **options):
    df = trial.frame() if df is None else df
    options = {"n_resamples": 199, "seed": 1, "confidence_level": 0.9} | trial.options | options
    return df_resample.permutation_test(df, "x", arm="arm", statistic=statistic, **options)


@examples(6)
@given(statistics, any_trial, covariates)
def test_the_interval_holds_just_the_shifts_that_are_not_rejected(statistic, trial, covariates):
    lower, upper = only(run(trial, statistic, covariates=covariates), "lower", "upper")
    for shift in 0, lower, upper:
        found = only(run(trial, statistic, covariates=covariates, null_shift=shift))
        assert (found["lower"] <= shift <= found["upper"]) == (found["p_both"] > 0.1)
        assert (found["lower"], found["upper"]) == pytest.approx((lower, upper), abs=1e-8)


@examples(10)
@given(statistics, trials(*TESTABLE, most=1000, kinds=("floats", "counts", "cents")), covariates, steps)
def test_the_interval_moves_with_the_treated_values(statistic, trial, covariates, step):
    columns = trial.columns
    moved = trial.frame(columns | {"x": (columns["x"] + step * columns["arm"]).round(12)})
    before, after = (only(run(trial, statistic, df, covariates=covariates), *LIMITS) for df in (None, moved))
    assert np.subtract(after, step) == pytest.approx(before, abs=1e-7)


@examples(10)
@given(statistics, any_trial, covariates)
def test_neither_other_groups_nor_threads_change_a_digit(statistic, trial, covariates):
    alone, in_company = trial.alone_and_in_company(1e9)
    options = {"by": "g", "covariates": covariates}
    found = records(run(trial, statistic, in_company, threads=3, **options))[1]
    assert found == only(run(trial, statistic, alone, threads=1, **options))


@examples(15)
@given(trials(*TESTABLE, most=1000, kinds=("floats", "0/1", "counts")), steps)
def test_a_multiple_of_a_covariate_changes_nothing(trial, step):
    columns = trial.columns
    mixed = trial.frame(columns | {"x": columns["x"] + step * columns["y"]}, typed=False)
    before, after = (
        only(run(trial, "sum", df, covariates=["y", "w"]), *P_VALUES, *LIMITS) for df in (None, mixed)
    )
    assert after == pytest.approx(before, abs=1e-6)
