"""What a group's row reports: its statistic, or that of its treatment arm less that of its control arm."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..frames.arms import CONTROL, TREATMENT
from ..frames.rows import Rows
from ..kernels.jit import Array, Floats, Ints, Words
from ..kernels.layout import Batch, sizes_of
from ..kernels.random.generator import derive
from ..kernels.segments import fold, owners, totals
from ..runtime.pieces import Source
from .statistics.estimator import Estimator


def split_arms(rows: Rows, keys: Words) -> tuple[Rows, Words]:
    """Make units 2g and 2g + 1 of group g's control and treatment rows.

    An arm's stream depends on whether it comes first in the data, not on its role. Swapping the roles
    therefore mirrors the result exactly.
    """
    control_rows = rows.sizes - totals(rows.arm.view(bool), rows.offsets)
    offsets = np.repeat(rows.offsets, 2)[:-1]
    offsets[1::2] += control_rows

    first_arm = np.append(rows.arm, 0)[rows.offsets[:-1]]  # padded, as the last groups may be empty
    arm_of_unit = np.tile([CONTROL, TREATMENT], len(keys))
    comes_first = arm_of_unit == np.repeat(first_arm, 2)
    salts = ~comes_first.astype(np.uint64)  # the two largest words
    return Rows(offsets, rows.sorted_by(rows.arm).columns), derive(np.repeat(keys, 2), salts)


def combine(control: Floats, treatment: Floats, terms: int) -> Floats:
    """Values subtract, and their variances add."""
    is_value = np.arange(treatment.shape[-1]) < terms
    signs = np.where(is_value, -1, 1)
    with np.errstate(invalid="ignore"):
        return treatment + control * signs


@dataclass(frozen=True)
class Contrast:
    estimator: Estimator
    two_arms: bool  # group g is units 2g (control) and 2g + 1 (treatment); otherwise it is unit g

    @property
    def units_per_group(self) -> int:
        return 2 if self.two_arms else 1

    def group_of(self, units: Ints) -> Ints:
        return units // 2 if self.two_arms else units

    def per_group(self, per_unit: Array) -> Array:
        """The sum over each group's units."""
        return per_unit[::2] + per_unit[1::2] if self.two_arms else per_unit

    def unit_batches(self, batch: Batch) -> list[Batch]:
        """A batch of groups, as a batch of units for each arm."""
        if not self.two_arms:
            return [batch]
        return [batch._replace(units=2 * batch.units + arm) for arm in (CONTROL, TREATMENT)]

    def combine(self, control: Floats, treatment: Floats) -> Floats:
        return combine(control, treatment, self.estimator.terms)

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
            control, treatment = self.unit_batches(batch)
            return self.combine(source.draw(control), source.draw(treatment))

        return Source(draw, self.per_group(source.costs), self.per_group(source.widths))

    def acceleration(self) -> Floats:
        """BCa's constant: a sixth of the skewness of the influences, over all strata and arms (Efron 1987).

        a = Σ U³ / (6 (Σ U²)^1.5). A slot's U is (n - 1)/n times the mean of its cell's jackknife values less
        its own, where its unit has n slots. A row with a frequency counts as so many slots.
        """
        left_out, offsets = self.estimator.jackknife()
        design = self.estimator.design
        unit = owners(design.bounds)  # of each cell
        with np.errstate(all="ignore"):
            influence = self._influences(left_out, offsets)
            n = self.estimator.sampling.unit_sizes[unit]
            can_vary = self._cell_sizes(offsets) > 1
            weight = np.where(can_vary, (n - 1) / n, 0)[:, None]
            squares = influence * influence
            cell_squares = np.where(weight > 0, weight**2 * self._cell_totals(squares, offsets), 0)
            cell_cubes = np.where(weight > 0, weight**3 * self._cell_totals(squares * influence, offsets), 0)
            if self.two_arms:
                is_control = unit % 2 == CONTROL  # its statistic is subtracted, and so are its influences
                cell_cubes[is_control] = -cell_cubes[is_control]
            return self._over_cells(cell_cubes) / (6 * self._over_cells(cell_squares) ** 1.5)

    def _cell_sizes(self, offsets: Ints) -> Ints:
        """The jackknife values that each cell stands for."""
        rows = self.estimator.design.rows
        return fold(np.add, rows.frequency, offsets) if rows.has_frequencies else sizes_of(offsets)

    def _cell_totals(self, per_slot: Floats, offsets: Ints) -> Floats:
        rows = self.estimator.design.rows
        return fold(np.add, per_slot * rows.frequency[:, None] if rows.has_frequencies else per_slot, offsets)

    def _over_cells(self, per_cell: Floats) -> Floats:
        """The sum over each group's cells."""
        return self.per_group(fold(np.add, per_cell, self.estimator.design.bounds))

    def _influences(self, left_out: Floats, offsets: Ints) -> Floats:
        """Each cell's mean jackknife value less each slot's own, on a scale of the group's own."""
        sizes = sizes_of(offsets)

        def per_slot(per_cell: Floats) -> Floats:
            return np.repeat(per_cell, sizes, axis=0)

        shifted = left_out - per_slot(fold(np.maximum, left_out, offsets))  # equal values leave exact zeros
        cell_ranges = np.nan_to_num(-fold(np.minimum, shifted, offsets))
        group = self.group_of(owners(self.estimator.design.bounds))  # of each cell
        shifted /= per_slot(self._over_cells(cell_ranges)[group])  # so that no cube overflows
        cell_means = self._cell_totals(shifted, offsets) / self._cell_sizes(offsets)[:, None]
        return per_slot(cell_means) - shifted
