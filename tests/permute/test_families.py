"""Adjusted p-values, and many arms at once."""

from itertools import combinations, product

import numpy as np
import polars as pl
import pytest
from scipy import stats

from df_resample import ResampleError, ResampleWarning
from df_resample.permute.adjust import members
from df_resample.permute.many_arms import shared_control
from tests.helpers import P_VALUES, assert_near, records

ADJUSTED = [f"{name}_adj" for name in P_VALUES]
quiet = pytest.mark.filterwarnings("ignore:minP cannot resolve")


def brute_force(z, adjust, step_down):
    """From standardized statistics, arrangements × tests, the observed arrangement first."""
    for evidence in (-z.round(9), z.round(9), np.abs(z).round(9)):
        if adjust == "minP":
            evidence = -(evidence[None] >= evidence[:, None]).mean(axis=1)
        order = np.argsort(-evidence[0])
        found = [
            (evidence[:, order[at if step_down else 0 :]].max(axis=1) >= evidence[0, test]).mean()
            for at, test in enumerate(order)
        ]
        yield np.maximum.accumulate(found)[np.argsort(order)]


def standardized_sums(x, n):
    sums = np.array([x[list(rows)].sum(axis=0) for rows in combinations(range(len(x)), n)])
    return (sums - sums.mean(axis=0)) / sums.std(axis=0)


def table(x, n):
    return pl.DataFrame(x, schema=[f"v{i}" for i in range(x.shape[1])], orient="row").with_columns(
        arm=pl.int_range(pl.len()) < n
    )


def columns(df):
    return [name for name in df.columns if name.startswith("v")]


@pytest.mark.parametrize("method", ["exact", "auto", "monte_carlo"])
@pytest.mark.parametrize("step_down", [True, False])
@pytest.mark.parametrize("adjust", ["maxT", "minP"])
@pytest.mark.parametrize("groups", [1, 2])
def test_westfall_young_matches_brute_force(rng, monkeypatch, groups, adjust, step_down, method):
    monkeypatch.setattr(members, "_MOST_HELD", 10**6 * step_down)
    shapes = [(9, 4)] if groups == 1 else [(6, 3), (7, 2)]
    blocks = [
        (
            rng.integers(0, 9, (size, 3))
            + rng.integers(0, 9, (size, 1))
            + [9, 4, 0] * (np.arange(size) < n)[:, None]
        )
        / 10
        for size, n in shapes
    ]
    df = pl.concat([table(x, n).with_columns(g=g) for g, (x, (_, n)) in enumerate(zip(blocks, shapes))])
    joint = np.array(
        [
            np.concatenate(rows)
            for rows in product(*(standardized_sums(x, n) for x, (_, n) in zip(blocks, shapes)))
        ]
    )
    result = df.resample.permutation_test(
        columns(df),
        arm="arm",
        by="g",
        adjust=adjust,
        step_down=step_down,
        method=method,
        n_resamples=40_000,
        seed=1,
    )
    assert result.columns[-6:] == [*P_VALUES, *ADJUSTED]
    for name, expected in zip(ADJUSTED, brute_force(joint, adjust, step_down)):
        # Sampled p-values break the ties between tests that exact ones have.
        tolerance = 1e-12 if method != "monte_carlo" else 0.012 if adjust == "maxT" else 0.13
        assert result[name].to_list() == pytest.approx(expected, abs=tolerance)
        assert (result[name] >= result[name.removesuffix("_adj")]).all()


def test_columns_with_different_gaps_are_permuted_together(rng):
    x = rng.normal(size=(10, 1)) + 0.3 * rng.normal(size=(10, 3)) + (np.arange(10) < 5)[:, None]
    x[[0, 7, 3, 9], [0, 0, 1, 2]] = np.nan
    t = [
        stats.ttest_ind(x[list(rows)], np.delete(x, rows, 0), equal_var=False, nan_policy="omit").statistic
        for rows in combinations(range(10), 5)
    ]
    options = {"arm": "arm", "statistic": "welch_t"}
    raw = table(x, 5).resample.permutation_test(["v0", "v1", "v2"], **options)
    result = table(x, 5).resample.permutation_test(["v0", "v1", "v2"], adjust="maxT", **options)
    assert result.select(raw.columns).equals(raw)
    # With gaps, t has no known scale, so each column's is judged by its own arrangements.
    assert result["p_both_adj"].to_list() == pytest.approx(list(brute_force(np.array(t), "minP", True))[2])


