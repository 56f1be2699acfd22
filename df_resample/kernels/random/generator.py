"""Random words and exactly uniform integers.

The generator is SplitMix64 (Steele, Lea and Flood 2014). Word i of a stream is a function of the
stream's key and of i alone, so any replicate can be drawn, or drawn again, on any thread. Keys nest:
seed -> group -> cell -> replicate, each a word of the one before.
"""

from typing import Any, cast

import numpy as np

from ..intrinsics import high_product
from ..jit import Word, Words, inline

GAMMA = np.uint64(0x9E3779B97F4A7C15)
ZERO = np.uint64(0)
ONE = np.uint64(1)


@inline
def mix(z: Word) -> Word:
    """A bijection of 64-bit words in which every input bit reaches every output bit."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline
def word_at(key: Word, index: Word) -> Word:
    return mix(key + (np.uint64(index) + ONE) * GAMMA)


@inline
def uniform(state: Word) -> tuple[float, Word]:
    """A float strictly between 0 and 1, and the next state."""
    state += GAMMA
    return (np.int64(mix(state) >> np.uint64(12)) + 0.5) * 2.0**-52, state


@inline
def fair_word(state: Word, span: Word) -> tuple[Word, Word]:
    """A word w for which floor(w * span / 2**64) is exactly uniform (Lemire 2019)."""
    while True:
        state += GAMMA
        word = mix(state)
        low = word * span
        if low >= span or low >= (ZERO - span) % span:
            return word, state


@inline
def below(state: Word, bound: Word) -> tuple[Word, Word]:
    """A uniform integer in [0, bound), and the next state."""
    word, state = fair_word(state, np.uint64(bound))
    return high_product(word, np.uint64(bound)), state


@inline
def digits_per_word(size: int) -> tuple[int, Word]:
    """How many base-`size` digits to take from one word, and `size` to that power.

    A fair word for that span yields its digits by repeated multiplication, each uniform and
    independent (Brackett-Rozinsky and Lemire 2025). Six spare bits keep rejections rare.
    """
    count, span = 1, size
    while count < 58 and span <= (1 << 58) // size:
        count, span = count + 1, span * size
    return count, np.uint64(span)


def derive(keys: Words, salts: Words) -> Words:
    """One child key for each key and salt: `word_at`, in NumPy."""
    return cast(Any, mix).py_func(keys + (salts.astype(np.uint64, copy=False) + ONE) * GAMMA)
