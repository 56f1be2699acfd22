"""`compare`, and the adjustments for many tests."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import df_resample
from tests.helpers import P_VALUES, only, records

from .agreement import SEEDED, M, assert_same_p_values, assert_same_test, cautions_allowed, mirrored
from .strategies import STRATIFIED, TESTABLE, chosen, examples, factors, stacked, steps, trials

pytestmark = cautions_allowed

ADJUSTED = [f"{name}_adj" for name in P_VALUES]
statistics = st.sampled_from(["sum", "welch_t", "wilcoxon", "median"])
resampled_adjustments = pytest.mark.parametrize("adjust", ["maxT", "minP"])


def family(trial, df, adjust, values=("x", "y"), **options):
    options = SEEDED | trial.options | options
    return records(df_resample.permutation_test(df, list(values), arm="arm", adjust=adjust, **options))


def assert_near_bonferroni(row, tests):
    """maxT can pass that bound where the tests' null laws differ in shape, but not by much."""
    bound = min(tests * row["p_both"], 1)
    assert row["p_both"] <= row["p_both_adj"] <= 1.5 * bound + 5 * np.sqrt(tests * bound / M) + 0.01


@pytest.mark.parametrize("design", TESTABLE)
@examples(8)
@given(st.data(), statistics, st.sampled_from([1.0, 1e14, 1e-14]), st.sampled_from(["control", "all"]))
def test_a_pair_is_the_test_of_its_own_two_arms(design, data, statistic, scale, pairs):
    trial = data.draw(trials(design, most=2000))
    columns = trial.columns | {"three": np.where(trial.columns["arm"], "t", "c")}
    third = trial.stranger()
    third = third | {"x": third["x"] * scale, "three": np.full(len(third["x"]), "d")}
    options = SEEDED | trial.options | {"arm": "three", "control": "c", "statistic": statistic}
    found = df_resample.compare(
        trial.frame(stacked(third, columns), typed=False), "x", pairs=pairs, **options
    )
    (pair,) = (row for row in records(found) if (row["control"], row["treatment"]) == ("c", "t"))
    alone = only(df_resample.permutation_test(trial.frame(columns, typed=False), "x", **options))
    assert_same_test(pair, alone, trial.tolerance())


@pytest.mark.parametrize("statistic", ["sum", "welch_t", "wilcoxon"])
@pytest.mark.parametrize("third_rows", [15, 6000])
@examples(5)
@given(trials(), st.sampled_from([1e14, 1e20, 1e-14, 1.0]))
def test_a_small_arm_against_a_large_control_ignores_a_third(statistic, third_rows, trial, scale):
    three = np.repeat(["t", "d", "c"], [25, third_rows, 2500])
    x = np.random.default_rng(trial.seed).choice(trial.columns["x"], len(three)) + (three == "t")
    columns = {"x": np.where(three == "d", scale * x, x), "three": three}
    options = SEEDED | {"arm": "three", "control": "c", "statistic": statistic}
    _, pair, _ = records(df_resample.compare(trial.frame(columns, typed=False), "x", pairs="all", **options))
    two_arms = trial.frame(chosen(columns, three != "d"), typed=False)
    assert_same_test(pair, only(df_resample.permutation_test(two_arms, "x", **options)), trial.tolerance())


@examples(20)
@given(trials("plain", "unequal strata"), statistics, steps)
def test_a_pair_mirrors_with_its_control_and_ignores_the_levels_of_strata(trial, statistic, step):
    def pair(df, control, treatment):
        options = SEEDED | trial.options | {"arm": "three", "control": control, "statistic": statistic}
        found = records(df_resample.compare(df, "x", **options))
        return next(row for row in found if row["treatment"] == treatment)

    moved = trial.levelled(step)
    swapped = pair(trial.frame(moved), "t", "c")
    assert_same_test(pair(trial.frame(), "c", "t"), mirrored(swapped), trial.tolerance(moved))


@pytest.mark.parametrize("adjust", ["bonferroni", "holm", "fdr_bh"])
@examples(8)
@given(trials(*TESTABLE, most=1000))
def test_adjustments_of_raw_p_values_follow_their_formulas(adjust, trial):
    rows = family(trial, trial.frame(), adjust, ("x", "y", "w"), n_resamples=199)
    rows.sort(key=lambda row: row["p_both"])
    raw = np.array([row["p_both"] for row in rows])
    expected = {
        "bonferroni": 3 * raw,
        "holm": np.maximum.accumulate([3, 2, 1] * raw),
        "fdr_bh": stats.false_discovery_control(raw),
    }[adjust]
    assert [row["p_both_adj"] for row in rows] == pytest.approx(np.minimum(expected, 1))


@resampled_adjustments
@examples(25)
@given(trials(*STRATIFIED, most=2000), statistics, steps)
def test_a_constant_added_to_a_stratum_changes_no_adjusted_value(adjust, trial, statistic, step):
    level, moved = (
        family(trial, df, adjust, statistic=statistic)
        for df in (trial.frame(), trial.frame(trial.levelled(step)))
    )
    for one, other in zip(level, moved, strict=True):
        assert_same_p_values(one, other, ADJUSTED)


@resampled_adjustments
@examples(25)
@given(trials(*TESTABLE, most=2000), st.sampled_from(["sum", "welch_t", "wilcoxon"]), factors)
def test_no_column_masks_another_by_its_scale(adjust, trial, statistic, factor):
    for row in family(trial, trial.rescaled(factor), adjust, statistic=statistic):
        assert_near_bonferroni(row, tests=2)


@resampled_adjustments
@pytest.mark.parametrize("statistic", ["sum", "welch_t", "wilcoxon"])
@examples(6)
@given(trials(), st.sampled_from([(1, 1, 0, 0), (1, 0, 1, 0), (5, 6, 1, 2), (9, 9, 9, 1)]))
def test_a_tiny_group_does_not_mask_a_clear_effect(adjust, statistic, trial, tiny):
    x, arm = trial.columns["x"], trial.columns["arm"]
    clear = {"x": x + 3 * np.nanstd(x) * arm, "arm": arm, "g": np.zeros(len(x))}
    small = {"x": np.array(tiny, float), "arm": np.arange(4) < 2, "g": np.ones(4)}
    df = trial.frame(stacked(clear, small), typed=False)
    found, _ = family(trial, df, adjust, ["x"], by="g", statistic=statistic)
    assert found["p_both_adj"] <= 0.01


@resampled_adjustments
@examples(10)
@given(trials(kinds=("0/1",), most=1000))
def test_a_half_missing_column_and_its_complement_are_adjusted_alike(adjust, trial):
    x = np.where(trial.columns["w"] > 2, np.nan, trial.columns["x"])
    df = trial.frame(trial.columns | {"x": x, "complement": 1 - x, "score": trial.columns["w"] + 100})
    one, other, _ = records(
        df_resample.correlation_test(df, ["x", "complement", "y"], "score", adjust=adjust, **SEEDED)
    )
    assert_same_p_values(one, other, ["p_both", "p_both_adj"])
