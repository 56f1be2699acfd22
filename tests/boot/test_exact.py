"""The exhaustive bootstrap, the jackknife after it, and Hartigan's intervals."""

import math
from fractions import Fraction
from itertools import combinations, combinations_with_replacement, product

import numpy as np
import polars as pl
import pytest
from scipy import stats

from df_resample import ResampleError, ResampleWarning
from df_resample.core import exhaustive
from df_resample.kernels.exact import compositions
from tests.helpers import SUMMARY, degenerate, only, records
from tests.published import DARWIN, LAW, PATCH

from .test_statistics import REFERENCE, boot, reference

X, Y = np.array([0.3, 0.1, 0.3, 0.8, 0.0]), np.array([2.0, 1, 5, 1, 4])
SMALL = pl.DataFrame({"x": X, "y": Y, "s": [0, 1, 0, 1, 1], "c": [0, 1, 1, 2, 3], "arm": list("TCTCC")})


def plain_summary(values, level=0.025):
    values = np.asarray(values)[~np.isnan(values)]
    return (
        values.mean(),
        values.std(),
        *np.quantile(values, [level, 1 - level], method="averaged_inverted_cdf"),
    )


@pytest.fixture(params=["listed", "binned"])
def memory(request, monkeypatch):
    if request.param == "binned":
        monkeypatch.setattr(exhaustive, "MOST_LISTED", 4)
        monkeypatch.setattr(exhaustive, "_BINS", 8)


@pytest.mark.parametrize(("size", "n"), [(1, 3), (2, 5), (3, 3), (4, 4), (5, 2), (6, 5), (7, 1), (5, 8)])
def test_the_tour_moves_one_draw_at_a_time_through_every_composition(size, n):
    ways, factorials = math.comb(size + n - 1, n), np.array([math.lgamma(k + 1) for k in range(n + 1)])
    items = compositions.Items(
        np.array([0, size]), np.array([n]), np.array([ways]), np.full(size, -math.log(size)), factorials
    )
    listed = np.empty((ways, n), np.int64)
    counts, logs, _ = compositions.tour(items, np.eye(size, 8), 0, ways, listed)
    assert sorted(map(tuple, listed)) == list(combinations_with_replacement(range(size), n))
    assert (np.abs(np.diff(counts, axis=0)).sum(axis=1) == 2).all()
    assert np.exp(logs) == pytest.approx(stats.multinomial.pmf(counts[:, :size], n, [1 / size] * size))
    for rank in range(ways):
        assert (compositions.tour(items, np.eye(size, 8), rank, 1, listed[:0])[0] == counts[rank]).all()


@pytest.mark.parametrize("name", REFERENCE)
@degenerate
def test_every_statistic_and_design_matches_enumeration(memory, name):
    def values(samples):
        return np.array([reference(name, X[list(rows)], Y[list(rows)]) for rows in samples])

    first, second = list(product([0, 2], repeat=2)), list(product([1, 3, 4], repeat=3))
    for design, expected in [
        ({"sample_size": 4}, values(product(range(5), repeat=4))),
        ({"cluster": "c"}, values(sum(each, ()) for each in product([(0,), (1, 2), (3,), (4,)], repeat=4))),
        ({"arm": "arm"}, np.subtract.outer(values(first), values(second)).ravel()),
    ]:
        if name == "corr" and "arm" in design:
            continue
        result = boot(SMALL, name, method="exact", confidence_level=0.5, **design)
        assert only(result, "bmean", "bstd", "b250", "b750") == pytest.approx(
            plain_summary(expected, 0.25), abs=1e-12
        )


@pytest.mark.parametrize("interval", ["basic", "normal", "bca", "studentized"])
def test_exact_intervals_are_the_limit_of_sampled_ones(memory, rng, interval):
    df = pl.DataFrame({"x": rng.gamma(4, size=9)})
    exact, sampled = (
        only(boot(df, interval=interval, method=method, n_resamples=400_000), *SUMMARY)
        for method in ("exact", "monte_carlo")
    )
    assert exact == pytest.approx(sampled, abs=0.06 * exact[1])


