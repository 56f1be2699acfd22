"""association_test, against brute force in 60 digits and the figures of dcor."""

import tracemalloc
from collections import Counter
from decimal import Decimal, localcontext
from fractions import Fraction
from itertools import combinations, permutations

import dask.dataframe as dd
import numpy as np
import polars as pl
import polars.selectors as cs
import pytest
from polars.testing import assert_frame_equal
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

import df_resample as dr

STATISTICS = ["distance", "friedman_rafsky"]
both_statistics = pytest.mark.parametrize("statistic", STATISTICS)


def squared_distances(columns, scale):
    columns = [[Fraction(str(value)) for value in column] for column in columns]
    n = len(columns[0])
    variances = [sum((v - sum(column) / n) ** 2 for v in column) if scale else 1 for column in columns]
    varying = [(column, variance) for column, variance in zip(columns, variances) if variance]
    return [[sum((c[i] - c[j]) ** 2 / v for c, v in varying) for j in range(n)] for i in range(n)]


def centred_distances(squares):
    a = np.array([[(Decimal(s.numerator) / s.denominator).sqrt() for s in row] for row in squares])
    means = a.sum(axis=0) / len(a)
    return a - means - means[:, None] + means.sum() / len(a)


def edge_chances(squares):
    """From the definition: two nodes are joined unless a path of shorter edges leads from one to the other."""
    n = len(squares)
    node = [row.index(0) for row in squares]
    size = Counter(node)
    longest = [list(row) for row in squares]
    for k in range(n):
        longest = [[min(row[j], max(row[k], longest[k][j])) for j in range(n)] for row in longest]
    chances = np.zeros((n, n), object)
    for i, j in combinations(range(n), 2):
        if node[i] == node[j]:
            chances[i, j] = Fraction(2, size[node[i]])
        elif squares[i][j] == longest[i][j]:
            chances[i, j] = Fraction(1, size[node[i]] * size[node[j]])
    return chances + chances.T


def brute_force(x, y, statistic, scale=True):
    """The exact p-value and the estimate."""
    with localcontext(prec=60):
        matrix = centred_distances if statistic == "distance" else edge_chances
        a, b = matrix(squared_distances(x, scale)), matrix(squared_distances(y, scale))
        if statistic == "friedman_rafsky":
            pairs = [(i, j) for i, j in combinations(range(len(a)), 2) if a[i, j]]
            sums = [sum(a[i, j] * b[p[i], p[j]] for i, j in pairs) for p in permutations(range(len(a)))]
            return np.mean([each >= sums[0] for each in sums]), float(sums[0])
        whole = [(a * b[np.ix_(p, p)]).sum() for p in permutations(range(len(a)))]
        squared = max(whole[0], 0) / ((a * a).sum() * (b * b).sum()).sqrt()
        return np.mean([each >= whole[0] - Decimal("1e-40") for each in whole]), float(squared) ** 0.5


def on_columns(x, y, **options):
    df = pl.DataFrame(
        {f"{side}{at}": np.array(c) for side, columns in zip("xy", (x, y)) for at, c in enumerate(columns)}
    )
    names = df.columns
    return dr.association_test(df, names[: len(x)], names[len(x) :], details=True, **options).row(
        0, named=True
    )


def frame(groups=3, rows=30):
    rng = np.random.default_rng(5)
    a, b, c, d = rng.normal(size=(4, groups * rows))
    return pl.DataFrame(
        {"g": np.arange(groups * rows) % groups, "a": a, "b": b, "c": a**2 + c, "d": d.round()}
    )


SMALL = {
    "plain": ([[0.31, 1.7, -2.2, 0.9, 5.1, 3.3]], [[1.1, 0.2, 7.9, 2.4, 4.3, -0.35], [3, 1, 4, 15, 9, 2]]),
    "even decimals": ([[0.1, 0.2, 0.3, 0.4, 0.5, 0.6]], [[0.7, 2.1, 1.4, 2.8, 4.2, 3.5]]),
    "far from zero": ([[1e9 + k / 10 for k in range(6)]], [[0.7, 2.1, 1.4, 2.8, 4.2, 3.5]]),
    "lattices": ([[0, 0, 0, 1, 1, 1], [0, 1, 2, 0, 1, 2]], [[0, 1, 2, 3, 0, 3], [0, 1, 2, 3, 3, 0]]),
    "square and centre": ([[0, 0, 0.2, 0.2, 0.1], [0, 0.2, 0, 0.2, 0.1]], [[1, 2, 3, 5, 4], [1, 2, 3, 5, 4]]),
    "flags": ([[0, 0, 0, 1, 1, 1]], [[0, 0, 1, 1, 1, 0]]),
    "equal rows": ([[1, 1, 2, 2, 2, 4], [7] * 6], [[0, 0, 3, 3, 4, 9], [0, 0, 4, 4, 3, 1]]),
    "two rows": ([[1, 2]], [[5, 3]]),
}


