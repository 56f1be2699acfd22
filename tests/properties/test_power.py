"""A row of `power` depends on its group's values, its size, its shift and the seed, and on nothing else."""

import numpy as np
import polars as pl
import pytest

from df_resample import power

pytestmark = pytest.mark.filterwarnings("ignore::df_resample.ResampleWarning")


@pytest.mark.parametrize("seed", range(12))
def test_a_row_stands_alone(seed):
    rng, size = np.random.default_rng(seed), 400
    values = [rng.normal(size=size), rng.integers(2, size=size), rng.poisson(1, size) / 10][seed % 3]
    user = rng.integers(150, size=size)
    counted = pl.DataFrame(
        {"g": user % 2, "s": user % 3, "user": user, "x": values, "n": rng.integers(4, size=size)}
    ).with_columns(
        pl.when(pl.int_range(size) % 17 > 0).then(pl.col("x")),
        y=rng.normal(size=size),
        z=user % 7 + rng.random(size),
    )
    asked = {
        "by": "g",
        "statistic": str(rng.choice(["sum", "sum", "wilcoxon", "wilcoxon", "median", "ks"])),
        "strata": "s" if rng.random() < 0.4 else None,
        "cluster": "user" if rng.random() < 0.3 else None,
        "covariates": "z" if seed % 4 == 0 else None,
        "n_studies": 12,
        "n_resamples": 99,
        "alpha": 0.4,
        "seed": seed,
    }
    grid = power(
        counted, ["y", "x"], frequency="n", shift=[0, -0.01], n_per_arm=[8, 1100], threads=3, **asked
    )
    rows = (
        counted[np.repeat(np.arange(size), counted["n"])].filter(g=1).sample(fraction=1, shuffle=True, seed=1)
    )
    for n in 8, 1100:
        alone = power(rows, "x", shift=-0.01, n_per_arm=n, threads=1, **asked)
        assert alone.rows() == grid.filter(g=1, permvar="x", shift=-0.01, n_per_arm=n).drop("permvar").rows()
