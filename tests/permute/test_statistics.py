"""Every test statistic and design, by every method, against rational brute force."""

from fractions import Fraction
from statistics import mean

import numba
import numpy as np
import polars as pl
import pytest
from scipy import stats

from df_resample import ResampleError, ResampleWarning
from tests import oracles
from tests.helpers import P_VALUES, arms, assert_near, only, records

M = 40_000
GROUPS = 10


@pytest.fixture(params=["monte_carlo", "exact"])
def method(request):
    return request.param


def decimals(rng, size):
    """Tied decimals, at some offset and scale."""
    offset, power = rng.choice([0, 0, 1000, 10**10]), rng.choice([-1, -2, -9, 3])
    return [float(f"{offset + k}e{power}") for k in rng.integers(-4, rng.choice([0, 5, 60]), size)]


def check(cases, call, oracle, method, m=M):
    """Run all the cases as groups of one frame."""
    df = pl.concat([pl.DataFrame(case).with_columns(g=g) for g, case in enumerate(cases)])
    for case, row in zip(cases, records(call(df, by="g", method=method, n_resamples=m, seed=1)), strict=True):
        found, expected = [row[name] for name in P_VALUES], list(oracle(case))
        if expected[0] is None:
            assert found.pop(0) is expected.pop(0)
        if method == "exact":
            assert found == pytest.approx(expected, rel=1e-12), case
        else:
            assert_near(found, expected, m)


def two_arm_cases(rng):
    for _ in range(GROUPS):
        labels = list("TTCC") + rng.choice(list("TC"), rng.integers(2, 7)).tolist()
        strata = [0, 1, 0, 1, *rng.integers(0, 3, len(labels) - 4).tolist()]
        yield {"x": decimals(rng, len(labels)), "arm": labels, "s": strata}


@pytest.mark.parametrize("strata", [None, "s"])
@pytest.mark.parametrize("statistic", ["sum", "welch_t", "median", "ks", *oracles.RULES])
def test_two_samples(rng, method, statistic, strata):
    check(
        list(two_arm_cases(rng)),
        lambda df, **rest: df.resample.permutation_test(
            "x", arm="arm", statistic=statistic, strata=strata, **rest
        ),
        lambda case: oracles.two_sample(case["x"], case["arm"], statistic, case.get(strata)),
        method,
    )


@pytest.mark.parametrize("statistic", ["sum", "wilcoxon"])
def test_pairs(rng, method, statistic):
    cases = [
        dict(zip("xy", np.reshape(decimals(rng, 2 * n), (2, n)).tolist()))
        for n in rng.integers(1, 10, GROUPS)
    ]
    cases += [{"x": [0.7, 0.2, 0.9, 1.3], "y": [0.4, 0.5, 0.8, 1.0]}, {"x": [0.1, 5.0], "y": [0.1, 5.0]}]
    check(
        cases,
        lambda df, **rest: df.resample.paired_test("x", "y", statistic=statistic, **rest),
        lambda case: oracles.paired(case["x"], case["y"], statistic),
        method,
    )


@pytest.mark.parametrize("statistic", ["f", "kruskal", "savage"])
def test_several_arms(rng, method, statistic):
    labels = [["AA", "Aa", *rng.choice(["AA", "Aa", "aa", "b"], 5).tolist()] for _ in range(GROUPS)]
    check(
        [{"x": decimals(rng, 7), "arm": each} for each in labels],
        lambda df, **rest: df.resample.k_sample_test("x", arm="arm", statistic=statistic, **rest),
        lambda case: oracles.k_sample(case["x"], case["arm"], statistic),
        method,
    )


@pytest.mark.parametrize("statistic", ["pearson", "spearman"])
def test_two_columns(rng, method, statistic):
    cases = [{"x": decimals(rng, n), "y": decimals(rng, n)} for n in rng.integers(2, 7, GROUPS)]
    cases += [
        {"x": rng.normal(size=6).tolist(), "y": [0.1, 0.1, *rng.normal(size=4)]},
        {"x": [1.0] * 3, "y": [1.0, 2, 3]},
    ]
    check(
        cases,
        lambda df, **rest: df.resample.correlation_test("x", "y", statistic=statistic, **rest),
        lambda case: oracles.correlation(case["x"], case["y"], statistic),
        method,
    )


