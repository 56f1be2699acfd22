"""Keeping arrangements from being drawn twice (the aim of Opdyke 2003).

The first m different ones in a stream of independent uniform arrangements are a uniform set of m. So are
the first m of a shuffled list of them all.
"""

import numpy as np

from ..jit import Array, Ints, Words, kernel
from ..layout import Cells
from ..random.generator import ONE, ZERO, below, word_at
from .subset_sparse import SPARSE, row_print
from .subset_words import WORD, add_masked, mask_print


@kernel
def first_different(
    values: Words, prints: Words, offsets: Ints, banned: Words, ban: bool, out: Words
) -> Ints:
    """Fill row s of `out` with values of segment s whose prints differ. Returns how many each lacks.

    Repeats are rare, so the first m values are copied whole, and each repeat is then replaced by the next
    new one. The hash table chains positions, so that one from an earlier segment reads as a free slot.
    """
    m, bits = out.shape[1], 4
    while 1 << bits < 8 * m:
        bits += 1
    latest, earlier = np.zeros(1 << bits, np.uint32), np.empty(len(prints) + 1, np.uint32)
    lacking, holes, shift = np.empty(len(out), np.int64), np.empty(m, np.int64), np.uint64(64 - bits)
    for s in range(len(out)):
        start, row, mine, unfilled = np.uint64(offsets[s]), out[s], values[offsets[s] :], 0
        forbidden, end = banned[s], start + np.uint64(m)
        for r in range(m):
            row[r] = mine[r]
        for at in range(start, np.uint64(offsets[s + 1])):
            mark = prints[at]
            link = earlier[at] = latest[mark >> shift]
            latest[mark >> shift] = at + ONE
            if link <= start and mark != forbidden and at < end:
                continue
            while link > start and prints[link - ONE] != mark:
                link = earlier[link - ONE]
            if link > start or (ban and mark == forbidden):
                if at < end:
                    holes[unfilled] = at - start
                    unfilled += 1
            elif at >= end:
                if unfilled == 0:
                    break
                unfilled -= 1
                row[holes[unfilled]] = values[at]
        lacking[s] = unfilled
    return lacking


@kernel
def observed_prints(labels: Array, cells: Cells, wanted: Array) -> Words:
    """The print that the subset samplers would give each wanted unit's own treatment arm."""
    out = np.zeros(len(wanted), np.uint64)
    for unit in range(len(out)):
        for cell in range(cells.bounds[unit], cells.bounds[unit + 1] if wanted[unit] else 0):
            mine, place, mask = (
                labels[cells.offsets[cell] : cells.offsets[cell + 1]],
                cell - cells.bounds[unit],
                ZERO,
            )
            for i in range(len(mine)):
                mask |= np.uint64(mine[i]) << np.uint64(i & 63)
                if cells.kinds[cell] == SPARSE and (mine[i] != 0) == (2 * cells.draws[cell] <= len(mine)):
                    out[unit] += row_print(np.uint64(i), place)
            if cells.kinds[cell] == WORD:
                out[unit] += mask_print(mask, place)
    return out


@kernel
def shuffled_sums(
    masks: Words, scores: Ints, labels: Array, starts: Ints, size: int, keys: Words, ban: bool, m: int
) -> Ints:
    """For units of one shape, whose subsets are all in the ascending `masks`: the sums of m different ones.

    This costs the same however near m is to their number. Each unit's swaps are undone for the next.
    """
    out, pool, tables = np.zeros((len(starts), m), np.int64), masks.copy(), np.empty(2048, np.int64)
    drawn, places, last = np.empty(m, np.uint64), np.empty(m, np.uint64), np.uint64(len(masks) - 1)
    for at, start in enumerate(starts):
        own = ZERO
        for i in range(size):
            own |= np.uint64(labels[start + i]) << np.uint64(i)
        place, state, left = np.searchsorted(masks, own), word_at(keys[at], 0), last + ONE - np.uint64(ban)
        pool[place] = masks[last] if ban else own
        for r in range(np.uint64(m)):
            places[r], state = below(state, left - r)
        for r in range(np.uint64(m)):
            drawn[r], pool[places[r]] = pool[places[r]], pool[left - r - ONE]
        for r in range(np.uint64(m)):
            pool[places[r]] = masks[places[r]]
        pool[place] = own
        add_masked(scores[start : start + size], drawn, tables, out[at])
    return out


@kernel
def all_subsets(n: int, count: int) -> Words:
    """The least `count` words with n bits set (Gosper, in HAKMEM, 1972)."""
    out, mask = np.empty(count, np.uint64), (ONE << np.uint64(n)) - ONE
    for i in range(count):
        out[i], low = mask, mask & (ZERO - mask)
        mask = (mask + low) | ((mask ^ (mask + low)) >> np.uint64(2)) // low
    return out
