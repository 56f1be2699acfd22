"""Choosing each unit's method, and running it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import TypeVar

import numpy as np

from ..kernels.jit import Array, Floats, Ints
from ..kernels.layout import Batch
from ..kernels.statistics.families import RIGHT
from ..kernels.statistics.tally import count_tails
from ..runtime.pieces import Source, pack
from ..runtime.scheduler import LONGEST_NS, Runner
from .adjust.evidence import Standard
from .exact import exact_plan
from .importance.p_values import estimate_tails
from .null import DesignNull, Needs, Null
from .sampling.distinct import Distinct, finite_populations, may_repeat
from .sampling.early_stopping import count_until_settled
from .tails import DISTINCT, EXACT, IMPORTANCE, MONTE_CARLO, UNUSED, Tails

R = TypeVar("R")

_DISTINCT_UP_TO = 1000  # times the resamples; beyond it, too few arrangements repeat to matter
_SURELY_DRAWN = 32  # replicates of a test that may stop early


@dataclass(frozen=True)
class Effort:
    method: str
    resamples: int
    plus_one: bool
    by_rows: bool = False  # see `Needs`
    alpha: float | None = None
    tail: int | None = None  # the one that is held against alpha; None for twice the smaller
    most: int | None = None

    @property
    def limit(self) -> int:
        """The most replicates that a unit draws."""
        return self.most or self.resamples

    def methods(self, arrangements: Callable[[], Ints], units: int) -> Ints:
        """Each unit's. `arrangements` counts them (-1 past Int64), and is called only if that matters."""
        if self.method == "exact":
            return np.full(units, EXACT)
        methods = np.full(units, MONTE_CARLO)
        if self.method == "monte_carlo":
            return methods
        counts = arrangements()
        total = np.where(counts < 0, np.inf, counts)
        if self.method == "importance":
            methods[:] = IMPORTANCE
        elif self.alpha is None:  # stopping early needs independent replicates
            most_distinct = np.inf if self.method == "distinct" else _DISTINCT_UP_TO * self.resamples
            methods[total <= most_distinct] = DISTINCT
        methods[total <= self.resamples] = EXACT
        return methods


