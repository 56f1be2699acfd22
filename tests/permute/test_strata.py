"""Two-arm tests under strata compare within them, whatever their levels, shares and clusters."""

import numpy as np
import polars as pl
import pytest

from df_resample import ResampleWarning
from tests import oracles
from tests.helpers import P_VALUES, only, records

STATISTICS = ["sum", "mean", "welch_t", "median", "ks", *oracles.RULES]
NUMBERS = [*P_VALUES, "estimate"]


def run(df, value="x", **options):
    usual = {"arm": "arm", "strata": "s", "n_resamples": 499, "seed": 1, "details": True}
    return df.resample.permutation_test(value, **usual | options)


def uneven(rng, effect=0.5, size=400, shares=(0.8, 0.1, 0.4)):
    """Strata of unlike shares and shapes, with clusters of unlike sizes."""
    user = np.repeat(np.arange(size), rng.integers(1, 5, size))
    s = user % len(shares)
    arm = (np.arange(size) < size * np.array(shares)[np.arange(size) % len(shares)])[user]
    noise = np.where(s == 0, rng.exponential(size=len(s)), rng.normal(size=len(s)))
    return pl.DataFrame({"user": user, "s": s, "arm": arm, "x": effect * arm + noise})


def weighted_difference(df):
    parts = [[part.filter(arm=arm)["x"] for arm in (True, False)] for part in df.partition_by("s")]
    weights = [len(t) * len(c) / (len(t) + len(c)) for t, c in parts]
    return np.average([t.mean() - c.mean() for t, c in parts], weights=weights)


@pytest.mark.parametrize("statistic", STATISTICS)
def test_unequal_clusters_in_strata_match_brute_force(rng, statistic):
    labels, strata = "TCCTTCTCT", [0, 0, 0, 0, 1, 1, 1, 2, 2]
    for _ in range(4):
        user = np.repeat(range(9), rng.integers(1, 4, 9)).tolist()
        arm, s = [labels[u] for u in user], [strata[u] for u in user]
        x = [float(f"{k + 10**11 * each}e-2") for k, each in zip(rng.integers(0, 7, len(user)), s)]
        df = pl.DataFrame({"x": x, "arm": arm, "s": s, "user": user})
        found = only(run(df, statistic=statistic, cluster="user"), *P_VALUES)
        assert found == pytest.approx(oracles.two_sample(x, arm, statistic, s, user))


@pytest.mark.parametrize("statistic", ["sum", "welch_t", "median", "ks", "wilcoxon"])
@pytest.mark.parametrize("kind", ["thirds", "long integers", "an outlier"])
def test_strata_tie_as_their_exact_values_do(statistic, kind):
    k, arm, s = [1, 2, 4, 4, 7, 0, 1, 3, 6, 5], list("TCTCCTCTTC"), [0] * 5 + [1] * 5
    if kind == "an outlier":
        k[4] = 10**5 if statistic == "welch_t" else 10**200
    x = {
        "thirds": [v / 3 + 100 * each for v, each in zip(k, s)],
        "long integers": [v + 2**62 * each for v, each in zip(k, s)],
        "an outlier": [float(v + 1000 * each) for v, each in zip(k, s)],
    }[kind]
    found = only(run(pl.DataFrame({"x": x, "arm": arm, "s": s}), statistic=statistic), *P_VALUES)
    assert found == pytest.approx(oracles.two_sample(k, arm, statistic, s))


def test_tiny_values_keep_their_order_within_a_stratum():
    x, arm = [1e-30, 2e-30, 3e-30, 1 / 3, 2 / 3, 5 / 7, 6 / 7, 1 / 7, 2 / 7], list("TTCCTCCTC")
    s = [0] * 7 + [1] * 2
    found = only(run(pl.DataFrame({"x": x, "arm": arm, "s": s}), statistic="wilcoxon"), *P_VALUES)
    assert found == pytest.approx(oracles.two_sample(x, arm, "wilcoxon", s))


@pytest.mark.parametrize("cluster", [None, "user"])
@pytest.mark.parametrize("statistic", STATISTICS)
def test_levels_and_strata_that_lack_an_arm_change_nothing(rng, statistic, cluster):
    df = uneven(rng, 0.1, 150).with_columns(pl.col("x").round(2))
    lacking = pl.DataFrame({"user": [-1, -2], "s": -1, "arm": True, "x": [1e30, np.pi]}, schema=df.schema)
    raised = df.with_columns(x=pl.col("x") + 1e9 * (pl.col("s") == 1))
    plain, moved = (
        only(run(each, statistic=statistic, cluster=cluster)) for each in (df, pl.concat([lacking, raised]))
    )
    assert (plain.pop("note"), moved.pop("note")) == (None, "strata that lack an arm were left out")
    assert moved == plain


