"""Relabelling observations that are held as counts of their distinct values.

A uniform subset takes a hypergeometric number of the first value, and is a uniform subset of the other values for
the rest. So one variate for each value gives the counts the law that they have under a shuffle of the observations.
Several arms are dealt one after another, each from what is left (Patefield 1981).
"""

import numpy as np

from ..jit import Floats, Ints, Word, Words, kernel
from ..layout import Batch, Cells
from ..random.generator import word_at
from ..random.variates import binomial, hypergeometric


@kernel
def _taken(state: Word, draws: int, part: int, whole: int) -> tuple[int, Word]:
    """A hypergeometric variate, by way of the smallest corner of its table, which floats hold most finely."""
    fewer_draws, lesser_part = min(draws, whole - draws), min(part, whole - part)
    corner, state = hypergeometric(state, fewer_draws, lesser_part, whole)
    of_lesser = corner if fewer_draws == draws else lesser_part - corner
    return (of_lesser if lesser_part == part else draws - of_lesser), state


@kernel
def deal(counts: Ints, cells: Cells, sizes: Ints, batch: Batch, out: Ints) -> None:
    """Each replicate's treated count of each value, end to end. `sizes` has the cells' observations."""
    at = 0
    for piece, unit in enumerate(batch.units):
        for r in range(batch.offsets[piece + 1] - batch.offsets[piece]):
            state = word_at(cells.keys[unit], batch.first[piece] + r)
            for cell in range(cells.bounds[unit], cells.bounds[unit + 1]):
                wanted, left = cells.draws[cell], sizes[cell]
                for value in range(cells.offsets[cell], cells.offsets[cell + 1]):
                    taken, state = _taken(state, wanted, counts[value], left)
                    out[at] = taken
                    wanted, left, at = wanted - taken, left - counts[value], at + 1


@kernel
def flip(counts: Ints, offsets: Ints, keys: Words, batch: Batch, out: Ints) -> None:
    """The same where each observation is treated on the toss of a coin."""
    at = 0
    for piece, unit in enumerate(batch.units):
        for r in range(batch.offsets[piece + 1] - batch.offsets[piece]):
            state = word_at(keys[unit], batch.first[piece] + r)
            for value in range(offsets[unit], offsets[unit + 1]):
                taken, state = binomial(state, counts[value], 1, 2)
                out[at], at = taken, at + 1


@kernel
def arm_sums(
    scores: Floats,
    counts: Ints,
    offsets: Ints,
    arm_sizes: Ints,
    arm_offsets: Ints,
    keys: Words,
    batch: Batch,
    out: Floats,
) -> None:
    """Each replicate's sum of scores in each arm, end to end."""
    at = 0
    for piece, unit in enumerate(batch.units):
        top, end = offsets[unit], offsets[unit + 1]
        undealt = np.empty(end - top, np.int64)
        for r in range(batch.offsets[piece + 1] - batch.offsets[piece]):
            state, size = word_at(keys[unit], batch.first[piece] + r), 0
            for i in range(end - top):
                undealt[i] = counts[top + i]
                size += undealt[i]
            for arm in range(arm_offsets[unit], arm_offsets[unit + 1]):
                wanted, left, total = arm_sizes[arm], size, 0.0
                for i in range(end - top):
                    taken, state = _taken(state, wanted, undealt[i], left)
                    wanted, left = wanted - taken, left - undealt[i]
                    undealt[i] -= taken
                    total += taken * scores[top + i]
                out[at], size, at = total, size - arm_sizes[arm], at + 1
