"""Exact tails of a sum by convolution, where the scores lie on a grid."""

import math
from itertools import pairwise

import numpy as np

from ...kernels.exact import convolution
from ...kernels.jit import Floats, Ints
from ...kernels.layout import offsets_of
from ...runtime.costs import NS
from ...runtime.scheduler import LONGEST_NS, Runner
from .integer_sums import Cell, Chances, Cuts

_MOST_ENTRIES = 300_000_000
_MOST_COUNTED = 64  # scores of a cell whose subsets may be fewer than its possible sums
_CALLS_PER_TASK = 4  # the scores differ in cost, so an average call is kept well short of the longest task
_LEAST_CHANCE = np.finfo(float).tiny  # a tail holds the observed sum, even where its chance underflows


class _Table:
    """For one cell: row k holds the law of the sum of k scores.

    Its least and its greatest values are handled in closed form, however many they are.
    """

    def __init__(self, cell: Cell, step: int) -> None:
        values = cell.scores // step
        self.n = cell.n
        self.size = len(values)
        self.greatest = int(values[-1])
        self.first = int(np.searchsorted(values, 1))  # the first value above the least
        self.last = int(np.searchsorted(values, values[-1]))  # the first of the greatest

        # The running sums may wrap, but the sums of at most n values that are read off them do not.
        self.prefix = offsets_of(values)
        taken = np.arange(min(self.n, self.last) + 1)
        seen = np.minimum(self.last, self.size - self.n + taken)
        greatest_sums = self.prefix[seen] - self.prefix[seen - taken]
        least_sums = self.prefix[taken]
        self.widths = greatest_sums - least_sums + 1  # of the rows
        self.width = int(values[self.size - self.n :].sum()) + 1  # of the law
        self.entries = self.widths.sum(dtype=float)

        per_score = NS.convolution_entry_update * self.entries + NS.convolution_row_update * self.n
        self.cost = (self.last - self.first) * per_score + NS.convolution_entry * (self.entries + self.width)

    @property
    def possible_sums(self) -> int:
        """At most so many entries of its law are not 0."""
        if self.size > _MOST_COUNTED:
            return self.width
        return min(self.width, math.comb(self.size, self.n))

    def _filled(self, starts: Ints, runner: Runner) -> Floats:
        """The rows, end to end, for the scores below the greatest."""
        table = np.zeros(starts[-1])
        table[starts[:-1][: self.first + 1]] = 1  # any number of the least scores add up to 0
        calls = int(_CALLS_PER_TASK * self.cost / LONGEST_NS) + 1
        edges = np.unique(np.linspace(self.first, self.last, calls + 1).astype(int)).tolist()
        for a, b in pairwise(edges):
            runner.call(
                lambda: convolution.add_rows(table, starts, self.prefix, self.n, a, b), self.cost / len(edges)
            )
        return table

    def law(self, runner: Runner) -> Floats:
        """A mixture of the rows: the number taken from below the greatest is hypergeometric."""
        starts = offsets_of(self.widths)
        table = self._filled(starts, runner)
        taken = np.arange(len(self.widths))
        chances = convolution.hypergeometric_law(self.n, self.last, self.size)[: len(taken)]
        least_sums = self.prefix[taken] + (self.n - taken) * float(self.greatest)
        places = np.minimum(least_sums, self.width).astype(np.int64)
        out = np.zeros(self.width)
        cost = NS.convolution_mix_entry * self.entries
        runner.call(lambda: convolution.mix_rows(table, starts, places, chances, out), cost)
        return out


def _convolved(law: Floats, other: Floats, runner: Runner) -> Floats:
    out = np.zeros(len(law) + len(other) - 1)
    per_entry = NS.convolution_term * len(law)
    step = max(int(LONGEST_NS / per_entry), 1)
    for at in range(0, len(other), step):
        cost = per_entry * np.count_nonzero(other[at : at + step])
        runner.call(lambda: convolution.convolve(law, other, at, at + step, out), cost)
    return out


class Convolution:
    def __init__(self, cells: list[Cell]) -> None:
        self.step = int(np.gcd.reduce(np.concatenate([cell.scores for cell in cells]))) if cells else 1
        self.cost = 0.0
        self._tables = []
        width = 1  # of the law so far
        for cell in sorted(cells, key=lambda cell: (cell.scores[-1], len(cell.scores))):  # narrow ones first
            table = _Table(cell, self.step)
            convolving = NS.convolution_term * width * (table.possible_sums + 2)
            self.cost += NS.convolution_cell + table.cost + convolving
            width += table.width - 1
            if table.entries + 3 * width > _MOST_ENTRIES:  # two laws and their convolution
                self.cost = math.inf
                break
            self._tables.append(table)

    def law(self, runner: Runner) -> Floats:
        """The chance of each multiple of `step`."""
        law = np.ones(1)
        for table in self._tables:
            law = _convolved(law, table.law(runner), runner)
        return law

    def _entries_up_to(self, limit: int) -> int:
        return max(limit // self.step + 1, 0)

    def tails(self, cuts: Cuts, runner: Runner) -> Chances:
        law = self.law(runner)
        total = law.sum()
        left = law[: self._entries_up_to(cuts.left)].sum()
        right = law[self._entries_up_to(cuts.right - 1) :].sum()
        below = self._entries_up_to(cuts.below)
        above = self._entries_up_to(cuts.above - 1)
        outer = total if below >= above else law[:below].sum() + law[above:].sum()
        return Chances(max(left, _LEAST_CHANCE), max(right, _LEAST_CHANCE), max(outer, _LEAST_CHANCE), total)
