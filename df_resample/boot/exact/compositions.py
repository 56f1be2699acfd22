"""Every composition of one unit's draws, with its multinomial weight (Diaconis and Holmes 1994)."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.bins import Weighted
from ...core.exhaustive import MOST_LISTED, Tour, spread_ranks
from ...kernels.draws.drawn_rows import BOOTKNIFE
from ...kernels.exact import compositions
from ...kernels.exact.compositions import Items
from ...kernels.intrinsics import LANES
from ...kernels.jit import Floats, Ints, Words
from ...kernels.layout import offsets_of, sizes_of
from ...runtime.costs import NS
from ...runtime.scheduler import BUFFER, LONGEST_NS, Runner
from ..statistics.estimator import Estimator

_FEW_FACTORS = 50  # a binomial coefficient with fewer is quick to find exactly


class Piece(NamedTuple):
    """Compositions of consecutive ranks."""

    first: int
    size: int


class Visited(NamedTuple):
    """Of each of some compositions."""

    values: Floats  # the estimator's
    weights: Floats
    drawn: Words  # a bit for each of the first 64 items


def _log_ways(items: int, draws: int) -> float:
    """The number of compositions, C(items + draws - 1, draws), as a power of ten."""
    factors = min(items - 1, draws)
    if factors < _FEW_FACTORS:
        return math.log10(math.comb(items + draws - 1, factors))
    return (math.lgamma(items + draws) - math.lgamma(draws + 1) - math.lgamma(items)) / math.log(10)


class Compositions:
    """Those of one unit. Where they are many, equal rows count as one item that is drawn more often."""

    def __init__(self, estimator: Estimator, unit: int, merge_ties: bool = True) -> None:
        self.estimator = estimator
        self.unit = unit
        self._additive = estimator.additive()
        design = estimator.design
        cells = estimator.sampling.cells
        first, end = design.bounds[unit : unit + 2]
        self.draws = cells.draws[first:end].copy()  # of each cell
        self._knifed = cells.kinds[first:end] == BOOTKNIFE

        ends = design.offsets[first : end + 1]
        sizes = sizes_of(ends)
        self.slots = np.arange(ends[0], ends[-1])  # one for each item
        self.offsets = ends - ends[0]  # the items of each cell
        self.log_chances = -np.log(np.repeat(sizes, sizes))  # of each item, in one draw
        if merge_ties and design.slots is None and self.log_size > math.log10(MOST_LISTED):
            self._merge_ties()

        self.cost = NS.composition_step
        finishes_quickly = self._additive is not None and estimator.terms == 1
        if not finishes_quickly:
            self.cost += estimator.costs(np.full(design.count, self.draws.sum()))[unit]

    def _merge_ties(self) -> None:
        """The rows are sorted by their values, so equal ones lie together."""
        rows = self.estimator.design.rows
        is_new = np.zeros(len(self.slots), bool)
        for role in rows.columns:
            is_new[1:] |= np.diff(rows[role][self.slots]) != 0
        is_new[self.offsets[:-1]] = True
        kept = np.flatnonzero(is_new)
        copies = np.diff(kept, append=len(is_new))
        self.log_chances = self.log_chances[kept] + np.log(copies)
        self.slots = self.slots[kept]
        self.offsets = np.searchsorted(kept, self.offsets)

    @property
    def log_size(self) -> float:
        return sum(map(_log_ways, sizes_of(self.offsets).tolist(), self.draws.tolist()))

    @cached_property
    def items(self) -> Items:
        ways = [math.comb(k + n - 1, n) for k, n in zip(sizes_of(self.offsets).tolist(), self.draws.tolist())]
        log_factorials = np.array([math.lgamma(k + 1) for k in range(self.draws.max() + 1)])
        return Items(self.offsets, self.draws, np.array(ways), self.log_chances, log_factorials)

    @property
    def size(self) -> int:
        return int(self.items.ways.prod())

    @cached_property
    def _features(self) -> Floats:
        """What the tour adds up for each item, padded to whole vectors."""
        if self._additive is None:
            return np.empty((len(self.slots), 0))
        features = self._additive.features(self.slots)
        width = features.shape[1]
        padded = np.zeros((len(self.slots), math.ceil(width / LANES) * LANES))
        padded[:, :width] = features
        return padded

    def pieces(self) -> list[Piece]:
        numbers_held = self.draws.sum() if self._additive is None else self._features.shape[1]
        most = min(BUFFER / max(numbers_held, 1), LONGEST_NS / self.cost)
        step = max(int(most), 1)
        return [Piece(first, min(step, self.size - first)) for first in range(0, self.size, step)]

    def visit(self, piece: Piece) -> Visited:
        """A function of sums has them updated along the tour. Any other statistic is given the draws."""
        n = self.draws.sum()
        units = np.full(piece.size, self.unit)
        listed = np.empty((piece.size if self._additive is None else 0, n), np.int64)
        sums, log_weights, drawn = compositions.tour(
            self.items, self._features, piece.first, piece.size, listed
        )
        weights = np.exp(log_weights, out=log_weights)
        if self._additive is not None:
            return Visited(self._additive.finish(sums, units, n), weights, drawn)
        if self._knifed.any():
            weights *= self._bootknife_factors(listed)
        ends = offsets_of(np.full(piece.size, n))
        return Visited(self.estimator.evaluate(units, self.slots[listed.ravel()], ends), weights, drawn)

    def _bootknife_factors(self, listed: Ints) -> Floats:
        """How many times likelier the bootknife makes each composition than the bootstrap does.

        If the shunned slot is one of an item's k, each draw of that item is (k - 1)/k times as likely, and
        every draw is from n - 1 slots in place of n.
        """
        items = len(self.slots)
        codes = listed + items * np.arange(len(listed))[:, None]
        times_drawn = np.bincount(codes.ravel(), minlength=items * len(listed)).reshape(-1, items)
        chance_shunned = np.exp(self.log_chances)
        k = np.rint(chance_shunned * np.repeat(self.draws, sizes_of(self.offsets))).clip(1)
        by_item = chance_shunned * ((k - 1) / k) ** times_drawn
        by_cell = np.add.reduceat(by_item, self.offsets[:-1], axis=1)
        n = self.draws[self._knifed]
        return (by_cell[:, self._knifed] * (n / (n - 1)) ** n).prod(axis=1)

    def _costs(self, pieces: list[Piece]) -> list[float]:
        return [piece.size * self.cost for piece in pieces]

    def gathered(self, pieces: list[Piece], runner: Runner) -> Visited:
        parts = runner.run(self.visit, pieces, self._costs(pieces))
        return Visited(*map(np.concatenate, zip(*parts)))

    def tour(self, split: Callable[[Floats, Floats, Words], list[Weighted]], runner: Runner) -> Tour:
        """`split` makes the distributions from the fields of `Visited`."""

        def produce(piece: Piece) -> list[Weighted]:
            return split(*self.visit(piece))

        def probe() -> list[Weighted]:
            singles = [Piece(int(rank), 1) for rank in spread_ranks(self.size)]
            return split(*self.gathered(singles, runner))

        pieces = self.pieces()
        return Tour(pieces, self._costs(pieces), produce, self.size, probe)
