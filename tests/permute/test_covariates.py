"""Tests of residuals, against NumPy's least squares and rational brute force."""

from fractions import Fraction
from itertools import combinations

import dask.dataframe as dd
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from df_resample import ResampleError, ResampleWarning, compare, k_sample_test, permutation_test

SEEDED = {"arm": "arm", "seed": 1, "n_resamples": 499}


def trial(rows=48, seed=0):
    rng = np.random.default_rng(seed)
    cluster = np.arange(rows) * 2 // 3
    a, b = rng.normal(size=(2, rows))
    shop = rng.choice(list("pqr"), rows)
    arm, stratum = cluster % 2, cluster // 2 % 3
    x = rng.normal(size=rows) + 2 * a - b + (shop == "q") + 0.4 * arm + 5 * stratum
    columns = {
        "x": x,
        "y": x + rng.normal(size=rows),
        "a": a,
        "b": b,
        "shop": shop,
        "arm": arm,
        "s": stratum,
        "c": cluster,
    }
    return pl.DataFrame(columns).with_columns(n=1 + pl.int_range(rows) % 3, g=pl.int_range(rows) // 24)


def regressors(df, numbers, categories):
    dummies = [df[name].to_dummies().to_numpy() for name in categories]
    return np.column_stack([df.select(numbers).to_numpy(), np.ones(len(df)), *dummies])


def with_residuals(df, numbers, categories=(), value="x"):
    terms, x = regressors(df, numbers, categories), df[value].to_numpy()
    return df.with_columns(pl.Series(value, x - terms @ np.linalg.lstsq(terms, x, rcond=None)[0]))


@pytest.mark.parametrize(
    "statistic", ["sum", "welch_t", "wilcoxon", "median", lambda t, c: t.max() - c.max()]
)
@pytest.mark.parametrize("layout", [{}, {"strata": "s"}, {"cluster": "c"}, {"strata": "s", "cluster": "c"}])
def test_it_is_the_test_of_the_residuals(statistic, layout):
    df, options = trial(), {"statistic": statistic, **layout, **SEEDED}
    moved = df.with_columns(pl.col("x") - 0.25 * pl.col("arm"))
    residuals = with_residuals(moved, ["a", "b"], ["shop", "s"] if "strata" in layout else ["shop"])
    found = permutation_test(df, "x", covariates=["a", "shop", "b"], null_shift=0.25, **options)
    assert_frame_equal(found, permutation_test(residuals, "x", **options))


@pytest.mark.parametrize("statistic", ["f", "kruskal"])
def test_several_arms(statistic):
    df = trial().with_columns(arm=pl.col("c") % 3)
    found = k_sample_test(df, "x", covariates=["a", "b"], statistic=statistic, **SEEDED)
    assert_frame_equal(
        found, k_sample_test(with_residuals(df, ["a", "b"]), "x", statistic=statistic, **SEEDED)
    )


def test_each_pair_of_arms_has_its_own_fit():
    df = trial(18).with_columns(arm=pl.col("c") % 3)
    options = {"arm": "arm", "control": 0, "covariates": "a", "confidence_level": 0.8}
    found = compare(df, "x", **options).drop("control", "treatment")
    assert_frame_equal(
        found, pl.concat(permutation_test(df, "x", treatment=arm, **options) for arm in (1, 2))
    )


@pytest.mark.parametrize("layout", [{}, {"strata": "s"}, {"strata": "s", "cluster": "c"}])
def test_the_estimate_is_that_of_the_analysis_of_covariance(layout):
    df = trial().with_columns(pl.col("a") + 0.7 * pl.col("arm"))
    terms = regressors(df, ["arm", "a"], ["s"] if layout else [])
    effect = np.linalg.lstsq(terms, df["x"].to_numpy(), rcond=None)[0][0]
    found = permutation_test(df, "x", covariates="a", confidence_level=0.9, details=True, **layout, **SEEDED)
    assert found.select("estimate", "shift").row(0) == pytest.approx((effect, effect))


@pytest.mark.parametrize("statistic", ["sum", "wilcoxon"])
@pytest.mark.parametrize("slope", [0, 3, 100_000])
def test_ties_as_in_rational_arithmetic(statistic, slope):
    before = np.array([1, 2, 1, 3, 2, 1, 3, 2, 2, 7])
    after = np.array([2, 3, 2, 5, 4, 2, 4, 3, 1, 6]) + slope * before
    centred = before - Fraction(int(before.sum()), 10)
    scores = after - centred * (centred @ after / (centred @ centred))
    if statistic == "wilcoxon":
        scores = np.array([(scores < score).sum() + (scores <= score).sum() for score in scores])
    sums = np.array([scores[list(subset)].sum() for subset in combinations(range(10), 4)])
    df = pl.DataFrame({"x": after / 10, "before": before / 10 + 2000, "arm": [1] * 4 + [0] * 6})
    found = permutation_test(df, "x", arm="arm", covariates="before", statistic=statistic)
    assert found.select("p_left", "p_right").row(0) == ((sums <= sums[0]).mean(), (sums >= sums[0]).mean())


def test_arrangements_that_cross_backwards():
    """Beside a covariate that goes with the arm, a shift moves some arrangements more than the observed one."""
    df = trial(10).with_columns(pl.col("a") + 2 * pl.col("arm"), told=pl.col("arm"))
    x, arm = (with_residuals(df, ["a"], value=name)[name].to_numpy() for name in ("x", "told"))
    own = tuple(np.flatnonzero(df["arm"]))
    others = np.array([subset for subset in combinations(range(10), len(own)) if subset != own])
    gaps, rates = (column[list(own)].sum() - column[others].sum(axis=1) for column in (x, arm))
    assert (rates < 0).any()
    shifts = gaps / rates
    beyond = shifts[:, None] * rates - gaps
    p_right, p_left = (((sign * beyond >= -1e-12).sum(axis=1) + 1) / (len(others) + 1) for sign in (1, -1))
    found = permutation_test(df, "x", arm="arm", covariates="a", confidence_level=0.6)
    expected = shifts[p_right > 0.2].min(), shifts[p_left > 0.2].max()
    assert found.select("lower", "upper").row(0) == pytest.approx(expected)


def test_covariates_that_add_nothing_change_nothing():
    df = trial().with_columns(
        twice=0.3 * pl.col("a") + 7, one=0.1, word=pl.lit("w"), huge=pl.col("a") * 1e200
    )
    options = {"strata": "s", "confidence_level": 0.9, **SEEDED}
    found = permutation_test(df, "x", covariates=["one", "huge", "twice", "s", "word"], **options)
    assert_frame_equal(found, permutation_test(df, "x", covariates="a", **options))
    assert_frame_equal(
        permutation_test(df, "x", covariates="one", **options), permutation_test(df, "x", **options)
    )


def test_counts_are_repeated_rows():
    df = trial()
    repeated = df[np.repeat(np.arange(len(df)), df["n"])]
    options = {"covariates": "a", "confidence_level": 0.9, **SEEDED}
    assert_frame_equal(
        permutation_test(df, "x", frequency="n", **options), permutation_test(repeated, "x", **options)
    )


def test_a_row_without_its_covariate_is_missing():
    df = trial().with_columns(pl.when(pl.col("c") != 4).then("a"), pl.when(pl.col("c") != 7).then("shop"))
    options = {"covariates": ["a", "shop"], "details": True, **SEEDED}
    found = permutation_test(df, "x", **options)
    assert found["n_missing"][0] == 3
    assert_frame_equal(
        found.drop("n_missing"), permutation_test(df.drop_nulls(), "x", **options).drop("n_missing")
    )
    with pytest.raises(ResampleError, match="'a' has a missing value"):
        permutation_test(df, "x", nan_policy="raise", **options)


def test_max_t_over_columns_with_gaps():
    df = trial().with_columns(pl.when(pl.col("c") % 7 != 0).then("y"))
    of_y = with_residuals(df.drop_nulls(), ["a"], value="y").select("a", "y")
    residuals = with_residuals(df, ["a"]).drop("y").join(of_y, on="a", how="left", maintain_order="left")
    found = permutation_test(df, ["x", "y"], covariates="a", adjust="maxT", **SEEDED)
    assert_frame_equal(found, permutation_test(residuals, ["x", "y"], adjust="maxT", **SEEDED))


def test_every_kind_of_frame():
    df = trial(96)
    options = {"by": "g", "covariates": ["a", "shop"], "confidence_level": 0.9, "null_shift": 0.1, **SEEDED}
    expected = permutation_test(df, "x", **options)
    assert_frame_equal(permutation_test(df.lazy(), "x", **options).collect(), expected, check_exact=True)
    parts = permutation_test(dd.from_pandas(df.to_pandas(), npartitions=3), "x", **options).compute()
    assert parts["lower"].tolist() == expected["lower"].to_list()


@pytest.mark.parametrize(
    ("covariate", "said"),
    [
        (pl.col("arm") * 0.1 + 3, "determine the arm"),
        (pl.col("arm") + 0.1 * pl.col("a"), "better than chance"),
    ],
)
def test_a_covariate_that_tells_the_arm(covariate, said):
    with pytest.warns(ResampleWarning, match=said):
        permutation_test(trial().with_columns(told=covariate), "x", covariates="told", **SEEDED)


def test_too_few_rows():
    with pytest.warns(ResampleWarning, match="too few rows"):
        found = permutation_test(trial(3), "x", covariates=["a", "b"], confidence_level=0.5, **SEEDED)
    assert found.select("p_both", "shift").row(0) == (None, None)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"covariates": "arm"}, "is the arm"),
        ({"covariates": "x"}, "is a value"),
        ({"covariates": "z"}, "'z'"),
        ({"covariates": "a", "method": "one_pass"}, "one_pass"),
    ],
)
def test_refusals(options, reason):
    with pytest.raises(ResampleError, match=reason):
        permutation_test(trial(), "x", arm="arm", **options)
