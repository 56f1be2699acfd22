"""Sums of uniform subsets that are a fair share of a large cell.

Random words serve as a membership mask, at a rate near n/N. Uniformly chosen rows are then added or
dropped until the size is n. Uniform: no step tells one row from another, so every subset of n rows is
as likely as any other. Fast: 64 rows cost a word or a few and eight look-ups in tables that all the
replicates share, and the correction touches about sqrt(n) rows.
"""

import numpy as np

from ..intrinsics import popcount
from ..jit import Ints, Word, Words, inline, kernel
from ..layout import Batch, Cells, cell_key
from ..random.generator import ONE, ZERO, below, word_at
from .subset_words import add_masked

MASKED = 2
_RATE_BITS = 12


@kernel
def _rate(size: int, n: int) -> tuple[int, int]:
    """The odd numerator and the bits of the cheapest rate: each bit costs a word, each miss a correction."""
    best, least = (1, 1), np.inf
    for bits in range(1, _RATE_BITS + 1):
        numerator = int(n / size * (1 << bits)) | 1
        if numerator < 1 << bits:
            rate = numerator / (1 << bits)
            miss = size * rate - n
            cost = bits * size / 64 + 25 * (miss / rate if miss > 0 else -miss / (1 - rate))
            if cost < least:
                best, least = (numerator, bits), cost
    return best


@inline
def _mask(stream: Word, block: Word, numerator: int, bits: int) -> Word:
    """A word whose bits are set independently, each with chance numerator / 2**bits."""
    mask = ZERO
    for bit in range(bits):
        word = word_at(stream, block * np.uint64(bits) + np.uint64(bit))
        mask = mask | word if numerator >> bit & 1 else mask & word
    return mask


@kernel
def _add_masks(rows: Ints, streams: Words, numerator: int, bits: int, out: Ints) -> Ints:
    """Add the masked sums to `out`, and return how many rows each mask holds."""
    tables, masks, held = (
        np.empty(2048, np.int64),
        np.empty(len(out), np.uint64),
        np.zeros(len(out), np.int64),
    )
    for block in range((len(rows) + 63) >> 6):
        part = rows[64 * block : 64 * block + 64]
        for bit in range(bits):  # `_mask`, turned inside out so that the replicates vectorise
            for r in range(len(masks)):
                word = word_at(streams[r], block * bits + bit)
                masks[r] = word if bit == 0 else masks[r] | word if numerator >> bit & 1 else masks[r] & word
        for r in range(len(masks)):
            masks[r] &= ~ZERO >> np.uint64(64 - len(part))
            held[r] += popcount(masks[r])
        add_masked(part, masks, tables, out)
    return held


@kernel
def _correction(
    rows: Ints, stream: Word, rate: tuple[int, int], excess: int, marks: Words, picks: Words
) -> int:
    """Drop `excess` uniformly chosen members (add others, if it is negative). Returns the change in sum."""
    state, member, found = word_at(stream, ~ZERO - ONE), np.uint64(excess > 0), 0
    while found < abs(excess):
        row, state = below(state, len(rows))
        block, bit = row >> np.uint64(6), row & np.uint64(63)
        hit = ONE ^ member ^ ((_mask(stream, block, rate[0], rate[1]) ^ marks[block]) >> bit & ONE)
        marks[block] |= hit << bit
        picks[found] = row
        found += int(hit != 0)
    total = 0
    for i in range(found):
        total += rows[picks[i]]
        marks[picks[i] >> np.uint64(6)] = ZERO
    return -total if excess > 0 else total


@kernel
def sums(scores: Ints, cells: Cells, batch: Batch, out: Ints) -> None:
    for piece, unit in enumerate(batch.units):
        start, count = batch.offsets[piece], batch.offsets[piece + 1] - batch.offsets[piece]
        for cell in range(cells.bounds[unit], cells.bounds[unit + 1]):
            if cells.kinds[cell] != MASKED:
                continue
            rows, key = scores[cells.offsets[cell] : cells.offsets[cell + 1]], cell_key(cells, unit, cell)
            streams, rate = np.empty(count, np.uint64), _rate(len(rows), cells.draws[cell])
            for r in range(count):
                streams[r] = word_at(key, batch.first[piece] + r)
            excess, most = _add_masks(rows, streams, rate[0], rate[1], out[start : start + count]), 0
            for r in range(count):
                excess[r] -= batch.shares[start + r] if len(batch.shares) else cells.draws[cell]
                most = max(most, abs(excess[r]))
            marks, picks = np.zeros((len(rows) >> 6) + 1, np.uint64), np.empty(most, np.uint64)
            for r in range(count):
                out[start + r] += _correction(rows, streams[r], rate, excess[r], marks, picks)
