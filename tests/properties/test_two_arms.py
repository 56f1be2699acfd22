"""`permutation_test`, for every statistic and design."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import df_resample
from tests.helpers import only, records

from . import references
from .agreement import SEEDED, assert_same_p_values, assert_same_test, cautions_allowed, mirrored
from .strategies import STRATIFIED, TESTABLE, UNCLUSTERED, complete, examples, factors, stacked, steps, trials

pytestmark = cautions_allowed

OF_MEANS = ["sum", "mean", "welch_t"]
STATISTICS = [*OF_MEANS, "wilcoxon", "savage", "normal_scores", "ansari", "median", "ks"]
each_statistic = pytest.mark.parametrize("statistic", STATISTICS)


def run(trial, statistic, df=None, **options):
    df = trial.frame() if df is None else df
    options = SEEDED | trial.options | options
    return df_resample.permutation_test(df, "x", arm="arm", statistic=statistic, **options)


@each_statistic
@examples(15)
@given(trials("plain", "clusters"))
def test_the_estimate_is_numpys_or_scipys(statistic, trial):
    rows = complete(trial.columns, "x")
    expected = references.two_arm_estimate(statistic, rows["x"], rows["arm"])
    found = only(run(trial, statistic, n_resamples=19))
    assert found["estimate"] == pytest.approx(expected, rel=1e-9, abs=trial.tolerance())
    assert found["n_missing"] == np.isnan(trial.columns["x"]).sum()


@pytest.mark.parametrize("statistic", OF_MEANS)
@examples(25)
@given(trials(*STRATIFIED), steps)
def test_the_estimate_under_strata_is_made_within_them(statistic, trial, step):
    columns = trial.levelled(step)
    expected = references.difference_within_strata(complete(columns, "x"))
    found = only(run(trial, statistic, trial.frame(columns), n_resamples=19))
    assert found["estimate"] == pytest.approx(expected, abs=trial.tolerance(columns))


@pytest.mark.parametrize("statistic", ["sum", "mean"])
@examples(20)
@given(trials(*TESTABLE, gaps=False), steps)
def test_the_smaller_tail_is_on_the_side_of_the_estimate(statistic, trial, step):
    found = only(run(trial, statistic, trial.frame(trial.levelled(step))))
    towards = found["p_right"] if found["estimate"] > 0 else found["p_left"]
    assert towards < 0.75  # a half, but for ties and skew


@each_statistic
@examples(15)
@given(trials(*STRATIFIED), steps)
def test_a_constant_added_to_a_stratum_changes_nothing(statistic, trial, step):
    columns = trial.levelled(step)
    moved = only(run(trial, statistic, trial.frame(columns)))
    assert_same_test(moved, only(run(trial, statistic)), trial.tolerance(columns))


@each_statistic
@examples(8)
@given(trials(*STRATIFIED, most=2000), st.booleans())
def test_a_stratum_that_lacks_an_arm_adds_nothing(statistic, trial, arm):
    found = only(run(trial, statistic, trial.frame(stacked(trial.columns, trial.lone_stratum(arm)))))
    assert_same_test(found, only(run(trial, statistic)), trial.tolerance())


@each_statistic
@examples(10)
@given(trials(*TESTABLE), factors)
def test_the_unit_of_measure_changes_no_p_value(statistic, trial, factor):
    found = only(run(trial, statistic, trial.rescaled(factor)))
    if statistic in (*OF_MEANS, "median"):
        found["estimate"] /= factor
    assert_same_test(found, only(run(trial, statistic)), trial.tolerance())


@each_statistic
@examples(10)
@given(trials(*TESTABLE))
def test_swapping_the_arms_mirrors_the_result(statistic, trial):
    swapped = only(run(trial, statistic, control=True, treatment=False))
    expected = swapped if statistic == "ks" else mirrored(swapped)
    assert_same_test(only(run(trial, statistic)), expected, trial.tolerance())


@examples(40)
@given(trials(*TESTABLE), st.sampled_from(STATISTICS), factors)
def test_another_group_changes_no_digit(trial, statistic, factor):
    alone, together = (
        records(run(trial, statistic, df, by="g", n_resamples=199))
        for df in trial.alone_and_in_company(factor)
    )
    assert together[1:] == alone


@pytest.mark.parametrize("method", ["one_pass", "distinct"])
@examples(20)
@given(trials(*UNCLUSTERED, most=2000), steps)
def test_every_method_gives_the_same_answer(method, trial, step):
    columns = trial.levelled(step)
    found = only(run(trial, "sum", trial.frame(columns), method=method))
    assert_same_test(found, only(run(trial, "sum", method="monte_carlo")), trial.tolerance(columns))


@examples(20)
@given(trials(*UNCLUSTERED, most=300, kinds=("0/1", "counts")), steps)
def test_the_exact_answer_is_the_sampled_one(trial, step):
    columns = trial.levelled(step)
    found = only(run(trial, "sum", trial.frame(columns), method="exact"))
    assert_same_test(found, only(run(trial, "sum", method="monte_carlo")), trial.tolerance(columns))
    assert "undefined" not in (found["note"] or "")


@examples(10)
@given(trials(most=500))
def test_a_callable_agrees_with_the_statistic_it_spells_out(trial):
    found = only(run(trial, lambda treatment, control: treatment.mean() - control.mean()))
    assert_same_test(found, only(run(trial, "mean", two_sided="double")), trial.tolerance())


@examples(20)
@given(trials("pairs"), steps)
def test_pairs_in_long_form_get_the_paired_test(trial, step):
    long = only(run(trial, "sum", trial.frame(trial.levelled(step))))
    wide = trial.frame(references.side_by_side(trial.columns), typed=False)
    paired = only(df_resample.paired_test(wide, "x", "y", **SEEDED))
    assert long["estimate"] == pytest.approx(paired["estimate"], abs=trial.tolerance(trial.levelled(step)))
    assert_same_p_values(long, paired)
