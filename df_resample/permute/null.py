"""A statistic on a design: its observed value, and its values under other arrangements."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core.design import Design
from ..kernels.exact.tour_updates import written_out
from ..kernels.exact.tours import Walk, walk
from ..kernels.jit import Array, Flags, Floats, Ints, Words
from ..kernels.layout import Batch, Cells, sizes_of
from ..kernels.statistics import labels
from ..kernels.subsets import shuffles
from ..runtime.costs import NS
from ..runtime.pieces import Source
from ..runtime.scheduler import Runner
from .adjust.evidence import Standard

WORD_BITS = 64
ANY_NUMBER = -1  # of bits set in a mask


@dataclass(frozen=True)
class Needs:
    """What the caller will do with sampled replicates."""

    count: int
    by_rows: bool = False  # join them across columns, which must therefore get the same arrangements
    printed: Flags | None = None  # tell those of these units apart


class InWords(NamedTuple):
    """A sum as `base` plus the scores that the bits of a mask pick, for units with at most 64 of them."""

    scores: Ints
    labels: Array  # the observed mask, a bit for each score
    starts: Ints
    sizes: Ints
    chosen: Ints  # the bits set in every mask; or `ANY_NUMBER`
    bases: Ints
    keys: Words


class Null(ABC):
    observed: Array  # per unit; NaN if undefined
    slack: Array  # how far from `observed` a value still ties
    cuts: Array  # per unit: T <= cuts[0] is left, T >= cuts[1] right, T <= cuts[2] or >= cuts[3] outer
    one_sided = False  # only large values speak against the null

    @property
    def count(self) -> int:
        return len(self.observed)

    @property
    @abstractmethod
    def arrangements(self) -> tuple[Ints, Floats]:
        """How many each unit has: exactly (-1 past Int64), and as a power of ten."""

    @abstractmethod
    def sampled(self, needs: Needs, runner: Runner) -> Source:
        """Replicates under independent uniform arrangements."""

    def as_words(self) -> InWords | None:
        return None

    def standard(self) -> Standard:
        """What makes the units' values comparable, for maxT. By default, only their replicates can tell."""
        return Standard.unknown(self.count)

    def reported(self, values: Array, units: Ints) -> Floats:
        """Values of these units, on the scale that a user expects."""
        return values.astype(float)

    def report(self, values: Array, units: Ints) -> Floats:
        """The same for replicates, where those that tie with the observed value become equal to it."""
        with np.errstate(invalid="ignore"):
            tied = np.abs(values - self.observed[units]) <= self.slack[units]
            return self.reported(np.where(tied, self.observed[units], values), units)


class DesignNull(Null):
    """One whose arrangements are those of a design, and can be toured."""

    design: Design

    @property
    def arrangements(self) -> tuple[Ints, Floats]:
        return self.design.arrangements

    @abstractmethod
    def along(self, walk: Walk, batch: Batch) -> Array:
        """Its values along pieces of the Gray-code tour."""

    def tour_prices(self) -> tuple[Floats, Ints]:
        """The cost of a value along the tour, and the numbers it holds."""
        return np.full(self.count, NS.tour_value), np.full(self.count, 4)

    def toured(self) -> Source:
        """Its values under every arrangement. Batches must come from `exact.pieces`."""
        design = self.design
        value_costs, widths = self.tour_prices()
        parts = np.diff(design.parts.offsets[design.bounds])
        step_costs = np.where(parts > 2, NS.tour_step_many_parts, NS.tour_step_two_parts)

        def draw(batch: Batch) -> Array:
            return self.along(walk(design.parts, design.unit_offsets, batch), batch)

        return Source(draw, value_costs + step_costs, widths)


def either(
    first: Flags, draw_first: Callable[[Batch], Array], draw_rest: Callable[[Batch], Array], batch: Batch
) -> Array:
    """A batch's replicates, where the units flagged `first` are drawn in one way and the rest in another."""
    pieces = first[batch.units]
    if not pieces.any():
        return draw_rest(batch)
    if pieces.all():
        return draw_first(batch)
    values = draw_first(batch.only(pieces))
    chosen = batch.spread(first)
    out = np.empty(batch.size, values.dtype)
    out[chosen] = values
    out[~chosen] = draw_rest(batch.only(~pieces))
    return out


def direct_is_cheaper(direct: Floats, shuffled: Floats) -> Flags:
    return direct < shuffled


class LabelNull(DesignNull):
    """One whose statistic looks at a whole arrangement of labels."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.slots = design.unit_offsets
        self.labels = design.labels.astype(np.int32)

    @abstractmethod
    def evaluate(self, arranged: Array, units: Ints) -> Array:
        """The statistic of each arrangement; they lie end to end, and belong to these units."""

    def price(self, rows: Ints) -> Floats:
        return NS.label_statistic + NS.label_statistic_row * rows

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
        arranged = self._room(batch)
        written_out(walk, self.slots, batch, arranged)
        return self.evaluate(arranged, batch.owners)

    def tour_prices(self) -> tuple[Floats, Ints]:
        """They depend on the slots alone, so that the columns of a group are toured in the same pieces."""
        return self.price(self.design.slot_counts), self.design.slot_counts.clip(1)

    def shuffled(self, batch: Batch, keys: Words) -> Array:
        design = self.design
        cells = Cells(design.bounds, design.offsets, design.offsets, design.offsets, keys)
        arranged = self._room(batch)
        shuffles.shuffle(self.labels, cells, batch, arranged)
        return arranged

    def direct(self, needs: Needs) -> Source | None:
        """Replicates that are made without writing labels. Neither they nor their costs may look at the values."""
        return None

    def sampled(self, needs: Needs, runner: Runner) -> Source:
        """The choice rests on a unit's slots, which the columns of a group share. Fingerprints need labels."""
        shuffled = self._by_shuffling()
        direct = self.direct(needs)
        if direct is None:
            return shuffled
        slots = self.design.slot_counts
        is_direct = direct_is_cheaper(direct.costs, self.price(slots) + NS.label_shuffle_slot * slots)
        if needs.printed is not None:
            is_direct &= ~needs.printed

        def draw(batch: Batch, prints: Words | None = None) -> Array:
            if prints is not None:
                return shuffled.draw(batch, prints)
            return either(is_direct, direct.draw, shuffled.draw, batch)

        costs = np.where(is_direct, direct.costs, shuffled.costs)
        return Source(
            draw, costs, np.where(is_direct, direct.widths, shuffled.widths), shuffled.observed_prints
        )

    def _by_shuffling(self) -> Source:
        def draw(batch: Batch, prints: Words | None = None) -> Array:
            arranged = self.shuffled(batch, self.design.keys)
            units = batch.owners
            if prints is not None:
                labels.fingerprints(arranged, self.slots, units, prints)
            return self.evaluate(arranged, units)

        def observed_prints() -> Words:
            prints = np.empty(self.design.count, np.uint64)
            labels.fingerprints(self.labels, self.slots, np.arange(self.design.count), prints)
            return prints

        costs = self.costs + NS.label_shuffle_slot * self.design.slot_counts
        return Source(draw, costs, self.widths, observed_prints)


def real_cuts(observed: Floats, slack: Floats) -> Floats:
    """The tails of a statistic whose null centre is 0."""
    slack = np.where(np.isfinite(observed), slack, 0)
    distance = np.abs(observed)
    return np.column_stack([observed + slack, observed - slack, slack - distance, distance - slack])
