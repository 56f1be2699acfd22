"""What is resampled.

A unit's *slots* are what a bootstrap draws and a test relabels, within cells (strata). A slot is one row, a
cluster of rows, or no row at all where a column misses a value that its fellow columns have.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..frames.rows import Rows
from ..kernels.exact.tours import Parts, arrangements
from ..kernels.jit import Array, Flags, Floats, Ints, Words, readonly
from ..kernels.layout import Cells, offsets_of, sizes_of
from ..kernels.segments import fold, totals


def run_starts(offsets: Ints, *keys: Array) -> Flags:
    """The rows at which a unit begins or a key changes."""
    starts = np.zeros(offsets[-1], bool)
    for key in keys:
        starts[1:] |= key[1:] != key[:-1]
    starts[offsets[:-1][offsets[:-1] < len(starts)]] = True
    return starts


@dataclass(frozen=True)
class Design:
    bounds: Ints  # unit u owns cells bounds[u] to bounds[u + 1]
    offsets: Ints  # cell c owns slots offsets[c] to offsets[c + 1]
    labels: Array  # of each slot, as observed
    keys: Words  # the random stream of each unit
    rows: Rows  # the observations of each unit
    slots: Ints | None = None  # the slot of each row, ascending; None if row i is slot i
    all_rows: Rows | None = None  # with those that are flagged absent, if any are

    @classmethod
    def of(cls, rows: Rows, keys: Words) -> Self:
        """From rows with perhaps an `arm`, a `stratum`, a `cluster` and a flag `absent`."""
        nesting = [role for role in ("stratum", "cluster") if role in rows]
        if nesting:
            rows = rows.sorted_by(*(rows[role] for role in nesting))
        labels = rows.arm if rows.has_arms else np.zeros(rows.offsets[-1], np.uint8)
        strata = rows.stratum if rows.has_strata else None

        # Each row is a slot, unless clusters gather them.
        slots = None
        unit_offsets = rows.offsets
        if rows.has_clusters:
            starts_slot = run_starts(rows.offsets, *(rows[role] for role in nesting))
            slots = np.cumsum(starts_slot) - 1
            unit_offsets = offsets_of(totals(starts_slot, rows.offsets))
            labels = labels[starts_slot]
            if strata is not None:
                strata = strata[starts_slot]

        # Each unit is a cell, unless strata divide it.
        bounds = np.arange(len(unit_offsets))
        offsets = unit_offsets
        if strata is not None:
            starts_cell = run_starts(unit_offsets, strata)
            bounds = offsets_of(totals(starts_cell, unit_offsets))
            offsets = np.append(np.flatnonzero(starts_cell), len(starts_cell))

        # An absent row is dropped, but its slot stays.
        all_rows = None
        if rows.has_absent:
            all_rows = rows
            present = ~rows.absent
            slots = np.flatnonzero(present) if slots is None else slots[present]
            rows = rows.where(present)
        return cls(bounds, np.array(offsets), readonly(labels), keys, rows, slots, all_rows)

    @property
    def count(self) -> int:
        return len(self.keys)

    @cached_property
    def unit_offsets(self) -> Ints:
        """Unit u owns slots `unit_offsets[u]` to `unit_offsets[u + 1]`."""
        return self.offsets[self.bounds]

    @cached_property
    def cells(self) -> Cells:
        """For two arms: a replicate draws the treated slots of each cell."""
        treated = totals(self.labels.view(bool), self.offsets)
        return Cells(self.bounds, self.offsets, treated, np.zeros(len(treated), np.int64), self.keys)

    @cached_property
    def slot_counts(self) -> Ints:
        return sizes_of(self.unit_offsets)

    @cached_property
    def row_slots(self) -> Ints:
        return np.arange(self.rows.offsets[-1]) if self.slots is None else np.array(self.slots)

    @cached_property
    def slot_rows(self) -> Ints:
        """Slot s owns rows `slot_rows[s]` to `slot_rows[s + 1]`."""
        if self.slots is None:
            return np.arange(len(self.labels) + 1)
        return offsets_of(np.bincount(self.slots, minlength=len(self.labels)))

    @cached_property
    def row_labels(self) -> Array:
        return self.labels if self.slots is None else readonly(self.labels[self.slots])

    @cached_property
    def treated_rows(self) -> Ints:
        if self.slots is None:
            return self.by_unit(self.cells.draws)
        return totals(self.row_labels.view(bool), self.rows.offsets)

    @cached_property
    def parts(self) -> Parts:
        """How many slots of each cell bear each label."""
        sizes = sizes_of(self.offsets)
        if self.labels.dtype == np.uint8:  # two arms, which are counted already
            counts = np.column_stack([sizes - self.cells.draws, self.cells.draws]).ravel()
            return Parts(self.bounds, np.arange(0, len(counts) + 1, 2), counts)
        labels_per_cell = fold(np.maximum, self.labels, self.offsets, -1) + 1
        offsets = offsets_of(labels_per_cell)
        part_of_slot = np.repeat(offsets[:-1], sizes) + self.labels
        return Parts(self.bounds, offsets, np.bincount(part_of_slot, minlength=offsets[-1]))

    @cached_property
    def arrangements(self) -> tuple[Ints, Floats]:
        """How many ways each unit's labels can lie: exactly (-1 past Int64), and as a power of ten."""
        return arrangements(self.parts)

    def by_unit(self, per_cell: Array) -> Array:
        return fold(np.add, per_cell, self.bounds)

    def by_slot(self, per_row: Array) -> Array:
        if self.slots is None:
            return per_row
        if self.rows.has_clusters:
            return readonly(fold(np.add, per_row, self.slot_rows))
        per_slot = np.zeros((len(self.labels), *per_row.shape[1:]), per_row.dtype)
        per_slot[self.slots] = per_row
        return readonly(per_slot)