def test_published_exhaustive_bootstraps():
    patch = PATCH.select(x=pl.col("new") - pl.col("old"), y=pl.col("old") - pl.col("placebo"))
    row = only(boot(patch, "ratio", method="exact", details=True))
    assert [row[name] for name in SUMMARY] == pytest.approx(
        [-0.06354559, 0.10231381, -0.23123190, 0.16588517], abs=1e-8
    )
    assert (row["num_bsmps"], row["estimate"]) == (6435, pytest.approx(-0.0713061, abs=1e-7))
    narrow = boot(patch, lambda x, y: x.sum() / y.sum(), other="y", method="exact", confidence_level=0.9)
    assert only(narrow, "b050", "b950") == pytest.approx((-0.21145539, 0.12095834), abs=1e-8)
    law = LAW.select(x="lsat", y="gpa")
    row = only(boot(law, "corr", method="exact", details=True))
    assert [row[name] for name in SUMMARY] == pytest.approx(
        [0.77064508, 0.13355976, 0.45955562, 0.96184566], abs=1e-8
    )
    assert row["note"].startswith("15 of 77558760 ")
    assert only(boot(law, "corr", method="exact", confidence_level=0.9), "b050", "b950") == pytest.approx(
        (0.52306511, 0.94753069), abs=1e-8
    )


def test_it_ignores_seed_threads_and_row_order_and_bins_a_large_distribution(rng):
    df = pl.DataFrame({"x": rng.normal(size=12)})
    result = boot(df, method="exact", threads=1, details=True)
    assert result.equals(boot(df.reverse(), method="exact", threads=3, seed=None, details=True))
    assert only(result, "bmean", "bstd") == pytest.approx(
        (df["x"].mean(), df["x"].std(ddof=0) / 12**0.5), rel=1e-12
    )
    shown = boot(df, method="exact", distribution=True)
    assert len(shown) <= exhaustive.SHOWN_BINS
    assert (shown["weight"].sum(), shown["weight"].dot(shown["value"])) == pytest.approx((1, df["x"].mean()))
    assert boot(SMALL, method="exact", distribution=True)["weight"].max() == pytest.approx(120 / 5**5)


def test_few_distinct_values_reach_far_and_the_rest_is_refused(rng):
    result = boot(pl.DataFrame({"x": np.arange(500) < 40}), "sum", method="exact")
    assert only(result, *SUMMARY) == pytest.approx(
        (40, stats.binom.std(500, 0.08), *stats.binom.interval(0.95, 500, 0.08))
    )
    with pytest.raises(ResampleError, match="5.9e16 compositions.*monte_carlo"):
        boot(pl.DataFrame({"x": rng.normal(size=30)}), method="exact")


def test_exact_regression():
    fits = [
        np.polyfit(Y[list(r)], X[list(r)], 1)[0] for r in product(range(5), repeat=5) if np.ptp(Y[list(r)])
    ]
    slope = records(SMALL.resample.bootstrap_ols("x", "y", method="exact"))[1]
    assert [slope[name] for name in SUMMARY] == pytest.approx(plain_summary(fits))


@pytest.mark.parametrize("name", ["mean", "median", "corr"])
def test_the_jackknife_after_is_the_bootstrap_without_the_row(memory, frame, name):
    df = frame({"x": [None, *X], "y": [1.0, *Y]})
    options = {"statistic": name, "seed": 1, **REFERENCE[name][0]}
    exact = records(df.resample.jackknife_after_bootstrap("x", method="exact", **options))
    sampled = records(df.resample.jackknife_after_bootstrap("x", n_resamples=60_000, details=True, **options))
    assert [row["row"] for row in exact] == [row["row"] for row in sampled] == [1, 2, 3, 4, 5]
    for at, (row, near) in enumerate(zip(exact, sampled)):
        expected = only(
            boot(SMALL.filter(pl.int_range(5) != at), name, sample_size=5, method="exact"), *SUMMARY
        )
        assert [row[each] for each in SUMMARY] == pytest.approx(expected, abs=1e-12)
        assert (near["bmean"], near["bstd"]) == pytest.approx(expected[:2], abs=0.04 * expected[1])
    assert name == "corr" or sampled[0]["num_bsmps"] == pytest.approx(60_000 * 0.8**5, rel=0.03)


