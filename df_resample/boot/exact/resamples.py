"""The exhaustive bootstrap: every composition of the draws, with its multinomial weight."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cached_property
from itertools import pairwise, product
from typing import Any

import numpy as np

from ...core.exhaustive import MOST_LISTED, Exhaustive, Tour, Weighted, long_form, spread_ranks
from ...errors import ResampleValueError
from ...kernels.draws.drawn_rows import BOOTKNIFE
from ...kernels.exact import compositions
from ...kernels.exact.compositions import Items
from ...kernels.intrinsics import LANES
from ...kernels.jit import Array, Floats, Ints, Words
from ...kernels.layout import offsets_of, sizes_of
from ...runtime.limits import require_memory, require_reach
from ...runtime.scheduler import BUFFER, LONGEST_NS, Runner
from ..contrast import Contrast
from ..intervals import Distributions, pivots
from ..statistics.estimator import Estimator
from ..statistics.sums import SumsEstimator
from ..summary import Summary, defined

_MOST_IN_AN_ARM = 1 << 23
_INSTEAD = 'Use method="monte_carlo".'


def _log_ways(items: int, draws: int) -> float:
    if min(items - 1, draws) < 50:
        return math.log10(math.comb(items + draws - 1, min(items - 1, draws)))
    return (math.lgamma(items + draws) - math.lgamma(draws + 1) - math.lgamma(items)) / math.log(10)


class Compositions:
    """Those of one unit. Where they are many, equal rows count as one item that is drawn more often."""

    def __init__(self, estimator: Estimator, unit: int, merge_ties: bool = True) -> None:
        self.estimator, self.unit = estimator, unit
        design, cells = estimator.design, estimator.sampling.cells
        ends = design.offsets[design.bounds[unit] : design.bounds[unit + 1] + 1]
        self.draws = cells.draws[design.bounds[unit] : design.bounds[unit + 1]].copy()
        self._knifed = cells.kinds[design.bounds[unit] : design.bounds[unit + 1]] == BOOTKNIFE
        self.slots, self.offsets = np.arange(ends[0], ends[-1]), ends - ends[0]
        self.log_chances = -np.log(np.repeat(sizes_of(ends), sizes_of(ends)))
        if merge_ties and design.slots is None and self.log_size > math.log10(MOST_LISTED):
            heads = np.zeros(len(self.slots), bool)
            for role in design.rows.columns:  # the rows are sorted by their values
                heads[1:] |= np.diff(design.rows[role][self.slots]) != 0
            heads[self.offsets[:-1]] = True
            first = np.flatnonzero(heads)
            self.log_chances = self.log_chances[first] + np.log(np.diff(first, append=len(heads)))
            self.slots, self.offsets = self.slots[first], np.searchsorted(first, self.offsets)
        n = np.full(design.count, self.draws.sum())
        self.cost = (
            25.0
            if isinstance(estimator, SumsEstimator) and estimator.terms == 1
            else 25 + estimator.costs(n)[unit]
        )

    @property
    def log_size(self) -> float:
        return sum(map(_log_ways, sizes_of(self.offsets).tolist(), self.draws.tolist()))

    @cached_property
    def items(self) -> Items:
        ways = [math.comb(k + n - 1, n) for k, n in zip(sizes_of(self.offsets).tolist(), self.draws.tolist())]
        factorials = np.array([math.lgamma(k + 1) for k in range(self.draws.max() + 1)])
        return Items(self.offsets, self.draws, np.array(ways), self.log_chances, factorials)

    @property
    def size(self) -> int:
        return int(self.items.ways.prod())

    @cached_property
    def _features(self) -> Floats:
        if not isinstance(self.estimator, SumsEstimator):
            return np.empty((len(self.slots), 0))
        columns, pairs = self.estimator.table
        mine = columns[:, self.slots]
        features = np.zeros((len(self.slots), -(-len(pairs) // LANES) * LANES))
        features[:, : len(pairs)] = (mine[pairs[:, 0]] * mine[pairs[:, 1]]).T
        return features

    def pieces(self) -> list[tuple[int, int]]:
        width = self._features.shape[1] or self.draws.sum()
        step = max(int(min(BUFFER / max(width, 1), LONGEST_NS / self.cost)), 1)
        return [(first, min(step, self.size - first)) for first in range(0, self.size, step)]

    def values(self, first: int, count: int) -> tuple[Floats, Floats, Words]:
        """The estimator's values, the weights and the bits of the drawn items."""
        estimator, n, units = self.estimator, self.draws.sum(), np.full(count, self.unit)
        listed = np.empty((0 if isinstance(estimator, SumsEstimator) else count, n), np.int64)
        sums, logs, drawn = compositions.tour(self.items, self._features, first, count, listed)
        weights = np.exp(logs, out=logs)
        if isinstance(estimator, SumsEstimator):
            return estimator.finish(sums, units, n), weights, drawn
        if self._knifed.any():
            weights *= self._bootknife_factors(listed)
        return (
            estimator.evaluate(units, self.slots[listed.ravel()], offsets_of(np.full(count, n))),
            weights,
            drawn,
        )

    def _bootknife_factors(self, listed: Ints) -> Floats:
        """How many times likelier the bootknife makes each composition than the bootstrap does.

        If the shunned slot is one of an item's k, each draw of that item is (k - 1)/k times as likely, and
        every draw is from n - 1 slots in place of n.
        """
        items, n = len(self.slots), self.draws[self._knifed]
        codes = listed + items * np.arange(len(listed))[:, None]
        counts = np.bincount(codes.ravel(), minlength=items * len(listed)).reshape(-1, items)
        chances = np.exp(self.log_chances)
        slots = np.rint(chances * np.repeat(self.draws, sizes_of(self.offsets))).clip(1)
        by_cell = np.add.reduceat(chances * ((slots - 1) / slots) ** counts, self.offsets[:-1], axis=1)
        return (by_cell[:, self._knifed] * (n / (n - 1)) ** n).prod(axis=1)

    def gathered(self, pieces: list[tuple[int, int]], runner: Runner) -> list[Any]:
        parts = runner.run(
            lambda piece: self.values(*piece), pieces, [count * self.cost for _, count in pieces]
        )
        return [np.concatenate(each) for each in zip(*parts)]

    def tour(self, split: Callable[..., list[Weighted]], runner: Runner) -> Tour:
        """`split` makes the distributions from what `values` returns."""
        pieces = self.pieces()
        return Tour(
            pieces,
            [count * self.cost for _, count in pieces],
            lambda piece: split(*self.values(*piece)),
            self.size,
            lambda: split(*self.gathered([(int(rank), 1) for rank in spread_ranks(self.size)], runner)),
        )


