"""Distance covariance (Székely, Rizzo and Bakirov 2007) under many pairings of the rows.

Right: double centring is a projection, so x's centred distances may be multiplied by y's plain ones. Sums run in
eight fixed lanes, so no digit depends on the CPU. Fast: a pair of rows is visited once, and no root is taken for
it. A row of y's distances stays in the first-level cache for a block of pairings, while x's are read in order
and fetched a row ahead. Only x's triangle is held, and only for the unit at hand.
"""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..jit import Array, Floats, Ints, Word, inline, kernel

_LANES = 8
_BLOCK = 128  # pairings that share a row of y's distances


class Points(NamedTuple):
    """Rows as points. A difference is taken before it is weighted, so that of two decimals is exact."""

    coordinates: Floats  # by column and row
    weights: Floats  # by column and unit
    offsets: Ints  # of the units' rows


@inline
def squared_distances(points: Points, unit: int, row: int, out: Floats) -> None:
    """From one of a unit's rows to its first `len(out)`."""
    for j in range(len(out)):
        out[j] = 0.0
    for column in range(len(points.coordinates)):
        values, weight = points.coordinates[column][points.offsets[unit] :], points.weights[column, unit]
        own = values[row]
        for j in range(len(out)):
            difference = (values[j] - own) * weight
            out[j] += difference * difference


@inline
def _distances(points: Points, unit: int, row: int, out: Floats) -> None:
    squared_distances(points, unit, row, out)
    for j in range(len(out)):
        out[j] = np.sqrt(out[j])


@kernel
def mean_distances(points: Points, first: int, end: int, out: Floats) -> None:
    """Each row's mean distance from the rows of its unit, for the units `first` to `end`."""
    for unit in range(first, end):
        means = out[points.offsets[unit] : points.offsets[unit + 1]]
        n = len(means)
        distances = np.empty(n)
        for j in range(n):
            means[j] = 0.0
        for i in range(n):
            _distances(points, unit, i, distances)
            for j in range(n):
                means[j] += distances[j]
        for j in range(n):
            means[j] /= n


@intrinsic
def _picked_products(
    _context: Any, a: Any, start: Any, b: Any, picks: Any, first: Any, rounds: Any, ahead: Any
) -> Any:
    """The sum of a[start + j] * b[picks[first + j]], for j below `rounds` times the lanes.

    As much of `a` is fetched from `ahead` on, for the next call.
    """

    def build(target: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, index, lane = ir.VectorType(ir.DoubleType(), _LANES // 2), ir.IntType(64), ir.IntType(32)
        in_order, picked, places = (
            target.make_array(signature.args[i])(target, builder, args[i]).data for i in (0, 2, 3)
        )
        coming = builder.gep(in_order, [args[6]])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, lane, lane, lane])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        in_order = builder.bitcast(builder.gep(in_order, [args[1]]), vector.as_pointer())
        places = builder.bitcast(builder.gep(places, [args[4]]), index.as_pointer())
        sums = [cgutils.alloca_once_value(builder, vector([0.0] * vector.count)) for _ in range(2)]
        with cgutils.for_range(builder, args[5]) as loop:
            line = builder.gep(coming, [builder.mul(loop.index, index(_LANES))])
            builder.call(fetch, [builder.bitcast(line, cgutils.voidptr_t), lane(0), lane(2), lane(1)])
            for half, running in enumerate(sums):
                at = builder.add(builder.mul(loop.index, index(2)), index(half))
                four_places = builder.load(builder.gep(places, [at]), align=2)  # one load, not four
                factors = vector(ir.Undefined)
                for k in range(vector.count):
                    place = builder.and_(builder.lshr(four_places, index(16 * k)), index(0xFFFF))
                    factor = builder.load(builder.gep(picked, [place]))
                    factors = builder.insert_element(factors, factor, lane(k))
                products = builder.fmul(builder.load(builder.gep(in_order, [at]), align=8), factors)
                builder.store(builder.fadd(builder.load(running), products), running)
        added = builder.fadd(*map(builder.load, sums))
        return reduce(builder.fadd, (builder.extract_element(added, lane(k)) for k in range(vector.count)))

    if picks.dtype != types.uint16:
        return None
    return types.float64(a, types.int64, b, picks, types.int64, types.int64, types.int64), build


@inline
def _rounds(count: Word) -> int:
    return (count + _LANES - 1) // _LANES


@kernel
def _row_starts(n: int) -> Ints:
    starts = np.zeros(n + 1, np.int64)
    for i in range(n):
        starts[i + 1] = starts[i] + _LANES * _rounds(i)
    return starts


@kernel
def centred_triangle(x: Points, x_means: Floats, unit: int) -> Floats:
    """The centred distances of each row from those before it, with zeros to fill its last round."""
    means = x_means[x.offsets[unit] : x.offsets[unit + 1]]
    starts = _row_starts(len(means))
    triangle = np.empty(starts[-1])
    grand_mean = 0.0
    for i in range(len(means)):
        grand_mean += means[i]
    grand_mean /= len(means)
    for i in range(len(means)):
        row, own = triangle[starts[i] : starts[i] + i], means[i] - grand_mean
        _distances(x, unit, i, row)
        for j in range(i):
            row[j] = row[j] - means[j] - own
        for j in range(starts[i] + i, starts[i + 1]):
            triangle[j] = 0.0
    return triangle


@kernel
def distance_products(
    arranged: Array, units: Ints, x: Points, x_means: Floats, y: Points, ready: Floats, out: Floats
) -> None:
    """Over the pairs of rows, the sum of x's centred distance times that of their partners in y.

    The pairings lie end to end, and belong to these units, which have at most 65,536 rows. If all are of one
    unit, `ready` may be its triangle; otherwise it is empty.
    """
    done = at = 0
    while done < len(units):
        unit, end = units[done], done
        while end < len(units) and units[end] == unit:
            end += 1
        n = x.offsets[unit + 1] - x.offsets[unit]
        starts = _row_starts(n)
        triangle = ready if len(ready) else centred_triangle(x, x_means, unit)

        width = _LANES * _rounds(n)
        partners = np.zeros(min(end - done, _BLOCK) * width, np.uint16)
        owners = np.empty((n, _BLOCK), np.uint16)  # by partner and pairing
        y_distances = np.empty(n)
        while done < end:
            count = min(end - done, _BLOCK)
            for r in range(count):
                out[done + r] = 0.0
                for i in range(n):
                    partners[r * width + i] = arranged[at + i]
                    owners[arranged[at + i], r] = i
                at += n
            for partner in range(n):
                _distances(y, unit, partner, y_distances)
                for r in range(count):
                    row = np.int64(owners[partner, r])
                    ahead = starts[owners[partner, min(r + 1, count - 1)]]
                    out[done + r] += _picked_products(
                        triangle, starts[row], y_distances, partners, r * width, _rounds(row), ahead
                    )
            done += count
