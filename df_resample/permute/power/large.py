"""Studies so large that the permutation law of a sum of scores is normal (Hájek 1960).

Such a test needs no arrangement: the exact permutation mean and variance give its p-value. Equal arms make that
law symmetric, so what is left of the error comes from the scores' kurtosis and from the steps between sums. Each is
held under `_TOLERANCE`, or the studies are left to the test itself.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ...frames.rows import Rows
from ...kernels.draws.studies import Arm, rank_moments, sum_moments
from ...kernels.jit import Array, Flags, Floats, readonly
from ...kernels.layout import sizes_of
from ...kernels.segments import fold, owners
from ...runtime.costs import NS
from ...runtime.scheduler import Runner
from ..covariates import Fit
from ..request import TestOptions
from ..statistics.strata import several
from .pilot import Pilot, Plan, Studies, shifted

_LEAST_PER_ARM = 1000
_TOLERANCE = 0.006  # null deviations that the critical value may be off; 9,999 resamples leave 0.02 at 5%
_MOST_KURTOSIS = 0.04  # for each slot of a study; beyond it, one term of Edgeworth's series says too little
_MOST_BINARY_KURTOSIS = 0.005  # a study then has some 200 of the rarer value


class Moments(NamedTuple):
    """Of the treated sum under permutation, for each study and shift."""

    excess: Floats  # the observed sum, less its mean
    variance: Floats


class NormalLimit(ABC):
    def __init__(self, pilot: Pilot, shifts: Floats, options: TestOptions, runner: Runner) -> None:
        assert options.alpha is not None
        self.pilot = pilot
        self.shifts = shifts
        self.runner = runner
        self.alternative = options.alternative
        self.critical = -NormalDist().inv_cdf(options.alpha / (2 if self.alternative == "both" else 1))

    @property
    @abstractmethod
    def scores(self) -> Floats:
        """Of each slot, about its stratum's mean."""

    @property
    @abstractmethod
    def served(self) -> Flags:
        """The units whose statistic it can make."""

    @abstractmethod
    def _fill(self, plan: Plan, studies: Studies, room: Arm, out: Moments) -> None: ...

    def costs(self, plan: Plan) -> Floats:
        """Of a study of each unit."""
        design = self.pilot.design
        per_draw = np.where(plan.entries < plan.draws, NS.binomial, NS.list_drawn_slot + NS.listed_sum_draw)
        return design.by_unit(2 * plan.entries * per_draw + NS.binomial * len(self.shifts))

    @cached_property
    def _counts_ones(self) -> Flags:
        """The units whose sums are known to move in steps of 1, which a correction for continuity allows for."""
        return self.pilot.is_binary & self.pilot.slots_are_values

    @cached_property
    def _variance(self) -> Floats:
        return self.pilot.mean_by_unit(self.scores**2)

    @cached_property
    def _kurtosis(self) -> Floats:
        """Of the scores, or of the clusters' sizes about 0 if that is more."""
        pilot = self.pilot
        sizes = sizes_of(pilot.design.slot_rows).astype(float)
        of_sizes = pilot.mean_by_unit(sizes**4) / pilot.mean_by_unit(sizes**2) ** 2
        return np.maximum(pilot.mean_by_unit(self.scores**4) / self._variance**2, of_sizes)

    @cached_property
    def _step(self) -> Floats:
        """The mean gap between neighbouring scores of a stratum, weighted by the rarer of the two."""
        design = self.pilot.design
        slots = Rows(design.offsets, {"x": self.scores, "frequency": self.pilot.counts})
        if not self.pilot.slots_are_values:
            slots = slots.sorted_by(slots.x)
        gaps = np.diff(slots.x, append=0)
        has_next = np.diff(owners(design.offsets), append=-1) == 0
        weights = np.where(
            has_next & (gaps > 0), np.minimum(slots.frequency, np.roll(slots.frequency, -1)), 0
        )
        return fold(np.add, gaps * weights, design.unit_offsets) / fold(np.add, weights, design.unit_offsets)

    def holds(self, plan: Plan) -> Flags:
        """For each unit. It rests on the pilot and the size alone, so a curve does not change its method."""
        n, z = plan.n_per_arm, self.critical
        if n < _LEAST_PER_ARM:
            return np.zeros(self.pilot.design.count, bool)
        with np.errstate(all="ignore"):  # a constant unit has no kurtosis, and fails
            kurtosis = self._kurtosis / (2 * n)
            error_of_shape = kurtosis / 12 * abs(z**3 - 3 * z)  # Cornish and Fisher (1938)
            error_of_steps = self._step / 2 / np.sqrt(self._variance * n / 2)
        is_fine = np.where(self._counts_ones, kurtosis <= _MOST_BINARY_KURTOSIS, error_of_steps <= _TOLERANCE)
        error_of_fit = abs(z) * self.pilot.terms / (4 * n)  # the degrees of freedom that a study's fit takes
        is_fine &= error_of_fit <= _TOLERANCE
        return self.served & is_fine & (kurtosis <= _MOST_KURTOSIS) & (error_of_shape <= _TOLERANCE)

    def moments(self, plan: Plan, studies: Studies) -> Moments:
        bounds = self.pilot.design.bounds
        entries = plan.entries[bounds[studies.units.min()] : bounds[studies.units.max() + 1]].max()
        out = Moments(*np.zeros((2, len(studies.units), len(self.shifts))))
        self._fill(plan, studies, Arm(*np.empty((2, entries), np.int64)), out)
        return out

    def rejects(self, plan: Plan, studies: Studies) -> Flags:
        """For each study and shift."""
        excess, variance = self.moments(plan, studies)
        distance = {"left": -excess, "right": excess, "both": np.abs(excess)}[self.alternative]
        continuity = np.where(self._counts_ones[studies.units], 0.5, 0)[:, None]
        return distance - continuity > self.critical * np.sqrt(variance.clip(0))


