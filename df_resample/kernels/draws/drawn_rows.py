"""The drawn rows themselves, for whatever is no sum."""

import numpy as np

from ..jit import Ints, kernel
from ..layout import Batch, Cells, cell_key
from ..random.generator import below, word_at
from ..subsets.subset_sparse import draw_subset

BOOTKNIFE = 1  # the kind of a cell whose draws shun one random row of it


@kernel
def with_replacement(cells: Cells, batch: Batch, out: Ints) -> None:
    """Write each replicate's rows, cell by cell, one replicate after another."""
    at = 0
    for piece, unit in enumerate(batch.units):
        for replicate in range(batch.offsets[piece + 1] - batch.offsets[piece]):
            for cell in range(cells.bounds[unit], cells.bounds[unit + 1]):
                state = word_at(cell_key(cells, unit, cell), batch.first[piece] + replicate)
                start, size = cells.offsets[cell], cells.offsets[cell + 1] - cells.offsets[cell]
                shunned = np.uint64(size)
                if cells.kinds[cell] == BOOTKNIFE:
                    shunned, state = below(state, size)
                    size -= 1
                for _ in range(cells.draws[cell]):
                    row, state = below(state, size)
                    out[np.uint64(at)] = start + np.int64(row) + (row >= shunned)
                    at += 1


@kernel
def without_replacement(cells: Cells, batch: Batch, out: Ints) -> None:
    """The same, for units of one cell."""
    at = 0
    for piece, unit in enumerate(batch.units):
        start, size, n = cells.offsets[unit], cells.offsets[unit + 1] - cells.offsets[unit], cells.draws[unit]
        marks, picks = np.zeros((size >> 6) + 1, np.uint64), np.empty(n, np.uint64)
        for replicate in range(batch.offsets[piece + 1] - batch.offsets[piece]):
            state = word_at(cell_key(cells, unit, unit), batch.first[piece] + replicate)
            draw_subset(state, size, n, marks, picks, out[:0])
            for i in range(n):
                out[at + i] = start + np.int64(picks[i])
            at += n
