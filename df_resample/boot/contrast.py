"""What a group's row reports: its statistic, or that of a treatment arm against that of its control arm."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.design import Design, run_starts
from ..frames.arms import CONTROL, TREATMENT
from ..frames.rows import Rows
from ..kernels.draws.series_blocks import Blocks
from ..kernels.jit import Array, Flags, Floats, Ints, Words
from ..kernels.layout import Batch, offsets_of, sizes_of
from ..kernels.random.generator import derive
from ..kernels.segments import fold, owners, totals
from ..runtime.pieces import Source
from .effects.scales import DIFFERENCE, Scale
from .statistics.estimator import Estimator


def split_arms(rows: Rows, keys: Words, arm_keys: Words | None = None) -> tuple[Rows, Words]:
    """Make units 2g and 2g + 1 of group g's control and treatment rows.

    Unless it is given, an arm's stream depends on whether it comes first in the data, not on its role.
    Swapping the roles therefore mirrors the result exactly.
    """
    control_rows = rows.sizes - totals(rows.arm.view(bool), rows.offsets)
    offsets = np.repeat(rows.offsets, 2)[:-1]
    offsets[1::2] += control_rows
    arms = Rows(offsets, rows.sorted_by(rows.arm).columns)
    if arm_keys is not None:
        return arms, arm_keys.ravel()

    first_arm = np.append(rows.arm, 0)[rows.offsets[:-1]]  # padded, as the last groups may be empty
    arm_of_unit = np.tile([CONTROL, TREATMENT], len(keys))
    comes_first = arm_of_unit == np.repeat(first_arm, 2)
    salts = ~comes_first.astype(np.uint64)  # the two largest words
    return arms, derive(np.repeat(keys, 2), salts)


def arms_as_strata(rows: Rows) -> Rows:
    """Keep both arms in one unit, but draw each apart. The arm that comes first in the data has the first cells."""
    comes_second = rows.arm != rows.arm[rows.offsets[owners(rows.offsets)]]
    if not rows.has_strata:
        return rows.having(stratum=comes_second.astype(np.int64))
    return rows.having(stratum=np.where(comes_second, rows.stratum.max(initial=0) + 1, 0) + rows.stratum)


def cells_of_arms(design: Design) -> Ints:
    """The bounds of each arm's cells, in a design that was made from `arms_as_strata`."""
    starts = run_starts(design.bounds, design.labels[design.offsets[:-1]])
    return np.append(np.flatnonzero(starts), len(starts))


