"""Ratios, lifts and many arms, against brute force, theory and two-arm calls."""

from collections import Counter
from fractions import Fraction
from itertools import product
from statistics import mean, median

import numpy as np
import pandas as pd
import polars as pl
import pytest

from df_resample import ResampleError, ResampleWarning, bootstrap
from tests.helpers import arms, only, records

EFFECTS = {"difference": lambda t, c: t - c, "ratio": lambda t, c: t / c, "lift": lambda t, c: t / c - 1}
T, C = [5, 9, 14], [4, 6, 7]


def resamples(values):
    return list(product(map(Fraction, values), repeat=len(values)))


def assert_distribution(result, values):
    """The result of `distribution=True` gives each of these values an equal chance."""
    found, expected = Counter(), Counter(round(float(value), 9) + 0.0 for value in values)
    for row in records(result):
        found[round(row["value"], 9) + 0.0] += row["weight"] * len(values)
    assert found == pytest.approx(expected)


def experiment(n=600, seed=0, labels="abc"):
    rng = np.random.default_rng(seed)
    arm = rng.integers(0, len(labels), n)
    before = rng.gamma(4, 1, n)
    return pl.DataFrame(
        {
            "g": rng.integers(0, 2, n),
            "arm": np.array(list(labels))[arm],
            "x": before + rng.gamma(3, 1, n) + arm / 2,
            "y": before + rng.gamma(3, 1, n),
            "z": before,
            "s": rng.integers(0, 3, n),
            "spanning": rng.integers(0, n // 8, n),
            "nested": rng.integers(0, n // 16, n) * len(labels) + arm,
            "f": rng.integers(40, 80, n),
        }
    )


@pytest.mark.parametrize("effect", ["ratio", "lift"])
@pytest.mark.parametrize(("name", "statistic"), [("mean", mean), ("median", median)])
def test_exact_ratios_match_brute_force(effect, name, statistic):
    options = {"arm": "arm", "statistic": name, "effect": effect, "method": "exact", "distribution": True}
    of = EFFECTS[effect]
    apart = [of(statistic(t), statistic(c)) for t in resamples(T) for c in resamples(C)]
    assert_distribution(bootstrap(arms(T, C), "x", **options), apart)

    drawn = [zip(*pairs) for pairs in product(zip(map(Fraction, T), map(Fraction, C)), repeat=3)]
    paired = [of(statistic(t), statistic(c)) for t, c in drawn]
    frame = arms(T, C).with_columns(pair=pl.Series([0, 1, 2] * 2))
    assert_distribution(bootstrap(frame, "x", strata="pair", **options), paired)
    assert_distribution(bootstrap(frame, "x", cluster="pair", **options), paired)


@pytest.mark.parametrize(
    "options",
    [{"interval": name} for name in ("percentile", "basic", "normal", "bca", "studentized")]
    + [{"method": "one_pass"}, {"method": "one_pass", "interval": "studentized"}],
    ids=str,
)
def test_a_lift_matches_the_delta_method(rng, options):
    t, c = rng.gamma(2, 3, 3000), rng.gamma(2, 1, 2000)
    ratio = t.mean() / c.mean()
    error = ratio * np.sqrt(sum(x.var() / len(x) / x.mean() ** 2 for x in (t, c)))
    row = only(bootstrap(arms(t, c), "x", arm="arm", effect="lift", seed=1, **options))
    assert row["bstd"] == pytest.approx(error, rel=0.03)
    assert [row["b025"], row["b975"]] == pytest.approx(
        ratio - 1 + np.array([-1.96, 1.96]) * error, abs=error / 7
    )


@pytest.mark.parametrize("statistic", ["mean", "trimmed_mean"])
@pytest.mark.parametrize("interval", ["bca", "studentized"])
@pytest.mark.parametrize("design", [{"cluster": "spanning"}, {"strata": "s"}, {"frequency": "f"}], ids=str)
def test_the_intervals_of_a_lift_agree_at_large_n(statistic, interval, design):
    options = {"arm": "arm", "control": "a", "effect": "lift", "seed": 1, "n_resamples": 2000, **design}
    options |= {"statistic": statistic, "trim": 0.1 if statistic == "trimmed_mean" else None}
    frame = experiment(labels="ab")
    plain, other = (
        only(bootstrap(frame, "x", interval=each, **options)) for each in ("percentile", interval)
    )
    assert other == pytest.approx(plain, abs=plain["bstd"] / 3)


def test_bca_of_a_ratio_matches_scipy(rng):
    stats = pytest.importorskip("scipy.stats")
    t, c = rng.lognormal(0, 0.3, 60), rng.lognormal(0, 1, 80)
    theirs = stats.bootstrap(
        (t, c), lambda t, c, axis: t.mean(axis) / c.mean(axis), n_resamples=40_000, random_state=1
    )
    ours = bootstrap(arms(t, c), "x", arm="arm", effect="ratio", interval="bca", n_resamples=40_000, seed=1)
    assert only(ours, "b025", "b975") == pytest.approx(
        theirs.confidence_interval, abs=theirs.standard_error / 10
    )


def test_a_lift_under_strata_and_clusters_keeps_the_level():
    frame = experiment(labels="ab").with_columns(x=pl.col("x") + 50 * pl.col("s"))
    options = {"arm": "arm", "control": "a", "strata": "s", "details": True, "seed": 1, "n_resamples": 999}
    lift = only(bootstrap(frame, "x", cluster=["s", "nested"], effect="lift", **options))
    difference = only(bootstrap(frame, "x", cluster=["s", "nested"], **options))
    means = frame.group_by("s").agg(pl.len(), pl.col("x").filter(pl.col("arm") == "a").mean())
    base = np.average(means["x"], weights=means["len"])
    assert lift["estimate"] == pytest.approx(difference["estimate"] / base)
    assert lift["bstd"] == pytest.approx(difference["bstd"] / base, rel=0.02)


@pytest.mark.parametrize("how", [{}, {"method": "exact"}, {"method": "one_pass"}, {"cluster": "id"}], ids=str)
@pytest.mark.parametrize("distribution", [False, True])
def test_a_denominator_near_zero_is_a_caution(how, distribution):
    frame = arms([1.0, 2, 3, 4], [0.3, 0.3, 0.3, 0]).with_columns(id=pl.Series([0, 1, 2, 3] * 2))
    with pytest.warns(ResampleWarning, match="comes near zero"):
        result = bootstrap(frame, "x", arm="arm", effect="ratio", distribution=distribution, seed=1, **how)
    assert result["value" if distribution else "bmean"].abs().max() < 100


def test_a_base_that_is_zero_or_negative():
    with pytest.warns(ResampleWarning, match="control's statistic is 0"):
        assert only(bootstrap(arms(T, [0, 0, 0]), "x", arm="arm", effect="lift"))["bmean"] is None
    losses = arms([-5.0, -6, -4], [-10.0, -9, -11])
    with pytest.warns(ResampleWarning, match="positive lift means a fall"):
        assert only(bootstrap(losses, "x", arm="arm", effect="lift", details=True))["estimate"] == -0.5
    assert only(bootstrap(losses, "x", arm="arm", effect="ratio", details=True))["estimate"] == 0.5


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"interval": "bca", "statistic": "median"},
        {"interval": "studentized", "statistic": "ratio", "other": "y"},
        {"strata": "s"},
        {"cluster": "nested"},
        {"cluster": "spanning"},
        {"frequency": "f"},
    ],
    ids=str,
)
def test_each_of_many_arms_is_as_in_a_call_of_its_own(options):
    frame = experiment().with_columns(x=pl.when(pl.col("f") > 41).then("x"))
    options |= {"by": "g", "arm": "arm", "control": "b", "effect": "lift", "details": True, "seed": 1}
    many = bootstrap(frame, "x", n_resamples=1500, **options)
    assert many.columns[:4] == ["g", "control", "treatment", "bmean"]
    assert many.select("g", "control", "treatment").rows() == list(product([0, 1], "b", "ac"))
    for label in "ac":
        alone = bootstrap(frame, "x", treatment=label, n_resamples=1500, **options)
        for found, expected in zip(records(many.filter(treatment=label)), records(alone), strict=True):
            for name in "estimate", "n_obs", "n_missing", "bsmp_size", "note":
                assert found[name] == pytest.approx(expected[name])
            assert found["bstd"] == pytest.approx(expected["bstd"], rel=0.12)


