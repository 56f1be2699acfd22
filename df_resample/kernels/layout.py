"""The two structures that every sampler takes.

A *unit* is what gets one row of a result. Its rows fall into *cells* (strata) that are sampled
independently. A *piece* is a range of one unit's replicates, and a kernel call does a *batch* of pieces.
"""

from typing import NamedTuple

import numpy as np

from .jit import Array, Ints, Word, Words, inline
from .random.generator import word_at

NO_SHARES = np.empty(0, np.int64)


class Cells(NamedTuple):
    bounds: Ints  # unit u owns cells bounds[u] to bounds[u + 1]
    offsets: Ints  # cell c owns rows offsets[c] to offsets[c + 1]
    draws: Ints  # rows that a replicate takes from each cell
    kinds: Ints  # the sampler of each cell
    keys: Words  # the random stream of each unit


class Batch(NamedTuple):
    units: Ints  # the unit of each piece
    first: Ints  # the number of its first replicate
    offsets: Ints  # piece p fills out[offsets[p] : offsets[p + 1]]
    shares: Ints = NO_SHARES  # if not empty, each replicate's own number of draws, aligned with `out`

    @property
    def size(self) -> int:
        return int(self.offsets[-1])

    @property
    def owners(self) -> Ints:
        """The unit of each replicate."""
        return np.repeat(self.units, sizes_of(self.offsets))

    def only(self, pieces: Array) -> "Batch":
        """Some of its pieces, for a batch without shares."""
        return Batch(self.units[pieces], self.first[pieces], offsets_of(sizes_of(self.offsets)[pieces]))

    def spread(self, per_unit: Array) -> Array:
        """A value per unit, repeated for each of the batch's replicates."""
        return np.repeat(per_unit[self.units], sizes_of(self.offsets), axis=0)


def sizes_of(offsets: Array) -> Ints:
    """`np.diff`, at a fifth of its fixed cost."""
    return offsets[1:] - offsets[:-1]


def offsets_of(sizes: Array) -> Ints:
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.add.accumulate(sizes, out=offsets[1:], dtype=np.int64)
    return offsets


def runs_of(values: Array) -> Ints:
    """The offsets of the runs of equal values. No values make one empty run."""
    return np.concatenate([[0], np.flatnonzero(values[1:] != values[:-1]) + 1, [len(values)]])


@inline
def cell_key(cells: Cells, unit: int, cell: int) -> Word:
    return word_at(cells.keys[unit], cell - cells.bounds[unit])
