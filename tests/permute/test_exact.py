"""Exact tests: the tours, the three algorithms for sums, and published answers."""

import math
from fractions import Fraction

import numpy as np
import polars as pl
import pytest
from scipy import stats

from df_resample import ResampleError
from df_resample.core import exhaustive
from df_resample.core.design import Design
from df_resample.frames.rows import Rows
from df_resample.kernels.exact import tour_updates, tours
from df_resample.permute.exact import convolved, exact_plan, meeting_in_the_middle
from df_resample.runtime import scheduler
from df_resample.runtime.costs import NS
from df_resample.runtime.pieces import Source
from tests import oracles, published
from tests.helpers import P_VALUES, arms, only, records


def two_arms(df, **options):
    return df.resample.permutation_test("x", arm="arm", **{"method": "exact"} | options)


@pytest.mark.parametrize("buffer", [1 << 18, 50, 7, 1])
@pytest.mark.parametrize(
    "cells",
    [
        ["01"] * 6,
        ["0000111"],
        ["0111111"],
        ["0000000011"],
        ["0011122"],
        ["01234"],
        ["011", "22", "0202", "12"],
        ["0"],
    ],
    ids=str,
)
def test_a_tour_visits_every_arrangement_once_by_single_swaps(monkeypatch, cells, buffer):
    monkeypatch.setattr(scheduler, "BUFFER", buffer)
    labels = [int(c) for cell in cells for c in cell]
    strata = [at for at, cell in enumerate(cells) for _ in cell]
    rows = Rows(np.array([0, len(labels)]), {}).having(arm=np.array(labels), stratum=np.array(strata))
    design, seen = Design.of(rows, np.zeros(1, np.uint64)), []
    for batch in exact_plan.pieces(design, np.array([0]), Source(None, np.ones(1), np.ones(1)))[0]:
        out = np.empty((batch.size, len(labels)), np.int32)
        tour_updates.written_out(
            tours.walk(design.parts, design.unit_offsets, batch), design.unit_offsets, batch, out.ravel()
        )
        for piece in np.split(out, batch.offsets[1:-1]):
            assert ((piece[1:] != piece[:-1]).sum(axis=1) == 2).all()
        seen += out.tolist()
    assert sorted(seen) == sorted(oracles.relabellings(labels, strata))


def test_published_p_values():
    row = only(two_arms(arms(*published.REACTION), statistic="wilcoxon"))
    assert (row["p_right"], round(row["p_both"], 4), row["num_psmps"]) == (1430 / 27132, 0.1054, 27132)
    pressure = arms(*published.PRESSURE)
    assert only(two_arms(pressure), "p_right", "p_both") == (77 / 1365, 142 / 1365)
    assert only(two_arms(pressure, two_sided="double"), "p_both") == (154 / 1365,)
    assert only(two_arms(pressure, statistic="wilcoxon"), *P_VALUES) == (1317 / 1365, 74 / 1365, 135 / 1365)
    assert only(two_arms(arms([1.0, 2, 3, 4], [1.5, 2, 2.5]), statistic="ansari"), "p_left", "p_both") == (
        7 / 35,
        12 / 35,
    )
    mice = published.MICE.resample.k_sample_test("x", arm="arm", statistic="savage", method="exact")
    assert only(mice, "p_both", "num_psmps") == (33696 / 756756, 756756)
    darwin = published.DARWIN.resample.paired_test("x", method="exact")
    assert only(darwin, "p_right", "p_both") == pytest.approx((863 / 32768, 1726 / 32768), rel=1e-14)
    shown = published.DARWIN.resample.paired_test("x", method="exact", distribution=True)
    assert (shown["value"] > shown["observed"]).sum() == 835  # Diaconis and Holmes (1994)


@pytest.fixture(params=["tour", "convolution", "halves", "halves with rows apart"])
def algorithm(request, monkeypatch):
    """Forces one algorithm for sums, and checks afterwards that it ran."""
    calls = []
    if request.param == "tour":
        monkeypatch.setattr(NS, "exact_worth_planning", math.inf)
        yield
        return
    chosen = convolved.Convolution if request.param == "convolution" else meeting_in_the_middle.Halves
    tails, price = chosen.tails, meeting_in_the_middle._price
    monkeypatch.setattr(chosen, "tails", lambda *given: calls.append(1) or tails(*given))
    monkeypatch.setattr(
        exact_plan.SumNull,
        "tour_prices",
        lambda null: (np.full(null.design.count, 1e7), np.ones(null.design.count)),
    )
    monkeypatch.setattr(NS, "convolution_cell", 0 if chosen is convolved.Convolution else 1e12)
    monkeypatch.setattr(meeting_in_the_middle, "_best_cut", meeting_in_the_middle._best_cut.__wrapped__)
    if "apart" in request.param:
        monkeypatch.setattr(
            meeting_in_the_middle,
            "_price",
            lambda s, at, left, apart: price(s, at, left, apart) if apart == 2 else math.inf,
        )
    yield
    assert calls


