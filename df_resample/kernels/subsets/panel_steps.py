"""Sums of the rows of a panel, in vector instructions. A row is eight integers, and sums wrap around."""

from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

PANEL = 8  # integers in a row: one cache line
TABLE_ROWS = 256  # 16 sums for each 4 rows of 64; 16 KiB, which stay in the nearest cache

_INDEX = ir.IntType(64)
_ROW = ir.VectorType(_INDEX, PANEL)


def _rows(target: Any, builder: Any, signature: Any, args: Any, at: int) -> Any:
    data = target.make_array(signature.args[at])(target, builder, args[at]).data
    return builder.bitcast(data, _ROW.as_pointer())


@intrinsic
def tabulate_fours(_context: Any, panel: Any, top: Any, tables: Any) -> Any:
    """tables[16 k + b] becomes the sum of those of the four rows from top + 4 k on whose bit is set in b."""

    def build(target: Any, builder: Any, signature: Any, args: Any) -> None:
        rows, out = (_rows(target, builder, signature, args, at) for at in (0, 2))
        with cgutils.for_range(builder, _INDEX(16)) as loop:
            first = builder.gep(rows, [builder.add(args[1], builder.mul(loop.index, _INDEX(4)))])
            table = builder.gep(out, [builder.mul(loop.index, _INDEX(16))])
            sums = [_ROW([0] * PANEL)]
            for bit in range(4):
                row = builder.load(builder.gep(first, [_INDEX(bit)]), align=8)
                sums += [builder.add(each, row) for each in sums]
            for b, total in enumerate(sums):
                builder.store(total, builder.gep(table, [_INDEX(b)]), align=8)

    return types.void(panel, types.int64, tables), build


@intrinsic
def add_looked_up(_context: Any, tables: Any, mask: Any, out: Any, row: Any) -> Any:
    """Add to `out[row]` the sum of the rows that the mask picks, by a look-up for each four bits."""

    def build(target: Any, builder: Any, signature: Any, args: Any) -> None:
        sums, totals = (_rows(target, builder, signature, args, at) for at in (0, 2))
        found = []
        for k in range(16):
            four = builder.and_(builder.lshr(args[1], _INDEX(4 * k)), _INDEX(15))
            found.append(builder.load(builder.gep(builder.gep(sums, [four]), [_INDEX(16 * k)]), align=8))
        place = builder.gep(totals, [args[3]])
        builder.store(reduce(builder.add, found, builder.load(place, align=8)), place, align=8)

    return types.void(tables, types.uint64, out, types.int64), build