@degenerate
def test_the_jackknife_after_with_groups_arms_and_clusters():
    result = SMALL.resample.jackknife_after_bootstrap("x", by="s", method="exact")
    assert result.columns == ["s", "row", *SUMMARY]
    assert list(zip(result["row"], result["bmean"])) == [
        (0, 0.3),
        (2, 0.3),
        (1, pytest.approx(0.4)),
        (3, pytest.approx(0.05)),
        (4, pytest.approx(0.45)),
    ]
    difference = SMALL.resample.jackknife_after_bootstrap("x", arm="arm", n_resamples=50_000, seed=1)
    assert difference["bmean"].to_list() == pytest.approx([0, -0.1, 0, 0.25, -0.15], abs=0.01)
    clustered = SMALL.resample.jackknife_after_bootstrap("x", cluster="c", method="exact")
    assert clustered["bmean"][1] == clustered["bmean"][2] == pytest.approx(1.1 / 3)
    with pytest.warns(ResampleWarning, match="3 rows are in every"):
        SMALL.resample.jackknife_after_bootstrap("x", by="c")
    assert len(SMALL.head(0).resample.jackknife_after_bootstrap("x", by="c", details=True)) == 0


@pytest.mark.parametrize("statistic", ["mean", "median", np.mean])
def test_hartigan_matches_enumeration(memory, frame, statistic):
    x = DARWIN["x"].to_numpy()[:9] / 8
    function = np.median if statistic == "median" else np.mean
    values = sorted(function(subset) for size in range(1, 10) for subset in combinations(x, size))
    row = only(frame({"x": x}).resample.hartigan_interval("x", statistic=statistic, confidence_level=0.9))
    assert row == pytest.approx(
        {"estimate": function(x), "lower": values[24], "upper": values[-25], "coverage": Fraction(462, 512)}
    )


def test_m_estimates_solve_their_equations(rng):
    x = rng.standard_t(2, 15)
    scale = stats.median_abs_deviation(x, scale="normal")
    huber, biweight = (
        only(pl.DataFrame({"x": x}).resample.hartigan_interval("x", statistic=name))
        for name in ("huber", "biweight")
    )
    assert np.clip((x - huber["estimate"]) / scale, -1.345, 1.345).sum() == pytest.approx(0, abs=1e-9)
    u = (x - biweight["estimate"]) / scale / 4.685
    assert (u * (1 - u * u).clip(0) ** 2).sum() == pytest.approx(0, abs=1e-9)
    assert biweight["lower"] < biweight["estimate"] < biweight["upper"]


@pytest.mark.parametrize(
    ("rows", "statistic", "coverage"), [(4, "mean", 7 / 8), (8, "median", 232 / 256), (70, "mean", 0.9)]
)
def test_hartigan_covers_as_it_says_on_cauchy_data(rng, rows, statistic, coverage):
    df = pl.DataFrame({"g": np.repeat(range(2000), rows), "x": rng.standard_cauchy(2000 * rows)})
    result = df.resample.hartigan_interval(
        "x", by="g", statistic=statistic, confidence_level=0.9, n_resamples=99, seed=1
    )
    assert set(result["coverage"]) == {coverage}
    assert ((result["lower"] < 0) & (result["upper"] > 0)).mean() == pytest.approx(coverage, abs=0.03)


def test_hartigan_edges(frame):
    df = frame({"g": [1, 1, 2], "x": [1.0, 3.0, None]})
    with pytest.warns(ResampleWarning, match="1 of 2"):
        first, second = records(df.resample.hartigan_interval(["x"], by="g", details=True))
    assert (first["lower"], first["upper"], first["coverage"], second["lower"]) == (1, 3, 0.5, None)
    assert sorted(df.head(2).resample.hartigan_interval("x", distribution=True)["value"]) == [1, 2, 3]
    for options in {"details": True}, {"distribution": True}:
        assert len(df.head(0).resample.hartigan_interval("x", **options)) == 0
    with pytest.raises(ResampleError, match="subsets"):
        frame({"x": range(99)}).resample.hartigan_interval("x", method="exact")
