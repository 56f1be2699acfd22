"""Several quantiles of each resample of one cell of sorted values. The levels ascend, and are distinct.

Uniform: as in `quantiles`, but one run of exponential gaps is cut at all the ranks, so the order statistics
have their joint law (Rényi 1953). A small cell's draws are all made, each from a quarter of a word; a resample
with a quarter that would favour some rows (Lemire 2019) is replaced by one from gaps. Fast: gaps cost a gamma
variate for each rank, and small resamples are sorted side by side in vectors, by a network (Batcher 1968).
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..jit import Array, Floats, Ints, Word, Words, inline, kernel, loop
from ..layout import Batch, Cells, cell_key
from ..random.generator import uniform, word_at
from ..statistics.order_statistics import Rule, midway, ranks

MOST_SORTED = 128  # rows, and draws, of a cell whose resamples can be sorted as bytes
GAPS, NETWORK = 0, 1  # the kinds of cell
_ABREAST = 256  # resamples that are sorted at a time
_QUARTERS = 4
_QUARTER_BITS = np.uint64(16)
_QUARTER = np.uint64((1 << 16) - 1)


@inline
def _gaps(state: Word, count: int) -> tuple[float, Word]:
    """The sum of so many exponentials: Marsaglia and Tsang (2000) with their squeeze, on polar normals."""
    if count == 0:
        return 0.0, state
    if count == 1:
        u, state = uniform(state)
        return -math.log(u), state
    d = count - 1 / 3
    while True:
        a, state = uniform(state)
        b, state = uniform(state)
        radius = (2 * a - 1) ** 2 + (2 * b - 1) ** 2
        if radius >= 1:
            continue
        z = (2 * a - 1) * math.sqrt(-2 * math.log(radius) / radius)
        step = z / math.sqrt(9 * d)
        u, state = uniform(state)
        if step > -1 and (
            u < 1 - 0.0331 * (z * z) ** 2
            or math.log(u) < z * z / 2 + d * (3 * math.log1p(step) - step * (3 + step * (3 + step)))
        ):
            return d * (1 + step) ** 3, state


@inline
def _find_ranks(levels: Ints, n: int, wanted: Ints) -> None:
    """The two ranks that each level's quantile lies midway between. A level is a numerator and a denominator."""
    for j in range(len(levels)):
        wanted[2 * j], wanted[2 * j + 1] = ranks(Rule(levels[j, 0], levels[j, 1], False), n)


@loop
def _place(state: Word, n: int, size: int, wanted: Ints, sums: Floats, places: Ints) -> None:
    """Where the draws of the wanted ranks, among n, lie among `size` sorted values."""
    total, rank = 0.0, -1
    for j in range(len(wanted)):
        gap, state = _gaps(state, wanted[j] - rank)
        total, rank = total + gap, wanted[j]
        sums[j] = total
    gap, state = _gaps(state, n - rank)
    for j in range(len(wanted)):
        places[j] = min(int(sums[j] / (total + gap) * size), size - 1)


@kernel
def places_by_gaps(sizes: Ints, levels: Ints, cells: Cells, batch: Batch) -> Ints:
    """For each replicate, the two places of each level among its unit's `sizes` sorted observations."""
    out = np.empty((batch.offsets[-1], 2 * len(levels)), np.int64)
    wanted, sums = np.empty(2 * len(levels), np.int64), np.empty(2 * len(levels))
    for piece, unit in enumerate(batch.units):
        key, start, n = cell_key(cells, unit, unit), batch.offsets[piece], cells.draws[unit]
        _find_ranks(levels, n, wanted)
        for at in range(start, batch.offsets[piece + 1]):
            _place(word_at(key, batch.first[piece] + at - start), n, sizes[unit], wanted, sums, out[at])
    return out


