"""The innermost step of a matrix product, in vector instructions."""

from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

TILE_ROWS, TILE_COLUMNS = 4, 2
_TILE_LANES = 4  # eight running sums of this many lanes fit the registers of AVX2


@intrinsic
def add_tile(_context: Any, weights: Any, columns: Any, column: Any, top: Any, out: Any, row: Any) -> Any:
    """out[row + r, column + c] += weights[r] @ columns[column + c, top:], for one tile of r and c.

    The lanes are spelt out, so the additions have one order on every processor.
    """

    def build(target: Any, builder: Any, signature: Any, args: Any) -> None:
        vector, index = ir.VectorType(ir.DoubleType(), _TILE_LANES), ir.IntType(64)
        left, right, sums = (
            target.make_array(signature.args[i])(target, builder, args[i]) for i in (0, 1, 4)
        )

        def address(array: Any, i: Any, j: Any) -> Any:
            return builder.gep(
                array.data, [builder.add(builder.mul(i, builder.extract_value(array.shape, 1)), j)]
            )

        def load(array: Any, i: Any, j: Any) -> Any:
            return builder.load(builder.bitcast(address(array, i, j), vector.as_pointer()), align=8)

        tile = [(r, c) for r in range(TILE_ROWS) for c in range(TILE_COLUMNS)]
        running = {each: cgutils.alloca_once_value(builder, vector([0.0] * _TILE_LANES)) for each in tile}
        steps = builder.sdiv(builder.extract_value(left.shape, 1), index(_TILE_LANES))
        with cgutils.for_range(builder, steps) as loop:
            at = builder.mul(loop.index, index(_TILE_LANES))
            for r, c in tile:
                values = load(right, builder.add(args[2], index(c)), builder.add(args[3], at))
                product = builder.fmul(load(left, index(r), at), values)
                builder.store(builder.fadd(builder.load(running[r, c]), product), running[r, c])
        for r, c in tile:
            lanes = builder.load(running[r, c])
            total = reduce(
                builder.fadd, (builder.extract_element(lanes, index(i)) for i in range(_TILE_LANES))
            )
            place = address(sums, builder.add(args[5], index(r)), builder.add(args[2], index(c)))
            builder.store(builder.fadd(builder.load(place), total), place)

    return types.void(weights, columns, types.int64, types.int64, out, types.int64), build
