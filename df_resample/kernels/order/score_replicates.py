"""Tallies of rankings in resamples, from how often each slot is drawn.

Uniform: a slot that stands for many rows takes a binomial share of the draws that are left, and the other slots
share the rest as in `drawn_rows` or, in a large cell, as in `block_counts`. Fast: a replicate's counts are made
once for all its rankings, and never as a list of draws.
"""

from typing import NamedTuple

import numpy as np

from ..draws.block_counts import BLOCK_ROWS, Counter, count_block
from ..draws.drawn_rows import PICKS, pick
from ..draws.poisson_counts import POISSON
from ..jit import Floats, Ints, Word, Words, inline, loop
from ..layout import Batch, Cells, cell_key
from ..random.generator import word_at
from ..random.variates import binomial
from .dominance import PAIRS, PRECISION, WINS, Ranked, add_auc_influences, tally

_MOST_DRAWS_TO_A_ROW = 2  # for a block's counts to fit in bytes


class Pools(NamedTuple):
    """The first slots of a cell may each stand for several rows."""

    of_cells: Ints  # how many do
    rows: Ints  # of each slot
    cell_rows: Ints
    in_blocks: bool  # large cells need not get the draws of `drawn_rows`


class Work(NamedTuple):
    """A unit has a ranking for each side: number `side * units + unit`."""

    precise: bool  # the average precision is wanted
    counts: Floats  # of one unit's slots
    scratch: Floats
    influences: Floats  # sides × slots
    tallies: Floats  # replicates × sides × 3
    covariances: Floats  # replicates × sides × sides, of the AUCs; empty if they are not wanted


@inline
def _covariance(cells: Cells, unit: int, counts: Floats, a: Floats, b: Floats) -> float:
    """Of two sums of influences over draws, which are independent within each cell."""
    first, total = cells.offsets[cells.bounds[unit]], 0.0
    for cell in range(cells.bounds[unit], cells.bounds[unit + 1]):
        n = sum_a = sum_b = products = 0.0
        for i in range(np.uint64(cells.offsets[cell] - first), np.uint64(cells.offsets[cell + 1] - first)):
            n += counts[i]
            sum_a += counts[i] * a[i]
            sum_b += counts[i] * b[i]
            products += counts[i] * a[i] * b[i]
        total += (n * products - sum_a * sum_b) / (n - 1) if n > 1 else 0.0
    return total


@loop
def _measure(rows: Ranked, cells: Cells, unit: int, work: Work, r: int) -> None:
    """Fill row r of the results from `work.counts`."""
    sides, has_variance = work.tallies.shape[1], len(work.covariances) > 0
    for side in range(sides):
        k = side * len(cells.keys) + unit
        wins, pairs, precision = tally(rows, k, work.counts, work.precise, work.scratch)
        work.tallies[r, side, WINS], work.tallies[r, side, PAIRS] = wins, pairs
        work.tallies[r, side, PRECISION] = precision
        if has_variance:
            own = work.influences[side]
            for i in range(cells.offsets[cells.bounds[unit + 1]] - cells.offsets[cells.bounds[unit]]):
                own[i] = 0.0
            add_auc_influences(rows, k, wins / pairs, work.scratch, own)
            for other in range(side + 1):
                found = _covariance(cells, unit, work.counts, own, work.influences[other])
                work.covariances[r, side, other] = work.covariances[r, other, side] = found


@loop
def of_slots(
    rows: Ranked, cells: Cells, units: Ints, slots: Ints, ends: Ints, times: Floats, work: Work
) -> None:
    """Of listed resamples. A listed slot counts its `times`, or once if that is empty."""
    for r in range(len(units)):
        first = cells.offsets[cells.bounds[units[r]]]
        for i in range(cells.offsets[cells.bounds[units[r] + 1]] - first):
            work.counts[i] = 0.0
        for i in range(np.uint64(ends[r]), np.uint64(ends[r + 1])):
            work.counts[np.uint64(slots[i] - first)] += times[slots[i]] if len(times) else 1.0
        _measure(rows, cells, units[r], work, r)


@inline
def _count_blocks(state: Word, draws: int, counter: Counter, counts: Floats) -> tuple[int, int, Word]:
    """Count the draws from all whole blocks. Returns those blocks' slots, the draws left and the next state."""
    counter.states[0], counter.left[0] = state, draws
    done = 0
    while len(counts) - done >= BLOCK_ROWS:
        count_block(counter, 0, POISSON, BLOCK_ROWS, len(counts) - done)
        block = counts[done:]
        for i in range(BLOCK_ROWS):
            block[i] = counter.counts[i]
        done += BLOCK_ROWS
    return done, counter.left[0], counter.states[0]


@inline
def _count_singly(state: Word, draws: int, picks: Words, counts: Floats) -> None:
    for i in range(len(counts)):
        counts[i] = 0.0
    while draws > 0:
        n = min(draws, PICKS)
        state = pick(np.uint64(len(counts)), n, state, picks)
        for i in range(n):
            counts[picks[i]] += 1.0
        draws -= n


@loop
def sampled(
    rows: Ranked, cells: Cells, pools: Pools, batch: Batch, counter: Counter, picks: Words, work: Work
) -> None:
    for piece in range(len(batch.units)):
        unit, start = batch.units[piece], batch.offsets[piece]
        first = cells.offsets[cells.bounds[unit]]
        for r in range(start, batch.offsets[piece + 1]):
            for cell in range(cells.bounds[unit], cells.bounds[unit + 1]):
                state = word_at(cell_key(cells, unit, cell), batch.first[piece] + r - start)
                top, left, rest = cells.offsets[cell], cells.draws[cell], pools.cell_rows[cell]
                for slot in range(top, top + pools.of_cells[cell]):
                    hits, state = binomial(state, left, pools.rows[slot], rest)
                    work.counts[slot - first] = hits
                    left, rest = left - hits, rest - pools.rows[slot]
                loose = work.counts[top + pools.of_cells[cell] - first : cells.offsets[cell + 1] - first]
                done = 0
                if pools.in_blocks and rest >= BLOCK_ROWS and left <= _MOST_DRAWS_TO_A_ROW * rest:
                    done, left, state = _count_blocks(state, left, counter, loose)
                _count_singly(state, left, picks, loose[done:])
            _measure(rows, cells, unit, work, r)
