"""Resamples of a series that are made of blocks of consecutive rows. A unit is one series, in one cell.

Right: each block starts at an exactly uniform row, and the last is cut to the series' length. A stationary
block's length is geometric, by inversion. Every kernel here deals the same blocks from a replicate's key.
Fast: a block's sum is the difference of two prefix sums, whatever its length. Blocks are dealt a few hundred
at a time, so the loop that loads those sums waits for many at once. Each prefix sum keeps its rounding error
beside it (Knuth's two-sum), so an outlier costs no digits to the blocks that follow it.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Floats, Ints, Word, Words, inline, kernel, loop
from ..layout import Batch, Cells, cell_key
from ..random.exponential import exponentials
from ..random.generator import ONE, word_at
from .drawn_rows import PICKS, pick

STATIONARY = 0  # geometric lengths, on a circle (Politis and Romano 1994)
CIRCULAR = 1  # one length, on a circle (Politis and Romano 1992)
MOVING = 2  # one length, within the series (Künsch 1989)
_TILE = 128  # rows whose prefix sums stay in the nearest cache while each feature is added up
_SPARE = 4  # stationary blocks beyond those expected, so that a short series seldom needs a second hand


class Blocks(NamedTuple):
    kind: int
    lengths: Floats  # of each unit's blocks, or their mean; from 1 to its rows

    @property
    def spans(self) -> Ints:
        """The mean length of the block that holds a given row, which is about how far dependence is kept."""
        return np.rint(2 * self.lengths - 1 if self.kind == STATIONARY else self.lengths).astype(np.int64)


class Hand(NamedTuple):
    """The blocks that are dealt at one time. One that wraps stops beyond its series' size."""

    starts: Ints
    stops: Ints
    picks: Words  # the starts again, as `pick` writes them
    waits: Floats  # exponential variates, which become lengths


@kernel
def new_hand() -> Hand:
    starts = np.empty(PICKS, np.int64)
    return Hand(starts, np.empty(PICKS, np.int64), starts.view(np.uint64), np.empty(PICKS))


@inline
def deal(kind: int, length: float, size: int, left: int, state: Word, hand: Hand) -> tuple[int, int, Word]:
    """Deal blocks until they hold `left` rows or the hand is full.

    Returns the number of blocks, the rows still left, and the next state.
    """
    rows = int(length)
    count = min(int(left / length) + _SPARE if kind == STATIONARY else (left + rows - 1) // rows, PICKS)
    state = pick(np.uint64(size - rows + 1 if kind == MOVING else size), count, state, hand.picks)
    if kind != STATIONARY:
        for b in range(np.uint64(count)):
            hand.stops[b] = hand.starts[b] + rows
        left -= count * rows
    else:
        state = exponentials(state, count, hand.waits)
        scale = -1 / np.log1p(-1 / length)
        for b in range(count):
            rows = 1 + int(hand.waits[b] * scale)
            hand.stops[b], left = hand.starts[b] + rows, left - rows
            if left <= 0:
                count = b + 1
                break
    hand.stops[count - 1] += min(left, 0)
    return count, max(left, 0), state


@kernel
def rows(blocks: Blocks, cells: Cells, batch: Batch, out: Ints) -> None:
    """Write each replicate's rows in the order drawn, one replicate after another."""
    hand, at = new_hand(), np.uint64(0)
    for piece, unit in enumerate(batch.units):
        top, size = cells.offsets[unit], cells.offsets[unit + 1] - cells.offsets[unit]
        for replicate in range(batch.offsets[piece + 1] - batch.offsets[piece]):
            state, left = word_at(cell_key(cells, unit, unit), batch.first[piece] + replicate), size
            while left > 0:
                count, left, state = deal(blocks.kind, blocks.lengths[unit], size, left, state, hand)
                for b in range(count):
                    for row in range(hand.starts[b], hand.stops[b]):
                        out[at] = top + (row if row < size else row - size)
                        at += np.uint64(1)


@loop
def _accumulate(columns: Floats, pairs: Ints, top: int, size: int, prefix: Floats) -> None:
    """`prefix[i, f]` becomes the sum of feature f over the first i rows, and what that sum lost to rounding."""
    for f in range(len(pairs)):
        prefix[0, f, 0] = prefix[0, f, 1] = 0.0
    for first in range(0, size, _TILE):
        for f in range(len(pairs)):
            left, right = columns[pairs[f, 0], top:], columns[pairs[f, 1], top:]
            total, lost = prefix[first, f, 0], prefix[first, f, 1]
            for i in range(np.uint64(first), np.uint64(min(first + _TILE, size))):
                before, term = total, left[i] * right[i]
                total = before + term
                added = total - before
                lost += (before - (total - added)) + (term - added)
                prefix[i + ONE, f, 0], prefix[i + ONE, f, 1] = total, lost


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
    out, hand = np.zeros((batch.offsets[-1], len(pairs))), new_hand()
    for piece, unit in enumerate(batch.units):
        size, length = cells.draws[unit], int(blocks.lengths[unit])
        _accumulate(columns, pairs, cells.offsets[unit], size, prefix)
        # A table of the whole blocks' sums halves the loads, and changes no digit.
        is_tabled = blocks.kind != STATIONARY and batch.offsets[piece + 1] - batch.offsets[piece] > length
        table = np.empty((size if is_tabled else 0, len(pairs)))
        for start in range(len(table)):
            for f in range(len(pairs)):
                table[start, f] = _block_sum(prefix, f, start, start + length, size)
        for r in range(batch.offsets[piece], batch.offsets[piece + 1]):
            replicate = batch.first[piece] + r - batch.offsets[piece]
            state, left = word_at(cell_key(cells, unit, unit), replicate), size
            while left > 0:
                count, left, state = deal(blocks.kind, blocks.lengths[unit], size, left, state, hand)
                for f in range(len(pairs)):
                    total, tabled = 0.0, count - 1 if is_tabled else 0
                    for b in range(np.uint64(tabled)):
                        total += table[hand.picks[b], f]
                    for b in range(np.uint64(tabled), np.uint64(count)):
                        total += _block_sum(prefix, f, hand.starts[b], hand.stops[b], size)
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
    terms, hand = near.slopes.shape[1], new_hand()
    out, excess = np.zeros((batch.offsets[-1], terms)), np.empty(len(pairs))
    for piece, unit in enumerate(batch.units):
        size = cells.offsets[unit + 1] - cells.offsets[unit]
        _accumulate(columns, pairs, cells.offsets[unit], size, prefix)
        for r in range(batch.offsets[piece], batch.offsets[piece + 1]):
            replicate = batch.first[piece] + r - batch.offsets[piece]
            state, left = word_at(cell_key(cells, unit, unit), replicate), size
            while left > 0:
                count, left, state = deal(blocks.kind, blocks.lengths[unit], size, left, state, hand)
                for b in range(count):
                    start, stop = hand.starts[b], hand.stops[b]
                    for f in range(len(pairs)):
                        expected = (stop - start) * near.means[r, f]
                        excess[f] = _block_sum(prefix, f, start, stop, size) - expected
                    for term in range(terms):
                        influence = 0.0
                        for f in range(len(pairs)):
                            influence += near.slopes[r, term, f] * excess[f]
                        out[r, term] += influence * influence
    return out
