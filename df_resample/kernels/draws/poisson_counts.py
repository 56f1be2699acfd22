"""Independent Poisson counts for a block of rows, at a mean a little below 1.

Uniform: given their total, such counts are those of so many draws with replacement. The draws that a replicate
still lacks are then made one by one. The law is exact, as a mixture: nearly every row takes its count from 16 random
bits, and a rare row, chosen apart, from what those leave of the Poisson law. Fast: a count is six comparisons,
made for 32 rows at a time, and nothing is scattered.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..jit import Array, Floats, Ints, Word, Words, inline
from ..random.generator import uniform
from ..random.word_streams import STREAMS, fill_words, seed_streams

POISSON = 6  # the kind of sampler
POISSON_ROWS = 4096
POISSON_WORDS = POISSON_ROWS // 4
MEAN = 0.96  # the counts then outnumber a block's share of the draws about one time in thirty

_FIELDS = 1 << 16
_USUAL_COUNTS = 7
_ALL_COUNTS = 24  # the chance of any more is below 1e-24
_LANES = 4 * STREAMS


def _mixture() -> tuple[Ints, float, Floats]:
    """How many of the 16-bit fields give each usual count, the chance of a rare row, and the law of its count."""
    law = np.array([math.exp(-MEAN) * MEAN**k / math.factorial(k) for k in range(_ALL_COUNTS)])
    fields = np.zeros(_ALL_COUNTS, np.int64)
    fields[:_USUAL_COUNTS] = law[:_USUAL_COUNTS] * _FIELDS
    fields[0] += _FIELDS - fields.sum()
    usual_chance = law[0] * _FIELDS / fields[0]  # only 0 has more than its share
    rest = (law - usual_chance * fields / _FIELDS).clip(0)
    return fields[:_USUAL_COUNTS], float(1 - usual_chance), rest / rest.sum()


USUAL_FIELDS, RARE_CHANCE, RARE_LAW = _mixture()
_RARE_LIMITS = np.cumsum(RARE_LAW)[:-1]
_ROWS_PER_LOG = 1 / math.log1p(-RARE_CHANCE)


@intrinsic
def _usual_counts(_context: Any, words: Any, counts: Any) -> Any:
    """Give each row the count for its 16 bits of the words. Returns their total."""

    def build(target: Any, builder: Any, signature: Any, args: Any) -> Any:
        index = ir.IntType(64)
        halves, as_bytes = ir.VectorType(ir.IntType(16), _LANES), ir.VectorType(ir.IntType(8), _LANES)
        source, out = (
            builder.bitcast(
                target.make_array(signature.args[i])(target, builder, args[i]).data, kind.as_pointer()
            )
            for i, kind in enumerate((halves, as_bytes))
        )
        totals = cgutils.alloca_once_value(builder, halves([0] * _LANES))
        with cgutils.for_range(builder, index(POISSON_ROWS // _LANES)) as loop:
            fields, found = builder.load(builder.gep(source, [loop.index]), align=8), halves([0] * _LANES)
            for below in np.cumsum(USUAL_FIELDS)[:-1].tolist():  # signed, since AVX2 compares no other way
                passes = builder.icmp_signed(">=", fields, halves([below - _FIELDS // 2] * _LANES))
                found = builder.sub(found, builder.sext(passes, halves))
            builder.store(builder.trunc(found, as_bytes), builder.gep(out, [loop.index]), align=1)
            builder.store(builder.add(builder.load(totals), found), totals)
        add_lanes = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(ir.IntType(16), [halves]), f"llvm.vector.reduce.add.v{_LANES}i16"
        )
        return builder.zext(builder.call(add_lanes, [builder.load(totals)]), index)

    return types.int64(words, counts), build


@inline
def poisson_counts(state: Word, streams: Words, words: Words, counts: Array) -> tuple[int, Word]:
    """Fill `POISSON_ROWS` bytes with counts. Returns their total, and the next state."""
    state = seed_streams(state, streams)
    fill_words(streams, ~np.uint64(0), POISSON_WORDS // STREAMS, words)
    total, row = _usual_counts(words, counts), -1
    while True:
        u, state = uniform(state)
        row += 1 + int(math.log(u) * _ROWS_PER_LOG)  # the gaps between rare rows are geometric
        if row >= POISSON_ROWS:
            return total, state
        u, state = uniform(state)
        count = 0
        for k in range(len(_RARE_LIMITS)):
            count += u > _RARE_LIMITS[k]
        total += count - np.int64(counts[row])
        counts[row] = count
