"""Replicates of quantiles and trimmed means, without lists of their resamples."""

import math
from functools import lru_cache

import numpy as np

from ...core.samplers import DrawSums
from ...kernels.jit import Array, Floats, Ints, Words
from ...kernels.layout import Batch, offsets_of, sizes_of
from ...kernels.order import quantiles, trimmed, windows
from ...kernels.random.generator import derive
from ...kernels.segments import ranges
from ...kernels.statistics.order_statistics import Rule, Sorted
from ...runtime.costs import NS
from ...runtime.pieces import Source
from .estimator import Sampling

MOST_TABLED = 128  # rows, and draws, of a cell whose quantile comes from a table
REACH = 3.5  # standard errors from an order statistic to the edge of its window, or of a core
LEAST_CORE = 256  # rows that repay a sampler of sums
LEAST_POOLED = 32  # slots of a cell that repay two binomials


def chances_of_places(size: int, draws: int, rule: Rule) -> Floats:
    """Entry (i, j) is the chance that a resample's quantile lies midway between sorted rows i and j."""
    rank, rest = divmod(draws * rule.numerator, rule.denominator)
    k = min(max(rank + 1 if rest else rank, 1), draws)  # the lower row is the k-th smallest draw
    shares = np.arange(size + 1) / size  # of the rows, before each
    counts = np.arange(k, draws + 1)[:, None]
    ways = np.array([float(math.comb(draws, count)) for count in range(k, draws + 1)])[:, None]
    lower = np.diff((ways * shares**counts * (1 - shares) ** (draws - counts)).sum(axis=0))
    apart = np.zeros((size, size))
    if not rest and 0 < rank < draws:  # k draws whose greatest is i, and the others, whose least is j
        apart = np.triu(ways[0] * np.outer(np.diff(shares**k), -np.diff((1 - shares) ** (draws - k))), 1)
    return apart + np.diag((lower - apart.sum(axis=1)).clip(0))


@lru_cache(MOST_TABLED)
def _table(size: int, draws: int, rule: Rule) -> tuple[Words, Array]:
    chances = chances_of_places(size, draws, rule)
    places = np.argwhere(chances).astype(np.uint8)
    limits, aliases = quantiles.alias_table(chances[chances > 0])
    return limits, np.hstack([places, places[aliases]]).ravel()


def plain_quantiles(sampling: Sampling, x: Floats, rule: Rule) -> Source:
    """For units of one cell, whose sorted rows are x."""
    cells = sampling.cells
    shapes = np.array([sizes_of(cells.offsets), cells.draws])
    is_tabled = (shapes.min(axis=0) > 0) & (shapes.max(axis=0) <= MOST_TABLED)
    grid = (MOST_TABLED + 1, MOST_TABLED + 1)
    codes, numbers = np.unique(np.ravel_multi_index(tuple(shapes[:, is_tabled]), grid), return_inverse=True)
    made = [_table(int(size), int(draws), rule) for size, draws in zip(*np.unravel_index(codes, grid))]
    tables = quantiles.Tables(
        offsets_of(np.array([len(limits) for limits, _ in made], np.int64)),
        np.concatenate([np.empty(0, np.uint64), *(limits for limits, _ in made)]),
        np.concatenate([np.empty(0, np.uint8), *(places for _, places in made)]),
    )
    kinds = np.full(len(is_tabled), -1)
    kinds[is_tabled] = numbers
    cells = cells._replace(kinds=kinds)

    def draw(batch: Batch) -> Floats:
        out, tabled = np.empty(batch.size), is_tabled[batch.units]
        if tabled.any():
            quantiles.by_tables(x, tables, cells, batch, out)
        if not tabled.all():
            quantiles.by_gaps(x, rule, cells, batch, out)
        return out[:, None]

    costs = np.where(is_tabled, NS.tabled_quantile_replicate, NS.direct_quantile_replicate)
    return Source(draw, costs, np.ones(len(costs), np.int64))


def plain_trimmed_means(sampling: Sampling, x: Floats, rule: Rule, m: int) -> Source:
    """The same for trimmed means."""
    cells = sampling.cells
    sizes, tops, draws = sizes_of(cells.offsets), cells.offsets[:-1], cells.draws.clip(1)
    kept = draws - 2 * (draws * rule.numerator // rule.denominator)
    trim = rule.numerator / rule.denominator
    margins = np.ceil(sizes * (trim + REACH * (np.sqrt(trim * (1 - trim) / draws) + 1 / draws))).astype(
        np.int64
    )
    has_core = sizes - 2 * margins >= LEAST_CORE
    margins = np.where(has_core, margins, sizes)
    core_sizes = np.where(has_core, sizes - 2 * margins, 0)
    core_draws = (draws * (core_sizes / sizes.clip(1))).astype(np.int64)
    costs = NS.trimmed_replicate + NS.trimmed_edge_draw * (kept - core_draws).clip(0)
    if sampling.studentized:
        costs += NS.trimmed_squared_draw * core_draws
    elif has_core.any():
        keys = derive(cells.keys, np.ones(len(sizes), np.uint64))
        cores = cells._replace(offsets=offsets_of(core_sizes), draws=core_draws.clip(1), keys=keys)
        middles = x[np.where(has_core, tops + sizes // 2, 0)]
        sums = DrawSums(
            x[ranges(tops + margins, core_sizes)], middles, cores, m, sampling.runner, shared_out=True
        )
        costs += sums.costs
    width = 2 if sampling.studentized else 1

    def draw(batch: Batch) -> Floats:
        out, shares = np.empty((batch.size, width)), np.empty(batch.size, np.int64)
        trimmed.around_cores(x, rule, cells, margins, batch, out, shares)
        if shares.any():
            out[:, 0] += sums(batch._replace(shares=shares)) / batch.spread(kept)
        return out

    return Source(draw, costs, np.full(len(costs), 3))


def in_windows(sampling: Sampling, values: Sorted, rule: Rule, pooled: bool) -> Source:
    """For any design. Unless `pooled`, the resamples are those that `Sampling.draw_slots` lists."""
    design, cells = sampling.design, sampling.cells

    def prepare() -> windows.Windows:
        edges: Ints = np.column_stack([values.offsets[:-1], values.offsets[1:]])
        if not rule.trims:
            edges = windows.place(values, rule, design.unit_offsets, sampling.draws, REACH)
        return windows.arrange(values, edges, cells, LEAST_POOLED if pooled else len(design.labels) + 1)

    made = sampling.runner.call(prepare, NS.window_setup_row * len(values.x))
    sizes, in_pools = sizes_of(cells.offsets), made.pools.sum(axis=1)
    loose = (sizes - in_pools) * (1 + cells.draws / sizes.clip(1))  # slots and their draws
    per_cell = NS.window_cell + NS.window_loose_slot * loose + np.where(in_pools > 0, NS.window_pools, 0)
    scanned = made.edges[:, 1] - made.edges[:, 0]
    costs = NS.order_statistic_replicate + design.by_unit(per_cell) + NS.order_statistic_row * scanned
    width = 2 if sampling.studentized else 1

    def draw(batch: Batch) -> Floats:
        out = np.empty((batch.size, 2))
        windows.sampled(made, rule, cells, batch, out)
        return out[:, :width]

    return Source(draw, costs, np.full(len(costs), 2))
