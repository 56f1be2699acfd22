"""The permutation test of the sum, in one pass (simultaneous Bebbington; Opdyke 2013)."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.notes import Notes
from ...core.reader import Reader
from ...core.report import Report
from ...core.request import Layout
from ...core.samplers import SubsetSums
from ...core.tables import Places
from ...errors import ResampleValueError
from ...frames.arms import TREATMENT
from ...frames.groups import Groups
from ...frames.rows import read_values
from ...kernels.jit import Array, Floats, Ints
from ...kernels.layout import Batch, Cells, offsets_of, sizes_of
from ...kernels.segments import fold, owners, positions, totals
from ...kernels.statistics.tally import count_tails
from ...permute.distribution import REPLICATE_BYTES, Listing
from ...permute.job import Test
from ...permute.results import NullReplicates
from ...permute.scoring.grid import Grid, Survey
from ...permute.scoring.scores import BLURRED
from ...permute.statistics import strata
from ...permute.statistics.sums import Expectation, sum_cuts
from ...permute.tails import ONE_PASS, Tails
from ...permute.units import Facts, Origins, arm_sizes
from ...runtime.limits import require_memory
from ...runtime.scheduler import Runner
from .census import Census, Reading
from .passes import OnePass, add_by
from .plan import Column, Plan, Segments
from .pools import Partial, Pools, Sampler


class _Sums(NamedTuple):
    """The treated arm's sum of scores, in each group of one value column."""

    facts: Facts
    observed: Ints
    replicates: Ints  # groups × replicates
    mean: Expectation
    slack: Array  # how far from `observed` a replicate still ties
    reported: Floats  # the statistic that `observed` stands for
    step: Floats  # what one more in the sum adds to that

    def tails(self) -> Tails:
        count, m = self.replicates.shape
        every = np.arange(count)
        batch = Batch(every, np.zeros(count, np.int64), m * np.arange(count + 1))
        cuts = sum_cuts(self.observed, self.mean, self.slack)
        tails = Tails.empty(count)
        tails.record(every, count_tails(self.replicates.ravel(), cuts, batch))
        tails.methods[self.facts.notes.usable] = ONE_PASS
        return tails

    def listed(self) -> NullReplicates:
        size, m = self.replicates.size, self.replicates.shape[1]
        require_memory(REPLICATE_BYTES * size, f"{size:,} replicates", "Lower n_resamples.")
        usable = self.facts.notes.usable
        unit = np.repeat(np.flatnonzero(usable), m)
        change = (self.replicates - self.observed[:, None])[usable].ravel()
        shift = self.step[unit] * change
        shift[np.abs(change) <= self.slack[unit]] = 0  # a tie
        listing = Listing(
            unit,
            number=np.arange(len(unit)) % m + 1,
            value=self.reported[unit] + shift,
            weight=np.full(len(unit), 1 / m),
        )
        return NullReplicates.of(self.facts.origins, listing, self.reported)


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
        reporter = self.job.reporter
        columns = (self._sums(at, plan, partial) for at, partial in enumerate(partials))
        if not self.job.common.distribution:
            return reporter.report_tests(
                [reporter.outcomes(sums.facts, sums.tails()) for sums in columns], runner
            )
        parts, remarks = [], []
        for sums in columns:
            parts.append(sums.listed())
            remarks.append(sums.facts.notes.remarks(sums.facts.origins.places.group))
        return reporter.report_replicates(parts, remarks)

    def _sums(self, at: int, plan: Plan, partial: Partial) -> _Sums:
        column, segments = plan.columns[at], plan.segments
        pools, survey = column.pools, column.surveys["x"]
        every = np.arange(len(segments.streams))
        kept = pools.of_segment >= 0
        bounds = _strata_of_groups(pools, segments)
        grid = Grid.of(survey.as_strata(bounds))
        weight = strata.total_weights(pools.draws, pools.sizes, bounds)

        notes = Notes(len(every))
        treated = fold(np.add, pools.draws, bounds)
        sizes = arm_sizes(treated, fold(np.add, pools.sizes, bounds) - treated, notes)
        notes.reject(weight == 0, "no stratum holds both arms")
        left_out = ~kept & (segments.role <= TREATMENT) & (plan.census.tallies[at].surveys["x"].size > 0)
        notes.add(notes.usable & np.isin(every, segments.group[left_out]), strata.LEFT_OUT)
        notes.caution(grid.blurred, BLURRED)

        # The scores of a group's strata share one grid, so all their sums lie within `ROOM`.
        replicates = partial.sums[..., 0]
        if (sizes_of(bounds) != 1).any():
            replicates = fold(np.add, replicates, bounds)
        segment_totals = partial.totals[:, 0]
        treated_groups = np.where(kept & (segments.role == TREATMENT), segments.group, -1)
        observed = add_by(treated_groups, segment_totals, len(every))
        stratum_totals = add_by(pools.of_segment, segment_totals, len(pools.sizes))
        mean = Expectation.of(stratum_totals, pools.draws, pools.sizes, bounds)
        slack = grid.slack(2 * sizes.n_psamp)

        with np.errstate(all="ignore"):
            estimate = grid.step * mean.excess(observed, every) / weight
            if self.job.options.statistic == "mean":
                reported = estimate
                step = grid.step / weight
            else:
                centres = fold(np.add, pools.draws * survey.centre, bounds)
                reported = centres + grid.step * observed
                step = grid.step
        origins = Origins(Places.of(every, at), cohort=every, n_missing=column.missing)
        return _Sums(
            Facts(origins, sizes, estimate, notes), observed, replicates, mean, slack, reported, step
        )


def _strata_of_groups(pools: Pools, segments: Segments) -> Ints:
    """The bounds of each group's pools."""
    kept = pools.of_segment >= 0
    group = np.empty(len(pools.sizes), np.int64)
    group[pools.of_segment[kept]] = segments.group[kept]
    return offsets_of(np.bincount(group, minlength=len(segments.streams)))


def _by_stratum(column: Column, segments: Survey) -> Column:
    """The plan with each stratum as a unit, to be scored from its own centre, and without those that lack an arm.

    Its surveys are then by stratum: "x" is the stratum's own, and "group" that of its group.
    """
    pools = column.pools
    kept = strata.worth_keeping(pools.draws, pools.sizes, pools.bounds)
    count = np.count_nonzero(kept)
    bounds = offsets_of(totals(kept, pools.bounds))
    group = owners(bounds)
    renumbered = np.where(kept, np.cumsum(kept) - 1, -1)
    pool = np.append(renumbered, -1)[pools.of_segment]  # a segment that was left out stays so
    keys = pools.keys[pools.bounds[group] + positions(bounds)]  # as if the others had never been there
    kept_pools = replace(
        pools,
        of_segment=pool,
        bounds=np.arange(count + 1),
        sizes=pools.sizes[kept],
        draws=pools.draws[kept],
        keys=keys,
    )

    used = np.flatnonzero(pool >= 0)
    by_pool = used[np.argsort(pool[used], kind="stable")]
    own = segments.pooled(by_pool, offsets_of(np.bincount(pool[by_pool], minlength=count)))
    of_group: list[Array] = [each[group] for each in own.as_strata(bounds)]
    return column._replace(
        pools=kept_pools, surveys={"x": own, "group": Survey(*of_group)}, ends=column.ends[:, kept]
    )
