"""`method="one_pass"`: the steps that do not depend on the statistic."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...boot.statistics.orthogonal import Triangles
from ...core.job import Job
from ...core.report import Report, Result
from ...core.request import Layout
from ...errors import ResampleValueError
from ...frames import wrap
from ...frames.arms import CONTROL, MISSING, TREATMENT, assign_roles
from ...frames.base import Frame
from ...frames.groups import Groups
from ...kernels.jit import Array, Flags, Floats, Ints
from ...kernels.layout import Cells, offsets_of
from ...kernels.random.generator import derive
from ...kernels.segments import owners, positions
from ...permute.statistics.scores import Survey
from ...runtime.limits import require_memory, require_time
from ...runtime.scheduler import Runner
from .census import Census, Reading, Tally
from .pools import Budget, Partial, Pools, Sampler, source_changed

_BATCH_NS, _DRAW_NS = 1e7, 0.25


class Segments(NamedTuple):
    """What each segment of the census belongs to."""

    group: Ints
    stratum: Ints
    role: Array
    streams: Array  # of each group


class Column(NamedTuple):
    """The plan for one value column."""

    pools: Pools
    surveys: dict[str, Survey]  # by role, of each unit
    missing: Ints  # of each group
    ends: Ints  # each pool's rows before each partition
    triangles: Triangles | None  # of each unit, in a regression


class Plan(NamedTuple):
    census: Census
    segments: Segments
    columns: list[Column]


class OnePass(ABC):
    """Count every partition, make the plan, sum every partition, and finish."""

    with_replacement: bool
    width: int  # sums for each replicate

    def __init__(self, job: Job, layout: Layout) -> None:
        if layout.cluster:
            raise ResampleValueError(
                'method="one_pass" cannot keep clusters whole. Add up each cluster first, or use another method.'
            )
        self.job, self.layout = job, layout
        self.names = list(dict.fromkeys([*job.common.by, *layout.columns]))

    @abstractmethod
    def read(self, segments: Groups, runner: Runner) -> Iterable[Reading]:
        """A batch's rows, for each value column."""

    @abstractmethod
    def draws(self, bounds: Ints, sizes: Ints, treated: Ints) -> Ints:
        """Of each pool, from its rows and its treated rows."""

    def used(self, segments: Segments, sizes: Ints) -> Flags:
        """The segments that are resampled, given their rows."""
        return (segments.role <= TREATMENT) & (sizes > 0)

    def weights(self, segments: Segments, sizes: Ints, pools: Pools) -> Floats | None:
        """Of each pool's draws, if they differ."""
        return None

    @abstractmethod
    def sampler(self, column: Column, reading: Reading, runner: Runner) -> Callable[[Cells, Ints], Sampler]:
        """Sets the kernels up on a batch."""

    @abstractmethod
    def report(self, plan: Plan, partials: Sequence[Partial], runner: Runner) -> Report: ...

    def _require_room(self, pools: int, columns: int) -> None:
        m = self.job.common.n_resamples
        require_memory(
            16.0 * columns * pools * m * (1 + self.width),
            f'method="one_pass" on {pools:,} groups with {m:,} resamples',
            "Lower n_resamples, or use another method: those hold the replicates of few groups at a time.",
        )

    def count(self, batches: Iterable[Frame], runner: Runner) -> Census:
        """There is at least one batch, if only an empty one."""

        def work(batch: Frame) -> Census:
            segments = Groups(batch, self.names, runner)
            return Census.of(segments, list(self.read(segments, runner)), runner)

        found: list[Census] = []
        for census in runner.ahead(work, batches, _BATCH_NS):
            found = [Census.merge([*found, census])]
            self._require_room(len(found[0].ids) // 4, len(found[0].tallies))
        return found[0]

    def plan(self, partitions: Sequence[Census], runner: Runner) -> Plan:
        census, layout = Census.merge(partitions), self.layout
        keys = wrap(census.keys)
        if Groups(keys, self.names, runner).count < len(census.ids):
            raise ResampleValueError('method="one_pass" needs each key column to hold values of one type.')
        groups, role = Groups(keys, self.job.common.by, runner), np.full(len(census.ids), CONTROL, np.uint8)
        if layout.arm is not None:
            labels = Groups(keys, [layout.arm], runner)
            role = labels.per_row(
                assign_roles(
                    keys.labels(layout.arm, labels.first_rows), layout.arm, layout.control, layout.treatment
                )
            )
            if self.job.common.nan_policy == "raise" and MISSING in role:
                raise ResampleValueError(
                    f'Column {layout.arm!r} has a missing value, and nan_policy is "raise".'
                )
        stratum = Groups(keys, layout.strata, runner).per_row()
        segments = Segments(groups.per_row(), stratum, role, groups.streams(self.job.common.seed))
        columns = [self._column(at, census, segments, partitions) for at in range(len(census.tallies))]
        return Plan(census, segments, columns)

    def _column(self, at: int, census: Census, segments: Segments, partitions: Sequence[Census]) -> Column:
        tally: Tally = census.tallies[at]
        (group, stratum, role, streams), sizes = segments, tally.surveys["x"].size
        used = self.used(segments, sizes)
        arms = (
            2 if self.with_replacement and self.layout.arm is not None else 1
        )  # a bootstrap keeps them apart
        unit, span = arms * group + role * (arms - 1), stratum.max(initial=0) + 1
        codes, found = np.unique((unit * span + stratum)[used], return_inverse=True)
        pool = np.full(len(sizes), -1)
        pool[used] = found
        self._require_room(len(codes), len(census.tallies))
        bounds = offsets_of(np.bincount(codes // span, minlength=arms * len(streams)))
        rows, treated = (
            np.bincount(found, each[used], len(codes)).astype(np.int64)
            for each in (sizes, sizes * (role == TREATMENT))
        )
        keys = derive(streams[owners(bounds[::arms])], positions(bounds[::arms]).astype(np.uint64))
        pools = Pools(pool, bounds, rows, self.draws(bounds, rows, treated), keys, self.with_replacement)
        pools = replace(pools, weights=self.weights(segments, sizes, pools))
        least = pools.draws if self.with_replacement else np.minimum(pools.draws, rows - pools.draws)
        work = _DRAW_NS * self.job.common.n_resamples * least.sum(dtype=float) * len(census.tallies)
        require_time(
            work / len(partitions),
            "Resampling one partition of these data",
            "Lower n_resamples or sample_size.",
        )
        order = np.flatnonzero(used)[np.argsort(unit[used], kind="stable")]
        offsets = offsets_of(np.bincount(unit[used], minlength=len(bounds) - 1))
        lost = np.select([role == MISSING, role <= TREATMENT], [sizes + tally.missing, tally.missing], 0)
        each = [
            pools.rows_in(np.searchsorted(census.ids, part.ids), part.tallies[at].surveys["x"].size)
            for part in partitions
        ]
        return Column(
            pools,
            {name: survey.pooled(order, offsets) for name, survey in tally.surveys.items()},
            np.bincount(group, lost, len(streams)).astype(np.int64),
            np.cumsum([0 * rows, *each], axis=0),
            None if tally.triangles is None else tally.triangles.pooled(order, offsets),
        )

    def add_up(self, batches: Iterable[Frame], plan: Plan, partition: int, runner: Runner) -> list[Partial]:
        m = self.job.common.n_resamples
        count = len(plan.census.ids)
        kind = float if self.with_replacement else np.int64
        budgets = [Budget(column.pools, m, column.ends, partition, runner) for column in plan.columns]
        partials = [
            Partial(
                np.zeros((len(column.pools.bounds) - 1, m, self.width), kind),
                np.zeros((count, self.width), kind),
                np.zeros(count, np.uint64),
            )
            for column in plan.columns
        ]

        def work(batch: Frame) -> tuple[Ints, list[tuple[Reading, Array]]]:
            found = Groups(batch, self.names, runner)
            if (segments := plan.census.find(found.streams(0))) is None:
                raise source_changed()
            return segments, [(reading, reading.fingerprint()) for reading in self.read(found, runner)]

        for segments, readings in runner.ahead(work, batches, _BATCH_NS):
            for (reading, fingerprint), column, budget, partial in zip(
                readings, plan.columns, budgets, partials
            ):
                partial.fingerprints[segments] += fingerprint
                budget.spend(segments, reading.rows.offsets, self.sampler(column, reading, runner), partial)
        return partials

    def finish(self, plan: Plan, partials: Sequence[Partial], runner: Runner) -> Result:
        if any(
            (partial.fingerprints != tally.fingerprints).any()
            for partial, tally in zip(partials, plan.census.tallies)
        ):
            raise source_changed()
        return self.job.finish(
            self.report(plan, partials, runner), Groups(wrap(plan.census.keys), self.job.common.by, runner)
        )

    def compute(self, batches: Callable[[], Iterable[Frame]]) -> Result:
        """All the steps, on one partition."""
        with Runner(self.job.common.threads, self.job.common.progress) as runner:
            plan = self.plan([self.count(batches(), runner)], runner)
            runner.expect(2 * runner.spent)
            return self.finish(plan, self.add_up(batches(), plan, 0, runner), runner)


def add_by(target: Ints, values: Array, count: int) -> Array:
    """The sum of the rows of `values` for each target; rows with a negative one are left out."""
    out = np.zeros((count, *values.shape[1:]), values.dtype)
    np.add.at(out, target[target >= 0], values[target >= 0])
    return out
