"""For each slot, a summary of the replicates that lack it (Efron 1992)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Self

import numpy as np

from ..core.bins import Weighted
from ..core.tables import Table
from ..kernels.jit import Array, Floats, Ints, Words
from ..kernels.layout import Batch, sizes_of
from ..kernels.segments import owners
from ..runtime.costs import NS
from ..runtime.limits import require_memory, require_reach
from ..runtime.pieces import Source
from ..runtime.scheduler import BUFFER, Runner
from .contrast import Contrast
from .exact.compositions import Compositions
from .exact.distributions import Exact
from .intervals import Distributions, Sampled
from .statistics.estimator import Estimator
from .summary import Description, defined

Levels = tuple[Fraction, Fraction]

_MOST_EXACT_SLOTS = 64  # a tour marks the drawn slots in the bits of one word
_TOUR_PASSES = 2
_SLOTS_PER_BYTE = 8
_BYTES_PER_MARK = 2 / _SLOTS_PER_BYTE  # a bit, and its copy when the batches are joined
_BYTES_PER_REPLICATE = 48  # its value, and working copies of it


@dataclass(frozen=True)
class Lacking(Description):
    """A row for each slot."""

    count: Ints  # the defined replicates that lack it

    @classmethod
    def blank(cls, slots: int) -> Self:
        mean, deviation, lower, upper = np.full((4, slots), np.nan)
        return cls(mean, deviation, lower, upper, count=np.zeros(slots, np.int64))

    @classmethod
    def of(cls, found: Distributions, levels: Levels, replicates: int) -> Self:
        """From distributions in which a replicate that holds the slot is undefined."""
        lower, upper = found.percentiles(levels).T
        count = (replicates - found.undefined).astype(np.int64)
        return cls(found.mean, found.deviation, lower, upper, count)


def exact(estimator: Estimator, units: list[int], levels: Levels, describe: Callable[[int], str]) -> Lacking:
    """One tour of a unit's compositions feeds the distributions of all its slots."""
    runner = estimator.runner
    tours = [Compositions(estimator, unit, merge_ties=False) for unit in units]
    for tour in tours:
        where = partial(describe, tour.unit)
        require_reach(
            tour.log_size, _composition_cost(tour), "compositions", where, 'Use method="monte_carlo".'
        )
    out = Lacking.blank(len(estimator.design.labels))
    for tour in tours:
        split = partial(_split_by_slot, len(tour.slots))
        out.put(tour.slots, Lacking.of(Exact(tour.tour(split, runner), runner), levels, tour.size))
    return out


def _composition_cost(tour: Compositions) -> float:
    slots = len(tour.slots)
    if slots > _MOST_EXACT_SLOTS:
        return math.inf
    return _TOUR_PASSES * (tour.cost + NS.leave_one_out_exact_slot * slots)


def _split_by_slot(slots: int, values: Floats, weights: Floats, drawn: Words) -> list[Weighted]:
    """For each slot, the values, with NaN for those of the compositions that hold it."""
    statistic = defined(values[:, 0])
    return [(np.where(drawn & np.uint64(1 << slot), np.nan, statistic), weights) for slot in range(slots)]


@dataclass(frozen=True)
class _Marked(Table):
    """Replicates of one group."""

    values: Floats
    marks: Array  # a row of bytes for each, with a bit set for each slot that it holds


def sampled(contrast: Contrast, groups: list[int], levels: Levels, m: int) -> Lacking:
    """Each replicate leaves a bit for each slot of its group."""
    estimator = contrast.estimator
    runner = estimator.runner
    out = Lacking.blank(len(estimator.design.labels))
    listed = estimator.listed()
    ends = estimator.design.unit_offsets[:: contrast.units_per_group]  # of each group's slots
    slots = sizes_of(ends)
    needed = m * (slots.max(initial=0) * _BYTES_PER_MARK + _BYTES_PER_REPLICATE)
    require_memory(needed, "The replicates' rows", "Lower n_resamples.")
    source = Source(
        draw=partial(_draw_marked, contrast, ends),
        costs=contrast.per_group(listed.costs) + NS.leave_one_out_mark * slots,
        widths=contrast.per_group(listed.widths) + slots // _SLOTS_PER_BYTE,
    )
    source.require_affordable(np.array(groups, int), m)
    runner.expect(source.costs[groups].sum() * m)
    for group in groups:
        replicates = _Marked.stack(
            runner.run(source.draw, *source.plan(np.array([group]), 0, m, runner.threads))
        )
        found = _summarize_marked(replicates, levels, runner)
        without_padding = found.take(np.arange(slots[group]))
        out.put(slice(ends[group], ends[group + 1]), without_padding)
    return out


def _draw_marked(contrast: Contrast, ends: Ints, batch: Batch) -> _Marked:
    """The batch is of one group."""
    estimator = contrast.estimator
    group = batch.units[0]
    held = np.zeros((batch.size, ends[group + 1] - ends[group]), bool)
    by_arm = []
    for part in contrast.unit_batches(batch):
        slots, offsets = estimator.sampling.draw_slots(part)
        held[owners(offsets), slots - ends[group]] = True
        by_arm.append(estimator.evaluate(part.owners, slots, offsets))
    values = by_arm[0] if contrast.arms is None else contrast.combine(*by_arm)
    return _Marked(values[:, 0], np.packbits(held, axis=1))


def _summarize_marked(replicates: _Marked, levels: Levels, runner: Runner) -> Lacking:
    """A row for each bit of the marks, also those that only fill the last byte."""
    values = defined(replicates.values)
    m, width = replicates.marks.shape
    step = max(BUFFER // (_SLOTS_PER_BYTE * m), 1)  # the bytes of each replicate that a task unpacks

    def work(first: int) -> Lacking:
        held = np.unpackbits(replicates.marks[:, first : first + step], axis=1).T
        without_slot = np.ascontiguousarray(np.where(held, np.nan, values))
        return Lacking.of(Sampled(without_slot), levels, m)

    cost = NS.leave_one_out_byte * m * min(step, width)
    return Lacking.stack(runner.run(work, range(0, width, step), cost))
