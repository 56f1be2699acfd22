"""Sums of uniform subsets of at most 64 rows, each subset held as the bits of one word.

Uniform: Floyd's algorithm (Bentley and Floyd 1987), with indices by multiply-and-reject. Fast: one
step is taken for hundreds of replicates at a time, which compiles to vector instructions, and a
subset's sum is a look-up for each of its bytes.
"""

import numpy as np

from ..jit import Ints, Word, Words, inline, kernel, loop
from ..layout import Batch, Cells, cell_key
from ..random.generator import ONE, ZERO, below, mix, word_at

WORD = 0
_LANES = 512
_HALF = np.uint64(32)
_LOW = np.uint64(0xFFFFFFFF)
_BYTE = np.uint64(255)


@loop
def fill_tables(rows: Ints, tables: Ints) -> None:
    """tables[256 k + b] becomes the sum of those of rows 8k to 8k + 7 whose bit is set in b."""
    for k in range(8):
        table = tables[256 * k : 256 * k + 256]
        table[0] = 0
        for bit in range(min(8, len(rows) - 8 * k)):
            upper, value = table[1 << bit : 2 << bit], rows[8 * k + bit]
            for b in range(len(upper)):
                upper[b] = table[b] + value


@inline
def _half_sum(tables: Ints, base: Word, mask: Word) -> int:
    return (
        tables[base + (mask & _BYTE)]
        + tables[base + np.uint64(256) + (mask >> np.uint64(8) & _BYTE)]
        + tables[base + np.uint64(512) + (mask >> np.uint64(16) & _BYTE)]
        + tables[base + np.uint64(768) + (mask >> np.uint64(24) & _BYTE)]
    )


@loop
def add_masked(rows: Ints, masks: Words, tables: Ints, out: Ints) -> None:
    """Add to each of `out` the sum of the rows (at most 64) that its mask picks."""
    if len(masks) < 48:  # too few to repay the tables
        for r in range(len(masks)):
            total = 0
            for i in range(len(rows)):
                total += rows[i] if masks[r] >> np.uint64(i) & ONE else 0
            out[r] += total
        return
    fill_tables(rows, tables)
    if len(rows) <= 32:
        for r in range(len(masks)):
            out[r] += _half_sum(tables, ZERO, masks[r])
    else:
        for r in range(len(masks)):
            out[r] += _half_sum(tables, ZERO, masks[r]) + _half_sum(
                tables, np.uint64(1024), masks[r] >> _HALF
            )


@inline
def _floyd_step(mask: Word, index: Word, last: Word) -> Word:
    return mask | ONE << (last if mask >> index & ONE else index)


@loop
def _draw_lanes(key: Word, first: int, size: int, n: int, states: Words, masks: Words) -> None:
    """Each half of a random word makes two steps, as the digits of one fair 32-bit draw."""
    for r in range(len(masks)):
        states[r], masks[r] = word_at(key, first + r), ZERO
    for step in range(size - n, size, 4):
        a, b, c, d = np.uint64(step + 1), np.uint64(step + 2), np.uint64(step + 3), np.uint64(step + 4)
        least_ab, least_cd, unfair = (ONE << _HALF) % (a * b), (ONE << _HALF) % (c * d), 0
        for r in range(len(masks)):
            word, mask = word_at(states[r], step), masks[r]
            i, k = (word & _LOW) * (a & _LOW), (word >> _HALF) * (c & _LOW)
            j, m = (i & _LOW) * (b & _LOW), (k & _LOW) * (d & _LOW)
            mask = _floyd_step(mask, i >> _HALF, a - ONE)
            mask = _floyd_step(mask, j >> _HALF, a) if step + 1 < size else mask
            mask = _floyd_step(mask, k >> _HALF, b) if step + 2 < size else mask
            mask = _floyd_step(mask, m >> _HALF, c) if step + 3 < size else mask
            rejected = ((j & _LOW) < least_ab) | ((m & _LOW) < least_cd)
            masks[r] = masks[r] if rejected else mask
            unfair += rejected
        for r in range(len(masks) if unfair else 0):  # about one lane in a million
            word = word_at(states[r], step)
            if (word * a * b & _LOW) < least_ab or ((word >> _HALF) * c * d & _LOW) < least_cd:
                state = word_at(states[r], 64 + step)
                for last in range(step, min(step + 4, size)):
                    index, state = below(state, last + 1)
                    masks[r] = _floyd_step(masks[r], index, np.uint64(last))


@kernel
def draw_masks(key: Word, first: int, size: int, n: int, masks: Words) -> None:
    """Fill `masks` with the subsets, n of `size` rows, of replicates `first` onward."""
    states = np.empty(_LANES, np.uint64)
    for at in range(0, len(masks), _LANES):
        _draw_lanes(key, first + at, size, min(n, size - n), states, masks[at : at + _LANES])
    if n > size - n:
        for r in range(len(masks)):
            masks[r] ^= ~ZERO >> np.uint64(64 - size)


@inline
def mask_print(mask: Word, place: int) -> Word:
    """What a cell's subset adds to the fingerprint of an arrangement."""
    return mix(mask + word_at(ZERO, place))


@kernel
def sums(scores: Ints, cells: Cells, batch: Batch, out: Ints, prints: Words) -> None:
    """Columns that share a group share its subsets, so the last masks are kept for the next piece."""
    tables, masks, held = np.empty(2048, np.int64), np.empty(0, np.uint64), (ZERO, -1, -1, -1)
    for piece, unit in enumerate(batch.units):
        start, stop = batch.offsets[piece], batch.offsets[piece + 1]
        for cell in range(cells.bounds[unit], cells.bounds[unit + 1]):
            if cells.kinds[cell] != WORD:
                continue
            rows = scores[cells.offsets[cell] : cells.offsets[cell + 1]]
            wanted = (cell_key(cells, unit, cell), batch.first[piece], len(rows), cells.draws[cell])
            if wanted != held or len(masks) != stop - start:
                masks, held = np.empty(stop - start, np.uint64), wanted
                draw_masks(wanted[0], wanted[1], wanted[2], wanted[3], masks)
            add_masked(rows, masks, tables, out[start:stop])
            if len(prints):
                mine, place = prints[start:stop], cell - cells.bounds[unit]
                for r in range(len(masks)):
                    mine[r] += mask_print(masks[r], place)
