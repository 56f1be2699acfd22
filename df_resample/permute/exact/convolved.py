"""Exact tails of a sum by convolution, where the scores lie on a grid."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...kernels.exact import convolution
from ...kernels.jit import Floats, Ints
from ...kernels.layout import offsets_of
from ...runtime.scheduler import LONGEST_NS, Runner

_TERM_NS, _ROW_NS, _CELL_NS = 0.5, 10.0, 1e5
_MOST_ENTRIES = 300_000_000


class Cell(NamedTuple):
    """Choose n, at most half, of the scores."""

    scores: Ints  # ascending from 0
    n: int


class _Table:
    """For one cell. Its least and its greatest values are handled in closed form, however many they are."""

    def __init__(self, cell: Cell, step: int) -> None:
        values, n = cell.scores // step, cell.n
        self.n, self.size, self.greatest = n, len(values), int(values[-1])
        self.first, self.last = int(np.searchsorted(values, 1)), int(np.searchsorted(values, values[-1]))
        # The running sums may wrap, but the sums of at most n values that are read off them do not.
        self.prefix, taken = offsets_of(values), np.arange(min(n, self.last) + 1)
        seen = np.minimum(self.last, self.size - n + taken)
        self.widths = self.prefix[seen] - self.prefix[seen - taken] - self.prefix[taken] + 1
        self.width = int(values[self.size - n :].sum()) + 1
        self.entries = self.widths.sum(dtype=float)
        self.cost = (self.last - self.first) * (0.3 * _TERM_NS * self.entries + _ROW_NS * n) + 4 * (
            self.entries + self.width
        )

    def law(self, runner: Runner) -> Floats:
        starts, taken = offsets_of(self.widths), np.arange(len(self.widths))
        table, out = np.zeros(starts[-1]), np.zeros(self.width)
        table[starts[:-1][: self.first + 1]] = 1
        edges = np.unique(
            np.linspace(self.first, self.last, int(4 * self.cost / LONGEST_NS) + 2).astype(int)
        ).tolist()
        for a, b in pairwise(edges):
            runner.call(
                lambda: convolution.add_rows(table, starts, self.prefix, self.n, a, b), self.cost / len(edges)
            )
        chances = convolution.hypergeometric_law(self.n, self.last, self.size)[: len(taken)]
        places = np.minimum(self.prefix[taken] + (self.n - taken) * float(self.greatest), self.width).astype(
            np.int64
        )
        runner.call(lambda: convolution.mix_rows(table, starts, places, chances, out), self.entries)
        return out


class Convolution:
    def __init__(self, cells: list[Cell]) -> None:
        self.step = int(np.gcd.reduce(np.concatenate([cell.scores for cell in cells]))) if cells else 1
        self._tables, self.cost, width = [], 0.0, 1
        for cell in sorted(cells, key=lambda cell: (cell.scores[-1], len(cell.scores))):  # narrow ones first
            table = _Table(cell, self.step)
            terms = min(
                table.width,
                math.comb(min(table.size, 64), min(table.n, 32)) if table.size <= 64 else table.width,
            )
            self.cost += _CELL_NS + table.cost + _TERM_NS * width * (terms + 2)
            width += table.width - 1
            if table.entries + 3 * width > _MOST_ENTRIES:
                self.cost = math.inf
                break
            self._tables.append(table)

    def law(self, runner: Runner) -> Floats:
        """The chance of each multiple of `step`."""
        law = np.ones(1)
        for table in self._tables:
            other = table.law(runner)
            out, step = np.zeros(len(law) + len(other) - 1), max(int(LONGEST_NS / (_TERM_NS * len(law))), 1)
            for at in range(0, len(other), step):
                cost = _TERM_NS * len(law) * np.count_nonzero(other[at : at + step])
                runner.call(lambda: convolution.convolve(law, other, at, at + step, out), cost)
            law = out
        return law

    def tails(self, cuts: list[int], runner: Runner) -> list[float]:
        law = self.law(runner)
        left, right, below, above = (
            max((cut - rises) // self.step + 1, 0) for cut, rises in zip(cuts, (0, 1, 0, 1))
        )
        outer = law.sum() if below >= above else law[:below].sum() + law[above:].sum()
        tiny = np.finfo(float).tiny  # a tail holds the observed sum, even where its chance underflows
        return [max(law[:left].sum(), tiny), max(law[right:].sum(), tiny), max(outer, tiny), law.sum()]
