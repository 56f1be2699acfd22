"""Quantiles and trimmed means of resamples that are made of blocks of a series.

Right: the blocks are those of `series_blocks`, and a replicate whose statistic leaves the window is dealt again,
with all the ranks as its window. Fast: only rows whose ranks lie in a window about the statistic are
counted one by one. A block's rows under the window are a difference of two running counts.
"""

from typing import NamedTuple

import numpy as np

from ..draws.series_blocks import Blocks, deal, new_hand
from ..jit import Array, Floats, Ints, inline, kernel, loop
from ..layout import Batch, Cells, cell_key
from ..random.generator import word_at
from ..statistics.order_statistics import Rule, Sorted, of_counts, probes

_UNDER = 0
_INSIDE = 1


class Windows(NamedTuple):
    places: Ints  # of each row among the sorted values
    tops: Ints  # each unit's window is of the places from its top to its stop
    stops: Ints


@inline
def _count(start: int, stop: int, before: Ints, inside: Ints, counts: Array) -> tuple[int, int]:
    """Count the rows from `start` to `stop`. Returns how many lie under the window, and how many inside it."""
    first, end = before[start, _INSIDE], before[stop, _INSIDE]
    for at in range(np.uint64(first), np.uint64(end)):
        counts[np.uint64(inside[at])] += 1
    return before[stop, _UNDER] - before[start, _UNDER], end - first


@loop
def _index(places: Ints, top: int, stop: int, before: Ints, inside: Ints) -> None:
    """Count the rows under and inside the window that come before each row, and list the places of those inside."""
    before[0, _UNDER] = before[0, _INSIDE] = 0
    for i, place in enumerate(places):
        inside[before[i, _INSIDE]] = place
        before[i + 1, _UNDER] = before[i, _UNDER] + (place < top)
        before[i + 1, _INSIDE] = before[i, _INSIDE] + ((place >= top) & (place < stop))


@kernel
def statistics(
    values: Sorted, windows: Windows, rule: Rule, blocks: Blocks, cells: Cells, batch: Batch
) -> Floats:
    """The `slots` of the values are their own places, and their weights are 1."""
    out, hand = np.empty(batch.offsets[-1]), new_hand()
    counts = np.empty(len(values.x), np.int32)
    for piece, unit in enumerate(batch.units):
        whole, narrow = (
            (cells.offsets[unit], cells.offsets[unit + 1]),
            (windows.tops[unit], windows.stops[unit]),
        )
        places, size = windows.places[whole[0] : whole[1]], cells.draws[unit]
        before, inside = np.empty((size + 1, 2), np.int64), np.empty(size, np.int64)
        _, first, last = probes(rule, float(size))
        indexed = (-1, -1)
        for r in range(batch.offsets[piece], batch.offsets[piece + 1]):
            key = word_at(cell_key(cells, unit, unit), batch.first[piece] + r - batch.offsets[piece])
            for top, stop in narrow, whole:
                if indexed != (top, stop):
                    _index(places, top, stop, before, inside)
                    indexed = (top, stop)
                for place in range(top, stop):
                    counts[np.uint64(place)] = 0
                state, left, under, within = key, size, 0, 0
                while left > 0:
                    count, left, state = deal(blocks.kind, blocks.lengths[unit], size, left, state, hand)
                    for b in range(count):
                        start, end = hand.starts[b], hand.stops[b]
                        while end > 0:  # twice for a block that wraps
                            lower, counted = _count(start, min(end, size), before, inside, counts)
                            under, within, start, end = under + lower, within + counted, 0, end - size
                if under <= first and last < under + within:
                    out[r] = of_counts(values, top, stop, float(under), counts, rule, float(size))[0]
                    break
    return out
