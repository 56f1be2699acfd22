"""Tests of correlation, of pairs and of several arms."""

import numpy as np
import pytest
from hypothesis import given
from scipy import stats

import df_resample
from tests.helpers import only

from . import references
from .agreement import SEEDED, assert_same_test, cautions_allowed, mirrored
from .strategies import complete, examples, factors, trials

pytestmark = cautions_allowed

CORRELATIONS = {"pearson": stats.pearsonr, "spearman": stats.spearmanr}
correlations = pytest.mark.parametrize("statistic", CORRELATIONS)
paired_statistics = pytest.mark.parametrize("statistic", ["sum", "mean", "wilcoxon"])
k_sample_statistics = pytest.mark.parametrize("statistic", ["f", "kruskal", "savage"])


def correlation(df, statistic, columns=("x", "y")):
    return only(df_resample.correlation_test(df, *columns, statistic=statistic, **SEEDED))


def paired(df, statistic, columns=("x", "y")):
    return only(df_resample.paired_test(df, *columns, statistic=statistic, **SEEDED))


def k_sample(df, statistic):
    return only(df_resample.k_sample_test(df, "x", arm="three", statistic=statistic, **SEEDED))


@correlations
@examples(30)
@given(trials())
def test_a_correlation_is_scipys_in_either_order(statistic, trial):
    rows = complete(trial.columns, "x", "y")
    expected = CORRELATIONS[statistic](rows["x"], rows["y"])
    found = correlation(trial.frame(), statistic)
    assert found["estimate"] == pytest.approx(expected.statistic, abs=1e-6)
    assert_same_test(found, correlation(trial.frame(), statistic, ("y", "x")), 1e-9)
    if "0/1" not in (trial.x_kind, trial.y_kind):  # else ties put the t approximation far off
        assert found["p_both"] == pytest.approx(expected.pvalue, abs=0.07)


@correlations
@examples(10)
@given(trials(), factors)
def test_a_correlation_ignores_the_unit_and_mirrors_with_the_sign(statistic, trial, factor):
    found = correlation(trial.rescaled(-factor), statistic)
    assert_same_test(mirrored(found), correlation(trial.frame(), statistic), 1e-6)


@paired_statistics
@examples(15)
@given(trials("pairs"))
def test_a_paired_estimate_is_numpys_and_mirrors_with_the_columns(statistic, trial):
    wide = references.side_by_side(trial.columns)
    rows, df = complete(wide, "x", "y"), trial.frame(wide, typed=False)
    scores = (rows["x"] - rows["y"]).round(12)
    if statistic == "wilcoxon":
        scores = references.signed_ranks(scores)
    found = paired(df, statistic)
    assert found["estimate"] == pytest.approx(scores.mean(), abs=1e-9)
    assert_same_test(found, mirrored(paired(df, statistic, ("y", "x"))), 1e-9)


@paired_statistics
@examples(10)
@given(trials("pairs"), factors)
def test_a_paired_test_ignores_the_unit(statistic, trial, factor):
    wide = references.side_by_side(trial.columns)
    found = paired(trial.frame({name: factor * each for name, each in wide.items()}, typed=False), statistic)
    if statistic != "wilcoxon":
        found["estimate"] /= factor
    assert_same_test(found, paired(trial.frame(wide, typed=False), statistic), 1e-9)


@examples(10)
@given(trials(kinds=("floats",), gaps=False))
def test_signed_ranks_keep_differences_of_very_different_size_apart(trial):
    x = trial.columns["x"] * np.where(trial.columns["arm"], 1e-18, 1)
    df = trial.frame({"x": x, "y": references.signed_ranks(x)})
    assert_same_test(paired(df, "wilcoxon", ["x"]), paired(df, "mean", ["y"]), 1e-9)


@pytest.mark.parametrize(("statistic", "reference"), [("f", stats.f_oneway), ("kruskal", stats.kruskal)])
@examples(20)
@given(trials())
def test_a_k_sample_statistic_is_scipys(statistic, reference, trial):
    rows = complete(trial.columns, "x")
    expected = reference(*(rows["x"][rows["three"] == label] for label in np.unique(rows["three"])))
    found = k_sample(trial.frame(), statistic)
    assert found["estimate"] == pytest.approx(expected.statistic, rel=1e-5, abs=1e-9)
    if trial.rows >= 200:
        assert found["p_both"] == pytest.approx(expected.pvalue, abs=0.07)


@k_sample_statistics
@examples(10)
@given(trials(), factors)
def test_a_k_sample_test_ignores_the_unit_and_the_order_of_the_labels(statistic, trial, factor):
    relabelled = np.where(trial.columns["three"] == "t", "a", trial.columns["three"])
    df = trial.frame(trial.columns | {"x": trial.columns["x"] * factor, "three": relabelled}, typed=False)
    assert_same_test(k_sample(df, statistic), k_sample(trial.frame(), statistic), 1e-6)
