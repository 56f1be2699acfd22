"""Sums of draws with replacement: the bootstrap of the mean (OPDY; Opdyke 2010).

Each sampler adds, for the cells of its kind, the sum of `x - centre` over a replicate's draws to `out`.
"""

from typing import NamedTuple

import numpy as np

from ..intrinsics import high_product
from ..jit import Floats, Ints, Word, Words, inline, kernel
from ..layout import Batch, Cells, cell_key
from ..random.generator import GAMMA, digits_per_word, fair_word, mix, word_at
from ..random.variates import binomial
from ..random.word_streams import STATE_WORDS, STREAMS, fill_words, seed_streams

DIRECT, NEAR_BLOCKS, FAR_BLOCKS, LANES = range(4)
THINNED = 5  # near blocks of only the rows that differ from the centre; 4 is `value_counts.COUNTS`
NEAR_BITS = 12  # 32 KiB of values: the first-level cache
FAR_BITS = 16  # 512 KiB: the second
LEAST_BLOCK = 256  # a shorter one would not repay its binomial
MOST_PICKS = 1024  # made at once
FIELD = np.uint64(0xFFFF)
_WORTH_SEEDING = 384  # picks; fewer are quicker from the replicate's own stream


class Stretches(NamedTuple):
    """Cell c's rows are `x[starts[c] : stops[c]]`, and any others that it has are equal to the centre."""

    x: Floats
    starts: Ints
    stops: Ints


@inline
def direct_sum(x: Floats, centre: float, n: int, digits: int, span: Word, state: Word) -> float:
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
    return left + right


@inline
def block_size(rows: int, most_bits: int) -> int:
    """The largest power of two within both limits."""
    size = 1 << most_bits
    while size > rows:
        size >>= 1
    return size


@inline
def draw_picks(size: int, n: int, state: Word, is_first: bool, streams: Words, words: Words) -> Word:
    """Write n uniform rows of a block to `words`, four raw 16-bit fields to a word. Returns the next state.

    A replicate takes its share of a block in turns of up to `MOST_PICKS`; `is_first` marks the first.
    """
    mask = np.uint64(size - 1) * np.uint64(0x0001000100010001)
    if is_first and n < _WORTH_SEEDING:
        for i in range((n + 3) // 4):
            state += GAMMA
            words[i] = mix(state) & mask
        return state
    if is_first:
        state = seed_streams(state, streams)
    fill_words(streams, mask, (n + 4 * STREAMS - 1) // (4 * STREAMS), words)
    return state


@inline
def _block_sum(
    block: Floats, size: int, n: int, state: Word, streams: Words, words: Words
) -> tuple[float, Word]:
    a = b = c = d = 0.0
    for done in range(0, n, MOST_PICKS):
        picks = min(n - done, MOST_PICKS)
        state = draw_picks(size, picks, state, done == 0, streams, words)
        for i in range(picks // 4):
            word = words[i]
            a += block[word & FIELD]
            b += block[word >> np.uint64(16) & FIELD]
            c += block[word >> np.uint64(32) & FIELD]
            d += block[word >> np.uint64(48)]
        for i in range(picks % 4):
            a += block[words[picks // 4] >> np.uint64(16 * i) & FIELD]
    return a + b + c + d, state


@kernel
def blocked(rows: Stretches, centres: Floats, cells: Cells, batch: Batch, out: Floats) -> None:
    """Serve every replicate from one cache-sized block before going on to the next.

    Uniform: a block gets a binomial share of the draws a replicate has left, which is how a multinomial
    splits (Tillé 2006, Algorithm 4.8), and so do the rows at the centre, which add nothing. Fast: the block
    stays in cache, and its size is a power of two, so that an index is a few raw bits. The last few rows,
    and all those of a direct cell, are drawn as they lie. Cells of a negative kind are passed over.
    """
    block = np.empty(1 << FAR_BITS)
    streams, words = np.empty(STATE_WORDS, np.uint64), np.empty(MOST_PICKS // 4, np.uint64)
    states, left = np.empty(len(out), np.uint64), np.empty(len(out), np.int64)
    for piece in range(len(batch.units)):
        unit, start, stop = batch.units[piece], batch.offsets[piece], batch.offsets[piece + 1]
        for cell in range(cells.bounds[unit], cells.bounds[unit + 1]):
            kind, top, end, centre = cells.kinds[cell], rows.starts[cell], rows.stops[cell], centres[unit]
            if kind < 0:
                continue
            key, whole = cell_key(cells, unit, cell), cells.offsets[cell + 1] - cells.offsets[cell]
            for r in range(start, stop):
                states[r] = word_at(key, batch.first[piece] + r - start)
                left[r] = batch.shares[r] if len(batch.shares) else cells.draws[cell]
                if end - top < whole:
                    left[r], states[r] = binomial(states[r], left[r], end - top, whole)
            while kind != DIRECT and end - top >= LEAST_BLOCK:
                size = block_size(end - top, FAR_BITS if kind == FAR_BLOCKS else NEAR_BITS)
                for i in range(size):
                    block[i] = rows.x[np.uint64(top + i)] - centre
                for r in range(start, stop):
                    n, state = binomial(states[r], left[r], size, end - top)
                    total, states[r] = _block_sum(block, size, n, state, streams, words)
                    out[r] += total
                    left[r] -= n
                top += size
            rest = rows.x[top:end]
            digits, span = digits_per_word(max(end - top, 1))
            for r in range(start, stop):
                out[r] += direct_sum(rest, centre, left[r], digits, span, states[r])
