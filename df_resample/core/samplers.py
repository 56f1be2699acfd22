"""Choosing a sampler for each cell, by a model of what a replicate costs in nanoseconds.

Every sampler draws from exactly the same distribution. The choice rests on the cell and the options
alone, so a group's result never depends on the other groups.
"""

from collections.abc import Sequence

import numpy as np

from ..kernels.draws import block_counts, boot_columns, boot_lanes, boot_sums, common_value, value_counts
from ..kernels.draws.block_counts import BLOCK_ROWS, Counter
from ..kernels.draws.boot_columns import Columns
from ..kernels.draws.boot_lanes import MOST_ROWS, MOST_SQUARED
from ..kernels.draws.boot_sums import (
    DIRECT,
    FAR_BITS,
    FAR_BLOCKS,
    LANES,
    LEAST_BLOCK,
    NEAR_BITS,
    NEAR_BLOCKS,
    THINNED,
    Stretches,
)
from ..kernels.draws.poisson_counts import POISSON, POISSON_ROWS
from ..kernels.draws.value_counts import COUNTS, MOST_LEVELS, Levels
from ..kernels.jit import Array, Floats, Ints, Words, readonly
from ..kernels.layout import Batch, Cells, offsets_of, sizes_of
from ..kernels.panels import PANEL, aligned_rows
from ..kernels.segments import fold, owners
from ..kernels.subsets import subset_masked, subset_sparse, subset_words
from ..runtime.costs import NS
from ..runtime.pieces import SHARED_SETUP
from ..runtime.scheduler import Runner

NO_PRINTS = np.empty(0, np.uint64)

_KINDS = POISSON + 1
_NO_SAMPLER = -1  # the kind of a cell that a kernel is to pass over
_CACHE_ROWS = np.array([1 << 12, 1 << 17, 1 << 21])  # the rows that each level of cache holds
_PROBES = 32  # evenly spaced rows, of which half must be at the centre for a cell to be thinned
_DENSE = 4  # draws are counted for several columns where they are within this factor of the rows
_POISSON_RATES = (0.99, 1.1)  # of draws to rows, at which Poisson counts leave few draws to make


def cheapest(costs: Floats) -> Ints:
    """The sampler of each cell, from a row of costs for each sampler."""
    return costs.argmin(axis=0)


class _Sampler:
    """The cells with their samplers, and each unit's cost."""

    def __init__(self, cells: Cells, costs: dict[int, Floats]) -> None:
        """`costs` has, for each kind of sampler, what a replicate of each cell would cost."""
        table = np.full((_KINDS, len(cells.draws)), np.inf)
        for kind, each in costs.items():
            table[kind] = each
        kinds = np.where((sizes_of(cells.offsets) > 0) & (cells.draws > 0), cheapest(table), _NO_SAMPLER)
        self.cells = cells._replace(kinds=kinds)
        self.cell_costs = np.where(kinds == _NO_SAMPLER, 0, table[kinds, np.arange(len(kinds))])
        self.costs = NS.sampled_unit + fold(np.add, self.cell_costs, cells.bounds)
        self._note_kinds()

    def _note_kinds(self) -> None:
        kinds = self.cells.kinds
        bits = np.where(kinds == _NO_SAMPLER, 0, 1 << kinds.clip(0))
        self._kind_bits = fold(np.bitwise_or, bits, self.cells.bounds)

    def _kinds_in(self, batch: Batch) -> set[int]:
        bits = int(np.bitwise_or.reduce(self._kind_bits[batch.units]))
        return {kind for kind in range(_KINDS) if bits >> kind & 1}

    def _tabulate(
        self, x: Array, offsets: Ints, to_beat: Floats, level_ns: float, m: Ints | int, runner: Runner
    ) -> Floats:
        """Find the levels of the cells that may have few enough; returns the cost of drawing their counts."""
        sizes = sizes_of(offsets)
        most = np.minimum(to_beat / level_ns, MOST_LEVELS).astype(np.int64)
        tried = np.flatnonzero((most >= 2) & (to_beat * m > 2 * NS.tabulate_row * sizes))
        costs = np.full(len(sizes), np.inf)
        if not len(tried):
            return costs
        bits, first, last = x.view(np.uint64), offsets[tried], offsets[tried + 1]
        parts = runner.spans(
            lambda a, b: value_counts.tabulate(bits, first[a:b], last[a:b], most[tried[a:b]]),
            sizes[tried] * NS.tabulate_row,
        )
        found, values, rows = (np.concatenate(column) for column in zip(*parts))
        starts = np.zeros(len(sizes), np.int64)
        starts[tried] = offsets_of(found)[:-1]
        self.levels = Levels(starts, values.view(x.dtype), rows)
        costs[tried] = np.where(found > 0, NS.cell_replicate + (found - 1) * level_ns, np.inf)
        return costs


