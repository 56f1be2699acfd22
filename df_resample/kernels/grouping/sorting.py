"""Sorting within segments. NumPy's vectorised sorts take the long ones, and one kernel call the rest."""

import numpy as np

from ..jit import Array, Ints, kernel, loop, readonly
from ..layout import sizes_of

_SHORT = 48


@loop
def _order_short(x: Array, offsets: Ints, order: Ints) -> None:
    """Each row's place is the number of rows that sort before it: quadratic, but free of branches."""
    for s in range(len(offsets) - 1):
        part = x[offsets[s] : offsets[s + 1]]
        for i in range(len(part) if len(part) <= _SHORT else 0):
            place = 0
            for j in range(len(part)):
                place += (part[j] < part[i]) | ((part[j] == part[i]) & (j < i))
            order[offsets[s] - offsets[0] + place] = offsets[s] + i


def _long(offsets: Ints) -> list[tuple[int, int]]:
    which = np.flatnonzero(sizes_of(offsets) > _SHORT)
    return list(zip(offsets[which].tolist(), offsets[which + 1].tolist()))


def order_within(x: Array, offsets: Ints) -> Ints:
    """The indices into x that sort each segment."""
    order = np.empty(offsets[-1] - offsets[0], np.int64)
    _order_short(readonly(x), offsets, order)
    for start, stop in _long(offsets):
        order[start - offsets[0] : stop - offsets[0]] = start + np.argsort(x[start:stop])
    return order


def sorted_within(x: Array, offsets: Ints) -> Array:
    long = _long(offsets)
    if len(long) < len(offsets) - 1 or not long:
        return x[order_within(x, offsets)]
    return np.concatenate([np.sort(x[start:stop]) for start, stop in long])


@kernel
def merge_near(x: Array, offsets: Ints, slack: Array) -> Array:
    """In sorted segments, give each value that of the first of its run.

    A value joins a run if it is within its own slack of the first, or within the first one's.
    """
    out = x.copy()
    for s in range(len(offsets) - 1):
        first = offsets[s]
        for i in range(offsets[s] + 1, offsets[s + 1]):
            first = first if x[i] - x[first] <= max(slack[i], slack[first]) else i
            out[i] = x[first]
    return out
