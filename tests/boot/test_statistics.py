"""Bootstrap statistics, intervals and designs, against SciPy and the slow, obvious computation."""

from collections import Counter
from fractions import Fraction
from itertools import product

import numba
import numpy as np
import polars as pl
import pytest
from scipy import stats

from df_resample import ResampleError, ResampleWarning
from df_resample.boot.allocation import Allocation
from df_resample.boot.contrast import Contrast
from df_resample.boot.statistics import custom
from df_resample.boot.statistics.catalogue import Statistic
from df_resample.boot.statistics.estimator import Sampling
from df_resample.core.design import Design
from df_resample.frames.rows import Rows
from df_resample.runtime.scheduler import Runner
from tests.helpers import SUMMARY, assert_follows, degenerate, only, records

REFERENCE = {
    "mean": ({}, lambda x: np.mean(x)),
    "sum": ({}, lambda x: np.sum(x)),
    "median": ({}, lambda x: np.median(x)),
    "quantile": ({"q": 0.25}, lambda x: np.quantile(x, 0.25, method="averaged_inverted_cdf")),
    "trimmed_mean": ({"trim": 0.25}, lambda x: stats.trim_mean(x, 0.25)),
    "std": ({}, lambda x: np.std(x, ddof=1)),
    "var": ({}, lambda x: np.var(x, ddof=1)),
    "ratio": ({"other": "y"}, lambda x, y: np.sum(x) / np.sum(y)),
    "weighted_mean": ({"other": "y"}, lambda x, y: np.average(x, weights=y)),
    "corr": ({"other": "y"}, lambda x, y: np.corrcoef(x, y)[0, 1] if np.ptp(x) * np.ptp(y) else np.nan),
}


def reference(name, x, y):
    options, function = REFERENCE[name]
    return function(x, y) if "other" in options else function(x)


def boot(df, name="mean", **options):
    own = REFERENCE[name][0] if isinstance(name, str) else {}
    return df.resample.bootstrap("x", **{"statistic": name, "seed": 1} | own | options)


@pytest.mark.parametrize("design", [{}, {"sample_size": 3}, {"cluster": "c"}], ids=str)
@pytest.mark.parametrize("name", [*REFERENCE, "callable"])
def test_replicates_follow_the_enumerated_distribution(name, design):
    x, y = np.array([3.0, 1, 3, 8, 0]), np.array([2.0, 1, 5, 1, 4])
    df = pl.DataFrame({"x": x, "y": y, "c": [0, 1, 1, 2, 3]})
    if "cluster" in design:
        samples = [sum(each, ()) for each in product([(0,), (1, 2), (3,), (4,)], repeat=4)]
    else:
        samples = product(range(5), repeat=design.get("sample_size", 5))
    if name == "callable":
        name, options = "ratio", {"statistic": lambda a, b: a.sum() / b.sum(), "n_resamples": 10_000}
    else:
        options = {"n_resamples": 50_000}
    values = np.array([reference(name, x[list(rows)], y[list(rows)]) for rows in samples])
    counts = Counter(np.round(values[~np.isnan(values)], 9))
    shown = boot(df, name, distribution=True, **options, **design)
    assert shown["observed"][0] == pytest.approx(reference(name, x, y))
    assert_follows(
        shown["value"].to_numpy().round(9), {value: n / counts.total() for value, n in counts.items()}
    )


@pytest.mark.parametrize(("size", "n"), [(1500, 1500), (1500, 5000), (30_000, 100)])
def test_blocked_and_sparse_products_have_the_theoretical_moments(rng, size, n):
    x = rng.random(size) * np.arange(size)
    df = pl.DataFrame({"x": x, "y": np.ones(size)})
    z = (
        (boot(df, "ratio", sample_size=n, n_resamples=20_000, distribution=True)["value"] - x.mean())
        / x.std()
        * n**0.5
    )
    assert abs(z.mean()) < 4.5 / 20_000**0.5
    assert abs(z.var() - 1) < 4.5 * (2 / 20_000) ** 0.5


