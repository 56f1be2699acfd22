"""The second pass: handing each segment of a batch its share of every replicate, and adding up the sums."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from ...kernels.draws import batch_shares
from ...kernels.jit import Array, Ints, Words
from ...kernels.layout import Batch, Cells, sizes_of
from ...kernels.random.generator import derive
from ...kernels.segments import owners
from ...runtime.costs import NS
from ...runtime.pieces import piece_sizes
from ...runtime.scheduler import BUFFER, Runner
from .pools import Partial, Pools, Sampler, source_changed

_SHARE_SALT = np.uint64(2**64 - 2)  # sets the stream of a segment's shares apart from that of its draws


class _Claims(NamedTuple):
    """The segments of a batch that have rows to draw from, in the order of their pools."""

    segment: Ints  # in the batch
    pool: Ints
    rows: Ints
    pool_rows: Ints  # that the pool has left in this partition, with the segment's own
    draw_keys: Words
    share_keys: Words

    def part(self, some: slice) -> Self:
        columns: list[Array] = [column[some] for column in self]
        return type(self)(*columns)


def _add_in_order(totals: Array, units: Ints, sums: Array) -> None:
    """Add each row of `sums` to its unit's total. The units ascend; each takes its rows in turn, so that
    floats always add alike."""
    turns = np.arange(len(units)) - np.searchsorted(units, units)
    for turn in range(turns.max() + 1):
        now = turns == turn
        totals[units[now]] += sums[now]


class Budget:
    """The rows and the draws that one partition of the data has left to share out."""

    def __init__(self, pools: Pools, m: int, ends: Ints, partition: int, runner: Runner) -> None:
        """`ends[p]` counts each pool's rows before partition p."""
        self.pools = pools
        self.m = m
        self._runner = runner
        self._unit_of_pool = owners(pools.bounds)
        self._rows_left = ends[partition + 1] - ends[partition]
        self._draws_left = np.repeat(pools.draws[:, None], m, axis=1)  # pools × replicates
        node = self._halve_down_to(partition, ends)
        self._keys = derive(pools.keys, np.full(len(pools.keys), node, np.uint64))

    def _halve_down_to(self, partition: int, ends: Ints) -> int:
        """Keep this partition's draws alone, and return its node in the tree of halves.

        All the partitions in a half compute its variates alike, so none has to hear from another.
        """
        pools = self.pools
        present = np.flatnonzero(self._rows_left)
        low, high = 0, len(ends) - 1
        node = 1
        while high - low > 1:
            middle = (low + high) // 2
            keys = derive(pools.keys[present], np.full(len(present), node, np.uint64))
            lower_rows = (ends[middle] - ends[low])[present]
            all_rows = (ends[high] - ends[low])[present]
            lower_draws = batch_shares.take(
                self._draws_left, present, lower_rows, all_rows, keys, 0, self.m, pools.with_replacement
            )
            if partition < middle:
                self._draws_left[present] = lower_draws
                high = middle
                node = 2 * node
            else:  # `take` has left the upper half's draws
                low = middle
                node = 2 * node + 1
        return node

    def _claim(self, pool_of_segment: Ints, sizes: Ints) -> _Claims | None:
        """Take a batch's rows from those that are left. None if it has none that are used."""
        used = np.flatnonzero((pool_of_segment >= 0) & (sizes > 0))
        if not len(used):
            return None
        used = used[np.argsort(pool_of_segment[used], kind="stable")]
        pool = pool_of_segment[used]
        rows = sizes[used]
        before = np.cumsum(rows) - rows
        before_in_pool = before - before[np.searchsorted(pool, pool)]
        pool_rows = self._rows_left[pool] - before_in_pool
        if (pool_rows < rows).any():
            raise source_changed()
        np.subtract.at(self._rows_left, pool, rows)
        draw_keys = derive(self._keys[pool], pool_rows.astype(np.uint64))
        share_keys = derive(draw_keys, np.full(len(used), _SHARE_SALT))
        return _Claims(used, pool, rows, pool_rows, draw_keys, share_keys)

    def _cells(self, claims: _Claims, offsets: Ints) -> Cells:
        """A cell for each segment of the batch, with the draws that it can expect."""
        count = len(offsets) - 1
        keys = np.zeros(count, np.uint64)
        keys[claims.segment] = claims.draw_keys
        share_of_pool = claims.rows / self.pools.sizes[claims.pool]
        expected = np.zeros(count, np.int64)
        expected[claims.segment] = np.ceil(share_of_pool * self.pools.draws[claims.pool]).clip(1)
        return Cells(np.arange(count + 1), offsets, expected, expected, keys)

    def _draw(self, claims: _Claims, sampler: Sampler, first: int, count: int, width: int) -> Array:
        """The weighted sums of `count` replicates from number `first` on: segments × replicates × features."""
        shares = batch_shares.take(
            self._draws_left,
            claims.pool,
            claims.rows,
            claims.pool_rows,
            claims.share_keys,
            first,
            count,
            self.pools.with_replacement,
        )
        segments = len(claims.segment)
        batch = Batch(
            claims.segment, np.full(segments, first), count * np.arange(segments + 1), shares.ravel()
        )
        sums = sampler.draw(batch).reshape(segments, count, -1)[..., :width]
        if self.pools.weights is None:
            return sums
        return sums * self.pools.weights[claims.pool, None, None]

    def spend(
        self, segments: Ints, offsets: Ints, setup: Callable[[Cells, Ints], Sampler], partial: Partial
    ) -> None:
        """`segments` are a batch's, and `setup` is given their cells and their units."""
        pool_of_segment = self.pools.of_segment[segments]
        claims = self._claim(pool_of_segment, sizes_of(offsets))
        if claims is None:
            return
        used = claims.segment
        units = self._unit_of_pool[pool_of_segment.clip(0)]
        sampler = setup(self._cells(claims, offsets), units)
        partial.totals[segments[used]] += sampler.totals[used]
        width = partial.sums.shape[2]

        def work(replicates: tuple[int, int]) -> None:
            first, end = replicates
            count = end - first
            at_once = max(BUFFER // (count * width), 1)
            for top in range(0, len(used), at_once):
                some = claims.part(slice(top, top + at_once))
                sums = self._draw(some, sampler, first, count, width)
                _add_in_order(partial.sums[:, first:end], units[some.segment], sums)

        cost = sampler.costs[used].sum() + NS.one_pass_share * len(used)  # of one replicate
        step = min(int(piece_sizes(np.array(cost), width)), math.ceil(self.m / self._runner.threads))
        self._runner.run(work, list(pairwise([*range(0, self.m, step), self.m])), cost * step)
