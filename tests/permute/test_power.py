import math
from datetime import timedelta

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats

from df_resample import ResampleError, ResampleWarning, power
from df_resample.core.frequencies import repeated
from df_resample.frames.rows import Rows
from df_resample.kernels.layout import Batch
from df_resample.permute.power.large import SumLimit, WilcoxonLimit
from df_resample.permute.power.pilot import Pilot, Plan, shifted
from df_resample.permute.power.tested import with_effect, written_out
from df_resample.permute.request import TestOptions as Options
from df_resample.runtime.scheduler import Runner

NORMAL = pl.DataFrame({"x": stats.norm.ppf((np.arange(4000) + 0.5) / 4000)})


def users(size=1200):
    rng = np.random.default_rng(3)
    user = rng.integers(size // 3, size=size)
    return pl.DataFrame(
        {
            "g": rng.integers(2, size=size),
            "user": user,
            "s": user % 3,
            "x": rng.normal(size=size) + rng.normal(size=size)[user],
            "k": rng.poisson(2, size),
            "b": rng.random(size) < 0.3,
        }
    )


def assert_near(result, expected):
    assert (np.abs(result["power"].to_numpy() - expected) < 3.5 * result["mc_se"].to_numpy()).all()


@pytest.mark.parametrize("alternative", ["both", "right", "less"])
@pytest.mark.parametrize("n", [25, 2000])
def test_against_the_noncentral_t(n, alternative):
    centres = np.array([-2.5, 0, 1.5])
    shifts = centres / math.sqrt(n / 2)
    result = power(NORMAL, "x", shift=shifts, n_per_arm=n, alternative=alternative, n_resamples=1999, seed=1)
    assert result.columns == ["n_per_arm", "shift", "power", "mc_se"]
    cut = stats.t.isf(0.025 if alternative == "both" else 0.05, 2 * n - 2)
    right, left = stats.nct.sf(cut, 2 * n - 2, centres), stats.nct.sf(cut, 2 * n - 2, -centres)
    assert_near(result, {"both": left + right, "right": right, "less": left}[alternative])


@pytest.mark.parametrize(("n", "shift"), [(20, 0.4), (20, -0.25), (20, 0), (600, 0.06), (1200, -0.05)])
def test_against_every_table_of_fishers_test(n, shift):
    treated, control = np.indices((n + 1, n + 1))
    ones = np.arange(2 * n + 1)
    least_accepted = stats.hypergeom.ppf(0.025 + 1e-12, 2 * n, ones, n)
    rejects = np.minimum(treated, control) < least_accepted[treated + control]
    chances = np.outer(*(stats.binom.pmf(np.arange(n + 1), n, rate) for rate in (0.3 + shift, 0.3)))
    df = pl.DataFrame({"x": [0, 1], "n": [700, 300]})
    result = power(df, "x", frequency="n", shift=shift, n_per_arm=n, n_resamples=1999, seed=1)
    assert_near(result, chances[rejects].sum())


@pytest.mark.parametrize("statistic", ["welch_t", "wilcoxon", "savage"])
def test_the_level_without_a_shift(statistic):
    layout = {"strata": "s", "cluster": "user"}
    assert_near(power(users(), "x", shift=0, n_per_arm=20, statistic=statistic, seed=1, **layout), 0.05)


def test_strata_take_out_their_levels_and_a_cluster_counts_once():
    copies = pl.concat([NORMAL.with_row_index("user").with_columns(s=pl.col("user") % 2)] * 3)
    df = copies.with_columns(pl.col("x") + 100 * pl.col("s"))
    for n in 50, 1000:
        shift = 2 / math.sqrt(n / 2)
        result = power(df, "x", shift=shift, n_per_arm=n, strata="s", cluster="user", seed=1)
        assert_near(result, stats.nct.sf(stats.t.isf(0.025, 2 * n - 3), 2 * n - 3, 2))


@pytest.mark.parametrize("n", [60, 1500])
def test_a_covariate_leaves_the_spread_of_the_residuals(n):
    before = np.random.default_rng(1).normal(size=4000)
    df = NORMAL.with_columns(pl.col("x") + 3 * before, before=before)
    result = power(df, "x", covariates="before", shift=[0, 2 / math.sqrt(n / 2)], n_per_arm=n, seed=1)
    assert_near(result, [0.05, stats.nct.sf(stats.t.isf(0.025, 2 * n - 3), 2 * n - 3, 2)])


def test_a_rate_gains_from_a_covariate():
    df = NORMAL.select(
        b=pl.col("x") > 0, sign=pl.when(pl.col("x") > 0.1).then(pl.lit("+")).otherwise(pl.lit("-"))
    )
    asked = {"shift": [0, 0.1], "n_per_arm": 100, "n_studies": 300, "seed": 1}
    plain, adjusted = (power(df, "b", covariates=each, **asked)["power"] for each in (None, "sign"))
    assert adjusted[0] < 0.09 and plain[1] < 0.35 and adjusted[1] > 0.5


def test_a_duration_is_shifted_in_seconds():
    df = NORMAL.with_columns(wait=pl.duration(milliseconds=(1000 * pl.col("x")).round()))
    result = power(df, "wait", shift=timedelta(milliseconds=500), n_per_arm=64, seed=1)
    assert result["shift"][0] == 0.5
    assert_near(result, 0.8)


def some_studies(columns, n, count):
    size = len(columns["x"])
    pilot = Pilot.of(Rows(np.array([0, size]), {}).having(**columns), np.array([5], np.uint64))
    plan = Plan(pilot, n)
    return plan, plan.studies(Batch(np.array([0]), np.array([0]), np.array([0, count])))


@pytest.mark.parametrize("n", [10, 1000], ids=["one by one", "by binomials"])
@pytest.mark.parametrize(
    "counts", [[1, 1, 1, 1], [3, 1, 7, 2], [1000, 70, 1, 333], [10**12, 3 * 10**11, 1, 10**10]]
)
def test_draws_follow_the_frequencies(counts, n):
    plan, studies = some_studies({"x": np.arange(4.0), "frequency": np.array(counts)}, n, 5000)
    rows = written_out(plan, studies)
    seen = np.bincount(rows.x.astype(int), rows.frequency, 4)
    assert seen.sum() == 2 * n * 5000
    for found, count in zip(seen, counts):
        assert stats.binomtest(int(found), 2 * n * 5000, count / sum(counts)).pvalue > 1e-4


@pytest.mark.parametrize("n", [30, 900])
@pytest.mark.parametrize("limit", [SumLimit, WilcoxonLimit])
def test_the_moments_are_those_of_the_studies_written_out(limit, n):
    plan, studies = some_studies({"x": np.random.default_rng(0).integers(20, size=99) / 10}, n, 3)
    shifts = np.array([0, 0.2, -0.05])
    found = limit(plan.pilot, shifts, Options("sum", "auto", "reflect", True, alpha=0.05), Runner()).moments(
        plan, studies
    )
    for at, shift in enumerate(shifts):
        rows = repeated(with_effect(written_out(plan, studies), studies, np.full(3, np.nan), shift))
        x, treated = rows.x.reshape(3, -1).round(9), rows.arm.reshape(3, -1)
        scores = stats.rankdata(x, axis=1) if limit is WilcoxonLimit else x
        centred = scores - scores.mean(1, keepdims=True)
        assert found.excess[:, at] == pytest.approx((centred * treated).sum(1), abs=1e-9)
        assert found.variance[:, at] == pytest.approx(scores.var(1, ddof=1) * n / 2)


@pytest.mark.parametrize("value", ["x", "b"])
def test_the_normal_limit_decides_clustered_studies_as_the_test_does(value):
    asked = {
        "shift": {"x": 0.08, "b": 0.024}[value],
        "n_per_arm": 1000,
        "n_studies": 100,
        "n_resamples": 1999,
        "seed": 1,
    }
    limit, test = (
        power(users(), value, strata="s", cluster="user", method=method, details=True, **asked)
        for method in ("auto", "monte_carlo")
    )
    assert (limit["method"][0], test["method"][0]) == ("normal", "monte_carlo")
    assert 0.2 < test["power"][0] < 0.8
    assert limit["power"][0] == pytest.approx(test["power"][0], abs={"x": 0.021, "b": 0.07}[value])


@pytest.mark.parametrize("shift", [0.1, -0.1])
@pytest.mark.parametrize("role", ["cluster", "covariate0"])
def test_flips_have_the_moments_of_those_written_out(role, shift):
    rng = np.random.default_rng(0)
    level = rng.integers(400, size=900)
    x = (rng.random(900) < level / 600).astype(float)
    plan, studies = some_studies({"x": x, role: level if role == "cluster" else level / 1}, 1000, 200)
    options = Options("sum", "auto", "reflect", True, alpha=0.05)
    found = SumLimit(plan.pilot, np.array([shift]), options, Runner()).moments(plan, studies)
    rows = repeated(with_effect(written_out(plan, studies), studies, np.full(200, x.mean()), shift))
    expected = []
    for study in map(rows.units, np.arange(200)[:, None]):
        fitted = (
            study.x.mean()
            if role == "cluster"
            else np.polyval(np.polyfit(study[role], study.x, 1), study[role])
        )
        slot = study.cluster - study.cluster[0] if role == "cluster" else np.arange(2000)
        residuals = study.x - fitted
        expected.append([residuals @ study.arm, np.bincount(slot, residuals).var(ddof=1) * 500])
    assert np.mean(found, axis=(1, 2)) == pytest.approx(
        np.mean(expected, axis=0), rel=0.03
    )  # flips differ: 0.85% a deviation


def test_heavy_tails_and_coarse_values_are_left_to_the_test():
    df = NORMAL.with_columns(wild=pl.col("x").replace(NORMAL["x"][0], 1e4), coarse=pl.col("x").round())
    result = power(df, ["x", "wild", "coarse"], shift=0, n_per_arm=1000, n_studies=3, details=True)
    assert result["method"].to_list() == ["normal", "monte_carlo", "monte_carlo"]


def test_a_shift_is_added_as_a_decimal():
    assert shifted(np.array([0.1, -0.2, 100.1, 1 / 3]), 0.2).tolist() == [0.3, 0, 100.3, 1 / 3 + 0.2]


def test_a_callable_gets_zeros_and_ones():
    def difference(treatment, control):
        assert set(treatment.round(9)) <= {0, 1} and len(treatment) == len(control) == 40
        return treatment.mean() - control.mean()

    result = power(users(), "b", shift=0.6, n_per_arm=40, statistic=difference, n_studies=10, seed=1)
    assert result["power"][0] == 1
    assert result["mc_se"][0] == pytest.approx(1 / 11)


def test_every_kind_of_frame_gives_the_same_rows():
    df = users()
    asked = {
        "by": "g",
        "shift": [0, 0.2],
        "n_per_arm": [30, 1500],
        "n_studies": 20,
        "seed": 1,
        "details": True,
    }
    expected = power(df, ["x", "b"], strata="s", **asked)
    assert expected.columns[:6] == ["g", "permvar", "n_per_arm", "shift", "power", "mc_se"]
    assert expected["note"].str.contains("treated as the population").all()
    others = [
        power(df.lazy(), ["x", "b"], strata="s", **asked).collect(),
        pl.from_pandas(power(df.to_pandas(), ["x", "b"], strata="s", order_by="x", **asked)),
        pl.from_pandas(power(dd.from_pandas(df.to_pandas(), 3), ["x", "b"], strata="s", **asked).compute()),
        pl.from_arrow(power(pa.table(df), ["x", "b"], strata="s", **asked)),
    ]
    for other in others:
        assert other.rows() == expected.rows()
    assert pd.Series(df["x"]).resample.power(shift=9, n_per_arm=9, n_studies=5)["power"][0] == 1


@pytest.mark.parametrize(
    ("df", "asked", "words"),
    [
        (NORMAL.sample(8, seed=1), {}, "too small to show its spread"),
        (pl.DataFrame({"x": [1] * 3 + [0] * 900}), {}, "too small to show its spread"),
        (pl.DataFrame({"x": [2.0] * 99}), {}, "do not vary"),
        (NORMAL, {"n_per_arm": 3}, "any p-value to reach"),
        (NORMAL.with_columns(pl.col("x").clip(0)), {"statistic": "wilcoxon"}, "parts every tie"),
        (NORMAL.with_columns(s=np.arange(4000) // 2), {"strata": "s"}, "strata are so small"),
        (NORMAL.with_columns(s=np.arange(4000) % 99), {"strata": "s"}, "leave many out"),
    ],
)
def test_cautions(df, asked, words):
    with pytest.warns(ResampleWarning, match=words):
        power(df, "x", **{"shift": 0.1, "n_per_arm": 20, "n_studies": 5} | asked)


def test_three_an_arm_can_just_reach_a_one_sided_level():
    assert power(NORMAL, "x", shift=99, n_per_arm=3, alternative="right", n_studies=50)["power"][0] == 1


def test_an_impossible_rate_and_an_empty_group_give_null_rows():
    df = users().with_columns(pl.when(pl.col("g") == 0).then(pl.col("b")))
    with pytest.warns(ResampleWarning, match="out of 0 to 1"):
        result = power(df, "b", by="g", shift=[0.1, 0.9], n_per_arm=20, n_studies=5, details=True)
    assert result["power"].is_null().to_list() == [False, True, True, True]
    assert result["n_missing"][2] == df["b"].null_count()


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"shift": []}, "empty list"),
        ({"shift": math.nan}, "finite"),
        ({"shift": "5%"}, "must be a number"),
        ({"n_per_arm": 2.5}, "integer"),
        ({"n_per_arm": 0}, "at least 1"),
        ({"alpha": 1e-5}, "can reach"),
        ({"covariates": "x"}, "cannot be a covariate"),
        ({"alpha": None}, "between 0 and 1"),
        ({"statistic": "ratio"}, "two columns"),
        ({"statistic": "ks", "alternative": "left"}, "no left tail"),
        ({"statistic": "median", "n_per_arm": 10**10, "cluster": "x"}, "hours"),
    ],
)
def test_refusals(asked, words):
    with pytest.raises(ResampleError, match=words):
        power(NORMAL, "x", **{"shift": 1, "n_per_arm": 9} | asked)
