"""No test of a family masks another, and an adjustment says when the resamples hold it back."""

import dask.dataframe as dd
import numpy as np
import polars as pl
import pytest

from df_resample import ResampleWarning, permutation_test
from df_resample.permute.adjust.westfall_young import Family
from tests.helpers import only

M = 1999


def group(g, treatment, control, cluster_size=1):
    x = np.r_[treatment, control].astype(float)
    rows = np.arange(len(x))
    return pl.DataFrame({"g": g, "x": x, "arm": rows < len(treatment), "user": rows // cluster_size, "s": 0})


def run(groups, **options):
    usual = {"by": "g", "arm": "arm", "adjust": "maxT", "n_resamples": M, "seed": 1}
    return pl.concat(groups).resample.permutation_test("x", **usual | options)


def ratio_of_means(t, c):
    return t.mean() / c.mean()


def awkward_groups(rng):
    rare, level = (rng.random(430) < 0.04) * 1, np.repeat(rng.normal(size=12), 50)
    s = np.arange(400) // 200
    shapes = np.where(s, rng.normal(size=400), 20 * rng.exponential(size=400))
    unlike = group(1, shapes, []).with_columns(s=s, arm=np.arange(400) % 10 < np.where(s, 1, 9))
    return {
        "tiny and tied": (group(1, [1, 0], [1, 0]), {"statistic": "welch_t"}),
        "two against many": (group(1, rng.normal(size=2), rng.normal(size=300)), {"statistic": "welch_t"}),
        "rare events": (group(1, rare[:30], rare[30:]), {"statistic": "welch_t"}),
        "clustered t": (group(1, level[:300], level[300:], 50), {"statistic": "welch_t", "cluster": "user"}),
        "clustered ks": (group(1, level[:300], level[300:], 50), {"statistic": "ks", "cluster": "user"}),
        "stratified ks": (unlike.cast({"s": pl.Int32}), {"statistic": "ks", "strata": "s"}),
        "a median that jumps": (group(1, [0] * 7, [0] * 33 + [1] * 10), {"statistic": "median"}),
        "an infinite callable": (group(1, [1, 0, 0], [0, 0, 1]), {"statistic": ratio_of_means}),
        "a heavy callable": (group(1, *rng.normal(size=(2, 20))), {"statistic": ratio_of_means}),
    }


@pytest.mark.parametrize("name", list(awkward_groups(np.random.default_rng(0))))
def test_an_awkward_group_masks_no_clear_effect(rng, name):
    awkward, options = awkward_groups(rng)[name]
    base = rng.normal(9, size=100)
    clear = group(0, base + 0.8, base)
    raw, adjusted = run([clear, awkward], **options).select("p_both", "p_both_adj").row(0)
    assert raw < 0.003
    assert adjusted <= 2 * raw + 3 / M


@pytest.mark.parametrize("statistic", ["welch_t", "ks", "median"])
def test_a_clear_effect_in_a_tiny_arm_is_not_masked(rng, statistic):
    clear = group(0, [9, 9.1, 9.2], rng.normal(size=300))
    others = [group(g, *rng.normal(size=(2, 50))) for g in range(1, 4)]
    assert run([clear, *others], statistic=statistic)["p_right_adj"][0] < 0.004


def test_a_strong_effect_stands_out_of_a_large_family_of_medians(rng):
    groups = [group(g, rng.normal(3 * (g == 0), 1, 60), rng.normal(size=60)) for g in range(60)]
    assert run(groups, statistic="median", n_resamples=499)["p_both_adj"][0] < 0.05


def test_welch_with_equal_arms_is_adjusted_as_the_sum_is(rng):
    groups = [group(g, rng.poisson(2, n), rng.poisson(1, n)) for g, n in enumerate([2, 3, 4, 6])]
    welch, total = (run(groups, statistic=statistic)["p_both_adj"] for statistic in ("welch_t", "sum"))
    assert welch.to_list() == pytest.approx(total.to_list())


@pytest.mark.parametrize("statistic", ["sum", "welch_t", "ks"])
def test_ordinary_families_take_one_pass(rng, monkeypatch, statistic):
    monkeypatch.delattr(Family, "_by_tests")
    groups = [group(g, *map(rng.standard_normal, n)) for g, n in enumerate([(30, 40), (100, 900)])]
    assert run(groups, statistic=statistic, n_resamples=99)["p_both_adj"].min() > 0.01


@pytest.mark.parametrize("statistic", ["welch_t", "median"])
def test_the_family_wise_error_is_held_where_replicates_set_the_scale(rng, statistic):
    rows = np.arange(400 * 40)
    columns = {"a": rng.lognormal(size=len(rows)), "b": rng.normal(size=len(rows))}
    df = pl.DataFrame(columns | {"g": rows // 40, "arm": rows % 40 < 6})
    options = {"adjust": "maxT", "family": "by", "n_resamples": 99, "method": "monte_carlo", "seed": 1}
    result = df.resample.permutation_test(["a", "b"], by="g", arm="arm", statistic=statistic, **options)
    assert 0.05 < (result["p_both_adj"].to_numpy().reshape(-1, 2) <= 0.1).any(axis=1).mean() < 0.14


def shifted(rng, groups, affected):
    return [group(g, rng.normal(10 * (g < affected), 1, 20), np.linspace(-1, 1, 20)) for g in range(groups)]


@pytest.mark.parametrize("method", ["auto", "one_pass"])
@pytest.mark.parametrize("adjust", ["holm", "bonferroni"])
def test_an_adjustment_warns_just_where_it_cannot_reach_the_level(rng, adjust, method):
    groups, options = shifted(rng, 10, 10), {"adjust": adjust, "method": method}
    assert run(groups, n_resamples=199, **options)["p_both_adj"].max() == pytest.approx(0.05)
    for short in {"n_resamples": 198}, {"n_resamples": 199, "two_sided": "double"}:
        with pytest.warns(ResampleWarning, match="cannot resolve a family of 10 tests") as caught:
            assert run(groups, **short, **options)["p_both_adj"].min() > 0.05
        assert len(caught) == 1
    assert run(groups, n_resamples=99, family="by", **options)["p_both_adj"].max() == 0.01


def test_max_t_warns_of_too_few_resamples(rng):
    with pytest.warns(ResampleWarning, match="maxT cannot resolve.*n_resamples=20"):
        run(shifted(rng, 3, 3), n_resamples=9)


def test_bh_warns_only_if_tests_at_the_least_p_value_miss_the_level(rng):
    options = {"adjust": "fdr_bh", "n_resamples": 199}
    assert run(shifted(rng, 30, 3), **options)["p_both_adj"][0] <= 0.05
    assert (
        run([group(g, np.arange(20), np.arange(20)) for g in range(30)], **options)["p_both_adj"].min() == 1
    )
    with pytest.warns(ResampleWarning, match="Benjamini-Hochberg cannot resolve"):
        assert run(shifted(rng, 30, 1), **options)["p_both_adj"][0] > 0.05


@pytest.mark.parametrize("adjust", ["holm", "fdr_bh", "minP", "maxT"])
def test_small_exact_tests_are_no_caution(adjust):
    result = run([group(g, [3, 4], [1, 2]) for g in range(30)], adjust=adjust, n_resamples=99)
    assert result["p_both_adj"].min() > 0.05


def test_dask_warns_after_gathering(rng):
    df = dd.from_pandas(pl.concat(shifted(rng, 12, 12)).to_pandas(), npartitions=3)
    result = permutation_test(df, "x", by="g", arm="arm", adjust="holm", n_resamples=199, seed=1)
    with pytest.warns(ResampleWarning, match="Holm cannot resolve a family of 12 tests"):
        result.compute(scheduler="sync")


def test_mostly_undefined_arrangements_are_a_caution():
    def run_with(least):
        def statistic(t, c):
            return t.sum() if t.min() >= least else np.nan

        return run([group(0, [5, 6], [1, 2, 3, 4])], statistic=statistic, adjust=None, details=True)

    assert only(run_with(2), "note") == ("arrangements with an undefined statistic were left out",)
    with pytest.warns(ResampleWarning, match="most of those"):
        assert only(run_with(4), "p_right") == (1 / 3,)
