"""Several quantiles of each resample under strata, clusters and weights. The levels ascend.

A unit's sorted rows are cut into *zones*, with a narrow one about each quantile. Where a cell's slots weigh the
same, those wholly in a zone form its *pool*; all others are *loose*.

Uniform: binomials share a cell's draws among its pools and its loose slots, which is how a multinomial splits.
Fast: that gives the weight of each zone, and only a zone that holds a quantile has its pools drawn and its rows
scanned. Without pools the draws are those of `drawn_rows`, made once for all the levels.
"""

import math
from typing import NamedTuple

import numpy as np

from ..draws.drawn_rows import PICKS
from ..jit import Array, Flags, Floats, Ints, kernel, reducer
from ..layout import Batch, Cells, cell_key
from ..random.generator import word_at
from ..random.variates import binomial
from ..statistics.order_statistics import Rule, Sorted, midway, probes
from .windows import count_draws


class Cuts(NamedTuple):
    counts: Ints  # the zones of each unit
    edges: Ints  # zone z of unit u owns sorted rows edges[u, z] to edges[u, z + 1]


class Slots(NamedTuple):
    """A unit's slots in a new order, counted from its first: all the loose ones, and then the pools."""

    of_rows: Ints
    loose: Ints  # of each cell: its first loose slot, and the end
    pools: Ints  # pool z of the cell with `pool_row` p owns slots pools[p, z] to pools[p, z + 1]
    pool_row: Ints  # of each cell; negative if it has no pools
    pool_weights: Floats  # of each cell: the weight of one of its slots
    loose_weights: Floats  # for each unit, zone and loose slot in turn: the slot's weight in that zone
    weight_offsets: Ints  # of the units, in those


