"""Sums over cells with few distinct values, at a cost that follows the values and not the rows.

A sum depends only on how often each value is drawn. Those counts are multinomial with replacement and
multivariate hypergeometric without, and either splits exactly into one variate per value.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Array, Floats, Ints, Words, kernel
from ..layout import Batch, Cells, cell_key
from ..random.generator import GAMMA, word_at
from ..random.variates import binomial, hypergeometric

COUNTS = 4  # the kind of cell, after those of the other samplers
MOST_LEVELS = 256


class Levels(NamedTuple):
    starts: Ints  # cell c's distinct values are values[starts[c]:], until their rows add up to the cell's
    values: Array
    rows: Ints


@kernel
def tabulate(bits: Words, starts: Ints, stops: Ints, most: Ints) -> tuple[Ints, Words, Ints]:
    """Per range: its number of distinct words (0 if over `most`); and those words with their counts."""
    sizes, used = np.zeros(len(starts), np.int64), 0
    values, rows = np.empty(most.sum(), np.uint64), np.empty(most.sum(), np.int64)
    table, slots = np.zeros(8 * MOST_LEVELS, np.uint64), np.empty(MOST_LEVELS + 1, np.uint64)
    tally = np.zeros(len(table), np.int64)
    for s in range(len(starts)):
        part, count = bits[starts[s] : stops[s]], 0
        for i in range(len(part)):
            slot = ((part[i] ^ (part[i] >> np.uint64(32))) * GAMMA) >> np.uint64(53)
            while table[slot] != part[i] and tally[slot]:
                slot = (slot + np.uint64(1)) & np.uint64(len(table) - 1)
            if tally[slot] == 0:
                table[slot], slots[count] = part[i], slot
                count += 1
                if count > most[s]:
                    break
            tally[slot] += 1
        for slot in slots[:count]:
            if count <= most[s]:
                values[used], rows[used], sizes[s] = table[slot], tally[slot], count
                used += 1
            tally[slot] = 0
    return sizes, values[:used].copy(), rows[:used].copy()


@kernel
def with_replacement(levels: Levels, centres: Floats, cells: Cells, batch: Batch, out: Floats) -> None:
    for piece, unit in enumerate(batch.units):
        start = batch.offsets[piece]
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


@kernel
def without_replacement(levels: Levels, cells: Cells, batch: Batch, out: Ints) -> None:
    for piece, unit in enumerate(batch.units):
        start = batch.offsets[piece]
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
