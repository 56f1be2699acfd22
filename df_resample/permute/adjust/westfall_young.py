"""The maxT and minP adjustments (Westfall and Young 1993).

Both compare each test's evidence with the strongest evidence, replicate by replicate, in the family or,
stepping down, in the tests no stronger than it. maxT's evidence is the statistic on the scale of a normal
deviate. minP's is its p-value among the same replicates, which spares the nested loop (Ge, Dudoit and Speed 2003).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from ...kernels.jit import Floats, Ints
from ...kernels.layout import Batch
from ...kernels.statistics.families import BOTH, LEFT, RIGHT, climb, standardize, temper
from ...runtime.costs import NS
from ...runtime.scheduler import BUFFER, Runner
from ..tails import DISTINCT, twice_the_smaller
from .evidence import normal_deviates, tail_shares, toward
from .members import JointNull
from .p_values import in_step_with

_MOST_TESTS_AT_ONCE = 8192  # in one pass, a task holds some replicates of every test
_MOST_REPLICATES_AT_ONCE = 512
_SCALING_ERROR = 1e-13  # relative: equal evidence can be rounded apart when it is scaled and tempered


@dataclass(frozen=True)
class Rule:
    by_p_values: bool  # minP
    step_down: bool
    doubled: bool
    plus_one: bool


class Ladder(NamedTuple):
    """A family's tests in one tail."""

    thresholds: Floats  # the evidence that ties with each test's own
    order: Ints  # from the weakest test to the strongest
    chances: Floats  # in that order: that the strongest evidence reaches the threshold


