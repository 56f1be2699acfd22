"""Sums of uniform subsets that are small beside their cell (OPDN; Opdyke 2013).

Uniform: Floyd's algorithm (Bentley and Floyd 1987). Fast: it marks a bitmap, where OPDN copies and
swaps the group, and all of a replicate's indices are drawn before any value is loaded, so that the
waits on memory overlap.
"""

import numpy as np

from ..intrinsics import high_product, prefetch
from ..jit import Ints, Word, Words, inline, kernel
from ..layout import Batch, Cells, cell_key
from ..random.generator import ONE, ZERO, below, word_at

SPARSE = 1
_HALF, _LOW = np.uint64(32), np.uint64(0xFFFFFFFF)
_SIX = np.uint64(6)
_BIT = np.uint64(63)
_SHORT = 48  # up to here, comparing a pick with each earlier one beats the bitmap


@inline
def _quick_pick(word: Word, bound: Word) -> tuple[Word, bool]:
    """Multiply-and-reject in 32-bit halves, which vectorises: the pick, and whether it may be unfair."""
    upper = (word >> _HALF) * (bound & _LOW) + ((word & _LOW) * (bound & _LOW) >> _HALF)
    return upper >> _HALF, upper & _LOW == ZERO


@inline
def draw_subset(state: Word, size: int, n: int, marks: Words, picks: Words, rows: Ints) -> None:
    """Write n different rows below `size` to `picks`. `marks` is a zeroed bitmap, and is left zeroed.

    The picked elements of `rows` are fetched meanwhile, for the caller to find in the cache.
    """
    doubtful = np.int64(size >> 32)
    for i in range(n):
        picks[i], doubt = _quick_pick(word_at(state, i), np.uint64(size - n + i + 1))
        doubtful += doubt
    for i in range(n if doubtful else 0):  # once in 2**32 draws, or past 2**32 rows: in full
        word, bound = word_at(state, i), np.uint64(size - n + i + 1)
        fair = word * bound >= (ZERO - bound) % bound
        picks[i] = high_product(word, bound) if fair else below(word_at(state, n + i), bound)[0]
    for i in range(n):
        row, last = picks[i], np.uint64(size - n + i)
        if marks[row >> _SIX] >> (row & _BIT) & ONE:
            row = last
        marks[row >> _SIX] |= ONE << (row & _BIT)
        picks[i] = row
        prefetch(rows, row)
    for i in range(n):
        marks[picks[i] >> _SIX] = ZERO


@inline
def lanes_for(n: int) -> int:
    """How many subsets to draw side by side. A power of two would put a whole column in one cache set."""
    return 248 if n <= _SHORT else 40


@kernel
def draw_side_by_side(states: Words, size: int, marks: Words, picks: Words, rows: Ints) -> None:
    """Write to column r of `picks` what `draw_subset` draws from `states[r]`.

    A short subset has no loop long enough for vector instructions, so each step is taken for all the
    columns at once, and comparisons replace the bitmap.
    """
    n = len(picks)
    doubtful = np.int64(size >> 32) + (n > _SHORT)
    for i in range(0 if doubtful else n):
        last = np.uint64(size - n + i)
        for r in range(len(states)):
            picks[i, r], doubt = _quick_pick(word_at(states[r], i), last + ONE)
            doubtful += doubt
        for earlier in range(i):
            for r in range(len(states)):
                picks[i, r] = last if picks[i, r] == picks[earlier, r] else picks[i, r]
    if doubtful:
        column = np.empty(n, np.uint64)
        for r in range(len(states)):
            draw_subset(states[r], size, n, marks, column, rows)
            for i in range(n):
                picks[i, r] = column[i]


@inline
def row_print(row: Word, place: int) -> Word:
    """What a drawn row of a cell adds to the fingerprint of an arrangement."""
    return word_at(word_at(ONE, place), row)


@kernel
def sums(scores: Ints, totals: Ints, cells: Cells, batch: Batch, out: Ints, prints: Words) -> None:
    """Where a subset is the larger part of its cell, draw the rest and subtract it from the total."""
    marks, picks, shares = np.zeros(0, np.uint64), np.empty(0, np.uint64), batch.shares
    for piece, unit in enumerate(batch.units):
        start, stop = batch.offsets[piece], batch.offsets[piece + 1]
        for cell in range(cells.bounds[unit], cells.bounds[unit + 1]):
            if cells.kinds[cell] != SPARSE:
                continue
            rows, key = scores[cells.offsets[cell] : cells.offsets[cell + 1]], cell_key(cells, unit, cell)
            size, draws, first, place = (
                len(rows),
                cells.draws[cell],
                batch.first[piece],
                cell - cells.bounds[unit],
            )
            most = size // 2 if len(shares) else min(draws, size - draws)
            if len(marks) <= size >> 6:
                marks = np.zeros((size >> 6) + 1, np.uint64)
            if len(picks) < most:
                picks = np.empty(most, np.uint64)
            for at in range(start, stop):
                wanted = shares[at] if len(shares) else draws
                n, total = min(wanted, size - wanted), 0
                draw_subset(word_at(key, first + at - start), size, n, marks, picks, rows)
                for i in range(n):
                    total += rows[picks[i]]
                out[at] += total if n == wanted else totals[cell] - total
                if len(prints):
                    tag = ZERO
                    for i in range(n):
                        tag += row_print(picks[i], place)
                    prints[at] += tag
