"""Sums of many columns over the same draws with replacement.

Uniform: the draws are those of `boot_sums.blocked`, word for word. Fast: a draw only raises its row's count,
and counts meet columns as in a matrix product, four replicates by two columns at a time.
"""

import numpy as np

from ..jit import Array, Flags, Floats, Ints, Word, Words, inline, kernel
from ..layout import Batch, Cells, cell_key
from ..random.generator import digits_per_word, word_at
from ..random.variates import binomial
from ..random.word_streams import STATE_WORDS
from .boot_sums import FIELD, LEAST_BLOCK, MOST_PICKS, NEAR_BITS, block_size, direct_sum, draw_picks
from .tiles import TILE_COLUMNS, TILE_ROWS, add_tile


@inline
def _count(size: int, n: int, state: Word, streams: Words, words: Words, counts: Array) -> Word:
    """How often each row of a block comes up in n draws."""
    for i in range(size):
        counts[i] = 0
    for done in range(0, n, MOST_PICKS):
        picks = min(n - done, MOST_PICKS)
        state = draw_picks(size, picks, state, done == 0, streams, words)
        for i in range(picks // 4):
            word = words[i]
            counts[word & FIELD] += 1
            counts[word >> np.uint64(16) & FIELD] += 1
            counts[word >> np.uint64(32) & FIELD] += 1
            counts[word >> np.uint64(48)] += 1
        for i in range(picks % 4):
            counts[words[picks // 4] >> np.uint64(16 * i) & FIELD] += 1
    return state


@inline
def _add_block(
    columns: Floats, top: int, size: int, counts: Array, weights: Floats, sums: Floats, first: int
) -> None:
    """Add the block's products to rows `first` onward of `sums`, in stretches that stay in the nearest cache."""
    for done in range(0, size, LEAST_BLOCK):
        for r in range(TILE_ROWS):
            source, target = counts[r, done:], weights[r]
            for i in range(LEAST_BLOCK):
                target[i] = source[i]
        for column in range(0, len(columns), TILE_COLUMNS):
            add_tile(weights, columns, column, top + done, sums, first)


@kernel
def sums(columns: Floats, served: Flags, cells: Cells, batch: Batch, out: Floats) -> None:
    """Add to `out[replicate, column]` the sums of the cells that `served[cell, column]` flags.

    The columns are centred already, and come in a multiple of `TILE_COLUMNS`.
    """
    counts, weights = np.zeros((TILE_ROWS, 1 << NEAR_BITS), np.int32), np.empty((TILE_ROWS, LEAST_BLOCK))
    streams, words = np.empty(STATE_WORDS, np.uint64), np.empty(MOST_PICKS // 4, np.uint64)
    for piece in range(len(batch.units)):
        unit, start = batch.units[piece], batch.offsets[piece]
        count = batch.offsets[piece + 1] - start
        states: Array = np.empty(count, np.uint64)
        left: Ints = np.empty(count, np.int64)
        for cell in range(cells.bounds[unit], cells.bounds[unit + 1]):
            if cells.kinds[cell] < 0:
                continue
            found = np.zeros((count + TILE_ROWS, len(columns)))  # the last tile may reach past the piece
            for r in range(count):
                states[r] = word_at(cell_key(cells, unit, cell), batch.first[piece] + r)
                left[r] = batch.shares[start + r] if len(batch.shares) else cells.draws[cell]
            top, end = cells.offsets[cell], cells.offsets[cell + 1]
            while end - top >= LEAST_BLOCK:
                size = block_size(end - top, NEAR_BITS)
                for first in range(0, count, TILE_ROWS):
                    for r in range(first, min(first + TILE_ROWS, count)):
                        n, state = binomial(states[r], left[r], size, end - top)
                        states[r] = _count(size, n, state, streams, words, counts[r - first])
                        left[r] -= n
                    _add_block(columns, top, size, counts, weights, found, first)
                top += size
            digits, span = digits_per_word(max(end - top, 1))
            for column in range(served.shape[1]):
                for r in range(count if served[cell, column] else 0):
                    rest = direct_sum(columns[column, top:end], 0.0, left[r], digits, span, states[r])
                    out[start + r, column] += found[r, column] + rest
