"""The Kolmogorov-Smirnov distance, under uniform arrangements of sorted rows.

Uniform: an arrangement is a uniform bitmap. The *lead* is (marked rows so far) * rows - (rows so far) * marked,
and counts only where a run of ties ends. Fast: counting a word's bits gives the lead at one place in it and
bounds the rest, so few words need a look inside, where a table takes eight rows at a time.

Either arm may be the marked one. Values equal those of `labels.largest_gaps` on the same arrangement.
"""

import numpy as np

from ..intrinsics import popcount
from ..jit import Floats, Ints, Word, Words, inline, kernel
from ..layout import Batch
from ..random.generator import ONE, ZERO, word_at
from .bitmaps import cheapest_rate, draw_bitmap, words_for

_BYTE = np.uint64(255)
_NET, _HIGHEST, _LOWEST = range(3)


@inline
def _first_word(offsets: Ints, unit: int) -> int:
    """Where a unit's bitmap begins among those of all units."""
    return (offsets[unit] >> 6) + unit


@kernel
def run_ends(x: Floats, offsets: Ints) -> Words:
    """For each unit, a bitmap of the rows that are followed by a larger one."""
    ends = np.zeros(_first_word(offsets, len(offsets) - 1), np.uint64)
    for unit in range(len(offsets) - 1):
        top, followed = offsets[unit], offsets[unit + 1] - offsets[unit] - 1
        for w in range(words_for(followed)):
            word = ZERO
            for bit in range(min(64, followed - 64 * w)):
                row = np.uint64(top + 64 * w + bit)
                word |= np.uint64(x[row] != x[row + ONE]) << np.uint64(bit)
            ends[_first_word(offsets, unit) + w] = word
    return ends


@kernel
def of_masks(masks: Words, ends: Words, offsets: Ints, treated: Ints, batch: Batch) -> Floats:
    """For units of at most 64 rows, from each replicate's treated rows as a word. Replicates go abreast."""
    out = np.empty(len(masks))
    leads, largest = np.zeros(len(masks), np.int32), np.zeros(len(masks), np.int32)
    for piece in range(len(batch.units)):
        unit = batch.units[piece]
        rows, n = offsets[unit + 1] - offsets[unit], treated[unit]
        first, last = np.uint64(batch.offsets[piece]), np.uint64(batch.offsets[piece + 1])
        for row in range(rows - 1):
            counted = np.int32(-1 if ends[_first_word(offsets, unit)] >> np.uint64(row) & ONE else 0)
            for r in range(first, last):
                is_treated = np.int32(masks[r] >> np.uint64(row) & ONE)
                lead = np.int32(leads[r] + (-is_treated & rows) - n)
                leads[r] = lead
                largest[r] = max(largest[r], np.int32(abs(lead) & counted))
        for r in range(first, last):
            out[r] = largest[r] / (n * (rows - n))
    return out


@inline
def _fill_steps(rows: int, marked: int, steps: Ints) -> None:
    """What each byte of a bitmap does to the lead: in all, and at its highest and lowest."""
    for byte in range(256):
        lead, highest, lowest = 0, -rows, rows
        for bit in range(8):
            lead += (byte >> bit & 1) * rows - marked
            highest, lowest = max(highest, lead), min(lowest, lead)
        steps[_NET, byte], steps[_HIGHEST, byte], steps[_LOWEST, byte] = lead, highest, lowest


@inline
def _look_inside(word: Word, ends: Word, lead: int, largest: int, rows: int, marked: int, steps: Ints) -> int:
    while ends:
        byte = word & _BYTE
        reach = max(lead + steps[_HIGHEST, byte], -lead - steps[_LOWEST, byte])
        if ends & _BYTE == _BYTE:
            largest = max(largest, reach)
        elif reach > largest:
            inner = lead
            for bit in range(8):
                inner += popcount(byte >> np.uint64(bit) & ONE) * rows - marked
                largest = max(largest, abs(inner) if ends >> np.uint64(bit) & ONE else 0)
        lead += steps[_NET, byte]
        word, ends = word >> np.uint64(8), ends >> np.uint64(8)
    return largest


@inline
def _largest_lead(bitmap: Words, ends: Words, first: int, rows: int, marked: int, steps: Ints) -> int:
    lead = largest = 0
    for w in range(words_for(rows)):  # at each word's first end, for a value that few words can beat
        word, its_ends = bitmap[w], ends[np.uint64(first + w)]
        upto = its_ends ^ (its_ends - ONE)
        there = lead + popcount(word & upto) * rows - popcount(upto) * marked
        largest = max(largest, abs(there) if its_ends else 0)
        lead += popcount(word) * rows - 64 * marked
    lead = 0
    for w in range(words_for(rows)):
        count = popcount(bitmap[w])
        rise, fall = count * (rows - marked), (64 - count) * marked
        if max(lead + rise, fall - lead) > largest:
            largest = _look_inside(bitmap[w], ends[np.uint64(first + w)], lead, largest, rows, marked, steps)
        lead += rise - fall
    return largest


@kernel
def by_bitmaps(ends: Words, offsets: Ints, treated: Ints, keys: Words, batch: Batch) -> Floats:
    out, steps = np.empty(batch.offsets[-1]), np.empty((3, 256), np.int64)
    for piece in range(len(batch.units)):
        unit = batch.units[piece]
        rows = offsets[unit + 1] - offsets[unit]
        marked = min(treated[unit], rows - treated[unit])
        bitmap, rate = np.empty(words_for(rows), np.uint64), cheapest_rate(rows, float(marked))
        _fill_steps(rows, marked, steps)
        for r in range(batch.offsets[piece + 1] - batch.offsets[piece]):
            draw_bitmap(word_at(keys[unit], batch.first[piece] + r), rows, marked, rate, bitmap)
            largest = _largest_lead(bitmap, ends, _first_word(offsets, unit), rows, marked, steps)
            out[batch.offsets[piece] + r] = largest / (marked * (rows - marked))
    return out
