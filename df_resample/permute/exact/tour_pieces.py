"""Cutting the tours of all arrangements into batches."""

import math
from itertools import accumulate, pairwise

import numpy as np

from ...core.design import Design
from ...kernels.jit import Floats, Ints
from ...kernels.layout import Batch
from ...runtime.pieces import Source, pack, piece_sizes


def _radices(design: Design, unit: int) -> list[int]:
    """The number of subsets at each level of the unit's tour, outermost first."""
    parts = design.parts
    cells = parts.offsets[parts.bounds[unit] : parts.bounds[unit + 1] + 1]
    radices: list[int] = []
    for a, b in pairwise(cells.tolist()):
        counts = parts.counts[a:b].tolist()
        unlabelled = list(accumulate(counts[::-1]))[::-1]  # the slots that each label chooses from
        radices += map(math.comb, unlabelled, counts)
    return radices


def _starts(radices: list[int], total: int, most: int) -> Ints:
    """The first rank of each piece of a tour of more than `most` arrangements.

    A piece is a range of one level's subsets, with every level inside it run through whole.
    """
    inner = 1  # the arrangements of the levels inside the one that is cut
    for radix in reversed(radices):
        if inner * radix > most:
            break
        inner *= radix
    lap = inner * radix  # once through the level that is cut
    piece = most // inner * inner
    return np.add.outer(np.arange(0, total, lap), np.arange(0, lap, piece)).ravel()


def pieces(design: Design, units: Ints, source: Source) -> tuple[list[Batch], Floats]:
    """Batches that cover the units' tours, in order, and their costs."""
    arrangements, _ = design.arrangements
    totals = arrangements[units]
    most = piece_sizes(source.costs[units], source.widths[units])
    long_tours = {
        at: _starts(_radices(design, units[at]), totals[at], most[at]) for at in np.flatnonzero(totals > most)
    }
    number = np.ones(len(units), np.int64)  # of pieces
    number[list(long_tours)] = [len(starts) for starts in long_tours.values()]
    tops = np.cumsum(number) - number

    owner = np.repeat(units, number)
    first = np.zeros(len(owner), np.int64)
    counts = np.repeat(totals, number)
    for at, starts in long_tours.items():
        mine = slice(tops[at], tops[at] + len(starts))
        first[mine] = starts
        counts[mine] = np.diff(starts, append=totals[at])
    return pack(owner, first, counts, source.costs[owner], source.widths[owner])
