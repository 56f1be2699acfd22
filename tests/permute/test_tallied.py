"""Tests of counts (`frequency=`), against the same tests of the expanded rows and against exact laws."""

import itertools
import math
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import special, stats

import df_resample as dr
from df_resample.permute.scoring import ranks
from df_resample.permute.tallied import choice, runs

M = 9999
P = ["p_left", "p_right", "p_both"]
TWO_SAMPLE = ["sum", "mean", "welch_t", "wilcoxon", "savage", "normal_scores", "ansari", "median", "ks"]


@pytest.fixture
def no_rows(monkeypatch):
    monkeypatch.setattr(choice, "repeated", lambda rows: pytest.fail("the rows were made"))


def expanded(df):
    return df.loc[df.index.repeat(df.n)].drop(columns="n").reset_index(drop=True)


def table(rng, most=120, **levels):
    df = pd.DataFrame(itertools.product(*levels.values()), columns=list(levels))
    return df.assign(n=rng.integers(most * 3 // 4, most, len(df))).sample(frac=1, random_state=1)


def assert_near(p, expected, samples=1):
    error = np.sqrt(samples * expected * (1 - expected) / M)
    np.testing.assert_array_equal(np.isnan(p), np.isnan(expected))
    assert not (np.abs(p - expected) > 4.5 * error + 3 / M).any(), (p, expected)


def assert_like_rows(method, df, *args, **options):
    rows = expanded(df)
    found = method(df, *args, frequency="n", seed=1, details=True, **options)
    expected = method(rows, *args, seed=2, details=True, **options)
    drawn = [name for name in found if name.startswith("p_")]
    pd.testing.assert_frame_equal(
        *(each.drop(columns=[*drawn, "mc_se", "seed"]) for each in (found, expected)), rtol=1e-9, atol=1e-12
    )
    assert_near(found[P].to_numpy(float), expected[P].to_numpy(float), samples=2)
    return found, expected


def assert_same_law(method, df, *args, **options):
    options |= {"distribution": True, "n_resamples": 2000}
    found = method(df, *args, frequency="n", seed=1, **options)
    expected = method(expanded(df), *args, seed=2, **options)
    assert found.observed[0] == pytest.approx(expected.observed[0], rel=1e-9, abs=1e-9)
    assert stats.ks_2samp(found.value.round(7), expected.value.round(7), method="asymp").pvalue > 1e-4


@pytest.mark.parametrize("strata", [None, "s"])
@pytest.mark.parametrize("statistic", TWO_SAMPLE)
def test_two_arms_are_as_their_rows(no_rows, rng, statistic, strata):
    df = table(rng, g=[1, 2], s=[0, 1, 2], arm=[0, 1], x=[0.1, 0.2, 0.3, 0.7])
    df["x"] = np.where(df.g == 1, (df.x + 0.1 * df.s).round(1), np.sqrt(df.x) + np.pi * df.s)
    df["n"] *= 1 + df.arm * df.s
    df = df[(df.s < 2) | (df.arm == 0) | (df.g == 1)]
    options = {"arm": "arm", "statistic": statistic, "strata": strata}
    assert_like_rows(dr.permutation_test, df, "x", by="g", **options)
    assert_same_law(dr.permutation_test, df[df.g == 1], "x", **options)


@pytest.mark.parametrize("statistic", TWO_SAMPLE)
def test_a_small_arm_keeps_its_ties(no_rows, statistic):
    df = pd.DataFrame(
        {"arm": [0, 0, 0, 1, 1, 1], "x": [0.1, 0.2, 0.3] * 2, "n": [399, 398, 397, 1, 2, 3]},
    )
    assert_like_rows(dr.permutation_test, df, "x", arm="arm", statistic=statistic)


@pytest.mark.parametrize("statistic", [name for name in TWO_SAMPLE if name not in ("median", "ansari", "ks")])
@pytest.mark.parametrize("size", [10**8, 10**10, 4 * 10**15])
def test_rare_events_get_fishers_exact_test(no_rows, frame, statistic, size):
    df = frame({"arm": [0, 0, 1, 1], "x": [0, 1, 0, 1], "n": [size - 7, 7, size - 13, 13]})
    found = dr.permutation_test(df, "x", arm="arm", frequency="n", statistic=statistic, seed=3, details=True)
    law = stats.binom(20, 0.5)  # the hypergeometric law, to seven digits
    assert_near(np.array([found[p][0] for p in P]), np.array([law.cdf(13), law.sf(12), 2 * law.sf(12)]))
    assert [found[name][0] for name in ("n_psamp", "n_control", "n_treatment")] == [size] * 3


@pytest.mark.parametrize("size", [10**8, 10**10, 4 * 10**15])
def test_common_events_get_the_normal_limit(no_rows, size):
    lead = math.isqrt(size)
    hits = [size // 2, size // 2 + lead]
    df = pd.DataFrame({"arm": [0, 1, 0, 1], "x": [1, 1, 0, 0], "n": [*hits, *(size - k for k in hits)]})
    expected = 2 * stats.norm.sf(lead / math.sqrt(size / 2))
    calls = [(dr.permutation_test, name) for name in TWO_SAMPLE if name not in ("median", "ansari")]
    for method, name in [*calls, (dr.compare, "sum"), (dr.k_sample_test, "f"), (dr.k_sample_test, "kruskal")]:
        found = method(df, "x", arm="arm", frequency="n", statistic=name, seed=4)
        assert_near(found.p_both.to_numpy(), expected)
    assert_near(dr.correlation_test(df, "x", "arm", frequency="n", seed=4).p_both.to_numpy(), expected)
    found = dr.permutation_test(df, "x", arm="arm", frequency="n", details=True)
    assert found.estimate[0] == pytest.approx(lead / size, rel=1e-12)


@pytest.mark.parametrize("size", [1, 2, 255, 256, 257, 300_001])
@pytest.mark.parametrize("name", ["wilcoxon", "ansari", "savage", "van_der_waerden"])
def test_runs_have_the_mean_of_their_scores(rng, name, size):
    cuts = np.concatenate([[0, size], rng.integers(0, size, 40), rng.integers(0, size, 1) + np.arange(3)])
    cuts = np.unique(np.append(cuts, [3, 140, size - 1]).clip(0, size))
    each = getattr(ranks, name)(np.arange(1, size + 1), np.full(size, size))
    expected = [math.fsum(each[a:b]) / (b - a) for a, b in itertools.pairwise(cuts)]
    found = getattr(runs, name)(cuts[:-1], cuts[1:], np.full(len(cuts) - 1, size))
    np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-11)


def test_one_rank_among_billions_has_its_own_score():
    size, rank = np.full(3, 2 * 10**10), np.array([200, 10**9, 2 * 10**10 - 5])
    normal = np.sign(size - 2 * rank) * special.ndtri(np.minimum(rank, size + 1 - rank) / (size + 1))
    np.testing.assert_allclose(runs.van_der_waerden(rank - 1, rank, size), normal, rtol=1e-12)
    savage = special.digamma(size + 1) - special.digamma(size - rank + 1) - 1
    np.testing.assert_allclose(runs.savage(rank - 1, rank, size), savage, rtol=1e-12)


@pytest.mark.parametrize("adjust", ["holm", "maxT", "minP"])
@pytest.mark.parametrize("statistic", ["sum", "welch_t"])
def test_compare_counts_observations(no_rows, rng, adjust, statistic):
    df = table(rng, 400, arm=["control", "a", "b", None], x=[1, 2, 4, np.nan])
    found, expected = assert_like_rows(dr.compare, df, "x", arm="arm", statistic=statistic, adjust=adjust)
    np.testing.assert_allclose(found.p_both_adj, expected.p_both_adj, atol=0.04)


def test_an_unlabelled_row_that_counts_nothing_is_not_missing(rng):
    df = table(rng, 400, arm=["control", "a", None], x=[1, 2])
    df.loc[df.arm.isna(), "n"] = 0
    assert dr.compare(df, "x", arm="arm", frequency="n", nan_policy="raise", details=True).n_missing[0] == 0


@pytest.mark.parametrize("other", [None, "y"])
@pytest.mark.parametrize("statistic", ["sum", "mean", "wilcoxon"])
def test_pairs_are_as_their_rows(no_rows, rng, statistic, other):
    df = table(rng, g=[1, 2], x=[-0.3, -0.1, 0, 0.1, 0.3], y=[-0.2, 0, 0.2])
    df[["x", "y"]] = df[["x", "y"]].mul(np.where(df.g == 1, 1, np.pi), axis=0)
    assert_like_rows(dr.paired_test, df, "x", other, by="g", statistic=statistic)
    assert_same_law(dr.paired_test, df[df.g == 1], "x", other, statistic=statistic)


@pytest.mark.parametrize("statistic", ["sum", "wilcoxon"])
def test_billions_of_pairs_get_mcnemars_exact_test(no_rows, statistic):
    df = pd.DataFrame({"x": [0, 1, 1, 0], "y": [0, 1, 0, 1], "n": [10**10, 10**10, 13, 7]})
    found = dr.paired_test(df, "x", "y", frequency="n", statistic=statistic, seed=5)
    law = stats.binom(20, 0.5)
    assert_near(found[P].to_numpy()[0], np.array([law.cdf(13), law.sf(12), 2 * law.sf(12)]))


@pytest.mark.parametrize("statistic", ["f", "kruskal", "savage"])
def test_several_arms_are_as_their_rows(no_rows, rng, statistic):
    df = table(rng, 200, g=[1, 2], arm=list("abcd"), x=[0.1, 0.2, 0.7])
    df = df[(df.g == 1) | (df.arm != "b")]
    assert_like_rows(dr.k_sample_test, df, "x", arm="arm", by="g", statistic=statistic)
    assert_same_law(dr.k_sample_test, df, "x", arm="arm", statistic=statistic)


@pytest.mark.parametrize("statistic", ["pearson", "spearman"])
def test_two_columns_are_as_their_rows(no_rows, rng, statistic):
    df = table(rng, g=[1, 2], x=[0.1, 0.2, 0.7], y=np.sqrt([1, 2, 3, 9]))
    assert_like_rows(dr.correlation_test, df, "x", "y", by="g", statistic=statistic)
    assert_same_law(dr.correlation_test, df, "x", "y", statistic=statistic)


def test_rare_events_tie_in_a_table(no_rows):
    df = pd.DataFrame({"arm": [0, 0, 1, 1], "x": [0.1, 0.3] * 2, "n": [10**10 - 7, 7, 10**10 - 13, 13]})
    expected = 2 * stats.binom(20, 0.5).sf(12)
    assert_near(dr.k_sample_test(df, "x", arm="arm", frequency="n", seed=6).p_both.to_numpy(), expected)
    assert_near(dr.correlation_test(df, "x", "arm", frequency="n", seed=6).p_both.to_numpy(), expected)


def mixed_groups():
    """Few observations; many; many with few arrangements; one arm; none; and constant values."""
    counts = [[3, 2, 1, 4], [10**9, 10**9, 10**9, 10**9 + 40_000], [900, 800, 0, 1], [10**10, 5, 0, 0]]
    counts += [[0, 0, 0, 0], [10**9, 0, 10**9, 0]]
    df = pd.DataFrame({"g": np.repeat(range(6), 4), "arm": [0, 0, 1, 1] * 6, "x": [0, 1] * 12})
    return df.assign(y=1 - df.x, n=np.ravel(counts))


@pytest.mark.parametrize("statistic", ["sum", "welch_t", "median", "ks"])
def test_each_unit_decides_alone(statistic):
    df = mixed_groups()
    options = {"arm": "arm", "by": "g", "seed": 7, "details": True, "statistic": statistic}
    with warnings.catch_warnings(action="ignore", category=dr.ResampleWarning):
        found = dr.permutation_test(df, ["x", "y"], frequency="n", **options)
        alone = [
            dr.permutation_test(part, ["x", "y"], frequency="n", threads=1, **options)
            for _, part in df.groupby("g")
        ]
        as_rows = dr.permutation_test(expanded(df[df.g.isin([0, 2])]), ["x", "y"], **options)
    np.testing.assert_array_equal(found[P], pd.concat(alone)[P])
    np.testing.assert_array_equal(found[found.g.isin([0, 2])][P], as_rows[P])
    assert found.note[6] == "the treatment arm has no values"
    assert found.p_both[10] == 1


def test_a_stratum_that_is_left_out_is_not_repeated():
    df = pd.DataFrame({"s": [0, 0, 1], "arm": [0, 1, 0], "x": [1, 2, 3], "n": [3, 2, 10**12]})
    found = dr.permutation_test(df, "x", arm="arm", strata="s", frequency="n", details=True).iloc[0]
    assert (found.p_right, found.method, found.n_control) == (0.1, "exact", 3)
    assert "left out" in found.note


def test_alpha_stops_early(no_rows):
    found = dr.permutation_test(
        mixed_groups().query("g == 1"), "x", arm="arm", frequency="n", alpha=0.05, seed=8
    )
    assert found.num_psmps[0] < 200 and found.p_both[0] > 0.05


@pytest.mark.parametrize(
    "options", [{"method": "exact"}, {"adjust": "maxT"}, {"statistic": lambda a, b: a.mean() - b.mean()}]
)
def test_other_options_repeat_the_rows(rng, options):
    df = table(rng, 400, arm=[0, 1], x=[0, 1]).eval("y = 1 - x")
    options = {"arm": "arm", "seed": 9, "n_resamples": 99, **options}
    found = dr.permutation_test(df, ["x", "y"], frequency="n", **options)
    pd.testing.assert_frame_equal(found, dr.permutation_test(expanded(df), ["x", "y"], **options))


def test_values_that_span_too_many_digits_are_warned_of():
    df = pd.DataFrame({"arm": [0, 1] * 5, "x": np.repeat([1, 2, 3, 4, 1e15], 2), "n": [10**6] * 8 + [1, 1]})
    with pytest.warns(dr.ResampleWarning, match="so many digits"):
        dr.permutation_test(df, "x", arm="arm", frequency="n", seed=1)


def test_lazy_and_dask_frames_give_the_same_digits():
    dd = pytest.importorskip("dask.dataframe")
    df = mixed_groups().query("g < 3")
    options = {"arm": "arm", "by": "g", "frequency": "n", "seed": 10}
    for method in dr.permutation_test, dr.compare:
        expected = method(df, "x", **options)[P].to_numpy()
        lazy = method(pl.from_pandas(df).lazy(), "x", **options).collect()
        parted = method(dd.from_pandas(df, npartitions=2), "x", **options).compute()
        np.testing.assert_array_equal(lazy[P].to_numpy(), expected)
        np.testing.assert_array_equal(parted.sort_values("g")[P].to_numpy(float), expected)


def test_distinct_needs_no_rows_where_no_arrangement_could_repeat(no_rows):
    df = mixed_groups().query("g == 1")
    options = {"arm": "arm", "frequency": "n", "seed": 11}
    found = dr.permutation_test(df, "x", method="distinct", **options)
    pd.testing.assert_frame_equal(found, dr.permutation_test(df, "x", **options))
