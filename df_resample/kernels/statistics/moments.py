"""Variances and correlations from rows of sums, which may be complex."""

from typing import Any

import numpy as np

from ..jit import Array, Floats, Ints, inline, kernel
from ..layout import Batch

_ROUNDING = 1e-13  # of a sum of squares: a variance below this is a constant sample's


@inline
def _centred(share: Any, total: Any, squares: Any) -> Any:
    about_mean = squares - total * total * share
    return about_mean * (about_mean.real > _ROUNDING * squares.real)


@kernel
def variances(sums: Array) -> Array:
    """From the sums of 1, x and x x."""
    out = np.full(len(sums), np.nan, sums.dtype)
    for r in range(len(sums)):
        if sums[r, 0].real > 1:
            out[r] = _centred(1 / sums[r, 0], sums[r, 1], sums[r, 2]) / (sums[r, 0] - 1)
    return out


@kernel
def correlations(sums: Array) -> Array:
    """From the sums of 1, x, y, x x, y y and x y. NaN where a column is constant."""
    out = np.empty(len(sums), sums.dtype)
    for r in range(len(sums)):
        out[r] = np.nan
        if sums[r, 0].real > 1:
            share, x, y = 1 / sums[r, 0], sums[r, 1], sums[r, 2]
            spread = _centred(share, x, sums[r, 3]) * _centred(share, y, sums[r, 4])
            if spread.real > 0:
                value = (sums[r, 5] - x * y * share) / np.sqrt(spread)
                out[r] = value if abs(value.real) < 1 - 1e-14 else np.sign(value.real)
    return out


@kernel
def with_variances(
    sums: Floats, squares: Floats, batch: Batch, draws: Ints, origins: Floats, slopes: Floats
) -> Floats:
    """From the sums of x and of x x: each replicate's origin + slope * sum, and the variance of that."""
    out = np.empty((len(sums), 2))
    for piece in range(len(batch.units)):
        unit = batch.units[piece]
        n, origin, slope = draws[unit], origins[unit], slopes[unit]
        share, factor = 1 / n, slope * slope * n / (n - 1)
        for r in range(batch.offsets[piece], batch.offsets[piece + 1]):
            out[r, 0] = origin + slope * sums[r]
            out[r, 1] = factor * _centred(share, sums[r], squares[r])
    return out