@kernel
def cut(values: Sorted, levels: Floats, counts: Ints, slots: Ints, draws: Ints, reach: float) -> Ints:
    """The edges of zones that begin so many standard errors before each level's quantile.

    A unit has one zone, or one more for each level, or two more, so that they end as far after it. The errors
    are scaled from the median's; they bear only on speed. `slots` are the units' offsets.
    """
    edges, influence = (
        np.empty((len(counts), 2 * len(levels) + 2 if counts.sum() > len(counts) else 2), np.int64),
        np.zeros(slots[-1]),
    )
    for unit in range(len(counts)):
        top, end = values.offsets[unit], values.offsets[unit + 1]
        edges[unit, 0], edges[unit, counts[unit]] = top, end
        if counts[unit] == 1:
            continue
        total = passed = squares = 0.0
        for i in range(top, end):
            total += values.weights[i]
        for i in range(top, end):
            influence[values.slots[i]] += values.weights[i] if passed < total / 2 else -values.weights[i]
            passed += values.weights[i]
        for slot in range(slots[unit], slots[unit + 1]):
            squares += influence[slot] ** 2
        n, sides = max(draws[unit], 1), (counts[unit] - 1) // len(levels)
        i, passed = top, 0.0
        for edge in range(counts[unit] - 1):
            level = levels[edge // sides]
            variance = level * (1 - level) * squares * (slots[unit + 1] - slots[unit]) / n
            half = reach * (math.sqrt(variance) + total / n)
            point = level * total + (half if edge % sides else -half)
            while i < end and passed + values.weights[i] <= point:
                passed += values.weights[i]
                i += 1
            edges[unit, edge + 1] = i
    return edges


@kernel
def arrange(values: Sorted, cuts: Cuts, cells: Cells, pooled: Flags, pool_weights: Floats) -> Slots:
    """`pooled` flags the cells that get pools."""
    unseen, is_loose = -2, -1
    homes = np.full(cells.offsets[-1], unseen, np.int8)  # the zone of each slot's pool
    moved, of_rows = np.empty(cells.offsets[-1], np.int64), np.empty(len(values.x), np.int64)
    loose, pool_row = np.empty((len(pooled), 2), np.int64), np.full(len(pooled), -1, np.int64)
    pools, filled = np.zeros((pooled.sum(), cuts.edges.shape[1]), np.int64), 0
    following = np.empty(cuts.edges.shape[1], np.int64)
    weight_offsets = np.zeros(len(cuts.counts) + 1, np.int64)
    for unit, zones in enumerate(cuts.counts):
        for zone in range(zones):
            for i in range(cuts.edges[unit, zone], cuts.edges[unit, zone + 1]):
                home = np.int64(homes[values.slots[i]])
                homes[values.slots[i]] = zone if home in (unseen, zone) else is_loose
        taken = 0
        for cell in range(cells.bounds[unit], cells.bounds[unit + 1]):
            loose[cell, 0] = taken
            for slot in range(cells.offsets[cell], cells.offsets[cell + 1]):
                if pooled[cell] and homes[slot] >= 0:
                    pools[filled, homes[slot] + 1] += 1
                else:
                    moved[slot], taken = taken, taken + 1
            loose[cell, 1] = taken
            if pooled[cell]:
                pool_row[cell], filled = filled, filled + 1
        weight_offsets[unit + 1] = weight_offsets[unit] + zones * taken
        for cell in range(cells.bounds[unit], cells.bounds[unit + 1]):
            if not pooled[cell]:
                continue
            for zone in range(zones + 1):
                taken += pools[pool_row[cell], zone]
                pools[pool_row[cell], zone] = following[zone] = taken
            for slot in range(cells.offsets[cell], cells.offsets[cell + 1]):
                if homes[slot] >= 0:
                    moved[slot] = following[homes[slot]]
                    following[homes[slot]] += 1
    weights = np.zeros(weight_offsets[-1])
    for unit, zones in enumerate(cuts.counts):
        loose_count = (weight_offsets[unit + 1] - weight_offsets[unit]) // zones
        for zone in range(zones):
            for i in range(cuts.edges[unit, zone], cuts.edges[unit, zone + 1]):
                of_rows[i] = moved[values.slots[i]]
                if of_rows[i] < loose_count:
                    weights[weight_offsets[unit] + zone * loose_count + of_rows[i]] += values.weights[i]
    return Slots(of_rows, loose, pools, pool_row, pool_weights, weights, weight_offsets)


@reducer
def _weight_of(counts: Array, weights: Floats) -> float:
    """Its last digits may vary with the CPU, but the probes stay far clear of them."""
    total = 0.0
    for i in range(len(weights)):
        total += counts[i] * weights[i]
    return total


@kernel
def quantiles(values: Sorted, cuts: Cuts, slots: Slots, levels: Ints, cells: Cells, batch: Batch) -> Floats:
    """A row for each level, which is a numerator and a denominator, and a column for each replicate."""
    out, picks = np.full((len(levels), batch.offsets[-1]), np.nan), np.empty(PICKS, np.uint64)
    of_rows, loose, pools, pool_row, pool_weights, loose_weights, weight_offsets = slots
    x, weights = values.x, values.weights
    for piece, unit in enumerate(batch.units):
        first_cell, end_cell, zones = cells.bounds[unit], cells.bounds[unit + 1], cuts.counts[unit]
        start, edges = batch.offsets[piece], cuts.edges[unit]
        in_zones = loose_weights[weight_offsets[unit] : weight_offsets[unit + 1]]
        loose_count = len(in_zones) // zones
        counts = np.empty(cells.offsets[end_cell] - cells.offsets[first_cell], np.int32)
        shares, totals = np.empty((end_cell - first_cell, zones), np.int64), np.empty(zones)
        states = np.empty(end_cell - first_cell, np.uint64)
        pooled_end = end_cell if loose_count < len(counts) else first_cell
        for at in range(start, batch.offsets[piece + 1]):
            # The weight of each zone.
            for zone in range(zones):
                totals[zone] = 0.0
            for cell in range(first_cell, end_cell):
                state = word_at(cell_key(cells, unit, cell), batch.first[piece] + at - start)
                left, rest, p = (
                    cells.draws[cell],
                    cells.offsets[cell + 1] - cells.offsets[cell],
                    pool_row[cell],
                )
                for zone in range(zones if p >= 0 else 0):
                    size = pools[p, zone + 1] - pools[p, zone]
                    share, state = binomial(state, left, size, rest)
                    shares[cell - first_cell, zone], left, rest = share, left - share, rest - size
                    totals[zone] += share * pool_weights[cell]
                states[cell - first_cell] = count_draws(counts, loose[cell, 0], rest, left, state, picks)
            total = 0.0
            for zone in range(zones):
                totals[zone] += _weight_of(counts, in_zones[zone * loose_count : (zone + 1) * loose_count])
                total += totals[zone]
            if total == 0:
                continue

            # One walk upward, which enters only the zones that hold a probe.
            zone, i, passed, through, low = -1, 0, 0.0, 0.0, 0.0
            for j in range(len(levels)):
                _, first, last = probes(Rule(levels[j, 0], levels[j, 1], False), total)
                for probe in (first, last):
                    low, entered = x[i], zone
                    while through <= probe and zone < zones - 1:
                        zone += 1
                        i, passed, through = edges[zone] - 1, through, through + totals[zone]
                    for cell in range(first_cell, pooled_end if zone > entered else first_cell):
                        c, p = cell - first_cell, pool_row[cell]
                        if p >= 0:
                            top, size = pools[p, zone], pools[p, zone + 1] - pools[p, zone]
                            states[c] = count_draws(counts, top, size, shares[c, zone], states[c], picks)
                    end = edges[zone + 1] - 1
                    while passed <= probe and i < end:
                        i += 1
                        passed += counts[np.uint64(of_rows[np.uint64(i)])] * weights[np.uint64(i)]
                out[j, at] = midway(low, x[i])
    return out
