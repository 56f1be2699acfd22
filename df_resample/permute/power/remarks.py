"""Where a pilot cannot stand in for its population, or a study cannot be made."""

import math

import numpy as np

from ...core.covariates import FITTED_VALUES
from ...core.design import run_starts
from ...core.notes import Notes
from ...kernels.jit import Array, Flags, Floats
from ...kernels.layout import sizes_of
from ...kernels.segments import fold
from ...runtime.scheduler import Runner
from ..covariates import Fit
from ..request import TestOptions
from ..tallied.tally import edges_of
from .pilot import Pilot, Plan

_FEWEST = 30  # degrees of freedom; with so many, a deviation is still a quarter off in one pilot of twenty
_FEWEST_EVENTS = 10
_MOST_LOST = (
    0.1  # the share of the variance that small strata may hide, and of the pilot that may get no draw
)
_MOST_JUMP = 0.25  # null deviations that parting the ties may add to a sum of ranks
_RATE_ROUNDING = 1e-12
_LOG_ARRANGEMENTS = np.array([math.log(math.comb(2 * n, n)) for n in range(64)])  # more reach any alpha
_OF_ORDER = ("wilcoxon", "savage", "normal_scores", "ansari", "median", "ks")


def _tie_chances(pilot: Pilot) -> Floats:
    """That two observations drawn from one stratum are equal."""
    values = pilot.values
    starts = run_starts(values.offsets, *([values.stratum] if values.has_strata else []))
    edges, counts = edges_of(starts), values.frequency.astype(float)
    per_stratum = fold(np.add, counts**2, edges) / fold(np.add, counts, edges)
    return fold(np.add, per_stratum, np.searchsorted(edges, values.offsets)) / pilot.observations.clip(1)


def _cannot_reach(plan: Plan, options: TestOptions) -> Flags:
    """Swapping equal arms mirrors an arrangement, so a two-sided p-value counts at least two."""
    assert options.alpha is not None
    arrangements = plan.pilot.design.by_unit(_LOG_ARRANGEMENTS.take(plan.draws, mode="clip"))
    fewest = 2 if options.alternative == "both" or options.statistic == "ks" else 1
    return math.log(fewest / options.alpha) > arrangements + 1e-9


def remark(plans: list[Plan], shifts: Floats, options: TestOptions, runner: Runner) -> Notes:
    """For each unit, size and shift, in that order."""
    pilot, design = plans[0].pilot, plans[0].pilot.design
    shape = (design.count, len(plans), len(shifts))
    notes = Notes(math.prod(shape))

    def rows(flags: Array) -> Flags:
        return np.broadcast_to(flags, shape).ravel()

    def of_units(flags: Flags) -> Flags:
        return rows(flags[:, None, None])

    def of_plans(flags: list[Flags]) -> Flags:
        return rows(np.column_stack(flags)[:, :, None])

    notes.reject(of_units(pilot.sizes == 0), "no row has a value")
    moved = pilot.rates[:, None, None] + shifts
    notes.reject(
        rows((moved < -_RATE_ROUNDING) | (moved > 1 + _RATE_ROUNDING)),
        "the values are 0 or 1, so a shift moves their rate, and this one takes it out of 0 to 1",
    )
    notes.add(notes.usable, "the sample is treated as the population")
    notes.add(notes.usable & of_units(pilot.is_binary), "the shift moves the rate of ones")

    notes.caution(
        of_plans([_cannot_reach(plan, options) for plan in plans]),
        f"n_per_arm is too small for any p-value to reach alpha={options.alpha:g}",
    )
    strata = sizes_of(design.bounds)
    notes.caution(
        of_units(pilot.values.sizes == strata),
        "the sample's values do not vary, and it is treated as the population, so the power is not that of real data",
    )
    rarer = np.minimum(pilot.rates, 1 - pilot.rates) * pilot.observations
    notes.caution(
        of_units((pilot.sizes - strata - pilot.terms < _FEWEST) | (np.rint(rarer) < _FEWEST_EVENTS)),
        "the sample is treated as the population, but is too small to show its spread, so the power may be "
        "much further off than mc_se",
    )
    notes.caution(
        of_units((strata > 1) & (strata > _MOST_LOST * pilot.sizes)),
        "the sample's strata are so small that they understate the spread within them, which overstates the power",
    )
    notes.caution(
        of_units(pilot.terms > _MOST_LOST * pilot.sizes),
        "the sample has so many covariates for its size that they fit it too well, which overstates the power",
    )
    if pilot.has_covariates:
        notes.caution(
            of_units(Fit(design, runner).fits_values),
            f"{FITTED_VALUES}, so the studies have no noise and the power is not that of real data",
        )
    undrawn = [design.by_unit(np.where(plan.draws == 0, pilot.cell_sizes, 0)) for plan in plans]
    notes.caution(
        of_plans([left_out > _MOST_LOST * pilot.sizes for left_out in undrawn]),
        "n_per_arm is too small to give each stratum its share, so the studies leave many out",
    )
    if options.statistic in _OF_ORDER:
        ties = np.where(pilot.is_binary, 0, _tie_chances(pilot))
        # Parted ties add half their chance to P(treated > control), whose null variance is 1 / (6 n).
        jumps = [ties / 2 * math.sqrt(6 * plan.n_per_arm) > _MOST_JUMP for plan in plans]
        notes.caution(
            of_plans(jumps) & rows(shifts != 0),
            "values drawn from the sample often tie, and any shift, however small, parts every tie, which "
            'can overstate the power of a test of their order; statistic="sum" is not affected',
        )
    return notes
