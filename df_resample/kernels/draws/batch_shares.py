"""Sharing each replicate's draws out to parts of a pool of rows, one part after another.

With replacement a part's share is binomial (Algorithm 4.8 of Tillé 2006), and without it hypergeometric
(Bebbington 1975, for all replicates at once, as in Opdyke 2013). Either split is exact.
"""

import numpy as np

from ..jit import Ints, Words, kernel
from ..random.generator import ZERO, mix, word_at
from ..random.variates import binomial, hypergeometric


@kernel
def take(
    left: Ints, pools: Ints, parts: Ints, wholes: Ints, keys: Words, first: int, count: int, replace: bool
) -> Ints:
    """Part s is `parts[s]` of the `wholes[s]` rows that its pool has left. Its shares of replicates `first`
    onward are returned, and taken from `left`, the draws that each pool's replicates have left."""
    out = np.empty((len(pools), count), np.int64)
    for s, pool in enumerate(pools):
        for r in range(count):
            state, draws = word_at(keys[s], first + r), left[pool, first + r]
            if replace:
                out[s, r] = binomial(state, draws, parts[s], wholes[s])[0]
            else:
                out[s, r] = hypergeometric(state, draws, parts[s], wholes[s])[0]
            left[pool, first + r] -= out[s, r]
    return out


@kernel
def checksums(bits: Words, offsets: Ints) -> Words:
    """A word for each segment that depends on its values and not on their order."""
    out = np.empty(len(offsets) - 1, np.uint64)
    for s in range(len(out)):
        part, total = bits[offsets[s] : offsets[s + 1]], ZERO
        for i in range(len(part)):
            total += mix(part[i])
        out[s] = total
    return out
