"""Resamples of a series that are made of blocks of consecutive rows. A unit is one series, in one cell.

Right: each block starts at an exactly uniform row, and the last is cut to the series' length. A stationary
block's length is geometric, by inversion. Every kernel here deals the same blocks from a replicate's key.
Fast: a block's sum is the difference of two prefix sums, whatever its length. Blocks are dealt a few hundred
at a time, so the loop that loads those sums waits for many at once. Each prefix sum keeps its rounding error
beside it (Knuth's two-sum), so an outlier costs no digits to the blocks that follow it.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Floats, Ints, Word, inline, kernel, loop
from ..layout import Batch, Cells, cell_key
from ..random.generator import below, uniform, word_at

STATIONARY = 0  # geometric lengths, on a circle (Politis and Romano 1994)
CIRCULAR = 1  # one length, on a circle (Politis and Romano 1992)
MOVING = 2  # one length, within the series (Künsch 1989)
DEALT = 256


class Blocks(NamedTuple):
    kind: int
    lengths: Floats  # of each unit's blocks, or their mean; from 1 to its rows

    @property
    def spans(self) -> Ints:
        """The mean length of the block that holds a given row, which is about how far dependence is kept."""
        return np.rint(2 * self.lengths - 1 if self.kind == STATIONARY else self.lengths).astype(np.int64)


@inline
def deal(kind: int, length: float, size: int, left: int, state: Word, dealt: Ints) -> tuple[int, int, Word]:
    """Write blocks as (start, stop) until `left` rows are dealt or `dealt` is full. A stop may pass `size`.

    Returns the number of blocks, the rows still left, and the next state.
    """
    rows, count = int(length), 0
    starts = size - rows + 1 if kind == MOVING else size
    scale = 1 / np.log1p(-1 / length)
    while left > 0 and count < len(dealt):
        start, state = below(state, starts)
        if kind == STATIONARY:
            u, state = uniform(state)
            rows = 1 + int(np.log(u) * scale)
        taken = min(rows, left)
        dealt[count, 0], dealt[count, 1] = np.int64(start), np.int64(start) + taken
        count, left = count + 1, left - taken
    return count, left, state


@kernel
def rows(blocks: Blocks, cells: Cells, batch: Batch, out: Ints) -> None:
    """Write each replicate's rows in the order drawn, one replicate after another."""
    dealt, at = np.empty((DEALT, 2), np.int64), np.uint64(0)
    for piece, unit in enumerate(batch.units):
        top, size = cells.offsets[unit], cells.offsets[unit + 1] - cells.offsets[unit]
        for replicate in range(batch.offsets[piece + 1] - batch.offsets[piece]):
            state, left = word_at(cell_key(cells, unit, unit), batch.first[piece] + replicate), size
            while left > 0:
                count, left, state = deal(blocks.kind, blocks.lengths[unit], size, left, state, dealt)
                for b in range(count):
                    for row in range(dealt[b, 0], dealt[b, 1]):
                        out[at] = top + (row if row < size else row - size)
                        at += np.uint64(1)


@loop
def _accumulate(columns: Floats, pairs: Ints, top: int, size: int, prefix: Floats) -> None:
    """`prefix[i, f]` becomes the sum of feature f over the first i rows, and what that sum lost to rounding."""
    for f in range(len(pairs)):
        prefix[0, f, 0] = prefix[0, f, 1] = 0.0
    for i in range(size):
        for f in range(len(pairs)):
            before, term = prefix[i, f, 0], columns[pairs[f, 0], top + i] * columns[pairs[f, 1], top + i]
            after = before + term
            added = after - before
            prefix[i + 1, f, 0] = after
            prefix[i + 1, f, 1] = prefix[i, f, 1] + ((before - (after - added)) + (term - added))


@inline
def _between(prefix: Floats, f: int, start: int, stop: int) -> float:
    a, b = np.uint64(start), np.uint64(stop)
    return (prefix[b, f, 0] - prefix[a, f, 0]) + (prefix[b, f, 1] - prefix[a, f, 1])


@inline
def _block_sum(prefix: Floats, f: int, start: int, stop: int, size: int) -> float:
    if stop <= size:
        return _between(prefix, f, start, stop)
    return _between(prefix, f, start, size) + _between(prefix, f, 0, stop - size)


@kernel
def sums(columns: Floats, pairs: Ints, blocks: Blocks, cells: Cells, batch: Batch, prefix: Floats) -> Floats:
    """Each replicate's sums of the products of these pairs of columns. `prefix` is scratch space."""
    out, dealt = np.zeros((batch.offsets[-1], len(pairs))), np.empty((DEALT, 2), np.int64)
    for piece, unit in enumerate(batch.units):
        size = cells.offsets[unit + 1] - cells.offsets[unit]
        _accumulate(columns, pairs, cells.offsets[unit], size, prefix)
        for r in range(batch.offsets[piece], batch.offsets[piece + 1]):
            replicate = batch.first[piece] + r - batch.offsets[piece]
            state, left = word_at(cell_key(cells, unit, unit), replicate), size
            while left > 0:
                count, left, state = deal(blocks.kind, blocks.lengths[unit], size, left, state, dealt)
                for f in range(len(pairs)):
                    total = 0.0
                    for b in range(count):
                        total += _block_sum(prefix, f, dealt[b, 0], dealt[b, 1], size)
                    out[r, f] += total
    return out


class Linearized(NamedTuple):
    """A statistic near each replicate."""

    means: Floats  # replicates × features: their means over its rows
    slopes: Floats  # replicates × terms × features


@kernel
def variances(
    columns: Floats, pairs: Ints, blocks: Blocks, cells: Cells, batch: Batch, prefix: Floats, near: Linearized
) -> Floats:
    """Of each replicate's terms: the sum of the squared influences of its blocks, which are independent."""
    terms, dealt = near.slopes.shape[1], np.empty((DEALT, 2), np.int64)
    out, excess = np.zeros((batch.offsets[-1], terms)), np.empty(len(pairs))
    for piece, unit in enumerate(batch.units):
        size = cells.offsets[unit + 1] - cells.offsets[unit]
        _accumulate(columns, pairs, cells.offsets[unit], size, prefix)
        for r in range(batch.offsets[piece], batch.offsets[piece + 1]):
            replicate = batch.first[piece] + r - batch.offsets[piece]
            state, left = word_at(cell_key(cells, unit, unit), replicate), size
            while left > 0:
                count, left, state = deal(blocks.kind, blocks.lengths[unit], size, left, state, dealt)
                for b in range(count):
                    start, stop = dealt[b, 0], dealt[b, 1]
                    for f in range(len(pairs)):
                        expected = (stop - start) * near.means[r, f]
                        excess[f] = _block_sum(prefix, f, start, stop, size) - expected
                    for term in range(terms):
                        influence = 0.0
                        for f in range(len(pairs)):
                            influence += near.slopes[r, term, f] * excess[f]
                        out[r, term] += influence * influence
    return out