class SumLimit(NormalLimit):
    """With equal arms, the difference of means and Welch's t rise with the treated sum."""

    @cached_property
    def scores(self) -> Floats:
        """With covariates, of residuals: a large study's fit is that of its population."""
        design, counts = self.pilot.design, self.pilot.counts
        if self.pilot.has_covariates:
            design, _ = Fit(design, self.runner).residuals(design)
        totals, sizes = design.by_slot(design.rows.x), sizes_of(design.slot_rows)
        stratum_sizes = fold(np.add, sizes * counts, design.offsets).clip(1)
        means = fold(np.add, totals * counts, design.offsets) / stratum_sizes
        return totals - sizes * means[owners(design.offsets)]

    @property
    def served(self) -> Flags:
        return self.pilot.sizes > 0

    @cached_property
    def _tables(self) -> tuple[Floats, Floats]:
        design = self.pilot.design
        ones = design.by_slot((design.rows.x == 1).astype(float))
        return np.column_stack([self.scores, sizes_of(design.slot_rows)]), readonly(ones)

    def _fill(self, plan: Plan, studies: Studies, room: Arm, out: Moments) -> None:
        pilot = self.pilot
        sum_moments(pilot.urn, plan.draws, *studies, *self._tables, pilot.rates, self.shifts, room, *out)


class WilcoxonLimit(NormalLimit):
    @cached_property
    def scores(self) -> Floats:
        """Mid-ranks, as shares of the pilot."""
        pilot = self.pilot
        return (pilot.urn.through - pilot.counts / 2) / pilot.cell_sizes[owners(pilot.design.offsets)] - 0.5

    @property
    def served(self) -> Flags:
        return ~several(self.pilot.design) & ~self.pilot.is_binary

    def costs(self, plan: Plan) -> Floats:
        passes = 2 + len(self.shifts)
        return super().costs(plan) + NS.order_statistic_row * passes * self.pilot.design.slot_counts

    @cached_property
    def _places(self) -> Array:
        """Complex numbers sort by their real part first, so one search serves all the cells."""
        design = self.pilot.design
        cell, x = owners(design.offsets), design.rows.x
        values = cell + 1j * x
        places = np.empty((len(self.shifts), len(x), 2), np.uint32)
        for at, shift in enumerate(self.shifts):
            moved = cell + 1j * shifted(x, shift)
            places[at, :, 0] = np.searchsorted(values, moved, "left") - design.offsets[cell]
            places[at, :, 1] = np.searchsorted(values, moved, "right") - design.offsets[cell]
        return places

    def _fill(self, plan: Plan, studies: Studies, room: Arm, out: Moments) -> None:
        tallies = np.empty((2, self.pilot.design.slot_counts[studies.units].max() + 1))
        rank_moments(self.pilot.urn, plan.draws, *studies, self._places, room, tallies, *out)


def normal_limit(pilot: Pilot, shifts: Floats, options: TestOptions, runner: Runner) -> NormalLimit | None:
    """That of the statistic, if it has one here."""
    if options.statistic in ("sum", "mean", "welch_t"):
        return SumLimit(pilot, shifts, options, runner)
    if options.statistic == "wilcoxon" and pilot.slots_are_values:
        return WilcoxonLimit(pilot, shifts, options, runner)
    return None