@both_statistics
@pytest.mark.parametrize("scale", [True, False])
@pytest.mark.parametrize("case", SMALL)
def test_exact_against_brute_force(case, scale, statistic):
    p, estimate = brute_force(*SMALL[case], statistic, scale)
    found = on_columns(*SMALL[case], statistic=statistic, scale=scale)
    assert (found["method"], found["p_left"]) == ("exact", None)
    assert found["p_both"] == found["p_right"] == pytest.approx(p, abs=1e-12)
    assert found["estimate"] == pytest.approx(estimate, abs=1e-12)


@both_statistics
@pytest.mark.parametrize("case", ["lattices", "square and centre", "equal rows"])
def test_ties_survive_irrational_units(case, statistic):
    x, y = SMALL[case]
    moved = [np.array(column) * 2**0.5 + 1000 / 3 for column in x], [np.array(column) / 7 for column in y]
    expected, found = (on_columns(*sides, statistic=statistic) for sides in ((x, y), moved))
    assert found["p_both"] == expected["p_both"]
    assert found["estimate"] == pytest.approx(expected["estimate"])


@both_statistics
@pytest.mark.parametrize("method", ["monte_carlo", "distinct"])
def test_sampling_agrees_with_the_exact_answer(method, statistic):
    x, y = [[1, 2, 3, 4, 5, 6, 7, 9]], [[3, 1, 1, 8, 4, 9, 7, 7], [0, 1, 1, 0, 1, 0, 0, 1]]
    exact = on_columns(x, y, statistic=statistic, method="exact")
    found = on_columns(x, y, statistic=statistic, method=method, seed=1)
    assert found["method"] == method
    assert abs(found["p_both"] - exact["p_both"]) < 4 * found["mc_se"]


def test_distance_correlation_against_dcor():
    t = np.arange(203.0)
    x, y = [np.sin(t), np.cos(3 * t) * 5], [np.sin(t) ** 2, t % 7, np.sqrt(t)]
    assert on_columns(x, y, scale=False, n_resamples=9)["estimate"] == pytest.approx(
        0.06745750306693758, rel=1e-11
    )


@pytest.mark.parametrize("y", ["c", "d"])
def test_sorting_agrees_with_all_the_pairs(y):
    """A constant column changes no distance, but rules out sorting."""
    df, how = frame(rows=555).with_columns(same=1), {"by": "g", "seed": 1, "n_resamples": 150}
    by_sorting, by_pairs = (
        dr.association_test(df, x, y, distribution=True, **how) for x in ("a", ["a", "same"])
    )
    assert_frame_equal(by_sorting, by_pairs, check_exact=False)


def test_two_flags_keep_their_ties_in_many_rows():
    """Their distance correlation is the size of their correlation."""
    df = pl.DataFrame({"x": [0.1, 0.1, 0.4, 0.4], "y": [0, 1, 0, 1], "n": [5010, 4990, 4990, 5010]})
    found = dr.association_test(df, "x", "y", frequency="n", n_resamples=200, seed=1, distribution=True)
    assert found["observed"][0] == pytest.approx(0.002)
    near = found.filter((pl.col("value") - pl.col("observed")).abs() < 1e-5)
    assert len(near) > 0
    assert (near["value"] == near["observed"]).all()


def test_shared_edges_against_scipy():
    x = np.random.default_rng(2).normal(size=(2, 300))
    y = x + np.random.default_rng(3).normal(size=x.shape) / 5
    a, b = (minimum_spanning_tree(cdist(side.T, side.T)).toarray() > 0 for side in (x, y))
    found = on_columns(x, y, statistic="friedman_rafsky", scale=False, n_resamples=9)
    assert found["estimate"] == ((a | a.T) & (b | b.T)).sum() / 2


