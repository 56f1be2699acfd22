"""Statistics that look at a whole arrangement of labels."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...core.callables import UserStatistic
from ...core.design import Design
from ...kernels.exact.tour_updates import written_out
from ...kernels.exact.tours import Walk
from ...kernels.grouping.sorting import order_within
from ...kernels.jit import Array, Floats, Ints, Words
from ...kernels.layout import Batch, Cells, offsets_of, runs_of, sizes_of
from ...kernels.random.generator import derive
from ...kernels.statistics import labels
from ...runtime.scheduler import Runner, Source
from ..null import DesignNull, Needs, real_cuts

_PILOTS = 12


class LabelNull(DesignNull):
    def __init__(self, design: Design) -> None:
        self.design, self.slots = design, design.unit_offsets
        self.labels = design.labels.astype(np.int32)

    @abstractmethod
    def evaluate(self, arranged: Array, units: Ints) -> Array:
        """The statistic of each arrangement; they lie end to end, and belong to these units."""

    def price(self, rows: Ints) -> Floats:
        return 10 + 1.5 * rows

    @cached_property
    def costs(self) -> Floats:
        return self.price(self.design.rows.sizes)

    @property
    def widths(self) -> Ints:
        return np.maximum(self.design.slot_counts, self.design.rows.sizes).clip(1)

    def observe(self, runner: Runner) -> Array:
        def work(a: int, b: int) -> Array:
            return self.evaluate(self.labels[self.slots[a] : self.slots[b]], np.arange(a, b))

        return np.concatenate(runner.spans(work, self.costs))

    def _room(self, batch: Batch) -> Array:
        return np.empty(self.design.slot_counts[batch.units] @ sizes_of(batch.offsets), np.int32)

    def along(self, walk: Walk, batch: Batch) -> Array:
        written_out(walk, self.slots, batch, arranged := self._room(batch))
        return self.evaluate(arranged, batch.owners)

    def tour_prices(self) -> tuple[Floats, Ints]:
        """They depend on the slots alone, so that the columns of a group are toured in the same pieces."""
        return self.price(self.design.slot_counts), self.design.slot_counts.clip(1)

    def shuffled(self, batch: Batch, keys: Words) -> Array:
        design, arranged = self.design, self._room(batch)
        labels.shuffle(
            self.labels,
            Cells(design.bounds, design.offsets, design.offsets, design.offsets, keys),
            batch,
            arranged,
        )
        return arranged

    def sampled(self, needs: Needs, runner: Runner) -> Source:
        def draw(batch: Batch, prints: Words | None = None) -> Array:
            arranged, units = self.shuffled(batch, self.design.keys), batch.owners
            if prints is not None:
                labels.fingerprints(arranged, self.slots, units, prints)
            return self.evaluate(arranged, units)

        def observed_prints() -> Words:
            prints = np.empty(self.design.count, np.uint64)
            labels.fingerprints(self.labels, self.slots, np.arange(self.design.count), prints)
            return prints

        return Source(draw, self.costs + 2.0 * self.design.slot_counts, self.widths, observed_prints)


class SortedNull(LabelNull):
    """A statistic that a kernel reads off the labels of the sorted values."""

    def __init__(
        self, design: Design, kernel: Callable[..., Floats], x: Floats, weights: Ints | None, runner: Runner
    ) -> None:
        """`weights` are for a kernel that takes them: each row's in control, and in treatment."""
        super().__init__(design)
        order = runner.segments(lambda ends, _: order_within(x, ends), design.rows.offsets, 30)
        self.sorted, self._kernel = x[order], kernel
        self._rows = [self.sorted, design.row_slots[order], design.rows.offsets]
        if weights is not None:
            self._rows.append(weights[order])
        self.observed, self.step = self.observe(runner), np.ones(design.count)

    def settle(self, slack: Floats) -> None:
        """Say how far rounding may move the statistic."""
        self.slack, self.cuts = slack, real_cuts(self.observed, slack)

    def evaluate(self, arranged: Array, units: Ints) -> Floats:
        return self._kernel(arranged, self.slots, units, *self._rows)

    def reported(self, values: Array, units: Ints) -> Floats:
        return values * self.step[units]


