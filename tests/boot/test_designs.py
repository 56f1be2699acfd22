"""Bootstraps with strata, arms, clusters and pairs: against enumeration, theory and simulated coverage."""

import warnings
from collections import Counter
from itertools import product

import numpy as np
import polars as pl
import pytest

from df_resample import ResampleWarning
from tests.helpers import SUMMARY, assert_follows, only, records

from .test_statistics import REFERENCE, boot, reference

INTERVALS = ("percentile", "basic", "normal", "bca", "studentized")
X, Y = np.array([3.0, 1, 3.5, 8, 0, 2]), np.array([2.0, 1, 5, 1, 4, 3])
PAIRS = pl.DataFrame(
    {"who": np.repeat(range(6), 2), "arm": list("TC") * 6, "x": [5, 3, 14, 11, 22, 21, 9, 5, 31, 29, 2, 3]}
)


def law(values):
    counts = Counter(np.round([value for value in values if not np.isnan(value)], 9) + 0.0)
    return {value: count / counts.total() for value, count in counts.items()}


def assert_has_law(df, name, values, **design):
    """Sampled replicates follow the equally likely `values`, and exact ones have their moments."""
    m = 20_000 if isinstance(name, str) else 4000
    assert_follows(boot(df, name, distribution=True, n_resamples=m, **design)["value"].round(9), law(values))
    exact = only(boot(df, name, method="exact", **design), "bmean", "bstd")
    assert exact == pytest.approx((np.nanmean(values), np.nanstd(values)))


