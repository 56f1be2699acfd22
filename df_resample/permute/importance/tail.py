"""The chance of one tail of each unit's sum, with its error."""

from typing import NamedTuple

import numpy as np

from ...kernels.jit import Floats, Ints
from ...kernels.layout import sizes_of
from ...kernels.random.generator import derive
from ...kernels.segments import owners
from ...kernels.tilted.halves import CLOSING, INNER_MEAN, MEAN, VARIANCE, weigh_blocks
from ...kernels.tilted.tilt import NO_CELL, Tilt, find_tilts
from ...runtime.costs import NS
from ...runtime.limits import require_time
from ...runtime.pieces import cut
from ...runtime.scheduler import Runner
from ..statistics.sums import SumNull

# The draws that are joined with one another. More slots spread the counts, so fewer joins fit.
_BLOCK_PER_SLOT, _LEAST_BLOCK, _MOST_BLOCK = 2, 512, 2500
_SORTS_PER_JOIN = 8  # ordering and joining two halves costs as much as sorting so many values


class Tail(NamedTuple):
    """Per unit."""

    p: Floats
    error: Floats  # relative
    inner: Floats  # the chance of the same tail without the sums that tie with the observed one


class TailSampler:
    def __init__(self, null: SumNull, units: Ints, resamples: int, runner: Runner) -> None:
        """Refuses too much work on these units."""
        design = null.design
        self._null, self._resamples, self._runner = null, resamples, runner
        sizes = sizes_of(design.offsets)
        attempts = np.sqrt(sizes / CLOSING).clip(1)
        drawn = np.where(sizes_of(design.bounds) > 1, design.by_unit(sizes * attempts), design.slot_counts)
        self._costs = _SORTS_PER_JOIN * NS.sort_row + NS.scan_row * drawn  # of a replicate
        cost = self._costs[units].sum() * resamples
        require_time(cost, f"{resamples:,} resamples of these data", "Lower n_resamples.")
        self._rising = null.scores[np.lexsort((null.scores, owners(design.offsets)))]

    def tail(self, units: Ints, signs: Ints, cuts: Ints, salt: int, with_inner: bool = False) -> Tail:
        """Where `sign * sum >= sign * cut`; empty for the other units. Each salt has draws of its own."""
        null, m = self._null, self._resamples
        design = null.design
        cells = design.cells._replace(keys=derive(design.keys, np.full(null.count, salt)))
        tilt = self._tilt(units, signs, np.ascontiguousarray(cuts))
        inset = 2 * null.slack + 1 if with_inner else np.zeros(null.count, np.int64)

        sampled = units[tilt.split[units] != NO_CELL]
        steps = (_BLOCK_PER_SLOT * design.slot_counts[sampled]).clip(_LEAST_BLOCK, _MOST_BLOCK)
        owner, firsts, sizes = cut(np.full(len(sampled), m), steps)
        unit = sampled[owner]
        blocks = np.empty((len(unit), 3))

        def work(a: int, b: int) -> None:
            weigh_blocks(tilt, cells, unit[a:b], firsts[a:b], sizes[a:b], inset, blocks[a:b])

        self._runner.spans(work, self._costs[unit] * sizes)
        shares = sizes / m
        mean = np.bincount(unit, shares * blocks[:, MEAN], null.count)
        variance = np.bincount(unit, shares**2 * blocks[:, VARIANCE], null.count)
        inner = np.bincount(unit, shares * blocks[:, INNER_MEAN], null.count)

        # A tail that was counted is its bound. So is one that no draw reached, with an error as large.
        missed = (tilt.split != NO_CELL) & (mean == 0)
        mean = np.where(mean > 0, mean, 1.0)
        error = np.where(missed, 1.0, np.sqrt(variance) / mean)
        inner = np.where(tilt.split == NO_CELL, tilt.reach >= inset, inner)
        return Tail(tilt.bounds * mean, error, tilt.bounds * inner)

    def _tilt(self, units: Ints, signs: Ints, cuts: Ints) -> Tilt:
        design = self._null.design
        slots, cells, count = len(self._rising), len(design.offsets) - 1, design.count
        tilt = Tilt(
            leads=np.empty(slots, np.int64),
            chances=np.empty(slots),
            first=np.empty(cells, np.int64),
            last=np.empty(cells, np.int64),
            wanted=np.empty(cells, np.int64),
            levels=np.empty(cells),
            spreads=np.empty(cells),
            reach=np.full(count, -1),
            rates=np.zeros(count),
            split=np.full(count, NO_CELL),
            bounds=np.zeros(count),
        )
        layout = design.cells._replace(keys=np.array(design.keys))

        def work(a: int, b: int) -> None:
            find_tilts(self._rising, layout, units[a:b], signs, cuts, tilt)

        self._runner.spans(work, self._costs[units] * _LEAST_BLOCK)
        return tilt
