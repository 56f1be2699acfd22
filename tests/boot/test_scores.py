"""The AUC and the average precision, against rational brute force, typed figures and DeLong's variance."""

import math
from collections import Counter
from fractions import Fraction
from itertools import product

import numpy as np
import polars as pl
import pytest

from df_resample import ResampleError, ResampleWarning, bootstrap

pytestmark = pytest.mark.filterwarnings("ignore::df_resample.ResampleWarning")

BOTH = ["auc", "average_precision"]
OPTIONS = {"other": "y", "seed": 1, "details": True}
NUMBERS = ["estimate", "bmean", "bstd", "b025", "b975"]


def auc(x, y):
    pairs = [(a > b) + (a >= b) for a, b in product(x[y == 1].tolist(), x[y == 0].tolist())]
    return float(Fraction(sum(pairs), 2 * len(pairs))) if pairs else math.nan


def average_precision(x, y):
    if y.min() == y.max():
        return math.nan
    precisions = [Fraction(int(y[x >= a].sum()), int((x >= a).sum())) for a in x[y == 1]]
    return float(sum(precisions) / len(precisions))


def placements(x, y):
    """Of the positives and of the negatives."""
    upper, lower = x[y == 1], x[y == 0]

    def below(values, others):
        others = np.sort(others)
        return (others.searchsorted(values) + others.searchsorted(values, "right")) / (2 * len(others))

    return below(upper, lower), 1 - below(lower, upper)


def quick_auc(x, y):
    return placements(x, y)[0].mean()


