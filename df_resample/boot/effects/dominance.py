"""The chance that a row of one class lies above a row of the other: the AUC, and Cliff's (1993) delta."""

from functools import cached_property, partial

import numpy as np

from ...core.design import run_starts
from ...kernels.grouping.sorting import order_within
from ...kernels.jit import Flags, Floats, Ints
from ...kernels.order import dominance
from ...kernels.order.dominance import Ranked
from ...kernels.segments import fold, owners
from ...runtime.costs import NS
from ..statistics.estimator import Estimator, Sampling


class Dominance(Estimator):
    """The share of the pairs in which the row that `is_upper` is the larger. A tie counts half."""

    def __init__(self, sampling: Sampling, is_upper: Flags) -> None:
        super().__init__(sampling)
        rows = self.design.rows
        self._is_upper = is_upper
        self._order = self.runner.segments(
            lambda ends, _: order_within(rows.x, ends), rows.offsets, NS.order_row
        )
        self._in_replicates = self._ranked(resampled=True)

    def finish(self, wins: Floats, pairs: Floats) -> Floats:
        return wins / pairs

    def _weights(self, resampled: bool) -> tuple[Floats, Floats]:
        """Of each row, in the lower class and in the upper."""
        weights = self.sampling.weights(resampled)
        own = 1.0 if weights is None else weights
        return np.where(self._is_upper, 0.0, own), np.where(self._is_upper, own, 0.0)

    def _ranked(self, resampled: bool) -> Ranked:
        design, order = self.design, self._order
        rows = design.rows
        slots = design.row_slots[order] - np.repeat(design.unit_offsets[:-1], rows.sizes)
        lower, upper = self._weights(resampled)
        ends_tie = np.roll(run_starts(rows.offsets, rows.x[order]), -1)
        return Ranked(
            np.array(rows.offsets), slots, lower[order], upper[order], ends_tie, design.unit_offsets
        )

    def _tally(self, rows: Ranked, units: Ints, slots: Ints, ends: Ints) -> Floats:
        counts = np.empty(self.design.slot_counts[units].max(initial=0), np.uint32)
        out = np.empty((len(units), 2))
        dominance.of_slots(rows, units, slots, ends, counts, out)
        return out

    def _finished(self, wins: Floats, pairs: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self.finish(wins, pairs)[:, None]

    @cached_property
    def _own(self) -> Ranked:
        return self._ranked(resampled=False)

    @cached_property
    def _own_tallies(self) -> Floats:
        return self.of_all_slots(partial(self._tally, self._own))

    def evaluate(self, units: Ints, slots: Ints, ends: Ints) -> Floats:
        return self._finished(*self._tally(self._in_replicates, units, slots, ends).T)

    def estimate(self) -> Floats:
        return self._finished(*self._own_tallies.T)

    def costs(self, draws: Ints) -> Floats:
        return (
            NS.order_statistic_replicate
            + NS.order_statistic_draw * draws
            + NS.order_statistic_row * self.design.rows.sizes
        )

    def jackknife(self) -> tuple[Floats, Ints]:
        design = self.design
        unit = owners(design.unit_offsets)  # of each slot
        lower, upper = (design.by_slot(weights) for weights in self._weights(resampled=False))
        all_lower, all_upper = (fold(np.add, weights, design.unit_offsets) for weights in (lower, upper))
        scratch, lost = np.zeros((2, len(unit)))
        work = partial(dominance.wins_of_slots, self._own, all_upper, scratch, lost)
        self.runner.call(work, NS.order_jackknife_row * len(self._order))
        pairs = (all_lower[unit] - lower) * (all_upper[unit] - upper)
        return self._finished(self._own_tallies[unit, 0] - lost, pairs), design.offsets


class CliffsDelta(Dominance):
    """The share of the pairs in which treatment is the larger, less that in which control is."""

    def __init__(self, sampling: Sampling) -> None:
        super().__init__(sampling, is_upper=sampling.design.rows.arm.view(bool))

    def finish(self, wins: Floats, pairs: Floats) -> Floats:
        return (2 * wins - pairs) / pairs
