"""The bootstrap of a function of sums, in one pass (Algorithm 4.8; Opdyke 2010)."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...boot import remarks
from ...boot.allocation import Allocation
from ...boot.effects import doubts
from ...boot.job import Bootstrap
from ...boot.layers import Balance
from ...boot.statistics.estimator import Sampling
from ...boot.statistics.finish import Finish
from ...boot.statistics.formulas import Formula
from ...boot.statistics.scaling import Scaling
from ...boot.statistics.sums import SumsEstimator
from ...boot.steps import long_form
from ...boot.steps.design import allocate
from ...boot.steps.read import read_samples
from ...boot.steps.result import Counts, Estimates
from ...core.design import Design
from ...core.reader import Reader
from ...core.report import Report
from ...core.request import Layout
from ...core.samplers import DrawSums
from ...errors import ResampleValueError
from ...frames.arms import TREATMENT
from ...frames.groups import Groups
from ...frames.rows import Rows
from ...kernels.draws import boot_products
from ...kernels.jit import Array, Flags, Floats, Ints, readonly
from ...kernels.layout import Batch, Cells, offsets_of
from ...kernels.segments import fold
from ...runtime.costs import NS
from ...runtime.scheduler import Runner
from .census import Reading, Tally
from .passes import OnePass, add_by
from .plan import Column, Plan, Segments
from .pools import Partial, Pools, Sampler

_SUMS_AT_ONCE = 8  # that the kernel of products adds in one step


class _Resampled(NamedTuple):
    """One value column of all the groups."""

    estimates: Estimates
    replicates: Floats  # groups × replicates × values


def _present(segments: Segments, sizes: Ints) -> Flags:
    return (segments.role <= TREATMENT) & (sizes > 0)


def _balance(segments: Segments, sizes: Ints) -> Balance:
    """Its entries are the segments that are present."""
    present = _present(segments, sizes)
    return Balance(
        len(segments.streams),
        segments.group[present],
        segments.stratum[present],
        segments.role[present],
        sizes[present],
    )


def _outline(segments: Segments, tally: Tally) -> Rows:
    """Two rows for each segment that is present, which are equal just if all its own are."""
    present = np.flatnonzero(_present(segments, tally.sizes))
    present = present[np.argsort(segments.group[present], kind="stable")]
    columns: dict[str, Array] = {
        role: np.column_stack([survey.centre, survey.centre + survey.mass])[present].ravel()
        for role, survey in tally.surveys.items()
    }
    columns["arm"] = np.repeat(segments.role[present], 2)
    columns["frequency"] = np.column_stack([tally.sizes - 1, np.ones_like(tally.sizes)])[present].ravel()
    return Rows(
        offsets_of(2 * np.bincount(segments.group[present], minlength=len(segments.streams))), columns
    )


class OnePassBootstrap(OnePass):
    with_replacement = True

    def __init__(self, job: Bootstrap) -> None:
        super().__init__(job, job.layout)
        self._common = job.common
        self._values = job.values
        self._options = job.options
        self._statistic = job.options.statistic
        self._results = job.results
        self._is_studentized = job.options.interval == "studentized"
        self._is_balanced = job.layout.arm is not None and bool(job.layout.strata)
        self._arms = 1 if job.layout.arm is None else 2
        self._require_supported(job)
        no_rows = Rows(np.zeros(1, np.int64), dict.fromkeys(self._statistic.roles, readonly(np.empty(0))))
        self.width = Finish(self._statistic.formula_for(no_rows, Runner(1)), self._is_studentized).width

    def _require_supported(self, job: Bootstrap) -> None:
        effect = self._options.effect
        pairs_columns = effect.baseline is not None and not effect.subtracts_rows(self._statistic)
        if effect.needs_both_arms or pairs_columns:
            raise ResampleValueError(
                'method="one_pass" adds up each arm and column alone. It has no covariates=, no effect but '
                '"difference", "ratio" and "lift", and takes baseline= only for a difference of means or sums. '
                'Use method="monte_carlo".'
            )
        if job.many_arms:
            raise ResampleValueError(
                'method="one_pass" compares two arms. Name one label as treatment=, or use method="monte_carlo".'
            )
        if not self._statistic.is_of_sums or self._options.interval == "bca":
            raise ResampleValueError(
                'method="one_pass" adds up sums, so it serves "mean", "sum", "std", "var", "ratio", "corr", '
                '"weighted_mean" and regressions, with any interval but "bca". Use method="monte_carlo".'
            )
        if self._is_studentized and self.layout.strata:
            raise ResampleValueError(
                'With strata=, method="one_pass" has no studentized interval. Use method="monte_carlo".'
            )

    def _formula(self, column: Column, units: Ints | slice = slice(None)) -> Formula:
        scalings = {
            role: Scaling.about(survey.centre[units], survey.spread[units])
            for role, survey in column.surveys.items()
        }
        triangles = None if column.triangles is None else column.triangles.take(units)
        return self._statistic.formula(scalings, triangles)

    def read(self, segments: Groups, runner: Runner) -> Iterable[Reading]:
        reader = Reader(
            segments, Layout(), self._common.nan_policy, runner
        )  # a segment has one arm and stratum
        for sample in read_samples(reader, self._values, self._options, runner):
            rows = replace(sample.rows, columns={role: sample.rows[role] for role in self._statistic.roles})
            yield Reading(rows, sample.missing, self._statistic.regressors)

    def _allocation(self, bounds: Ints, sizes: Ints) -> Allocation:
        return allocate(self._options, self.layout, bounds, sizes, corrected=np.ones(len(bounds) - 1, bool))

    def draws(self, bounds: Ints, sizes: Ints, treated: Ints) -> Ints:
        return self._allocation(bounds, sizes).draws

    def used(self, segments: Segments, sizes: Ints) -> Flags:
        used = _present(segments, sizes)
        if self._is_balanced:
            used[np.flatnonzero(used)] = _balance(segments, sizes).kept
        return used

    def _own_weights(self, segments: Segments, sizes: Ints, pools: Pools) -> Floats:
        """Of each pool's rows in the sample itself."""
        weights = np.ones(len(pools.sizes))
        if self._is_balanced:
            balance = _balance(segments, sizes)
            pool = pools.of_segment[_present(segments, sizes)]
            weights[pool[balance.kept]] = balance.weights[balance.kept]
        return weights

    def weights(self, segments: Segments, sizes: Ints, pools: Pools) -> Floats | None:
        if not self.layout.strata:
            return None
        return self._own_weights(segments, sizes, pools) * self._allocation(pools.bounds, pools.sizes).boosts

    def sampler(self, column: Column, reading: Reading, runner: Runner) -> Callable[[Cells, Ints], Sampler]:
        rows = reading.rows

        def setup(cells: Cells, units: Ints) -> Sampler:
            formula = self._formula(column, units)
            design = Design.of(rows, cells.keys)
            whole = Allocation.plain(design.bounds, rows.sizes)
            estimator = SumsEstimator(Sampling(design, runner, whole, self._is_studentized), formula)
            if not estimator.is_linear:
                steps = 1 + self.width // _SUMS_AT_ONCE
                step_costs = NS.one_pass_products_draw * cells.draws + NS.one_pass_products_row * rows.sizes
                return Sampler(
                    lambda batch: boot_products.blocked(*estimator.table, cells, batch),
                    step_costs * steps,
                    estimator.totals,
                )
            sums = DrawSums(
                rows.x, formula.x.centre, cells, self._common.n_resamples, runner, shared_out=True
            )

            def draw(batch: Batch) -> Floats:
                return np.column_stack([batch.shares, sums(batch) / batch.spread(formula.x.scale)])

            return Sampler(draw, sums.costs, estimator.totals)

        return setup

    def report(self, plan: Plan, partials: Sequence[Partial], runner: Runner) -> Report:
        columns = (self._resampled(plan, at, partial) for at, partial in enumerate(partials))
        if self._common.distribution:
            return self._distributions(columns)
        return self._summaries(columns)

    def _summaries(self, columns: Iterator[_Resampled]) -> Report:
        parts = []
        for estimates, replicates in columns:
            usable = np.flatnonzero(estimates.notes.usable)
            found = estimates.summarizer(self._options).of_replicates(usable, replicates[usable])
            resamples = np.full(len(estimates.groups), self._common.n_resamples)
            parts.append(self._results.rows(estimates, [found], resamples))
        return self._results.of_summaries(parts)

    def _distributions(self, columns: Iterator[_Resampled]) -> Report:
        parts = []
        said = []
        for estimates, replicates in columns:
            usable = np.flatnonzero(estimates.notes.usable)
            parts.append(long_form.of_draws(replicates[usable], usable, estimates))
            said.append(estimates.remarks_on_replicates(self._statistic))
        return self._results.of_replicates(parts, said)

    def _resampled(self, plan: Plan, at: int, partial: Partial) -> _Resampled:
        """Turn the sums of value column `at` into its estimates and its replicates."""
        m = self._common.n_resamples
        column = plan.columns[at]
        pools = column.pools
        finish = Finish(self._formula(column), self._is_studentized)
        terms = finish.formula.terms
        segment_rows = plan.census.tallies[at].surveys["x"].size
        allocation = self._allocation(pools.bounds, pools.sizes)
        unit_rows = fold(np.add, pools.sizes, pools.bounds)
        unit_draws = fold(np.add, allocation.nominal, pools.bounds)
        units = np.arange(len(unit_rows))

        pool_totals = add_by(pools.of_segment, partial.totals, len(pools.sizes))
        weighted_totals = pool_totals * self._own_weights(plan.segments, segment_rows, pools)[:, None]
        estimate = finish(fold(np.add, weighted_totals, pools.bounds), units, unit_rows)
        replicates = finish(
            partial.sums.reshape(-1, self.width), np.repeat(units, m), np.repeat(unit_draws, m)
        )
        replicates = replicates.reshape(len(units), m, estimate.shape[1])
        if self._arms == 2:
            combine = self._options.effect.scale.combine
            estimate = combine(estimate[::2], estimate[1::2], terms)
            replicates = combine(replicates[::2], replicates[1::2], terms)

        if self._is_balanced:
            balance = _balance(plan.segments, segment_rows)
            arm_rows = balance.arm_rows
            notes = remarks.of_layers(balance, reweighted=True)
        else:
            arm_rows = unit_rows.reshape(-1, self._arms)
            notes = remarks.of_arms(arm_rows)
        remarks.add_cells(notes, pools.bounds[:: self._arms], allocation, self.layout)

        counts = Counts(
            n_obs=arm_rows.sum(axis=1),
            n_missing=column.missing,
            bsmp_size=unit_draws.reshape(-1, self._arms).sum(axis=1),
        )
        groups = np.arange(len(plan.segments.streams))
        estimates = Estimates(at, groups, estimate, terms, counts, notes, self._options.effect)
        estimates.reject_undefined(self._statistic)
        if self._arms == 2:
            outline = _outline(plan.segments, plan.census.tallies[at])
            doubts.add_constant_arm(notes, doubts.constant_arms(outline, self._statistic))
        return _Resampled(estimates, replicates)