def test_many_arms_are_exact():
    frame = pl.DataFrame({"x": [*T, *C, 1, 8], "arm": list("aaabbbcc")})
    result = bootstrap(frame, "x", arm="arm", control="b", effect="ratio", method="exact", distribution=True)
    for label, values in ("a", T), ("c", [1, 8]):
        expected = [mean(t) / mean(c) for t in resamples(values) for c in resamples(C)]
        assert_distribution(result.filter(treatment=label), expected)


@pytest.mark.filterwarnings("ignore:.*cannot vary:df_resample.ResampleWarning")
@pytest.mark.parametrize("design", [{}, {"frequency": "one"}])
def test_the_arms_share_the_replicates_of_the_control(design):
    frame = pl.DataFrame({"x": [*C, 1, 1, 3, 3], "arm": list("aaabbcc"), "one": 1})
    result = bootstrap(frame, "x", arm="arm", control="a", distribution=True, n_resamples=50, **design)
    b, c = result["value"].to_numpy().reshape(2, 50)
    assert b.std() > 0
    np.testing.assert_allclose(c - b, 2)


def test_an_arm_owes_nothing_to_other_arms_columns_or_groups():
    frame = experiment(labels="abcd").filter((pl.col("g") == 0) | (pl.col("arm") != "d"))
    options = {"by": "g", "arm": "arm", "control": "c", "effect": "lift", "interval": "bca", "seed": 3}
    whole = bootstrap(frame, ["x", "y", "z"], n_resamples=500, **options)
    assert whole.columns[:4] == ["g", "bootvar", "control", "treatment"]
    assert whole["treatment"].to_list() == list("abd" * 3 + "ab" * 3)
    part = bootstrap(frame.filter(g=1), "y", treatment=["b"], n_resamples=500, threads=1, **options)
    assert only(part) == pytest.approx(only(whole.filter(g=1, bootvar="y", treatment="b").drop("bootvar")))