class Resamples:
    """All the resamples of one group: of its rows, or every pair of its two arms' resamples."""

    def __init__(self, contrast: Contrast, group: int, where: Callable[[], str]) -> None:
        units = [2 * group, 2 * group + 1] if contrast.two_arms else [group]
        self.contrast, self.arms = contrast, [Compositions(contrast.estimator, unit) for unit in units]
        logs = [arm.log_size for arm in self.arms]
        each = (10.0 * contrast.estimator.width if contrast.two_arms else self.arms[0].cost) * 2  # two passes
        too_large = contrast.two_arms and max(logs) > math.log10(_MOST_IN_AN_ARM)
        draws = sum(int(arm.draws.sum()) for arm in self.arms)
        if draws > 10**7:
            raise ResampleValueError(
                f"An exact bootstrap takes at most 10,000,000 draws, not {draws:,}. {_INSTEAD}"
            )
        require_reach(sum(logs), math.inf if too_large else each, "compositions", where, _INSTEAD)
        self.size = math.prod(arm.size for arm in self.arms)
        self.cost = self.size * each

    def tour(self, split: Callable[[Floats, Floats], list[Weighted]], runner: Runner) -> Tour:
        if len(self.arms) == 1:
            return self.arms[0].tour(lambda values, weights, _: split(values, weights), runner)
        (control, below, _), (treated, above, _) = (arm.gathered(arm.pieces(), runner) for arm in self.arms)

        def produce(rows: tuple[Any, Any]) -> list[Weighted]:
            values = self.contrast.combine(control[None, rows[0]], treated[rows[1], None])
            return split(
                values.reshape(-1, values.shape[-1]), np.outer(above[rows[1]], below[rows[0]]).ravel()
            )

        def cut(size: int, step: int) -> list[slice]:
            return [slice(a, b) for a, b in pairwise([*range(0, size, step), size])]

        tasks = list(product(cut(len(below), BUFFER), cut(len(above), max(BUFFER // len(below), 1))))
        probe = spread_ranks(len(below))[:64], spread_ranks(len(above))[-64:]
        return Tour(tasks, 10.0 * self.size / len(tasks), produce, self.size, lambda: produce(probe))


class Exact(Distributions):
    """The distributions of a tour. The deviation is the distribution's own."""

    def __init__(self, tour: Tour, runner: Runner) -> None:
        self.all = Exhaustive(tour, runner)
        self.mean, self.deviation, self.undefined = self.all.mean, self.all.deviation, self.all.undefined

    def percentiles(self, levels: tuple[Fraction, Fraction] | Floats) -> Floats:
        return self.all.quantiles(np.broadcast_to(np.array(levels, float), (len(self.mean), 2)))

    def share_below(self, points: Floats, slack: Floats) -> Floats:
        edges = np.column_stack([np.nextafter(points - slack, -np.inf), points + slack])
        return self.all.chances_up_to(np.nan_to_num(edges)).mean(axis=1).round(12)


def _terms(terms: int) -> Callable[[Floats, Floats], list[Weighted]]:
    return lambda values, weights: [(defined(values[:, term]), weights) for term in range(terms)]


def exact_summaries(groups: dict[int, Resamples], summary: Summary, runner: Runner) -> Iterator[Floats]:
    terms = summary.estimate.shape[1]
    runner.expect(sum(resamples.cost for resamples in groups.values()))
    for group, resamples in groups.items():

        def studentize(
            values: Floats, weights: Floats, estimate: Floats = summary.estimate[group]
        ) -> list[Weighted]:
            return [(column, weights) for column in pivots(values[:, :terms], values[:, terms:], estimate).T]

        studentized = None if summary.variance is None else Exact(resamples.tour(studentize, runner), runner)
        yield summary.of(np.array([group]), Exact(resamples.tour(_terms(terms), runner), runner), studentized)


def exact_values(groups: dict[int, Resamples], terms: int, runner: Runner) -> dict[str, Array]:
    """The weighted distributions, in long form."""
    rows = terms * sum(min(resamples.size, MOST_LISTED) for resamples in groups.values())
    require_memory(100.0 * rows, f"{rows:,} replicates", "Take fewer groups at a time.")
    shown = {
        group: Exhaustive(each.tour(_terms(terms), runner), runner).shown() for group, each in groups.items()
    }
    return long_form([(group, term, one) for group in shown for term, one in enumerate(shown[group])])