def test_the_algorithms_agree_with_brute_force(rng, algorithm):
    for _ in range(25):
        size = rng.integers(5, 11)
        x = [float(f"{k + 10**6}e-2") for k in rng.integers(0, rng.choice([3, 12, 900]), size)]
        labels = ["T", "C", *rng.choice(["T", "C"], size - 2)]
        strata = [0, 0, *rng.integers(0, rng.integers(1, 4), size - 2).tolist()]
        df = pl.DataFrame({"x": x, "arm": labels, "s": strata, "y": x[::-1]})
        if df.filter(s=0)["x"].n_unique() == 1:
            continue
        for statistic in "sum", "wilcoxon", "ansari":
            if statistic == "ansari" and len(set(oracles.scores(x, oracles.RULES["ansari"])[:2])) == 1:
                continue
            found = only(two_arms(df, strata="s", statistic=statistic), *P_VALUES)
            assert found == pytest.approx(oracles.two_sample(x, labels, statistic, strata), rel=1e-13)
        if x != x[::-1]:
            found = only(df.resample.paired_test("x", "y", method="exact"), *P_VALUES)
            assert found == pytest.approx(oracles.paired(x, x[::-1], "sum"), rel=1e-13)


@pytest.mark.parametrize("statistic", ["sum", "savage", "normal_scores"])
def test_meeting_in_the_middle_agrees_with_the_tour_off_the_grid(rng, monkeypatch, statistic):
    df = arms(rng.choice(rng.normal(size=15), 13), rng.integers(-5, 5, 10) / 3)
    quick = only(two_arms(df, statistic=statistic), *P_VALUES)
    monkeypatch.setattr(NS, "exact_worth_planning", math.inf)
    assert only(two_arms(df, statistic=statistic), *P_VALUES) == pytest.approx(quick, rel=1e-14)


def test_tiny_tails_are_right_in_relative_terms():
    row = only(two_arms(arms(range(70, 140), range(70)), statistic="wilcoxon"))
    assert (row["p_right"], row["num_psmps"]) == (
        pytest.approx(1 / math.comb(140, 70), rel=1e-11, abs=0),
        None,
    )
    df = arms(np.arange(10_000) < 5600, np.arange(10_000) < 4600)
    assert only(two_arms(df), "p_right") == pytest.approx(
        (stats.hypergeom.sf(5599, 20_000, 10_200, 10_000),), rel=1e-9, abs=0
    )
    signs = pl.DataFrame({"x": np.arange(1, 73) / 100}).resample.paired_test("x", method="exact")
    assert only(signs, "num_psmps", "p_right", "p_left") == (
        None,
        pytest.approx(2.0**-72, rel=1e-12, abs=0),
        1,
    )
    counts = [
        pl.DataFrame({"x": [1] * n}).resample.paired_test("x", method="exact")["num_psmps"][0]
        for n in (62, 63)
    ]
    assert counts == [2**62, None]


def test_mid_sized_tests_agree_with_scipy(rng):
    t, c = rng.normal(0.3, 1, 45), rng.normal(size=60)
    expected = stats.mannwhitneyu(t, c, method="exact").pvalue
    assert only(two_arms(arms(t, c), statistic="wilcoxon"), "p_both") == pytest.approx((expected,), rel=1e-10)
    signed = pl.DataFrame({"x": t}).resample.paired_test("x", statistic="wilcoxon", method="exact")
    assert only(signed, "p_both") == pytest.approx((stats.wilcoxon(t, method="exact").pvalue,), rel=1e-10)
    assert only(two_arms(arms(t[:9], c[:10]), statistic="ks"), "p_both") == pytest.approx(
        (stats.ks_2samp(t[:9], c[:10]).pvalue,)
    )


@pytest.mark.parametrize("statistic", ["sum", "welch_t", "median"])
def test_an_exact_result_ignores_seed_threads_and_row_order(rng, statistic):
    df = arms(rng.normal(size=9), rng.normal(size=10))
    first = two_arms(df, statistic=statistic, seed=1, threads=1, details=True)
    assert first.equals(two_arms(df.reverse(), statistic=statistic, threads=3, details=True))
    assert only(first, "mc_se", "method", "seed") == (0, "exact", None)


def test_auto_is_exact_where_that_is_no_more_work(rng):
    df = arms(rng.normal(size=4), rng.normal(size=4))
    found = [
        only(two_arms(df, method="auto", n_resamples=m, details=True), "method", "num_psmps")
        for m in (70, 69)
    ]
    assert found[0] == ("exact", 70)
    assert found[1][1] == 69


@pytest.mark.parametrize("statistic", ["sum", "welch_t"])
def test_a_large_exact_distribution_is_weighted(rng, monkeypatch, statistic):
    df = arms(rng.integers(0, 99, 9), rng.integers(0, 99, 9))
    full = two_arms(df, statistic=statistic, distribution=True)
    for module in "permute.exact.exact_plan", "permute.distribution", "core.exhaustive":
        monkeypatch.setattr(f"df_resample.{module}.MOST_LISTED", 2000)
    monkeypatch.setattr(exhaustive, "SHOWN_BINS", 1000)
    short = two_arms(df, statistic=statistic, distribution=True)
    assert len(short) <= 1000 < len(full) == math.comb(18, 9)
    for power in 0, 1, 2:
        assert short["weight"].dot(short["value"] ** power) == pytest.approx(
            (full["value"] ** power).mean(), rel=1e-4, abs=1e-12
        )


def test_what_is_out_of_reach_is_refused_with_its_size(rng):
    df = arms(rng.normal(size=100), rng.normal(size=100)).with_columns(g=pl.lit("big"))
    with pytest.raises(ResampleError, match=r"g='big' has 9.1e58 arrangements.*monte_carlo"):
        two_arms(df, by="g")
    with pytest.raises(ResampleError, match="2.4e18 arrangements"):
        df.head(20).resample.correlation_test("x", "x", method="exact")
    assert records(two_arms(df[98:], statistic="welch_t"))[0]["num_psmps"] == Fraction(102 * 101, 2)
