"""`method="one_pass"`: the steps that do not depend on the statistic."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from ...core.job import Job
from ...core.report import Report, Result
from ...core.request import Layout
from ...errors import ResampleValueError
from ...frames import wrap
from ...frames.arms import TREATMENT
from ...frames.base import Frame
from ...frames.groups import Groups
from ...kernels.jit import Array, Flags, Floats, Ints
from ...kernels.layout import Cells
from ...kernels.random.generator import derive
from ...kernels.segments import owners, positions
from ...runtime.costs import NS
from ...runtime.limits import require_memory, require_time
from ...runtime.scheduler import Runner
from .budget import Budget
from .census import Census, Reading
from .plan import Column, Plan, Segments, Units, partition_ends
from .pools import Partial, Pools, Sampler, source_changed

_REPLICATE_BYTES = 16.0  # for a pool's draws in one replicate, or for one of its sums, and a copy
_SEGMENTS_PER_POOL = 4  # a cautious guess, until the arms' labels have their roles


class OnePass(ABC):
    """Count every partition, make the plan, sum every partition, and finish."""

    with_replacement: bool
    width: int  # sums for each replicate

    def __init__(self, job: Job, layout: Layout) -> None:
        if layout.cluster:
            raise ResampleValueError(
                'method="one_pass" cannot keep clusters whole. Add up each cluster first, or use another method.'
            )
        if layout.frequency is not None:
            raise ResampleValueError(
                'method="one_pass" takes no frequency=. Counts are small already: use another method.'
            )
        if job.common.order_by:
            raise ResampleValueError(
                'method="one_pass" reads rows as they come, so it takes no order_by=. Use another method.'
            )
        self.job = job
        self.layout = layout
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
            _REPLICATE_BYTES * columns * pools * m * (1 + self.width),
            f'method="one_pass" on {pools:,} groups with {m:,} resamples',
            "Lower n_resamples, or use another method: those hold the replicates of few groups at a time.",
        )

    def _require_time(self, pools: Pools, columns: int, partitions: int) -> None:
        draws = pools.draws
        if not self.with_replacement:  # the smaller arm is the one drawn
            draws = np.minimum(draws, pools.sizes - draws)
        cost = NS.one_pass_least_draw * self.job.common.n_resamples * draws.sum(dtype=float) * columns
        require_time(
            cost / partitions, "Resampling one partition of these data", "Lower n_resamples or sample_size."
        )

    def count(self, batches: Iterable[Frame], runner: Runner) -> Census:
        """There is at least one batch, if only an empty one."""

        def work(batch: Frame) -> Census:
            segments = Groups(batch, self.names, runner)
            return Census.of(segments, list(self.read(segments, runner)), runner)

        merged = None
        for census in runner.ahead(work, batches, NS.one_pass_batch):
            merged = Census.merge([census] if merged is None else [merged, census])
            self._require_room(len(merged.ids) // _SEGMENTS_PER_POOL, len(merged.tallies))
        assert merged is not None
        return merged

    def plan(self, partitions: Sequence[Census], runner: Runner) -> Plan:
        census = Census.merge(partitions)
        keys = wrap(census.keys)
        if Groups(keys, self.names, runner).count < len(census.ids):
            raise ResampleValueError('method="one_pass" needs each key column to hold values of one type.')
        segments = Segments.of(keys, self.job.common, self.layout, runner)
        columns = [self._column(at, census, segments, partitions) for at in range(len(census.tallies))]
        return Plan(census, segments, columns)

    def _pools(self, segments: Segments, units: Units, sizes: Ints, used: Flags, columns: int) -> Pools:
        pool_of_segment, bounds = units.pools(segments.stratum, used)
        count = int(bounds[-1])
        self._require_room(count, columns)
        rows = add_by(pool_of_segment, sizes, count)
        treated = add_by(pool_of_segment, np.where(segments.role == TREATMENT, sizes, 0), count)
        group_bounds = bounds[:: units.per_group]
        keys = derive(segments.streams[owners(group_bounds)], positions(group_bounds).astype(np.uint64))
        draws = self.draws(bounds, rows, treated)
        pools = Pools(pool_of_segment, bounds, rows, draws, keys, self.with_replacement)
        return replace(pools, weights=self.weights(segments, sizes, pools))

    def _column(self, at: int, census: Census, segments: Segments, partitions: Sequence[Census]) -> Column:
        tally = census.tallies[at]
        used = self.used(segments, tally.sizes)
        units = Units.of(segments, arms_apart=self.with_replacement and self.layout.arm is not None)
        pools = self._pools(segments, units, tally.sizes, used, len(census.tallies))
        self._require_time(pools, len(census.tallies), len(partitions))
        order, offsets = units.members(used)
        return Column(
            pools=pools,
            surveys={role: survey.pooled(order, offsets) for role, survey in tally.surveys.items()},
            missing=segments.missing(tally),
            ends=partition_ends(pools, census, partitions, at),
            triangles=None if tally.triangles is None else tally.triangles.pooled(order, offsets),
        )

    def _empty_partial(self, column: Column, segments: int) -> Partial:
        kind = float if self.with_replacement else np.int64
        units = len(column.pools.bounds) - 1
        return Partial(
            sums=np.zeros((units, self.job.common.n_resamples, self.width), kind),
            totals=np.zeros((segments, self.width), kind),
            fingerprints=np.zeros(segments, np.uint64),
        )

    def add_up(self, batches: Iterable[Frame], plan: Plan, partition: int, runner: Runner) -> list[Partial]:
        m = self.job.common.n_resamples
        budgets = [Budget(column.pools, m, column.ends, partition, runner) for column in plan.columns]
        partials = [self._empty_partial(column, len(plan.census.ids)) for column in plan.columns]

        def work(batch: Frame) -> tuple[Ints, list[tuple[Reading, Array]]]:
            found = Groups(batch, self.names, runner)
            segments = plan.census.find(found.streams(0))
            if segments is None:
                raise source_changed()
            return segments, [(reading, reading.fingerprint()) for reading in self.read(found, runner)]

        for segments, readings in runner.ahead(work, batches, NS.one_pass_batch):
            for (reading, fingerprint), column, budget, partial in zip(
                readings, plan.columns, budgets, partials
            ):
                partial.fingerprints[segments] += fingerprint
                budget.spend(segments, reading.rows.offsets, self.sampler(column, reading, runner), partial)
        return partials

    def finish(self, plan: Plan, partials: Sequence[Partial], runner: Runner) -> Result:
        for partial, tally in zip(partials, plan.census.tallies):
            if (partial.fingerprints != tally.fingerprints).any():
                raise source_changed()
        report = self.report(plan, partials, runner)
        return self.job.finish(report, Groups(wrap(plan.census.keys), self.job.common.by, runner))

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
