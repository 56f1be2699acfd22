"""`other=`: the tests of a ratio and of survival times."""

from datetime import timedelta
from itertools import product

import numpy as np
import polars as pl
import pytest
from scipy import stats

import df_resample as rs

from ..helpers import P_VALUES, arms, assert_near, only, records

each_statistic = pytest.mark.parametrize("statistic", ["ratio", "logrank"])


def run(df, statistic, value="x", method_of=rs.permutation_test, **options):
    shared = {"arm": "arm", "other": "y", "seed": 1, "details": not options.get("distribution")}
    return method_of(df, value, statistic=statistic, **shared | options)


def lives(size, seed=0, share=0.5, follow_up=(2, 2), effect=1.0):
    rng = np.random.default_rng(seed)
    arm = (np.arange(size) < share * size).astype(int)
    life, end = rng.exponential(np.where(arm, effect, 1)), rng.exponential(np.take(follow_up, arm))
    return pl.DataFrame({"arm": arm, "x": np.minimum(life, end), "y": life <= end, "s": np.arange(size) % 3})


def test_callaerts_case():
    df = arms([1, 1, 5, 6, 6, 6, 6], [2, 2, 2, 3, 4, 4, 5, 5]).with_columns(y=True)
    as_durations = df.with_columns(x=pl.Series([timedelta(days=days) for days in df["x"]]))
    for each in df, as_durations, as_durations.to_pandas():
        assert only(run(each, "logrank"), "p_right", "p_both") == pytest.approx((163 / 6435, 325 / 6435))


def test_logrank_nears_the_chi_squared_test():
    df = lives(4000, effect=1.07).with_columns(pl.col("x").round(1))
    samples = [stats.CensoredData.right_censored(part["x"], ~part["y"]) for part in df.partition_by("arm")]
    truth = stats.logrank(*samples).pvalue
    for method in rs.permutation_test, rs.k_sample_test:
        assert_near(only(run(df, "logrank", method_of=method), "p_both"), [truth], 9999)


def test_exact_logrank_of_matched_pairs_is_the_sign_test():
    treated_first = np.arange(200) < 85
    df = arms(np.where(treated_first, 1, 3), np.full(200, 2)).with_columns(y=1, s=np.tile(np.arange(200), 2))
    found = only(run(df, "logrank", strata="s", method="exact"), "p_right", "estimate")
    assert found == pytest.approx((stats.binom.cdf(85, 200, 0.5), 15))


@pytest.mark.parametrize("method", [rs.permutation_test, rs.k_sample_test])
@pytest.mark.parametrize(("follow_up", "word"), [((1, 9), "small"), ((9, 0.3), "large")])
def test_unequal_censoring_gets_a_caution(method, follow_up, word):
    with pytest.warns(rs.ResampleWarning, match=f"censored differently.*too {word}"):
        run(lives(600, share=0.1, follow_up=follow_up), "logrank", method_of=method, n_resamples=9)


def test_a_strong_effect_is_not_taken_for_unequal_censoring():
    row = only(run(lives(2000, share=0.2, effect=4), "logrank", n_resamples=99))
    assert (row["p_right"], row["note"]) == (0.01, None)


@pytest.mark.parametrize(
    ("statistic", "reason"), [("logrank", "every time is censored"), ("ratio", "denominator adds up to 0")]
)
def test_a_group_of_zeros_gets_a_null_row(statistic, reason):
    df = lives(90).with_columns(y=pl.when(pl.col("s") == 0).then(0).when(pl.col("s") == 1).then(1))
    with pytest.warns(rs.ResampleWarning, match=reason):
        result = run(df, statistic, by="s", n_resamples=9)
    assert result["p_both"].is_null().to_list() == [True, False, True]


def test_a_denominator_of_ones_gives_the_test_of_means():
    df = lives(14).with_columns(y=1)
    for layout in {}, {"strata": "s"}:
        means = only(run(df, "mean", other=None, **layout), *P_VALUES, "estimate")
        assert only(run(df, "ratio", **layout), *P_VALUES, "estimate") == pytest.approx(means)


def test_strata_undo_simpsons_paradox():
    cells = [("C", 0, 1, 5), ("T", 0, 2, 20), ("C", 1, 7, 20), ("T", 1, 8, 5)]
    df = pl.DataFrame(cells, ["arm", "s", "x", "n"], orient="row").with_columns(y=10)
    assert only(run(df, "ratio", frequency="n"))["estimate"] < 0
    within = only(run(df, "ratio", frequency="n", strata="s"), "estimate", "p_right")
    assert within == pytest.approx((0.1, 1e-4))


def test_a_large_common_ratio_costs_no_digits():
    df = arms([1, 0, 3, 2, 5], [0, 1, 1, 0]).with_columns(y=pl.Series([7, 11, 13, 5, 7, 3, 11, 2, 9]) * 1000)
    raised = df.with_columns(pl.col("x") + 10**11 * pl.col("y"))
    assert run(raised, "ratio").equals(run(df, "ratio"))


@pytest.mark.parametrize("y", [np.cos(np.arange(60)) + 0.1, np.where(np.arange(60) % 20, 1e-9, 1)])
def test_a_denominator_near_zero_gets_a_caution(y):
    with pytest.warns(rs.ResampleWarning, match="near zero"):
        run(lives(60).with_columns(y=y), "ratio", n_resamples=9)


def test_heavy_tails_many_zeros_and_a_few_refunds_get_none():
    rng = np.random.default_rng(0)
    y = np.floor(rng.lognormal(-1, 2, 500))
    for each in y, np.where(np.arange(500) % 50, 5, -1):
        assert only(run(lives(500).with_columns(y=each), "ratio", n_resamples=9))["note"] is None