CALLS = [
    *(
        ("permutation_test", {"arm": "arm", "statistic": each})
        for each in ("sum", "welch_t", "wilcoxon", "median", "ks", lambda t, c: t.mean() - c.mean())
    ),
    ("permutation_test", {"arm": "arm", "cluster": "user"}),
    ("paired_test", {"other": "y"}),
    ("paired_test", {"statistic": np.sum}),
    ("k_sample_test", {"arm": "arm"}),
    ("correlation_test", {"other": "y"}),
    ("compare", {"arm": "arm"}),
]


@quiet
@pytest.mark.parametrize("adjust", ["maxT", "minP"])
@pytest.mark.parametrize("rows", [6, 14, 200])
@pytest.mark.parametrize(("name", "options"), CALLS)
def test_twins_and_constants_cost_nothing_and_gaps_cost_little(rng, name, options, rows, adjust):
    x = rng.normal(size=rows) + 2.5 / rows**0.5 * (np.arange(rows) < rows // 2)
    constant = 0.0 if name == "paired_test" and "other" not in options else 7.0
    df = table(np.c_[x, x, np.full(rows, constant)], rows // 2).with_columns(
        y=7.0 if name == "paired_test" else x + 3 * rng.normal(size=rows), user=pl.int_range(rows)
    )
    call, options = getattr(df.resample, name), options | {"adjust": adjust, "n_resamples": 800, "seed": 1}
    result = call(columns(df), **options)
    for each in "p_right", "p_both":
        assert result[f"{each}_adj"].to_list() == [result[each][0], result[each][0], 1]
    gappy = df.with_columns(v1=pl.when(pl.int_range(rows) > 0).then("v1"))
    result = getattr(gappy.resample, name)(columns(df), **options)
    assert (result["p_both_adj"] >= result["p_both"]).all()
    assert rows < 200 or result["p_both_adj"].min() < 1.6 * result["p_both"].min() + 0.01


@pytest.mark.parametrize("family", ["all", "by"])
def test_holm_bonferroni_and_bh(rng, frame, family):
    df = frame(
        {"g": np.repeat([1, 2], 20), "arm": [0, 1] * 20, "gone": [np.nan] * 40}
        | {f"v{i}": rng.normal(size=40) + np.arange(40) % 2 * i / 3 for i in range(5)}
    )

    def holm(p):
        return np.array([max(min(1, q * (p >= q).sum()) for q in p[p <= each]) for each in p])

    for adjust, oracle in (
        ("holm", holm),
        ("bonferroni", lambda p: np.minimum(p * len(p), 1)),
        ("fdr_bh", stats.false_discovery_control),
    ):
        with pytest.warns(ResampleWarning):
            result = pl.DataFrame(
                records(
                    df.resample.permutation_test(
                        [*columns(df), "gone"], arm="arm", by="g", adjust=adjust, family=family, seed=1
                    )
                )
            )
        assert result["p_both_adj"].null_count() == 2
        for part in result.drop_nulls().partition_by("g") if family == "by" else [result.drop_nulls()]:
            for name in P_VALUES:
                assert part[f"{name}_adj"].to_list() == pytest.approx(oracle(part[name].to_numpy()))


@pytest.mark.parametrize("adjust", ["maxT", "minP", "holm"])
@pytest.mark.parametrize("effects", [0, 2])
def test_the_family_wise_error_is_held(rng, adjust, effects):
    families, treated = 1000, np.tile(np.arange(24) < 10, 1000)
    x = (
        rng.lognormal(size=(24 * families, 1))
        + rng.lognormal(size=(24 * families, 5))
        + 9 * np.outer(treated, np.arange(5) < effects)
    )
    df = table(x, 0).with_columns(arm=treated, g=np.repeat(range(families), 24))
    result = df.resample.permutation_test(
        columns(df), arm="arm", by="g", adjust=adjust, family="by", n_resamples=299, seed=1
    )
    wrong = (result["p_both_adj"].to_numpy().reshape(-1, 5)[:, effects:] <= 0.1).any(axis=1).mean()
    assert (0.07 if adjust == "maxT" else 0.03) < wrong < 0.125


def test_min_p_warns_when_it_cannot_resolve(rng):
    df = table(rng.normal(size=(40, 30)), 20)
    with pytest.warns(ResampleWarning, match="30 tests with 99 resamples"):
        df.resample.permutation_test(columns(df), arm="arm", adjust="minP", n_resamples=99)
    with pytest.raises(ResampleError, match="exact maxT"):
        df.with_columns(pl.col("v0", "v1").round()).resample.permutation_test(
            ["v0", "v1"], arm="arm", adjust="maxT", method="exact"
        )


STUDY = {
    "g": [1] * 9 + [2] * 5,
    "arm": [*"baacbbcaa", *"bbcc", None],
    "x": [0.1, 0.5, 0.3, 9, 0.4, 0.2, 7, 0.3, None, 1, 2, 3, 4, 5],
}


def test_each_pair_is_tested_on_its_own_two_arms(frame):
    df = frame(STUDY)
    result = df.resample.compare("x", arm="arm", by="g", pairs="all", control="b", details=True, seed=1)
    assert list(result.columns[:6]) == ["g", "permvar", "control", "treatment", "n_psamp", "num_psmps"]
    rows = records(result)
    assert [(row["g"], row["control"] + row["treatment"]) for row in rows] == [
        (1, "ba"),
        (1, "bc"),
        (1, "ac"),
        (2, "bc"),
    ]
    for row in rows:
        labels = {"control": row.pop("control"), "treatment": row.pop("treatment")}
        alone = (
            pl.DataFrame(STUDY)
            .filter(g=row["g"])
            .resample.permutation_test("x", arm="arm", by="g", details=True, seed=1, **labels)
        )
        assert [row] == records(alone)
    with pytest.warns(ResampleWarning, match="g=2.*control arm"):
        rows = records(df.resample.compare(["x"], arm="arm", by="g", control="A"))
    assert [(row["control"], row["treatment"], row["p_both"] is None) for row in rows] == [
        ("a", "b", False),
        ("a", "c", False),
        ("a", "b", True),
        ("a", "c", True),
    ]
    assert len(df.resample.compare("x", arm="arm", control="a", treatment="c")) == 1
    assert list(df.resample.compare("x", arm="arm", control="a", distribution=True).columns[:3]) == [
        "control",
        "treatment",
        "replicate",
    ]
    assert (
        len(df.head(0).resample.compare("x", arm="arm", by="g", control="a", adjust="maxT", details=True))
        == 0
    )
    with pytest.raises(ResampleError, match="control="):
        df.resample.compare("x", arm="arm")
    lonely = frame({"g": [1, 1, 2, 3], "arm": [5, 6, 5, None], "x": [1, 2, 3, 4]})
    for options in {"pairs": "all"}, {"control": 5}:
        with pytest.warns(ResampleWarning, match="2 of 3 groups"):
            rows = records(lonely.resample.compare("x", arm="arm", by="g", **options))
        assert [(row["treatment"], row["p_both"]) for row in rows] == [(6, 1), (None, None), (None, None)]
        assert rows[1]["control"] == 5


@pytest.mark.parametrize("control", ["big", "few"])
@pytest.mark.parametrize("statistic", shared_control.STATISTICS)
def test_a_shared_large_arm_gives_what_a_copy_gives(rng, monkeypatch, statistic, control):
    sizes = {"big": 3300, "few": 2, "some": 7, "many": 50}
    df = pl.DataFrame(
        {
            "arm": np.repeat(list(sizes), list(sizes.values())),
            "x": 100 + rng.poisson(3, 3359) / 10,
            "z": rng.normal(size=3359),
        }
    )
    options = {"arm": "arm", "control": control, "statistic": statistic, "seed": 1}
    built, build = [], shared_control.SharedNull.__init__
    monkeypatch.setattr(shared_control.SharedNull, "__init__", lambda *given: built.append(build(*given)))

    def results():
        tested = df.resample.compare(["x", "z"], n_resamples=40_000, adjust="maxT", details=True, **options)
        return tested, df.resample.compare(["x", "z"], n_resamples=1, distribution=True, **options)[
            "observed"
        ].to_list()

    sharing, observed = results()
    monkeypatch.setattr(shared_control, "STATISTICS", ())
    copying, expected = results()
    assert len(built) == 2
    assert observed == pytest.approx(expected)
    assert sharing["estimate"].to_list() == pytest.approx(copying["estimate"].to_list())
    assert sharing["method"].equals(copying["method"])
    for name in *P_VALUES, *ADJUSTED:
        assert_near(sharing[name], copying[name], 15_000)


def test_spellings_of_one_arm_are_one_arm(frame):
    x = [1, 5, 2, 7, 3, 4, 9, 8, 6]
    expected = records(
        frame({"x": x, "arm": [*"CT" * 4, None]}).resample.permutation_test(
            "x", arm="arm", details=True, seed=1
        )
    )[0]
    for labels, options in (
        (["C", "T", "c", "T "], {"pairs": "all"}),
        (["old", "new", "old ", "new"], {"treatment": "new"}),
    ):
        df = frame({"x": x, "arm": [*labels * 2, " "]})
        (row,) = records(df.resample.compare("x", arm="arm", details=True, seed=1, **options))
        assert row == expected | {"control": labels[0], "treatment": labels[1]}
        assert df.resample.k_sample_test("x", arm="arm")["num_psmps"][0] == 70
    with pytest.raises(ResampleError, match="same label"):
        df.resample.compare("x", arm="arm", control="old", treatment="old")