@pytest.mark.parametrize(("q", "rank"), [(0, 1), (0.1, 11), (0.5, 51), (1, 101)])
def test_a_sampled_order_statistic_has_its_binomial_law(q, rank):
    cdf = stats.binom.sf(rank - 1, 101, np.arange(102) / 101)
    shown = boot(pl.DataFrame({"x": range(101)}), "quantile", q=q, n_resamples=200_000, distribution=True)
    assert_follows(shown["value"], dict(enumerate(np.diff(cdf))))


@pytest.mark.parametrize("nesting", [(), ("stratum",), ("stratum", "cluster")], ids=str)
@pytest.mark.parametrize("name", REFERENCE)
def test_closed_form_jackknives_match_the_slow_one(rng, name, nesting):
    sizes = [12, 17, 80]
    cluster = rng.integers(0, 8, sum(sizes))
    columns = {"x": rng.integers(0, 30, sum(sizes)) / 4, "y": rng.random(sum(sizes))}
    columns |= {role: {"stratum": cluster % 2, "cluster": cluster}[role] for role in nesting}
    design = Design.of(Rows(np.cumsum([0, *sizes]), {}).having(**columns), np.zeros(3, np.uint64))
    others = ("y",) * ("other" in REFERENCE[name][0])
    fast, slow = (
        Contrast(
            Statistic(each, others, Fraction(1, 2 if name == "median" else 4)).estimator(
                Sampling(design, Runner(), Allocation.plain(design.bounds, np.diff(design.offsets))), str
            )
        ).acceleration()
        for each in (name, REFERENCE[name][1])
    )
    np.testing.assert_allclose(fast, slow, atol=1e-9)


def assert_close_limits(result, expected):
    low, high = only(result, "b025", "b975")
    assert (low, high) == pytest.approx(tuple(expected), abs=0.035 * (high - low))


@pytest.mark.parametrize("interval", ["percentile", "basic", "bca"])
@pytest.mark.parametrize("name", ["mean", "std", "trimmed_mean", "ratio"])
def test_intervals_agree_with_scipy(rng, name, interval):
    x, y = rng.lognormal(0, 0.7, 40), rng.lognormal(0, 0.5, 40)
    vectorised = {
        "mean": lambda x, y, axis: x.mean(axis),
        "std": lambda x, y, axis: x.std(axis, ddof=1),
        "trimmed_mean": lambda x, y, axis: stats.trim_mean(x, 0.25, axis),
        "ratio": lambda x, y, axis: x.sum(axis) / y.sum(axis),
    }
    expected = stats.bootstrap(
        (x, y), vectorised[name], paired=True, n_resamples=50_000, method=interval, rng=rng
    )
    result = boot(pl.DataFrame({"x": x, "y": y}), name, interval=interval, n_resamples=50_000)
    assert_close_limits(result, expected.confidence_interval)


@pytest.mark.parametrize("interval", ["percentile", "basic", "normal", "bca", "studentized"])
def test_two_arms_agree_with_scipy_and_mirror(rng, frame, interval):
    t, c = rng.lognormal(size=15), rng.normal(size=40)
    df = frame({"x": np.r_[t, c], "arm": ["T"] * 15 + ["C"] * 40})
    options = {"arm": "arm", "interval": interval, "n_resamples": 50_000}
    result = boot(df, **options)
    mean, deviation, low, high = only(result, *SUMMARY)
    assert only(boot(df, control="T", **options), *SUMMARY) == pytest.approx((-mean, deviation, -high, -low))
    if interval == "normal":
        assert (low, high) == pytest.approx(stats.norm.interval(0.95, t.mean() - c.mean(), deviation))
    elif interval != "studentized":
        expected = stats.bootstrap(
            (t, c),
            lambda a, b, axis: a.mean(axis) - b.mean(axis),
            n_resamples=50_000,
            method=interval,
            rng=rng,
        )
        assert_close_limits(result, expected.confidence_interval)


