"""Welch's t from the treatment arm's integer sums, so that equal sums give equal values."""

import numpy as np

from ..jit import Floats, Ints, inline, kernel


@inline
def _squared_error(n: int, total: int, squares: float) -> float:
    about_mean = squares - float(total) * (total / n)
    return (about_mean if about_mean > 4e-15 * squares else 0.0) / (n * (n - 1.0))


@kernel
def t_values(
    sums: Ints,
    squared: Ints,
    treated: Ints,
    units: Ints,
    sizes: Ints,
    totals: Ints,
    squares: Ints,
    scales: Floats,
) -> Floats:
    """`sums` are of scores, and `squared` of their squares over the unit's scale.

    Two constant arms give 0 if they are equal and an infinity if not. An arm of one row gives NaN.
    """
    out, stop = np.empty(len(units)), np.uint64(0)
    while stop < len(units):  # a unit at a time, so that the divisions are made in vectors
        start, unit = stop, units[stop]
        while stop < len(units) and units[stop] == unit:
            stop += np.uint64(1)
        size, total, square, scale = sizes[unit], totals[unit], squares[unit], scales[unit]
        for r in range(start, stop):
            n, m, mine, rest = treated[r], size - treated[r], sums[r], total - sums[r]
            error = _squared_error(n, mine, squared[r] * scale)
            error += _squared_error(m, rest, (square - squared[r]) * scale)
            difference = mine / n - rest / m
            t = difference / np.sqrt(error)
            out[r] = np.nan if min(n, m) < 2 else t if difference else 0.0
    return out
