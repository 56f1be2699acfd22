"""Reducing replicates: to counts of their tails, or to their moments."""

import numpy as np

from ..jit import Array, Floats, Ints, loop, readonly, reducer
from ..layout import Batch


def count_tails(values: Array, cuts: Array, batch: Batch) -> Ints:
    """Per piece: its replicates in the left tail, in the right tail and in either outer tail; those
    that are defined; and all.

    A unit's cuts are (left, right, below, above). An undefined replicate (NaN) is in no tail.
    """
    out = np.empty((len(batch.units), 5), np.int64)
    _count_tails(readonly(values), readonly(cuts), readonly(batch.units), readonly(batch.offsets), out)
    return out


@loop
def _count_tails(values: Array, cuts: Array, units: Ints, offsets: Ints, out: Ints) -> None:
    for piece in range(len(units)):
        part, unit = values[offsets[piece] : offsets[piece + 1]], units[piece]
        left, right, below, above = cuts[unit, 0], cuts[unit, 1], cuts[unit, 2], cuts[unit, 3]
        lower = higher = outer = defined = 0
        for i in range(len(part)):
            lower += part[i] <= left
            higher += part[i] >= right
            outer += (part[i] <= below) | (part[i] >= above)
            defined += part[i] == part[i]
        out[piece, 0], out[piece, 1], out[piece, 2], out[piece, 3] = lower, higher, outer, defined
        out[piece, 4] = len(part)


@reducer
def _power_sums(x: Floats) -> tuple[float, float]:
    total = squares = 0.0
    for i in range(len(x)):
        total += x[i]
        squares += x[i] * x[i]
    return total, squares


def sorted_moments(rows: Floats) -> Floats:
    """Per sorted row, its NaNs last: the number of defined values, their mean and their deviation."""
    out = np.empty((len(rows), 3))
    _sorted_moments(readonly(rows), np.empty(rows.shape[1]), out)
    return out


@loop
def _sorted_moments(rows: Floats, scaled: Floats, out: Floats) -> None:
    for u in range(len(rows)):
        row, count = rows[u], rows.shape[1]
        while count and np.isnan(row[count - 1]):
            count -= 1
        # About the median the two sums cannot cancel much; over the range no square overflows.
        centre, scale = row[count // 2], max(row[count - 1] - row[0], 1e-300)
        for i in range(count):
            scaled[i] = (row[i] - centre) * (1 / scale)
        total, squares = _power_sums(scaled[:count])
        out[u, 0], out[u, 1] = count, centre + scale * (total / count)
        out[u, 2] = scale * np.sqrt((squares - total * total / count) / (count - 1))
