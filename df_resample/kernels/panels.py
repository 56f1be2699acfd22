"""Adding the rows of a panel that masks pick. A row is eight floats, or eight integers whose sums wrap around.

Fast: the sums of every subset of four rows are tabulated once for many masks, and a look-up is then one vector
addition (Arlazarov, Dinic, Kronrod and Faradzev 1970). The additions have one order on every processor.
"""

from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import Array, Words, inline

PANEL = 8  # numbers in a row: one cache line
TABLE_ROWS = 256  # 16 sums for each 4 rows of 64; 16 KiB, which stay in the nearest cache

_INDEX = ir.IntType(64)
_PLACES = np.uint64(0x7878787878787878)  # four bits of each byte, times `PANEL`


def aligned_rows(count: int, dtype: type) -> Array:
    """Zeros, with each row in one cache line."""
    store: Array = np.zeros((count + 1) * PANEL, dtype)
    skip = -store.ctypes.data % 64 // 8
    return store[skip : skip + count * PANEL].reshape(count, PANEL)


class _Rows:
    """Builds the instructions for an array of rows."""

    def __init__(self, target: Any, builder: Any, kind: Any, array: Any) -> None:
        self._builder = builder
        self._data = target.make_array(kind)(target, builder, array).data
        self.vector = ir.VectorType(self._data.type.pointee, PANEL)
        self.add = builder.fadd if kind.dtype == types.float64 else builder.add

    def at(self, row: Any, numbers_on: Any = None) -> Any:
        start = self._data if numbers_on is None else self._builder.gep(self._data, [numbers_on])
        return self._builder.gep(self._builder.bitcast(start, self.vector.as_pointer()), [row])


@intrinsic
def _tabulate(_context: Any, panel: Any, top: Any, tables: Any) -> Any:
    """tables[16 k + b] becomes the sum of those of the four rows from top + 4 k on whose bit is set in b."""

    def build(target: Any, builder: Any, signature: Any, args: Any) -> None:
        rows, out = (_Rows(target, builder, signature.args[at], args[at]) for at in (0, 2))
        with cgutils.for_range(builder, _INDEX(16)) as loop:
            first = builder.add(args[1], builder.mul(loop.index, _INDEX(4)))
            table = out.at(builder.mul(loop.index, _INDEX(16)))
            sums = [rows.vector(None)]
            for bit in range(4):
                row = builder.load(rows.at(builder.add(first, _INDEX(bit))), align=8)
                sums += [row, *(rows.add(each, row) for each in sums[1:])]
            for b, total in enumerate(sums):
                builder.store(total, builder.gep(table, [_INDEX(b)]), align=8)

    return types.void(panel, types.int64, tables), build


@intrinsic
def _add_looked_up(_context: Any, tables: Any, even: Any, odd: Any, out: Any, row: Any) -> Any:
    """Add to `out[row]` a row of each of the 16 tables. The bytes of two words hold their places."""

    def build(target: Any, builder: Any, signature: Any, args: Any) -> None:
        sums, totals = (_Rows(target, builder, signature.args[at], args[at]) for at in (0, 3))
        halves = []
        for side, places in enumerate(args[1:3]):
            found = []
            for byte in range(8):
                place = builder.and_(builder.lshr(places, _INDEX(8 * byte)), _INDEX(255))
                found.append(builder.load(sums.at(_INDEX(16 * (2 * byte + side)), place), align=8))
            halves.append(reduce(sums.add, found))
        total = totals.at(args[4])
        builder.store(sums.add(builder.load(total, align=8), sums.add(*halves)), total, align=8)

    return types.void(tables, types.uint64, types.uint64, out, types.int64), build


@inline
def find_places(masks: Words, places: Words) -> None:
    """Turn masks into the places of their sums in the tables: a row for the even tables, and one for the odd."""
    even, odd = places[0], places[1]
    for r in range(len(masks)):
        even[r], odd[r] = masks[r] << np.uint64(3) & _PLACES, masks[r] >> np.uint64(1) & _PLACES


@inline
def add_picked(panel: Array, top: int, places: Words, tables: Array, out: Array) -> None:
    """Add to each row of `out` the sum of those of the 64 rows from `top` on that its mask picks."""
    _tabulate(panel, top, tables)
    even, odd = places[0], places[1]
    for r in range(len(out)):
        _add_looked_up(tables, even[r], odd[r], out, r)
