"""Distinct arrangements, and stopping early."""

from collections import Counter
from itertools import combinations

import numpy as np
import polars as pl
import pytest

from df_resample import ResampleError, n_resamples_for
from df_resample.kernels.statistics.families import settled_sides
from df_resample.permute.sampling import distinct, early_stopping
from tests.helpers import arms, assert_follows, only

POWERS = [2.0**i for i in range(50)]
CASES = {  # in each, the statistic tells every arrangement from every other
    "words": ("permutation_test", {"x": POWERS[:5], "arm": list("TCTCC")}, {"arm": "arm"}, 10),
    "larger treatment": ("permutation_test", {"x": POWERS[:5], "arm": list("TCTTC")}, {"arm": "arm"}, 10),
    "strata": (
        "permutation_test",
        {"x": POWERS[:6], "arm": list("TCCTTC"), "s": [0, 0, 0, 1, 1, 1]},
        {"arm": "arm", "strata": "s"},
        9,
    ),
    "welch": (
        "permutation_test",
        {"x": POWERS[:5], "arm": list("TCTCC")},
        {"arm": "arm", "statistic": "welch_t"},
        10,
    ),
    "pairs": ("paired_test", {"x": [1, -2, 4]}, {}, 8),
    "arms": (
        "k_sample_test",
        {"x": POWERS[:4], "arm": list("abcc")},
        {"arm": "arm", "statistic": lambda a, b, c: a[0] + 100 * b[0]},
        12,
    ),
    "columns": ("correlation_test", {"x": [1, 10, 100], "y": [1, 2, 4]}, {"other": "y"}, 6),
}


def copies(columns, count):
    return pl.DataFrame({"g": range(count)}).join(
        pl.DataFrame(columns), how="cross", maintain_order="left_right"
    )


@pytest.mark.parametrize("listed", [True, False])
@pytest.mark.parametrize("plus_one", [True, False])
@pytest.mark.parametrize("case", CASES)
def test_every_set_of_distinct_arrangements_is_equally_likely(monkeypatch, case, plus_one, listed):
    monkeypatch.setattr(distinct, "_MOST_LISTED", 1000 * listed)
    name, columns, options, total = CASES[case]
    options = options | {
        "by": "g",
        "method": "distinct",
        "plus_one": plus_one,
        "seed": 1,
        "distribution": True,
    }
    shown = getattr(copies(columns, 900).resample, name)("x", n_resamples=2, **options)
    values, codes = np.unique(shown["value"], return_inverse=True)
    assert len(values) == total - plus_one
    assert (shown["observed"][0] in values) != plus_one
    first, second = codes.reshape(-1, 2).T
    pairs = [(a, b) for pair in combinations(range(len(values)), 2) for a, b in (pair, pair[::-1])]
    assert_follows(first * 100 + second, {a * 100 + b: 1 / len(pairs) for a, b in pairs})
    nearly_all = getattr(copies(columns, 50).resample, name)("x", n_resamples=total - 1, **options)
    assert nearly_all.group_by("g").agg(pl.col("value").n_unique())["value"].to_list() == [total - 1] * 50


@pytest.mark.parametrize("flip", [False, True])
def test_distinct_in_a_large_sparse_group(rng, flip):
    df = arms(*(rng.normal(size=size) for size in ((98, 2) if flip else (2, 98))))
    shown = df.resample.permutation_test("x", arm="arm", n_resamples=4900, seed=1, distribution=True)
    assert shown["value"].n_unique() == 4900
    assert shown["observed"][0] not in shown["value"]


def test_the_choice_of_method_and_counts_past_64_bits(rng):
    def run(size, m, method="auto"):
        df = arms(rng.normal(size=size), rng.normal(size=size))
        return only(
            df.resample.permutation_test("x", arm="arm", n_resamples=m, method=method, details=True),
            "method",
            "num_psmps",
        )

    assert [run(10, m)[0] for m in (184_756, 184_755, 185, 184)] == [
        "exact",
        "distinct",
        "distinct",
        "monte_carlo",
    ]
    assert run(3, 999, "distinct") == ("exact", 20)
    assert run(35, 999, "distinct") == run(500, 999, "distinct") == ("distinct", 999)


def test_distinct_halves_the_variance_at_half_the_arrangements(rng):
    df = copies({"x": rng.normal(size=14), "arm": ["T"] * 5 + ["C"] * 9}, 6000)
    options = {"arm": "arm", "by": "g", "n_resamples": 1001, "plus_one": False, "seed": 1, "details": True}
    plain, apart = (
        df.resample.permutation_test("x", method=method, **options) for method in ("monte_carlo", "distinct")
    )
    assert apart["p_both"].var() / plain["p_both"].var() == pytest.approx(
        (2002 - 1001) / (2002 - 1), rel=0.08
    )
    for result in plain, apart:
        assert result["mc_se"].mean() == pytest.approx(result["p_both"].std(), rel=0.04)


def test_resamples_for_a_precision():
    assert n_resamples_for() == n_resamples_for(alpha=0.05, cv=0.10) == n_resamples_for(se=0.005) == 1901
    assert n_resamples_for(0.01, 0.1) == 9901
    with pytest.raises(ResampleError, match="Pass one"):
        n_resamples_for(cv=0.1, se=0.1)


def test_the_chance_of_ever_stopping_at_the_level_itself_is_within_the_risk():
    alive, stopped = np.ones(1), 0.0
    for n in range(1, 4001):
        alive = np.convolve(alive, [0.95, 0.05])
        ends = settled_sides(np.arange(n + 1.0), np.full(n + 1, float(n)), 0.05, early_stopping.RISK) != 0
        stopped += alive[ends].sum()
        alive[ends] = 0
    assert 0 < stopped < early_stopping.RISK


@pytest.mark.parametrize(
    ("tail", "options"),
    [("p_both", {}), ("p_both", {"two_sided": "double"}), ("p_left", {"alternative": "left"})],
)
def test_early_stopping_decides_as_the_exact_test_does(rng, tail, options):
    x = rng.normal(size=(1500, 18)) - (np.arange(18) < 9) * (np.arange(1500)[:, None] < 200)
    df = pl.DataFrame(
        {"g": np.repeat(range(1500), 18), "x": x.ravel(), "arm": (["T"] * 9 + ["C"] * 9) * 1500}
    )
    shared = {"arm": "arm", "by": "g", "two_sided": options.get("two_sided")}
    exact = df.resample.permutation_test("x", method="exact", **shared)
    quick = df.resample.permutation_test(
        "x", alpha=0.05, max_resamples=20_000, seed=1, details=True, **shared | options
    )
    undecided = quick["note"].is_not_null()
    assert ((quick[tail] <= 0.05) != (exact[tail] <= 0.05)).filter(~undecided).sum() == 0
    assert set(quick["num_psmps"].filter(undecided)) == {20_000}
    assert (exact[tail].filter(undecided) - 0.05).abs().max() < 0.02
    assert Counter(quick["num_psmps"]).most_common(1)[0][0] <= 64


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alternative": "left"}, "need alpha="),
        ({"alpha": 0.05, "adjust": "holm"}, "Pass one"),
        ({"alpha": 0.05, "method": "distinct"}, "independent"),
        ({"alpha": 0.05, "alternative": "left", "statistic": "ks"}, "no left tail"),
        ({"adjust": "max_T"}, "Did you mean 'maxT'"),
    ],
)
def test_options_that_clash(options, message):
    with pytest.raises(ResampleError, match=message):
        arms([1, 2], [3, 4]).resample.permutation_test("x", arm="arm", **options)
