"""Answers that offsets, scales, outliers and strata must not spoil."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from df_resample import ResampleWarning
from tests import oracles
from tests.helpers import P_VALUES, SUMMARY, arms, degenerate, only

from .test_statistics import assert_close_limits, boot


@pytest.mark.parametrize("statistic", ["sum", "wilcoxon"])
@pytest.mark.parametrize(("offset", "size", "dtype"), [(0, 1e-3, np.float32), (1.7e9, 1e-4, float)])
def test_small_differences_of_large_pairs_are_real(rng, statistic, offset, size, dtype):
    y = (offset + (1000 if offset else 1) * rng.random(20_000)).astype(dtype)
    df = pl.DataFrame({"x": (y + size * (rng.exponential(size=len(y)) - 0.69)).astype(dtype), "y": y})
    options = {"statistic": statistic, "n_resamples": 999, "seed": 1, "details": True}
    direct = only(
        df.select(pl.col("x") - pl.col("y")).resample.paired_test("x", **options), "p_both", "estimate"
    )
    assert only(df.resample.paired_test("x", "y", **options), "p_both", "estimate") == pytest.approx(
        direct, rel=0.01
    )


def test_float32_is_its_shortest_decimal(rng):
    x = (100 + rng.normal(size=14)).astype(np.float32)
    found = only(arms(x[:7], x[7:]).resample.permutation_test("x", arm="arm"), *P_VALUES)
    assert found == pytest.approx(oracles.sum_test(x[:7], x[7:]), rel=1e-12)
    y = np.float32([1, 2, 4, 5, 7, 8]) / np.float32(3)
    shifted = pl.DataFrame({"x": y + np.float32(2e-6), "y": y})
    assert only(shifted.resample.paired_test("x", "y"), *P_VALUES) == (1, 1 / 64, 2 / 64)


def test_an_outlier_merges_no_products_and_is_noted_where_it_drowns_squares():
    x = [1, 2, 3, 4, 5, 6, 10**8]
    assert only(pl.DataFrame({"x": x}).resample.correlation_test("x", "x"), "p_both") == (1 / 5040,)
    df = arms([1e7, 0.4, 0.6], [0.8, 0.3, 0.8, 0.7])
    assert df.resample.permutation_test("x", arm="arm", details=True)["note"][0] is None
    for test, statistic in (df.resample.permutation_test, "welch_t"), (df.resample.k_sample_test, "f"):
        with pytest.warns(ResampleWarning, match="may tie"):
            assert "may tie" in test("x", arm="arm", statistic=statistic, details=True)["note"][0]


def test_a_far_off_third_arm_leaves_a_pair_alone(rng):
    control, treated = rng.normal(size=3000).round(2), [1.2, 0.9, 1.5, 0.4, 1.1]
    x = np.r_[control, treated, (1e8 + rng.normal(size=9000)).round(2)]
    df = pl.DataFrame({"x": x, "arm": np.repeat(["control", "t", "u"], [3000, 5, 9000])})
    with pytest.warns(ResampleWarning, match="may tie"):  # in the far arm's own pair
        shown = df.resample.compare("x", arm="arm", statistic="welch_t", n_resamples=1, distribution=True)
    assert shown["observed"][0] == pytest.approx(stats.ttest_ind(treated, control, equal_var=False).statistic)


def test_studentizing_looks_within_strata(rng):
    x = rng.lognormal(size=(2, 15)) + np.array([[0], [100]])
    drawn = np.stack([rng.choice(each, (60_000, 14)) for each in x])
    errors = (drawn - x.mean(axis=1)[:, None, None]).std(axis=(0, 2), ddof=1)
    pivots = (drawn.mean(axis=(0, 2)) - x.mean()) / errors
    expected = x.mean() - (x - x.mean(axis=1)[:, None]).std() * np.quantile(pivots, [0.975, 0.025])
    df = pl.DataFrame({"x": x.ravel(), "s": np.repeat([0, 1], 15)})
    result = boot(df, strata="s", interval="studentized", n_resamples=60_000)
    assert_close_limits(result, expected)


@degenerate
def test_a_sample_size_that_slights_a_stratum_is_reported():
    df = pl.DataFrame({"x": [0] * 96 + [1000] * 4}).with_columns(s="x")
    with pytest.warns(ResampleWarning, match="every stratum"):
        assert only(boot(df, strata="s", sample_size=10), "bmean") == (None,)
    assert "rounded" in boot(df, strata="s", sample_size=30, details=True)["note"][0]
    mean, note = only(boot(df, strata="s", sample_size=25, details=True), "bmean", "note")
    assert (mean, "rounded" in note) == (40, False)


def test_an_outlier_of_no_weight_leaves_exhaustive_moments_alone():
    near, far = (
        boot(pl.DataFrame({"x": np.repeat([0.0, 1, 2, big], [100, 100, 9, 1])}), "median", method="exact")
        for big in (3, 1e18)
    )
    assert only(far, *SUMMARY) == pytest.approx(only(near, *SUMMARY), rel=1e-9)


def test_two_arm_bca_keeps_its_ties_under_an_offset():
    t, c = np.array([1, 2, 2, 5, 9, 3, 1, 2]) / 10, np.array([1, 1, 2, 3, 1, 4, 2, 7]) / 10
    plain, moved = (
        boot(arms(t + offset, c + offset), arm="arm", interval="bca", method="exact") for offset in (0, 1e6)
    )
    assert only(moved, *SUMMARY) == pytest.approx(only(plain, *SUMMARY), abs=1e-8)


@pytest.mark.parametrize(
    ("name", "interval", "scale"),
    [("ratio", "studentized", 1e-32), ("mean", "bca", 2.0**400), ("mean", "bca", 2.0**-400)],
)
def test_intervals_do_not_depend_on_units(rng, name, interval, scale):
    df = pl.DataFrame({"x": rng.lognormal(size=30), "y": rng.gamma(4, size=30)})
    scaled = boot(df * scale, name, interval=interval).select(pl.all() / (1 if name == "ratio" else scale))
    assert_close_limits(scaled, only(boot(df, name, interval=interval), "b025", "b975"))


@degenerate
def test_what_cannot_be_helped_is_noted():
    assert "rounded to Float64" in boot(pl.DataFrame({"x": [2**60, 2**60 + 1]}), details=True)["note"][0]


def test_estimates_beside_outliers_and_at_extreme_scales():
    for big in 1e12, 1e18:
        result = arms([big, 0.5, 0.7, 0.4], [big, 0.1, 0.2, 0.3]).resample.permutation_test(
            "x", arm="arm", details=True
        )
        assert result["estimate"][0] == pytest.approx(0.25, rel=1e-12)
    plain, *scaled = (
        boot(pl.DataFrame({"x": np.array([1, 5, 2]) * k}), method="exact")["bstd"][0] / k
        for k in (1, 1e160, 1e-170)
    )
    assert scaled == pytest.approx([plain, plain])
