"""The block bootstrap, against enumeration, closed forms and the lengths of the arch package (9.0)."""

import math
from collections import Counter
from fractions import Fraction
from itertools import accumulate

import numpy as np
import polars as pl
import pytest
from scipy import stats

from df_resample import ResampleError, ResampleWarning, bootstrap, bootstrap_ols

pytestmark = pytest.mark.filterwarnings("ignore::df_resample.ResampleWarning")
each_kind = pytest.mark.parametrize("kind", ["stationary", "circular", "moving"])


def ar(seed, n, phi):
    shocks = np.random.default_rng(seed).normal(size=n)
    return np.array(list(accumulate(shocks, lambda before, shock: phi * before + shock)))


def law(kind, n, length):
    """The chance of each sequence of rows, a row at a time."""
    chances = {(): Fraction(1)}
    starts = n - length + 1 if kind == "moving" else n
    for at in range(n):
        restart = Fraction(1, length) if kind == "stationary" and at else Fraction(at % length == 0)
        longer = Counter()
        for rows, chance in chances.items():
            for start in range(starts if restart else 0):
                longer[*rows, start] += chance * restart / starts
            if restart < 1:
                longer[*rows, (rows[-1] + 1) % n] += chance * (1 - restart)
        chances = longer
    return chances


def as_digits(x):
    return x @ 100.0 ** np.arange(len(x))


def replicates(df, value="x", **options):
    return bootstrap(df, value, **{"n_resamples": 60, "seed": 1, "distribution": True} | options)


def resampled_rows(n, **options):
    """Replicates × rows."""
    found = replicates(pl.DataFrame({"x": np.arange(n)}), statistic=lambda x: x, **options)
    return found["value"].to_numpy().reshape(n, -1).T.astype(int)


@each_kind
@pytest.mark.parametrize(
    ("statistic", "reference"),
    [("sum", np.sum), ("median", np.median), (as_digits, as_digits)],
    ids=["prefix sums", "order statistic", "callable"],
)
def test_the_law_is_the_enumerated_one(kind, statistic, reference):
    x, m = np.array([1.0, 25, 0, 5]), 40_000
    expected = Counter()
    for rows, chance in law(kind, 4, 3).items():
        expected[reference(x[list(rows)])] += float(chance) * m
    found = replicates(pl.DataFrame({"x": x}), statistic=statistic, block=3, block_kind=kind, n_resamples=m)
    seen = Counter(found["value"])
    assert seen.keys() == expected.keys()
    assert stats.chisquare([seen[value] for value in expected], list(expected.values())).pvalue > 1e-4


@each_kind
def test_the_variance_of_the_mean_has_its_closed_form(kind):
    n, length, m = 3600, 6, 20_000  # more blocks than are dealt at once
    x = ar(1, n, 0.7)
    centred, lags = x - x.mean(), np.arange(1, 300)
    if kind == "stationary":  # Politis and Romano 1994, lemma 1
        circular = np.array([centred @ np.roll(centred, lag) for lag in lags])
        variance = (centred @ centred + 2 * ((1 - lags / n) * (1 - 1 / length) ** lags) @ circular) / n**2
    else:
        series = np.append(x, x[: length - 1]) if kind == "circular" else x
        variance = np.convolve(series, np.ones(length), "valid").var() / (length * n)
    found = bootstrap(pl.DataFrame({"x": x}), "x", block=length, block_kind=kind, n_resamples=m, seed=1)
    assert found["bstd"][0] ** 2 == pytest.approx(variance, rel=4 * math.sqrt(2 / m))


@each_kind
def test_every_statistic_is_that_of_the_same_rows(kind, frame):
    x, y = ar(1, 90, 0.5), np.exp(ar(2, 90, 0.5))
    blocks = {"block": 7, "block_kind": kind}
    df, rows = frame({"x": x, "y": y}), resampled_rows(90, **blocks)
    a, b = x[rows], y[rows]
    expected = {
        "std": a.std(axis=1, ddof=1),
        "median": np.median(a, axis=1),
        "quantile": np.quantile(a, 0.25, axis=1, method="averaged_inverted_cdf"),
        "trimmed_mean": stats.trim_mean(a, 0.1, axis=1),
        "ratio": a.sum(axis=1) / b.sum(axis=1),
        "corr": [np.corrcoef(*pair)[0, 1] for pair in zip(a, b)],
        "weighted_mean": np.average(a, axis=1, weights=b),
    }
    found = replicates(df, statistic=list(expected), other="y", q=0.25, trim=0.1, **blocks)
    np.testing.assert_allclose(found["value"], np.ravel(list(expected.values())), atol=1e-12)
    for name, reference in (
        ("mean", np.mean),
        ("var", lambda v, axis: v.var(axis, ddof=1)),
        ("median", np.median),
    ):
        found = replicates(df, statistic=name, baseline="y", **blocks)
        np.testing.assert_allclose(found["value"], reference(a, axis=1) - reference(b, axis=1), atol=1e-12)
    np.testing.assert_allclose(replicates(df, ["x", "y"], **blocks)["value"], np.append(a.mean(1), b.mean(1)))