@dataclass(frozen=True)
class Family:
    null: JointNull
    rule: Rule
    runner: Runner

    def adjust(self, raw: Floats) -> Floats:
        """From the raw p-values, left, right and both, to the adjusted ones."""
        tails = self._tails()
        ladders = self._by_replicates(tails) if self._takes_one_pass() else map(self._by_tests, tails)
        out = np.full(raw.shape, np.nan)
        for tail, ladder in zip(tails, ladders):
            out[ladder.order, tail] = np.minimum(ladder.chances, 1)
            out[:, tail] = in_step_with(out[:, tail], raw[:, tail], ladder.thresholds)
        if self.null.one_sided:
            out[:, BOTH] = out[:, RIGHT]
        elif BOTH not in tails:
            out[:, BOTH] = twice_the_smaller(out[:, LEFT], out[:, RIGHT])
        return out

    def _tails(self) -> list[int]:
        if self.null.one_sided:
            return [RIGHT]
        if self.rule.doubled and not self.rule.by_p_values:  # no centre is known, so each side is a family
            return [LEFT, RIGHT]
        return [LEFT, RIGHT, BOTH]

    def _takes_one_pass(self) -> bool:
        null = self.null
        needs_whole_rows = (
            self.rule.by_p_values or null.is_exact or DISTINCT in null.methods or np.isnan(null.scales).any()
        )
        if needs_whole_rows or np.ptp(null.members.procedure) > 0:
            return False
        return null.size <= _MOST_TESTS_AT_ONCE and null.costs.sum() < NS.family_widest_replicate

    def _share(self, counts: Ints) -> Floats:
        if self.rule.plus_one:
            return (counts + 1) / (self.null.m + 1)
        return counts / self.null.m

    def _by_replicates(self, tails: list[int]) -> list[Ladder]:
        """maxT in one pass: a range of replicates of all the tests at a time, for all the tails."""
        null, units = self.null, self.null.members.unit
        source = null.procedures[null.members.procedure[0]].source
        scales = np.where(null.scales > null.slack, null.scales, np.nan)  # a constant offers no evidence
        observed = null.observed / scales
        temper(observed[:, None], null.freedom)
        thresholds = [_threshold(toward(observed, tail), null.slack / scales) for tail in tails]
        orders = [np.argsort(each, kind="stable") for each in thresholds]
        step = max(min(_MOST_REPLICATES_AT_ONCE, 2 * BUFFER // source.widths[units].sum()), 1)

        def work(first: int) -> Ints:
            count = min(step, null.m - first)
            values = source.draw(Batch(units, np.full(null.size, first), count * np.arange(null.size + 1)))
            evidence = standardize(values.reshape(-1, count), null.wholes, null.parts, scales)
            temper(evidence, null.freedom)
            counts = []
            for tail, limits, order in zip(tails, thresholds, orders):
                maxima = np.full(count, -np.inf)
                stepwise = climb(evidence, order, tail, maxima, limits[order])
                counts.append(stepwise if self.rule.step_down else _reaching(maxima, limits[order]))
            return np.array(counts)

        counts = sum(self.runner.stream(work, range(0, null.m, step), step * null.costs.sum()))
        return list(map(Ladder, thresholds, orders, self._share(np.asarray(counts))))

    def _by_tests(self, tail: int) -> Ladder:
        """All the replicates of a few tests at a time: once for the thresholds, and once in their order."""
        firsts = self._stream(np.arange(self.null.size), tail, first_only=True)
        thresholds = np.concatenate([rows[:, 0] for rows in firsts])
        order = np.argsort(thresholds, kind="stable")
        find_chances = self._exact_chances if self.null.is_exact else self._sampled_chances
        return Ladder(thresholds, order, find_chances(thresholds[order], order, tail))

    def _sampled_chances(self, ascending: Floats, order: Ints, tail: int) -> Floats:
        maxima = np.full(self.null.m, -np.inf)
        stepwise = []
        for rows in self._stream(order, tail):
            thresholds, evidence = rows[:, 0].copy(), rows[:, 1:].copy()
            stepwise.append(climb(evidence, np.arange(len(rows)), RIGHT, maxima, thresholds))
        return self._share(np.concatenate(stepwise) if self.rule.step_down else _reaching(maxima, ascending))

    def _exact_chances(self, ascending: Floats, order: Ints, tail: int) -> Floats:
        """Cohorts are independent, so the chance that any of them reaches a threshold follows from each one's."""
        size, cohorts = self.null.size, self.null.members.cohort
        chance = np.zeros(size)

        def include(maxima: Floats, steps: slice) -> None:
            own_chance = _reaching(maxima, ascending[steps]) / len(maxima)
            chance[steps] += own_chance * (1 - chance[steps])

        for cohort in np.unique(cohorts):
            places = np.flatnonzero(cohorts[order] == cohort)
            tests = order[places]
            maxima = np.full(self.null.lengths[tests[0]], -np.inf)
            rows = chain.from_iterable(self._stream(tests, tail))
            for row, (place, next_place) in zip(rows, pairwise([*places, size])):
                np.fmax(maxima, row[1:], out=maxima)
                if self.rule.step_down:
                    include(maxima, slice(place, next_place))
            if not self.rule.step_down:
                include(maxima, slice(None))
        return chance

    def _stream(self, order: Ints, tail: int, first_only: bool = False) -> Iterator[Floats]:
        """For each test, a row: its threshold, and then the evidence of each replicate."""
        null = self.null
        held = null.held
        evidence = self._min_p_evidence if self.rule.by_p_values else self._max_t_evidence

        def work(tests: Ints) -> Floats:
            rows = np.column_stack([null.observed[tests], null.draw(tests) if held is None else held[tests]])
            with np.errstate(all="ignore"):
                return evidence(rows, tests, tail, first_only)

        return self.runner.stream(work, *null.chunks(order, are_held=held is not None))

    def _max_t_evidence(self, rows: Floats, tests: Ints, tail: int, first_only: bool) -> Floats:
        slack, scales = self.null.slack[tests], self.null.scales[tests]
        rows = toward(rows, tail)
        out = (rows[:, :1] if first_only else rows) / scales[:, None]
        temper(out, self.null.freedom[tests])
        out[~(scales > slack)] = np.nan  # a constant column offers no evidence, and competes with none
        unscaled = np.isnan(scales)
        for at in np.flatnonzero(unscaled):
            out[at] = normal_deviates(rows[at], slack[at], tail, self.null.is_exact, first_only)
        out[:, 0] = _threshold(out[:, 0], np.where(unscaled, 0, slack / scales))
        return out

    def _min_p_evidence(self, rows: Floats, tests: Ints, tail: int, first_only: bool) -> Floats:
        def shares(row: Floats, slack: float, side: int) -> Floats:
            return tail_shares(toward(row, side), slack, self.null.is_exact, first_only)

        def p_values(row: Floats, slack: float) -> Floats:
            if tail == BOTH and self.rule.doubled:
                return twice_the_smaller(shares(row, slack, LEFT), shares(row, slack, RIGHT))
            return shares(row, slack, tail)

        return -np.array([p_values(row, slack) for row, slack in zip(rows, self.null.slack[tests])])


def _threshold(observed: Floats, slack: Floats) -> Floats:
    """What a replicate must reach to tie with the observed evidence. Without evidence, anything does."""
    with np.errstate(invalid="ignore"):
        lowered = np.where(np.isinf(observed), observed, observed - slack - _SCALING_ERROR * np.abs(observed))
    return np.where(np.isnan(lowered), -np.inf, lowered)


def _reaching(maxima: Floats, thresholds: Floats) -> Ints:
    """How many of the maxima reach each threshold."""
    if len(thresholds) == 1:
        return np.array([np.count_nonzero(maxima >= thresholds[0])])
    return len(maxima) - np.searchsorted(np.sort(maxima), thresholds)
