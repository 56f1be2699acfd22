"""Baselines, covariates and effects of two samples, against brute force and least squares."""

import math
from itertools import product
from statistics import mean, median, variance

import numba
import numpy as np
import polars as pl
import pytest

from df_resample import ResampleError, ResampleWarning, bootstrap
from tests.boot.test_effects import EFFECTS, C, T, assert_distribution, experiment, resamples
from tests.helpers import arms, only, records

EXACT = {"method": "exact", "distribution": True}
TWO_ARMS = {"arm": "arm", "control": "a", "treatment": "b", "seed": 1, "details": True}
DESIGNS = [{}, {"strata": "s"}, {"cluster": "nested"}, {"cluster": "spanning"}, {"frequency": "f"}]


def cliffs_delta(t, c):
    return np.sign(np.subtract.outer(np.array(t, float), np.array(c, float))).mean()


def cohens_d(t, c):
    squares = (len(t) - 1) * variance(t) + (len(c) - 1) * variance(c)
    return (mean(t) - mean(c)) / math.sqrt(squares / (len(t) + len(c) - 2)) if squares else math.nan


def hedges_g(t, c):
    half = (len(t) + len(c) - 2) / 2
    return cohens_d(t, c) * math.exp(math.lgamma(half) - math.lgamma(half - 0.5)) / math.sqrt(half)


def adjusted_means(control, treatment):
    """Each is rows of x and its covariates."""
    at = np.vstack([control, treatment])[:, 1:].mean(axis=0)
    for rows in map(np.array, (control, treatment)):
        centred = rows - rows.mean(axis=0)
        slopes = np.linalg.lstsq(centred[:, 1:], centred[:, 0], rcond=None)[0]
        yield rows[:, 0].mean() + slopes @ (at - rows[:, 1:].mean(axis=0))


@pytest.mark.parametrize("effect", EFFECTS)
@pytest.mark.parametrize(("name", "statistic"), [("mean", mean), ("median", median), (np.max, max)])
def test_a_baseline_matches_brute_force(effect, name, statistic):
    frame = pl.DataFrame({"x": [*T, None, 3], "b": [7, 4, 6, 2, None]})
    result = bootstrap(frame, ["b", "x"], baseline="b", statistic=name, effect=effect, **EXACT)
    drawn = [zip(*rows) for rows in product(zip(T, [7, 4, 6]), repeat=3)]
    assert_distribution(result, [EFFECTS[effect](statistic(x), statistic(b)) for x, b in drawn])
    assert set(result["bootvar"]) == {"x"}


