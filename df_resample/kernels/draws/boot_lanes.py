"""Sums of draws with replacement from small cells, for hundreds of replicates abreast.

Uniform: each half of a random word makes an index by multiply-and-reject, and a rejected half is drawn
again. Fast: making the indices compiles to vector instructions, and a cell of up to 64 rows is first
squared, because one draw from the sums of all its ordered pairs is two of its own.
"""

import numpy as np

from ..jit import Floats, Word, Words, kernel
from ..layout import Batch, Cells, cell_key
from ..random.generator import ONE, below, word_at
from .boot_sums import LANES

MOST_ROWS = 1 << 14
MOST_SQUARED = 64
_ABREAST = 256
_HALF, _LOW = np.uint64(32), np.uint64(0xFFFFFFFF)


@kernel
def _add_draws(table: Floats, n: Word, first_word: Word, streams: Words, picks: Words, out: Floats) -> None:
    """Add n draws from the table to each of `out`, using each stream from `first_word` on."""
    size = np.uint64(len(table)) & _LOW
    least = (ONE << _HALF) % size
    for step in range(first_word, first_word + (n + 1) // 2):
        unfair = 0
        for r in range(len(out)):
            word = word_at(streams[r], step)
            a, b = (word & _LOW) * size, (word >> _HALF) * size
            picks[r] = a >> _HALF | b & ~_LOW
            unfair += (a & _LOW < least) | (b & _LOW < least)
        for r in range(len(out) if unfair else 0):
            word = word_at(streams[r], step)
            if word * size & _LOW < least or (word >> _HALF) * size & _LOW < least:
                a, state = below(word_at(streams[r], -2 - step), size)
                picks[r] = a | below(state, size)[0] << _HALF
        second = 1.0 if 2 * (step - first_word) + 1 < n else 0.0
        for r in range(len(out)):
            out[r] += table[picks[r] & _LOW] + second * table[picks[r] >> _HALF]


@kernel
def sums(x: Floats, centres: Floats, cells: Cells, batch: Batch, out: Floats) -> None:
    centred, squared = np.empty(MOST_ROWS), np.empty(MOST_SQUARED**2)
    streams, picks = np.empty(_ABREAST, np.uint64), np.empty(_ABREAST, np.uint64)
    for piece, unit in enumerate(batch.units):
        start, stop = batch.offsets[piece], batch.offsets[piece + 1]
        for cell in range(cells.bounds[unit], cells.bounds[unit + 1]):
            if cells.kinds[cell] != LANES:
                continue
            top, size, n = (
                cells.offsets[cell],
                cells.offsets[cell + 1] - cells.offsets[cell],
                cells.draws[cell],
            )
            key, pairs = cell_key(cells, unit, cell), n // 2 if size <= MOST_SQUARED else 0
            for i in range(size):
                centred[i] = x[top + i] - centres[unit]
            for i in range(size if pairs else 0):
                for j in range(size):
                    squared[np.uint64(i * size + j)] = centred[i] + centred[j]
            for at in range(start, stop, _ABREAST):
                some = out[at : min(at + _ABREAST, stop)]
                for r in range(len(some)):
                    streams[r] = word_at(key, batch.first[piece] + at - start + r)
                _add_draws(centred[:size], n - 2 * pairs, pairs, streams, picks, some)
                if pairs:
                    _add_draws(squared[: size * size], pairs, np.int64(0), streams, picks, some)