@both_statistics
def test_flags_keep_their_power(statistic):
    x = np.arange(2000) % 2
    y = np.where(np.arange(2000) < 400, x, np.arange(2000) // 2 % 2)
    assert on_columns([x], [y], statistic=statistic, n_resamples=99, seed=1)["p_both"] == 0.01


@both_statistics
def test_digits_depend_on_neither_order_threads_nor_other_groups(statistic):
    df = frame(rows=150)
    how = {"by": "g", "statistic": statistic, "seed": 1, "n_resamples": 300, "distribution": True}
    expected = dr.association_test(df, ["a", "b"], "d", threads=1, **how)
    mixed = df.sample(fraction=1, shuffle=True, seed=1).filter(pl.col("g") > 0)
    found = dr.association_test(mixed, ["a", "b"], "d", threads=3, **how)
    assert_frame_equal(found, expected.filter(pl.col("g") > 0), check_exact=True)


@both_statistics
def test_units_do_not_matter(statistic):
    how = {"statistic": statistic, "seed": 1, "n_resamples": 99, "details": True}
    expected = dr.association_test(frame(), ["a", "b"], "c", **how)
    assert_frame_equal(dr.association_test(frame(), ["a", pl.col("b") * 1e200], "c", **how), expected)


@pytest.mark.parametrize("adjust", ["holm", "maxT", "minP"])
def test_every_kind_of_frame(adjust):
    df, how = frame(), {"by": "g", "seed": 1, "n_resamples": 199, "adjust": adjust}
    expected = df.resample.association_test(["a", "b"], ["c", "d"], **how)
    assert expected["permvar"].to_list() == ["a, b"] * 3
    assert (expected["p_both_adj"] >= expected["p_both"]).all()
    assert_frame_equal(dr.association_test(df, cs.by_name("a", "b"), pl.col("c", "d"), **how), expected)
    assert_frame_equal(dr.association_test(df.lazy(), ["a", "b"], ["c", "d"], **how).collect(), expected)
    for found in (
        dr.association_test(df.to_pandas(), ["a", "b"], ["c", "d"], **how),
        dr.association_test(dd.from_pandas(df.to_pandas(), 2), ["a", "b"], ["c", "d"], **how).compute(),
    ):
        assert found["p_both_adj"].tolist() == expected["p_both_adj"].to_list()


def test_an_expression_of_the_other_side_keeps_its_name():
    found = dr.association_test(frame(), pl.col("a").abs(), "a", n_resamples=99, seed=1)
    assert found.select("permvar", "p_both").row(0) == ("a", 0.01)


@both_statistics
def test_frequencies_are_repeated_rows(statistic):
    df = frame().with_columns(n=pl.int_range(90) % 4)
    long = df[np.repeat(np.arange(90), df["n"])]
    how = {"by": "g", "statistic": statistic, "seed": 1, "n_resamples": 99, "details": True}
    expected = dr.association_test(long, "a", "c", **how)
    assert_frame_equal(dr.association_test(df, "a", "c", frequency="n", **how), expected)


def test_stopping_early():
    found = dr.association_test(frame(), "b", "d", alpha=0.001, seed=1)
    assert found["num_psmps"][0] < 1000


@both_statistics
def test_groups_that_cannot_be_tested(statistic):
    df = pl.DataFrame(
        {
            "g": [0, 1, 2, 2, 3, 3, 4, 4, 4, 4],
            "x": [None, 1, 5, 5, 1, 2, 1, 2, 4, 8],
            "y": [1, 1, 1, 2, 3, 3, 1, 2, 4, None],
        }
    )
    with pytest.warns(dr.ResampleWarning):
        found = dr.association_test(df, "x", "y", by="g", statistic=statistic, details=True)
    assert found["note"][1:].to_list() == ["it has only one pair", "x is constant", "y is constant", None]
    assert found["p_both"].is_null().to_list() == [True] * 4 + [False]
    assert found["n_missing"].to_list() == [1, 0, 0, 0, 1]
    assert dr.association_test(df.clear(), "x", "y", by="g", statistic=statistic).is_empty()


def test_memory_does_not_grow_with_the_groups():
    def peak(groups):
        tracemalloc.start()
        try:
            dr.association_test(frame(groups, rows=1000), ["a", "b"], "c", by="g", n_resamples=1, threads=1)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    one_triangle = 4 * 1000**2
    peak(1)  # loads the kernels
    assert peak(40) - peak(20) < 2 * one_triangle


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "one_pass"}, "never holds"),
        ({"method": "importance"}, "sums of scores"),
        ({"method": "exact"}, "out of reach"),
        ({"statistic": "pearson"}, "not one of"),
        ({"statistic": max}, "not one of"),
        ({"alpha": 0.05, "alternative": "less"}, "no left tail"),
        ({"y": ["c", "a"]}, "both x and y"),
        ({"y": []}, "empty list"),
        ({"scale": "yes"}, "True or False"),
        ({"frequency": pl.lit(200).alias("n"), "y": ["c", "d"]}, "at most 10,000"),
        ({"frequency": pl.lit(10**9).alias("n"), "statistic": "friedman_rafsky"}, "at most 50,000"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_refusals(options, message):
    with pytest.raises(dr.ResampleError, match=message):
        dr.association_test(frame(), **{"x": "a", "y": "c"} | options)