@each_statistic
def test_frequencies_pairs_and_lazy_frames_change_nothing(statistic):
    df = lives(8).with_columns(n=pl.Series([2, 1, 0, 3, 1, 2, 2, 1]), y=pl.Series([1, 1, 0, 1, 1, 1, 0, 1]))
    repeated = df[np.repeat(np.arange(8), df["n"])]
    truth = only(run(repeated, statistic), *P_VALUES, "estimate")
    third_arm = pl.concat([repeated, repeated.with_columns(pl.col("arm") * 0 + 2)])
    for result in (
        run(df, statistic, frequency="n"),
        run(repeated.lazy(), statistic).collect(),
        run(third_arm, statistic, method_of=rs.compare, control=0).head(1),
    ):
        assert only(result, *P_VALUES, "estimate") == pytest.approx(truth)


@each_statistic
def test_the_distribution_holds_the_estimate_and_the_p_value(statistic):
    df = lives(12).with_columns(y=pl.int_range(12) != 4)
    row, listed = only(run(df, statistic, strata="s")), run(df, statistic, strata="s", distribution=True)
    assert listed["observed"][0] == pytest.approx(row["estimate"])
    assert listed.filter(pl.col("value") >= pl.col("observed"))["weight"].sum() == pytest.approx(
        row["p_right"]
    )


@each_statistic
@pytest.mark.parametrize("options", [{"method": "distinct"}, {"alpha": 0.05}])
def test_other_samplers_follow_the_tour(statistic, options):
    df = lives(18).with_columns(y=pl.int_range(18) != 4)
    row = only(run(df, statistic, **options))
    assert_near([row["p_both"]], only(run(df, statistic, method="exact"), "p_both"), row["num_psmps"])


@each_statistic
@pytest.mark.parametrize("adjust", ["maxT", "minP"])
def test_a_copy_of_a_column_costs_a_joint_adjustment_nothing(statistic, adjust):
    df = lives(12, effect=3).with_columns(y=pl.int_range(12) != 4, z="x")
    for row in records(run(df, statistic, ["x", "z"], adjust=adjust)):
        assert row["p_both_adj"] == pytest.approx(row["p_both"])
    with_gap = df.with_columns(z=pl.when(pl.int_range(12) != 2).then("x"))
    for row in records(run(with_gap, statistic, ["x", "z"], adjust=adjust)):
        assert row["p_both"] <= row["p_both_adj"] <= 2.5 * row["p_both"]


@pytest.mark.parametrize("method", [rs.permutation_test, rs.compare, rs.k_sample_test])
@pytest.mark.parametrize(
    ("statistic", "options", "message"),
    [
        ("logrank", {"other": None}, "needs other="),
        ("savage", {}, "other= is for"),
        (lambda a, b: 0, {}, "a callable gets only"),
        ("logrank", {"other": "arm"}, "is the arm"),
        ("logrank", {"other": "s"}, "'s' holds 2"),
        ("logrank", {"method": "one_pass"}, "one_pass"),
    ],
)
def test_refusals(method, statistic, options, message):
    with pytest.raises(rs.ResampleError, match=message):
        run(lives(9), statistic, method_of=method, **options)


def tallies(times=1):
    """Few distinct rows, with many observations of each."""
    rng = np.random.default_rng(3)
    df = pl.DataFrame(product((0, 1), (0, 1), range(4), (0, 1)), ["s", "arm", "x", "y"], orient="row")
    return df.with_columns(n=times * (1 + pl.col("s") * pl.col("arm")) * pl.Series(rng.poisson(60, 32)))


@each_statistic
@pytest.mark.parametrize("layout", [{}, {"strata": "s"}], ids=str)
@pytest.mark.parametrize("rare", [False, True])
def test_counts_agree_with_their_rows(statistic, layout, rare):
    """Where few rows have y = 1, the statistic has large atoms, so a lost tie would show."""
    df = tallies()
    if rare:
        df = df.with_columns(x=pl.col("x") * pl.col("y") + 9 * (1 - pl.col("y")) * (statistic == "logrank"))
        df = df.with_columns(n=pl.when(y=1).then(pl.col("n") % 2 + pl.col("arm")).otherwise("n"))
    counted = only(run(df, statistic, frequency="n", **layout))
    of_rows = only(run(df[np.repeat(np.arange(32), df["n"])], statistic, n_resamples=29_999, **layout))
    assert counted["estimate"] == pytest.approx(of_rows["estimate"])
    assert_near([counted[name] for name in P_VALUES], [of_rows[name] for name in P_VALUES], 7500)


@each_statistic
def test_trillions_of_observations_need_no_rows(statistic):
    few, many = (only(run(tallies(times), statistic, frequency="n", strata="s")) for times in (1, 10**9))
    growth = 10**9 if statistic == "logrank" else 1
    assert many["estimate"] == pytest.approx(growth * few["estimate"], rel=1e-3)
    assert (many["p_both"], many["note"]) == (1e-4, None)


def test_counts_get_the_remarks_of_rows():
    df = lives(4000, share=0.1, follow_up=(1, 9)).with_columns(pl.col("x").round(1))
    df = df.group_by("arm", "x", "y", maintain_order=True).len("n")
    with pytest.warns(rs.ResampleWarning, match="censored differently"):
        run(df.with_columns(pl.col("n") * 10**7), "logrank", frequency="n")
    with pytest.warns(rs.ResampleWarning, match="adds up to 0"):
        run(df.with_columns(y="arm"), "ratio", frequency="n")
    with pytest.warns(rs.ResampleWarning, match="near zero"):
        run(tallies().with_columns(pl.col("y") - 0.5), "ratio", frequency="n", n_resamples=9)
