"""Sums of draws with replacement: the bootstrap of the mean (OPDY; Opdyke 2010).

Each sampler adds, for the cells of its kind, the sum of `x - centre` over a replicate's draws to `out`.
"""

import numpy as np

from ..intrinsics import high_product
from ..jit import Array, Floats, Word, Words, inline, kernel
from ..layout import Batch, Cells, cell_key
from ..random.generator import GAMMA, ONE, ZERO, digits_per_word, fair_word, word_at
from ..random.variates import binomial

DIRECT, NEAR_BLOCKS, FAR_BLOCKS, LANES = range(4)
NEAR_BITS = 12  # 32 KiB of values: the first-level cache
FAR_BITS = 16  # 512 KiB: the second
_FOUR = np.uint64(4)


@inline
def _direct_sum(x: Floats, centre: float, n: int, digits: int, span: Word, state: Word) -> tuple[float, Word]:
    """Sum n uniform draws from x. Two words are spent side by side, so that their multiplies overlap."""
    size, left, right = np.uint64(len(x)), 0.0, 0.0
    while n > 0:
        a, state = fair_word(state, span)
        b, state = fair_word(state, span)
        pairs = min(n >> 1, digits)
        for _ in range(pairs):
            left += x[high_product(a, size)] - centre
            right += x[high_product(b, size)] - centre
            a, b = a * size, b * size
        n -= 2 * pairs
        if n == 1 and pairs < digits:
            left, n = left + (x[high_product(a, size)] - centre), 0
    return left + right, state


@kernel
def direct(x: Floats, centres: Floats, cells: Cells, batch: Batch, out: Floats) -> None:
    """Draw straight from the cell, several indices from each random word."""
    for piece, unit in enumerate(batch.units):
        start, stop = batch.offsets[piece], batch.offsets[piece + 1]
        for cell in range(cells.bounds[unit], cells.bounds[unit + 1]):
            if cells.kinds[cell] != DIRECT:
                continue
            rows, key = x[cells.offsets[cell] : cells.offsets[cell + 1]], cell_key(cells, unit, cell)
            digits, span = digits_per_word(len(rows))
            centre, first, draws, shares = centres[unit], batch.first[piece], cells.draws[cell], batch.shares
            for at in range(start, stop):
                n = shares[at] if len(shares) else draws
                out[at] += _direct_sum(rows, centre, n, digits, span, word_at(key, first + at - start))[0]


@inline
def _block_sum(block: Floats, n: int, state: Word, words: Words, picks: Array) -> tuple[float, Word]:
    """Sum n draws whose indices are raw bits. `picks` are the quarters of `words`, which are made in vectors."""
    mask = np.uint64(len(block) - 1) * np.uint64(0x0001000100010001)
    a = b = c = d = 0.0
    while n > 0:
        count = np.uint64(min(n, len(picks)))
        made = (count + np.uint64(63)) // np.uint64(64) * np.uint64(16)
        for i in range(made):
            words[i] = word_at(state, i) & mask
        for i in range(ZERO, count - count % _FOUR, _FOUR):
            a += block[picks[i]]
            b += block[picks[i + ONE]]
            c += block[picks[i + np.uint64(2)]]
            d += block[picks[i + np.uint64(3)]]
        for i in range(count - count % _FOUR, count):
            a += block[picks[i]]
        n, state = n - int(count), state + made * GAMMA
    return a + b + c + d, state


@kernel
def blocked(x: Floats, centres: Floats, cells: Cells, batch: Batch, out: Floats) -> None:
    """Serve every replicate from one cache-sized block before going on to the next.

    Uniform: a block gets a binomial share of the draws a replicate has left, which is how a
    multinomial splits (Tillé 2006, Algorithm 4.8). Fast: the block stays in cache, and its size is a
    power of two, so that an index is a few raw bits.
    """
    block, words = np.empty(1 << FAR_BITS), np.empty(256, np.uint64)
    picks = words.view(np.uint16)
    for piece, unit in enumerate(batch.units):
        start, count = batch.offsets[piece], batch.offsets[piece + 1] - batch.offsets[piece]
        states, left, centre = np.empty(count, np.uint64), np.empty(count, np.int64), centres[unit]
        for cell in range(cells.bounds[unit], cells.bounds[unit + 1]):
            near = cells.kinds[cell] == NEAR_BLOCKS
            if not near and cells.kinds[cell] != FAR_BLOCKS:
                continue
            rows, size = (
                x[cells.offsets[cell] : cells.offsets[cell + 1]],
                1 << (NEAR_BITS if near else FAR_BITS),
            )
            key = cell_key(cells, unit, cell)
            for r in range(count):
                states[r] = word_at(key, batch.first[piece] + r)
                left[r] = batch.shares[start + r] if len(batch.shares) else cells.draws[cell]
            while len(rows) >= size:
                for i in range(size):
                    block[i] = rows[i] - centre
                for r in range(count):
                    n, state = binomial(states[r], left[r], size, len(rows))
                    total, states[r] = _block_sum(block[:size], n, state, words, picks)
                    out[start + r] += total
                    left[r] -= n
                rows = rows[size:]
            if len(rows):
                digits, span = digits_per_word(len(rows))
                for r in range(count):
                    out[start + r] += _direct_sum(rows, centre, left[r], digits, span, states[r])[0]
