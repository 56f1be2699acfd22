"""The bootstrap of a statistic that the user wrote."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core.callables.calling import UserStatistic, UserStatistics
from ...kernels.draws import drawn_rows
from ...kernels.jit import Floats, Ints, readonly
from ...kernels.layout import Batch, offsets_of, runs_of, sizes_of
from ...kernels.segments import ranges
from ...runtime.costs import NS
from ...runtime.limits import require_memory
from ...runtime.pieces import Source
from ...runtime.scheduler import BUFFER
from .estimator import Estimator, Sampling

MOST_LEFT_OUT = 2000  # of a cell, one at a time; a larger cell's slots are left out in this many random sets
_BYTES_PER_VALUE = 24.0  # a float, and two working copies of it


class _Sets(NamedTuple):
    """Consecutive sets of one unit's slots, to be left out in turn."""

    unit: int
    first: int
    end: int


class CustomEstimator(Estimator):
    def __init__(self, sampling: Sampling, roles: Sequence[str], statistic: UserStatistic) -> None:
        self.columns = [readonly(sampling.design.rows[role]) for role in roles]
        self.statistic = statistic
        self._first_estimate: dict[int, Floats] = {}
        terms = self._count_terms(sampling, statistic) if isinstance(statistic, UserStatistics) else 1
        super().__init__(sampling, terms)

    def _count_terms(self, sampling: Sampling, statistic: UserStatistics) -> int:
        """Only a result shows how many there are, so the first unit with any rows is estimated now."""
        rows = sampling.design.rows
        if rows.sizes.any():
            unit = int(np.argmax(rows.sizes > 0))
            arguments = [
                column[rows.offsets[unit] : rows.offsets[unit + 1]].copy() for column in self.columns
            ]
            cost = float(statistic.costs(rows.sizes[unit] * len(arguments)))
            self._first_estimate[unit] = sampling.runner.call(lambda: statistic.first(unit, arguments), cost)
        else:
            statistic.returns.try_out(binding=sampling.design.count > 0)
        return statistic.returns.shape.size

    def _values(self, unit: int, data: Floats, starts: Ints, stops: Ints) -> Floats:
        return self.statistic(unit, data, starts, stops).reshape(len(starts), self.terms)

    def _rows_of(self, slots: Ints, ends: Ints) -> tuple[Ints, Ints]:
        """The rows of some resamples, end to end, and their offsets."""
        if self.design.slots is None:
            return slots, ends
        tops = self.design.slot_rows[slots]
        sizes = self.design.slot_rows[slots + 1] - tops
        return ranges(tops, sizes), offsets_of(sizes)[ends]

    def evaluate(self, units: Ints, slots: Ints, ends: Ints) -> Floats:
        return self._evaluate(units, slots, ends, known={})

    def _evaluate(self, units: Ints, slots: Ints, ends: Ints, known: Mapping[int, Floats]) -> Floats:
        """The units that are `known` have their values already."""
        rows, row_ends = self._rows_of(slots, ends)
        data = np.concatenate([column[rows] for column in self.columns])
        edges = row_ends[:, None] + len(rows) * np.arange(len(self.columns))  # in `data`, for each column
        out = np.full((len(units), self.terms), np.nan)
        filled = np.flatnonzero(sizes_of(row_ends))
        if len(filled):
            for of_one_unit in np.split(filled, runs_of(units[filled])[1:-1]):
                unit = units[of_one_unit[0]]
                starts, stops = edges[of_one_unit], edges[of_one_unit + 1]
                out[of_one_unit] = known[unit] if unit in known else self._values(unit, data, starts, stops)
        return out

    def _fill_piece(self, unit: int, first: int, out: Floats) -> None:
        """Replicates from number `first` on, as many at a time as fit the buffer."""
        cells, draws, columns = self.sampling.cells, int(self.sampling.draws[unit]), len(self.columns)
        step = min(max(BUFFER // (draws * columns), 1), len(out))
        starts = draws * (np.arange(step)[:, None] + step * np.arange(columns))
        stops, units = starts + draws, np.array([unit])
        for at in range(0, len(out), step):
            self.runner.checkpoint()
            count = min(step, len(out) - at)
            batch = Batch(units, np.array([first + at]), np.array([0, count]))
            data = np.empty((columns, step * draws))  # anew, since the statistic may keep its arguments
            for j, column in enumerate(self.columns):
                drawn_rows.values_with_replacement(column, cells, batch, data[j])
            out[at : at + count] = self._values(unit, data.ravel(), starts[:count], stops[:count])

    def unlisted(self) -> Source | None:
        if self.design.slots is not None:
            return None
        draws = self.sampling.draws
        require_memory(_BYTES_PER_VALUE * draws.max(initial=0), "One resample", "Lower sample_size.")

        def draw(batch: Batch) -> Floats:
            out = np.full((batch.size, self.terms), np.nan)
            for unit, first, (top, end) in zip(batch.units, batch.first, pairwise(batch.offsets)):
                if draws[unit] and end > top:
                    self._fill_piece(unit, first, out[top:end])
            return out

        costs = self.costs(draws) + NS.list_drawn_slot * draws * len(self.columns)
        return Source(draw, costs, np.full(len(draws), self.terms))

    def estimate(self) -> Floats:
        if not self._first_estimate:
            return self.of_all_slots(self.evaluate)
        return self.of_all_slots(partial(self._evaluate, known=self._first_estimate))

    def costs(self, draws: Ints) -> Floats:
        rows = draws * self.design.rows.sizes // self.design.slot_counts.clip(1)
        return self.statistic.costs(rows * len(self.columns))

    def _deal_sets(self) -> tuple[Ints, Ints]:
        """The set that each slot is left out with, and the offsets of each cell's sets."""
        cells = self.design.offsets
        sizes = sizes_of(cells)
        offsets = offsets_of(np.minimum(sizes, MOST_LEFT_OUT))
        set_of_slot = np.arange(len(self.design.labels)) + np.repeat(offsets[:-1] - cells[:-1], sizes)
        for cell in np.flatnonzero(sizes > MOST_LEFT_OUT):
            shuffled = np.random.default_rng(0).permutation(sizes[cell])
            set_of_slot[cells[cell] : cells[cell + 1]] = offsets[cell] + shuffled % MOST_LEFT_OUT
        return set_of_slot, offsets

    def jackknife(self) -> tuple[Floats, Ints]:
        """Nothing is known of the statistic, so the number of sets is capped to keep the cost linear.

        Influences add, so random sets of slots estimate the same skewness as single slots (Kott 2001).
        """
        design = self.design
        set_of_slot, offsets = self._deal_sets()

        def work(sets: _Sets) -> Floats:
            top, end = design.unit_offsets[sets.unit : sets.unit + 2]
            kept = set_of_slot[top:end] != np.arange(sets.first, sets.end)[:, None]  # sets × slots
            slots = top + np.nonzero(kept)[1]
            return self.evaluate(np.full(len(kept), sets.unit), slots, offsets_of(kept.sum(axis=1)))

        steps = (BUFFER // design.rows.sizes.clip(1)).clip(1)
        tasks = [
            _Sets(unit, first, min(first + steps[unit], end))
            for unit, (top, end) in enumerate(pairwise(offsets[design.bounds]))
            for first in range(top, end, steps[unit])
        ]
        each = self.costs(design.slot_counts)
        parts = self.runner.run(work, tasks, [(sets.end - sets.first) * each[sets.unit] for sets in tasks])
        return np.concatenate([np.empty((0, self.terms)), *parts]), offsets
