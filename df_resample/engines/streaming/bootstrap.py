"""The bootstrap of a function of sums, in one pass (Algorithm 4.8; Opdyke 2010)."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from ...boot import remarks
from ...boot.allocation import Allocation
from ...boot.blocks import Balance
from ...boot.contrast import combine
from ...boot.job import Bootstrap, Shown, placed
from ...boot.statistics.estimator import Sampling
from ...boot.statistics.formulas import Formula
from ...boot.statistics.scaling import Scaling
from ...boot.statistics.sums import Finish, SumsEstimator
from ...core.design import Design
from ...core.report import Report
from ...core.request import Layout
from ...core.samplers import DrawSums
from ...errors import ResampleValueError
from ...frames.arms import TREATMENT
from ...frames.groups import Groups
from ...frames.rows import Rows
from ...kernels.draws import boot_products
from ...kernels.jit import Flags, Floats, Ints, readonly
from ...kernels.layout import Batch, Cells
from ...kernels.segments import fold
from ...runtime.scheduler import Runner
from .census import Reading
from .passes import Column, OnePass, Plan, Segments, add_by
from .pools import Partial, Pools, Sampler


def _present(segments: Segments, sizes: Ints) -> Flags:
    return (segments.role <= TREATMENT) & (sizes > 0)


def _balance(segments: Segments, sizes: Ints) -> Balance:
    """Its entries are the segments that are present."""
    present = _present(segments, sizes)
    entries = (each[present] for each in (segments.group, segments.stratum, segments.role, sizes))
    return Balance(len(segments.streams), *entries)


class OnePassBootstrap(OnePass):
    job: Bootstrap
    with_replacement = True

    def __init__(self, job: Bootstrap) -> None:
        super().__init__(job, job.layout)
        if not job.options.statistic.is_of_sums or job.options.interval == "bca":
            raise ResampleValueError(
                'method="one_pass" adds up sums, so it serves "mean", "sum", "std", "var", "ratio", "corr", '
                '"weighted_mean" and regressions, with any interval but "bca". Use method="monte_carlo".'
            )
        if job.options.interval == "studentized" and job.layout.strata:
            raise ResampleValueError(
                'With strata=, method="one_pass" has no studentized interval. Use method="monte_carlo".'
            )
        self._is_balanced = job.layout.arm is not None and bool(job.layout.strata)
        nothing = Rows(
            np.zeros(1, np.int64), dict.fromkeys(job.options.statistic.roles, readonly(np.empty(0)))
        )
        self.width = self._finish(job.options.statistic.formula_for(nothing, Runner(1))).width

    def _formula(self, column: Column, units: Ints | slice = slice(None)) -> Formula:
        scalings = {
            role: Scaling.about(survey.centre[units], survey.spread[units])
            for role, survey in column.surveys.items()
        }
        triangles = None if column.triangles is None else column.triangles.take(units)
        return self.job.options.statistic.formula(scalings, triangles)

    def _finish(self, formula: Formula) -> Finish:
        return Finish(formula, self.job.options.interval == "studentized")

    def read(self, segments: Groups, runner: Runner) -> Iterable[Reading]:
        for rows, missing, _ in replace(self.job, layout=Layout()).samples(segments, runner):
            yield Reading(
                replace(rows, columns={role: rows[role] for role in self.job.options.statistic.roles}),
                missing,
                self.job.options.statistic.regressors,
            )

    def _allocation(self, bounds: Ints, sizes: Ints) -> Allocation:
        return self.job.allocation(bounds, sizes, np.ones(len(bounds) - 1, bool))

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
        def setup(cells: Cells, units: Ints) -> Sampler:
            formula, design = self._formula(column, units), Design.of(reading.rows, cells.keys)
            whole = Allocation.plain(design.bounds, reading.rows.sizes)
            batch = SumsEstimator(
                Sampling(design, runner, whole, self.job.options.interval == "studentized"), formula
            )
            if not batch.is_linear:
                costs = (cells.draws + 0.1 * reading.rows.sizes) * (1 + self.width // 8)
                return Sampler(
                    lambda some: boot_products.blocked(*batch.table, cells, some), costs, batch.totals
                )
            sums = DrawSums(
                reading.rows.x,
                formula.x.centre,
                cells,
                self.job.common.n_resamples,
                runner,
                shared_out=True,
            )

            def draw(some: Batch) -> Floats:
                return np.column_stack([some.shares, sums(some) / some.spread(formula.x.scale)])

            return Sampler(draw, sums.costs, batch.totals)

        return setup

    def report(self, plan: Plan, partials: Sequence[Partial], runner: Runner) -> Report:
        job, m, arms = self.job, self.job.common.n_resamples, 1 + (self.layout.arm is not None)
        tables, shown = [], []
        groups = np.arange(len(plan.segments.streams))
        for at, (column, partial) in enumerate(zip(plan.columns, partials)):
            pools, finish = column.pools, self._finish(self._formula(column))
            rows = plan.census.tallies[at].surveys["x"].size  # of each segment
            allocation = self._allocation(pools.bounds, pools.sizes)
            sizes, draws = (fold(np.add, each, pools.bounds) for each in (pools.sizes, allocation.nominal))
            units, terms = np.arange(len(sizes)), finish.formula.terms
            totals = add_by(pools.of_segment, partial.totals, len(pools.sizes))
            totals = fold(
                np.add, totals * self._own_weights(plan.segments, rows, pools)[:, None], pools.bounds
            )
            estimate = finish(totals, units, sizes)
            values = finish(partial.sums.reshape(-1, self.width), np.repeat(units, m), np.repeat(draws, m))
            values = values.reshape(len(units), m, estimate.shape[1])
            if arms == 2:
                estimate, values = (combine(each[::2], each[1::2], terms) for each in (estimate, values))
            if self._is_balanced:
                balance = _balance(plan.segments, rows)
                notes, arm_rows = remarks.of_blocks(balance, reweighted=True), balance.arm_rows
            else:
                arm_rows = sizes.reshape(-1, arms)
                notes = remarks.of_arms(arm_rows)
            remarks.add_cells(notes, pools.bounds[::arms], allocation, self.layout)
            job.reject_undefined(estimate[:, :terms], notes)
            usable = np.flatnonzero(notes.usable)
            if job.common.distribution:
                table = job.long_form(values[usable, :, :terms], usable, estimate)
                shown.append(Shown(placed(table, at, groups), groups, notes))
                continue
            summary = job.summarizer(estimate, terms)
            found = summary.of_replicates(usable, values[usable])
            table = {
                "n_obs": arm_rows.sum(axis=1),
                "n_missing": column.missing,
                "bsmp_size": draws.reshape(-1, arms).sum(axis=1),
            }
            table = job.tabulate(found, summary.estimate, np.full(len(estimate), m), notes, table)
            tables.append(placed(table, at, groups))
        return job.show(shown) if shown else job.report(tables)