def _blocked_costs(sizes: Ints, draws: Array, bits: int, draw_ns: float, sharing: int) -> Floats:
    whole_blocks, rest = np.divmod(sizes, 1 << bits)
    short_blocks = np.log2(1 + rest // LEAST_BLOCK) / 2  # one for each bit that is set
    last_rows = sizes % LEAST_BLOCK / sizes.clip(1)
    return (
        NS.cell_replicate
        + NS.binomial * (whole_blocks + np.ceil(short_blocks))
        + NS.block_row * sizes / sharing
        + draws * (draw_ns + last_rows * (NS.direct_draws[0] - draw_ns))
    )


def _poisson_costs(sizes: Ints, draws: Array, by_blocks: Floats) -> Floats:
    """Counts take the place of the draws from whole blocks."""
    least, most = _POISSON_RATES
    suits = (sizes >= 2 * POISSON_ROWS) & (draws >= least * sizes) & (draws <= most * sizes)
    spared = (NS.near_draw - NS.poisson_row) * (sizes - sizes % POISSON_ROWS)
    return np.where(suits, by_blocks - spared, np.inf)


class DrawSums(_Sampler):
    """Sums of `x - centre` over draws with replacement.

    With `shared_out`, batches will bring their own shares. `by_rows` asks for samplers that pick rows without
    looking at their values, so that columns with one key get the same resamples.
    """

    def __init__(
        self,
        x: Floats,
        centres: Floats,
        cells: Cells,
        m: int,
        runner: Runner,
        shared_out: bool = False,
        by_rows: bool = False,
    ) -> None:
        self.x, self.centres = readonly(x), np.array(centres)
        size, n, sharing = sizes_of(cells.offsets), cells.draws, min(m, SHARED_SETUP)
        costs = {DIRECT: NS.cell_replicate + n * np.take(NS.direct_draws, np.searchsorted(_CACHE_ROWS, size))}
        if not shared_out:
            draw_ns = np.where(size <= MOST_SQUARED, NS.squared_lane_draw, NS.lane_draw)
            abreast = NS.sampled_unit + n * draw_ns + n * draw_ns * NS.lane_step_in_draws / sharing
            costs[LANES] = np.where(size <= MOST_ROWS, abreast, np.inf)
        large = size.max(initial=0) >= LEAST_BLOCK  # otherwise blocks would only be direct draws
        for kind, bits, each in (NEAR_BLOCKS, NEAR_BITS, NS.near_draw), (FAR_BLOCKS, FAR_BITS, NS.far_draw):
            costs[kind] = _blocked_costs(size, n, bits, each, sharing) if large else costs[DIRECT]
        if not shared_out and size.max(initial=0) >= POISSON_ROWS:
            costs[POISSON] = _poisson_costs(size, n, costs[NEAR_BLOCKS])
        self._rest = self._all = Stretches(self.x, cells.offsets[:-1], cells.offsets[1:])
        if not by_rows:
            to_beat = np.minimum.reduce(list(costs.values()))
            costs[COUNTS] = self._tabulate(self.x, cells.offsets, to_beat, NS.binomial, m, runner)
            if large:
                costs[THINNED] = self._thin(cells, np.minimum(to_beat, costs[COUNTS]) * m, sharing)
        super().__init__(cells, costs)

    def _thin(self, cells: Cells, to_beat: Floats, sharing: int) -> Floats:
        """Set aside the centre's rows of the cells that are mostly such; returns the cost of drawing the rest."""
        sizes, centres = sizes_of(cells.offsets), self.centres[owners(cells.bounds)]
        tried = np.flatnonzero((sizes >= LEAST_BLOCK) & (to_beat > 2 * NS.tabulate_row * sizes))
        probes = cells.offsets[tried, None] + sizes[tried, None] * np.arange(_PROBES) // _PROBES
        tried = tried[2 * (self.x[probes] == centres[tried, None]).sum(axis=1) >= _PROBES]
        costs = np.full(len(sizes), np.inf)
        if not len(tried):
            return costs
        kept, ends = np.empty(sizes[tried].sum() + 1), np.zeros(len(tried) + 1, np.int64)
        common_value.other_rows(
            self.x, cells.offsets[tried], cells.offsets[tried + 1], centres[tried], kept, ends[1:]
        )
        starts, stops = np.zeros((2, len(sizes)), np.int64)
        starts[tried], stops[tried] = ends[:-1], ends[1:]
        self._rest = Stretches(readonly(kept), starts, stops)
        others = sizes_of(ends)
        draws = cells.draws[tried] * (others / sizes[tried])
        costs[tried] = NS.binomial + _blocked_costs(others, draws, NEAR_BITS, NS.near_draw, sharing)
        return costs

    def _note_kinds(self) -> None:
        super()._note_kinds()
        kinds = self.cells.kinds
        self._whole_cells = self.cells._replace(kinds=np.where(kinds <= FAR_BLOCKS, kinds, _NO_SAMPLER))
        self._thinned_cells = self.cells._replace(kinds=np.where(kinds == THINNED, kinds, _NO_SAMPLER))

    def hand_over_dense_cells(self) -> Ints:
        """Stop serving the cells whose draws are worth counting once for several columns. Returns their kinds."""
        sizes, draws, kinds = sizes_of(self.cells.offsets), self.cells.draws, self.cells.kinds
        dense = (kinds == NEAR_BLOCKS) & (sizes <= _DENSE * draws) & (draws <= _DENSE * sizes)
        dense |= kinds == POISSON
        self.cells = self.cells._replace(kinds=np.where(dense, _NO_SAMPLER, kinds))
        self.costs = self.costs - fold(np.add, np.where(dense, self.cell_costs, 0), self.cells.bounds)
        self._note_kinds()
        return np.where(dense, kinds, _NO_SAMPLER)

    def __call__(self, batch: Batch) -> Floats:
        out, kinds = np.zeros(batch.size), self._kinds_in(batch)
        if kinds & {DIRECT, NEAR_BLOCKS, FAR_BLOCKS}:
            boot_sums.blocked(self._all, self.centres, self._whole_cells, batch, out)
        if LANES in kinds:
            boot_lanes.sums(self.x, self.centres, self.cells, batch, out)
        if COUNTS in kinds:
            value_counts.with_replacement(self.levels, self.centres, self.cells, batch, out)
        if THINNED in kinds:
            boot_sums.blocked(self._rest, self.centres, self._thinned_cells, batch, out)
        if POISSON in kinds:
            block = aligned_rows(BLOCK_ROWS // PANEL, np.float64).ravel()
            block_counts.sums(self.x, self.centres, self.cells, batch, Counter.of(batch), block, out)
        return out


class ColumnSums:
    """The sums of several `DrawSums` on the same cells and keys. Each gets the resamples that it would alone."""

    def __init__(self, columns: Sequence[DrawSums], runner: Runner) -> None:
        self._columns, cells = columns, columns[0].cells
        kinds = np.column_stack([column.hand_over_dense_cells() for column in columns])
        served = kinds != _NO_SAMPLER
        self._counted = np.flatnonzero(served.any(axis=0))
        self._cells = cells._replace(kinds=kinds.max(axis=1))  # a cell's columns are all counted in one way
        sizes, width = sizes_of(cells.offsets), len(self._counted)
        values = np.empty((width, cells.offsets[-1]))
        runner.run(
            lambda at: np.copyto(values[at], columns[self._counted[at]].x),
            range(width),
            NS.centre_row * cells.offsets[-1],
        )
        centres = np.array([column.centres for column in columns])[self._counted]
        self._dense = Columns(readonly(values), centres, np.ascontiguousarray(served[:, self._counted]))
        draw_ns = np.where(self._cells.kinds == POISSON, NS.poisson_row, NS.counted_draw)
        row_ns = NS.counted_value * PANEL * -(-width // PANEL)
        counting = np.where(served.any(axis=1), draw_ns * cells.draws + row_ns * sizes, 0)
        self.costs = fold(np.add, counting, cells.bounds) + sum(column.costs for column in columns)

    def __call__(self, batch: Batch) -> Floats:
        """A row for each column."""
        out = np.array([column(batch) for column in self._columns])
        if len(self._counted):
            counted = np.zeros((batch.size, len(self._counted)))
            boot_columns.sums(self._dense, self._cells, batch, counted)
            out[self._counted] += counted.T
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
        self.x, self.totals = readonly(scores), np.array(totals)
        size = sizes_of(cells.offsets)
        n = np.minimum(cells.draws, size - cells.draws)
        rate = np.maximum(n, 1) / np.maximum(size, 2)
        in_a_word = NS.word_subset + NS.word_subset_draw * n + NS.word_subset_row * size
        sparse_draw = np.where(size <= _CACHE_ROWS[1], NS.sparse_near_draw, NS.sparse_far_draw)
        mask = NS.mask_word - NS.mask_rate_bit * np.log2(rate) + NS.mask_tables / min(m, SHARED_SETUP)
        masked = NS.masked_subset + np.ceil(size / 64) * mask + NS.mask_correction * np.sqrt(n) / rate
        costs = {
            subset_words.WORD: np.where((size <= 64) & (not shared_out), in_a_word, np.inf),
            subset_sparse.SPARSE: NS.cell_replicate + n * sparse_draw,
            subset_masked.MASKED: np.where(printed, np.inf, masked),
        }
        if not by_rows:
            to_beat, replicates = np.minimum.reduce(list(costs.values())), np.where(printed, 0, m)
            costs[COUNTS] = self._tabulate(
                self.x, cells.offsets, to_beat, NS.hypergeometric, replicates, runner
            )
        super().__init__(cells, costs)

    def __call__(self, batch: Batch, prints: Words = NO_PRINTS) -> Ints:
        out, kinds = np.zeros(batch.size, np.int64), self._kinds_in(batch)
        if subset_words.WORD in kinds:
            subset_words.sums(self.x, self.cells, batch, out, prints)
        if subset_sparse.SPARSE in kinds:
            subset_sparse.sums(self.x, self.totals, self.cells, batch, out, prints)
        if subset_masked.MASKED in kinds:
            self._add_masked(batch, out)
        if COUNTS in kinds:
            value_counts.without_replacement(self.levels, self.cells, batch, out)
        return out

    def _add_masked(self, batch: Batch, out: Ints) -> None:
        subset_masked.sums(self.x, self.cells, batch, out)
