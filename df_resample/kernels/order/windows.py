"""Order statistics of resamples under strata, clusters and weights.

Only the rows in a *window* about a quantile matter one by one. Where a cell's slots weigh the same, those
wholly under the window or wholly over it form two *pools*, and the others are *loose*.

Uniform: binomials share a cell's draws among the three, which is how a multinomial splits. If the quantile falls
outside the window, the pools' shares are drawn too, and that same replicate is finished. Fast: otherwise a
pool is only a count, and only the window is scanned. Without pools the draws are those of `drawn_rows`.
"""

import math
from typing import NamedTuple

import numpy as np

from ..draws.drawn_rows import PICKS, pick
from ..jit import Array, Floats, Ints, Word, Words, kernel
from ..layout import Batch, Cells, cell_key
from ..random.generator import word_at
from ..random.variates import binomial
from ..statistics.order_statistics import Rule, Sorted, of_counts, probes


class Windows(NamedTuple):
    """Each cell's slots are put in a new order: the lower pool, the loose slots, the upper pool."""

    values: Sorted  # its slots are in that order, and count from each unit's first
    edges: Ints  # of each unit: the first row of its window, and the end
    pools: Ints  # of each cell: the slots in the lower pool, and in the upper
    weights: Floats  # of each slot: under the window, up to its end, and in all


@kernel
def place(values: Sorted, rule: Rule, slots: Ints, draws: Ints, reach: float) -> Ints:
    """The edges of windows that reach so many standard errors each way. `slots` are the units' offsets."""
    edges, influence = np.empty((len(draws), 2), np.int64), np.zeros(slots[-1])
    level = rule.numerator / rule.denominator
    for unit in range(len(draws)):
        top, end = values.offsets[unit], values.offsets[unit + 1]
        total = passed = squares = 0.0
        for i in range(top, end):
            total += values.weights[i]
        for i in range(top, end):
            influence[values.slots[i]] += values.weights[i] * (
                1 - level if passed < level * total else -level
            )
            passed += values.weights[i]
        for slot in range(slots[unit], slots[unit + 1]):
            squares += influence[slot] ** 2
        n = max(draws[unit], 1)
        half = reach * (math.sqrt(squares * (slots[unit + 1] - slots[unit]) / n) + total / n)
        low, high, passed = top, top, 0.0
        while high < end and passed <= level * total + half:
            passed += values.weights[high]
            high += 1
            if passed < level * total - half and high < end:
                low = high
        edges[unit, 0], edges[unit, 1] = low, high
    return edges


@kernel
def arrange(values: Sorted, edges: Ints, cells: Cells, fewest: int) -> Windows:
    """Cells of fewer slots than `fewest` get no pools."""
    count = cells.offsets[-1]
    found, weights = np.zeros((count, 3)), np.empty((count, 3))
    moved, slots = np.empty(count, np.int64), np.empty(len(values.x), np.int64)
    pools = np.zeros((len(cells.draws), 2), np.int64)
    for unit in range(len(edges)):
        for i in range(values.offsets[unit], values.offsets[unit + 1]):
            slot, weight = values.slots[i], values.weights[i]
            found[slot, 0] += weight if i < edges[unit, 0] else 0.0
            found[slot, 1] += weight if i < edges[unit, 1] else 0.0
            found[slot, 2] += weight
        for cell in range(cells.bounds[unit], cells.bounds[unit + 1]):
            top, end = cells.offsets[cell], cells.offsets[cell + 1]
            pooled = end - top >= fewest
            for slot in range(top, end):
                pooled &= found[slot, 2] == found[top, 2] > 0
            for slot in range(top, end if pooled else top):
                pools[cell, 0] += found[slot, 0] == found[slot, 2]
                pools[cell, 1] += found[slot, 1] == 0
            lower, loose, upper = top, top + pools[cell, 0], end - pools[cell, 1]
            for slot in range(top, end):
                if pooled and found[slot, 0] == found[slot, 2]:
                    to, lower = lower, lower + 1
                elif pooled and found[slot, 1] == 0:
                    to, upper = upper, upper + 1
                else:
                    to, loose = loose, loose + 1
                moved[slot] = to - cells.offsets[cells.bounds[unit]]
                for part in range(3):
                    weights[to, part] = found[slot, part]
        for i in range(values.offsets[unit], values.offsets[unit + 1]):
            slots[i] = moved[values.slots[i]]
    return Windows(Sorted(values.x, values.weights, slots, values.offsets), edges, pools, weights)


@kernel
def count_draws(counts: Array, top: int, size: int, n: int, state: Word, picks: Words) -> Word:
    """Set `counts[top : top + size]` to those of n draws."""
    start, base = np.uint64(top), np.uint64(size)
    for slot in range(start, start + base):
        counts[slot] = 0
    while n > 0:
        state = pick(base, min(n, PICKS), state, picks)
        for i in range(min(n, PICKS)):
            counts[start + picks[i]] += 1
        n -= PICKS
    return state


@kernel
def sampled(windows: Windows, rule: Rule, cells: Cells, batch: Batch, out: Floats) -> None:
    """The statistic and its variance. A trimmed mean's window must be its whole unit."""
    values, edges, pools, weights = windows
    picks = np.empty(PICKS, np.uint64)
    for piece, unit in enumerate(batch.units):
        first_cell, cell_count = cells.bounds[unit], cells.bounds[unit + 1] - cells.bounds[unit]
        base, start = cells.offsets[first_cell], batch.offsets[piece]
        counts = np.empty(cells.offsets[first_cell + cell_count] - base, np.int32)
        shares, states = np.empty((cell_count, 2), np.int64), np.empty(cell_count, np.uint64)
        for at in range(start, batch.offsets[piece + 1]):
            under = through = total = 0.0
            for c in range(cell_count):
                cell = first_cell + c
                state = word_at(cell_key(cells, unit, cell), batch.first[piece] + at - start)
                top, end, n = cells.offsets[cell], cells.offsets[cell + 1], cells.draws[cell]
                lower = upper = 0
                loose_top, loose_end = top + pools[cell, 0], end - pools[cell, 1]
                if loose_end - loose_top < end - top:
                    lower, state = binomial(state, n, pools[cell, 0], end - top)
                    upper, state = binomial(state, n - lower, pools[cell, 1], end - loose_top)
                    under += lower * weights[top, 2]
                    through += lower * weights[top, 2]
                    total += (lower + upper) * weights[top, 2]
                shares[c, 0], shares[c, 1] = lower, upper
                states[c] = count_draws(
                    counts, loose_top - base, loose_end - loose_top, n - lower - upper, state, picks
                )
                for slot in range(np.uint64(loose_top), np.uint64(loose_end)):
                    times = counts[slot - np.uint64(base)]
                    under += times * weights[slot, 0]
                    through += times * weights[slot, 1]
                    total += times * weights[slot, 2]
            if total == 0:
                out[at, 0] = out[at, 1] = np.nan
                continue
            _, first, last = probes(rule, total)
            low, high = edges[unit, 0], edges[unit, 1]
            if under > first or through <= last:
                low, high, under = values.offsets[unit], values.offsets[unit + 1], 0.0
                for c in range(cell_count):
                    cell = first_cell + c
                    top, upper_top = cells.offsets[cell], cells.offsets[cell + 1] - pools[cell, 1]
                    state = count_draws(counts, top - base, pools[cell, 0], shares[c, 0], states[c], picks)
                    count_draws(counts, upper_top - base, pools[cell, 1], shares[c, 1], state, picks)
            out[at, 0], out[at, 1] = of_counts(values, low, high, under, counts, rule, total)
