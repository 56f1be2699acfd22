"""The permutation test of the sum, in one pass (simultaneous Bebbington; Opdyke 2013)."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from ...core.notes import Notes, Remarks
from ...core.reader import Reader
from ...core.report import Report
from ...core.request import Layout
from ...core.samplers import SubsetSums
from ...core.untyped import Table, join
from ...errors import ResampleValueError
from ...frames.arms import TREATMENT
from ...frames.groups import Groups
from ...frames.rows import read_values
from ...kernels.jit import Array, Ints
from ...kernels.layout import Batch, Cells, offsets_of, sizes_of
from ...kernels.segments import fold, owners, positions, totals
from ...kernels.statistics.tally import count_tails
from ...permute.job import Test, arm_sizes
from ...permute.statistics import strata
from ...permute.statistics.scores import BLURRED, Grid, Survey
from ...permute.statistics.sums import Expectation, sum_cuts
from ...permute.tails import ONE_PASS, Tails
from ...runtime.limits import require_memory
from ...runtime.scheduler import Runner
from .census import Census, Reading
from .passes import Column, OnePass, Plan, add_by
from .pools import Partial, Sampler


class OnePassPermutation(OnePass):
    job: Test
    with_replacement = False
    width = 1

    def __init__(self, job: Test) -> None:
        super().__init__(job, job.layout)
        if job.options.statistic not in ("sum", "mean") or job.options.is_joint:
            raise ResampleValueError(
                'Among the tests, method="one_pass" serves permutation_test of the sum, with any adjustment but '
                '"maxT" and "minP". Use method="auto".'
            )

    def read(self, segments: Groups, runner: Runner) -> Iterable[Reading]:
        reader = Reader(segments, Layout(), self.job.common.nan_policy, runner)
        for name in self.job.values:
            values = read_values(segments, name, "x", runner, as_typed=True)
            if "x_exact" in values.columns:
                raise ResampleValueError(
                    f'Column {name!r} has more digits than method="one_pass" can add exactly. Subtract an offset '
                    "from it, or use another method."
                )
            yield Reading(*reader.sample(values))

    def draws(self, bounds: Ints, sizes: Ints, treated: Ints) -> Ints:
        return treated

    def plan(self, partitions: Sequence[Census], runner: Runner) -> Plan:
        plan = super().plan(partitions, runner)
        tallies = plan.census.tallies
        return plan._replace(
            columns=[_by_stratum(column, tally.surveys["x"]) for column, tally in zip(plan.columns, tallies)]
        )

    def sampler(self, column: Column, reading: Reading, runner: Runner) -> Callable[[Cells, Ints], Sampler]:
        def setup(cells: Cells, pools: Ints) -> Sampler:
            grid = Grid.of(column.surveys["group"])._replace(centre=column.surveys["x"].centre).take(pools)
            scores = grid.apply(reading.rows.x, cells.offsets, runner)
            totals = fold(np.add, scores, cells.offsets)
            sums = SubsetSums(scores, totals, cells, self.job.common.n_resamples, runner, shared_out=True)
            return Sampler(sums, sums.costs, totals[:, None])

        return setup

    def report(self, plan: Plan, partials: Sequence[Partial], runner: Runner) -> Report:
        parts = [self._tested(at, plan, partial) for at, partial in enumerate(partials)]
        table = join([table for table, _ in parts])
        if not self.job.common.distribution:
            return self.job.report(table, [], runner)
        groups = np.arange(len(plan.segments.streams))
        remarks = Remarks.stack([notes.remarks(groups) for _, notes in parts])
        return Report(table["group"], self.job.labels(table) | dict(table), remarks)

    def _tested(self, at: int, plan: Plan, partial: Partial) -> tuple[Table, Notes]:
        column, segments, m = plan.columns[at], plan.segments, self.job.common.n_resamples
        pools, every = column.pools, np.arange(len(segments.streams))
        kept = pools.of_segment >= 0
        pool_groups = np.empty(len(pools.sizes), np.int64)
        pool_groups[pools.of_segment[kept]] = segments.group[kept]
        bounds = offsets_of(np.bincount(pool_groups, minlength=len(every)))
        grid = Grid.of(column.surveys["x"].as_strata(bounds))
        treated, size = fold(np.add, pools.draws, bounds), fold(np.add, pools.sizes, bounds)
        weight = strata.total_weights(pools.draws, pools.sizes, bounds)

        notes = Notes(len(every))
        table = arm_sizes(treated, size - treated, notes) | {
            "group": every,
            "column": 0 * every + at,
            "n_missing": column.missing,
        }
        notes.reject(weight == 0, "no stratum holds both arms")
        left_out = ~kept & (segments.role <= TREATMENT) & (plan.census.tallies[at].surveys["x"].size > 0)
        notes.add(notes.usable & np.isin(every, segments.group[left_out]), strata.LEFT_OUT)
        notes.caution(grid.blurred, BLURRED)

        # The scores of a group's strata share one grid, so all their sums lie within `ROOM`.
        totals, sums = add_by(pools.of_segment, partial.totals[:, 0], len(pools.sizes)), partial.sums[..., 0]
        if (sizes_of(bounds) != 1).any():
            sums = fold(np.add, sums, bounds)
        treated_groups = np.where(kept & (segments.role == TREATMENT), segments.group, -1)
        observed = add_by(treated_groups, partial.totals[:, 0], len(every))
        mean, slack = (
            Expectation.of(totals, pools.draws, pools.sizes, bounds),
            grid.slack(2 * table["n_psamp"]),
        )
        with np.errstate(all="ignore"):
            estimate = grid.step * mean.excess(observed, every) / weight
            if self.job.options.statistic == "mean":
                origin, step = estimate, grid.step / weight
            else:
                levels = fold(np.add, pools.draws * column.surveys["x"].centre, bounds)
                origin, step = levels + grid.step * observed, grid.step
        if self.job.common.distribution:
            require_memory(100.0 * sums.size, f"{sums.size:,} replicates", "Lower n_resamples.")
            unit, change = np.repeat(every[notes.usable], m), (sums - observed[:, None])[notes.usable].ravel()
            rows = {
                "group": unit,
                "column": 0 * unit + at,
                "replicate": np.arange(len(unit)) % m + 1,
                "weight": np.full(len(unit), 1 / m),
            }
            return rows | {
                "value": origin[unit] + step[unit] * change * (np.abs(change) > slack[unit]),
                "observed": origin[unit],
            }, notes
        tails, batch = Tails.empty(len(every)), Batch(every, 0 * every, m * np.arange(len(every) + 1))
        tails.record(every, count_tails(sums.ravel(), sum_cuts(observed, mean, slack), batch))
        tails.methods[notes.usable] = ONE_PASS
        return self.job.tabulate(table | {"estimate": estimate}, notes, tails), notes


def _by_stratum(column: Column, segments: Survey) -> Column:
    """The plan with each stratum as a unit, to be scored from its own centre, and without those that lack an arm.

    Its surveys are then by stratum: "x" is the stratum's own, and "group" that of its group.
    """
    pools = column.pools
    kept = strata.worth_keeping(pools.draws, pools.sizes, pools.bounds)
    bounds, count = offsets_of(totals(kept, pools.bounds)), np.count_nonzero(kept)
    pool = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[pools.of_segment]
    keys = pools.keys[
        pools.bounds[owners(bounds)] + positions(bounds)
    ]  # as if the others had never been there
    members = np.flatnonzero(pool >= 0)[np.argsort(pool[pool >= 0], kind="stable")]
    own = segments.pooled(members, offsets_of(np.bincount(pool[members], minlength=count)))
    of_group: list[Array] = [each[owners(bounds)] for each in own.as_strata(bounds)]
    return column._replace(
        pools=replace(
            pools,
            of_segment=pool,
            bounds=np.arange(count + 1),
            sizes=pools.sizes[kept],
            draws=pools.draws[kept],
            keys=keys,
        ),
        surveys={"x": own, "group": Survey(*of_group)},
        ends=column.ends[:, kept],
    )
