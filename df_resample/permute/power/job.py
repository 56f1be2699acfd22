"""Draw studies of each size from each unit, shift one arm, test, and count the rejections."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core.job import ValuesJob
from ...core.reader import Reader
from ...core.report import Report
from ...core.tables import text_column
from ...frames.base import Column, Name, Text
from ...frames.groups import Groups
from ...frames.rows import Rows, read_values
from ...kernels.jit import Flags, Floats, Ints
from ...kernels.layout import Batch, offsets_of
from ...runtime.costs import NS
from ...runtime.limits import require_memory, require_time
from ...runtime.pieces import cut
from ...runtime.scheduler import BUFFER, LONGEST_NS, Runner, task_edges
from ..covariates import read_covariates
from ..designs import PermutationTest
from ..preparation import Preparation
from ..request import TestOptions
from .large import normal_limit
from .pilot import Pilot, Plan, Studies
from .remarks import remark
from .tested import Tester

_METHODS = ("monte_carlo", "normal", None)
_TESTED, _NORMAL, _UNUSED = range(3)
_DETAILS = ("n_sample", "n_missing", "method", "seed", "note")
_STUDY_ROW_BYTES = 200.0  # a row, and the working copies of its test


class Route(NamedTuple):
    """One way to decide the studies of some units."""

    rejects: Callable[[Plan, Studies], Flags]
    units: Flags
    costs: Floats  # of a study of each unit, at all the shifts
    widths: Floats  # the rows that hold it


class Task(NamedTuple):
    size: int  # which of the plans
    rejects: Callable[[Plan, Studies], Flags]
    batch: Batch
    cost: float


def _tasks(size: int, route: Route, n_studies: int) -> Iterator[Task]:
    """Each is long, as a test goes many rounds, but holds few rows."""
    units = np.flatnonzero(route.units)
    if not len(units):
        return
    costs = route.costs[units]
    loads = np.maximum(costs / (LONGEST_NS / 2), route.widths[units] / BUFFER)
    owner, first, counts = cut(np.full(len(units), n_studies), (1 / loads).clip(1).astype(np.int64))
    for a, b in pairwise(task_edges(loads[owner] * counts.astype(float))):
        batch = Batch(units[owner[a:b]], first[a:b], offsets_of(counts[a:b]))
        yield Task(size, route.rejects, batch, float(counts[a:b] @ costs[owner[a:b]]))


def standard_error(power: Floats, n_studies: int) -> Floats:
    """The binomial one. Where all studies agree, it is as if one more had not."""
    share = power.clip(1 / (n_studies + 1), n_studies / (n_studies + 1))
    return np.sqrt(share * (1 - share) / n_studies)


@dataclass(frozen=True)
class Power(ValuesJob):
    options: TestOptions  # of the test
    shifts: tuple[float, ...]
    sizes: tuple[int, ...]  # of an arm
    n_studies: int
    resamples_all: bool  # even the studies that the normal limit would serve

    row_labels = ("permvar", "n_per_arm", "shift")

    @property
    def test(self) -> PermutationTest:
        return PermutationTest(self.common, self.columns, self.layout, self.options)

    @property
    def inputs(self) -> tuple[Name, ...]:
        return self.test.inputs

    @property
    def outputs(self) -> tuple[str, ...]:
        details = _DETAILS if self.common.details else ()
        return (*self.if_listed("permvar"), "n_per_arm", "shift", "power", "mc_se", *details)

    def run(self, groups: Groups, runner: Runner) -> Report:
        reader = Reader(groups, self.layout, self.common.nan_policy, runner)
        group, column = np.divmod(np.arange(groups.count * len(self.values)), len(self.values))
        pilot, n_missing = self._read(reader, group, column, runner)
        plans = [Plan(pilot, size) for size in self.sizes]
        shifts = np.array(self.shifts)
        notes = remark(plans, shifts, self.options, runner)

        shape = (len(group), len(plans), len(shifts))
        tester = Tester(
            Preparation(self.test, self.common, self.options, reader, groups, runner), shifts, group
        )
        rejections, is_normal = self._simulate(plans, tester, notes.usable.reshape(shape), runner)

        unit, size, shift = np.indices(shape).reshape(3, -1)
        power = np.where(notes.usable, rejections.ravel() / self.n_studies, np.nan)
        method = np.where(is_normal[unit, size], _NORMAL, _TESTED)
        columns: dict[str, Column] = {
            "permvar": self.value_names(column[unit]),
            "n_per_arm": np.array(self.sizes)[size],
            "shift": shifts[shift],
            "power": power,
            "mc_se": standard_error(power, self.n_studies),
            "n_sample": pilot.sizes[unit],
            "n_missing": n_missing[unit],
            "method": Text(_METHODS, np.where(notes.usable, method, _UNUSED)),
            "seed": self.seeds(len(unit), "monte_carlo"),
            "note": text_column(notes.text),
        }
        return Report(group[unit], columns, notes.remarks(group[unit]))

    def _read(self, reader: Reader, group: Ints, column: Ints, runner: Runner) -> tuple[Pilot, Ints]:
        """A unit for each group and value column, and the rows that it misses."""
        groups = reader.groups
        sample_of = reader.sample if self.layout.cluster or self.options.covariates else reader.tallied
        covariates = read_covariates(groups, self.options.covariates, runner)
        values = (read_values(groups, name, "x", runner, as_typed=True) for name in self.values)
        samples = [sample_of(value, *covariates) for value in values]
        stacked = Rows.stack([sample.rows for sample in samples])
        place = column * groups.count + group
        rows = Rows(
            stacked.offsets, {role: stacked[role] for role in stacked.columns if not role.endswith("_exact")}
        )
        if len(samples) > 1:
            rows = rows.units(place)

        def work() -> Pilot:
            reader.require_whole_clusters(rows, lambda unit: groups.describe(group[unit]))
            return Pilot.of(rows, groups.streams(self.common.seed)[group])

        pilot = runner.call(work, NS.canonical_order_row * rows.offsets[-1])
        return pilot, np.concatenate([sample.missing for sample in samples])[place]

    def _simulate(
        self, plans: list[Plan], tester: Tester, usable: Flags, runner: Runner
    ) -> tuple[Ints, Flags]:
        """The rejections of each unit, size and shift; and the units and sizes left to the normal limit."""
        limit = (
            None if self.resamples_all else normal_limit(plans[0].pilot, tester.shifts, self.options, runner)
        )
        is_normal = np.zeros(usable.shape[:2], bool)
        routes: list[tuple[int, Route]] = []
        for size, plan in enumerate(plans):
            wanted = usable[:, size].any(axis=1)
            if limit is not None and wanted.any():
                is_normal[:, size] = wanted & limit.holds(plan)
                widths = np.full(len(usable), float(len(self.shifts)))
                routes.append((size, Route(limit.rejects, is_normal[:, size], limit.costs(plan), widths)))
            for by_counts in (False, True):
                units = wanted & ~is_normal[:, size] & (tester.by_counts(plan) == by_counts)
                rejects = partial(tester.rejects, by_counts=by_counts)
                routes.append((size, Route(rejects, units, tester.costs(plan), tester.widths(plan))))
        self._require_affordable([route for _, route in routes], runner)

        def work(task: Task) -> Ints:
            plan = plans[task.size]
            decisions = task.rejects(plan, plan.studies(task.batch))
            return np.add.reduceat(decisions, task.batch.offsets[:-1], dtype=np.int64)

        tasks = [task for size, route in routes for task in _tasks(size, route, self.n_studies)]
        rejections = np.zeros(usable.shape, np.int64)
        for task, counted in zip(tasks, runner.stream(work, tasks, [task.cost for task in tasks])):
            np.add.at(rejections[:, task.size], task.batch.units, counted)
        return rejections, is_normal

    def _require_affordable(self, routes: list[Route], runner: Runner) -> None:
        require_time(
            self.n_studies * sum(route.costs[route.units].sum() for route in routes),
            f"{self.n_studies:,} studies of these sizes",
            'Lower n_studies or n_per_arm. Large studies are quickest with statistic="sum" and method="auto".',
        )
        widest = max(route.widths[route.units].max(initial=0) for route in routes)
        require_memory(
            _STUDY_ROW_BYTES * widest * runner.threads,
            f"A study of {widest:,.0f} rows on each of {runner.threads} threads",
            "Lower n_per_arm or threads.",
        )