@pytest.mark.parametrize("reach", [0, 0.5, 3])
def test_a_quantile_does_not_depend_on_its_window(reach, monkeypatch):
    monkeypatch.setattr("df_resample.boot.statistics.ordered.BLOCK_REACH", reach)
    x, levels = ar(1, 900, 0.8).round(1), [0, 0.1, 0.5, 1]
    drawn = x[resampled_rows(900, block=3)]
    found = replicates(
        pl.DataFrame({"x": x}), statistic=["quantile", "trimmed_mean"], q=levels, trim=0.3, block=3
    )
    quantiles = np.quantile(drawn, levels, axis=1, method="averaged_inverted_cdf")
    np.testing.assert_allclose(
        found["value"], np.append(quantiles, stats.trim_mean(drawn, 0.3, axis=1)), atol=1e-12
    )


def test_a_regression_is_that_of_the_same_rows(rng):
    data = rng.normal(size=(80, 5))  # more sums than are held at once
    df, design = pl.DataFrame(data, list("yabcd")), np.column_stack([np.ones(80), data[:, 1:]])
    found = bootstrap_ols(df, "y", list("abcd"), block=4.5, n_resamples=60, seed=1, distribution=True)
    fits = [
        np.linalg.lstsq(design[rows], data[rows, 0], rcond=None)[0] for rows in resampled_rows(80, block=4.5)
    ]
    np.testing.assert_allclose(found["value"], np.transpose(fits).ravel(), atol=1e-12)


def test_an_outlier_costs_no_digits_to_the_resamples_that_lack_it():
    x = ar(1, 100, 0.5)
    x[1] = 1e15
    found = replicates(pl.DataFrame({"x": x}), block=5)["value"]
    np.testing.assert_allclose(found, x[resampled_rows(100, block=5)].mean(axis=1), rtol=1e-12, atol=1e-13)


@pytest.mark.parametrize("of_slope", [False, True])
def test_the_studentized_limits_are_the_textbook_ones(of_slope):
    n, length, m = 120, 6, 199
    z, y = ar(1, n, 0.5), ar(2, n, 0.5)
    design = np.column_stack([np.ones(n), z][: 1 + of_slope])
    blocks = {"block": length, "block_kind": "circular", "n_resamples": m, "seed": 1}

    def fit(rows):
        weights = np.linalg.pinv(design[rows])
        return weights[-1] @ y[rows], weights[-1] * (y[rows] - design[rows] @ (weights @ y[rows]))

    estimate = fit(np.arange(n))[0]
    left_out = np.array([fit(np.delete(np.arange(n), row))[0] for row in range(n)])
    left_out -= left_out.mean()
    variance = max(
        sum(
            np.clip(height * (1 - abs(k) / length), 0, 1) * left_out @ np.roll(left_out, k)
            for k in range(-6, 7)
        )
        for height in (1, 2)
    )
    pivots = [
        (value - estimate) / np.linalg.norm(scores.reshape(-1, length).sum(axis=1))
        for value, scores in map(fit, resampled_rows(n, **blocks))
    ]
    limits = estimate - np.sqrt(variance) * np.quantile(
        pivots, [0.975, 0.025], method="averaged_inverted_cdf"
    )
    df, options = pl.DataFrame({"y": y, "z": z}), blocks | {"interval": "studentized"}
    found = bootstrap_ols(df, "y", "z", **options) if of_slope else bootstrap(df, "y", **options)
    assert found["b025", "b975"].row(-1) == pytest.approx(limits, rel=1e-7)


@pytest.mark.parametrize(
    ("series", "stationary", "circular"),
    [
        ((1, 500, 0.5), 8.320139, 9.52418161),
        ((2, 2000, 0.9), 36.50067502, 41.78284256),
        ((3, 100, 0.0), 2.71055228, 3.1028078),
        ((4, 300, -0.6), 16.3445884, 18.70988312),
        ((5, 400, 1.0), 30.91338045, 35.38698689),
        ((6, 30, 0.3), 10.0, 10.0),
        ((7, 5000, 0.2), 9.85439903, 11.28047092),
    ],
)
def test_auto_agrees_with_arch(series, stationary, circular):
    df = pl.DataFrame({"x": ar(*series)})
    for kind, length in ("stationary", stationary), ("circular", math.ceil(circular)):
        found = bootstrap(df, "x", block="auto", block_kind=kind, n_resamples=9, details=True)
        assert found["block"][0] == pytest.approx(length, rel=1e-7)


