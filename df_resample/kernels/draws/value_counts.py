"""Sums over cells with few distinct values, at a cost that follows the values and not the rows.

A sum depends only on how often each value is drawn. Those counts are multinomial with replacement and
multivariate hypergeometric without, and either splits exactly into one variate per value.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Array, Floats, Ints, Words, loop, readonly
from ..layout import Batch, Cells, cell_key
from ..random.generator import GAMMA, word_at
from ..random.variates import binomial, hypergeometric

COUNTS = 4  # the kind of cell, after those of the other samplers
MOST_LEVELS = 256
_SLOTS = 8 * MOST_LEVELS


class Levels(NamedTuple):
    starts: Ints  # cell c's distinct values are values[starts[c]:], until their rows add up to the cell's
    values: Array
    rows: Ints


def tabulate(bits: Words, starts: Ints, stops: Ints, most: Ints) -> tuple[Ints, Words, Ints]:
    """Per range: its number of distinct words (0 if over `most`); and those words with their counts."""
    sizes = np.zeros(len(starts), np.int64)
    values, rows = np.empty(most.sum(), np.uint64), np.empty(most.sum(), np.int64)
    used = _tabulate(
        readonly(bits), starts, stops, most, np.zeros((3, _SLOTS), np.uint64), sizes, values, rows
    )
    return sizes, values[:used].copy(), rows[:used].copy()


@loop
def _tabulate(
    bits: Words, starts: Ints, stops: Ints, most: Ints, room: Words, sizes: Ints, values: Words, rows: Ints
) -> int:
    table, tally, slots, used = room[0], room[1], room[2], 0
    for s in range(len(starts)):
        part, count = bits[starts[s] : stops[s]], 0
        for i in range(len(part)):
            slot = ((part[i] ^ (part[i] >> np.uint64(32))) * GAMMA) >> np.uint64(53)
            while table[slot] != part[i] and tally[slot]:
                slot = (slot + np.uint64(1)) & np.uint64(_SLOTS - 1)
            if tally[slot] == 0:
                table[slot], slots[count] = part[i], slot
                count += 1
                if count > most[s]:
                    break
            tally[slot] += np.uint64(1)
        for i in range(count):
            slot = slots[i]
            if count <= most[s]:
                values[used], rows[used], sizes[s] = table[slot], tally[slot], count
                used += 1
            tally[slot] = 0
    return used


@loop
def with_replacement(levels: Levels, centres: Floats, cells: Cells, batch: Batch, out: Floats) -> None:
    for piece in range(len(batch.units)):
        unit, start = batch.units[piece], batch.offsets[piece]
        for cell in range(cells.bounds[unit], cells.bounds[unit + 1]):
            if cells.kinds[cell] != COUNTS:
                continue
            key, size = cell_key(cells, unit, cell), cells.offsets[cell + 1] - cells.offsets[cell]
            for at in range(start, batch.offsets[piece + 1]):
                state, rest, level = word_at(key, batch.first[piece] + at - start), size, levels.starts[cell]
                left = batch.shares[at] if len(batch.shares) else cells.draws[cell]
                while left:
                    n, state = binomial(state, left, levels.rows[level], rest)
                    out[at] += n * (levels.values[level] - centres[unit])
                    left, rest, level = left - n, rest - levels.rows[level], level + 1


@loop
def without_replacement(levels: Levels, cells: Cells, batch: Batch, out: Ints) -> None:
    for piece in range(len(batch.units)):
        unit, start = batch.units[piece], batch.offsets[piece]
        for cell in range(cells.bounds[unit], cells.bounds[unit + 1]):
            if cells.kinds[cell] != COUNTS:
                continue
            key, size = cell_key(cells, unit, cell), cells.offsets[cell + 1] - cells.offsets[cell]
            for at in range(start, batch.offsets[piece + 1]):
                state, rest, level = word_at(key, batch.first[piece] + at - start), size, levels.starts[cell]
                left = batch.shares[at] if len(batch.shares) else cells.draws[cell]
                while left:
                    n, state = hypergeometric(state, left, levels.rows[level], rest)
                    out[at] += n * levels.values[level]
                    left, rest, level = left - n, rest - levels.rows[level], level + 1
