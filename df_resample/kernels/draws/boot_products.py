"""Sums of several products of columns over draws with replacement: moments, ratios and regressions.

Feature f of a row is `columns[pairs[f, 0]] * columns[pairs[f, 1]]`. Features are made a block at a
time, so their memory does not grow with the rows.
"""

import numpy as np

from ..intrinsics import LANES, add_rows, high_product
from ..jit import Array, Floats, Ints, Word, inline, kernel
from ..layout import Batch, Cells, cell_key
from ..random.generator import GAMMA, digits_per_word, fair_word, word_at
from ..random.variates import binomial

_BITS = 9
_BLOCK = 1 << _BITS  # rows; eight features of each fill 32 KiB
_FOUR_ROWS = np.uint64((_BLOCK - 1) * 0x0001000100010001)
_PICKS = 2048


@inline
def _pick(state: Word, size: int, n: int, digits: int, span: Word, picks: Array) -> Word:
    """Write n uniform rows below `size`, and perhaps a few more. A full block's are raw bits."""
    if size == _BLOCK:
        words = picks.view(np.uint64)  # four rows to a word, made eight words at a time
        for w in range((n + 31) // 32 * 8):
            words[w] = word_at(state, w) & _FOUR_ROWS
        return state + np.uint64((n + 3) // 4) * GAMMA
    for at in range(0, n, digits):
        word, state = fair_word(state, span)
        for j in range(digits):
            picks[np.uint64(at + j)] = high_product(word, np.uint64(size))
            word *= np.uint64(size)
    return state


@kernel
def blocked(columns: Floats, pairs: Ints, cells: Cells, batch: Batch) -> Floats:
    """Blocks get binomial shares of the draws, as in `boot_sums.blocked`. A draw adds eight features at once."""
    panels = (len(pairs) + LANES - 1) // LANES
    out, picks = np.zeros((batch.offsets[-1], panels, LANES)), np.empty(_PICKS + 64, np.uint16)
    store = np.zeros((panels * (_BLOCK + 1) + 1) * LANES)  # each panel ends in a row of zeros
    skip = (64 - np.int64(store.ctypes.data) % 64) // 8  # a row then lies in one cache line
    table = store[skip : skip + len(store) - LANES].reshape(panels, _BLOCK + 1, LANES)
    for piece, unit in enumerate(batch.units):
        start, count = batch.offsets[piece], batch.offsets[piece + 1] - batch.offsets[piece]
        states, left = np.empty(count, np.uint64), np.empty(count, np.int64)
        for cell in range(cells.bounds[unit], cells.bounds[unit + 1]):
            for r in range(count):
                states[r] = word_at(cell_key(cells, unit, cell), batch.first[piece] + r)
                left[r] = batch.shares[start + r] if len(batch.shares) else cells.draws[cell]
            end = cells.offsets[cell + 1]
            for top in range(cells.offsets[cell], end, _BLOCK):
                size = min(_BLOCK, end - top)
                digits, span = digits_per_word(size)
                for f in range(len(pairs)):
                    for i in range(size):
                        table[f // LANES, i, f % LANES] = (
                            columns[pairs[f, 0], top + i] * columns[pairs[f, 1], top + i]
                        )
                for r in range(count):
                    share, state = binomial(states[r], left[r], size, end - top)
                    for done in range(0, share, _PICKS):
                        n = min(_PICKS, share - done)
                        state = _pick(state, size, n, digits, span, picks)
                        picks[n] = picks[n + 1] = picks[n + 2] = _BLOCK
                        for panel in range(panels):
                            add_rows(table[panel], picks, (n + 3) // 4, out[start + r, panel])
                    states[r], left[r] = state, left[r] - share
    return out.reshape(len(out), panels * LANES)


@kernel
def of_rows(columns: Floats, pairs: Ints, rows: Ints, ends: Ints) -> Floats:
    """The features' sums over `rows[ends[r] : ends[r + 1]]`, for each r."""
    out = np.zeros((len(ends) - 1, len(pairs)))
    for r in range(len(out)):
        for top in range(ends[r], ends[r + 1], _BLOCK):  # in blocks, to keep rounding errors small
            for f in range(len(pairs)):
                a, b, total = pairs[f, 0], pairs[f, 1], 0.0
                for at in range(top, min(top + _BLOCK, ends[r + 1])):
                    total += columns[a, np.uint64(rows[at])] * columns[b, np.uint64(rows[at])]
                out[r, f] += total
    return out
