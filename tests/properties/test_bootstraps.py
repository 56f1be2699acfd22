"""`bootstrap`: its estimates, and what must not move it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import df_resample
from tests.helpers import only, records

from . import references
from .agreement import (
    REPLICATES,
    SEEDED,
    assert_same_interval,
    assert_same_law,
    cautions_allowed,
    mirrored,
    replicates,
)
from .references import BOOTSTRAPS, WEIGHTED, arguments
from .strategies import (
    DESIGNS,
    STRATIFIED,
    UNCLUSTERED,
    chosen,
    complete,
    examples,
    factors,
    stacked,
    steps,
    trials,
)

pytestmark = cautions_allowed

each_statistic = pytest.mark.parametrize("statistic", BOOTSTRAPS)
each_interval = pytest.mark.parametrize("interval", ["percentile", "basic", "normal", "bca", "studentized"])
arm_or_none = st.sampled_from([None, "arm"])


def run(trial, df=None, output=SEEDED, **options):
    return df_resample.bootstrap(trial.frame() if df is None else df, "x", **output | trial.options | options)


@each_statistic
@examples(15)
@given(trials(*DESIGNS))
def test_the_estimate_is_numpys_or_scipys(statistic, trial):
    rows = complete(trial.columns, "x")
    found = only(run(trial, n_resamples=19, **arguments(statistic)))
    assert found["estimate"] == pytest.approx(BOOTSTRAPS[statistic][1](rows), rel=1e-6, abs=trial.tolerance())
    assert (found["n_obs"], found["n_missing"]) == (len(rows["x"]), np.isnan(trial.columns["x"]).sum())


@each_statistic
@examples(10)
@given(trials("plain", "clusters", "spanning clusters"))
def test_the_estimate_for_two_arms_is_the_difference_of_theirs(statistic, trial):
    rows = complete(trial.columns, "x")
    treatment, control = (BOOTSTRAPS[statistic][1](chosen(rows, rows["arm"] == arm)) for arm in (True, False))
    found = only(run(trial, arm="arm", n_resamples=19, **arguments(statistic)))
    slack = 1e-6 * abs(treatment) + trial.tolerance()
    assert found["estimate"] == pytest.approx(treatment - control, abs=slack)


@pytest.mark.parametrize("statistic", WEIGHTED)
@examples(20)
@given(trials(*STRATIFIED), steps)
def test_both_arms_are_reweighted_to_the_sizes_of_the_strata(statistic, trial, step):
    columns = trial.levelled(step)
    rows = references.with_both_arms(complete(columns, "x"))
    treatment, control = (references.reweighted(statistic, rows, arm) for arm in (True, False))
    found = only(run(trial, trial.frame(columns), arm="arm", n_resamples=19, **arguments(statistic)))
    assert found["estimate"] == pytest.approx(treatment - control, abs=trial.tolerance(columns))


@each_interval
@examples(20)
@given(trials(*STRATIFIED, most=2000), steps)
def test_a_constant_added_to_a_stratum_leaves_a_difference_of_means_alone(interval, trial, step):
    columns = trial.levelled(step)
    moved, level = (only(run(trial, df, arm="arm", interval=interval)) for df in (trial.frame(columns), None))
    assert_same_interval(level, moved, trial.tolerance(columns))


@examples(25)
@given(trials(*STRATIFIED, most=2000), st.booleans(), st.sampled_from(list(WEIGHTED)))
def test_a_stratum_that_lacks_an_arm_is_left_out(trial, arm, statistic):
    both = trial.frame(stacked(trial.columns, trial.lone_stratum(arm)))
    found, expected = (run(trial, df, REPLICATES, arm="arm", **arguments(statistic)) for df in (both, None))
    assert_same_law(replicates(found), replicates(expected), trial.tolerance())


@each_statistic
@examples(8)
@given(trials(*DESIGNS, most=2000), arm_or_none, factors)
def test_the_replicates_follow_the_unit_of_measure(statistic, trial, arm, factor):
    options = {"arm": arm} | arguments(statistic)
    found = replicates(run(trial, trial.rescaled(factor), REPLICATES, **options))
    expected = replicates(run(trial, trial.rescaled(1), REPLICATES, **options))
    assert_same_law(found / factor ** {"var": 2, "corr": 0}.get(statistic, 1), expected, 1e-8)


@each_statistic
@examples(8)
@given(trials(*DESIGNS, most=2000))
def test_swapping_the_arms_mirrors_the_replicates(statistic, trial):
    options = {"arm": "arm"} | arguments(statistic)
    swapped = run(trial, None, REPLICATES, control=True, treatment=False, **options)
    assert_same_law(-replicates(swapped), replicates(run(trial, None, REPLICATES, **options)), 1e-8)


@each_interval
@examples(10)
@given(trials(*DESIGNS, most=2000))
def test_swapping_the_arms_mirrors_the_interval(interval, trial):
    swapped = only(run(trial, arm="arm", interval=interval, control=True, treatment=False))
    assert_same_interval(only(run(trial, arm="arm", interval=interval)), mirrored(swapped), trial.tolerance())


@examples(20)
@given(trials(*DESIGNS, most=2000))
def test_swapping_the_columns_of_a_correlation_changes_nothing(trial):
    one, other = (
        only(df_resample.bootstrap(trial.frame(), x, other=y, statistic="corr", **SEEDED | trial.options))
        for x, y in ("xy", "yx")
    )
    assert_same_interval(one, other, 1e-9)


@examples(40)
@given(trials(*DESIGNS), st.sampled_from(list(BOOTSTRAPS)), arm_or_none, factors)
def test_another_group_changes_no_digit(trial, statistic, arm, factor):
    options = {"by": "g", "arm": arm, "n_resamples": 99} | arguments(statistic)
    alone, together = (records(run(trial, df, **options)) for df in trial.alone_and_in_company(factor))
    assert together[1:] == alone


@pytest.mark.parametrize("statistic", ["mean", "sum", "var", "ratio", "corr"])
@examples(10)
@given(trials(*UNCLUSTERED, most=500), arm_or_none, steps)
def test_one_pass_gives_the_ordinary_answer_or_warns_that_it_cannot(statistic, trial, arm, step):
    columns = trial.levelled(step)
    one_pass, ordinary = (
        only(run(trial, trial.frame(columns), arm=arm, method=method, **arguments(statistic)))
        for method in ("one_pass", "monte_carlo")
    )
    tolerance = 1e-6 * abs(ordinary["estimate"]) + trial.tolerance(columns)
    if arm and references.has_matched_sets(complete(columns, "x")):
        assert one_pass["estimate"] == pytest.approx(ordinary["estimate"], abs=tolerance)
        with pytest.warns(df_resample.ResampleWarning):
            run(trial, arm=arm, method="one_pass", n_resamples=19, **arguments(statistic))
    else:
        assert_same_interval(ordinary, one_pass, tolerance)
