"""Cutting the replicates of many units into pieces, and joining those into tasks of like cost."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from ..kernels.jit import Array, Floats, Ints
from ..kernels.layout import Batch, offsets_of
from ..kernels.segments import owners, positions
from .costs import NS
from .limits import require_time
from .scheduler import BUFFER, LONGEST_NS, TASK_NS, Runner, task_edges, task_length

R = TypeVar("R")

SHARED_SETUP = 1024  # replicates that repay the tables and blocks a sampler prepares
_ROUNDS = 2  # the fewest tasks for each thread where they are unequal, so that all end at about one time


class Source(NamedTuple):
    """Replicates of a statistic, and what they cost."""

    draw: Callable[..., Any]  # a batch's replicates; a second argument, if given, gets their fingerprints
    costs: Floats  # of a replicate of each unit
    widths: Ints  # the numbers held for a replicate of each unit while it is made
    observed_prints: Callable[[], Array] | None = None  # the fingerprint of each unit's own arrangement
    ahead: Callable[[Ints, int, int], Floats] | None = None  # see `expect`; returns the costs that it spares

    def expect(self, units: Ints, first: int, count: int) -> Floats:
        """Say which replicates will be asked for, so that work which units share is done once, and now.

        That changes no replicate. Returns the costs that are left.
        """
        if self.ahead is None:
            return self.costs
        return (self.costs - self.ahead(units, first, count)).clip(NS.sampled_unit)

    def plan(self, units: Ints, first: int, counts: Any, threads: int) -> tuple[list[Batch], Floats]:
        costs = self.expect(units, first, int(np.max(counts, initial=0)))
        return plan(units, first, counts, costs, self.widths, threads)

    def require_affordable(self, units: Ints, m: int, times: int = 1) -> Self:
        require_time(
            self.costs[units].sum() * m * times, f"{m:,} resamples of these data", "Lower n_resamples."
        )
        return self


def loads_of(costs: Floats, widths: Array, task_ns: float = TASK_NS) -> Floats:
    """The share of a task that work fills, by its time or by the numbers it holds."""
    return np.maximum(costs / task_ns, widths / BUFFER)


def piece_sizes(
    costs: Floats, widths: Any = 1, longest: float = LONGEST_NS, task_ns: float = TASK_NS
) -> Ints:
    """The most replicates in one piece, for units whose replicates cost this and hold this many numbers."""
    wanted = np.maximum(task_ns / costs, np.minimum(SHARED_SETUP, longest / costs))
    return np.maximum(np.minimum(wanted, BUFFER / widths), 1).astype(np.int64)


def _steps(counts: Ints, costs: Floats, widths: Array, threads: int) -> Ints:
    """Pieces are long, to repay their setting up, but not so long that a thread is left without one."""
    rounds = 1 if len(counts) == 1 else _ROUNDS
    total = float(counts @ costs)
    fair_share = total / (rounds * threads) + costs.max(initial=0)
    steps = piece_sizes(costs, widths, min(fair_share, LONGEST_NS), task_length(total, threads))
    if (
        len(counts) == 1 and counts[0] > threads * steps[0]
    ):  # fill the last round, in which threads would idle
        pieces = threads * -(-counts // (threads * steps))
        return -(-counts // pieces)
    return steps


def cut(counts: Ints, steps: Ints) -> tuple[Ints, Ints, Ints]:
    """Cut each count into nearly equal pieces of at most its step: each piece's owner, start and size."""
    if (counts <= steps).all():
        return np.arange(len(counts)), np.zeros(len(counts), np.int64), counts
    pieces = np.maximum(-(-counts // steps), 1)
    offsets, even = offsets_of(pieces), -(-counts // pieces)
    owner = owners(offsets)
    start = positions(offsets) * even[owner]
    return owner, start, np.minimum(even[owner], counts[owner] - start)


def cut_evenly(items: Array, most: int) -> list[Array]:
    return [items[at : at + most] for at in range(0, len(items), most)]


def pack(
    units: Ints, first: Ints, counts: Ints, costs: Floats, widths: Any = 1, threads: int = 1
) -> tuple[list[Batch], Floats]:
    """Join pieces into batches; returns them with their costs. `costs` and `widths` are per piece."""
    spent = counts * costs
    edges = task_edges(loads_of(spent, counts * widths, task_length(spent.sum(), threads)))
    if not len(units):
        return [], spent
    batches = [Batch(units[a:b], first[a:b], offsets_of(counts[a:b])) for a, b in pairwise(edges)]
    return batches, np.add.reduceat(spent, edges[:-1])


def plan(
    units: Ints, first: int, counts: Any, costs: Floats, widths: Array, threads: int
) -> tuple[list[Batch], Floats]:
    """Batches for `counts` replicates of these units, from number `first` on. The rest is per unit."""
    counts = np.full(len(units), counts, np.int64)
    owner, start, sizes = cut(counts, _steps(counts, costs[units], widths[units], threads))
    return pack(units[owner], first + start, sizes, costs[units[owner]], widths[units[owner]], threads)


def whole_rows(
    runner: Runner, source: Source, reduce: Callable[[Ints, Array], R], units: Ints, count: int
) -> Iterator[R]:
    """Yield, in order, `reduce(some units, all their replicates as rows)`; never all units' at once."""
    draw, costs, widths = source.draw, source.costs, source.widths
    steps = _steps(np.full(len(units), count), costs[units], widths[units], runner.threads)
    whole = steps >= count
    owner, start, sizes = cut(np.full(len(units), count), steps)
    tasks: list[Batch] = []
    prices: list[float] = []
    for a, b in pairwise([0, *(np.flatnonzero(~whole[owner][1:] | ~whole[owner][:-1]) + 1), len(owner)]):
        mine = units[owner[a:b]]
        batches, spent = pack(mine, start[a:b], sizes[a:b], costs[mine], widths[mine], runner.threads)
        tasks += batches
        prices += list(spent)

    def work(batch: Batch) -> Any:
        values = draw(batch)
        if batch.size < count:
            return values
        return reduce(batch.units, values.reshape(len(batch.units), count, *values.shape[1:]))

    parts: list[Array] = []
    for batch, result in zip(tasks, runner.stream(work, tasks, prices)):
        if batch.size >= count:
            yield result
            continue
        parts.append(result)
        if batch.first[0] + batch.size == count:
            row, parts = np.concatenate(parts)[None], []
            yield runner.call(lambda: reduce(batch.units, row), NS.sort_row * row.size)