def test_callables_tie_as_decimals_do(rng, method):
    m, reflect = 3000, {"two_sided": "reflect"}
    check(
        [*two_arm_cases(rng), {"x": [0.1, 0.2, 0.3, 0.3, 0.2, 0.1], "arm": list("TTTCCC"), "s": [0] * 6}],
        lambda df, **rest: df.resample.permutation_test(
            "x", arm="arm", statistic=lambda t, c: t.mean() - c.mean(), **reflect, **rest
        ),
        lambda case: oracles.two_sample(case["x"], case["arm"], "sum"),
        method,
        m,
    )
    check(
        [{"x": [100.7, 100.2, 100.9, 0.3, 4.0], "y": [100.4, 100.5, 100.8, 0.1, 4.0]}],
        lambda df, **rest: df.resample.paired_test(
            "x", "y", statistic=numba.njit(lambda d: d.sum()), **reflect, **rest
        ),
        lambda case: oracles.paired(case["x"], case["y"], "sum"),
        method,
    )
    check(
        [{"x": [0.1, 0.2, 0.4, 0.3, 0.3], "y": [1.1, 1.3, 1.2, 1.4, 1.1]}],
        lambda df, **rest: df.resample.correlation_test(
            "x", "y", statistic=lambda x, y: np.cov(x, y)[0, 1], **reflect, **rest
        ),
        lambda case: oracles.correlation(case["x"], case["y"], "pearson"),
        method,
        m,
    )


def test_a_callable_gets_the_arms_in_label_order_and_doubles_by_default(method):
    df = pl.DataFrame({"x": [9, 1, 2, 4, 8, 3], "arm": list("caabcb")})
    options = {"arm": "arm", "n_resamples": 3000, "method": method, "details": True, "seed": 1}
    row = only(df.resample.k_sample_test("x", statistic=lambda a, b, c: c.sum() - a.sum(), **options))
    assert (row["estimate"], row["p_left"], row["p_both"]) == (14, 1, 2 * row["p_right"])
    assert_near([row["p_right"]], [1 / 90], 3000)


@pytest.mark.parametrize("statistic", ["sum", "welch_t", "median"])
def test_whole_clusters_are_permuted(rng, method, statistic):
    measure = {"sum": lambda t, c: mean(t) - mean(c), "welch_t": oracles.signed_square_of_welch}
    function = measure.get(statistic, lambda t, c: oracles.median(t) - oracles.median(c))

    def oracle(case):
        def value(labels):
            return function(*oracles.split(oracles.typed(case["x"]), [labels[user] for user in case["user"]]))

        return oracles.tails([value(each) for each in oracles.relabellings("TTTCCCC")], value("TTTCCCC"), 0)

    users = [rng.permutation(np.repeat(range(7), rng.integers(1, 4, 7))).tolist() for _ in range(GROUPS)]
    cases = [{"x": decimals(rng, len(u)), "user": u, "arm": ["TTTCCCC"[i] for i in u]} for u in users]
    check(
        cases,
        lambda df, **rest: df.resample.permutation_test(
            "x", arm="arm", cluster="user", statistic=statistic, **rest
        ),
        oracle,
        method,
    )


def test_equal_clusters_in_strata_test_their_totals(rng, method):
    labels, strata = list("TCCTTTCC"), [0, 0, 0, 1, 1, 1, 1, 0]
    rows = {"user": list(range(8)) * 2, "arm": labels * 2, "s": strata * 2}
    check(
        [rows | {"x": rng.integers(0, 9, 16).tolist()} for _ in range(GROUPS)],
        lambda df, **rest: df.resample.permutation_test("x", arm="arm", cluster="user", strata="s", **rest),
        lambda case: oracles.two_sample(np.reshape(case["x"], (2, 8)).sum(axis=0), labels, "sum", strata),
        method,
    )