@pytest.mark.parametrize("cluster", [None, "user"])
@pytest.mark.parametrize("statistic", STATISTICS)
def test_one_stratum_is_no_strata_beside_any_other_group(rng, statistic, cluster):
    df = uneven(rng, 0.1, 90).with_columns(g=1)
    both = pl.concat([df.with_columns(s=pl.col("s") * 0, g=0), df])
    found, expected = (
        records(run(both, by="g", statistic=statistic, cluster=cluster, strata=strata))[0]
        for strata in ("s", None)
    )
    assert found == expected


@pytest.mark.parametrize("options", [{}, {"cluster": "user"}, {"method": "one_pass"}])
def test_the_estimate_is_the_weighted_mean_of_differences_within_strata(rng, options):
    df = uneven(rng).with_columns(x=pl.col("x") + 5 * pl.col("s"))
    expected = pytest.approx(weighted_difference(df), rel=1e-12)
    assert only(run(df, **options), "estimate", "p_right") == (expected, 1 / 500)
    shown = run(df, statistic="mean", distribution=True, details=False, **options)
    assert shown["observed"][0] == expected
    assert abs(shown["value"].mean()) < 0.02
    if "cluster" not in options:
        total = run(df, distribution=True, details=False, **options)["observed"][0]
        assert total == pytest.approx(df.filter("arm")["x"].sum())


def test_one_pass_ignores_levels_and_strata_that_lack_an_arm(rng):
    df = uneven(rng, 0.1).select("s", "arm", pl.col("x").round(2), g=0)
    lacking = pl.DataFrame({"s": -1, "arm": True, "x": [1e30, np.pi], "g": 0}, schema=df.schema)
    raised = pl.concat([df.with_columns(x=pl.col("x") + 1e9 * pl.col("s")), lacking])
    found = run(raised, method="one_pass")
    assert only(found, *NUMBERS) == only(run(df, method="one_pass"), *NUMBERS)
    assert only(found, "note") == ("strata that lack an arm were left out",)
    unusable = [lacking.with_columns(g=1), lacking.with_columns(g=2, x=pl.lit(None, pl.Float64))]
    with pytest.warns(ResampleWarning, match="2 of 3 groups"):
        rows = records(run(pl.concat([raised, *unusable]), by="g", method="one_pass"))
    assert [row["estimate"] for row in rows] == [found["estimate"][0], None, None]


@pytest.mark.parametrize("effect", [0.5, -8])
def test_the_median_estimates_a_shift_where_shares_vary(rng, effect):
    df = uneven(rng, effect, 3000, (0.9, 0.2)).with_columns(x=pl.col("x") + 5 * pl.col("s"))
    estimate, p = only(run(df, statistic="median", n_resamples=99), "estimate", "p_right")
    assert estimate == pytest.approx(effect, abs=0.2)
    assert p == (0.01 if effect > 0 else 1)


@pytest.mark.parametrize("statistic", ["welch_t", "median", "ks", "wilcoxon"])
def test_power_where_strata_differ_in_level_shape_and_share(rng, statistic):
    df = pl.concat([uneven(rng, 0.6, 150).with_columns(g=g) for g in range(40)])
    result = run(
        df.with_columns(x=pl.col("x") + 9 * pl.col("s")), by="g", statistic=statistic, n_resamples=99
    )
    assert (result["p_both"] <= 0.05).mean() > 0.8


@pytest.mark.parametrize("adjust", ["maxT", "minP"])
@pytest.mark.parametrize("statistic", ["sum", "welch_t", "wilcoxon", "median", "ks"])
def test_a_gap_does_not_bring_the_levels_into_an_adjustment(rng, statistic, adjust):
    s, arm = np.repeat([0, 1], 100), np.tile([0, 1], 100)
    a = np.r_[np.nan, (100 * s + 1.5 * arm + rng.normal(size=200))[1:]]
    df = pl.DataFrame({"s": s, "arm": arm, "a": a, "b": rng.normal(size=200)})
    assert run(df, ["a", "b"], statistic=statistic, adjust=adjust)["p_both_adj"][0] <= 3 / 500


def test_a_callable_gets_raw_values_and_a_caution_where_shares_vary(rng):
    def difference(t, c):
        return t.mean() - c.mean()

    df = uneven(rng, size=400, shares=(0.1, 0.01))
    with pytest.warns(ResampleWarning, match="share varies"):
        (estimate,) = only(run(df, statistic=difference, n_resamples=19), "estimate")
    assert estimate == pytest.approx(difference(df.filter("arm")["x"], df.filter(arm=False)["x"]))
    even = df.with_columns(arm=pl.int_range(pl.len()).over("s") % 2)
    assert only(run(even, statistic=difference, n_resamples=19), "note") == (None,)
