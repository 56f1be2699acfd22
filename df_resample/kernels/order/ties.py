"""Sorting replicates that take few values, as those of a quantile do.

Right: each distinct bit pattern is counted, and written out so many times in order. Fast: a value costs one
look into a small hash table, and only the distinct values are sorted.
"""

import numpy as np

from ..jit import Flags, Floats, Ints, Words, loop

_BITS = 12
_TABLE = 1 << _BITS
_MOST_DISTINCT = _TABLE // 4
_LEAST_COPIES = 4  # of each value, on average, that repay the counting
_SPREADER = np.uint64(0x9E3779B97F4A7C15)
_SHELL_GAPS = (301, 132, 57, 23, 10, 4, 1)  # Ciura (2001)
_LEAST_VALUES = 1 << 15  # in all, that repay a kernel
_PROBED, _LEAST_REPEATS = 64, 4


def sort_rows(rows: Floats) -> None:
    """As `rows.sort()`."""
    if rows.size < _LEAST_VALUES or not rows.flags.c_contiguous or not _has_repeats(rows[0, :_PROBED]):
        rows.sort()
        return
    left = np.ones(len(rows), bool)
    keys, counts = np.empty(_TABLE, np.uint64), np.zeros(_TABLE, np.int64)
    used = np.empty(_MOST_DISTINCT, np.int64)
    _sort_by_counting(rows.view(np.uint64), keys, keys.view(np.float64), counts, used, left)
    if left.any():
        rows[left] = np.sort(rows[left])


def _has_repeats(values: Floats) -> bool:
    return len(values) - len(set(values.tolist())) >= _LEAST_REPEATS


@loop
def _sort_by_counting(
    rows: Words, keys: Words, values: Floats, counts: Ints, used: Ints, left: Flags
) -> None:
    """`values` are the `keys` as floats. A row with a NaN or too many distinct values is `left` as it is."""
    most = min(_MOST_DISTINCT, rows.shape[1] // _LEAST_COPIES)
    for r in range(len(rows)):
        row, distinct, is_counted = rows[r], 0, True
        for i in range(len(row)):
            at = row[i] * _SPREADER >> np.uint64(64 - _BITS)
            while counts[at] and keys[at] != row[i]:
                at = (at + np.uint64(1)) & np.uint64(_TABLE - 1)
            if counts[at] == 0:
                keys[at] = row[i]
                if distinct == most or np.isnan(values[at]):
                    is_counted = False
                    break
                used[distinct], distinct = at, distinct + 1
            counts[at] += 1
        if is_counted:
            for gap in _SHELL_GAPS:
                for i in range(gap, distinct):
                    moved, to = used[i], i
                    while to >= gap and values[used[to - gap]] > values[moved]:
                        used[to], to = used[to - gap], to - gap
                    used[to] = moved
            end = np.uint64(0)
            for entry in used[:distinct]:
                top, end, key = end, end + np.uint64(counts[entry]), keys[entry]
                for place in range(top, end):
                    row[place] = key
            left[r] = False
        for entry in used[:distinct]:
            counts[entry] = 0
