"""Sums of products of columns over the very resamples that order statistics see.

Uniform: the draws are those of `drawn_rows`. Fast: they are only counted, so the columns are read in order and
not at random, and four chains of additions overlap. Their order is fixed, and so the digits are.
"""

import numpy as np

from ..draws.drawn_rows import PICKS
from ..jit import Array, Floats, Ints, inline, kernel
from ..layout import Batch, Cells, cell_key
from ..random.generator import word_at
from .windows import count_draws


@inline
def _counted_products(counts: Array, a: Floats, b: Floats) -> float:
    first = second = third = fourth = 0.0
    fours = len(a) // 4
    for at in range(fours):
        i = 4 * at
        first += counts[i] * (a[i] * b[i])
        second += counts[i + 1] * (a[i + 1] * b[i + 1])
        third += counts[i + 2] * (a[i + 2] * b[i + 2])
        fourth += counts[i + 3] * (a[i + 3] * b[i + 3])
    for i in range(4 * fours, len(a)):
        first += counts[i] * (a[i] * b[i])
    return (first + second) + (third + fourth)


@kernel
def sums(columns: Floats, pairs: Ints, cells: Cells, batch: Batch) -> Floats:
    """A row for each replicate, and a column for each pair."""
    out, picks = np.empty((batch.offsets[-1], len(pairs))), np.empty(PICKS, np.uint64)
    for piece, unit in enumerate(batch.units):
        top, end = cells.offsets[cells.bounds[unit]], cells.offsets[cells.bounds[unit + 1]]
        counts, start = np.empty(end - top, np.int32), batch.offsets[piece]
        for at in range(start, batch.offsets[piece + 1]):
            for cell in range(cells.bounds[unit], cells.bounds[unit + 1]):
                state = word_at(cell_key(cells, unit, cell), batch.first[piece] + at - start)
                size = cells.offsets[cell + 1] - cells.offsets[cell]
                count_draws(counts, cells.offsets[cell] - top, size, cells.draws[cell], state, picks)
            for f in range(len(pairs)):
                a, b = columns[pairs[f, 0], top:end], columns[pairs[f, 1], top:end]
                out[at, f] = _counted_products(counts, a, b)
    return out