def test_bad_designs(frame):
    df = frame({"x": [1, 2, 3, 4], "arm": list("CTCT"), "user": list("abca"), "s": [0, 1, 0, 1]})
    with pytest.raises(ResampleError, match="user='a' spans both arms"):
        df.resample.permutation_test("x", arm="arm", cluster="user")
    with pytest.warns(ResampleWarning, match="no stratum holds both"):
        df.resample.permutation_test("x", arm="arm", strata="s")
    with pytest.warns(ResampleWarning, match="only one arm"):
        df.resample.k_sample_test("x", arm="arm", by="s")
    with pytest.raises(ResampleError, match="Did you mean 'wilcoxon'"):
        df.resample.paired_test("x", statistic="wilcox")


def test_statistics_and_large_sample_p_values_are_scipys(rng):
    t, c, d = rng.normal(0.1, 2, 700), rng.normal(0, 1, 900), rng.normal(0, 1, 300)
    df, three = arms(t, c), pl.DataFrame({"x": np.r_[t, c, d], "arm": np.repeat([0, 1, 2], [700, 900, 300])})
    pairs = pl.DataFrame({"x": t, "y": c[:700]})
    signed = stats.wilcoxon(t, c[:700], alternative="greater").statistic, stats.wilcoxon(t, c[:700]).pvalue
    for call, statistic, (expected, p) in [
        (df.resample.permutation_test, "welch_t", stats.ttest_ind(t, c, equal_var=False)),
        (df.resample.permutation_test, "mean", (t.mean() - c.mean(), stats.ttest_ind(t, c).pvalue)),
        (df.resample.permutation_test, "ks", stats.ks_2samp(t, c)),
        (df.resample.permutation_test, "ansari", stats.ansari(t, c)),
        (
            df.resample.permutation_test,
            "wilcoxon",
            (stats.rankdata(df["x"])[:700].sum(), stats.ranksums(t, c).pvalue),
        ),
        (three.resample.k_sample_test, "f", stats.f_oneway(t, c, d)),
        (three.resample.k_sample_test, "kruskal", stats.kruskal(t, c, d)),
        (pairs.resample.paired_test, "wilcoxon", signed),
        (pairs.resample.paired_test, "sum", ((t - c[:700]).sum(), stats.ttest_rel(t, c[:700]).pvalue)),
        (pairs.resample.correlation_test, "pearson", stats.pearsonr(t, c[:700])),
        (pairs.resample.correlation_test, "spearman", stats.spearmanr(t, c[:700])),
    ]:
        options = {"other": "y"} if call.__self__ is pairs else {"arm": "arm"}
        options |= {"statistic": statistic, "n_resamples": 3000, "seed": 1}
        assert call("x", distribution=True, **options)["observed"][0] == pytest.approx(expected, rel=1e-9)
        assert_near(only(call("x", **options), "p_both"), [p], 3000)


def test_welch_under_a_large_offset(rng):
    t, c = rng.integers(0, 999, 60), rng.integers(0, 500, 90)
    results = [
        arms(t + offset, c + offset).resample.permutation_test(
            "x", arm="arm", statistic="welch_t", seed=1, distribution=True
        )
        for offset in (0, 10**15)
    ]
    assert results[0].equals(results[1])


def test_empty_frames_and_groups(frame):
    df = frame(
        {"g": [1, 1, 1, 1, 2], "x": [1.0, 2, 4, 8, None], "y": [3.0, 1, 2, 5, 1], "arm": list("CTCTC")}
    )
    calls = [
        (
            "permutation_test",
            {"arm": "arm"},
            ["welch_t", "median", "ks", "savage", "ansari", lambda t, c: t[0]],
        )
    ]
    calls += [("k_sample_test", {"arm": "arm"}, ["f"]), ("paired_test", {}, ["wilcoxon", np.sum])]
    for name, options, statistics in [*calls, ("correlation_test", {"other": "y"}, ["spearman", np.dot])]:
        for statistic in statistics:
            options |= {"by": "g", "statistic": statistic, "n_resamples": 20, "details": True}
            assert len(getattr(df.head(0).resample, name)("x", **options)) == 0
            with pytest.warns(ResampleWarning, match="1 of 2"):
                first, second = records(getattr(df.resample, name)("x", **options))
            assert first["p_both"] > Fraction(1, 100)
            assert second["p_both"] is None
