"""A statistic on a design: its observed value, and its values under other arrangements."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.design import Design
from ..kernels.exact.tours import Walk, walk
from ..kernels.jit import Array, Flags, Floats, Ints, Words
from ..kernels.layout import Batch
from ..runtime.scheduler import Runner, Source
from .adjust.evidence import Standard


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
    chosen: Ints  # the bits set in every mask; -1 for any number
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
        return np.full(self.count, 5.0), np.full(self.count, 4)

    def toured(self) -> Source:
        """Its values under every arrangement. Batches must come from `exact.pieces`."""
        design, (costs, widths) = self.design, self.tour_prices()
        levels = np.diff(design.parts.offsets[design.bounds])
        return Source(
            lambda batch: self.along(walk(design.parts, design.unit_offsets, batch), batch),
            costs + np.where(levels > 2, 25, 5),
            widths,
        )


def real_cuts(observed: Floats, slack: Floats) -> Floats:
    """The tails of a statistic whose null centre is 0."""
    slack, far = np.where(np.isfinite(observed), slack, 0), np.abs(observed)
    return np.column_stack([observed + slack, observed - slack, slack - far, far - slack])