@pytest.mark.parametrize("statistic", ["mean", "median", "std"])
def test_a_lacking_arm_nulls_its_own_rows_alone(statistic):
    frame = pl.DataFrame(
        {"g": [0] * 7 + [1] * 2 + [2] * 2, "arm": list("aaabbbcbcaa"), "x": [*C, *T, None, 1, 2, 3, 4]}
    )
    with pytest.warns(ResampleWarning, match="could not be resampled"):
        result = bootstrap(frame, "x", by="g", arm="arm", control="a", statistic=statistic, seed=1)
    assert result["treatment"].to_list() == ["b", "c", "b", "c", None]
    assert result["bmean"].is_null().to_list() == [False, True, True, True, True]


@pytest.mark.parametrize("labels", ["ab", "abc"])
def test_every_kind_of_frame_gets_the_same_columns(labels):
    frame = experiment(labels=labels)
    options = {"by": "g", "arm": "arm", "control": "a", "effect": "lift", "seed": 1, "n_resamples": 99}
    expected = bootstrap(frame, "x", **options)
    assert ("treatment" in expected.columns) == (labels == "abc")
    lazy = bootstrap(frame.lazy(), "x", **options)
    assert lazy.collect_schema() == expected.schema
    assert lazy.collect().equals(expected)
    pandas = pd.DataFrame(frame.to_dict(as_series=False))
    assert records(bootstrap(pandas, "x", **options)) == records(expected)
    parts = pytest.importorskip("dask.dataframe").from_pandas(pandas, npartitions=3)
    assert records(bootstrap(parts, "x", **options).compute()) == records(expected)


def test_a_list_of_treatments_reads_nothing_at_the_call():
    frame, reads = experiment(), []
    source = frame.lazy().map_batches(lambda part: reads.append(1) or part)
    result = bootstrap(source, "x", arm="arm", control="a", treatment=np.array(["c"]), n_resamples=99)
    assert not reads
    assert result.collect().select("control", "treatment").rows() == [("a", "c")]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"effect": "lift"}, "Pass arm= or baseline="),
        ({"arm": "arm", "control": "a", "effect": "lfit"}, "lift"),
        ({"arm": "arm", "treatment": ["b"]}, "needs control="),
        ({"arm": "arm", "control": "a", "treatment": ["b", "q"]}, "'q' is not in"),
        ({"arm": "arm", "control": "a", "treatment": ["b", "a"]}, "same label"),
        ({"arm": "arm", "control": "q"}, "'q' is not in"),
        ({"arm": "army", "control": "a"}, "no column 'army'"),
        ({"arm": "arm", "control": "a", "treatment": ["b"], "method": "one_pass"}, "compares two arms"),
        ({"arm": "arm", "control": "a", "strata": "arm2", "cluster": "spanning"}, "several strata"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ResampleError, match=message):
        bootstrap(experiment().with_columns(arm2="arm"), "x", **options)