def _error(name, x, y):
    """Textbook standard errors, for rows of samples."""
    n, dx, dy = x.shape[1], x - x.mean(1, keepdims=True), y - y.mean(1, keepdims=True)
    if name == "trimmed_mean":
        ordered = np.sort(x)
        return ordered[:, n // 4 : -(n // 4)].mean(1), np.clip(
            x, ordered[:, [n // 4]], ordered[:, [-(n // 4) - 1]]
        ).std(1)
    if name == "corr":
        u, v = dx / x.std(1, keepdims=True), dy / y.std(1, keepdims=True)
        r = (u * v).mean(1)
        return r, (u * v - r[:, None] * (u * u + v * v) / 2).std(1)
    if name == "ratio":
        r = x.sum(1) / y.sum(1)
        return r, (x - r[:, None] * y).std(1) / y.mean(1)
    return (x.mean(1), x.std(1)) if name == "mean" else (x.var(1, ddof=1), (dx**2).std(1))


@pytest.mark.parametrize("name", ["mean", "var", "ratio", "corr", "trimmed_mean"])
def test_studentized_limits_match_a_plain_bootstrap_t(rng, name):
    x, y, rows = rng.gamma(3, size=40), rng.gamma(5, size=40), rng.integers(0, 40, (60_000, 40))
    (estimate, error), (values, errors) = _error(name, x[None], y[None]), _error(name, x[rows], y[rows])
    result = boot(pl.DataFrame({"x": x, "y": y}), name, interval="studentized", n_resamples=60_000)
    assert_close_limits(result, estimate - error * np.quantile((values - estimate) / errors, [0.975, 0.025]))


@pytest.mark.parametrize("name", ["std", "var", "corr", "weighted_mean", "trimmed_mean"])
def test_a_large_offset_costs_no_accuracy(rng, name):
    df = pl.DataFrame({"x": rng.integers(0, 4096, 2000) / 1024, "y": rng.integers(1, 99, 2000)})
    plain, moved = (
        only(boot(d, name, n_resamples=300, interval="bca"), *SUMMARY)
        for d in (df, df.with_columns(pl.col("x") + 1e9))
    )
    assert np.subtract(moved, plain) == pytest.approx(
        np.multiply([1, 0, 1, 1], 1e9 * ("mean" in name)), abs=1e-6
    )


@degenerate
@pytest.mark.parametrize("interval", ["bca", "studentized"])
def test_degenerate_intervals_fall_back_to_percentiles_with_a_note(interval):
    cases = (
        [([7.0] * 9, "mean"), ([0.0] * 9 + [1], "mean")]
        if interval == "studentized"
        else [([7.1] * 9, "mean"), ([1, 2, 2, 2, 2, 2, 3] * 3, "median"), (range(9), "corr")]
    )
    for x, name in cases:
        df = pl.DataFrame({"x": x, "y": x})
        result = boot(df, name, interval=interval, details=True)
        assert "percentile" in result["note"][0]
        assert only(result, "b025", "b975") == pytest.approx(only(boot(df, name), "b025", "b975"))


def test_bca_with_many_more_rows_than_resamples(rng, monkeypatch):
    df = pl.DataFrame({"x": rng.lognormal(size=300_000)})
    for name in "mean", "median", "std":
        low, estimate, high = only(
            boot(df, name, interval="bca", n_resamples=99, details=True), "b025", "estimate", "b975"
        )
        assert low < estimate < high
    calls = []
    monkeypatch.setattr(custom, "MOST_LEFT_OUT", 50)
    boot(df.head(5000), lambda x: calls.append(len(x)) or x.mean(), interval="bca", n_resamples=20)
    assert Counter(calls) == {5000: 21, 4900: 50}


def test_undefined_replicates_are_left_out_and_counted():
    df = pl.DataFrame({"x": [1.0, 2, 4], "y": [0.1, 0.1, -0.2]})
    with pytest.warns(ResampleWarning, match="undefined"):
        assert only(boot(df, "ratio"), "bmean") == (None,)
    note = boot(df, "corr", n_resamples=9000, details=True)["note"][0]
    assert int(note.split()[0]) == pytest.approx(3000, abs=200)


def test_numba_and_plain_callables_agree_and_errors_name_the_group(rng):
    df = pl.DataFrame(
        {"x": rng.normal(size=60), "y": rng.normal(size=60), "z": range(60), "g": ["a", "b"] * 30}
    )

    def mixed(x, y, z):
        x.sort()
        return x[3] + y.max() / (z.max() + 1)

    options = {"other": ["y", "z"], "by": "g", "n_resamples": 200, "interval": "bca"}
    assert boot(df, mixed, **options).equals(boot(df, numba.njit(mixed), **options))
    with pytest.raises(ZeroDivisionError, match="g='b'"):
        boot(df, lambda x, y, z: 1 / (1 - int(z[0]) % 2), **options)
    with pytest.raises(ResampleError, match="one number"):
        boot(df, lambda x: x[x > x.mean()])


@pytest.mark.parametrize("intercept", [True, False])
def test_ols_matches_a_loop_over_lstsq(rng, frame, intercept):
    x = rng.normal(size=(700, 3)) + np.array([1e9 * intercept, 0, 5])
    y = (x - x.mean(0) * intercept) @ [1, -2, 0] + rng.normal(size=700) * (1 + np.abs(x[:, 1]))
    df, design = frame({"y": y} | dict(zip("abc", x.T))), np.c_[np.ones(700), x - x[0]] if intercept else x
    fits = np.array(
        [
            np.linalg.lstsq(design[r], y[r], rcond=None)[0]
            for r in [slice(None), *rng.integers(0, 700, (3000, 700))]
        ]
    )
    if intercept:
        fits[:, 0] -= fits[:, 1:] @ x[0]
    for interval in "percentile", "bca", "studentized":
        rows = records(
            df.resample.bootstrap_ols(
                "y", list("abc"), intercept=intercept, interval=interval, seed=1, details=True
            )
        )
        assert [row["term"] for row in rows] == ["intercept"] * intercept + list("abc")
        assert [row["estimate"] for row in rows] == pytest.approx(fits[0], rel=1e-7)
        assert [row["bstd"] for row in rows] == pytest.approx(fits.std(0), rel=0.06)
        assert (
            np.abs([row["b975"] for row in rows] - np.quantile(fits, 0.975, axis=0)) < 0.3 * fits.std(0)
        ).all()


def test_singular_resamples_are_counted_and_a_singular_group_is_null():
    df = pl.DataFrame({"g": [1] * 3 + [2] * 3, "x": [0.1, 0.2, 0.4, 5, 5, 5], "y": [1.0, 3, 2, 1, 2, 3]})
    with pytest.warns(ResampleWarning, match="collinear"):
        result = df.resample.bootstrap_ols("y", "x", by="g", n_resamples=9000, seed=1, details=True)
    assert result.columns[:6] == ["g", "term", *SUMMARY]
    assert result["bmean"].is_null().to_list() == [False, False, True, True]
    assert int(result["note"][0].split()[0]) == pytest.approx(1000, abs=150)


def test_sample_size_is_shared_among_strata():
    df = pl.DataFrame({"x": [0] * 30 + [1] * 10}).with_columns(s="x")
    assert set(boot(df, "sum", strata="s", sample_size=8, distribution=True)["value"]) == {2}


@pytest.mark.parametrize("name", [*REFERENCE, np.mean])
def test_empty_frames_and_groups(frame, name):
    df = frame(
        {
            "g": [1] * 6 + [2],
            "x": [1.0, 2, 4, 8, 3, 9, None],
            "y": [3.0, 1, 2, 5, 1, 2, 2],
            "arm": list("CTCTCTC"),
        }
    )
    for design in {}, {"arm": "arm", "interval": "bca"}, {"cluster": "y", "interval": "bca"}:
        options = {"by": "g", "n_resamples": 50} | design
        assert (
            len(boot(df.head(0), name, **options))
            == len(boot(df.head(0), name, distribution=True, **options))
            == 0
        )
        with pytest.warns(ResampleWarning, match="1 of 2"):
            assert [row["bmean"] is None for row in records(boot(df, name, **options))] == [False, True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistic": "meen"}, "Did you mean 'mean'"),
        ({"statistic": "ratio"}, "other="),
        ({"other": "y"}, "takes one column"),
        ({"statistic": "quantile"}, "q="),
        ({"q": 0.5}, "q="),
        ({"statistic": "trimmed_mean", "trim": 0.5}, "below 0.5"),
        ({"statistic": "median", "interval": "studentized"}, "closed form"),
        ({"interval": "bca", "sample_size": 2}, "sample_size"),
        ({"statistic": "weighted_mean", "other": "y"}, "negative weight"),
        ({"cluster": "y", "strata": "x"}, "several strata"),
        ({"control": "a"}, "arm="),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ResampleError, match=message):
        pl.DataFrame({"x": [1, 2, 3], "y": [1, 1, -1]}).resample.bootstrap("x", **options)
