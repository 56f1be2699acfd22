"""For each slot, a summary of the replicates that lack it: mean, deviation, two percentiles and count."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from ..core.exhaustive import Weighted
from ..kernels.jit import Array, Floats, Words
from ..kernels.layout import Batch, sizes_of
from ..kernels.segments import owners
from ..runtime.limits import require_memory, require_reach
from ..runtime.scheduler import BUFFER, Source
from .contrast import Contrast
from .exact.resamples import Compositions, Exact
from .intervals import Distributions, Sampled
from .statistics.estimator import Estimator
from .summary import defined

Levels = tuple[Fraction, Fraction]


def _blank(estimator: Estimator) -> Floats:
    return np.tile([np.nan, np.nan, np.nan, np.nan, 0], (len(estimator.design.labels), 1))


def _summary(found: Distributions, levels: Levels, size: int) -> Floats:
    return np.column_stack([found.mean, found.deviation, found.percentiles(levels), size - found.undefined])


def exact(estimator: Estimator, units: list[int], levels: Levels, describe: Callable[[int], str]) -> Floats:
    """One tour feeds every slot's distribution."""
    out, tours = _blank(estimator), [Compositions(estimator, unit, merge_ties=False) for unit in units]
    for tour in tours:
        each = 2 * (tour.cost + 8 * len(tour.slots)) if len(tour.slots) <= 64 else math.inf  # a bit for each
        require_reach(
            tour.log_size, each, "compositions", lambda: describe(tour.unit), 'Use method="monte_carlo".'
        )
    for tour in tours:

        def split(
            values: Floats, weights: Floats, drawn: Words, slots: int = len(tour.slots)
        ) -> list[Weighted]:
            flat = defined(values[:, 0])
            return [(np.where(drawn & np.uint64(1 << slot), np.nan, flat), weights) for slot in range(slots)]

        out[tour.slots] = _summary(
            Exact(tour.tour(split, estimator.runner), estimator.runner), levels, tour.size
        )
    return out


def sampled(contrast: Contrast, groups: list[int], levels: Levels, m: int) -> Floats:
    """Each replicate leaves a bit for each slot of its group."""
    estimator, runner, arms = contrast.estimator, contrast.estimator.runner, 1 + contrast.two_arms
    out, listed, ends = _blank(estimator), estimator.listed(), estimator.design.unit_offsets[::arms]
    sizes = sizes_of(ends)
    require_memory(m * (sizes.max(initial=0) / 4 + 48), "The replicates' rows", "Lower n_resamples.")

    def draw(batch: Batch) -> tuple[Floats, Array]:
        group, values = batch.units[0], []
        present = np.zeros((batch.size, sizes[group]), bool)
        for arm in range(arms):
            part = batch._replace(units=arms * batch.units + arm)
            slots, offsets = estimator.sampling.draw_slots(part)
            present[owners(offsets), slots - ends[group]] = True
            values.append(estimator.evaluate(part.owners, slots, offsets))
        return (contrast.combine(*values) if contrast.two_arms else values[0])[:, 0], np.packbits(
            present, axis=1
        )

    source = Source(
        draw, contrast.per_group(listed.costs) + 10.0 * sizes, contrast.per_group(listed.widths) + sizes // 8
    )
    runner.expect(source.require_affordable(np.array(groups, int), m).costs[groups].sum() * m)
    step = max(BUFFER // (8 * m), 1)
    for group in groups:
        values, bits = (
            np.concatenate(each) for each in zip(*runner.run(draw, *source.plan(np.array([group]), 0, m)))
        )
        defined(values)

        def work(top: int, values: Floats = values, bits: Array = bits) -> Floats:
            present = np.unpackbits(bits[:, top : top + step], axis=1).T
            return _summary(Sampled(np.ascontiguousarray(np.where(present, np.nan, values))), levels, m)

        found = runner.run(work, range(0, bits.shape[1], step), 80.0 * m * min(step, bits.shape[1]))
        out[ends[group] : ends[group + 1]] = np.concatenate(found)[: sizes[group]]
    return out