def weighted(name, rows, halves):
    """The statistic of rows whose weights are `halves` / 2, by repeating each row so many times."""
    x, y = np.repeat(X[rows], halves), np.repeat(Y[rows], halves)
    size = len(x) // 2
    if name in ("var", "std"):
        return (x.var() * size / (size - 1)) ** (1 if name == "var" else 0.5)
    if name == "trimmed_mean":
        return np.sort(x)[2 * (size // 4) : len(x) - 2 * (size // 4)].mean()
    return reference(name, x, y) / (2 if name == "sum" else 1)


@pytest.mark.parametrize("name", REFERENCE)
def test_a_stratum_gives_one_draw_fewer_with_more_weight(name):
    df = pl.DataFrame({"x": X[:5], "y": Y[:5], "s": [0, 1, 0, 1, 1]})
    values = [weighted(name, [a, *b], [4, 3, 3]) for a in (0, 2) for b in product([1, 3, 4], repeat=2)]
    assert_has_law(df, name, values, strata="s")
    assert only(boot(df, name, strata="s", details=True), "estimate", "bsmp_size") == pytest.approx(
        (reference(name, X[:5], Y[:5]), 5)
    )


def test_a_callable_gets_the_bootknife():
    def knifed(rows):
        return [drawn for out in rows for drawn in product([r for r in rows if r != out], repeat=len(rows))]

    values = [X[[*a, *b]].max() + X[[*a, *b]].mean() for a in knifed([0, 2]) for b in knifed([1, 3, 4])]
    df = pl.DataFrame({"x": X[:5], "s": [0, 1, 0, 1, 1]})
    assert_has_law(df, lambda x: x.max() + x.mean(), values, strata="s")


@pytest.mark.parametrize(
    ("name", "method"), [("mean", "monte_carlo"), ("mean", "one_pass"), ("mean", "exact"), (np.mean, "exact")]
)
def test_the_variance_of_a_stratified_mean_is_unbiased(name, method):
    """The last stratum has so many ties that the exact bootstrap merges them."""
    strata = [[1.0, 4], [0.0, 2, 7], [0.0] * 8 + [3.0] * 5]
    df = pl.DataFrame({"x": np.concatenate(strata), "s": np.repeat(range(3), [2, 3, 13])})
    variance = sum(len(x) * np.var(x, ddof=1) for x in strata) / 18**2
    found = only(boot(df, name, strata="s", method=method, n_resamples=200_000), "bmean", "bstd")
    assert found == pytest.approx((df["x"].mean(), variance**0.5), rel=1e-9 if method == "exact" else 0.01)


def coverage(df, truth=0, **options):
    result = boot(df, by="g", n_resamples=999, **options)
    return ((result["b025"] <= truth) & (truth <= result["b975"])).mean()


@pytest.mark.parametrize("interval", INTERVALS)
def test_small_strata_are_covered(rng, interval):
    row = np.tile(np.arange(120), 1500)
    df = pl.DataFrame({"g": np.repeat(range(1500), 120), "x": rng.normal(size=len(row)), "row": row})
    for size in 2, 3:
        assert 0.93 <= coverage(df.with_columns(s=row // size), strata="s", interval=interval) < 0.965
    clustered = df.with_columns(
        pl.col("x") + np.repeat(rng.normal(size=len(row) // 4), 4), s=row // 8, c=row // 4
    )
    assert 0.915 <= coverage(clustered, strata="s", cluster="c", interval=interval) < 0.965


def confounded(rng, level=-5):
    """The effect is 0.5 in both strata, and treatment is rare in the high one."""
    row = np.arange(20_000)
    stratum = row // 10_000
    arm = row % 10_000 < np.where(stratum, 1000, 100)
    x = 0.5 * arm + level * stratum + rng.normal(size=len(row))
    return pl.DataFrame({"s": stratum, "arm": arm, "x": x, "y": np.ones(len(row))})


@pytest.mark.parametrize("method", ["monte_carlo", "one_pass"])
@pytest.mark.parametrize("name", ["mean", "ratio", "weighted_mean"])
def test_an_effect_is_made_within_strata(rng, name, method):
    df = confounded(rng)
    cells = df.group_by("s", "arm").agg(pl.col("x").mean(), v=pl.col("x").var() / pl.len())
    effect = (cells["x"] * (2 * cells["arm"].cast(int) - 1)).sum() / 2
    lacking = pl.concat([df, df.head(7).with_columns(s=pl.lit(9, pl.Int64), x=1e6)])
    row = only(boot(lacking, name, arm="arm", strata="s", method=method, n_resamples=3000, details=True))
    assert (row["estimate"], row["n_obs"]) == (pytest.approx(effect), 20_007)
    assert row["bstd"] == pytest.approx(cells["v"].sum() ** 0.5 / 2, rel=0.05)
    assert row["note"] == "strata that lack an arm were left out"


@pytest.mark.parametrize("name", ["median", "quantile", "trimmed_mean", "std"])
def test_other_statistics_are_reweighted_to_the_strata(rng, name):
    """Repeating the rare rows gives each arm the strata's sizes."""
    df = pl.DataFrame(
        {
            "s": np.repeat([0, 1], 160),
            "arm": np.repeat([1, 0, 1, 0], [40, 120, 120, 40]),
            "x": rng.normal(size=320),
        }
    ).with_columns(pl.col("x") + 3 * pl.col("s"))
    times = np.repeat([3, 1, 1, 3], [40, 120, 120, 40])
    x, arm = np.repeat(df["x"], times), np.repeat(df["arm"], times)
    for interval in "percentile", "bca":
        row = only(boot(df, name, arm="arm", strata="s", interval=interval, n_resamples=999, details=True))
        expected = reference(name, x[arm == 1], None) - reference(name, x[arm == 0], None)
        assert row["estimate"] == pytest.approx(expected, rel=0.002 if name == "std" else 1e-9)
        assert row["b025"] < row["estimate"] < row["b975"]


def test_a_callable_warns_where_the_shares_vary(rng):
    with pytest.warns(ResampleWarning, match="cannot be reweighted"):
        boot(confounded(rng), np.mean, arm="arm", strata="s", n_resamples=20)
    even = confounded(rng).with_columns(arm=pl.int_range(20_000) % 3 == 0)
    assert boot(even, np.mean, arm="arm", strata="s", n_resamples=20, details=True)["note"][0] is None


@pytest.mark.parametrize("interval", INTERVALS)
@pytest.mark.parametrize("spanning", [False, True])
def test_levels_do_not_move_an_effect_among_unequal_clusters(rng, interval, spanning):
    cluster = np.repeat(np.arange(40), rng.integers(1, 10, 40))
    arm = rng.integers(0, 2, len(cluster)) if spanning else cluster % 3 == 0
    df = pl.DataFrame(
        {"c": cluster, "s": cluster // 20, "arm": arm, "x": arm + rng.normal(size=len(cluster))}
    )
    options = {"arm": "arm", "strata": "s", "cluster": "c", "interval": interval, "n_resamples": 500}
    plain = only(boot(df, **options), *SUMMARY)
    assert only(boot(df.with_columns(pl.col("x") + 1e4 * pl.col("s")), **options), *SUMMARY) == pytest.approx(
        plain
    )
    if interval != "bca":  # whose limits are single replicates, counted from below
        swapped = only(boot(df, control=arm.max(), **options), *SUMMARY)
        assert swapped == pytest.approx((-plain[0], plain[1], -plain[3], -plain[2]))


@pytest.mark.parametrize(
    "design", [{"strata": "who"}, {"cluster": "who"}, {"strata": "who", "cluster": "who"}], ids=str
)
def test_pairs_get_the_interval_of_their_differences(design):
    differences = pl.DataFrame({"x": [2, 3, 1, 4, 2, -1]})
    incomplete = pl.concat([PAIRS, PAIRS.head(1).with_columns(who=pl.lit(9, pl.Int64))])
    for interval in INTERVALS:
        expected = only(boot(differences, method="exact", interval=interval), *SUMMARY)
        for df in [PAIRS, incomplete] if "strata" in design else [PAIRS]:
            found = boot(df, arm="arm", method="exact", interval=interval, **design)
            assert only(found, *SUMMARY) == pytest.approx(expected)
    assert boot(PAIRS, arm="arm", n_resamples=100_000, **design)["bstd"][0] == pytest.approx(0.642, abs=0.005)


@pytest.mark.parametrize("name", [*REFERENCE, np.max])
def test_a_cluster_that_spans_the_arms_is_drawn_whole(name):
    clusters, arm = [(0, 1), (2, 3, 4), (5,)], np.array([1, 0, 1, 0, 0, 1])
    df = pl.DataFrame({"x": X, "y": Y, "c": [0, 0, 1, 1, 1, 2], "arm": arm})

    def statistic(rows):
        if len(rows) < (2 if name in ("std", "var") else 1):
            return 0 if name == "sum" else np.nan
        return name(X[rows]) if callable(name) else reference(name, X[rows], Y[rows])

    drawn = [np.array(sum(each, ())) for each in product(clusters, repeat=3)]
    values = [statistic(rows[arm[rows] == 1]) - statistic(rows[arm[rows] == 0]) for rows in drawn]
    assert_has_law(df, name, values, arm="arm", cluster="c")


def test_matched_sets_among_larger_strata_are_covered(rng):
    stratum = np.tile(np.repeat(range(31), [2] * 20 + [3] * 10 + [20]), 1000)
    group, arm = np.repeat(range(1000), 90), np.arange(len(stratum)) % 2
    df = pl.DataFrame({"g": group, "s": stratum, "arm": arm, "x": arm + stratum + rng.normal(size=len(arm))})
    assert 0.92 < coverage(df, 1, arm="arm", strata="s") < 0.97


@pytest.mark.parametrize("name", ["mean", "median", np.mean])
def test_paired_and_unpaired_groups_do_not_disturb_each_other(name):
    unpaired = PAIRS.with_columns(pl.col("who") // 3)
    parts = [each.with_columns(g=g, z=pl.col("x") ** 2) for g, each in enumerate([unpaired, PAIRS, unpaired])]
    options = {"by": "g", "arm": "arm", "strata": "who", "statistic": name, "n_resamples": 200, "seed": 1}
    for method, more in [
        ("bootstrap", {"details": True}),
        ("bootstrap", {"distribution": True}),
        ("jackknife_after_bootstrap", {}),
    ]:
        whole, *alone = (
            getattr(df.resample, method)(["x", "z"], **options, **more).drop("row", strict=False)
            for df in (pl.concat(parts), *parts)
        )
        assert records(whole) == records(pl.concat(alone))


@pytest.mark.parametrize(
    ("columns", "options", "caution"),
    [
        ({"x": [False] * 40}, {}, "no width"),
        ({"x": [False] * 40}, {"method": "one_pass"}, "no width"),
        ({"x": [0.1] * 4}, {"method": "exact"}, "no width"),
        ({"x": [3.0]}, {}, "the group has one row"),
        ({"x": [1, 2, 3], "s": [0, 0, 1]}, {"strata": "s"}, "a stratum has one row"),
        ({"x": [1, 2, 3], "s": [0, 0, 1]}, {"strata": "s", "distribution": True}, "a stratum has one row"),
        (
            {"x": [1, 2, 3, 5], "c": [0, 0, 1, 1]},
            {"arm": "c", "cluster": "c"},
            "an arm of the group has one cluster",
        ),
        (PAIRS.to_dict(), {"arm": "arm", "strata": "who", "method": "one_pass"}, "an arm of a stratum"),
        (PAIRS.to_dict(), {"strata": "who", "sample_size": 24}, "not corrected"),
    ],
)
def test_what_would_mislead_is_warned_of(columns, options, caution):
    with pytest.warns(ResampleWarning, match=caution):
        boot(pl.DataFrame(columns), **options)


def test_a_call_warns_once_with_counts_and_examples(frame):
    df = frame({"g": [1, 1, 2, 2, 3, 3, 4, 5], "x": [1, 2, 7, 7, 8, 8, 1, None]})
    for method in df.resample.bootstrap, df.resample.hartigan_interval:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            method("x", by="g")
        (warning,) = caught
        assert "1 of 5 groups could not" in str(warning.message)
        assert " of 5 groups, such as group g=2: the interval has no width" in str(warning.message)
