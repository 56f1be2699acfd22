"""Tests at real sizes, and on values of very different size."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import polars as pl
import pytest
from scipy import stats

from df_resample import ResampleWarning
from df_resample.permute.many_arms import shared_control
from df_resample.permute.statistics.sums import Expectation
from tests import oracles
from tests.helpers import P_VALUES, arms, only, records


def test_the_null_mean_of_a_sum_is_exact_for_any_factors_that_fit(rng):
    for _ in range(300):
        size, bits = int(rng.integers(1, 2 ** rng.integers(1, 40))), int(rng.integers(0, 61))
        total = int(rng.integers(-(2**bits), 2**bits))
        most = min(2**60, 2**60 * size >> bits)
        draws = int(rng.integers(-most, most))
        mean = Expectation.of(np.array([total]), np.array([draws]), np.array([size]), np.arange(2))
        assert abs(int(mean.whole[0]) + Fraction(mean.part[0]) - Fraction(total * draws, size)) < 1e-14


@pytest.mark.parametrize("rows", [1000, 300_000])
def test_correlations_of_mixed_types(rng, rows):
    z = rng.normal(size=rows)
    columns = {
        "flag": z + rng.normal(size=rows) > 0,
        "rare": z > 2.5,
        "cents": (1e7 * np.exp(z + rng.normal(size=rows))).round(2),
        "float": z + rng.normal(size=rows),
    }
    for other, y in columns.items():
        options = {"n_resamples": 19, "seed": 1, "details": True}
        result = pl.DataFrame(columns).resample.correlation_test(list(columns), other, **options)
        expected = [np.corrcoef(x, y)[0, 1] for x in columns.values()]
        assert result["estimate"].to_list() == pytest.approx(expected, rel=1e-9)
        assert rows < 10_000 or result["p_both"].to_list() == [1 / 20] * 4


def test_a_column_with_gaps_and_its_complement_are_adjusted_alike(rng):
    flag = rng.integers(0, 2, 200).astype(float)
    y = flag / 2 + rng.normal(size=200)
    flag[::2] = np.nan
    options = {"adjust": "maxT", "n_resamples": 999, "seed": 1}
    found = [
        pl.DataFrame({"a": a, "b": np.sin(np.arange(200)), "y": y}).resample.correlation_test(
            ["a", "b"], "y", **options
        )["p_both_adj"]
        for a in (flag, 1 - flag)
    ]
    assert found[0].equals(found[1])


def test_an_exact_sum_of_floats_with_a_far_low_value(rng):
    for _ in range(5):
        x = np.r_[-200 * np.pi, rng.normal(size=399)]
        sums, observed = np.add.outer(x, x)[np.triu_indices(400, 1)], x[-2:].sum()
        result = arms(x[-2:], x[:-2]).resample.permutation_test("x", arm="arm", method="exact")
        assert only(result, "p_left") == pytest.approx([(sums <= observed).mean()])


def test_an_exact_test_by_convolution_has_no_undefined_arrangements():
    df = pl.DataFrame({"x": np.random.default_rng(14).integers(0, 20, 42), "arm": np.arange(42) % 3 == 0})
    assert only(df.resample.permutation_test("x", arm="arm", method="exact", details=True), "note") == (None,)


def test_signed_ranks_of_tiny_and_ordinary_differences():
    d = np.r_[np.arange(1, 13) * 1e-18, -np.arange(1, 15) / 7 * (-1) ** np.arange(14)]
    result = pl.DataFrame({"d": d}).resample.paired_test("d", statistic="wilcoxon", method="exact")
    assert only(result, "p_both") == pytest.approx([stats.wilcoxon(d, method="exact").pvalue])


def test_signed_ranks_of_sevenths_tie_beside_decimals_and_tiny_values():
    x, y = [8, 2, 9, 13, 5, 30, 4], [5, 5, 8, 10, 6, 28, 4]
    groups = [
        pl.DataFrame({"g": g, "x": np.divide([*x, tiny], unit), "y": np.divide([*y, 0], unit)})
        for g, (unit, tiny) in enumerate([(7, 1e-25), (10, 0.5)])
    ]
    result = pl.concat(groups).resample.paired_test("x", "y", by="g", statistic="wilcoxon")
    expected = oracles.paired([*x, 0.5], [*y, 0], "wilcoxon")
    assert result.select(P_VALUES).rows() == [pytest.approx(expected)] * 2


def test_medians_among_tiny_values_beside_ordinary_ones():
    x = [*(k * 1e-20 for k in (5, 7, 11, 1, 2)), *(k * np.pi for k in (-1, 2.1, -3.3, 4.7, -5.9, 6.1))]
    labels = list("TTTCCTTCCCC")
    result = pl.DataFrame({"x": x, "arm": labels}).resample.permutation_test(
        "x", arm="arm", statistic="median", details=True
    )
    assert only(result, *P_VALUES) == pytest.approx(oracles.two_sample(x, labels, "median"))
    assert only(result, "estimate")[0] == pytest.approx(5.5e-20, rel=1e-9, abs=0)


@pytest.mark.filterwarnings("ignore:.*near values")
@pytest.mark.parametrize("statistic", shared_control.STATISTICS)
@pytest.mark.parametrize("third", ["huge", "finer", "gappy", "long"])
@pytest.mark.parametrize("places", [2, 20])
def test_a_pair_does_not_depend_on_a_third_arm(rng, statistic, third, places):
    x = np.r_[rng.normal(size=2500), rng.normal(0.5, size=12)].round(places).tolist()
    extra = {
        "huge": (1e14 * rng.normal(size=3000)).tolist(),
        "finer": [np.pi, 0.001, 2.0],
        "gappy": [None, 1.0, 2.0],
        "long": [Decimal(10**22 + k) for k in range(3)],
    }[third]
    if third == "long":
        x = [Decimal(f"{value:.2f}") for value in x]
    labels = ["control"] * 2500 + ["a"] * 12 + ["b"] * len(extra)
    df = pl.DataFrame({"x": x + extra, "y": rng.normal(size=len(labels)), "arm": labels})
    options = {"arm": "arm", "statistic": statistic, "adjust": "maxT", "n_resamples": 199, "seed": 1}
    found, alone = (
        each.resample.compare(["x", "y"], details=True, **options).filter(treatment="a").drop("^.*_adj$")
        for each in (df, df.head(2512))
    )
    assert records(found) == records(alone)


def test_values_too_wide_to_tell_apart_are_warned_of(rng):
    df = arms(np.r_[1e300, rng.normal(size=9)], rng.normal(size=10))
    for options in {"statistic": "welch_t"}, {"method": "one_pass"}:
        for distribution in False, True:
            with pytest.warns(ResampleWarning, match="near values of the statistic may tie"):
                df.resample.permutation_test(
                    "x", arm="arm", n_resamples=9, distribution=distribution, **options
                )
