"""The pilot sample as a population, and the studies of one size that are drawn from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ...core.design import Design
from ...core.frequencies import Positions
from ...frames.rows import Rows
from ...kernels.draws.studies import DRAWS_PER_BINOMIAL, Urn
from ...kernels.jit import Flags, Floats, Ints, Words
from ...kernels.layout import Batch, offsets_of, sizes_of
from ...kernels.random.generator import derive
from ...kernels.segments import fold, owners, positions, totals
from ..tallied.tally import merged

_GUIDES_PER_SLOT = 32
_DIGITS = 14  # of a decimal that is recognised after an addition
_MOST_PLACES = 22  # up to here, powers of ten are floats
_ROUNDING = 2.0**-51


def shifted(x: Floats, shift: float) -> Floats:
    """As in decimal arithmetic, so that 0.1 shifted by 0.2 ties with 0.3."""
    if shift == 0:
        return x
    total, size = x + shift, np.maximum(np.abs(x), abs(shift))
    scale = 10.0 ** (_DIGITS - np.ceil(np.log10(size))).clip(0, _MOST_PLACES)
    decimal = np.rint(total * scale) / scale
    return np.where(np.abs(decimal - total) <= _ROUNDING * size, decimal, total)


def covariate_roles(rows: Rows) -> list[str]:
    """In the order in which they were named."""
    return sorted(
        (role for role in rows.columns if role.startswith("covariate")), key=lambda role: (len(role), role)
    )


def distinct_values(rows: Rows) -> Rows:
    """Each stratum's values in ascending order, each once, with its frequency."""
    if not rows.has_frequencies:
        rows = rows.having(frequency=np.ones(rows.offsets[-1], np.int64))
    return merged(rows, "stratum", "x") if rows.has_strata else merged(rows, "x")


@dataclass(frozen=True)
class Pilot:
    """A slot is a cluster, a row with covariates, or a distinct value of a stratum. The rows' order leaves no trace."""

    design: Design
    values: Rows  # the distinct ones, whatever their clusters
    counts: Ints  # how often each slot occurs

    @classmethod
    def of(cls, rows: Rows, keys: Words) -> Self:
        """Rows with clusters or covariates must have no frequencies."""
        values = distinct_values(rows)
        covariates = [rows[role] for role in covariate_roles(rows)]
        if not rows.has_clusters and not covariates:
            design = Design.of(values, keys)
            return cls(design, values, np.array(design.rows.frequency))
        design = Design.of(rows.sorted_by(rows.x, *covariates), keys)
        return cls(design, values, np.ones(len(design.labels), np.int64))

    @property
    def has_clusters(self) -> bool:
        return self.design.rows.has_clusters

    @property
    def has_covariates(self) -> bool:
        return bool(covariate_roles(self.design.rows))

    @property
    def slots_are_values(self) -> bool:
        return not self.has_clusters and not self.has_covariates

    @cached_property
    def terms(self) -> Ints:
        """The covariates that vary in each unit."""
        rows = self.design.rows
        terms = np.zeros(self.design.count, np.int64)
        for role in covariate_roles(rows):
            terms += fold(np.minimum, rows[role], rows.offsets) < fold(np.maximum, rows[role], rows.offsets)
        return terms

    @cached_property
    def cell_sizes(self) -> Ints:
        """In observations, or in clusters."""
        return fold(np.add, self.counts, self.design.offsets)

    @cached_property
    def sizes(self) -> Ints:
        return self.design.by_unit(self.cell_sizes)

    @cached_property
    def observations(self) -> Ints:
        return fold(np.add, self.values.frequency, self.values.offsets)

    @cached_property
    def rates(self) -> Floats:
        """The share of ones in each unit of zeros and ones; NaN in any other."""
        values = self.values
        is_binary = totals((values.x != 0) & (values.x != 1), values.offsets) == 0
        ones = fold(np.add, np.where(values.x == 1, values.frequency, 0), values.offsets)
        return np.where(is_binary & (self.sizes > 0), ones / self.observations.clip(1), np.nan)

    @property
    def is_binary(self) -> Flags:
        return ~np.isnan(self.rates)

    @cached_property
    def urn(self) -> Urn:
        design = self.design
        before = Positions.of(self.counts, design.offsets).before
        through = before + self.counts
        _, bits = np.frexp(self.cell_sizes // (_GUIDES_PER_SLOT * sizes_of(design.offsets).clip(1)))
        stride_bits = bits.astype(np.int64)
        slot_bits = stride_bits[owners(design.offsets)]
        guides = (-before >> slot_bits) - (-through >> slot_bits)  # the multiples of the stride in a slot
        guide = np.repeat(positions(design.offsets).astype(np.uint32), guides)
        guide_offsets = offsets_of(guides)[design.offsets]
        return Urn(np.array(design.bounds), design.offsets, through, guide, guide_offsets, stride_bits)

    def mean_by_unit(self, per_slot: Floats) -> Floats:
        return fold(np.add, per_slot * self.counts, self.design.unit_offsets) / self.sizes.clip(1)


class Studies(NamedTuple):
    units: Ints
    keys: Words


@dataclass(frozen=True)
class Plan:
    """Studies of one size. Its strata get their shares of both arms, rounded so that they add up."""

    pilot: Pilot
    n_per_arm: int

    @cached_property
    def draws(self) -> Ints:
        """Of each arm from each cell."""
        pilot, bounds = self.pilot, self.pilot.design.bounds
        before = Positions.of(pilot.cell_sizes, bounds).before
        whole = pilot.sizes.clip(1)[owners(bounds)]
        start, end = (np.rint(seen / whole * self.n_per_arm) for seen in (before, before + pilot.cell_sizes))
        return (end - start).astype(np.int64)

    @cached_property
    def entries(self) -> Ints:
        """That list an arm in each cell."""
        slots = sizes_of(self.pilot.design.offsets)
        return np.where(self.draws >= DRAWS_PER_BINOMIAL * slots, slots, self.draws)

    @cached_property
    def _keys(self) -> Words:
        keys = self.pilot.design.keys
        return derive(keys, np.full(len(keys), self.n_per_arm, np.uint64))

    def studies(self, batch: Batch) -> Studies:
        units = batch.owners
        numbers = np.repeat(batch.first, sizes_of(batch.offsets)) + positions(batch.offsets)
        return Studies(units, derive(self._keys[units], numbers.view(np.uint64)))
