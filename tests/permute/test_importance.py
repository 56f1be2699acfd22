"""Importance sampling, against convolution and counts of arrangements."""

from fractions import Fraction
from math import comb

import numpy as np
import polars as pl
import pytest

from df_resample import (
    ResampleError,
    ResampleWarning,
    compare,
    correlation_test,
    k_sample_test,
    paired_test,
    permutation_test,
)

P = ["p_left", "p_right", "p_both"]
WEIGHTED = {"method": "importance", "seed": 1, "details": True}


def frame(rows=150, shift=4):
    rng, row = np.random.default_rng(0), np.arange(rows)
    arm = (row % 3 == 0).astype(int)
    x = rng.integers(0, 8, rows) + shift * arm
    return pl.DataFrame(
        {
            "x": x,
            "y": rng.integers(0, 6, rows),
            "arm": arm,
            "few": row // 50,
            "many": row // 3,
            "n": 1 + row % 2,
        }
    )


def agrees(test, df, *columns, **options):
    found = test(df, *columns, **WEIGHTED, **options)
    exact = test(df, *columns, method="exact", **options)
    assert set(found["method"]) == {"importance"}
    np.testing.assert_allclose(found[P].to_numpy(), exact[P].to_numpy(), rtol=0.05)
    assert ((found["p_both"] - exact["p_both"]).abs() <= 4 * found["mc_se"] + 1e-9 * exact["p_both"]).all()


@pytest.mark.parametrize("shift", [0, -2, 6])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"strata": "few"},
        {"strata": "many"},
        {"frequency": "n"},
        {"null_shift": 1},
        {"two_sided": "double"},
        {"statistic": "wilcoxon"},
        {"statistic": "ansari"},
    ],
    ids=str,
)
def test_two_arms_match_convolution(shift, options):
    agrees(permutation_test, frame(shift=shift), "x", arm="arm", **options)


def test_lists_pairs_and_many_arms_match_convolution():
    df = frame()
    agrees(permutation_test, df, ["x", "y"], arm="arm", by="few")
    agrees(paired_test, df, "x", "y")
    agrees(paired_test, df, "x", "y", statistic="wilcoxon")
    agrees(compare, df.with_columns(pl.col("x") + 3 * pl.col("few")), "x", arm="few", control=0)


def test_strata_too_large_for_one_table_match_convolution():
    row = np.arange(2400)
    x = np.random.default_rng(1).random(2400) < 0.2 + 0.55 * (row % 2)
    agrees(
        permutation_test, pl.DataFrame({"x": x, "arm": row % 2, "s": row // 1200}), "x", arm="arm", strata="s"
    )


@pytest.mark.parametrize(
    "options",
    [
        {"statistic": "logrank", "other": "event"},
        {"statistic": "logrank", "other": "event", "cluster": "c"},
        {"statistic": "savage"},
        {"statistic": "normal_scores"},
        {"covariates": "y"},
    ],
    ids=str,
)
def test_other_scores_match_plain_sampling(options):
    df = frame(shift=0.5).with_columns(event=pl.col("y") > 0, c=pl.int_range(150) % 75)
    found = permutation_test(df, "x", arm="arm", **WEIGHTED, **options)
    plain = permutation_test(df, "x", arm="arm", n_resamples=200_000, seed=1, **options)
    np.testing.assert_allclose(found[P].to_numpy(), plain[P].to_numpy(), rtol=0.1)


def test_the_most_extreme_arrangement_is_counted_with_its_ties():
    df = pl.DataFrame({"x": [9] * 90 + [5] * 30 + [0] * 180, "arm": [1] * 100 + [0] * 200})
    found = permutation_test(df, "x", arm="arm", **WEIGHTED)
    assert found["p_right"][0] / float(Fraction(comb(30, 10), comb(300, 100))) == pytest.approx(1)
    assert (found["p_left"][0], found["mc_se"][0]) == (1, 0)


def test_below_the_smallest_float_is_a_bound_and_a_warning():
    with pytest.warns(ResampleWarning, match="smallest float"):
        found = permutation_test(frame(3000, 6), "x", arm="arm", n_resamples=999, **WEIGHTED)
    assert found["p_both"][0] == np.finfo(float).tiny


def test_uneven_weights_warn():
    with pytest.warns(ResampleWarning, match="few resamples carry"):
        permutation_test(frame(900), "x", arm="arm", n_resamples=100, **WEIGHTED)


def test_errors_are_honest_over_seeds():
    df = frame()
    copies = df.join(pl.DataFrame({"copy": range(200)}), how="cross")
    found = permutation_test(copies, "x", arm="arm", by="copy", n_resamples=2000, **WEIGHTED)
    z = (found["p_both"] - permutation_test(df, "x", arm="arm", method="exact")["p_both"][0]) / found["mc_se"]
    assert abs(z.mean()) < 0.25
    assert 0.7 < z.std() < 1.2


@pytest.mark.parametrize("adjust", ["holm", "bonferroni", "fdr_bh"])
def test_a_large_family_can_reject_without_a_caution(adjust):
    copies = frame(60, 6).join(pl.DataFrame({"copy": range(120)}), how="cross")
    options = {"arm": "arm", "by": "copy", "n_resamples": 2000, "adjust": adjust, **WEIGHTED}
    assert permutation_test(copies, "x", **options)["p_both_adj"].max() < 1e-6


def test_dask_adjusts_alike_without_a_caution():
    dd = pytest.importorskip("dask.dataframe")
    copies = frame(60, 6).join(pl.DataFrame({"copy": range(120)}), how="cross").to_pandas()
    options = {"arm": "arm", "by": "copy", "n_resamples": 2000, "adjust": "holm", **WEIGHTED}
    found = permutation_test(dd.from_pandas(copies, npartitions=2), "x", **options).compute()
    expected = permutation_test(copies, "x", **options)
    assert sorted(found["p_both_adj"]) == sorted(expected["p_both_adj"])


def test_digits_depend_on_neither_threads_nor_other_groups():
    df, options = frame(600, 2), {"arm": "arm", "by": "few", **WEIGHTED}
    whole = permutation_test(df, "x", threads=2, **options)
    assert whole.equals(permutation_test(df, "x", threads=1, **options))
    assert whole[3].equals(permutation_test(df.filter(few=3).reverse(), "x", **options))


def test_small_groups_are_exact_and_unusable_ones_null():
    df = frame(58).with_columns(few=pl.when(pl.int_range(58) == 1).then(2).otherwise("few"))
    with pytest.warns(ResampleWarning, match="no values"):
        found = permutation_test(df, "x", arm="arm", by="few", **WEIGHTED).sort("few")
    assert found["method"].to_list() == ["importance", "exact", None]


@pytest.mark.parametrize(
    "options",
    [
        {"statistic": "median"},
        {"statistic": "welch_t"},
        {"adjust": "maxT"},
        {"adjust": "minP"},
        {"alpha": 0.05},
        {"confidence_level": 0.9},
        {"distribution": True},
        {"cluster": "many"},
        {"n_resamples": 20},
    ],
    ids=str,
)
def test_refusals(options):
    with pytest.raises(ResampleError, match='method="importance"'):
        permutation_test(frame(), "x", arm="arm", method="importance", **options)


def test_other_tests_refuse():
    with pytest.raises(ResampleError, match="sum of scores"):
        k_sample_test(frame(), "x", arm="few", statistic="savage", method="importance")
    with pytest.raises(ResampleError, match="sum of scores"):
        correlation_test(frame(), "x", "y", method="importance")
