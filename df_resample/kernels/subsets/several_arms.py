"""The sums of several arms under uniform arrangements of a large unit, with no array of labels.

A few random bits give each row a ticket, and each arm owns a range of tickets near its share. Uniformly
chosen rows then move from the arms that are too large to those that are too small. Uniform: no step tells
one row from another. Fast: a word holds one bit of 64 tickets, the rows below an arm's last ticket are a mask
that is summed by tables, and about sqrt(n) rows move.
"""

import numpy as np

from ..exact.tours import Parts
from ..intrinsics import popcount
from ..jit import Ints, Word, Words, inline, kernel
from ..layout import Batch
from ..random.generator import ONE, ZERO, below, word_at
from .subset_words import add_masked

MOST_BITS = 14
_LANES = 256  # replicates that share a block's tables
_SIX = np.uint64(6)
_BIT = np.uint64(63)


@inline
def _mask_below(words: Words, bits: int, edge: int, masks: Words) -> None:
    """The rows whose ticket is below `edge`. `words` holds the lowest bit for every mask, then the next."""
    for r in range(len(masks)):
        masks[r] = ~ZERO if edge >> bits else ZERO
    for bit in range(0 if edge >> bits else bits):
        start = np.uint64(bit * len(masks))
        for r in range(np.uint64(len(masks))):
            clear = ~words[start + r]
            masks[r] = masks[r] | clear if edge >> bit & 1 else masks[r] & clear


@kernel
def _deal(rows: Ints, streams: Words, edges: Ints, bits: int) -> tuple[Ints, Ints]:
    """For each edge, and within it each stream: the sum and the number of the rows whose ticket is below it."""
    lanes = len(streams)
    sums = np.zeros(len(edges) * lanes, np.int64)
    held = np.zeros(len(sums), np.int64)
    masks = np.empty(len(sums), np.uint64)
    words = np.empty(bits * lanes, np.uint64)
    tables = np.empty(2048, np.int64)
    for block in range((len(rows) + 63) >> 6):
        part = rows[64 * block : 64 * block + 64]
        for bit in range(bits):
            start = np.uint64(bit * lanes)
            for r in range(np.uint64(lanes)):
                words[start + r] = word_at(streams[r], block * bits + bit)
        for arm in range(len(edges)):
            _mask_below(words, bits, edges[arm], masks[arm * lanes : (arm + 1) * lanes])
        for i in range(len(masks)):
            masks[i] &= ~ZERO >> np.uint64(64 - len(part))
            held[i] += popcount(masks[i])
        add_masked(part, masks, tables, sums)
    return sums, held


@inline
def _ticket(stream: Word, row: Word, bits: int) -> Word:
    ticket = ZERO
    for bit in range(np.uint64(bits)):
        word = word_at(stream, (row >> _SIX) * np.uint64(bits) + bit)
        ticket |= (word >> (row & _BIT) & ONE) << bit
    return ticket


@inline
def _even_out(
    rows: Ints, stream: Word, bits: int, arm_of: Ints, excess: Ints, sums: Ints, marks: Words, picks: Words
) -> None:
    """Move rows until no arm has an excess. `marks` is a zeroed bitmap, and is left zeroed."""
    wanted = 0
    for arm in range(len(excess)):
        wanted += max(excess[arm], 0)
    state = word_at(stream, ~ZERO - ONE)
    found = 0
    while found < wanted:
        row, state = below(state, len(rows))
        source = np.uint64(arm_of[_ticket(stream, row, bits)])
        leaves = np.uint64(excess[source] > 0) & ~(marks[row >> _SIX] >> (row & _BIT))
        marks[row >> _SIX] |= leaves << (row & _BIT)
        excess[source] -= np.int64(leaves)
        picks[found] = source << np.uint64(48) | row
        found += int(leaves != 0)
    for arm in range(len(excess)):
        for _ in range(-excess[arm]):
            found -= 1
            source, row = picks[found] >> np.uint64(48), picks[found] & ~ZERO >> np.uint64(16)
            sums[source] -= rows[row]
            sums[arm] += rows[row]
            marks[row >> _SIX] = ZERO


@inline
def _share_tickets(counts: Ints, size: int, edges: Ints, arm_of: Ints) -> None:
    """Write where each arm's tickets end, and the arm of each ticket."""
    seen = start = 0
    for arm in range(len(counts)):
        seen += counts[arm]
        edges[arm] = (seen * len(arm_of) + size // 2) // size
        for ticket in range(start, edges[arm]):
            arm_of[ticket] = arm
        start = edges[arm]


@kernel
def arm_sums(
    scores: Ints, slots: Ints, parts: Parts, bits_of: Ints, keys: Words, batch: Batch, out: Ints
) -> None:
    """Fill a row of `out` for each replicate, with a column for each arm. Every unit is one cell."""
    for piece, unit in enumerate(batch.units):
        rows = scores[slots[unit] : slots[unit + 1]]
        counts = parts.counts[parts.offsets[unit] : parts.offsets[unit + 1]]
        last, bits = len(counts) - 1, bits_of[unit]
        edges = np.empty(len(counts), np.int64)
        arm_of = np.empty(1 << bits, np.int64)
        _share_tickets(counts, len(rows), edges, arm_of)
        excess = np.empty(len(counts), np.int64)
        marks = np.zeros((len(rows) >> 6) + 1, np.uint64)
        picks = np.empty(len(rows), np.uint64)
        total = 0
        for i in range(len(rows)):
            total += rows[i]

        for start in range(batch.offsets[piece], batch.offsets[piece + 1], _LANES):
            lanes = min(_LANES, batch.offsets[piece + 1] - start)
            streams = np.empty(lanes, np.uint64)
            for r in range(lanes):
                streams[r] = word_at(keys[unit], batch.first[piece] + start - batch.offsets[piece] + r)
            sums, held = _deal(rows, streams, edges[:last], bits)
            for r in range(lanes):
                sum_before = held_before = 0
                for arm in range(len(counts)):
                    sum_so_far = sums[arm * lanes + r] if arm < last else total
                    held_so_far = held[arm * lanes + r] if arm < last else len(rows)
                    out[start + r, arm] = sum_so_far - sum_before
                    excess[arm] = held_so_far - held_before - counts[arm]
                    sum_before, held_before = sum_so_far, held_so_far
                _even_out(rows, streams[r], bits, arm_of, excess, out[start + r], marks, picks)
