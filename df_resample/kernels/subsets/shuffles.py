"""Uniform permutations (Durstenfeld 1964): of labels, and of one column against another.

Uniform: each step takes one of the places so far, by multiply-and-reject. Fast: the places of a run of steps
are drawn first, two from a word and with vector instructions, so that their rows can be fetched ahead. A small
cell takes three places from a word.
"""

import numpy as np

from ..intrinsics import high_product, prefetch
from ..jit import Array, Ints, Word, Words, inline, kernel
from ..layout import Batch, Cells, cell_key
from ..random.generator import GAMMA, ONE, ZERO, below, fair_word, mix, word_at

_TWO = np.uint64(2)
_THREE = np.uint64(3)
_HALF = np.uint64(32)
_LOW = np.uint64(0xFFFFFFFF)
_RUN = np.uint64(1024)  # steps whose places are drawn together
_AHEAD = np.uint64(32)  # steps between fetching a row and using it
_SMALL = np.uint64(48)  # fewer rows do not repay a run


@inline
def draw_places(state: Word, bound: Word, count: Word, places: Words) -> Word:
    """Make the upper half of `places[i]` uniform below `bound + i`, which fits 32 bits. Returns the next state.

    An odd `count` is rounded up.
    """
    half = (count + ONE) >> ONE
    doubts = ZERO
    for i in range(half):
        state += GAMMA
        word = mix(state)
        first = (word & _LOW) * ((bound + i) & _LOW)
        second = (word >> _HALF) * ((bound + half + i) & _LOW)
        places[i], places[half + i] = first, second
        doubts |= ((first & _LOW) - (bound + count)) | ((second & _LOW) - (bound + count))
    if doubts >> _HALF:  # some lower half is less than the last bound, and may have to be rejected
        for i in range(count):
            low = places[i] & _LOW
            if low < bound + i and low < (ONE << _HALF) % (bound + i):
                place, state = below(state, bound + i)
                places[i] = place << _HALF
    return state


@inline
def _insert(out: Array, at: Word, last: Word, place: Word, label: int) -> None:
    out[at + last] = out[at + place]
    out[at + place] = label


@inline
def _shuffle_small(state: Word, labels: Array, top: Word, size: Word, out: Array, at: Word) -> None:
    """Three places are the digits of one fair word (Brackett-Rozinsky and Lemire 2025)."""
    if size:
        out[at] = labels[top]
    i = ONE
    while i < size:
        word, state = fair_word(state, (i + ONE) * (i + _TWO) * (i + _THREE))
        for _ in range(3):
            if i < size:
                _insert(out, at, i, high_product(word, i + ONE), labels[top + i])
                i += ONE
                word *= i


@kernel
def shuffle(labels: Array, cells: Cells, batch: Batch, out: Array) -> None:
    """Write each replicate's labels, permuted within each cell, end to end."""
    places = np.zeros(_RUN + _AHEAD, np.uint64)
    at = ZERO
    for piece, unit in enumerate(batch.units):
        for replicate in range(batch.offsets[piece + 1] - batch.offsets[piece]):
            for cell in range(cells.bounds[unit], cells.bounds[unit + 1]):
                state = word_at(cell_key(cells, unit, cell), batch.first[piece] + replicate)
                top = np.uint64(cells.offsets[cell])
                size = np.uint64(cells.offsets[cell + 1]) - top
                if size < _SMALL:
                    _shuffle_small(state, labels, top, size, out, at)
                else:
                    for done in range(ZERO, size, _RUN):
                        count = min(size - done, _RUN)
                        state = draw_places(state, done + ONE, count, places)
                        for i in range(count):
                            prefetch(out, at + (places[i + _AHEAD] >> _HALF))
                            _insert(out, at, done + i, places[i] >> _HALF, labels[top + done + i])
                at += size


@inline
def _term(x: Word, y: Word) -> int:
    """`labels.product`, of two integers, or of two floats of which one is scaled already."""
    return int(np.rint(x * y)) if isinstance(x, float) else x * y


@inline
def _draw_products(x: Array, urn: Array, left: Word, count: Word, places: Words) -> int:
    """Draw partners for the last `count` of the x that are left. `places` starts with `_AHEAD` spare ones."""
    total = 0
    last = left
    for i in range(min(count, _AHEAD)):
        prefetch(urn, places[_AHEAD + count - ONE - i] >> _HALF)
    for step in range(count):
        i = count - ONE - step
        last -= ONE
        prefetch(urn, places[i] >> _HALF)
        place = places[i + _AHEAD] >> _HALF
        total += _term(x[last], urn[place])
        urn[place] = urn[last]
    return total


@kernel
def shuffled_products(x: Array, y: Array, slots: Ints, keys: Words, batch: Batch) -> Ints:
    """The sum of each x times a y that is drawn without replacement. Every unit is one cell.

    A y is used as it is drawn, so a row costs one access at a random place, and no label is written or read.
    """
    out = np.zeros(batch.offsets[-1], np.int64)
    padded = np.zeros(_AHEAD + _RUN, np.uint64)
    places = padded[_AHEAD:]
    for piece, unit in enumerate(batch.units):
        mine, partners = x[slots[unit] : slots[unit + 1]], y[slots[unit] : slots[unit + 1]]
        urn = np.empty(len(mine), y.dtype)
        for r in range(batch.offsets[piece + 1] - batch.offsets[piece]):
            for i in range(len(urn)):
                urn[i] = partners[i]
            state = word_at(keys[unit], batch.first[piece] + r)
            left = np.uint64(len(urn))
            while left:
                count = min(left, _RUN)
                state = draw_places(state, left - count + ONE, count, places)
                out[batch.offsets[piece] + r] += _draw_products(mine, urn, left, count, padded)
                left -= count
    return out
