"""The second pass: handing each segment of a batch its share of every replicate, and adding up the sums."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from ...errors import ResampleValueError
from ...kernels.draws import batch_shares
from ...kernels.jit import Array, Floats, Ints, Words
from ...kernels.layout import Batch, Cells, sizes_of
from ...kernels.random.generator import derive
from ...kernels.segments import owners
from ...runtime.scheduler import BUFFER, Runner, cut_evenly, piece_sizes

_SHARE_NS = 100.0


def source_changed() -> ResampleValueError:
    return ResampleValueError(
        'The data changed between the two passes of method="one_pass". A query can do that by a random step, '
        "or by a group_by or join that adds floats in another order each time. Collect it first, or sink it "
        "to Parquet and scan that, or use another method."
    )


@dataclass(frozen=True)
class Pools:
    """A pool is the segments that share a number of draws. A unit adds up the sums of its pools."""

    of_segment: Ints  # -1 for a segment that is left out
    bounds: Ints  # the pools of each unit
    sizes: Ints
    draws: Ints
    keys: Words
    with_replacement: bool
    weights: Floats | None = None  # of each pool's draws

    def rows_in(self, segments: Ints, sizes: Ints) -> Ints:
        """The rows that each pool has in these segments."""
        used = self.of_segment[segments] >= 0
        return np.bincount(self.of_segment[segments][used], sizes[used], len(self.sizes)).astype(np.int64)


class Sampler(NamedTuple):
    """The ordinary kernels, set up on the segments of one batch."""

    draw: Callable[[Batch], Array]  # a row of sums for each replicate
    costs: Floats
    totals: Array  # a row for each segment: the sums of all its rows


@dataclass
class Partial:
    """What some of the batches add up to, for one value column."""

    sums: Array  # units × replicates × features
    totals: Array  # segments × features
    fingerprints: Words

    def __add__(self, other: Self) -> Self:
        return replace(
            self,
            sums=self.sums + other.sums,
            totals=self.totals + other.totals,
            fingerprints=self.fingerprints + other.fingerprints,
        )


class Budget:
    """The rows and the draws that one partition of the data has left to share out."""

    def __init__(self, pools: Pools, m: int, ends: Ints, partition: int, runner: Runner) -> None:
        """`ends[p]` counts each pool's rows before partition p. The partitions are halved down to this one, by
        variates that all the partitions in a half compute alike, so none has to hear from another."""
        self.pools, self.m, self._runner = pools, m, runner
        self._left, self._units = np.repeat(pools.draws[:, None], m, axis=1), owners(pools.bounds)
        self._rows = ends[partition + 1] - ends[partition]
        mine, low, high, node = np.flatnonzero(self._rows), 0, len(ends) - 1, 1
        while high - low > 1:
            middle, keys = (low + high) // 2, derive(pools.keys[mine], np.full(len(mine), node, np.uint64))
            lower, whole = (ends[middle] - ends[low])[mine], (ends[high] - ends[low])[mine]
            taken = batch_shares.take(self._left, mine, lower, whole, keys, 0, m, pools.with_replacement)
            if partition < middle:
                self._left[mine] = taken
            low, high, node = (low, middle, 2 * node) if partition < middle else (middle, high, 2 * node + 1)
        self._keys = derive(pools.keys, np.full(len(pools.keys), node, np.uint64))

    def spend(
        self, segments: Ints, offsets: Ints, setup: Callable[[Cells, Ints], Sampler], partial: Partial
    ) -> None:
        """`segments` are a batch's, and `setup` is given their cells and their units."""
        pool, sizes = self.pools.of_segment[segments], sizes_of(offsets)
        used = np.flatnonzero((pool >= 0) & (sizes > 0))
        if not len(used):
            return
        used = used[np.argsort(pool[used], kind="stable")]
        mine, parts = pool[used], sizes[used]
        before = np.cumsum(parts) - parts
        wholes = self._rows[mine] - (before - before[np.searchsorted(mine, mine)])
        if (wholes < parts).any():
            raise source_changed()
        np.subtract.at(self._rows, mine, parts)
        keys, expected = np.zeros(len(sizes), np.uint64), np.zeros(len(sizes), np.int64)
        keys[used] = derive(self._keys[mine], wholes.astype(np.uint64))
        expected[used] = np.ceil(parts / self.pools.sizes[mine] * self.pools.draws[mine]).clip(1)
        share_keys = derive(keys[used], ~np.zeros(len(used), np.uint64) - np.uint64(1))
        units = self._units[pool.clip(0)]
        sampler = setup(Cells(np.arange(len(sizes) + 1), offsets, expected, expected, keys), units)
        partial.totals[segments[used]] += sampler.totals[used]
        width, cost = partial.sums.shape[2], sampler.costs[used].sum() + _SHARE_NS * len(used)
        step = min(int(piece_sizes(np.array(cost), width)), -(-self.m // self._runner.threads))

        def work(span: tuple[int, int]) -> None:
            first, count = span[0], span[1] - span[0]
            for some in cut_evenly(np.arange(len(used)), max(BUFFER // (count * width), 1)):
                taken = batch_shares.take(
                    self._left,
                    mine[some],
                    parts[some],
                    wholes[some],
                    share_keys[some],
                    first,
                    count,
                    self.pools.with_replacement,
                )
                batch = Batch(
                    used[some], np.full(len(some), first), count * np.arange(len(some) + 1), taken.ravel()
                )
                sums = sampler.draw(batch).reshape(len(some), count, -1)[..., :width]
                if self.pools.weights is not None:
                    sums = sums * self.pools.weights[mine[some], None, None]
                target = units[used[some]]
                turn = np.arange(len(some)) - np.searchsorted(target, target)
                for each in range(turn.max() + 1):  # a unit's segments in order, so that floats add alike
                    partial.sums[target[turn == each], first : span[1]] += sums[turn == each]

        self._runner.run(work, list(pairwise([*range(0, self.m, step), self.m])), cost * step)
