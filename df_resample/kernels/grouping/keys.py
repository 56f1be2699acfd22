"""Grouping rows by the raw bytes of their keys.

Rows with equal bytes surely have equal keys, so a chunk of rows boils down to a few runs or classes, and
only one row of each needs the frame library's slower, exact comparison.
"""

import numpy as np

from ..intrinsics import load_word
from ..jit import Array, Ints, Words, loop
from ..random.generator import GAMMA, ONE, ZERO, mix

CHUNK = 1 << 16  # the classes of a chunk fit in 16 bits
_STRETCH = np.uint64(128)
_TWO = np.uint64(2)
_HALF = np.uint64(32)


@loop
def find_changes(words: Words, width: int, out: Ints) -> int:
    """Write the rows, of `width` words each, that differ from the one before. -1 if `out` cannot hold them."""
    count, step, end = 0, np.uint64(width), np.uint64(len(words))
    for start in range(step, end, _STRETCH):
        stop, change = start + _STRETCH if start + _STRETCH < end else end, ZERO
        for i in range(start, stop):
            change |= words[i] ^ words[i - step]
        for i in range(start, stop if change else start, step):
            if (words[i] ^ words[i - step]) | (words[i + step - ONE] ^ words[i - ONE]):
                if count == len(out):
                    return -1
                out[count] = i // step
                count += 1
    return count


@loop
def _refine(
    words: Words, width: int, classes: Array, table: Words, bits: int, out: Array, first: Ints
) -> int:
    """Returns the number of classes, or -1 if they crowd the table. A slot is two words and a tag."""
    count, step, mask = 0, np.uint64(width), np.uint64((4 << bits) - 1)
    for row in range(np.uint64(len(classes))):
        a, b, old = words[row * step], words[row * step + step - ONE], np.uint64(classes[row]) + ONE
        z = (a + (old << _HALF)) * GAMMA + b
        slot = ((z ^ (z >> _HALF)) * GAMMA) >> np.uint64(64 - bits) << _TWO
        while (table[slot] ^ a) | (table[slot + ONE] ^ b) | (table[slot + _TWO] >> _HALF ^ old):
            if table[slot + _TWO]:
                slot = (slot + _TWO + _TWO) & mask
            elif count << 1 >= 1 << bits:
                return -1
            else:
                table[slot], table[slot + ONE], table[slot + _TWO] = a, b, old << _HALF | np.uint64(count)
                first[count] = row
                count += 1
        out[row] = table[slot + _TWO]
    return count


def refine(words: Words, width: int, classes: Array) -> tuple[Array, Ints]:
    """Split `classes` by one more column, of one or two words a row. Also returns each one's first row."""
    out, first = np.empty_like(classes), np.empty(len(classes), np.int64)
    for bits in 10, 14, 17:  # a table for few classes stays in the first-level cache
        count = _refine(words, width, classes, np.zeros(4 << bits, np.uint64), bits, out, first)
        if count >= 0:
            break
    return out, first[:count].copy()


@loop
def pack_text(data: Array, ends: Ints, out: Words) -> bool:
    """Write each string as two words, its length in the last byte. False if one has over 15 bytes."""
    for i in range(len(ends) - 1):
        start, size = ends[i], ends[i + 1] - ends[i]
        if size > 15:
            return False
        low = high = ZERO
        if start + 16 <= len(data):
            low, high = load_word(data, start), load_word(data, start + 8)
        else:
            for j in range(size):
                byte = np.uint64(data[start + j]) << np.uint64(8 * (j & 7))
                low, high = (low | byte, high) if j < 8 else (low, high | byte)
        kept = (ONE << np.uint64(8 * (size & 7))) - ONE
        out[2 * i] = low & kept if size < 8 else low
        out[2 * i + 1] = (ZERO if size < 8 else high & kept) | np.uint64(size) << np.uint64(56)
    return True


@loop
def _hash_text(data: Array, ends: Ints, out: Words) -> None:
    for i in range(len(out)):
        state = GAMMA
        for j in range(ends[i], ends[i + 1]):
            state = mix(state + np.uint64(data[j]) + ONE)
        out[i] = state


def hash_text(data: Array, ends: Ints) -> Words:
    out = np.empty(len(ends) - 1, np.uint64)
    _hash_text(data, ends, out)
    return out


def as_bits(array: Array) -> Array:
    """For kernels that only move values, so that all types of one width share their machine code."""
    return array.view(f"u{array.itemsize}")


@loop
def recode(classes: Array, codes: Array, out: Array) -> None:
    for i in range(len(classes)):
        out[i] = codes[classes[i]]


@loop
def count_codes(codes: Array, counts: Ints) -> bool:
    """Add each code's rows to `counts`. Returns whether the codes never fall."""
    falls, last = 0, codes[0]
    for i in range(len(codes)):
        counts[codes[i]] += 1
        falls += codes[i] < last
        last = codes[i]
    return falls == 0


@loop
def scatter(x: Array, codes: Array, cursors: Ints, out: Array) -> None:
    """One part of a stable counting sort: `cursors` says where each code's next row goes."""
    for i in range(len(codes)):
        out[np.uint64(cursors[codes[i]])] = x[i]
        cursors[codes[i]] += 1


@loop
def scatter_runs(x: Array, codes: Ints, sizes: Ints, cursors: Ints, out: Array) -> None:
    """The same, for runs of `sizes` rows with one code each."""
    start = 0
    for run in range(len(codes)):
        source, target = x[start:], out[cursors[codes[run]] :]
        for i in range(sizes[run]):
            target[i] = source[i]
        start += sizes[run]
        cursors[codes[run]] += sizes[run]
