"""The difference of two arms' medians, under uniform arrangements of sorted rows.

Uniform: of the marked rows in a stretch, a hypergeometric number lie in its first half, and given that number
the halves are uniform and independent. All four middle rows are read from one such arrangement. Fast: only the
stretches that hold one of them are drawn at all, and a short one is finished as a bitmap.

The smaller arm is the marked one. Values equal those of `labels.median_differences` on the same arrangement.
"""

import numpy as np

from ..intrinsics import popcount
from ..jit import Floats, Ints, Word, Words, inline, kernel
from ..layout import Batch
from ..random.generator import ONE, ZERO, word_at
from ..random.variates import hypergeometric
from .bitmaps import cheapest_rate, draw_bitmap, words_for


@inline
def _place_in_word(word: Word, rank: int) -> int:
    """The place of the set bit that has `rank` others below it."""
    place = 0
    for level in range(6):
        width = 32 >> level
        in_lower = popcount((word >> np.uint64(place)) & ((ONE << np.uint64(width)) - ONE))
        is_above = rank >= in_lower
        place += width if is_above else 0
        rank -= in_lower if is_above else 0
    return place


@inline
def _place_in_bitmap(bitmap: Words, inverted: Word, rank: int) -> int:
    w = 0
    while rank >= popcount(bitmap[w] ^ inverted):
        rank -= popcount(bitmap[w] ^ inverted)
        w += 1
    return 64 * w + _place_in_word(bitmap[w] ^ inverted, rank)


@inline
def _twice_median(x: Floats, top: int, word: Word, count: int) -> float:
    lower = _place_in_word(word, (count - 1) >> 1)
    above = word & (~ONE << np.uint64(lower))
    upper = lower if count & 1 else popcount(~above & (above - ONE))
    return x[np.uint64(top + lower)] + x[np.uint64(top + upper)]


@kernel
def of_masks(masks: Words, x: Floats, offsets: Ints, treated: Ints, batch: Batch) -> Floats:
    """For units of at most 64 rows, from each replicate's treated rows as a word."""
    out = np.empty(len(masks))
    for piece in range(len(batch.units)):
        unit = batch.units[piece]
        top, n = offsets[unit], treated[unit]
        controls = offsets[unit + 1] - top - n
        for r in range(np.uint64(batch.offsets[piece]), np.uint64(batch.offsets[piece + 1])):
            out[r] = (_twice_median(x, top, masks[r], n) - _twice_median(x, top, ~masks[r], controls)) / 2
    return out


@inline
def _rank_within(middle: int, start: int, size: int, before: int, marked: int, ranks: Ints) -> int:
    """A middle row's rank among its arm's rows in a stretch, or -1 if it lies elsewhere."""
    rank = ranks[middle] - (before if middle < 2 else start - before)
    return rank if 0 <= rank < (marked if middle < 2 else size - marked) else -1


@kernel
def by_halving(x: Floats, offsets: Ints, treated: Ints, keys: Words, batch: Batch, longest: int) -> Floats:
    """Stretches of up to `longest` rows are not halved."""
    out, bitmap = np.empty(batch.offsets[-1]), np.empty(words_for(longest), np.uint64)
    ranks, places = (
        np.empty(4, np.int64),
        np.empty(4, np.int64),
    )  # the marked arm's middle rows, then the other's
    waiting = np.empty((64, 4), np.int64)  # second halves
    for piece in range(len(batch.units)):
        unit = batch.units[piece]
        top, rows = offsets[unit], offsets[unit + 1] - offsets[unit]
        fewer = min(treated[unit], rows - treated[unit])
        ranks[0], ranks[1] = (fewer - 1) >> 1, fewer >> 1
        ranks[2], ranks[3] = (rows - fewer - 1) >> 1, (rows - fewer) >> 1
        short = rows
        while short > longest:
            short = (short + 1) >> 1
        rate = cheapest_rate(short, fewer * (short / rows))

        for r in range(batch.offsets[piece + 1] - batch.offsets[piece]):
            state = word_at(keys[unit], batch.first[piece] + r)
            start, size, before, marked, depth = 0, rows, 0, fewer, 0
            while depth >= 0:
                wanted = False
                for middle in range(4):
                    wanted |= _rank_within(middle, start, size, before, marked, ranks) >= 0
                if wanted and size > longest:
                    half = size >> 1
                    in_first, state = hypergeometric(state, marked, half, size)
                    waiting[depth, 0], waiting[depth, 1] = start + half, size - half
                    waiting[depth, 2], waiting[depth, 3] = before + in_first, marked - in_first
                    size, marked, depth = half, in_first, depth + 1
                    continue
                if wanted:
                    state = draw_bitmap(state, size, marked, rate, bitmap)
                    for middle in range(4):
                        rank = _rank_within(middle, start, size, before, marked, ranks)
                        if rank >= 0:
                            inverted = ZERO if middle < 2 else ~ZERO
                            places[middle] = top + start + _place_in_bitmap(bitmap, inverted, rank)
                depth -= 1
                if depth >= 0:
                    start, size = waiting[depth, 0], waiting[depth, 1]
                    before, marked = waiting[depth, 2], waiting[depth, 3]
            of_marked, of_others = x[places[0]] + x[places[1]], x[places[2]] + x[places[3]]
            twice = of_marked - of_others if fewer == treated[unit] else of_others - of_marked
            out[batch.offsets[piece] + r] = twice / 2
    return out
