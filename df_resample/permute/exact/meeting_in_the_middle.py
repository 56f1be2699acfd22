"""Exact tails of a sum by meeting in the middle, for scores on no grid.

The rows are cut in two, and each half lists its subset sums, sorted and by size. A scan of two such lists
counts the pairs under a limit. Where the lists would not fit in memory, a few rows are kept out of both
and enumerated.
"""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...kernels.exact import merging
from ...kernels.jit import Ints
from ...runtime.costs import NS
from ...runtime.limits import memory
from ...runtime.scheduler import Runner
from .integer_sums import SUM_BOUND, Cell, Chances, Cuts

_SUM_BYTES = 8
_MOST_BYTES = 2.4e9
_MOST_APART = 14
_MOST_TRIED = 64  # rows of a cell in which every cut is priced
_USUAL_LIMITS = 3  # that differ, of the four cuts
_MOST_SCANNED = 1 << 22  # sums of the shorter list, in one task

_Shapes = tuple[tuple[int, int], ...]  # the size and the n of each cell


class _Cut(NamedTuple):
    """Of one cell's rows, the first `left` join the cells before it, and the next `apart` join neither half."""

    cost: float
    cell: int
    left: int
    apart: int


class _Scan(NamedTuple):
    """Count the pairs of a sum from each list that, with the rows apart, come to at most `limit`."""

    short: Ints
    long: Ints
    limit: int
    sum_apart: int

    def pairs(self) -> int:
        return int(merging.pairs_up_to(self.short, self.long, self.limit - self.sum_apart))


def _sizes(rows: int, n: int, elsewhere: int) -> range:
    """How many of n can be chosen from these rows, when the rest are chosen from `elsewhere` others."""
    return range(max(n - elsewhere, 0), min(n, rows) + 1)


def _extend(base: Ints, scores: Ints, n: int, elsewhere: int, runner: Runner) -> dict[int, Ints]:
    """By size: the sums of a value of `base` and a subset of `scores` that `elsewhere` more rows can bring to n."""
    rows = len(scores)
    lists = {0: base}
    held = {0: len(base)}  # how much of each list is filled
    for seen, score in enumerate(scores.tolist(), 1):
        wanted = _sizes(seen, n, elsewhere + rows - seen)
        for k in reversed(wanted):
            if k == 0:
                continue
            if k not in lists:
                seen_at_last = min(rows, elsewhere + rows - n + k)  # after that, k are too few
                lists[k] = np.empty(len(base) * math.comb(seen_at_last, k), np.int64)
                held[k] = 0
            runner.checkpoint()
            merging.merge_into(lists[k], held[k], lists[k - 1][: held[k - 1]], score)
            held[k] += held[k - 1]
        lists = {k: lists[k] for k in wanted}
    return lists


def _price(shapes: _Shapes, at: int, left: int, apart: int) -> float:
    """The cost of a cut, or infinity if its lists do not fit in memory."""
    size, n = shapes[at]
    held = peak = merged = 0  # subset sums
    for rows, whole_cells in (left, shapes[:at]), (size - left - apart, shapes[at + 1 :]):
        base = math.prod(math.comb(*shape) for shape in whole_cells)
        sizes = _sizes(rows, n, size - rows)
        listed = base * sum(math.comb(rows, k) for k in sizes)
        held += listed
        peak += listed + (base if rows else base // 2)
        merged += 2 * base + base * sum(math.comb(rows + 1, k + 1) for k in sizes)
    if _SUM_BYTES * peak > min(_MOST_BYTES, memory()):
        return math.inf
    listing = NS.halves_setup + NS.halves_merge_call * size * n + NS.halves_merge_sum * merged
    scanning = _USUAL_LIMITS * NS.halves_scan_sum * held * 2.0**apart
    return listing + scanning


def _lefts_to_try(rows: int) -> Iterable[int]:
    if rows <= _MOST_TRIED:
        return range(rows + 1)
    return {0, rows // 4, rows // 2, 3 * rows // 4}


@lru_cache(maxsize=1024)
def _best_cut(shapes: _Shapes) -> _Cut:
    """The cheapest cut among those with the fewest rows apart that fit in memory."""
    best = _Cut(math.inf, 0, 0, 0)
    for apart in range(_MOST_APART + 1):
        for at, (size, _) in enumerate(shapes):
            for left in _lefts_to_try(size - apart):
                best = min(best, _Cut(_price(shapes, at, left, apart), at, left, apart))
        if best.cost < math.inf:
            break
    return best


class Halves:
    def __init__(self, cells: list[Cell]) -> None:
        self._cells = sorted(cells, key=lambda cell: (len(cell.scores), cell.n, cell.scores.tolist()))
        self._shapes = tuple((len(cell.scores), cell.n) for cell in self._cells)
        self._cut = _best_cut(self._shapes)
        self.cost = self._cut.cost

    def _half(self, is_second: bool, runner: Runner) -> dict[int, Ints]:
        """Its sorted sums, by the number of rows that they take from the cell that is cut."""
        cut = self._cut
        shared = self._cells[cut.cell]
        if is_second:
            whole_cells = self._cells[cut.cell + 1 :]
            scores = shared.scores[cut.left + cut.apart :]
        else:
            whole_cells = self._cells[: cut.cell]
            scores = shared.scores[: cut.left]
        base = np.zeros(1, np.int64)
        for cell in whole_cells:
            base = _extend(base, cell.scores, cell.n, 0, runner)[cell.n]
        return _extend(base, scores, shared.n, len(shared.scores) - len(scores), runner)

    def _scans(self, first: dict[int, Ints], second: dict[int, Ints], limits: list[int]) -> Iterator[_Scan]:
        """For every way to share the cut cell's n among the two halves and the rows apart."""
        cut = self._cut
        shared = self._cells[cut.cell]
        apart = shared.scores[cut.left : cut.left + cut.apart].tolist()
        subsets = (subset for size in range(cut.apart + 1) for subset in combinations(apart, size))
        for subset in subsets:
            for in_first in first:
                in_second = shared.n - len(subset) - in_first
                if in_second not in second:
                    continue
                short, long = sorted((first[in_first], second[in_second]), key=len)
                for top in range(0, len(short), _MOST_SCANNED):
                    for limit in limits:
                        yield _Scan(short[top : top + _MOST_SCANNED], long, limit, sum(subset))

    def _count_up_to(self, limits: list[int], runner: Runner) -> list[int]:
        """How many arrangements have a sum of at most each limit."""
        # A limit is held to the range of the sums, so that less a sum it fits an Int64.
        limits = [min(max(limit, -1), SUM_BOUND) for limit in limits]
        half_cost = self.cost / 2 / (1 + 2**self._cut.apart)
        first, second = runner.run(lambda is_second: self._half(is_second, runner), (False, True), half_cost)
        scans = list(self._scans(first, second, sorted(set(limits))))
        costs = [2 * NS.halves_scan_sum * len(scan.short) for scan in scans]  # of two lists
        counts = dict.fromkeys(limits, 0)
        for scan, pairs in zip(scans, runner.stream(_Scan.pairs, scans, costs)):
            counts[scan.limit] += pairs
        return [counts[limit] for limit in limits]

    def tails(self, cuts: Cuts, runner: Runner) -> Chances:
        limits = [cuts.left, cuts.right - 1, cuts.below, cuts.above - 1]
        left, not_right, below, not_above = self._count_up_to(limits, runner)
        total = math.prod(math.comb(size, n) for size, n in self._shapes)
        right = total - not_right
        outer = min(below + total - not_above, total)
        return Chances(left / total, right / total, outer / total, 1.0)
