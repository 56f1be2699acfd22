"""How often each row of a block is drawn, and the sum of one column by those counts.

Uniform: blocks get binomial shares of the draws, as in `boot_sums.blocked`. A cell of that sampler's kind gets its
very draws; a `POISSON` cell gets most of them as Poisson counts.
"""

from functools import reduce
from typing import Any, NamedTuple, Self

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..jit import Array, Floats, Ints, Words, inline, loop
from ..layout import Batch, Cells, cell_key, sizes_of
from ..random.generator import digits_per_word, word_at
from ..random.variates import binomial
from ..random.word_streams import STATE_WORDS
from .boot_sums import FIELD, LEAST_BLOCK, MOST_PICKS, NEAR_BITS, block_size, direct_sum, draw_picks
from .poisson_counts import POISSON, POISSON_ROWS, POISSON_WORDS, poisson_counts

BLOCK_ROWS = 1 << NEAR_BITS
_LANES, _CHAINS = 8, 4


class Counter(NamedTuple):
    """Where the replicates of a piece stand, on their way through a cell's blocks."""

    states: Words
    left: Ints  # the draws that each has yet to make
    counts: Array  # bytes: with at most four draws to a row, the chance that one overflows is below 1e-300
    streams: Words
    words: Words

    @classmethod
    def of(cls, batch: Batch) -> Self:
        longest = sizes_of(batch.offsets).max()
        return cls(
            states=np.empty(longest, np.uint64),
            left=np.empty(longest, np.int64),
            counts=np.empty(BLOCK_ROWS, np.uint8),
            streams=np.empty(STATE_WORDS, np.uint64),
            words=np.empty(max(MOST_PICKS // 4, POISSON_WORDS), np.uint64),
        )


@inline
def begin_cell(counter: Counter, cells: Cells, cell: int, batch: Batch, piece: int) -> None:
    key = cell_key(cells, batch.units[piece], cell)
    for r in range(batch.offsets[piece + 1] - batch.offsets[piece]):
        counter.states[r], counter.left[r] = word_at(key, batch.first[piece] + r), cells.draws[cell]


@loop
def count_block(counter: Counter, r: int, kind: int, size: int, rows_left: int) -> None:
    """Count replicate r's draws from the next `size` rows. Poisson counts that are too many are dropped whole."""
    states, left, counts, streams, words = counter
    n, state = binomial(states[r], left[r], size, rows_left)
    made = 0
    if kind == POISSON and size == POISSON_ROWS:
        made, state = poisson_counts(state, streams, words, counts)
    if not 0 < made <= n:
        made = 0
        for i in range(size):
            counts[i] = 0
    for done in range(made, n, MOST_PICKS):
        picks = min(n - done, MOST_PICKS)
        state = draw_picks(size, picks, state, done == made, streams, words)
        for i in range(picks // 4):
            word = words[i]
            counts[word & FIELD] += 1
            counts[word >> np.uint64(16) & FIELD] += 1
            counts[word >> np.uint64(32) & FIELD] += 1
            counts[word >> np.uint64(48)] += 1
        for i in range(picks % 4):
            counts[words[picks // 4] >> np.uint64(16 * i) & FIELD] += 1
    states[r], left[r] = state, left[r] - n


@intrinsic
def _dot(_context: Any, counts: Any, block: Any, size: Any) -> Any:
    """`counts[:size] @ block[:size]`. The lanes are spelt out, so the additions have one order on every processor."""

    def build(target: Any, builder: Any, signature: Any, args: Any) -> Any:
        index, floats = ir.IntType(64), ir.VectorType(ir.DoubleType(), _LANES)
        weights, values = (
            builder.bitcast(
                target.make_array(signature.args[i])(target, builder, args[i]).data, kind.as_pointer()
            )
            for i, kind in enumerate((ir.VectorType(ir.IntType(8), _LANES), floats))
        )
        chains = [cgutils.alloca_once_value(builder, floats(None)) for _ in range(_CHAINS)]
        with cgutils.for_range(builder, builder.sdiv(args[2], index(_LANES * _CHAINS))) as loop:
            for side, running in enumerate(chains):
                at = [builder.add(builder.mul(loop.index, index(_CHAINS)), index(side))]
                times = builder.uitofp(builder.load(builder.gep(weights, at), align=1), floats)
                product = builder.fmul(times, builder.load(builder.gep(values, at), align=8))
                builder.store(builder.fadd(builder.load(running), product), running)
        lanes = reduce(builder.fadd, map(builder.load, chains))
        return reduce(builder.fadd, (builder.extract_element(lanes, index(i)) for i in range(_LANES)))

    return types.float64(counts, block, types.int64), build


@loop
def sums(
    x: Floats, centres: Floats, cells: Cells, batch: Batch, counter: Counter, block: Floats, out: Floats
) -> None:
    """Add the sums of `x - centre` over the `POISSON` cells to `out`. `block` has room for `BLOCK_ROWS`."""
    for piece in range(len(batch.units)):
        unit, mine = batch.units[piece], out[batch.offsets[piece] : batch.offsets[piece + 1]]
        for cell in range(cells.bounds[unit], cells.bounds[unit + 1]):
            if cells.kinds[cell] != POISSON:
                continue
            begin_cell(counter, cells, cell, batch, piece)
            rest, centre = x[cells.offsets[cell] : cells.offsets[cell + 1]], centres[unit]
            while len(rest) >= LEAST_BLOCK:
                size = block_size(len(rest), NEAR_BITS)
                for i in range(size):
                    block[i] = rest[i] - centre
                for r in range(len(mine)):
                    count_block(counter, r, cells.kinds[cell], size, len(rest))
                    mine[r] += _dot(counter.counts, block, size)
                rest = rest[size:]
            digits, span = digits_per_word(max(len(rest), 1))
            for r in range(len(mine)):
                mine[r] += direct_sum(rest, centre, counter.left[r], digits, span, counter.states[r])
