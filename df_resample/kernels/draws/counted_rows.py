"""Resamples of rows that each stand for several observations, at a cost that follows the rows alone.

Uniform: draws from a cell's observations hit its rows by a multinomial law. That splits exactly into a
binomial for each row: its share of the draws that the rows before it have left (Davis 1993).
"""

from typing import NamedTuple

import numpy as np

from ..jit import Floats, Ints, inline, kernel
from ..layout import Batch, Cells, cell_key
from ..order.quantiles import ordered_uniforms
from ..random.generator import word_at
from ..random.variates import binomial
from ..statistics.order_statistics import Rule, Sorted, of_counts


class Observations(NamedTuple):
    of_rows: Ints
    of_cells: Ints


@inline
def _draw(observations: Observations, cells: Cells, unit: int, replicate: int, hits: Ints) -> None:
    """Write how often the replicate draws each of the unit's rows."""
    for cell in range(cells.bounds[unit], cells.bounds[unit + 1]):
        state = word_at(cell_key(cells, unit, cell), replicate)
        left, rest = cells.draws[cell], observations.of_cells[cell]
        for row in range(cells.offsets[cell], cells.offsets[cell + 1]):
            hits[row], state = binomial(state, left, observations.of_rows[row], rest)
            left, rest = left - hits[row], rest - observations.of_rows[row]


@kernel
def sums(columns: Floats, pairs: Ints, observations: Observations, cells: Cells, batch: Batch) -> Floats:
    """Each replicate's sums of the products of these pairs of columns."""
    out, hits = np.empty((batch.offsets[-1], len(pairs))), np.empty(len(observations.of_rows), np.int64)
    for piece, unit in enumerate(batch.units):
        start = batch.offsets[piece]
        top, stop = cells.offsets[cells.bounds[unit]], cells.offsets[cells.bounds[unit + 1]]
        for at in range(start, batch.offsets[piece + 1]):
            _draw(observations, cells, unit, batch.first[piece] + at - start, hits)
            for f in range(len(pairs)):
                a, b, total = pairs[f, 0], pairs[f, 1], 0.0
                for row in range(top, stop):
                    total += hits[row] * (columns[a, row] * columns[b, row])
                out[at, f] = total
    return out


@inline
def _order_statistic(values: Sorted, rule: Rule, unit: int, hits: Ints) -> tuple[float, float]:
    top, stop, total = values.offsets[unit], values.offsets[unit + 1], 0.0
    for i in range(top, stop):
        total += hits[values.slots[i]] * values.weights[i]
    if total == 0:
        return np.nan, np.nan
    return of_counts(values, top, stop, 0.0, hits, rule, total)


@kernel
def order_estimates(values: Sorted, rule: Rule, counts: Ints) -> Floats:
    """The quantile or trimmed mean of each unit itself, and its variance."""
    out = np.empty((len(values.offsets) - 1, 2))
    for unit in range(len(out)):
        out[unit, 0], out[unit, 1] = _order_statistic(values, rule, unit, counts)
    return out


@kernel
def order_replicates(
    values: Sorted, rule: Rule, observations: Observations, cells: Cells, batch: Batch
) -> Floats:
    """The same of each replicate."""
    out, hits = np.empty((batch.offsets[-1], 2)), np.empty(len(observations.of_rows), np.int64)
    for piece, unit in enumerate(batch.units):
        start = batch.offsets[piece]
        for at in range(start, batch.offsets[piece + 1]):
            _draw(observations, cells, unit, batch.first[piece] + at - start, hits)
            out[at, 0], out[at, 1] = _order_statistic(values, rule, unit, hits)
    return out


@kernel
def drawn_ranks(sizes: Ints, lower: Ints, upper: Ints, cells: Cells, batch: Batch) -> Ints:
    """For units of one cell: where a replicate's draws of two ranks lie among the `sizes` sorted observations."""
    out = np.empty((2, batch.offsets[-1]), np.int64)
    for piece, unit in enumerate(batch.units):
        key, start, size = cell_key(cells, unit, unit), batch.offsets[piece], sizes[unit]
        for at in range(start, batch.offsets[piece + 1]):
            state = word_at(key, batch.first[piece] + at - start)
            low, high, _ = ordered_uniforms(state, cells.draws[unit], lower[unit], upper[unit])
            out[0, at], out[1, at] = min(int(low * size), size - 1), min(int(high * size), size - 1)
    return out


@kernel
def rows_at(before: Ints, offsets: Ints, units: Ints, places: Ints) -> Ints:
    """The row that holds each place among a unit's observations, given how many lie `before` each row."""
    out = np.empty(len(units), np.int64)
    for at, unit in enumerate(units):
        low, high = offsets[unit], offsets[unit + 1]
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if before[middle] <= places[at] else (low, middle)
        out[at] = low
    return out