@dataclass(frozen=True)
class Contrast:
    """Its values have a row for each group; or, where arms are drawn apart, for each pair of them."""

    estimator: Estimator
    # A row for each group whose arms are drawn apart: its control's unit, and then each treatment's. A group's
    # units are consecutive. None if group g is unit g.
    arms: Ints | None = None
    scale: Scale = DIFFERENCE  # on which those arms are compared
    arm_bounds: Ints | None = None  # where a unit holds two independent arms: the cells of each
    blocks: Blocks | None = None  # where the units are series

    @property
    def units_per_group(self) -> int:
        return 1 if self.arms is None else self.arms.shape[1]

    @property
    def rows_per_group(self) -> int:
        return max(self.units_per_group - 1, 1)

    @property
    def width(self) -> int:
        estimator = self.estimator
        return estimator.width if self.arms is None else self.scale.width(estimator.width, estimator.terms)

    @cached_property
    def units(self) -> Ints:
        """Of each row: its one unit, or its control's and its treatment's."""
        if self.arms is None:
            return np.arange(self.estimator.design.count)[:, None]
        return np.column_stack([np.repeat(self.arms[:, 0], self.rows_per_group), self.arms[:, 1:].ravel()])

    def group_of(self, units: Ints) -> Ints:
        return units // self.units_per_group

    def groups_of_rows(self, rows: Ints) -> Ints:
        return rows if self.rows_per_group == 1 else np.unique(rows // self.rows_per_group)

    def per_group(self, per_unit: Array) -> Array:
        """The sum over each group's units."""
        return per_unit if self.arms is None else per_unit[self.arms].sum(axis=1)

    def per_row(self, per_unit: Array) -> Array:
        """The sum over each row's units."""
        return per_unit if self.arms is None else per_unit[self.units].sum(axis=1)

    def unit_batches(self, batch: Batch) -> list[Batch]:
        """A batch of groups, as a batch of units for each arm."""
        if self.arms is None:
            return [batch]
        return [batch._replace(units=units) for units in self.arms[batch.units].T.copy()]

    def combine(self, control: Floats, treatment: Floats) -> Floats:
        return self.scale.combine(control, treatment, self.estimator.terms)

    @cached_property
    def _estimates(self) -> Floats:
        return self.estimator.estimate()

    def estimate(self) -> Floats:
        return self._estimates if self.arms is None else self.combine(*self._estimates[self.units.T])

    def _slopes(self) -> Floats:
        """Rows × units × terms: how each row's terms change with those of its units."""
        values = self._estimates[self.units, : self.estimator.terms]
        if self.arms is None:
            return np.ones_like(values)
        return np.stack(self.scale.slopes(values[:, CONTROL], values[:, TREATMENT]), axis=1)

    def magnitude(self) -> Floats:
        """The size of the numbers that an estimate is made of, and so of its rounding error."""
        with np.errstate(all="ignore"):
            return np.abs(self._slopes() * self._estimates[self.units, : self.estimator.terms]).sum(axis=1)

    def replicates(self, of_units: Callable[[Batch], Floats], batch: Batch, terms: int) -> Floats:
        """For a batch of groups: replicates × each group's rows × values. Each arm is drawn once."""
        if self.arms is None:
            return of_units(batch)[:, None]
        count = self.units_per_group
        sizes = np.tile(sizes_of(batch.offsets), count)
        arms = Batch(self.arms[batch.units].T.ravel(), np.tile(batch.first, count), offsets_of(sizes))
        is_filled = self.estimator.design.slot_counts > 0
        if is_filled[arms.units].all():
            values = of_units(arms)
        else:
            drawn = of_units(arms.only(is_filled[arms.units]))
            values = np.full((arms.size, drawn.shape[1]), np.nan)
            values[arms.spread(is_filled)] = drawn
        by_arm = values.reshape(count, batch.size, -1)
        return self.scale.combine(by_arm[:1], by_arm[1:], terms).swapaxes(0, 1)

    def by_row(self, groups: Ints, replicates: Floats, usable: Flags) -> tuple[Ints, Floats]:
        """The usable rows of some groups and their replicates, from groups × replicates × rows × values."""
        count = self.rows_per_group
        if count == 1:
            return groups, replicates[:, :, 0]
        rows = count * groups[:, None] + np.arange(count)
        return rows[usable[rows]], replicates.swapaxes(1, 2)[usable[rows]]

    def sampled(self, m: int) -> Source:
        """Of groups; see `replicates`."""
        source = self.estimator.sampled(m) if self.blocks is None else self.estimator.in_blocks(self.blocks)
        return Source(
            lambda batch: self.replicates(source.draw, batch, self.estimator.terms),
            self.per_group(source.costs),
            self.per_group(source.widths),
        )

    def acceleration(self) -> Floats:
        """BCa's constant: a sixth of the skewness of the influences, over all strata and arms (Efron 1987).

        a = Σ U³ / (6 (Σ U²)^1.5). A slot's U is (n - 1)/n times the mean of its cell's jackknife values less
        its own, where its arm has n slots. A row with a frequency counts as so many slots.
        """
        left_out, offsets = self.estimator.jackknife()
        design = self.estimator.design
        samples = design.bounds if self.arm_bounds is None else self.arm_bounds
        with np.errstate(all="ignore"):
            influence = self._influences(left_out, offsets)
            n = fold(np.add, self.estimator.sampling.allocation.sizes, samples)[owners(samples)]
            can_vary = self._cell_sizes(offsets) > 1
            weight = np.where(can_vary, (n - 1) / n, 0)[:, None]
            squares = influence * influence
            cell_squares = np.where(weight > 0, weight**2 * self._cell_totals(squares, offsets), 0)
            cell_cubes = np.where(weight > 0, weight**3 * self._cell_totals(squares * influence, offsets), 0)
            slopes = self._slopes()
            slopes /= np.abs(slopes).max(axis=1, keepdims=True)
            cubes = (slopes**3 * fold(np.add, cell_cubes, design.bounds)[self.units]).sum(axis=1)
            squares = (slopes**2 * fold(np.add, cell_squares, design.bounds)[self.units]).sum(axis=1)
            return cubes / (6 * squares**1.5)

    def _cell_sizes(self, offsets: Ints) -> Ints:
        """The jackknife values that each cell stands for."""
        rows = self.estimator.design.rows
        return fold(np.add, rows.frequency, offsets) if rows.has_frequencies else sizes_of(offsets)

    def _cell_totals(self, per_slot: Floats, offsets: Ints) -> Floats:
        rows = self.estimator.design.rows
        return fold(np.add, per_slot * rows.frequency[:, None] if rows.has_frequencies else per_slot, offsets)

    def _influences(self, left_out: Floats, offsets: Ints) -> Floats:
        """Each cell's mean jackknife value less each slot's own, in a power of two of the group's own."""
        sizes = sizes_of(offsets)

        def per_slot(per_cell: Floats) -> Floats:
            return np.repeat(per_cell, sizes, axis=0)

        shifted = left_out - per_slot(fold(np.maximum, left_out, offsets))  # equal values leave exact zeros
        cell_ranges = np.nan_to_num(-fold(np.minimum, shifted, offsets))
        group = self.group_of(owners(self.estimator.design.bounds))  # of each cell
        ranges = self.per_group(fold(np.add, cell_ranges, self.estimator.design.bounds))
        shifted /= per_slot(np.ldexp(1.0, np.frexp(ranges)[1] - 1)[group])  # so that no cube overflows
        cell_means = self._cell_totals(shifted, offsets) / self._cell_sizes(offsets)[:, None]
        return per_slot(cell_means) - shifted
