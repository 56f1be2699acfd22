"""Plain operations on the segments of a flat array. Segment s is `x[offsets[s] : offsets[s + 1]]`."""

import numpy as np

from .jit import Array, Floats, Ints, Word, inline, loop, readonly, reducer
from .layout import sizes_of

_PROBE = 31


def owners(offsets: Ints) -> Ints:
    """The segment of each element."""
    return np.repeat(np.arange(len(offsets) - 1), sizes_of(offsets))


def positions(offsets: Ints) -> Ints:
    """The place of each element within its segment."""
    return np.arange(offsets[-1]) - np.repeat(offsets[:-1], sizes_of(offsets))


def ranges(starts: Ints, sizes: Ints) -> Ints:
    """The indices from each start on, `sizes` of each, end to end."""
    return np.arange(sizes.sum()) + np.repeat(starts - np.cumsum(sizes) + sizes, sizes)


def fold(operation: np.ufunc, x: Array, offsets: Ints, empty: float = 0) -> Array:
    """Reduce each segment. Unlike `reduceat`, this allows empty segments."""
    filled = offsets[1:] > offsets[:-1]
    if len(filled) and filled.all():
        return operation.reduceat(x[: offsets[-1]], offsets[:-1], dtype=x.dtype)
    out = np.full((len(filled), *x.shape[1:]), empty, x.dtype)
    out[filled] = operation.reduceat(x[: offsets[-1]], offsets[:-1][filled])
    return out


def totals(x: Array, offsets: Ints) -> Array:
    if x.dtype != bool:
        return fold(np.add, x, offsets)
    out = np.empty(len(offsets) - 1, np.int64)
    _count_flags(readonly(x.view(np.uint8)), offsets, out)
    return out


@loop
def _count_flags(flags: Array, offsets: Ints, out: Ints) -> None:
    for s in range(len(out)):
        count = 0
        for i in range(np.uint64(offsets[s]), np.uint64(offsets[s + 1])):
            count += flags[i] != 0
        out[s] = count


def flagged_totals(x: Ints, flags: Array, offsets: Ints) -> Ints:
    """Per segment: the sum of all elements, and of the flagged ones."""
    out = np.empty((len(offsets) - 1, 2), np.int64)
    _flagged_totals(readonly(x), readonly(flags), offsets, out)
    return out


@loop
def _flagged_totals(x: Ints, flags: Array, offsets: Ints, out: Ints) -> None:
    for s in range(len(out)):
        whole = flagged = 0
        for i in range(np.uint64(offsets[s]), np.uint64(offsets[s + 1])):
            whole += x[i]
            flagged += x[i] if flags[i] else 0
        out[s, 0], out[s, 1] = whole, flagged


def centred_totals(x: Floats, centres: Floats, offsets: Ints) -> Floats:
    out = np.empty(len(offsets) - 1)
    _centred_totals(readonly(x), readonly(centres), offsets, out)
    return out


@reducer
def _centred_totals(x: Floats, centres: Floats, offsets: Ints, out: Floats) -> None:
    for s in range(len(out)):
        part, total = x[offsets[s] : offsets[s + 1]], 0.0
        for i in range(len(part)):
            total += _difference(part[i], centres[s])
        out[s] = total


@inline
def _difference(a: float, b: float) -> float:
    return a - b  # compiled apart from its caller, whose regrouping must not undo the centring


@loop
def all_finite(x: Floats) -> bool:
    bad = 0
    for i in range(len(x)):
        bad += not abs(x[i]) < np.inf
    return bad == 0


@loop
def _middle(probe: Floats, count: Word) -> float:
    """The upper median of the first `count` values, by counting: no branch to mispredict."""
    for i in range(count):
        under = upto = 0
        for j in range(count):
            under += probe[j] < probe[i]
            upto += probe[j] <= probe[i]
        if under <= count // 2 < upto:
            return probe[i]
    return 0.0


def typical(x: Floats, offsets: Ints) -> Floats:
    """Per segment: a central value of the data, and the usual distance of other values from it.

    Both are medians of evenly spaced rows, so outliers do not move them.
    """
    out = np.empty((len(offsets) - 1, 2))
    _typical(readonly(x), offsets, np.empty(_PROBE), out)
    return out


@loop
def _typical(x: Floats, offsets: Ints, probe: Floats, out: Floats) -> None:
    for s in range(len(out)):
        size = offsets[s + 1] - offsets[s]
        count, apart = size if size < _PROBE else _PROBE, np.int64(0)
        for i in range(count):
            probe[i] = x[offsets[s] + i * size // count]
        centre = _middle(probe, count)
        for i in range(count):
            if probe[i] != centre:
                probe[apart] = -abs(probe[i] - centre)
                apart += 1
        out[s, 0], out[s, 1] = centre, abs(_middle(probe, apart))
