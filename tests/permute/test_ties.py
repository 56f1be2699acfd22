"""Ties are those of decimal arithmetic, at any offset or scale; real differences stay."""

from decimal import Decimal
from fractions import Fraction
from itertools import combinations

import numpy as np
import pandas as pd
import polars as pl
import pytest

from df_resample.permute.scoring.scores import Scores
from df_resample.runtime.scheduler import Runner
from tests import oracles
from tests.helpers import P_VALUES, arms, assert_near, only

M = 200_000


def sampled(df, **options):
    """The sampled p-values, once they are seen to agree with the exact ones."""
    result = df.resample.permutation_test(
        "x", arm="arm", n_resamples=M, method="monte_carlo", seed=3, **options
    )
    exact = df.resample.permutation_test("x", arm="arm", **options)
    assert_near(only(result, *P_VALUES), only(exact, *P_VALUES), M / 2)
    return only(result, *P_VALUES)


@pytest.mark.parametrize(
    ("treatment", "control", "counts", "total"),
    [
        ([0.1, 0.2, 0.3], [0.3, 0.2, 0.1], (14, 14, 20), 20),
        ([100.1, 100.2, 100.4], [100.3, 100.2, 100.1], (15, 10, 20), 20),
        ([1.0, 2.0, 3.0, np.nan], [0.0, 1.0, 2.0], (19, 5, 10), 20),
        ([10, 4], [1, 2, 3, 5], (14, 2, 2), 15),
        ([7, 7, 7], [7, 7], (1, 1, 1), 1),
        ([0, 0, 0, 0, 1, 1], [1, 1, 1, 1, 0, 0], (262, 887, 524), 924),
    ],
)
def test_known_rational_answers(frame, treatment, control, counts, total):
    assert_near(sampled(arms(treatment, control, frame)), [count / total for count in counts], M)


def test_doubling_is_twice_the_smaller_tail():
    assert_near(sampled(arms([10, 4], [1, 2, 3, 5]), two_sided="double"), [14 / 15, 2 / 15, 4 / 15], M / 2)


TENTHS = [1, 2, 3, 7, 3, 0, 4, 5]


@pytest.mark.parametrize(
    "column",
    [
        pl.Series([float(f"{k}e-200") for k in TENTHS]),
        pl.Series([float(f"{k}e250") for k in TENTHS]),
        pl.Series([float(f"123456789012.{k}") for k in TENTHS]),
        pl.Series([k * 0.1 for k in TENTHS]),
        pl.Series([k / 3 for k in TENTHS]),
        pl.Series([1e6 + k / 7 for k in TENTHS]),
        pl.Series([k / 10 for k in TENTHS], dtype=pl.Float32),
        pl.Series([10000 + k / 10 for k in TENTHS], dtype=pl.Float32),
        pl.Series(np.float32(TENTHS) * np.float32(0.1) + np.float32(7)),
        pl.Series([1 + k * 2.0**-52 for k in TENTHS]),
        pl.Series([2**62 + k for k in TENTHS]),
        pl.Series([2**64 - 8 + k for k in TENTHS], dtype=pl.UInt64),
        pl.Series([120 + k for k in TENTHS], dtype=pl.Int8),
        pl.Series([Decimal(k) / 10 for k in TENTHS]),
        pl.Series([Decimal(10**22) + Decimal(k) / 100 for k in TENTHS]),
    ],
    ids=lambda column: f"{column.dtype}-{column[0]}",
)
def test_an_offset_a_scale_or_a_type_changes_no_tie(column):
    df = pl.DataFrame({"x": column, "arm": list("TTTCCCCC")})
    for each in df, df.to_pandas():
        assert_near(sampled(each), oracles.sum_test(TENTHS[:3], TENTHS[3:]), M)


@pytest.mark.parametrize(
    ("treatment", "control"),
    [
        ([1.0, 2.000000000001, 3.0], [1.0, 2.0, 3.0]),
        ([1e15, 0.001, 0.004], [0.002, 0.003, 0.005]),
        ([1e300, 0.1, 0.2], [0.3, 0.0, 0.4]),
        ([1e-20, 4e-20, 1.0], [2e-20, 1.0, 2.0]),
        ([1e18, -1e18, 1.0, 0.1], [0.3, 0.2, 0.8]),
        ([1e16, 0.123456789123456789, 0.7], [0.987654321987654321, 0.31415926535897931, 0.2]),
        ([2**63 - 1, 5, 1], [2**63 - 2, 2, 3]),
        ([1.7e308, -1.7e308, 1.0], [2.0, 1.7e308, 3.0]),
    ],
)
def test_real_differences_are_not_merged(treatment, control):
    assert_near(sampled(arms(treatment, control)), oracles.sum_test(treatment, control), M)


def test_scores_order_all_sums_as_fractions_do(rng):
    for _ in range(300):
        offset, power = Decimal(int(rng.integers(0, 10 ** rng.integers(1, 13)))), int(rng.integers(-40, 40))
        decimals = [(offset + Decimal(int(k)) / 100).scaleb(power) for k in rng.integers(-9, 9, 7)]
        scores = Scores.of(np.array(decimals, float), np.array([0, 7]), Runner(), order_only=True)
        exact = [sum(map(Fraction, subset)) for subset in combinations(decimals, 3)]
        found = np.array([sum(subset) for subset in combinations(scores.values, 3)])
        slack = scores.grid.slack(6)[0]
        assert (found <= found[0] + slack).tolist() == [total <= exact[0] for total in exact], decimals
        assert (found >= found[0] - slack).tolist() == [total >= exact[0] for total in exact], decimals


def test_nullable_and_arrow_backed_floats_keep_their_decimals():
    for dtype in "Float32", "float32[pyarrow]", "Float64", "float16":
        df = pd.DataFrame({"x": pd.Series([0.1, 0.2, 0.3, 0.0], dtype=dtype), "arm": list("TTCC")})
        assert_near(sampled(df), oracles.sum_test([0.1, 0.2], [0.3, 0]), M)
