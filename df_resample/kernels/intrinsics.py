"""Machine instructions that Numba has no name for."""

from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def high_product(_context: Any, a: Any, b: Any) -> Any:
    """The upper 64 bits of the 128-bit product of two words."""

    def build(_target: Any, builder: Any, _signature: Any, args: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(builder.zext(args[0], wide), builder.zext(args[1], wide))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.uint64(types.uint64, types.uint64), build


@intrinsic
def popcount(_context: Any, word: Any) -> Any:
    """The number of set bits in a word."""
    return types.int64(types.uint64), lambda _target, builder, _signature, args: builder.ctpop(args[0])


@intrinsic
def load_word(_context: Any, data: Any, at: Any) -> Any:
    """The eight bytes from `data[at]` on, at any alignment."""

    def build(target: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = target.make_array(signature.args[0])(target, builder, args[0]).data
        return builder.load(
            builder.bitcast(builder.gep(start, [args[1]]), ir.IntType(64).as_pointer()), align=1
        )

    return types.uint64(data, types.int64), build


@intrinsic
def prefetch(_context: Any, data: Any, at: Any) -> Any:
    """Start loading `data[at]` into the cache, and do not wait for it."""

    def build(target: Any, builder: Any, signature: Any, args: Any) -> None:
        start = target.make_array(signature.args[0])(target, builder, args[0]).data
        address, number = builder.bitcast(builder.gep(start, [args[1]]), cgutils.voidptr_t), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, number, number, number])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, number(0), number(3), number(1)])

    return types.void(data, types.uint64), build


LANES = 8


@intrinsic
def add_rows(_context: Any, table: Any, picks: Any, fours: Any, out: Any) -> Any:
    """Add the rows `picks[:4 * fours]` of a table of 8 columns to `out`, a row being one vector."""

    def build(target: Any, builder: Any, signature: Any, args: Any) -> None:
        vector, index = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(64)
        rows, chosen, total = (
            target.make_array(signature.args[i])(target, builder, args[i]).data for i in (0, 1, 3)
        )
        rows, total = builder.bitcast(rows, vector.as_pointer()), builder.bitcast(total, vector.as_pointer())
        sums = [cgutils.alloca_once_value(builder, vector([0.0] * LANES)) for _ in range(4)]
        with cgutils.for_range(builder, args[2]) as loop:
            for side, running in enumerate(sums):  # four chains of additions overlap
                at = builder.add(builder.mul(loop.index, index(4)), index(side))
                pick = builder.zext(builder.load(builder.gep(chosen, [at])), index)
                row = builder.load(builder.gep(rows, [pick]), align=8)
                builder.store(builder.fadd(builder.load(running), row), running)
        added = reduce(builder.fadd, map(builder.load, sums))
        builder.store(builder.fadd(builder.load(total, align=8), added), total, align=8)

    return types.void(table, picks, types.int64, out), build


@intrinsic
def add_multiple(
    _context: Any, out: Any, i: Any, a: Any, j: Any, factor: Any, b: Any, k: Any, column: Any
) -> Any:
    """out[i] = a[j] + factor * b[k], in the eight columns from `column` on, as one vector."""

    def build(target: Any, builder: Any, signature: Any, args: Any) -> None:
        vector = ir.VectorType(ir.DoubleType(), LANES)

        def row(table: int) -> Any:
            array = target.make_array(signature.args[table])(target, builder, args[table])
            at = builder.add(builder.mul(args[table + 1], builder.extract_value(array.shape, 1)), args[7])
            return builder.bitcast(builder.gep(array.data, [at]), vector.as_pointer())

        factors = vector(ir.Undefined)
        for lane in range(LANES):
            factors = builder.insert_element(factors, args[4], ir.IntType(32)(lane))
        scaled = builder.fmul(factors, builder.load(row(5), align=8))
        builder.store(builder.fadd(builder.load(row(2), align=8), scaled), row(0), align=8)

    return types.void(out, types.uint64, a, types.uint64, types.float64, b, types.uint64, types.int64), build
