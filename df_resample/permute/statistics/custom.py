"""A statistic that the user wrote."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core.callables.calling import UserStatistic
from ...core.design import Design
from ...kernels.jit import Array, Floats, Ints
from ...kernels.layout import Batch, offsets_of, runs_of
from ...kernels.random.generator import derive
from ...kernels.statistics import labels
from ...runtime.scheduler import Runner
from ..null import LabelNull, real_cuts

_PILOTS = 12  # shuffles on which the effect of rounding is measured, besides the observed arrangement
_JIGGLE = 2.0**-51  # of a value: two to four of its last places, as a few operations would leave
_JUMP = 1e-4  # a change of this share of the statistic is a jump, as at a threshold, and no rounding error
_MARGIN = 4  # the pilots are few, so other arrangements may move further
_LEAST_ERROR = 1e-15  # of the statistic: its own last places, even if no pilot moved


class Samples(NamedTuple):
    """Under arrangement r, the callable's argument a is `data[starts[r, a] : stops[r, a]]`."""

    data: Floats
    starts: Ints
    stops: Ints


Alter = Callable[[Floats], Floats]
# From a unit, its arrangements as rows, and a function to apply to values first.
Arguments = Callable[[int, Array, Alter], Samples]


def _jiggle(x: Floats) -> Floats:
    """Move each value by a few rounding errors, in a way that keeps ties and opposites."""
    hashes = derive(np.abs(x).view(np.uint64), np.zeros(len(x), np.uint64))
    top_bit = hashes >> np.uint64(63)
    return x * np.where(top_bit, 1 + _JIGGLE, 1 - _JIGGLE)


class _Pilot(NamedTuple):
    observed: float
    slack: float


class CustomNull(LabelNull):
    """Its ties are found by seeing how far rounding errors move it."""

    def __init__(
        self, design: Design, statistic: UserStatistic, arguments: Arguments, usable: Array, runner: Runner
    ) -> None:
        super().__init__(design)
        self._statistic = statistic
        self._arguments = arguments
        units = np.flatnonzero(usable)
        pilots = runner.run(self._pilot, units.tolist(), 2 * _PILOTS * self.costs[units])
        self.observed = np.full(design.count, np.nan)
        self.observed[units] = [pilot.observed for pilot in pilots]
        self.slack = np.zeros(design.count)
        self.slack[units] = [pilot.slack for pilot in pilots]
        self.cuts = real_cuts(self.observed, self.slack)

    def price(self, rows: Ints) -> Floats:
        return self._statistic.costs(rows)

    def _apply(self, unit: int, arranged: Array, alter: Alter = np.asarray) -> Floats:
        """An arrangement that leaves an argument empty gives NaN."""
        rows = arranged.reshape(-1, self.design.slot_counts[unit])
        samples = self._arguments(unit, rows, alter)
        filled = (samples.stops > samples.starts).all(axis=1)
        out = np.full(len(rows), np.nan)
        out[filled] = self._statistic(unit, samples.data, samples.starts[filled], samples.stops[filled])
        return out

    def _pilot_arrangements(self, unit: int) -> list[Array]:
        """The observed one, and then shuffles that do not depend on the seed."""
        keys = np.zeros(unit + 1, np.uint64)
        found = [self.labels[self.slots[unit] : self.slots[unit + 1]]]
        for replicate in range(_PILOTS):
            batch = Batch(np.array([unit]), np.array([replicate]), np.array([0, 1]))
            found.append(self.shuffled(batch, keys))
        return found

    def _pilot(self, unit: int) -> _Pilot:
        tries = self._pilot_arrangements(unit)
        plain = np.concatenate([self._apply(unit, each) for each in tries])
        moved = np.concatenate([self._apply(unit, each, _jiggle) for each in tries])
        finite = np.isfinite(plain) & np.isfinite(moved)
        size = np.abs(plain[finite]).max(initial=0)
        changes = np.abs(moved[finite] - plain[finite])
        largest_error = changes[changes < _JUMP * size].max(initial=0)
        return _Pilot(observed=plain[0], slack=_MARGIN * largest_error + _LEAST_ERROR * size)

    def evaluate(self, arranged: Array, units: Ints) -> Floats:
        ends = offsets_of(self.design.slot_counts[units])
        runs = runs_of(units)
        return np.concatenate([self._apply(units[a], arranged[ends[a] : ends[b]]) for a, b in pairwise(runs)])


def arms_as_arguments(design: Design, arms: Ints, descending: bool = False) -> Arguments:
    def arguments(unit: int, arranged: Array, alter: Alter) -> Samples:
        rows = slice(*design.rows.offsets[unit : unit + 2])
        row_slots = design.row_slots[rows] - design.unit_offsets[unit]
        values = np.array(alter(design.rows.x[rows]))
        data, edges = labels.split_by_arm(arranged, values, row_slots, arms[unit])
        starts, stops = edges[:, :-1], edges[:, 1:]
        if descending:
            return Samples(data, starts[:, ::-1], stops[:, ::-1])
        return Samples(data, starts, stops)

    return arguments
