"""Quantiles of resamples of one cell of sorted values, in constant time.

Uniform: a draw is x[floor(N u)] for a uniform u, which rises with u. So the k-th smallest draw comes from the
k-th smallest of n uniforms: k of n + 1 exponential gaps over all of them (Rényi 1953). Fast: nothing else is
drawn. Small cells of one size share the law of those places, which an alias table gives from one word.
"""

from typing import NamedTuple

import numpy as np

from ..intrinsics import high_product
from ..jit import Array, Floats, Ints, Word, Words, inline, kernel
from ..layout import Batch, Cells, cell_key
from ..random.generator import word_at
from ..random.variates import gamma
from ..statistics.order_statistics import Rule, midway, ranks


@inline
def ordered_uniforms(state: Word, n: int, first: int, last: int) -> tuple[float, float, Word]:
    """Those of ranks `first` and `last`, from 0, among n uniforms; and the next state."""
    before, state = gamma(state, first + 1)
    between, state = gamma(state, last - first)
    after, state = gamma(state, n - last)
    whole = before + between + after
    return before / whole, (before + between) / whole, state


@kernel
def by_gaps(x: Floats, rule: Rule, cells: Cells, batch: Batch, out: Floats) -> None:
    """For the units whose kind is negative."""
    for piece, unit in enumerate(batch.units):
        if cells.kinds[unit] >= 0:
            continue
        top, size, n = cells.offsets[unit], cells.offsets[unit + 1] - cells.offsets[unit], cells.draws[unit]
        key, start = cell_key(cells, unit, unit), batch.offsets[piece]
        first, last = ranks(rule, n)
        for at in range(start, batch.offsets[piece + 1]):
            low, high, _ = ordered_uniforms(word_at(key, batch.first[piece] + at - start), n, first, last)
            out[at] = midway(
                x[top + min(int(low * size), size - 1)], x[top + min(int(high * size), size - 1)]
            )


class Tables(NamedTuple):
    """Alias tables (Walker 1977) of the two places that a quantile lies midway between."""

    offsets: Ints  # table t owns entries offsets[t] to offsets[t + 1]
    limits: Words  # an entry gives its alias with a chance of 1 - limit / 2**63
    places: Array  # four bytes for each entry: its own two places, and its alias's


@kernel
def alias_table(chances: Floats) -> tuple[Words, Ints]:
    """Each entry's limit and alias, by the method of Vose (1991)."""
    size = len(chances)
    mass, limits = np.empty(size), np.empty(size, np.uint64)
    aliases, queue = np.empty(size, np.int64), np.empty(size, np.int64)
    light, heavy = 0, size  # queue[:light] hold less than their share, and queue[heavy:] the others
    for i in range(size):
        mass[i], limits[i], aliases[i] = chances[i] * size, 0, i
        if mass[i] < 1:
            queue[light] = i
            light += 1
        else:
            heavy -= 1
            queue[heavy] = i
    while light > 0 and heavy < size:
        taker, giver = queue[light - 1], queue[heavy]
        limits[taker], aliases[taker] = np.uint64(mass[taker] * 2.0**63), giver
        mass[giver] = (mass[giver] + mass[taker]) - 1
        if mass[giver] < 1:
            queue[light - 1] = giver
            heavy += 1
        else:
            light -= 1
    return limits, aliases


@kernel
def by_tables(x: Floats, tables: Tables, cells: Cells, batch: Batch, out: Floats) -> None:
    """For the units whose kind is the number of a table."""
    limits, places, one = tables.limits, tables.places, np.uint64(1)
    for piece, unit in enumerate(batch.units):
        table = cells.kinds[unit]
        if table < 0:
            continue
        base, size = (
            np.uint64(tables.offsets[table]),
            np.uint64(tables.offsets[table + 1] - tables.offsets[table]),
        )
        key, top, start = cell_key(cells, unit, unit), np.uint64(cells.offsets[unit]), batch.offsets[piece]
        first = batch.first[piece]
        for r in range(batch.offsets[piece + 1] - start):
            word = word_at(key, first + r)
            entry = base + high_product(word, size)
            pair = ((entry << one) + np.uint64((word * size) >> one >= limits[entry])) << one
            out[np.uint64(start + r)] = midway(x[top + places[pair]], x[top + places[pair + one]])
