"""Limits for a sum or a mean: order statistics of the shifts at which arrangements cross the observed one.

One pass gives the limits and the tails of the test, so both come from the same arrangements.
"""

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...kernels.jit import Array, Flags, Floats, Ints, readonly
from ...kernels.layout import Batch
from ...kernels.statistics.crossings import crossings, select
from ...kernels.statistics.tally import count_tails
from ...runtime.costs import NS
from ...runtime.limits import require_memory
from ...runtime.scheduler import LONGEST_NS, Runner
from ..null import Null
from ..procedure import Procedure
from ..scoring.long_numbers import ROOM
from ..statistics.sums import SumNull
from ..tails import EXACT, Tails
from .hypotheses import Hypotheses
from .subtraction import in_values

_REPLICATE_BYTES = 64.0
_AT_ONCE = 1 << 17  # replicates; with their slopes and crossings they stay in the cache


class _Lines(NamedTuple):
    """Each arrangement's statistic falls along a line as the shift grows."""

    draw: Callable[[Ints, bool], tuple[Array, Array]]  # sums and slopes of some units, toured or not
    procedures: list[Procedure]  # that it draws from
    observed: Array  # per unit, the sum and the slope
    slack: Array  # the same
    step: Floats  # the shift that a sum of 1 over a slope of 1 stands for


def _beside(procedure: Procedure, null: Null) -> Procedure:
    return Procedure(null, procedure.units, procedure.effort, procedure.describe, procedure.runner)


def _lines_of_labels(procedure: Procedure, null: SumNull, step: Floats) -> _Lines:
    """The slope is the number of treated slots that stay treated, which rides in the scores' last bits.

    Scores that have no bits to spare are drawn twice, as 2 score + label and 2 score - label. Either way two
    slots are alike just if their values and arms are, so samplers that count equal values draw alike too.
    """
    design, runner = null.design, procedure.runner
    treated = design.treated_rows
    bits = int(treated.max(initial=0)).bit_length()

    def summing(scores: Ints) -> Procedure:
        return _beside(procedure, type(null)(design, scores, null.slack, runner))

    largest = max(-int(null.scores.min(initial=0)), int(null.scores.max(initial=0))) + 1
    if (largest * int(design.slot_counts.max(initial=0))) << bits < ROOM:
        procedures = [summing((null.scores << bits) + design.labels)]
    else:
        procedures = [summing(2 * null.scores + design.labels), summing(2 * null.scores - design.labels)]

    def draw(units: Ints, toured: bool) -> tuple[Array, Array]:
        first, *others = (each.rows(units, toured) for each in procedures)
        if not others:
            slopes = first & ((1 << bits) - 1)
            first >>= bits
            return first, slopes
        sums = others[0]
        first -= sums
        first >>= 1
        sums += first
        sums >>= 1
        return sums, first

    slack = np.column_stack([null.slack, np.zeros_like(treated)])
    return _Lines(draw, procedures, np.column_stack([null.observed, treated]), slack, step)


def _lines(procedure: Procedure, hypotheses: Hypotheses) -> _Lines:
    """With clusters or covariates, the slope is the statistic of the arm itself, drawn row by row."""
    null, step = procedure.null, hypotheses.asked.step
    if isinstance(null, SumNull) and hypotheses.fit is None:
        return _lines_of_labels(procedure, null, np.asarray(step))
    of_arm = hypotheses.of_arm
    slopes = _beside(procedure, of_arm.null)
    return _Lines(
        draw=lambda units, toured: (procedure.rows(units, toured), slopes.rows(units, toured)),
        procedures=[procedure, slopes],
        observed=np.column_stack([null.observed, of_arm.null.observed]),
        slack=np.column_stack([null.slack, of_arm.null.slack]),
        step=np.asarray(step / of_arm.step),
    )


def _first_with_enough(meetings: Floats, backward: Flags, needed: int) -> Floats:
    """The least shift at which a tail holds `needed` arrangements, where some leave it as the shift grows."""
    order = np.lexsort((backward, meetings))  # at one shift, those that leave are still in
    ordered = np.take_along_axis(meetings, order, axis=1)
    at_first = backward.sum(axis=1)
    held = at_first[:, None] + np.where(np.take_along_axis(backward, order, axis=1), -1, 1).cumsum(axis=1)
    enough = held >= needed
    first = np.where(enough.any(axis=1), ordered[np.arange(len(order)), enough.argmax(axis=1)], np.inf)
    return np.where(at_first >= needed, -np.inf, first)


