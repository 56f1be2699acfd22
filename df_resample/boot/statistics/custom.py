"""The bootstrap of a statistic that the user wrote."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...core.callables import UserStatistic
from ...kernels.jit import Floats, Ints
from ...kernels.layout import offsets_of, runs_of, sizes_of
from ...kernels.segments import owners, ranges
from ...runtime.scheduler import BUFFER
from .estimator import Estimator, Sampling

MOST_LEFT_OUT = 2000  # of a cell, one at a time; a larger cell's slots are left out in this many random sets


class CustomEstimator(Estimator):
    def __init__(self, sampling: Sampling, roles: Sequence[str], statistic: UserStatistic) -> None:
        super().__init__(sampling)
        self.columns, self.statistic = [self.design.rows[role] for role in roles], statistic

    def evaluate(self, units: Ints, slots: Ints, ends: Ints) -> Floats:
        if self.design.slots is not None:
            tops = self.design.slot_rows[slots]
            sizes = self.design.slot_rows[slots + 1] - tops
            slots, ends = ranges(tops, sizes), offsets_of(sizes)[ends]
        data = np.concatenate([column[slots] for column in self.columns])
        edges, out = ends[:, None] + len(slots) * np.arange(len(self.columns)), np.full(len(units), np.nan)
        filled = np.flatnonzero(sizes_of(ends))
        for some in np.split(filled, runs_of(units[filled])[1:-1]) if len(filled) else ():
            out[some] = self.statistic(units[some[0]], data, edges[some], edges[some + 1])
        return out[:, None]

    def estimate(self) -> Floats:
        return self.of_all_slots(self.evaluate)

    def costs(self, draws: Ints) -> Floats:
        rows = draws * self.design.rows.sizes // self.design.slot_counts.clip(1)
        return self.statistic.costs(rows * len(self.columns))

    def jackknife(self) -> tuple[Floats, Ints]:
        """Nothing is known of the statistic, so the number of sets is capped to keep the cost linear.

        Influences add, so random sets of slots estimate the same skewness as single slots (Kott 2001).
        """
        design, sizes = self.design, sizes_of(self.design.offsets)
        offsets = offsets_of(np.minimum(sizes, MOST_LEFT_OUT))
        sets = np.arange(len(design.labels)) + np.repeat(offsets[:-1] - design.offsets[:-1], sizes)
        for cell in np.flatnonzero(sizes > MOST_LEFT_OUT):
            shuffled = np.random.default_rng(0).permutation(sizes[cell])
            sets[design.offsets[cell] : design.offsets[cell + 1]] = offsets[cell] + shuffled % MOST_LEFT_OUT
        unit_of_set = owners(offsets[design.bounds])

        def work(span: tuple[int, int]) -> Floats:
            unit = unit_of_set[span[0]]
            top, end = design.unit_offsets[unit : unit + 2]
            kept = sets[top:end] != np.arange(*span)[:, None]
            return self.evaluate(
                np.full(len(kept), unit), top + np.nonzero(kept)[1], offsets_of(kept.sum(axis=1))
            )

        spans = [
            (at, min(at + step, end))
            for (top, end), step in zip(
                pairwise(offsets[design.bounds]), (BUFFER // design.rows.sizes.clip(1)).clip(1)
            )
            for at in range(top, end, step)
        ]
        each = self.costs(design.slot_counts)
        parts = self.runner.run(work, spans, [(b - a) * each[unit_of_set[a]] for a, b in spans])
        return np.concatenate([np.empty((0, 1)), *parts]), offsets
