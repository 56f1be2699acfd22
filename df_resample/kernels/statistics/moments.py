"""Variances and correlations from rows of sums, which may be complex."""

from typing import Any

import numpy as np

from ..jit import Array, inline, kernel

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
