"""The integer terms of a test of ratios: each row's x Y - X y, where X and Y are the totals of its stratum.

Typed decimals of one stratum give them exactly, if they fit. Others are rounded to 60 bits, and a bound on the
error of their sums goes with them.
"""

from typing import NamedTuple, Self

import numpy as np

from ....core.design import Design
from ....kernels.jit import Array, Flags, Floats, Ints, readonly
from ....kernels.layout import sizes_of
from ....kernels.segments import fold, totals, typical
from ...scoring.grid import SLIVER, Grid, Survey
from ...scoring.long_numbers import ROOM
from ...scoring.scores import lost_digits
from .. import strata
from ..statistic import Data

FLOAT_ERROR = 2.0**-49  # of a number's size: its own last places, and those of a few operations


def _per_stratum(design: Design, of_units: Array) -> Array:
    return np.repeat(of_units, sizes_of(design.bounds))


def _per_row(design: Design, of_strata: Array) -> Array:
    return of_strata if len(of_strata) == 1 else np.repeat(of_strata, sizes_of(strata.row_offsets(design)))


def _by_stratum(design: Design, of_rows: Array) -> Array:
    return fold(np.add, of_rows, strata.row_offsets(design))


class Counted(NamedTuple):
    """A column in whole steps from 0, since a ratio depends on where 0 is."""

    values: Ints
    grid: Grid
    totals: Ints  # of each stratum
    masses: Floats  # of each stratum: the sum of its values' sizes
    errors: Floats  # of each stratum: how far rounding may have moved a sum of its values

    @classmethod
    def of(cls, data: Data, role: str) -> Self:
        design, rows = data.design, data.design.rows
        x = readonly(rows[role])
        survey = Survey.of(x, rows.offsets, data.runner)
        masses = _by_stratum(design, np.abs(x))
        usual = np.maximum(np.abs(survey.centre), survey.spread)
        grid = Grid.of(
            survey._replace(centre=np.zeros(design.count), spread=usual, mass=design.by_unit(masses))
        )
        values = grid.apply(x, rows.offsets, data.runner)

        masses = masses / _per_stratum(design, grid.step)
        rounded = (grid.noise > 0) | lost_digits(x, rows.offsets, rows.columns.get(f"{role}_exact"))
        errors = sizes_of(strata.row_offsets(design)) + FLOAT_ERROR * masses
        errors = np.where(_per_stratum(design, rounded), errors, 0)
        return cls(values, grid, _by_stratum(design, values), masses, errors)


class Terms(NamedTuple):
    """What is summed over the treated rows."""

    crosses: Ints
    denominators: Ints
    step: Floats  # of each unit's cross products
    error: Floats  # of a sum of them, in those steps
    left_out: Flags  # the units that lost a stratum

    @classmethod
    def of(cls, design: Design, x: Counted, y: Counted, zeros: Ints) -> Self:
        """A unit's sum of denominators counts as 0 if it is no larger than its `zeros`."""
        several = strata.several(design)
        left_out = _per_stratum(design, several) & (np.abs(y.totals) <= _per_stratum(design, zeros))
        # Changing the sign of both columns changes no ratio, and keeps the strata's denominators from cancelling.
        signs = np.where(left_out, 0, np.where(_per_stratum(design, several), np.sign(y.totals), 1))
        denominators = y.values if (signs == 1).all() else y.values * _per_row(design, signs)

        # Each stratum's cross products carry its own Y as a factor, which is exchanged for the unit's.
        own = y.totals * signs
        factors = _per_stratum(design, design.by_unit(own)) / own
        factors = np.where(left_out, 0, np.where(_per_stratum(design, several), factors, 1))

        crosses, step, errors = _in_steps(design, x, y, factors)
        of_columns = design.by_unit(factors * (x.errors * y.masses + y.errors * x.masses))
        return cls(
            crosses, denominators, step, errors + of_columns / step, totals(left_out, design.bounds) > 0
        )

    def blurred(self, design: Design) -> Flags:
        """Where rounding is more than a sliver of how far a sum of usual cross products varies."""
        if not self.error.any():
            return np.zeros(design.count, bool)
        usual = np.abs(typical(self.crosses.astype(float), design.rows.offsets)).max(axis=1)
        return (usual > 0) & (self.error > SLIVER * usual * np.sqrt(design.rows.sizes))


def _in_steps(design: Design, x: Counted, y: Counted, factors: Floats) -> tuple[Ints, Floats, Floats]:
    """The cross products times their stratum's factor, each unit's step, and the error that this adds to a sum."""

    def crossed(kind: type) -> Array:
        x_totals, y_totals = (_per_row(design, each.totals.astype(kind)) for each in (x, y))
        return x.values * y_totals - y.values * x_totals

    def where(units: Flags, chosen: Array, rest: Array) -> Array:
        return np.where(np.repeat(units, design.rows.sizes), chosen, rest)

    crosses = crossed(float)
    errors = FLOAT_ERROR * x.masses * y.masses
    fits = design.by_unit(_by_stratum(design, np.abs(crosses)) + errors) < ROOM
    whole = crossed(np.int64) if fits.any() else None  # the products may wrap, but their difference is right
    exact = fits & ~strata.several(design)
    if whole is not None:
        if exact.all():
            return whole, np.ones(design.count), np.zeros(design.count)
        crosses = where(fits, whole, crosses)

    mass = design.by_unit(_by_stratum(design, np.abs(crosses)) * factors)
    step = np.where(exact | (mass == 0), 1, np.exp2(np.ceil(np.log2(mass / ROOM))))
    values = np.rint(crosses * _per_row(design, factors / _per_stratum(design, step))).astype(np.int64)
    of_products = np.where(fits, 0, design.by_unit(errors * factors))
    error = design.rows.sizes + (of_products + FLOAT_ERROR * mass) / step
    return values if whole is None else where(exact, whole, values), step, np.where(exact, 0, error)