# From a unit, its arrangements as rows, and a function to apply to values first: the callable's arguments.
Arguments = Callable[[int, Array, Callable[[Floats], Floats]], tuple[Floats, Ints, Ints]]


def _jiggle(x: Floats) -> Floats:
    """Move each value by a few rounding errors, in a way that keeps ties and opposites."""
    bits = derive(np.abs(x).view(np.uint64), np.zeros(len(x), np.uint64))
    return x * np.where(bits >> np.uint64(63), 1 + 2.0**-51, 1 - 2.0**-51)


class CustomNull(LabelNull):
    """A statistic that the user wrote. Its ties are found by seeing how far rounding errors move it."""

    def __init__(
        self, design: Design, statistic: UserStatistic, arguments: Arguments, usable: Array, runner: Runner
    ) -> None:
        super().__init__(design)
        self._statistic, self._arguments = statistic, arguments
        self.observed, self.slack = np.full(design.count, np.nan), np.zeros(design.count)
        units = np.flatnonzero(usable)
        found = runner.run(self._pilot, units.tolist(), 2 * _PILOTS * self.costs[units])
        self.observed[units], self.slack[units] = np.reshape(found, (-1, 2)).T
        self.cuts = real_cuts(self.observed, self.slack)

    def price(self, rows: Ints) -> Floats:
        return self._statistic.costs(rows)

    def _apply(self, unit: int, arranged: Array, alter: Callable[[Floats], Floats] = np.asarray) -> Floats:
        rows = arranged.reshape(-1, self.design.slot_counts[unit])
        data, starts, stops = self._arguments(unit, rows, alter)
        filled, out = (stops > starts).all(axis=1), np.full(len(rows), np.nan)
        out[filled] = self._statistic(unit, data, starts[filled], stops[filled])
        return out

    def _pilot(self, unit: int) -> tuple[float, float]:
        """The observed value, and its slack. A jump, as at a threshold, is no rounding error."""
        own, keys = self.labels[self.slots[unit] : self.slots[unit + 1]], np.zeros(unit + 1, np.uint64)
        tries = [
            own,
            *(
                self.shuffled(Batch(np.array([unit]), np.array([r]), np.array([0, 1])), keys)
                for r in range(_PILOTS)
            ),
        ]
        plain, moved = (
            np.concatenate([self._apply(unit, each, alter) for each in tries])
            for alter in (np.asarray, _jiggle)
        )
        finite = np.isfinite(plain) & np.isfinite(moved)
        size, change = np.abs(plain[finite]).max(initial=0), np.abs(moved[finite] - plain[finite])
        return plain[0], 4 * change[change < 1e-4 * size].max(initial=0) + 1e-15 * size

    def evaluate(self, arranged: Array, units: Ints) -> Floats:
        ends = offsets_of(self.design.slot_counts[units])
        runs = runs_of(units)
        return np.concatenate([self._apply(units[a], arranged[ends[a] : ends[b]]) for a, b in pairwise(runs)])


def arms_as_arguments(design: Design, arms: Ints, descending: bool = False) -> Arguments:
    def arguments(unit: int, arranged: Array, alter: Callable[[Floats], Floats]) -> tuple[Floats, Ints, Ints]:
        rows = slice(*design.rows.offsets[unit : unit + 2])
        whose = design.row_slots[rows] - design.unit_offsets[unit]
        data, edges = labels.split_by_arm(arranged, np.array(alter(design.rows.x[rows])), whose, arms[unit])
        order = slice(None, None, -1 if descending else 1)
        return data, edges[:, :-1][:, order], edges[:, 1:][:, order]

    return arguments
