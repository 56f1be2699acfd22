"""A result that would mislead raises one warning, and an ordinary result raises none."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import df_resample

from .strategies import examples, stacked, steps, trials

# Calls that take `strata` and `cluster`, and calls that do not: the method, its columns and its options.
ORDINARY = {
    "mean": ("bootstrap", ["x"], {}),
    "ratio": ("bootstrap", ["x"], {"statistic": "ratio", "other": "w", "interval": "bca"}),
    "difference": ("bootstrap", ["x"], {"arm": "arm", "interval": "studentized"}),
    "regression": ("bootstrap_ols", ["x", "w"], {}),
    "test": ("permutation_test", ["x"], {"arm": "arm"}),
    "family": ("permutation_test", [["x", "y"]], {"arm": "arm", "adjust": "maxT", "statistic": "welch_t"}),
    "ranks": ("compare", ["x"], {"arm": "arm", "adjust": "holm", "statistic": "wilcoxon"}),
}
WITHOUT_DESIGN = {
    "pairs": ("paired_test", ["x", "y"], {}),
    "three arms": ("k_sample_test", ["x"], {"arm": "three"}),
    "correlation": ("correlation_test", ["x", "y"], {}),
    "Hartigan": ("hartigan_interval", ["x"], {}),
    "jackknife": ("jackknife_after_bootstrap", ["x"], {}),
    "one pass": ("bootstrap", ["x"], {"method": "one_pass"}),
}


def warnings_of(method, df, /, *columns, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        getattr(df_resample, method)(df, *columns, **{"n_resamples": 199, "seed": 1} | options)
    return [f"{each.category.__name__}: {each.message}" for each in caught]


def assert_one_caution(caught):
    assert len(caught) == 1 and caught[0].startswith("ResampleWarning"), caught


@pytest.mark.parametrize("call", ORDINARY)
@examples(12)
@given(
    trials("plain", "unequal strata", "clusters", "clusters in strata").filter(
        lambda trial: trial.rows >= 100
    )
    | trials("small strata", "pairs", gaps=False),
    steps,
)
def test_ordinary_designs_are_silent(call, trial, step):
    method, columns, options = ORDINARY[call]
    assert warnings_of(method, trial.frame(trial.levelled(step)), *columns, **options, **trial.options) == []


@pytest.mark.parametrize("call", WITHOUT_DESIGN)
@examples(8)
@given(trials(most=500))
def test_ordinary_samples_are_silent(call, trial):
    method, columns, options = WITHOUT_DESIGN[call]
    assert warnings_of(method, trial.frame(), *columns, **options) == []


@pytest.mark.parametrize("method", ["monte_carlo", "one_pass"])
@examples(8)
@given(trials(), st.sampled_from([1, 40]), st.integers(1, 3))
def test_intervals_of_no_width_warn_once(method, trial, rows, groups):
    x = trial.columns["x"]
    constant = [{"x": np.zeros(rows), "g": np.full(rows, 1 + group)} for group in range(groups)]
    df = trial.frame(stacked({"x": x, "g": np.zeros(len(x), int)}, *constant), typed=False)
    assert_one_caution(warnings_of("bootstrap", df, "x", by="g", method=method))


@pytest.mark.parametrize("method", ["monte_carlo", "one_pass"])
@examples(8)
@given(trials(gaps=False, most=500))
def test_strata_of_one_row_warn_once(method, trial):
    df = trial.frame(trial.columns | {"stratum": np.minimum(np.arange(trial.rows), trial.rows // 2)})
    assert_one_caution(warnings_of("bootstrap", df, "x", strata="stratum", method=method))


@examples(8)
@given(trials("unequal strata", most=500))
def test_a_callable_warns_where_the_shares_of_the_arms_vary(trial):
    options = {"arm": "arm", "statistic": np.mean} | trial.options
    assert_one_caution(warnings_of("bootstrap", trial.frame(), "x", **options))


@pytest.mark.parametrize("adjust", ["holm", "bonferroni", "minP"])
@examples(5)
@given(trials(most=200), st.integers(12, 30))
def test_an_adjustment_that_cannot_reach_five_percent_warns_once(adjust, trial, groups):
    copies = (trial.columns | {"g": np.full(trial.rows, group)} for group in range(groups))
    df = trial.frame(stacked(*copies))
    assert_one_caution(warnings_of("permutation_test", df, "x", arm="arm", by="g", adjust=adjust))
