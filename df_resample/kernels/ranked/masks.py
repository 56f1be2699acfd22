"""Uniform subsets of units of at most 64 rows, each as one word. `draw_masks` says why they are uniform and fast."""

import numpy as np

from ..jit import Ints, Words, kernel
from ..layout import Batch
from ..subsets.subset_words import draw_masks


@kernel
def treated_masks(offsets: Ints, treated: Ints, keys: Words, batch: Batch) -> Words:
    masks = np.empty(batch.offsets[-1], np.uint64)
    for piece in range(len(batch.units)):
        unit = batch.units[piece]
        mine = masks[batch.offsets[piece] : batch.offsets[piece + 1]]
        draw_masks(keys[unit], batch.first[piece], offsets[unit + 1] - offsets[unit], treated[unit], mine)
    return masks
