"""The drawn rows themselves, for whatever is no sum.

Uniform: half a word times the size gives a row, and the few halves that would favour some rows are drawn again
(Lemire 2019). Fast: those products are made in vectors, a few hundred at a time, so the loop that then loads
the values does nothing else, and no list of all the rows is needed.
"""

import numpy as np

from ..intrinsics import high_product
from ..jit import Array, Floats, Ints, Word, Words, inline, kernel
from ..layout import Batch, Cells, cell_key
from ..random.generator import GAMMA, ONE, below, fair_word, word_at
from ..subsets.subset_sparse import draw_subset

BOOTKNIFE = 1  # the kind of a cell whose draws shun one random row of it
PICKS = 512  # rows that are drawn at a time
_FEWEST_IN_VECTORS = 32
_WIDEST_SPAN = np.uint64(1 << 58)
_HALF_BITS = np.uint64(32)
_HALF = np.uint64((1 << 32) - 1)


@inline
def _pick_by_halves(size: Word, n: int, state: Word, picks: Words) -> Word:
    size &= _HALF  # tells the compiler that the products are of 32 bits by 32
    words, unfair = np.uint64((n + 1) >> 1), (_HALF + ONE) % size
    any_unfair = False
    for i in range(words):
        word = word_at(state, i)
        a, b = (word & _HALF) * size, (word >> _HALF_BITS) * size
        picks[i + i], picks[i + i + ONE] = a >> _HALF_BITS, b >> _HALF_BITS
        any_unfair |= ((a & _HALF) < unfair) | ((b & _HALF) < unfair)
    after = state + words * GAMMA
    if any_unfair:
        for i in range(np.uint64(n)):
            half = (word_at(state, i >> ONE) >> (i & ONE) * _HALF_BITS) & _HALF
            if (half * size) & _HALF < unfair:
                picks[i], after = below(after, size)
    return after


@inline
def _pick_by_digits(size: Word, n: int, state: Word, picks: Words) -> Word:
    """As with `digits_per_word`, but without its divisions: tiny cells come here for every replicate."""
    digits, span = 1, size
    while digits < n and high_product(span, size) == 0 and span * size <= _WIDEST_SPAN:
        digits, span = digits + 1, span * size
    word, left = np.uint64(0), 0
    for i in range(n):
        if left == 0:
            word, state = fair_word(state, span)
            left = digits
        picks[i] = high_product(word, size)
        word, left = word * size, left - 1
    return state


@inline
def pick(size: Word, n: int, state: Word, picks: Words) -> Word:
    """Fill `picks[:n]`, of `PICKS` words, with uniform rows below `size`. Returns the next state."""
    if n >= _FEWEST_IN_VECTORS and size <= _HALF:
        return _pick_by_halves(size, n, state, picks)
    return _pick_by_digits(size, n, state, picks)


@inline
def _write_draws(x: Floats | None, cells: Cells, batch: Batch, picks: Words, out: Array) -> None:
    at = np.uint64(0)
    for piece, unit in enumerate(batch.units):
        for replicate in range(batch.offsets[piece + 1] - batch.offsets[piece]):
            for cell in range(cells.bounds[unit], cells.bounds[unit + 1]):
                state = word_at(cell_key(cells, unit, cell), batch.first[piece] + replicate)
                start, left = np.uint64(cells.offsets[cell]), cells.draws[cell]
                shunned = size = np.uint64(cells.offsets[cell + 1]) - start
                if cells.kinds[cell] == BOOTKNIFE:
                    shunned, state = below(state, size)
                    size -= ONE
                while left > 0:
                    n = min(left, PICKS)
                    state = pick(size, n, state, picks)
                    if cells.kinds[cell] == BOOTKNIFE:
                        for i in range(np.uint64(n)):
                            picks[i] += np.uint64(picks[i] >= shunned)
                    for i in range(np.uint64(n)):
                        if x is None:
                            out[at + i] = start + picks[i]
                        else:
                            out[at + i] = x[start + picks[i]]
                    at, left = at + np.uint64(n), left - n


@kernel
def with_replacement(cells: Cells, batch: Batch, out: Ints) -> None:
    """Write each replicate's rows, cell by cell, one replicate after another."""
    _write_draws(None, cells, batch, np.empty(PICKS, np.uint64), out)


@kernel
def values_with_replacement(x: Floats, cells: Cells, batch: Batch, out: Floats) -> None:
    """Write the values of those same rows."""
    _write_draws(x, cells, batch, np.empty(PICKS, np.uint64), out)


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
