"""Random words in bulk, from eight lanes of xoshiro256++ (Blackman and Vigna 2021).

It needs no multiplication, which AVX2 lacks for 64-bit words. The lanes are spelt out, so every processor
makes the same words. They are seeded from SplitMix64, as their authors advise.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..jit import Word, Words, inline
from .generator import GAMMA, word_at

STREAMS = 8
STATE_WORDS = 4 * STREAMS


@inline
def seed_streams(state: Word, streams: Words) -> Word:
    """Fill the `STATE_WORDS` of `streams`. Returns the next state."""
    for i in range(STATE_WORDS):
        streams[i] = word_at(state, i)
    return state + np.uint64(STATE_WORDS) * GAMMA


@intrinsic
def fill_words(_context: Any, streams: Any, mask: Any, steps: Any, out: Any) -> Any:
    """Advance the streams so many steps, and write each step's `STREAMS` words, masked, to `out`."""

    def build(target: Any, builder: Any, signature: Any, args: Any) -> None:
        vector = ir.VectorType(ir.IntType(64), STREAMS)
        stored, words = (
            builder.bitcast(
                target.make_array(signature.args[i])(target, builder, args[i]).data, vector.as_pointer()
            )
            for i in (0, 3)
        )

        def rotated(value: Any, bits: int) -> Any:
            left, right = vector([bits] * STREAMS), vector([64 - bits] * STREAMS)
            return builder.or_(builder.shl(value, left), builder.lshr(value, right))

        masks = vector(ir.Undefined)
        for lane in range(STREAMS):
            masks = builder.insert_element(masks, args[1], ir.IntType(32)(lane))
        homes = [builder.gep(stored, [ir.IntType(64)(i)]) for i in range(4)]
        held = [cgutils.alloca_once_value(builder, builder.load(home, align=8)) for home in homes]
        with cgutils.for_range(builder, args[2]) as loop:
            a, b, c, d = map(builder.load, held)
            word = builder.add(rotated(builder.add(a, d), 23), a)
            builder.store(builder.and_(word, masks), builder.gep(words, [loop.index]), align=8)
            c, d = builder.xor(c, a), builder.xor(d, b)
            shifted = builder.shl(b, vector([17] * STREAMS))
            for place, value in zip(
                held, (builder.xor(a, d), builder.xor(b, c), builder.xor(c, shifted), rotated(d, 45))
            ):
                builder.store(value, place)
        for home, place in zip(homes, held):
            builder.store(builder.load(place), home, align=8)

    return types.void(streams, types.uint64, types.int64, out), build
