"""Subsets of a small arm and a large one that lie apart in one array, so that many pairs can share the large one.

A pair's rows are numbered through its large arm and then through its small one. A replicate is a
uniform subset as big as the small arm, so nothing here costs time in proportion to the large one.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Floats, Ints, Words, inline, kernel
from ..layout import Batch
from ..random.generator import word_at
from .subset_sparse import draw_side_by_side, lanes_for, row_print


class Pairs(NamedTuple):
    small: Ints  # where each pair's small arm starts
    n: Ints  # its size
    large: Ints
    size: Ints
    keys: Words
    origins: Ints  # what is taken from each score
    scales: Floats  # what squares are divided by


@inline
def _add_at_most(edges: Ints, places: Ints, lows: Ints, out: Ints) -> None:
    """Add to `out` how many of the ascending edges are at most each place, by searches without branches."""
    lows[:], left = 0, len(edges)
    while left > 1:
        half = left >> 1
        for r in range(len(places)):
            lows[r] += half * (edges[np.uint64(lows[r] + half - 1)] <= places[r])
        left -= half
    for r in range(len(places)):
        out[r] += lows[r] + (edges[np.uint64(lows[r])] <= places[r])


@kernel
def sums(scores: Ints, ranked: Floats, pairs: Pairs, batch: Batch, prints: Words) -> Ints:
    """Two rows: each replicate's sum of scores, and of squares. Replicate -1 is the small arm itself.

    A pair's absolute scores about its origin add up to about 2**61 at most, and its scaled squares to 2**60.
    Fingerprints are added to `prints`, unless it is empty.

    If `ranked` holds the values, sorted within arms, then `scores` are twice the midranks within arms,
    so each also points into its run of ties. Each is made a midrank of the pair by adding the other
    arm's rows below it twice, and those that tie with it once.
    """
    out, marks = np.zeros((2, batch.offsets[-1]), np.int64), np.zeros(0, np.uint64)
    for piece, pair in enumerate(batch.units):
        n, size, small, large = pairs.n[pair], pairs.size[pair], pairs.small[pair], pairs.large[pair]
        if len(marks) <= (size + n) >> 6:
            marks = np.zeros(((size + n) >> 6) + 1, np.uint64)
        rows, own = scores[large : large + size], scores[small : small + n].copy()
        under, upto, shrink = np.empty(n, np.int64), np.empty(n, np.int64), 1 / pairs.scales[pair]
        for i in range(n if len(ranked) else 0):
            under[i] = np.searchsorted(ranked[large : large + size], ranked[small + i], side="left")
            upto[i] = np.searchsorted(ranked[large : large + size], ranked[small + i], side="right")
        for i in range(n if len(ranked) else 0):
            own[i] += under[own[i] // 2 - 1] + upto[own[i] // 2 - 1]
        start, stop, origin = batch.offsets[piece], batch.offsets[piece + 1], pairs.origins[pair]
        lanes, edge = min(lanes_for(n), max(stop - start, 1)), np.uint64(size)
        states, picks = np.empty(lanes, np.uint64), np.empty((n, lanes), np.uint64)
        drawn, places, lows = np.empty(lanes, np.int64), np.empty(lanes, np.int64), np.empty(lanes, np.int64)
        for at in range(start, stop, lanes):
            first, count = batch.first[piece] + at - start, min(lanes, stop - at)
            totals, squares, tags = out[0, at : at + count], out[1, at : at + count], prints[at : at + count]
            if first < 0:
                for i in range(n):
                    picks[i, 0] = size + i
            else:
                for r in range(count):
                    states[r] = word_at(pairs.keys[pair], first + r)
                draw_side_by_side(states[:count], size + n, marks, picks, rows)
            for i in range(n):
                for r in range(count):
                    drawn[r] = rows[picks[i, r]] if picks[i, r] < edge else own[picks[i, r] - edge]
                if len(ranked):
                    for r in range(count):
                        places[r] = drawn[r] // 2 - 1 if picks[i, r] < edge else -1
                    _add_at_most(under, places[:count], lows, drawn)
                    _add_at_most(upto, places[:count], lows, drawn)
                for r in range(count):
                    totals[r] += drawn[r] - origin
                for r in range(count if shrink else 0):
                    squares[r] += int(float(drawn[r] - origin) * (drawn[r] - origin) * shrink + 0.5)
                for r in range(len(tags)):
                    tags[r] += row_print(picks[i, r], 0)
    return out
