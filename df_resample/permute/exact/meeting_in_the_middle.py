"""Exact tails of a sum by meeting in the middle, for scores on no grid.

The rows are cut in two, and each half lists its subset sums, sorted and by size. A scan of two such lists
counts the pairs under a limit. Where the lists would not fit in memory, a few rows are kept out of both
and enumerated.
"""

import math
from functools import lru_cache
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from ...kernels.exact import merging
from ...kernels.jit import Ints
from ...runtime.limits import memory
from ...runtime.scheduler import Runner
from .convolved import Cell

_MERGE_NS, _SCAN_NS = 3.0, 1.2
_MOST_BYTES = 2.4e9
_MOST_APART = 14


class _Cut(NamedTuple):
    """Of one cell's rows, the first `left` join the cells before it, and the next `apart` join neither half."""

    cost: float
    cell: int
    left: int
    apart: int


def _sizes(rows: int, n: int, elsewhere: int) -> range:
    return range(max(n - elsewhere, 0), min(n, rows) + 1)


def _extend(base: Ints, scores: Ints, n: int, elsewhere: int, runner: Runner) -> dict[int, Ints]:
    """By size: the sums of a value of `base` and a subset of `scores` that `elsewhere` more rows can bring to n."""
    rows, lists, held = len(scores), {0: base}, {0: len(base)}
    for seen, score in enumerate(scores.tolist(), 1):
        wanted = _sizes(seen, n, elsewhere + rows - seen)
        for k in reversed(wanted):
            if k == 0:
                continue
            if k not in lists:
                lists[k] = np.empty(len(base) * math.comb(min(rows, elsewhere + rows - n + k), k), np.int64)
                held[k] = 0
            runner.checkpoint()
            merging.merge_into(lists[k], held[k], lists[k - 1][: held[k - 1]], score)
            held[k] += held[k - 1]
        lists = {k: lists[k] for k in wanted}
    return lists


def _price(shapes: tuple[tuple[int, int], ...], at: int, left: int, apart: int) -> float:
    (size, n), held, merges, peak = shapes[at], 0, 0, 0
    for rows, others in (left, shapes[:at]), (size - left - apart, shapes[at + 1 :]):
        base, sizes = math.prod(math.comb(*shape) for shape in others), _sizes(rows, n, size - rows)
        listed = base * sum(math.comb(rows, k) for k in sizes)
        held, peak = held + listed, peak + listed + (base if rows else base // 2)
        merges += 2 * base + base * sum(math.comb(rows + 1, k + 1) for k in sizes)
    if 8 * peak > min(_MOST_BYTES, memory()):
        return math.inf
    return 3e5 + 2e3 * size * n + _MERGE_NS * merges + 3 * _SCAN_NS * held * 2.0**apart


@lru_cache(maxsize=1024)
def _best_cut(shapes: tuple[tuple[int, int], ...]) -> _Cut:
    """For cells of (size, n): the cheapest cut among those with the fewest rows apart that fit in memory."""
    best = _Cut(math.inf, 0, 0, 0)
    for apart in range(_MOST_APART + 1):
        for at, (size, _) in enumerate(shapes):
            spare = size - apart
            for left in range(spare + 1) if spare <= 64 else {0, spare // 4, spare // 2, 3 * spare // 4}:
                best = min(best, _Cut(_price(shapes, at, left, apart), at, left, apart))
        if best.cost < math.inf:
            break
    return best


class Halves:
    def __init__(self, cells: list[Cell]) -> None:
        self._cells = cells = sorted(cells, key=lambda cell: (len(cell.scores), cell.n, cell.scores.tolist()))
        self._ways = [math.comb(len(cell.scores), cell.n) for cell in cells]
        self._cut = _best_cut(tuple((len(cell.scores), cell.n) for cell in cells))
        self.cost = self._cut.cost

    def _half(self, side: int, runner: Runner) -> dict[int, Ints]:
        _, at, left, apart = self._cut
        base, (scores, n) = np.zeros(1, np.int64), self._cells[at]
        for cell in self._cells[at + 1 :] if side else self._cells[:at]:
            base = _extend(base, cell.scores, cell.n, 0, runner)[cell.n]
        mine = scores[left + apart :] if side else scores[:left]
        return _extend(base, mine, n, len(scores) - len(mine), runner)

    def tails(self, cuts: list[int], runner: Runner) -> list[float]:
        cost, at, left, apart = self._cut
        scores, n = self._cells[at]
        lows, highs = runner.run(lambda side: self._half(side, runner), (0, 1), cost / 2 / (1 + 2**apart))
        # Sums lie from 0 to below 2**62. A limit is held to that range, so that less a sum it fits an Int64.
        left_end, under_right, low_end, under_high = (
            min(max(limit, -1), 2**62) for limit in (cuts[0], cuts[1] - 1, cuts[2], cuts[3] - 1)
        )
        limits = sorted({left_end, under_right, low_end, under_high})
        tasks = [
            (short[a:b], long, limit, sum(subset))
            for size in range(apart + 1)
            for subset in combinations(scores[left : left + apart].tolist(), size)
            for k in lows
            if n - size - k in highs
            for short, long in [sorted((lows[k], highs[n - size - k]), key=len)]
            for a, b in pairwise([*range(0, len(short), 1 << 22), len(short)])
            for limit in limits
        ]

        def work(task: tuple[Ints, Ints, int, int]) -> int:
            return int(merging.pairs_up_to(task[0], task[1], task[2] - task[3]))

        up_to = dict.fromkeys(limits, 0)
        for task, pairs in zip(
            tasks, runner.stream(work, tasks, [2 * _SCAN_NS * len(task[0]) for task in tasks])
        ):
            up_to[task[2]] += pairs
        total = math.prod(self._ways)
        outer = min(up_to[low_end] + total - up_to[under_high], total)
        return [up_to[left_end] / total, (total - up_to[under_right]) / total, outer / total, 1.0]
