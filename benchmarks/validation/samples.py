"""Studies of independent rows."""

import numpy as np
import polars as pl

SHAPES = {
    "normal": lambda rng, size: rng.normal(size=size),
    "skewed": lambda rng, size: rng.lognormal(size=size),
    "tied": lambda rng, size: rng.poisson(1.5, size).astype(float),
    "Cauchy": lambda rng, size: rng.standard_cauchy(size),
}


def independent(studies, shape, treated, controls=0):
    """`x`, `y` and a positive `w` are independent, and `xy` is x + y. `three` splits the control arm in two."""
    rng, row = np.random.default_rng(1), np.tile(np.arange(treated + controls), studies)
    x, y, w = (SHAPES[shape](rng, len(row)) for _ in range(3))
    return pl.DataFrame(
        {
            "study": np.repeat(np.arange(studies), treated + controls),
            "arm": row < treated,
            "three": np.where(row < treated, 0, 1 + row % 2),
            "x": x,
            "y": y,
            "w": 1 + np.abs(w),
            "xy": x + y,
        }
    )