def models(n, share=0.4, digits=1, seed=0):
    rng = np.random.default_rng(seed)
    y = rng.random(n) < share
    x = rng.normal(y * 1.0)
    row = np.arange(n)
    columns = {"x": x.round(digits), "old": (x + rng.normal(size=n)).round(digits), "y": y}
    return pl.DataFrame(columns | {"s": row % 3, "c": row // 3, "arm": row % 2, "f": rng.integers(20, 90, n)})


def columns(df, *names):
    return [df[name].to_numpy().astype(float) for name in names]


def test_the_figures_in_scikit_learns_manual():
    df = pl.DataFrame({"x": [0.1, 0.4, 0.35, 0.8], "y": [0, 0, 1, 1]})
    found = bootstrap(df, "x", statistic=BOTH, **OPTIONS)
    assert found["estimate"].to_list() == pytest.approx([0.75, 5 / 6])


@pytest.mark.parametrize("oracle", [auc, average_precision])
@pytest.mark.parametrize("baseline", [None, "old"])
def test_the_exact_bootstrap_is_that_of_brute_force(oracle, baseline):
    df = pl.DataFrame({"x": [1, 2, 2, 3, 0], "old": [2, 1, 3, 3, 2], "y": [0, 1, 0, 1, 1]})
    x, old, y = columns(df, "x", "old", "y")
    values, times = [], []
    for rows, count in Counter(tuple(sorted(rows)) for rows in product(range(5), repeat=5)).items():
        rows = list(rows)
        values += [oracle(x[rows], y[rows]) - (oracle(old[rows], y[rows]) if baseline else 0)]
        times += [count]
    values = np.repeat(values, times)
    found = bootstrap(df, "x", statistic=oracle.__name__, baseline=baseline, method="exact", **OPTIONS)
    assert found.select("bmean", "bstd").row(0) == pytest.approx((np.nanmean(values), np.nanstd(values)))


@pytest.mark.parametrize("design", [{}, {"cluster": "c"}, {"strata": "y"}, {"strata": "s"}], ids=str)
def test_a_list_meets_the_resamples_of_a_callable(design):
    statistics = [*BOTH, lambda x, y: auc(x, y), lambda x, y: average_precision(x, y)]
    found = bootstrap(models(30), "x", statistic=statistics, n_resamples=40, **design, **OPTIONS)
    numbers = found.select(NUMBERS).to_numpy()
    assert numbers[:2] == pytest.approx(numbers[2:])


@pytest.mark.parametrize(
    "design",
    [
        {},
        {"cluster": "c"},
        {"baseline": "old"},
        {"baseline": "old", "effect": "lift", "cluster": "c"},
        {"arm": "arm", "effect": "ratio"},
        {"arm": "arm", "cluster": "c"},
        {"arm": "arm", "cluster": "c", "baseline": "old"},
    ],
    ids=str,
)
def test_bca_is_that_of_a_callable(design):
    options = {"interval": "bca", "n_resamples": 300, **design, **OPTIONS}
    named, called = (bootstrap(models(72), "x", statistic=each, **options) for each in ("auc", quick_auc))
    assert named.select(NUMBERS).row(0) == pytest.approx(called.select(NUMBERS).row(0))


def test_the_jackknife_of_quantiles_pairs_up_with_the_baselines():
    df = models(31, digits=6).with_columns(pl.col("x").exp())
    found = bootstrap(
        df,
        "x",
        baseline="old",
        statistic=["median", lambda x: np.median(x)],
        interval="bca",
        n_resamples=999,
        seed=1,
    )
    assert found.row(0)[-4:] == pytest.approx(found.row(1)[-4:])


@pytest.mark.parametrize(
    ("share", "digits"), [(0.4, 6), (0.4, 1), (0.02, 6)], ids=["blocks", "ties", "rare positives"]
)
@pytest.mark.parametrize("design", [{}, {"strata": "y"}, {"baseline": "old"}], ids=str)
def test_delongs_standard_error(share, digits, design):
    df = models(10_000, share, digits)
    x, old, y = columns(df, "x", "old", "y")
    parts = placements(x, y)
    if "baseline" in design:
        parts = [new - base for new, base in zip(parts, placements(old, y))]
    estimate, error = parts[0].mean(), math.sqrt(sum(part.var(ddof=1) / len(part) for part in parts))
    found = bootstrap(df, "x", statistic="auc", interval="studentized", n_resamples=1500, **design, **OPTIONS)
    assert found["estimate"][0] == pytest.approx(estimate)
    assert found["bmean"][0] == pytest.approx(estimate, abs=0.1 * error)
    assert found["bstd"][0] == pytest.approx(error, rel=0.07)
    assert found["b975"][0] - found["b025"][0] == pytest.approx(3.92 * error, rel=0.1)


@pytest.mark.parametrize("design", [{}, {"strata": "s"}, {"baseline": "old"}, {"arm": "arm"}], ids=str)
def test_counts_are_repeated_rows(design):
    df = models(60)
    repeated = df[np.repeat(np.arange(60), df["f"])]
    options = {"statistic": BOTH, "interval": "bca", "n_resamples": 3000, **design, **OPTIONS}
    counted = bootstrap(df, "x", frequency="f", **options).select(NUMBERS).to_numpy()
    expected = bootstrap(repeated, "x", **options).select(NUMBERS).to_numpy()
    assert counted[:, 0] == pytest.approx(expected[:, 0])
    assert (abs(counted - expected) < np.array([1, 0.1, 0.08, 0.35, 0.35]) * expected[:, 2:3]).all()


def test_one_class_gets_a_null_row_and_such_resamples_are_counted():
    df = pl.DataFrame({"g": [0, 0, 1, 1, 1], "x": [1, 2, 1, 2, 3], "y": [1, 1, 0, 1, 0]})
    found = bootstrap(df, "x", by="g", statistic="auc", method="exact", **OPTIONS)
    assert found["bmean"][0] is None
    assert "one class" in found["note"][0]
    assert "5 of 10 resamples were undefined" in found["note"][1]


@pytest.mark.parametrize(
    ("df", "said"),
    [
        (models(200, share=0.05), "fewer than"),
        (models(200).with_columns(x=pl.col("x") + 20 * pl.col("y")), "perfectly"),
        (models(200).with_columns(x=pl.col("x") + 20 * pl.col("y") * (pl.col("c") > 1)), "but for a few"),
    ],
    ids=["few", "apart", "nearly apart"],
)
def test_cautions(df, said):
    with pytest.warns(ResampleWarning, match=said):
        bootstrap(df, "x", statistic="auc", n_resamples=99, **OPTIONS)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"other": "s"}, "holds 2 .* must be the label"),
        ({"other": None}, "column of labels"),
        ({"method": "one_pass"}, "monte_carlo"),
        ({"statistic": "average_precision", "interval": "studentized"}, "closed form"),
    ],
    ids=["codes", "no labels", "one pass", "studentized"],
)
def test_refusals(options, said):
    with pytest.raises(ResampleError, match=said):
        bootstrap(models(50), "x", **{"statistic": "auc", **OPTIONS, **options})


def test_text_labels_are_refused_with_advice():
    with pytest.raises(ResampleError, match="positive class"):
        bootstrap(models(50).with_columns(pl.col("y").cast(str)), "x", statistic="auc", **OPTIONS)
