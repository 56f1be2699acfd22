"""Sums of uniform subsets that are a fair share of a large cell.

Random words serve as a membership mask, at a rate near n/N. Uniformly chosen rows are then added or
dropped until the size is n. Uniform: no step tells one row from another, so every subset of n rows is
as likely as any other. Fast: 64 rows cost a word or a few and eight look-ups in tables that all the
replicates share, and the correction touches about sqrt(n) rows.
"""

import numpy as np

from ..intrinsics import popcount
from ..jit import Ints, Word, Words, inline, loop
from ..layout import Batch, Cells, cell_key, sizes_of
from ..random.generator import ONE, ZERO, below, word_at
from .subset_words import add_masked

MASKED = 2
_RATE_BITS = 12
_PICKS = 4096


@loop
def cheapest_rate(size: int, n: int) -> tuple[int, int]:
    """The odd numerator and the bits of the cheapest rate: each bit costs a word, each miss a correction."""
    best, least = (1, 1), np.inf
    for bits in range(1, _RATE_BITS + 1):
        numerator: Word = np.int64(n / size * (1 << bits)) | 1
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


@inline
def draw_block(
    streams: Words, block: int, rows: int, numerator: int, bits: int, masks: Words, held: Ints
) -> None:
    """Write each replicate's mask of a block with so many rows, and add to `held` how many it holds."""
    for bit in range(bits):  # `_mask`, turned inside out so that the replicates vectorise
        for r in range(len(masks)):
            word = word_at(streams[r], block * bits + bit)
            masks[r] = word if bit == 0 else masks[r] | word if numerator >> bit & 1 else masks[r] & word
    for r in range(len(masks)):
        masks[r] &= ~ZERO >> np.uint64(64 - rows)
        held[r] += popcount(masks[r])


@loop
def _add_masks(
    rows: Ints, streams: Words, numerator: int, bits: int, tables: Ints, masks: Words, held: Ints, out: Ints
) -> None:
    """Add the masked sums to `out`, and to `held` how many rows each mask holds."""
    for block in range((len(rows) + 63) >> 6):
        part = rows[64 * block : 64 * block + 64]
        draw_block(streams, block, len(part), numerator, bits, masks, held)
        add_masked(part, masks, tables, out)


@inline
def first_pick_state(stream: Word) -> Word:
    return word_at(stream, ~ZERO - ONE)


@inline
def pick_rows(
    size: int, stream: Word, rate: tuple[int, int], excess: int, state: Word, marks: Words, picks: Words
) -> Word:
    """Fill `picks` with uniformly chosen members (others, if `excess` is negative) and mark them as taken."""
    member = np.uint64(excess > 0)
    found: Word = 0
    while found < len(picks):
        row, state = below(state, size)
        block, bit = row >> np.uint64(6), row & np.uint64(63)
        hit = ONE ^ member ^ ((_mask(stream, block, rate[0], rate[1]) ^ marks[block]) >> bit & ONE)
        marks[block] |= hit << bit
        picks[found] = row
        found += np.int64(hit)
    return state


@inline
def clear_marks(size: int, taken: int, marks: Words, picks: Words) -> None:
    if taken <= len(picks):
        for i in range(taken):
            marks[picks[i] >> np.uint64(6)] = ZERO
    else:
        for i in range((size + 63) >> 6):
            marks[i] = ZERO


@loop
def _correction(
    rows: Ints, stream: Word, rate: tuple[int, int], excess: int, marks: Words, picks: Words
) -> int:
    """Drop `excess` uniformly chosen members (add others, if it is negative). Returns the change in sum."""
    state, total = first_pick_state(stream), 0
    for done in range(0, abs(excess), len(picks)):
        some = picks[: abs(excess) - done]
        state = pick_rows(len(rows), stream, rate, excess, state, marks, some)
        for i in range(len(some)):
            total += rows[some[i]]
    clear_marks(len(rows), abs(excess), marks, picks)
    return -total if excess > 0 else total


def sums(scores: Ints, cells: Cells, batch: Batch, out: Ints) -> None:
    longest = sizes_of(batch.offsets).max()
    rows = (cells.offsets[cells.bounds[batch.units + 1]] - cells.offsets[cells.bounds[batch.units]]).max()
    marks, picks = np.zeros((rows >> 6) + 1, np.uint64), np.empty(_PICKS, np.uint64)
    lanes, excess = np.empty((2, longest), np.uint64), np.empty(longest, np.int64)
    _sums(scores, cells, batch, np.empty(2048, np.int64), lanes, excess, marks, picks, out)


@loop
def _sums(
    scores: Ints,
    cells: Cells,
    batch: Batch,
    tables: Ints,
    lanes: Words,
    excess: Ints,
    marks: Words,
    picks: Words,
    out: Ints,
) -> None:
    for piece in range(len(batch.units)):
        unit, start = batch.units[piece], batch.offsets[piece]
        count = batch.offsets[piece + 1] - start
        streams, masks, mine = lanes[0], lanes[1][:count], out[start:]
        for cell in range(cells.bounds[unit], cells.bounds[unit + 1]):
            if cells.kinds[cell] != MASKED:
                continue
            rows, key = scores[cells.offsets[cell] : cells.offsets[cell + 1]], cell_key(cells, unit, cell)
            rate = cheapest_rate(len(rows), cells.draws[cell])
            for r in range(count):
                streams[r] = word_at(key, batch.first[piece] + r)
                excess[r] = -(batch.shares[start + r] if len(batch.shares) else cells.draws[cell])
            _add_masks(rows, streams, rate[0], rate[1], tables, masks, excess, mine)
            for r in range(count):
                mine[r] += _correction(rows, streams[r], rate, excess[r], marks, picks)
