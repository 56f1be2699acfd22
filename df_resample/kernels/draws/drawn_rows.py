"""The drawn rows themselves, for whatever is no sum.

Uniform: the digits of a fair word are uniform and independent. Fast: a word gives several draws, and a
column's values can be written without a list of their rows.
"""

import numpy as np

from ..intrinsics import high_product
from ..jit import Array, Floats, Ints, Word, inline, kernel
from ..layout import Batch, Cells, cell_key
from ..random.generator import ONE, below, fair_word, word_at
from ..subsets.subset_sparse import draw_subset

BOOTKNIFE = 1  # the kind of a cell whose draws shun one random row of it
_WIDEST_SPAN = np.uint64(1 << 58)


@inline
def digits_for(size: Word, n: int) -> tuple[int, Word]:
    """As `digits_per_word`, but no more than n, and without a division: tiny cells ask for every replicate."""
    count, span = 1, size
    while count < n and high_product(span, size) == 0 and span * size <= _WIDEST_SPAN:
        count, span = count + 1, span * size
    return count, span


@inline
def _write_draws(x: Floats | None, cells: Cells, batch: Batch, out: Array) -> None:
    at = np.uint64(0)
    for piece, unit in enumerate(batch.units):
        for replicate in range(batch.offsets[piece + 1] - batch.offsets[piece]):
            for cell in range(cells.bounds[unit], cells.bounds[unit + 1]):
                state = word_at(cell_key(cells, unit, cell), batch.first[piece] + replicate)
                start, n = np.uint64(cells.offsets[cell]), cells.draws[cell]
                shunned = size = np.uint64(cells.offsets[cell + 1]) - start
                if cells.kinds[cell] == BOOTKNIFE:
                    shunned, state = below(state, size)
                    size -= ONE
                digits, span = digits_for(size, n)
                while n > 0:
                    word, state = fair_word(state, span)
                    left = min(digits, n)
                    n -= left
                    while left:
                        row = high_product(word, size)
                        row += start + np.uint64(row >= shunned)
                        if x is None:
                            out[at] = row
                        else:
                            out[at] = x[row]
                        word, at, left = word * size, at + ONE, left - 1


@kernel
def with_replacement(cells: Cells, batch: Batch, out: Ints) -> None:
    """Write each replicate's rows, cell by cell, one replicate after another."""
    _write_draws(None, cells, batch, out)


@kernel
def values_with_replacement(x: Floats, cells: Cells, batch: Batch, out: Floats) -> None:
    """Write the values of those same rows."""
    _write_draws(x, cells, batch, out)


@kernel
def without_replacement(cells: Cells, batch: Batch, out: Ints) -> None:
    """Write each replicate's distinct rows, for units of one cell."""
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