def test_auto_looks_at_the_series_that_the_statistic_rests_on():
    n, options = 4000, {"block": "auto", "n_resamples": 9, "details": True}
    slow, noise = ar(1, n, 0.9), ar(2, n, 0)
    df = pl.DataFrame({"slow": slow, "y": slow + noise, "volatile": noise * np.exp(slow / 5)})
    assert (
        bootstrap_ols(df, "y", "slow", **options)["block"].max()
        < 10
        < bootstrap(df, "y", **options)["block"][0]
    )
    assert bootstrap(df, "y", baseline="slow", **options)["block"][0] < 10
    level, spread = (
        bootstrap(df, "volatile", statistic=name, **options)["block"][0] for name in ("mean", "var")
    )
    assert level < 10 < spread


def test_the_replicates_of_a_list_share_the_longest_auto_block():
    df = pl.DataFrame({"x": ar(1, 300, 0.8), "y": ar(2, 300, 0), "z": ar(3, 300, 0.3)})
    summary = bootstrap(df, df.columns, block="auto", seed=1, n_resamples=60, details=True)
    assert summary["bstd"][0] == pytest.approx(replicates(df, block="auto")["value"].std())
    assert replicates(df, df.columns, block="auto").equals(
        replicates(df, df.columns, block=summary["block"].max())
    )


def test_gaps_are_noted_and_short_groups_get_null_rows(frame):
    x = np.concatenate([ar(1, 200, 0.2), [1, 2, 3], [np.nan] * 2])
    x[50] = np.nan
    df = frame({"g": np.repeat([0, 1, 2], [200, 3, 2]), "x": x})
    for statistic in "mean", "median", np.mean:
        with pytest.warns(ResampleWarning, match="longer than its series"):
            found = bootstrap(df, "x", by="g", statistic=statistic, block=4, n_resamples=99, details=True)
        for note, said in zip(
            found["note"], ["gaps", "longer than its series", "all its values are missing"]
        ):
            assert said in note
        assert np.isnan(found["bstd"].to_numpy()).tolist() == [False, True, True]
        np.testing.assert_array_equal(found["block"], [4, np.nan, np.nan])


@pytest.mark.parametrize(
    ("x", "options", "said"),
    [
        (ar(1, 1000, 1), {"block": "auto"}, "too persistent"),
        (ar(1, 1000, 0) + np.arange(1000) / 100, {"block": 10, "statistic": "median"}, "trends"),
        (ar(1, 100, 0), {"block": 100, "block_kind": "circular"}, "too few blocks"),
        (ar(1, 5000, 0.9), {"block": 2}, "outlasts"),
        (ar(1, 100, 0), {"block": 2, "order_by": pl.int_range(100).alias("t") // 2}, "tie in order_by"),
        (
            ar(1, 100, 0),
            {"block": 2, "order_by": pl.int_range(100).alias("t").shift()},
            "miss their order_by",
        ),
    ],
)
def test_a_misleading_interval_gets_a_caution(x, options, said):
    with pytest.warns(ResampleWarning, match=said):
        bootstrap(pl.DataFrame({"x": x}), "x", n_resamples=99, **options)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        *(({name: "k"}, f"{name}=") for name in ("arm", "strata", "cluster", "frequency")),
        ({"sample_size": 3}, "sample_size"),
        ({"method": "exact"}, "singly"),
        ({"method": "one_pass"}, "singly"),
        ({"interval": "bca"}, "skew"),
        ({"interval": "studentized", "statistic": "trimmed_mean", "trim": 0.1}, "functions of sums"),
        ({"block": 0}, "at least 1"),
        ({"block": math.nan}, "at least 1"),
        ({"block": True}, "number of consecutive rows"),
        ({"block": "k"}, "cluster="),
        ({"block": 2.5, "block_kind": "moving"}, "whole number"),
        ({"block": None, "block_kind": "moving"}, "needs block="),
        ({"block_kind": "circle"}, "circular"),
    ],
)
def test_what_cannot_go_with_blocks_is_refused(options, said):
    with pytest.raises(ResampleError, match=said):
        bootstrap(pl.LazyFrame({"x": [1.0, 2.0], "k": [0, 1]}), "x", **{"block": 2} | options)


def test_lazy_and_dask_frames_give_the_same_digits(rng):
    dd = pytest.importorskip("dask.dataframe")
    df = pl.DataFrame({"g": np.arange(300) % 3, "t": np.arange(300), "x": ar(1, 300, 0.8)})
    options = {"by": "g", "block": "auto", "n_resamples": 99, "seed": 1, "details": True}
    expected, shuffled = bootstrap(df, "x", **options), df[rng.permutation(300)]
    assert bootstrap(shuffled.lazy(), "x", order_by="t", **options).collect().equals(expected)
    for rows, order_by in (df, None), (shuffled, "t"):
        found = bootstrap(dd.from_pandas(rows.to_pandas(), 4), "x", order_by=order_by, **options).compute()
        np.testing.assert_array_equal(found[["bstd", "block"]], expected["bstd", "block"])
