"""`frequency=` in the bootstraps, against the expanded rows and the enumerated law."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import df_resample as dr
from df_resample.boot.statistics.catalogue import Statistic
from df_resample.boot.steps import prepare
from df_resample.boot.summary import Summarizer

RATINGS = {"x": [1.0, 2, 3, 4, 5], "n": [100, 150, 250, 300, 200]}
STATISTICS = {
    "mean": {},
    "sum": {},
    "std": {},
    "var": {},
    "ratio": {"other": "y"},
    "corr": {"other": "y"},
    "weighted_mean": {"other": "y"},
    "median": {},
    "quantile": {"q": 0.3},
    "trimmed_mean": {"trim": 0.2},
    "ols": {},
}
DESIGNS = [
    {},
    {"strata": "s"},
    {"arm": "arm"},
    {"arm": "arm", "strata": "s"},
]


def expanded(df):
    return df[np.repeat(np.arange(len(df)), df["n"])].drop("n")


def boot(df, name="mean", **options):
    options = {"seed": 1, **STATISTICS[name], **options}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dr.ResampleWarning)
        if name == "ols":
            return dr.bootstrap_ols(df, "x", "y", **options)
        return dr.bootstrap(df, "x", statistic=name, **options)


def cases(designs):
    return [(name, each) for name in STATISTICS for each in designs if name != "ols" or "arm" not in each]


@pytest.fixture
def always_counted(monkeypatch):
    monkeypatch.setattr(prepare, "LEAST_MEAN_COUNT", 1)


@pytest.fixture
def tallies(rng):
    size = 72
    return pl.DataFrame(
        {
            "g": np.arange(size) % 3,
            "s": np.arange(size) // 3 % 3,
            "arm": np.arange(size) // 9 % 2,
            "x": rng.exponential(size=size),
            "y": rng.uniform(1, 2, size),
            "n": rng.integers(1, 7, size),
        }
    )


@pytest.mark.parametrize(("name", "design"), cases(DESIGNS), ids=str)
def test_all_but_the_draws_equals_that_of_expanded_rows(always_counted, monkeypatch, tallies, name, design):
    """Estimates, counts and notes; and the acceleration and the variance that the intervals are given."""
    given = []
    summarize = Summarizer.of_replicates

    def spy(self, groups, replicates):
        given.append(self.acceleration if self.interval == "bca" else self.variance)
        return summarize(self, groups, replicates)

    monkeypatch.setattr(Summarizer, "of_replicates", spy)
    for interval in ["bca", "studentized"] if Statistic(name).has_variance else ["bca"]:
        options = {"by": "g", "interval": interval, "n_resamples": 99, "details": True, **design}
        given.clear()
        found = boot(tallies, name, frequency="n", **options)
        wanted = boot(expanded(tallies), name, **options)
        same = ["g", "estimate", "n_obs", "n_missing", "bsmp_size"]
        assert_frame_equal(found[same], wanted[same], rel_tol=1e-10)
        np.testing.assert_allclose(given[0], given[-1], rtol=1e-7, atol=1e-12)


SIZED = [{"sample_size": 4}, {"sample_size": 7, "strata": "s"}]


@pytest.mark.parametrize(("name", "design"), cases(DESIGNS + SIZED), ids=str)
def test_replicates_follow_the_enumerated_law(always_counted, name, design):
    df = pl.DataFrame(
        {
            "s": [0, 0, 0, 0, 1, 1, 1, 1],
            "arm": [0, 0, 1, 1, 0, 0, 1, 1],
            "x": [7.0, 1, 2, 4, 3, 9, 5, 0],
            "y": [1.0, 2, 4, 3, 5, 1, 2, 6],
            "n": [2, 1, 1, 1, 1, 1, 1, 2],
        }
    )
    if not design:
        df = df[:5]
    m = 20_000
    drawn = boot(df, name, frequency="n", n_resamples=m, distribution=True, **design)
    law = boot(expanded(df), name, method="exact", distribution=True, **design)
    if name == "ols":
        drawn, law = (each.filter(term="y") for each in (drawn, law))
    law = law.sort("value")
    points = law["value"].to_numpy() + 1e-9
    below = law["weight"].cum_sum().to_numpy()[np.searchsorted(law["value"], points) - 1]
    share = np.searchsorted(np.sort(drawn["value"]), points) / len(drawn)
    assert np.abs(share - below).max() < 2.2 / np.sqrt(m)  # Kolmogorov's limit at 1 in 8,000


@pytest.mark.parametrize("name", ["mean", "ratio", "trimmed_mean", "ols"])
@pytest.mark.parametrize("design", [{}, {"strata": "s"}], ids=str)
def test_studentized_limits_are_those_of_expanded_rows(always_counted, tallies, name, design):
    options = {"interval": "studentized", "n_resamples": 20_000, **design}
    found, wanted = boot(tallies, name, frequency="n", **options), boot(expanded(tallies), name, **options)
    for limit in "b025", "b975":
        assert ((found[limit] - wanted[limit]).abs() < 0.12 * wanted["bstd"]).all()


def test_ratings(frame):
    found = dr.bootstrap(frame(RATINGS), "x", frequency="n", seed=1, details=True)
    assert found["bstd"][0] == pytest.approx(0.039, abs=0.001)
    assert (found["estimate"][0], found["n_obs"][0], found["bsmp_size"][0]) == (3.35, 1000, 1000)


@pytest.mark.parametrize("total", [2 * 10**8, 2 * 10**10, 2 * 10**15])
@pytest.mark.parametrize("interval", ["percentile", "basic", "normal", "bca", "studentized"])
def test_very_many_observations_give_the_normal_limits(total, interval):
    df = pl.DataFrame({"arm": [0, 0, 1, 1], "x": [0, 1, 0, 1], "n": np.array([9, 1, 8, 2]) * (total // 20)})
    found = dr.bootstrap(df, "x", arm="arm", frequency="n", interval=interval, seed=1, details=True)
    error = np.sqrt((0.09 + 0.16) / (total / 2))
    assert found["n_obs"][0] == total and found["note"][0] is None
    assert found["bstd"][0] == pytest.approx(error, rel=0.03)
    assert [(found[end][0] - 0.1) / error for end in ("b025", "b975")] == pytest.approx(
        [-1.96, 1.96], abs=0.12
    )


def test_one_observation_in_very_many_settles_a_quantile():
    half = 10**14
    df = pl.DataFrame({"g": [0, 0, 1, 1], "x": [1.0, 2, 1, 2], "n": [half + 1, half, half, half]})
    found = boot(df, "median", by="g", frequency="n", details=True)
    assert found["estimate"].to_list() == [1, 1.5]
    assert found["bmean"].to_list() == pytest.approx([1.5, 1.5], abs=0.02)


def test_rare_rows_far_away_cost_no_digits():
    df = pl.DataFrame({"x": [0.0, 1, 2, 1e6, 1e6 + 1], "n": [1, 1, 1, 10**13, 10**13]})
    wanted = 0.25 + 3 * (1e6 - 0.5) ** 2 / 2e13
    assert boot(df, "var", frequency="n", details=True)["estimate"][0] == pytest.approx(wanted, rel=1e-9)


def test_counts_of_many_groups_may_add_up_past_int64():
    groups = 1500
    df = pl.DataFrame(
        {"g": np.repeat(np.arange(groups), 2), "x": [1.0, 2] * groups, "n": [2**50, 6 << 50] * groups}
    )
    found = boot(df, "median", by="g", frequency="n", n_resamples=9, details=True)
    assert set(found["estimate"]) == set(found["bmean"]) == {2}


@pytest.mark.parametrize("name", ["mean", "median", "trimmed_mean"])
def test_listed_values_share_their_resamples(name):
    df = pl.DataFrame(RATINGS).with_columns(minus=-pl.col("x"))
    options = {"statistic": name, "frequency": "n", "n_resamples": 99, "seed": 1, **STATISTICS[name]}
    found = dr.bootstrap(df, ["x", "minus"], distribution=True, **options)["value"].to_numpy()
    assert found[:99].std() > 0
    np.testing.assert_allclose(found[:99], -found[99:])


@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_a_group_depends_on_no_other(monkeypatch, tallies, design):
    """One group keeps its counts, and the others are repeated: together, and then in turns."""
    df = tallies.with_columns(n=pl.col("n") * pl.when(g=1).then(1000).otherwise(1), z=pl.col("x") ** 2)
    options = {"by": "g", "frequency": "n", "n_resamples": 99, "seed": 1, **design}

    def run(rows, **more):
        return dr.bootstrap(rows, ["x", "y", "z"], **options, **more)

    whole = run(df)
    assert_frame_equal(whole, pl.concat(map(run, df.partition_by("g"))), check_exact=True)
    monkeypatch.setattr(prepare, "MOST_REPEATED", 10)
    assert_frame_equal(whole, run(df, threads=1), check_exact=True)


@pytest.mark.parametrize(
    "options",
    [
        {"statistic": np.ptp},
        {"cluster": "s"},
        {"arm": "arm", "strata": "s"},
        {"method": "exact", "sample_size": 2},
    ],
    ids=["callable", "clusters", "matched", "exact"],
)
@pytest.mark.filterwarnings("ignore::df_resample.ResampleWarning")
def test_other_options_get_the_rows(options):
    df = pl.DataFrame(
        {"s": [0, 0, 1, 1, 2, 2], "arm": [0, 1] * 3, "x": [1.0, 2, 4, 7, 3, 9], "n": [90, 1, 80, 1, 70, 1]}
    )
    options = {"n_resamples": 99, "seed": 1, "details": True, **options}
    found = dr.bootstrap(df, "x", frequency="n", **options)
    assert_frame_equal(found, dr.bootstrap(expanded(df), "x", **options), check_exact=True)
    huge = df.with_columns(n=pl.when(arm=0).then(10**13).otherwise(1))
    with pytest.raises(dr.ResampleError, match="observations of frequency= as a row"):
        dr.bootstrap(huge, "x", frequency="n", **options)


@pytest.mark.parametrize("name", STATISTICS)
def test_cautions_count_observations(always_counted, name):
    df = pl.DataFrame(
        {"g": [0] * 4 + [1] * 4, "s": [0, 0, 0, 1] * 2, "x": [1.0, 2, 4, 3] * 2, "y": [2.0, 1, 5, 4] * 2}
    ).with_columns(n=pl.Series([40, 40, 40, 1, 40, 40, 40, 2]))
    notes = boot(df, name, by="g", strata="s", frequency="n", details=True).unique("g").sort("g")["note"]
    assert ["cannot vary" in (note or "") for note in notes] == [True, False]


@pytest.mark.parametrize("name", ["mean", "std", "median", "trimmed_mean"])
@pytest.mark.parametrize("strata", [None, "s"])
def test_groups_that_lack_an_arm_are_null(name, strata):
    df = pl.DataFrame({"g": [0, 1, 1, 1, 1, 2], "arm": [0, 0, 0, 1, 1, 1], "x": [1.0, 2, 3, 4, 5, 6]})
    df = df.with_columns(n=100, s=0)
    options = {"by": "g", "arm": "arm", "strata": strata, "interval": "bca", "control": 0, "treatment": 1}
    assert boot(df, name, frequency="n", **options)["bmean"].is_null().to_list() == [True, False, True]
    assert boot(df[:1].vstack(df[5:]), name, frequency="n", **options)["bmean"].is_null().all()


def test_rows_with_a_count_of_zero_are_not_read(frame):
    padded = {"x": [np.inf, *RATINGS["x"], np.nan], "n": [0, *RATINGS["n"], 0]}
    options = {"frequency": "n", "nan_policy": "raise", "details": True}
    found, wanted = boot(frame(padded), **options), boot(frame(RATINGS), **options)
    for column in "bstd", "n_obs", "n_missing":
        assert found[column][0] == wanted[column][0]


def test_missing_counts_and_values(frame):
    df = frame({"x": [*RATINGS["x"], 9.0, None], "n": [*RATINGS["n"], None, 70]})
    found = boot(df, frequency="n", details=True)
    assert (found["estimate"][0], found["n_obs"][0], found["n_missing"][0]) == (3.35, 1000, 71)
    with pytest.raises(dr.ResampleError, match="'n' has a missing value"):
        boot(df, frequency="n", nan_policy="raise")


@pytest.mark.parametrize(
    ("count", "cause"),
    [
        (-1.0, "negative"),
        (0.5, "fractional"),
        (np.inf, "infinite"),
        (-np.inf, "infinite"),
        (1e308, r"2\*\*53"),
    ],
)
def test_wrong_counts_are_refused(frame, count, cause):
    with pytest.raises(dr.ResampleError, match=cause):
        boot(frame({"x": [1.0, 2, 3], "n": [5.0, count, count]}), frequency="n")


def test_a_group_whose_counts_are_all_zero(frame):
    df = frame({"g": [0, 0, 1, 1], "x": [1.0, 2, 1, 2], "n": [0, 0, 100, 100]})
    with pytest.warns(dr.ResampleWarning, match="no observations"):
        found = dr.bootstrap(df, "x", by="g", frequency="n", seed=1, details=True)
    assert list(found["n_obs"]) == [0, 200]
    assert pd.isna(found["bmean"][0]) and found["estimate"][1] == 1.5


def test_a_frame_without_rows():
    df = pl.DataFrame(RATINGS).with_columns(g=1).clear()
    assert boot(df, by="g", frequency="n").is_empty()


@pytest.mark.parametrize("name", ["mean", "median", "ols"])
@pytest.mark.filterwarnings("ignore:.*the interval has no width")
def test_lazy_and_dask_frames_give_the_eager_digits(tallies, name):
    df = tallies.with_columns(n=pl.col("n") * pl.when(g=1).then(1).otherwise(10**9))
    options = {"by": "g", "frequency": "n", "n_resamples": 99}
    wanted = boot(df, name, **options)
    assert_frame_equal(boot(df.lazy(), name, **options).collect(), wanted, check_exact=True)
    dd = pytest.importorskip("dask.dataframe")
    parted = dd.from_pandas(pd.DataFrame(df.to_dict(as_series=False)), npartitions=3)
    found = boot(parted, name, **options).compute(scheduler="synchronous").sort_values("g", kind="stable")
    assert list(found["bstd"]) == list(wanted["bstd"])
