"""Sums under random swaps within pairs: a raw random word is a uniform choice for 64 pairs."""

import numpy as np

from ..jit import Ints, Words, kernel
from ..layout import Batch
from ..random.generator import ZERO, word_at
from .subset_words import add_masked, mask_print


@kernel
def changes(steps: Ints, offsets: Ints, keys: Words, batch: Batch, prints: Words) -> Ints:
    """The sum of `steps` over the pairs that each replicate swaps."""
    out, tables = np.zeros(batch.offsets[-1], np.int64), np.empty(2048, np.int64)
    for piece, unit in enumerate(batch.units):
        start, stop = batch.offsets[piece], batch.offsets[piece + 1]
        streams, masks = np.empty(stop - start, np.uint64), np.empty(stop - start, np.uint64)
        for r in range(len(streams)):
            streams[r] = word_at(keys[unit], batch.first[piece] + r)
        for block, top in enumerate(range(offsets[unit], offsets[unit + 1], 64)):
            part = steps[top : min(top + 64, offsets[unit + 1])]
            for r in range(len(masks)):
                masks[r] = word_at(streams[r], block) & ~ZERO >> np.uint64(64 - len(part))
            add_masked(part, masks, tables, out[start:stop])
            place = -2 - block  # apart from the places of the unit's other cells
            for r in range(len(masks) if len(prints) else 0):
                prints[start + r] += mask_print(masks[r], place) - mask_print(ZERO, place)
    return out
