"""Choosing a sampler for each cell, by a model of what a replicate costs in nanoseconds.

Every sampler draws from exactly the same distribution. The choice rests on the cell and the options
alone, so a group's result never depends on the other groups.
"""

import numpy as np

from ..kernels.draws import boot_lanes, boot_sums, value_counts
from ..kernels.draws.boot_lanes import MOST_ROWS, MOST_SQUARED
from ..kernels.draws.boot_sums import DIRECT, FAR_BITS, FAR_BLOCKS, LANES, NEAR_BITS, NEAR_BLOCKS
from ..kernels.draws.value_counts import COUNTS, MOST_LEVELS, Levels
from ..kernels.jit import Array, Floats, Ints, Words, readonly
from ..kernels.layout import Batch, Cells, offsets_of, sizes_of
from ..kernels.segments import fold
from ..kernels.subsets import subset_masked, subset_sparse, subset_words
from ..runtime.scheduler import Runner

_CACHE_ROWS, _LOAD_NS = np.array([1 << 12, 1 << 17, 1 << 21]), np.array([0.65, 0.8, 1.5, 4.0])
NO_PRINTS = np.empty(0, np.uint64)
_BINOMIAL_NS, _HYPERGEOMETRIC_NS, _SCAN_NS = 35.0, 130.0, 1.0


def cheapest(costs: Floats) -> Ints:
    """The sampler of each cell, from a row of costs for each sampler."""
    return costs.argmin(axis=0)


class _Sampler:
    """The cells with their samplers, and each unit's cost."""

    def __init__(
        self, x: Array, cells: Cells, costs: Floats, level_ns: float, m: Ints | int, runner: Runner
    ) -> None:
        sizes, best = sizes_of(cells.offsets), costs.min(axis=0)
        most = np.minimum(best / level_ns, MOST_LEVELS).astype(np.int64)
        tried = np.flatnonzero((most >= 2) & (best * m > 2 * _SCAN_NS * sizes))
        starts, by_counts = np.zeros(len(sizes), np.int64), np.full(len(sizes), np.inf)
        if len(tried):
            bits, first, last = x.view(np.uint64), cells.offsets[tried], cells.offsets[tried + 1]
            parts = runner.spans(
                lambda a, b: value_counts.tabulate(bits, first[a:b], last[a:b], most[tried[a:b]]),
                sizes[tried] * _SCAN_NS,
            )
            found, values, rows = (np.concatenate(column) for column in zip(*parts))
            starts[tried] = offsets_of(found)[:-1]
            by_counts[tried] = np.where(found > 0, 5 + (found - 1) * level_ns, np.inf)
            self.levels = Levels(starts, values.view(x.dtype), rows)
        costs = np.concatenate([costs, np.full((COUNTS - len(costs), len(sizes)), np.inf), by_counts[None]])
        kinds = np.where((sizes > 0) & (cells.draws > 0), cheapest(costs), -1)
        self.x, self.cells = x, cells._replace(kinds=kinds)
        self.costs = 2 + fold(
            np.add, np.where(kinds < 0, 0, costs[kinds, np.arange(len(kinds))]), cells.bounds
        )
        self._needs = fold(np.bitwise_or, (1 << (kinds + 1)) >> 1, cells.bounds)

    def _kinds_in(self, batch: Batch) -> set[int]:
        needs = np.bitwise_or.reduce(self._needs[batch.units])
        return {kind for kind in range(COUNTS + 1) if needs >> kind & 1}


class DrawSums(_Sampler):
    """Sums of `x - centre` over draws with replacement. With `shared_out`, batches will bring their own shares."""

    def __init__(
        self, x: Floats, centres: Floats, cells: Cells, m: int, runner: Runner, shared_out: bool = False
    ) -> None:
        size, n, shared = sizes_of(cells.offsets), cells.draws, min(m, 1024)
        load = _LOAD_NS[np.searchsorted(_CACHE_ROWS, size)]
        costs = [6 + n * load]
        for bits, draw_ns in (NEAR_BITS, 0.23), (FAR_BITS, 0.5):
            blocks, rest = size >> bits, (size & (1 << bits) - 1) / np.maximum(size, 1)
            costs.append(
                8
                + blocks * (_BINOMIAL_NS + 0.4 * (1 << bits) / shared)
                + n * (draw_ns + rest * (load - draw_ns))
            )
        abreast = 2 + n * np.where(size <= MOST_SQUARED, 0.25, 0.7 * load) * (1 + 16 / shared)
        costs.append(np.where((size <= MOST_ROWS) & (not shared_out), abreast, np.inf))
        super().__init__(readonly(x), cells, np.array(costs), _BINOMIAL_NS, m, runner)
        self.centres = np.array(centres)

    def __call__(self, batch: Batch) -> Floats:
        out, kinds = np.zeros(batch.size), self._kinds_in(batch)
        if DIRECT in kinds:
            boot_sums.direct(self.x, self.centres, self.cells, batch, out)
        if LANES in kinds:
            boot_lanes.sums(self.x, self.centres, self.cells, batch, out)
        if kinds & {NEAR_BLOCKS, FAR_BLOCKS}:
            boot_sums.blocked(self.x, self.centres, self.cells, batch, out)
        if COUNTS in kinds:
            value_counts.with_replacement(self.levels, self.centres, self.cells, batch, out)
        return out


class SubsetSums(_Sampler):
    """Sums of integer scores over uniform subsets.

    `by_rows` asks for samplers that pick rows without looking at their values, so that columns with
    one key get the same subsets. `printed` marks the cells whose subsets must leave a fingerprint.
    """

    def __init__(
        self,
        scores: Ints,
        totals: Ints,
        cells: Cells,
        m: int,
        runner: Runner,
        *,
        by_rows: bool = False,
        printed: Array | bool = False,
        shared_out: bool = False,
    ) -> None:
        size = sizes_of(cells.offsets)
        n = np.minimum(cells.draws, size - cells.draws)
        rate = np.maximum(n, 1) / np.maximum(size, 2)
        word = np.where((size <= 64) & (not shared_out), 3 + 0.15 * n + size / 16, np.inf)
        sparse = 6 + n * np.where(size <= 1 << 17, 1.6, 2.6)
        blocks = np.ceil(size / 64) * (1.8 - 0.2 * np.log2(rate) + 400 / min(m, 1024))
        masked = np.where(printed, np.inf, 25 + blocks + 3 * np.sqrt(n) / rate)
        level_ns = np.inf if by_rows else _HYPERGEOMETRIC_NS
        costs = np.array([word, sparse, masked])
        super().__init__(readonly(scores), cells, costs, level_ns, np.where(printed, 0, m), runner)
        self.totals = np.array(totals)

    def __call__(self, batch: Batch, prints: Words = NO_PRINTS) -> Ints:
        out, kinds = np.zeros(batch.size, np.int64), self._kinds_in(batch)
        if subset_words.WORD in kinds:
            subset_words.sums(self.x, self.cells, batch, out, prints)
        if subset_sparse.SPARSE in kinds:
            subset_sparse.sums(self.x, self.totals, self.cells, batch, out, prints)
        if subset_masked.MASKED in kinds:
            subset_masked.sums(self.x, self.cells, batch, out)
        if COUNTS in kinds:
            value_counts.without_replacement(self.levels, self.cells, batch, out)
        return out
