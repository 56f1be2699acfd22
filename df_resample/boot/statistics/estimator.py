"""A statistic of samples from a design."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.design import Design
from ...core.frequencies import observations
from ...core.samplers import DrawSums
from ...kernels.draws import drawn_rows, series_blocks
from ...kernels.draws.series_blocks import Blocks
from ...kernels.jit import Floats, Ints
from ...kernels.layout import Batch, Cells, offsets_of, sizes_of
from ...runtime.costs import NS
from ...runtime.pieces import Source
from ...runtime.scheduler import Runner
from ..allocation import Allocation


@dataclass(frozen=True)
class Sampling:
    design: Design
    runner: Runner
    allocation: Allocation
    studentized: bool = False  # every value is to come with its variance
    by_rows: bool = (
        False  # the rows drawn follow from the key and the cells' sizes alone, so columns share them
    )

    @cached_property
    def cells(self) -> Cells:
        design = self.design
        allocation = self.allocation
        shuns_a_slot = allocation.corrected & (allocation.draws == allocation.sizes)
        kinds = np.where(shuns_a_slot, drawn_rows.BOOTKNIFE, 0)
        return Cells(design.bounds, design.offsets, allocation.draws, kinds, design.keys)

    @property
    def has_bootknife(self) -> bool:
        return bool((self.cells.kinds == drawn_rows.BOOTKNIFE).any())

    def weights(self, resampled: bool) -> Floats | None:
        """Of each row, in a replicate or in the sample itself. None if no design asks for any."""
        design = self.design
        if not design.rows.has_strata:
            return None
        own = design.rows.weight if design.rows.has_weights else np.ones(design.rows.offsets[-1])
        if not resampled:
            return own
        cell_rows = sizes_of(design.slot_rows[design.offsets])
        return own * np.repeat(self.allocation.boosts, cell_rows)

    @cached_property
    def unit_sizes(self) -> Ints:
        """What each unit has to draw from: its slots, or their observations where rows have frequencies."""
        design = self.design
        return observations(design.rows) if design.rows.has_frequencies else design.slot_counts

    @cached_property
    def draws(self) -> Ints:
        """The slots in a resample of each unit."""
        return self.design.by_unit(self.cells.draws)

    @cached_property
    def sample_sizes(self) -> Ints:
        """The slots that they stand for."""
        return self.design.by_unit(self.allocation.nominal)

    def draw_slots(self, batch: Batch, blocks: Blocks | None = None) -> tuple[Ints, Ints]:
        """Each replicate's slots, end to end, and their offsets. They are drawn singly, or in `blocks`."""
        ends = offsets_of(batch.spread(self.draws))
        slots = np.empty(ends[-1], np.int64)
        if blocks is None:
            drawn_rows.with_replacement(self.cells, batch, slots)
        else:
            series_blocks.rows(blocks, self.cells, batch, slots)
        return slots, ends


class Additive(NamedTuple):
    """A statistic as a function of sums over the slots drawn, which can be updated draw by draw."""

    features: Callable[[Ints], Floats]  # a row for each of some slots
    finish: Callable[[Floats, Ints, Ints], Floats]  # values, from rows of sums, their units and their draws


class Linear(NamedTuple):
    """A statistic that needs one sum over the draws."""

    sums: DrawSums
    finish: Callable[[Floats, Batch], Floats]  # a batch's values, from its sums


class Estimator(ABC):
    """Values come as rows: one column per term, then, if studentized, one for each term's variance."""

    def __init__(self, sampling: Sampling, terms: int = 1) -> None:
        self.sampling = sampling
        self.design = sampling.design
        self.runner = sampling.runner
        self.terms = terms
        self.width = 2 * terms if sampling.studentized else terms

    @abstractmethod
    def evaluate(self, units: Ints, slots: Ints, ends: Ints) -> Floats:
        """The statistic of each resample `slots[ends[r] : ends[r + 1]]`, drawn from unit `units[r]`."""

    @abstractmethod
    def costs(self, draws: Ints) -> Floats:
        """Nanoseconds to evaluate so many slots of each unit."""

    @abstractmethod
    def jackknife(self) -> tuple[Floats, Ints]:
        """Each cell's terms with one slot left out at a time, less any constant; and the cells' offsets."""

    @abstractmethod
    def estimate(self) -> Floats:
        """The statistic of each unit itself."""

    def influences(self) -> Floats:
        """Series, as columns, whose sums move as the statistic does. Failing better, its own columns."""
        return np.column_stack([each for each in self.design.rows.columns.values() if each.dtype == float])

    def additive(self) -> Additive | None:
        """Its form as a function of sums, if it has one."""
        return None

    def linear(self, m: int) -> Linear | None:
        """Its form as one sum, if it has one, ready for m replicates."""
        return None

    def of_all_slots(self, evaluate: Callable[[Ints, Ints, Ints], Floats]) -> Floats:
        """A function like `evaluate`, of each unit's slots taken once each."""
        ends = self.design.unit_offsets

        def work(a: int, b: int) -> Floats:
            return evaluate(np.arange(a, b), np.arange(ends[a], ends[b]), ends[a : b + 1] - ends[a])

        return np.concatenate(self.runner.spans(work, self.costs(self.design.slot_counts)))

    def listed(self, blocks: Blocks | None = None) -> Source:
        """Replicates by way of their lists of slots, which works for any statistic."""
        draws = self.sampling.draws
        rows_per_slot = self.design.rows.sizes / self.design.slot_counts.clip(1)

        def draw(batch: Batch) -> Floats:
            slots, ends = self.sampling.draw_slots(batch, blocks)
            return self.evaluate(batch.owners, slots, ends)

        costs = self.costs(draws) + NS.list_drawn_slot * draws
        widths = np.maximum(draws * rows_per_slot, self.width).astype(np.int64)
        return Source(draw, costs, widths)

    def unlisted(self) -> Source | None:
        """The replicates of those same resamples, if it can make them without the lists."""
        return None

    def sampled(self, m: int) -> Source:
        """Replicates by the fastest way there is."""
        return self.unlisted() or self.listed()

    def in_blocks(self, blocks: Blocks) -> Source:
        """Replicates of units that are series. All estimators with one key meet the same blocks."""
        return self.listed(blocks)