def _limits(lines: _Lines, units: Ints, sums: Array, slopes: Array, needed: int) -> Floats:
    """In steps from the null shift. A tail with `needed` arrangements does not reject."""
    if needed <= 0:
        return np.tile([-np.inf, np.inf], (len(units), 1))
    lows, highs = np.empty((2, *sums.shape))
    steeper = np.empty(len(units), np.int64)
    observed, slack = lines.observed[units], lines.slack[units]
    crossings(readonly(sums), readonly(slopes), readonly(observed), readonly(slack), lows, highs, steeper)
    limits = np.empty((2, len(units)))
    odd = steeper > 0
    backward = observed[odd, 1:] - slopes[odd] < -slack[odd, 1:]
    for meetings, found in zip((lows, highs), limits):
        of_odd = _first_with_enough(meetings[odd], backward, needed) if odd.any() else ()
        select(meetings, needed - 1, found)
        found[odd] = of_odd
    return limits.T * [1, -1]


def _in_tasks(
    work: Callable[[Ints], tuple[Ints, Floats]], units: Ints, count: int, costs: Floats, runner: Runner
) -> Iterator[tuple[Ints, tuple[Ints, Floats]]]:
    """Units with `count` replicates each, a few at a time. A long task shares its own work out."""
    starts = np.arange(0, len(units), max(_AT_ONCE // count, 1))
    long = np.flatnonzero(count * costs[units] > LONGEST_NS / runner.threads)
    starts = np.unique(np.concatenate([starts, long, long + 1]))
    starts = starts[starts < len(units)]
    tasks = np.split(units, starts[1:])
    spent = count * np.add.reduceat(costs[units], starts)
    alone = (spent > LONGEST_NS / runner.threads) | (len(tasks) < runner.threads)
    shared = [task for task, is_alone in zip(tasks, alone) if not is_alone]
    yield from zip(shared, runner.stream(work, shared, spent[~alone]))
    yield from ((task, work(task)) for task, is_alone in zip(tasks, alone) if is_alone)


def by_crossings(
    procedure: Procedure, hypotheses: Hypotheses, tail: Fraction, tails: Tails, units: Ints
) -> Floats:
    """The limits of these units, in a row for each of the null's. Their tails are recorded too."""
    null, effort, runner = procedure.null, procedure.effort, procedure.runner
    lines = _lines(procedure, hypotheses)
    limits = np.full((null.count, 2), np.nan)

    def find(some: Ints, count: int, toured: bool) -> None:
        require_memory(
            _REPLICATE_BYTES * count, f"An interval from {count:,} resamples", "Lower n_resamples."
        )
        own = int(effort.plus_one and not toured)  # the observed arrangement, where it is counted besides
        needed = int(tail * (count + own)) + 1 - own

        def work(chosen: Ints) -> tuple[Ints, Floats]:
            sums, slopes = lines.draw(chosen, toured)
            batch = Batch(chosen, np.zeros_like(chosen), count * np.arange(len(chosen) + 1))
            return count_tails(sums.ravel(), null.cuts, batch), _limits(lines, chosen, sums, slopes, needed)

        costs = NS.sort_row + sum(each.row_costs(toured) for each in lines.procedures)
        if not toured:  # columns that share their masks are drawn together, now
            for each in lines.procedures:
                costs -= each.source.costs - each.source.expect(each.independent_units, 0, count)
        for chosen, (counted, found) in _in_tasks(work, some, count, np.asarray(costs), runner):
            tails.record(chosen, counted)
            limits[chosen] = found

    is_exact = procedure.methods[units] == EXACT
    if not is_exact.all():
        find(units[~is_exact], effort.resamples, toured=False)
    if is_exact.any():
        exact = units[is_exact]
        arrangements = null.arrangements[0][exact]
        for count in np.unique(arrangements).tolist():
            find(exact[arrangements == count], count, toured=True)
    return float(hypotheses.null_shift) + in_values(limits, lines.step[:, None])
