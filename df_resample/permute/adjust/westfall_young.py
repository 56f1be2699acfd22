"""The maxT and minP adjustments (Westfall and Young 1993).

Both compare each test's evidence with the strongest evidence, replicate by replicate, in the family or,
stepping down, in the tests no stronger than it. maxT's evidence is the statistic on the scale of a normal
deviate. minP's is its p-value among the same replicates, which spares the nested loop (Ge, Dudoit and Speed 2003).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...errors import ResampleValueError
from ...kernels.jit import Floats, Ints
from ...kernels.layout import Batch
from ...kernels.statistics import families
from ...kernels.statistics.families import BOTH, LEFT, RIGHT
from ...runtime.limits import require_memory, require_time
from ...runtime.scheduler import BUFFER, Runner, cut_evenly
from ..procedure import Engine
from ..tails import DISTINCT, EXACT
from .evidence import normal_deviates, tail_shares, toward
from .p_values import in_step_with

_MOST_JOINT = 1 << 24  # arrangements of a group whose exact joint distribution is held
_MOST_EXACT_ROWS = 2000  # of several groups, under "auto": their cost is quadratic
_MOST_HELD = 1 << 23
_SORT_NS = 20.0  # for each replicate


@dataclass(frozen=True)
class Rule:
    by_p_values: bool  # minP
    step_down: bool
    doubled: bool
    plus_one: bool


class Family:
    """Tests, each a unit of one of the engines. Those of one `cohort` are permuted together, the others apart."""

    def __init__(
        self, engines: list[Engine], which: Ints, units: Ints, cohorts: Ints, rule: Rule, runner: Runner
    ) -> None:
        self.engines, self.which, self.units, self.cohorts = engines, which, units, cohorts
        self.rule, self.runner, self.size = rule, runner, len(units)
        self.methods, self.totals, self.wholes = np.empty((3, self.size), np.int64)
        self.parts, self.scales, self.freedom, self.slack, self.observed = np.empty((5, self.size))
        for at in np.unique(which):
            mine, engine = which == at, engines[at]
            self.methods[mine], self.slack[mine] = engine.methods[units[mine]], engine.null.slack[units[mine]]
            self.totals[mine] = engine.null.arrangements[0][units[mine]] if EXACT in engine.methods else -1
            self.wholes[mine], self.parts[mine], self.scales[mine], self.freedom[mine] = (
                each[units[mine]] for each in engine.standard
            )
            self.observed[mine] = (engine.null.observed[units[mine]] - self.wholes[mine]) - self.parts[mine]
        effort, self.one_sided = engines[0].effort, engines[0].null.one_sided
        self.m, small = effort.resamples, self.size <= _MOST_EXACT_ROWS or len(set(cohorts)) == 1
        self.is_exact = effort.method == "exact" or bool((self.methods == EXACT).all() and small)
        if self.is_exact and ((self.totals < 0) | (self.totals > _MOST_JOINT)).any():
            raise ResampleValueError(
                f"An exact maxT or minP needs every arrangement of each group, and is limited to {_MOST_JOINT:,} "
                'of them. Use method="auto", or adjust="holm".'
            )
        self.lengths = self.totals if self.is_exact else np.full(self.size, self.m)
        require_memory(80.0 * self.lengths.max(), "The replicates of one test", "Lower n_resamples.")
        self.costs = np.empty(self.size)
        for at in np.unique(which):
            self.costs[which == at] = engines[at].row_costs(self.is_exact)[units[which == at]]
        require_time(
            6 * float(self.costs @ self.lengths),
            "This adjustment",
            'Lower n_resamples, or use adjust="holm".',
        )

    def _draw(self, tests: Ints) -> Floats:
        """Centred replicates, a row for each test. They must be equally many."""
        out = np.empty((len(tests), self.lengths[tests[0]]))
        for at in np.unique(self.which[tests]):
            mine = tests[self.which[tests] == at]
            values = self.engines[at].rows(self.units[mine], self.is_exact)
            out[self.which[tests] == at] = families.standardize(
                values, self.wholes[mine], self.parts[mine], np.ones(len(mine))
            )
        return out

    @cached_property
    def _held(self) -> Floats | None:
        if np.ptp(self.lengths) or self.lengths.sum() > _MOST_HELD:
            return None
        return np.concatenate(self.runner.run(self._draw, *self._chunks(np.arange(self.size))))

    def _chunks(self, order: Ints) -> tuple[list[Ints], list[float]]:
        each = self.lengths[order[0]] if not np.ptp(self.lengths[order]) else BUFFER
        chunks = cut_evenly(order, max(min(BUFFER // each, int(1e8 / (each * self.costs[order].max()))), 1))
        costs = self.costs + np.where(self.rule.by_p_values | np.isnan(self.scales), _SORT_NS, 0)
        return chunks, [float(costs[chunk] @ self.lengths[chunk]) for chunk in chunks]

    def _evidence(self, tests: Ints, tail: int, held: Floats | None, first_only: bool) -> Floats:
        """For each test, a row: its threshold, and then the evidence of each replicate."""
        rows = np.column_stack([self.observed[tests], self._draw(tests) if held is None else held[tests]])
        slack, scales = self.slack[tests], self.scales[tests]
        with np.errstate(all="ignore"):
            if self.rule.by_p_values:
                return -np.array(
                    [self._p_values(row, tail, each, first_only) for row, each in zip(rows, slack)]
                )
            rows = toward(rows, tail)
            out = (rows[:, :1] if first_only else rows) / scales[:, None]
            families.temper(out, self.freedom[tests])
            out[~(scales > slack)] = np.nan  # a constant column offers no evidence, and competes with none
            for at in np.flatnonzero(np.isnan(scales)):
                out[at] = normal_deviates(rows[at], slack[at], tail, self.is_exact, first_only)
            out[:, 0] = _threshold(out[:, 0], np.where(np.isnan(scales), 0, slack / scales))
        return out

    def _p_values(self, row: Floats, tail: int, slack: float, first_only: bool) -> Floats:
        if tail == BOTH and self.rule.doubled:
            return np.minimum(
                2 * np.minimum(*(self._p_values(row, side, slack, first_only) for side in (LEFT, RIGHT))), 1
            )
        return tail_shares(toward(row, tail), slack, self.is_exact, first_only)

    def _stream(self, order: Ints, tail: int, first_only: bool = False) -> Iterator[Floats]:
        held = self._held
        return self.runner.stream(
            lambda tests: self._evidence(tests, tail, held, first_only), *self._chunks(order)
        )

    def _share(self, counts: Ints) -> Floats:
        return (counts + self.rule.plus_one) / (self.m + self.rule.plus_one)

    def _sampled(self, thresholds: Floats, order: Ints, tail: int) -> Floats:
        running, counts = np.full(self.m, -np.inf), []
        for rows in self._stream(order, tail):
            counts.append(
                families.climb(rows[:, 1:].copy(), np.arange(len(rows)), RIGHT, running, rows[:, 0].copy())
            )
        return self._share(
            np.concatenate(counts) if self.rule.step_down else _reaching(running, thresholds[order])
        )

    def _exact(self, thresholds: Floats, order: Ints, tail: int) -> Floats:
        """Cohorts are independent, so the chance that any of them reaches a threshold follows from each one's."""
        chance, ascending = np.zeros(self.size), thresholds[order]
        for cohort in np.unique(self.cohorts):
            places = np.flatnonzero(self.cohorts[order] == cohort)
            running = np.full(self.lengths[order[places[0]]], -np.inf)
            spans = zip(places, [*places[1:], self.size])
            for row, (start, stop) in zip(
                (row for rows in self._stream(order[places], tail) for row in rows), spans
            ):
                np.fmax(running, row[1:], out=running)
                if self.rule.step_down or stop == self.size:
                    some = slice(start if self.rule.step_down else 0, stop)
                    chance[some] += _reaching(running, ascending[some]) / len(running) * (1 - chance[some])
        return chance

    def _by_replicates(self, tails: list[int]) -> list[tuple[Floats, Ints, Floats]]:
        """maxT in one pass: a range of replicates of all the tests at a time, for all the tails."""
        source = self.engines[self.which[0]].source
        scales = np.where(self.scales > self.slack, self.scales, np.nan)
        observed = (self.observed / scales)[:, None]
        families.temper(observed, self.freedom)
        thresholds = [_threshold(toward(observed[:, 0], tail), self.slack / scales) for tail in tails]
        orders = [np.argsort(each, kind="stable") for each in thresholds]
        step = max(min(512, 2 * BUFFER // source.widths[self.units].sum()), 1)

        def work(first: int) -> Ints:
            count = min(step, self.m - first)
            values = source.draw(
                Batch(self.units, np.full(self.size, first), count * np.arange(self.size + 1))
            )
            rows, out = families.standardize(values.reshape(-1, count), self.wholes, self.parts, scales), []
            families.temper(rows, self.freedom)
            for tail, limits, order in zip(tails, thresholds, orders):
                running = np.full(count, -np.inf)
                counts = families.climb(rows, order, tail, running, limits[order])
                out.append(counts if self.rule.step_down else _reaching(running, limits[order]))
            return np.array(out)

        counts = sum(self.runner.stream(work, range(0, self.m, step), step * self.costs.sum()))
        return list(zip(thresholds, orders, self._share(np.asarray(counts))))

    def _by_tests(self, tail: int) -> tuple[Floats, Ints, Floats]:
        thresholds = np.concatenate(
            [rows[:, 0] for rows in self._stream(np.arange(self.size), tail, first_only=True)]
        )
        order = np.argsort(thresholds, kind="stable")
        return thresholds, order, (self._exact if self.is_exact else self._sampled)(thresholds, order, tail)

    def adjust(self, raw: Floats) -> Floats:
        """From the raw p-values, left, right and both, to the adjusted ones."""
        tails, out = [RIGHT] if self.one_sided else [LEFT, RIGHT, BOTH], np.full(raw.shape, np.nan)
        if self.rule.doubled and not self.rule.by_p_values:  # no centre is known, so each side is a family
            tails = tails[:2]
        plain = not (self.rule.by_p_values or self.is_exact or DISTINCT in self.methods or np.ptp(self.which))
        quick = plain and self.size <= 8192 and self.costs.sum() < 2e5 and not np.isnan(self.scales).any()
        for tail, (thresholds, order, chances) in zip(
            tails, self._by_replicates(tails) if quick else map(self._by_tests, tails)
        ):
            out[order, tail] = np.minimum(chances, 1)
            out[:, tail] = in_step_with(out[:, tail], raw[:, tail], thresholds)
        if self.one_sided:
            out[:, BOTH] = out[:, RIGHT]
        elif BOTH not in tails:
            out[:, BOTH] = np.minimum(2 * out[:, :BOTH].min(axis=1), 1)
        return out


def _threshold(observed: Floats, slack: Floats) -> Floats:
    """What a replicate must reach to tie with the observed evidence. Without evidence, anything does."""
    with np.errstate(invalid="ignore"):
        lowered = np.where(np.isinf(observed), observed, observed - slack - 1e-13 * np.abs(observed))
    return np.where(np.isnan(lowered), -np.inf, lowered)


def _reaching(maxima: Floats, thresholds: Floats) -> Ints:
    if len(thresholds) == 1:
        return np.array([np.count_nonzero(maxima >= thresholds[0])])
    return len(maxima) - np.searchsorted(np.sort(maxima), thresholds)
