"""What a group's row reports: its statistic, or that of its treatment arm less that of its control arm."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..frames.rows import Rows
from ..kernels.jit import Array, Floats, Ints, Words
from ..kernels.layout import Batch, sizes_of
from ..kernels.random.generator import derive
from ..kernels.segments import fold, owners, totals
from ..runtime.scheduler import Source
from .statistics.estimator import Estimator


def split_arms(rows: Rows, keys: Words) -> tuple[Rows, Words]:
    """Make units 2g and 2g + 1 of group g's control and treatment rows.

    An arm's stream depends on whether it comes first in the data, not on its role. Swapping the roles
    therefore mirrors the result exactly.
    """
    leader = np.append(rows.arm, 0)[rows.offsets[:-1]]
    offsets = np.repeat(rows.offsets, 2)[:-1]
    offsets[1::2] += rows.sizes - totals(rows.arm.view(bool), rows.offsets)
    salts = (np.repeat(leader, 2) == np.tile([0, 1], len(keys))).astype(np.uint64)
    return Rows(offsets, rows.sorted_by(rows.arm).columns), derive(np.repeat(keys, 2), ~salts)


def combine(control: Floats, treatment: Floats, terms: int) -> Floats:
    """Values subtract, and their variances add."""
    with np.errstate(invalid="ignore"):
        return treatment + control * np.where(np.arange(treatment.shape[-1]) < terms, -1, 1)


@dataclass(frozen=True)
class Contrast:
    estimator: Estimator
    two_arms: bool

    def combine(self, control: Floats, treatment: Floats) -> Floats:
        return combine(control, treatment, self.estimator.terms)

    def per_group(self, per_unit: Array) -> Array:
        return per_unit[::2] + per_unit[1::2] if self.two_arms else per_unit

    @cached_property
    def _estimates(self) -> Floats:
        return self.estimator.estimate()

    def estimate(self) -> Floats:
        values = self._estimates
        return self.combine(values[::2], values[1::2]) if self.two_arms else values

    def magnitude(self) -> Floats:
        """The size of the numbers that an estimate is made of, and so of its rounding error."""
        return self.per_group(np.abs(self._estimates[:, : self.estimator.terms]))

    def sampled(self, m: int) -> Source:
        source = self.estimator.sampled(m)
        if not self.two_arms:
            return source

        def draw(batch: Batch) -> Floats:
            return self.combine(*(source.draw(batch._replace(units=2 * batch.units + arm)) for arm in (0, 1)))

        return Source(draw, self.per_group(source.costs), self.per_group(source.widths))

    def acceleration(self) -> Floats:
        """BCa's constant: a sixth of the skewness of the influences, over all strata and arms (Efron 1987)."""
        left_out, offsets = self.estimator.jackknife()
        bounds: Ints = self.estimator.design.bounds
        sizes = sizes_of(offsets)

        def per_slot(per_cell: Floats) -> Floats:
            return np.repeat(per_cell, sizes, axis=0)

        with np.errstate(all="ignore"):
            left_out = left_out - per_slot(
                fold(np.maximum, left_out, offsets)
            )  # equal values leave exact zeros
            reach = self.per_group(fold(np.add, np.nan_to_num(-fold(np.minimum, left_out, offsets)), bounds))
            left_out /= per_slot(reach[owners(bounds) >> self.two_arms])  # so that no cube overflows
            influence = per_slot(fold(np.add, left_out, offsets) / sizes[:, None]) - left_out
            slots = self.estimator.design.slot_counts[owners(bounds)]  # of each cell's unit
            weight = np.where(sizes > 1, (slots - 1) / slots, 0)[:, None]
            sign = 2 * (owners(bounds)[:, None] % 2) - 1 if self.two_arms else 1
            squares = influence * influence
            second = np.where(weight > 0, weight**2 * fold(np.add, squares, offsets), 0)
            third = np.where(weight > 0, sign * weight**3 * fold(np.add, squares * influence, offsets), 0)
            return self.per_group(fold(np.add, third, bounds)) / (
                6 * self.per_group(fold(np.add, second, bounds)) ** 1.5
            )