@pytest.mark.parametrize("design", DESIGNS, ids=str)
@pytest.mark.parametrize(
    "statistic",
    [
        {},
        {"statistic": "median"},
        {"statistic": "trimmed_mean", "trim": 0.2},
        {"statistic": "ratio", "other": "y"},
    ],
    ids=str,
)
def test_a_baseline_has_the_same_resamples(design, statistic):
    frame = experiment(160).with_columns(twice=2 * pl.col("x"), f=pl.col("f") // 2 + 15)
    options = {"baseline": "x", "effect": "ratio", "distribution": True, "n_resamples": 50}
    np.testing.assert_allclose(bootstrap(frame, "twice", **options, **design, **statistic)["value"], 2)


@pytest.mark.parametrize("effect", ["difference", "lift"])
@pytest.mark.parametrize(("name", "function"), [("median", np.median), ("std", lambda x: x.std(ddof=1))])
def test_bca_against_a_baseline_is_that_of_a_function_of_both_columns(effect, name, function):
    frame = pl.DataFrame({"x": [1.0, 9, 4, 30, 7, 12, 5], "b": [110.0, 103, 118, 131, 95, 70, 88]})
    options = {"interval": "bca", "method": "exact", "confidence_level": 0.6}
    ours = bootstrap(frame, "x", baseline="b", statistic=name, effect=effect, **options)
    direct = bootstrap(
        frame, "x", other="b", statistic=lambda x, b: EFFECTS[effect](function(x), function(b)), **options
    )
    assert only(ours) == pytest.approx(only(direct), rel=0.02)


@pytest.mark.parametrize("design", DESIGNS[:4], ids=str)
@pytest.mark.parametrize("statistic", ["mean", "median", "std"])
def test_a_baseline_with_arms_is_a_difference_of_differences(design, statistic):
    options = {**TWO_ARMS, **design, "statistic": statistic, "n_resamples": 99, "interval": "bca"}
    x, z = bootstrap(experiment(), ["x", "z"], **options)["estimate"]
    assert only(bootstrap(experiment(), "x", baseline="z", **options))["estimate"] == pytest.approx(x - z)


@pytest.mark.parametrize("method", ["monte_carlo", "one_pass"])
def test_rows_are_dropped_for_each_column_and_its_baseline(method):
    frame = pl.DataFrame({"a": [1, 2, 4, None], "b": [None, 1, 1, 1], "c": [3, 3, 5, 10]})
    result = bootstrap(frame, ["a", "b", "c"], baseline="b", details=True, method=method)
    assert result.select("bootvar", "estimate", "n_obs", "n_missing").rows() == [
        ("a", 2, 2, 2),
        ("c", 5, 3, 1),
    ]


@pytest.mark.parametrize("effect", ["difference", "lift"])
def test_covariates_are_fitted_again_in_every_resample(effect):
    control, treatment = [(24, 1), (26, 2), (27, 4)], [(25, 0), (29, 2), (34, 3)]
    x, z = zip(*control, *treatment)
    frame = pl.DataFrame({"x": x, "z": z, "arm": list("CCCTTT")})
    with pytest.warns(ResampleWarning, match="too small for so many covariates"):
        result = bootstrap(frame, "x", arm="arm", covariates="z", effect=effect, **EXACT)
    pairs = [adjusted_means(c, t) for c in product(control, repeat=3) for t in product(treatment, repeat=3)]
    assert_distribution(result, [EFFECTS[effect](t, c) for c, t in pairs])


@pytest.mark.parametrize("interval", ["percentile", "bca", "studentized"])
def test_covariates_match_the_interacted_regression_and_its_robust_error(interval):
    frame = experiment(3000, labels="ab").with_columns(x=pl.col("x") + pl.col("z") * (pl.col("arm") == "b"))
    z = frame.select("z", "y").to_numpy()
    z = z - z.mean(axis=0)
    treated = (frame["arm"] == "b").to_numpy()[:, None]
    design = np.hstack([np.ones_like(treated), treated, z, treated * z])
    x, solve = frame["x"].to_numpy(), np.linalg.pinv(design)
    fit = solve @ x
    # The mean covariates are estimated too, which counts where the slopes differ.
    error = np.sqrt(solve[1] ** 2 @ (x - design @ fit) ** 2 + (z @ fit[4:]).var() / len(x))
    row = only(bootstrap(frame, "x", covariates=["z", "y"], interval=interval, n_resamples=3000, **TWO_ARMS))
    assert row["estimate"] == pytest.approx(fit[1])
    assert row["bstd"] == pytest.approx(error, rel=0.05)
    assert [row["b025"], row["b975"]] == pytest.approx(
        fit[1] + np.array([-1.96, 1.96]) * error, abs=error / 5
    )


@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_idle_covariates_change_nothing(design):
    frame = experiment(800).with_columns(again=1e6 - 3 * pl.col("z"), constant=0.1)
    options = {**TWO_ARMS, **design, "effect": "lift", "n_resamples": 300}
    plain = only(bootstrap(frame, "x", **options))
    one = only(bootstrap(frame, "x", covariates="z", **options))
    more = only(bootstrap(frame, "x", covariates=["constant", "z", "again"], **options))
    assert "constant or collinear" in more["note"]
    assert one["note"] is None
    assert more["estimate"] == pytest.approx(one["estimate"])
    assert more["bstd"] == pytest.approx(one["bstd"], rel=0.2)
    assert one["bstd"] < 0.85 * plain["bstd"]
    assert only(bootstrap(frame, "x", covariates="constant", **options))["estimate"] == pytest.approx(
        plain["estimate"]
    )


def test_the_level_of_a_stratum_does_not_enter_the_adjustment():
    frame, options = experiment(), {**TWO_ARMS, "covariates": "z", "strata": "s", "n_resamples": 200}
    moved = frame.with_columns(x=pl.col("x") + 100 * pl.col("s"), z=pl.col("z") - 7 * pl.col("s") ** 2)
    assert only(bootstrap(moved, "x", **options)) == pytest.approx(only(bootstrap(frame, "x", **options)))


@pytest.mark.parametrize("effect", [cohens_d, hedges_g, cliffs_delta])
def test_effects_of_samples_match_brute_force(effect):
    control = [4, 5, 9, 9]
    expected = [effect(t, c) for t in resamples(T) for c in resamples(control)]
    result = bootstrap(arms(T, control), "x", arm="arm", effect=effect.__name__, **EXACT)
    assert_distribution(result, [each for each in expected if not math.isnan(each)])


def test_a_function_gets_the_samples_of_treatment_and_control():
    for wrap in (lambda f: f), numba.njit:
        result = bootstrap(
            arms(T, C[:2]), "x", arm="arm", effect=wrap(lambda t, c: t.max() / c.sum()), **EXACT
        )
        assert_distribution(result, [max(t) / sum(c) for t in resamples(T) for c in resamples(C[:2])])


@pytest.mark.parametrize("design", [{}, {"cluster": "nested"}, {"cluster": "spanning"}], ids=str)
def test_cliffs_delta_has_the_bca_interval_of_its_definition(design):
    frame = experiment(160).with_columns(pl.col("x").round())
    options = {**TWO_ARMS, **design, "interval": "bca", "by": "g", "n_resamples": 500}
    named, written = (
        bootstrap(frame, "x", effect=each, **options) for each in ("cliffs_delta", cliffs_delta)
    )
    for found, expected in zip(records(named), records(written), strict=True):
        assert found == pytest.approx(expected)


def test_hedges_factor_at_large_n(rng):
    t, c = rng.normal(size=(2, 700)).tolist()
    result = bootstrap(arms(t, c), "x", arm="arm", effect="hedges_g", details=True, n_resamples=9)
    assert only(result)["estimate"] == pytest.approx(hedges_g(t, c), rel=1e-10)


@pytest.mark.parametrize("design", DESIGNS, ids=str)
@pytest.mark.parametrize(
    "asked", [{"effect": "hedges_g"}, {"effect": "cliffs_delta"}, {"covariates": "z"}], ids=str
)
def test_many_arms_and_lacking_arms(design, asked):
    frame = experiment().filter((pl.col("g") == 0) | (pl.col("arm") != "a"))
    options = {"by": "g", "arm": "arm", "control": "a", "details": True, "n_resamples": 20, **design, **asked}
    with pytest.warns(ResampleWarning, match="the control arm has no values"):
        many = bootstrap(frame.lazy(), "x", interval="bca", **options).collect()
    alone = [
        only(bootstrap(frame.filter(g=0), "x", treatment=label, **options))["estimate"] for label in "bc"
    ]
    assert many["estimate"].to_list() == pytest.approx([*alone, None, None])


def test_sample_size_is_that_of_each_arm():
    result = bootstrap(
        arms(T, C[:2]), "x", arm="arm", effect=lambda t, c: 10 * len(t) + len(c), sample_size=4, **EXACT
    )
    assert set(result["value"]) == {44}


@pytest.mark.parametrize("control", [C, C[:2]])
@pytest.mark.parametrize("function", [lambda t, c: t / c, lambda t, c: math.log(t) - math.log(c)])
def test_a_function_of_two_numbers_is_explained(control, function):
    with pytest.raises(ResampleError, match="gets the two samples"):
        bootstrap(arms(T, control), "x", arm="arm", effect=function)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"effect": "cohens_d"}, "Pass arm="),
        ({"covariates": "z"}, "needs arm="),
        ({"baseline": "x"}, "only value"),
        ({"baseline": "q"}, "no column 'q'"),
        ({"baseline": "z", "method": "one_pass", "effect": "lift"}, "baseline= only"),
        ({**TWO_ARMS, "effect": max, "statistic": "median"}, "without statistic="),
        ({**TWO_ARMS, "effect": "cohens_d", "covariates": "z"}, "without statistic="),
        ({**TWO_ARMS, "effect": "cliffs_delta", "interval": "studentized"}, "closed form"),
        ({**TWO_ARMS, "effect": "lift", "baseline": "z"}, "of the arms or of the columns"),
        ({**TWO_ARMS, "covariates": "z", "statistic": "median"}, 'statistic="mean"'),
        ({**TWO_ARMS, "covariates": ["z", "x"]}, "also a value"),
        ({**TWO_ARMS, "covariates": "z", "method": "one_pass"}, "no covariates="),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ResampleError, match=message):
        bootstrap(experiment(), "x", **options)
