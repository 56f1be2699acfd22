"""Choosing each unit's method, and running it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import TypeVar

import numpy as np

from ..core.exhaustive import MOST_LISTED
from ..kernels.jit import Array, Floats, Ints
from ..kernels.layout import Batch, offsets_of
from ..kernels.segments import positions
from ..kernels.statistics.tally import count_tails
from ..runtime.limits import require_memory
from ..runtime.scheduler import LONGEST_NS, Runner, Source, pack
from .adjust.evidence import Standard
from .exact import exact_plan
from .null import DesignNull, Needs, Null
from .sampling.distinct import Distinct, finite_populations, may_repeat
from .sampling.early_stopping import count_until_settled
from .tails import DISTINCT, EXACT, MONTE_CARLO, UNUSED, Tails

R = TypeVar("R")

_DISTINCT_UP_TO = 1000  # times the resamples; beyond it, too few arrangements repeat to matter


@dataclass(frozen=True)
class Effort:
    method: str
    resamples: int
    plus_one: bool
    by_rows: bool = False  # see `Needs`
    alpha: float | None = None
    tail: int | None = None  # the one that is held against alpha; None for twice the smaller
    most: int | None = None

    def methods(self, arrangements: Callable[[], Ints], units: int) -> Ints:
        if self.method in ("monte_carlo", "exact"):
            return np.full(units, EXACT if self.method == "exact" else MONTE_CARLO)
        total = np.where((counts := arrangements()) < 0, np.inf, counts)
        distinct = (self.method == "distinct") | (total <= _DISTINCT_UP_TO * self.resamples)
        return np.where(
            total <= self.resamples, EXACT, np.where(distinct & (self.alpha is None), DISTINCT, MONTE_CARLO)
        )


class Engine:
    """The chosen units of a null distribution, each with its method."""

    def __init__(
        self, null: Null, units: Ints, effort: Effort, describe: Callable[[int], str], runner: Runner
    ) -> None:
        self.null, self.units, self.effort, self.describe, self.runner = null, units, effort, describe, runner
        self.methods = np.full(null.count, UNUSED)
        self.methods[units] = effort.methods(lambda: null.arrangements[0], null.count)[units]
        self.checked = self.methods == DISTINCT  # the units whose arrangements have to be told apart
        if self.checked.any():
            self.checked &= may_repeat(null, effort.resamples)

    def _sampled(self, checked: bool) -> Ints:
        return self.units[(self.methods[self.units] != EXACT) & (self.checked[self.units] == checked)]

    @cached_property
    def source(self) -> Source:
        m = self.effort.most or self.effort.resamples
        source = self.null.sampled(
            Needs(m, self.effort.by_rows, self.checked if self.checked.any() else None), self.runner
        )
        return source.require_affordable(
            self.units[self.methods[self.units] != EXACT], m if self.effort.alpha is None else 32
        )

    @cached_property
    def _distinct(self) -> Distinct:
        return Distinct(self.null, self.source, self.effort.resamples, self.effort.plus_one, self.runner)

    @property
    def _tourable(self) -> DesignNull:
        assert isinstance(self.null, DesignNull)
        return self.null

    @cached_property
    def _tour(self) -> Source:
        return self._tourable.toured()

    @cached_property
    def standard(self) -> Standard:
        return self.null.standard()

    def _distinct_batches(self, reduce: Callable[[Batch, Array], R]) -> Iterator[R]:
        """A unit's distinct replicates are one task. A long one shares its own work out to the threads."""
        if not len(units := self._sampled(checked=True)):
            return
        distinct, counts = self._distinct, np.full(len(units), self.effort.resamples)
        batches, costs = pack(units, 0 * units, counts, distinct.costs[units])

        def work(batch: Batch) -> R:
            return reduce(batch, distinct.rows(batch.units).ravel())

        for long, tasks in groupby(
            zip(batches, costs), lambda task: len(batches) == 1 or task[1] > LONGEST_NS
        ):
            some, spent = zip(*tasks)
            yield from map(work, some) if long else self.runner.stream(work, some, spent)

    def count(self) -> Tails:
        null, effort, tails = self.null, self.effort, Tails.empty(self.null.count)
        tails.methods[:] = self.methods
        toured = self.units[self.methods[self.units] == EXACT]
        plain = self._sampled(False)
        plan = exact_plan.Plan(self._tourable, toured, self.describe) if len(toured) else None
        if len(plain) and effort.alpha is not None:
            tail, most = 1 if null.one_sided else effort.tail, effort.most or effort.resamples
            tails.undecided[
                count_until_settled(
                    self.source, null.cuts, plain, effort.alpha, tail, most, tails, self.runner
                )
            ] = True
        elif len(plain):
            tails.add(self.source, null.cuts, self.source.plan(plain, 0, effort.resamples), self.runner)
        for units, counts in self._distinct_batches(
            lambda batch, values: (batch.units, count_tails(values, null.cuts, batch))
        ):
            tails.record(units, counts)
        if self.checked.any():
            tails.population[self.checked] = finite_populations(null, effort.plus_one)[self.checked]
        if plan is not None:
            plan.count(tails, self.runner)
        return tails

    def row_costs(self, toured: bool) -> Floats:
        if not toured and self.checked.any():
            return np.where(self.checked, self._distinct.costs, self.source.costs)
        return (self._tour if toured else self.source).costs

    def rows(self, units: Ints, toured: bool) -> Array:
        """All the replicates of some units, as rows: their tours, which must be equally long, or samples."""
        checked = self.checked[units] & (not toured)
        if checked.all():
            return self._distinct.rows(units)
        if checked.any():
            out = np.empty((len(units), self.effort.resamples), self.null.observed.dtype)
            out[checked] = self.rows(units[checked], toured)
            out[~checked] = self.rows(units[~checked], toured)
            return out
        source = self._tour if toured else self.source
        planned = (
            exact_plan.pieces(self._tourable.design, units, source)
            if toured
            else source.plan(units, 0, self.effort.resamples)
        )
        return np.concatenate(self.runner.run(source.draw, *planned)).reshape(len(units), -1)

    def distribution(self) -> tuple[Ints, Ints, Floats, Floats]:
        """For every defined replicate: its unit, its number, its value as reported and its weight."""
        null, m, runner = self.null, self.effort.resamples, self.runner
        toured, plain = self.units[self.methods[self.units] == EXACT], self._sampled(checked=False)
        sizes = 10.0 ** null.arrangements[1][toured].clip(max=18) if len(toured) else np.empty(0)
        rows = m * (len(self.units) - len(toured)) + sizes.clip(max=MOST_LISTED).sum()
        require_memory(
            100.0 * rows, f"{rows:,.0f} replicates", "Lower n_resamples, or take fewer groups at a time."
        )
        found = [(np.empty(0, np.int64), np.empty(0), np.empty(0))]

        def show(batch: Batch, values: Array) -> tuple[Ints, Floats, Floats]:
            return batch.owners, null.report(values, batch.owners), np.ones(batch.size)

        if len(toured):
            plan = exact_plan.Plan(self._tourable, toured, self.describe, needs_law=True)
            listed = sizes < MOST_LISTED + 0.5
            found += runner.run(
                lambda b: show(b, plan.source.draw(b)),
                *exact_plan.pieces(plan.null.design, toured[listed], plan.source),
            )
            for unit in toured[~listed].tolist():
                values, weights = plan.law(unit, runner)
                found.append((np.full(len(values), unit), values, weights))
        if len(plain):
            found += runner.run(lambda b: show(b, self.source.draw(b)), *self.source.plan(plain, 0, m))
        found += self._distinct_batches(show)
        units, values, weights = (np.concatenate(each) for each in zip(*found))
        order = np.argsort(units, kind="stable")
        numbers, kept = positions(offsets_of(np.bincount(units))) + 1, ~np.isnan(values[order])
        units, values, weights = units[order[kept]], values[order[kept]], weights[order[kept]]
        return units, numbers[kept], values, weights / np.bincount(units, weights)[units]
