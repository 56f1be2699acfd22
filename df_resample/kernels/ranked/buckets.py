"""A stable order of floats, by dealing them into buckets on their leading bits.

Fast: a stretch is dealt into about as many buckets as it has rows, between its own least and greatest value, so
a round or two leave only neighbours to swap. A round settles at least five bits, which bounds the worst case.
"""

import numpy as np

from ..jit import Floats, Ints, Word, Words, inline, kernel, readonly
from ..random.generator import ONE, ZERO

_FEW = 16  # rows that are left to insertion
_MOST_BUCKETS = 1 << 16
_SIGN = np.uint64(1 << 63)


@inline
def _key(bits: Word) -> Word:
    """A word in the order of the float with these bits. Both zeros get the same."""
    return ZERO - bits if bits & _SIGN else bits | _SIGN


@inline
def _deal(keys: Words, order: Ints, start: Word, stop: Word, spare: Words, moved: Ints, ends: Words) -> int:
    """Returns the number of buckets, whose ends it leaves in `ends`; 0 if all the keys are equal."""
    least, most = ~ZERO, ZERO
    for i in range(start, stop):
        least, most = min(least, keys[i]), max(most, keys[i])
    if least == most:
        return 0
    shift, room = ZERO, min(np.uint64(4) * (stop - start), np.uint64(len(ends)))
    while (most - least) >> shift >= room:
        shift += ONE
    buckets: Word = np.int64((most - least) >> shift) + 1
    for bucket in range(buckets):
        ends[bucket] = ZERO
    for i in range(start, stop):
        spare[i], moved[i] = keys[i], order[i]
        ends[(keys[i] - least) >> shift] += ONE
    at = start
    for bucket in range(buckets):
        ends[bucket], at = at, at + ends[bucket]
    for i in range(start, stop):
        its = (spare[i] - least) >> shift
        at = ends[its]
        keys[at], order[at], ends[its] = spare[i], moved[i], at + ONE
    return buckets


@inline
def _insert(keys: Words, order: Ints, start: Word, stop: Word) -> None:
    for i in range(start, stop):
        key, row, at = keys[i], order[i], np.uint64(i)
        while at > start and keys[at - ONE] > key:
            keys[at], order[at] = keys[at - ONE], order[at - ONE]
            at -= ONE
        keys[at], order[at] = key, row


@kernel
def _order_bits(bits: Words, offsets: Ints) -> Ints:
    top, size = offsets[0], offsets[-1] - offsets[0]
    keys, spare = np.empty(size, np.uint64), np.empty(size, np.uint64)
    order, moved = np.empty(size, np.int64), np.empty(size, np.int64)
    ends = np.empty(min(4 * size, _MOST_BUCKETS), np.uint64)
    waiting = np.empty(
        2 * (size // _FEW + 1), np.uint64
    )  # the starts and stops of stretches, which never overlap
    for i in range(size):
        keys[i], order[i] = _key(bits[top + i]), top + i
    for s in range(len(offsets) - 1):
        first, last = np.uint64(offsets[s] - top), np.uint64(offsets[s + 1] - top)
        waiting[0], waiting[1] = first, last
        held = 2 if last - first > _FEW else 0
        while held:
            held -= 2
            start, stop = waiting[held], waiting[held + 1]
            for bucket in range(_deal(keys, order, start, stop, spare, moved, ends)):
                if ends[bucket] - start > _FEW:
                    waiting[held], waiting[held + 1] = start, ends[bucket]
                    held += 2
                start = ends[bucket]
        _insert(keys, order, first, last)
    return order


def order_by_buckets(x: Floats, offsets: Ints) -> Ints:
    """The indices into x that sort each segment."""
    return _order_bits(readonly(x).view(np.uint64), offsets)