@loop
def _draw_abreast(states: Words, size: int, n: int, drawn: Array, unfair: Array) -> None:
    """Column r of `drawn` gets n rows below `size`, and perhaps a few more, from state r."""
    span, least = np.uint64(size) & _QUARTER, np.uint64((1 << 16) % size)
    for r in range(len(states)):
        unfair[r] = False
    for top in range(0, n, _QUARTERS):
        first, second, third, fourth = drawn[top], drawn[top + 1], drawn[top + 2], drawn[top + 3]
        for r in range(len(states)):
            word = word_at(states[r], top // _QUARTERS)
            a = (word & _QUARTER) * span
            b = (word >> _QUARTER_BITS & _QUARTER) * span
            c = (word >> _QUARTER_BITS >> _QUARTER_BITS & _QUARTER) * span
            d = (word >> _QUARTER_BITS >> _QUARTER_BITS >> _QUARTER_BITS) * span
            first[r], second[r] = a >> _QUARTER_BITS, b >> _QUARTER_BITS
            third[r], fourth[r] = c >> _QUARTER_BITS, d >> _QUARTER_BITS
            unfair[r] |= min(a & _QUARTER, b & _QUARTER, c & _QUARTER, d & _QUARTER) < least


@intrinsic
def _order_rows(_context: Any, table: Any, low: Any, high: Any) -> Any:
    """Row `low` of a table of bytes gets the lesser of the two in each column, and row `high` the greater."""

    def build(target: Any, builder: Any, signature: Any, args: Any) -> None:
        data = target.make_array(signature.args[0])(target, builder, args[0]).data
        rows = builder.bitcast(data, ir.VectorType(ir.IntType(8), _ABREAST).as_pointer())
        first, second = (builder.gep(rows, [row]) for row in args[1:])
        a, b = builder.load(first, align=1), builder.load(second, align=1)
        is_in_order = builder.icmp_unsigned("<", a, b)
        builder.store(builder.select(is_in_order, a, b), first, align=1)
        builder.store(builder.select(is_in_order, b, a), second, align=1)

    return types.void(table, types.int64, types.int64), build


@loop
def _sort_abreast(drawn: Array, n: int) -> None:
    """Sort the first n entries of each column, by merge exchange (Knuth 1998, algorithm 5.2.2M)."""
    half = 1
    while 2 * half < n:
        half *= 2
    p = half
    while p > 0:
        q, side, distance = half, 0, p
        while distance > 0:
            for i in range(n - distance):
                if i & p == side:
                    _order_rows(drawn, i, i + distance)
            distance, q, side = q - p, q // 2, p
        p //= 2


@kernel
def quantiles(x: Floats, levels: Ints, cells: Cells, batch: Batch) -> Floats:
    """A row for each level, and a column for each replicate."""
    out = np.empty((len(levels), batch.offsets[-1]))
    wanted, places = np.empty(2 * len(levels), np.int64), np.empty(2 * len(levels), np.int64)
    sums, states = np.empty(2 * len(levels)), np.empty(_ABREAST, np.uint64)
    drawn, needs_gaps = np.zeros((MOST_SORTED, _ABREAST), np.uint8), np.empty(_ABREAST, np.bool_)
    for piece, unit in enumerate(batch.units):
        values, n = x[cells.offsets[unit] : cells.offsets[unit + 1]], cells.draws[unit]
        key, start, end = cell_key(cells, unit, unit), batch.offsets[piece], batch.offsets[piece + 1]
        _find_ranks(levels, n, wanted)
        for top in range(start, end, _ABREAST):
            count = min(_ABREAST, end - top)
            for r in range(count):
                states[r], needs_gaps[r] = word_at(key, batch.first[piece] + top - start + r), True
            if cells.kinds[unit] == NETWORK:
                _draw_abreast(states[:count], len(values), n, drawn, needs_gaps)
                _sort_abreast(drawn, n)
                for j in range(len(levels)):
                    low, high, row = drawn[wanted[2 * j]], drawn[wanted[2 * j + 1]], out[j, top : top + count]
                    for r in range(count):
                        a, b = values[low[r]], values[high[r]]
                        row[r] = min(max(a / 2 + b / 2, a), b)  # midway, without a branch to mispredict
            for r in range(count):
                if needs_gaps[r]:
                    unused = word_at(states[r], MOST_SORTED)  # a word past those of the quarters
                    _place(unused, n, len(values), wanted, sums, places)
                    for j in range(len(levels)):
                        out[j, top + r] = midway(values[places[2 * j]], values[places[2 * j + 1]])
    return out
