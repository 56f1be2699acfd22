"""Importance sampling agrees with the exact test on random designs, or cautions."""

import warnings

import numpy as np
import polars as pl
import pytest

from df_resample import ResampleWarning, permutation_test

P = ["p_left", "p_right", "p_both"]


def random_group(number, rng):
    rows = int(rng.integers(24, 60))
    arm = rng.random(rows) < rng.uniform(0.25, 0.75)
    arm[:2] = True, False
    noise = [rng.integers(0, 3, rows), rng.normal(0, 9, rows), rng.standard_cauchy(rows).clip(-300, 300)]
    x = np.rint(noise[number % 3] + rng.choice([0, 1, -3, 20]) * arm)
    stratum = rng.integers(0, rng.choice([1, 2, 6]), rows)
    stratum[:2] = 0
    return pl.DataFrame({"g": number, "x": x, "arm": arm.astype(int), "s": stratum})


@pytest.mark.parametrize("statistic", ["sum", "wilcoxon"])
def test_every_p_value_is_near_the_exact_one(statistic):
    rng = np.random.default_rng(5)
    df = pl.concat([random_group(number, rng) for number in range(60)])
    options = {"arm": "arm", "by": "g", "strata": "s", "statistic": statistic, "details": True}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResampleWarning)
        found = permutation_test(df, "x", method="importance", seed=1, **options)
        exact = permutation_test(df, "x", method="exact", **options)
    trusted = ~found["note"].fill_null("").str.contains("few resamples")
    assert trusted.mean() > 0.9
    np.testing.assert_allclose(
        found.filter(trusted)[P].to_numpy(), exact.filter(trusted)[P].to_numpy(), rtol=0.1
    )