class Procedure:
    """The chosen units of a null distribution, each with its method."""

    def __init__(
        self, null: Null, units: Ints, effort: Effort, describe: Callable[[int], str], runner: Runner
    ) -> None:
        self.null = null
        self.units = units
        self.effort = effort
        self.describe = describe
        self.runner = runner
        self.methods = np.full(null.count, UNUSED)
        self.methods[units] = effort.methods(lambda: null.arrangements[0], null.count)[units]
        self._checked = self.methods == DISTINCT  # the units whose arrangements have to be told apart
        if self._checked.any():
            self._checked &= may_repeat(null, effort.resamples)

    @property
    def exact_units(self) -> Ints:
        return self.units[self.methods[self.units] == EXACT]

    @property
    def _sampled_units(self) -> Ints:
        return self.units[self.methods[self.units] != EXACT]

    @property
    def independent_units(self) -> Ints:
        """The sampled units whose draws are not checked for repeats."""
        sampled = self._sampled_units
        return sampled[~self._checked[sampled]]

    @cached_property
    def source(self) -> Source:
        effort = self.effort
        printed = self._checked if self._checked.any() else None
        source = self.null.sampled(Needs(effort.limit, effort.by_rows, printed), self.runner)
        surely_drawn = effort.limit if effort.alpha is None else _SURELY_DRAWN
        return source.require_affordable(self._sampled_units, surely_drawn)

    @cached_property
    def _distinct(self) -> Distinct:
        return Distinct(self.null, self.source, self.effort.resamples, self.effort.plus_one, self.runner)

    @property
    def tourable(self) -> DesignNull:
        assert isinstance(self.null, DesignNull)
        return self.null

    @cached_property
    def _tour(self) -> Source:
        return self.tourable.toured()

    @cached_property
    def standard(self) -> Standard:
        return self.null.standard()

    def distinct_batches(self, reduce: Callable[[Batch, Array], R]) -> Iterator[R]:
        """A unit's distinct replicates are one task. A long one shares its own work out to the threads."""
        units = self.units[self._checked[self.units]]
        if not len(units):
            return
        distinct = self._distinct
        counts = np.full(len(units), self.effort.resamples)
        batches, costs = pack(units, np.zeros_like(units), counts, distinct.costs[units])

        def work(batch: Batch) -> R:
            return reduce(batch, distinct.rows(batch.units).ravel())

        def is_long(at: int) -> bool:
            return len(batches) == 1 or costs[at] > LONGEST_NS

        for long, run in groupby(range(len(batches)), is_long):
            which = list(run)
            tasks = [batches[at] for at in which]
            yield from map(work, tasks) if long else self.runner.stream(work, tasks, costs[which])

    def count(self, only: Ints | None = None) -> Tails:
        """With `only`, the other units have their methods, and their counts are left to the caller."""
        if only is not None:
            tails = Procedure(self.null, only, self.effort, self.describe, self.runner).count()
            tails.methods[:] = self.methods
            self._note_populations(tails)
            return tails
        tails = Tails.empty(self.null.count)
        tails.methods[:] = self.methods
        plan = None
        if len(exact := self.exact_units):  # planned first, so that it is refused before any work
            plan = exact_plan.Plan(self.tourable, exact, self.describe)
        if len(weighted := self.units[self.methods[self.units] == IMPORTANCE]):
            reflected = self.effort.tail is not None
            estimate_tails(self.null, weighted, self.effort.resamples, reflected, tails, self.runner)
        elif len(independent := self.independent_units):
            self._count_independent(independent, tails)
        if self._checked.any():
            self._count_distinct(tails)
        if plan is not None:
            plan.count(tails, self.runner)
        return tails

    def _count_independent(self, units: Ints, tails: Tails) -> None:
        effort, source, cuts = self.effort, self.source, self.null.cuts
        if effort.alpha is None:
            tails.add(source, cuts, source.plan(units, 0, effort.resamples, self.runner.threads), self.runner)
            return
        tail = RIGHT if self.null.one_sided else effort.tail
        undecided = count_until_settled(
            source, cuts, units, effort.alpha, tail, effort.limit, tails, self.runner
        )
        tails.undecided[undecided] = True

    def _count_distinct(self, tails: Tails) -> None:
        def counted(batch: Batch, values: Array) -> tuple[Ints, Ints]:
            return batch.units, count_tails(values, self.null.cuts, batch)

        for units, counts in self.distinct_batches(counted):
            tails.record(units, counts)
        self._note_populations(tails)

    def _note_populations(self, tails: Tails) -> None:
        if self._checked.any():
            populations = finite_populations(self.null, self.effort.plus_one)
            tails.population[self._checked] = populations[self._checked]

    def row_costs(self, toured: bool) -> Floats:
        """Of one replicate of each unit, as `rows` makes them."""
        if toured:
            return self._tour.costs
        if self._checked.any():
            return np.where(self._checked, self._distinct.costs, self.source.costs)
        return self.source.costs

    def rows(self, units: Ints, toured: bool) -> Array:
        """All the replicates of some units, as rows: their tours, which must be equally long, or samples."""
        if toured:
            tour = self._tour
            return self._drawn(tour, exact_plan.pieces(self.tourable.design, units, tour), len(units))
        checked = self._checked[units]
        if checked.all():
            return self._distinct.rows(units)
        if not checked.any():
            return self._drawn(
                self.source,
                self.source.plan(units, 0, self.effort.resamples, self.runner.threads),
                len(units),
            )
        out = np.empty((len(units), self.effort.resamples), self.null.observed.dtype)
        out[checked] = self.rows(units[checked], toured)
        out[~checked] = self.rows(units[~checked], toured)
        return out

    def _drawn(self, source: Source, planned: tuple[list[Batch], Floats], rows: int) -> Array:
        return np.concatenate(self.runner.run(source.draw, *planned)).reshape(rows, -1)
