"""A uniform subset of rows, as a bit for each row.

Random words mark rows at a rate near the wanted share, and uniformly chosen rows are then marked or cleared
until the count is right. Uniform: no step tells one row from another, whatever the rate. Fast: 64 rows cost a
word or a few, and the correction touches about the root of the count.
"""

import math

import numpy as np

from ..intrinsics import popcount
from ..jit import Word, Words, inline, kernel
from ..random.generator import GAMMA, ONE, ZERO, below, word_at

_RATE_BITS = 12
_TRY_IN_WORDS = 4.0  # a row tried for the correction costs as much as so many random words


@inline
def words_for(size: int) -> int:
    return (size + 63) >> 6


@kernel
def cheapest_rate(size: int, count: float) -> tuple[int, int]:
    """A rate for about `count` rows, at most half of `size`, as (numerator, bits). Each bit costs a word."""
    best, least = (0, 0), _TRY_IN_WORDS * count / (1 - count / size)
    for bits in range(1, _RATE_BITS + 1):
        numerator = int(count / size * (1 << bits)) | 1
        rate = numerator / (1 << bits)
        miss = size * rate - count
        spread = math.sqrt(
            miss * miss + 0.64 * size * rate * (1 - rate)
        )  # about the mean size of the correction
        tries = (spread + miss) / (2 * rate) + (spread - miss) / (2 * (1 - rate))
        cost = bits * words_for(size) + _TRY_IN_WORDS * tries
        if cost < least:
            best, least = (numerator, bits), cost
    return best


@inline
def draw_bitmap(state: Word, size: int, count: int, rate: tuple[int, int], bitmap: Words) -> Word:
    """Set `count` of the first `size` bits, and clear the rest of their words. Returns the next state."""
    words = words_for(size)
    numerator, bits = rate
    for w in range(words):
        bitmap[w] = ZERO
    for bit in range(bits):  # each round halves the chance of a 0, or of a 1
        raised = ~ZERO if numerator >> bit & 1 else ZERO
        for w in range(words):
            word = word_at(state, w)
            bitmap[w] = (bitmap[w] & word) | (raised & (bitmap[w] | word))
        state += np.uint64(words) * GAMMA
    bitmap[words - 1] &= ~ZERO >> np.uint64(64 * words - size)

    excess = -count
    for w in range(words):
        excess += popcount(bitmap[w])
    sought = ZERO if excess > 0 else ~ZERO  # turns the bits that may be flipped into ones
    left = abs(excess)
    while left:
        row, state = below(state, size)
        at = row >> np.uint64(6)
        flip = (bitmap[at] ^ sought) & (ONE << (row & np.uint64(63)))
        bitmap[at] ^= flip
        left -= popcount(flip)
    return state
