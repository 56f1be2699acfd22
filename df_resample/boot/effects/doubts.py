"""What in two arms' rows makes the interval of an effect mislead, though its resamples look sound."""

from collections.abc import Sequence

import numpy as np

from ...core.covariates import FITTED_VALUES, PREDICTED_ARM, Span, fit_values, predict_arm
from ...core.notes import Notes
from ...frames.arms import CONTROL, TREATMENT
from ...frames.groups import dense_ranks
from ...frames.rows import Rows
from ...kernels.jit import Flags, Floats, Ints
from ...kernels.segments import fold, owners
from ...kernels.statistics.constant_arms import only_values
from ...runtime.scheduler import Runner
from ..statistics.catalogue import Statistic
from .request import BASELINE

_LAST_PLACES = 2.0**-50  # of a column's largest number: a spread this small is rounding


def constant_arms(rows: Rows, statistic: Statistic) -> Flags:
    """Units × arms: those of several observations that are alike in all that the statistic reads."""
    arm = rows.arm if rows.has_arms else None

    def is_constant(role: str) -> Flags:
        return ~np.isnan(only_values(rows[role], arm, rows.offsets))

    value = only_values(rows.x, arm, rows.offsets)
    constant = ~np.isnan(value)
    if not constant.any():
        return constant
    if BASELINE in rows:
        constant &= is_constant(BASELINE)
    if "y" in rows and not statistic.includes("weighted_mean"):
        constant &= is_constant("y") | (value == 0)  # no clicks are none for any number of views
    arms = constant.shape[1]
    cell = arms * owners(rows.offsets) + (0 if arm is None else arm)
    sizes = np.bincount(cell, rows.frequency if rows.has_frequencies else None, constant.size)
    return constant & (sizes.reshape(constant.shape) > 1)


def add_constant_arm(notes: Notes, constant: Flags) -> None:
    """From a column for each arm. Where both are constant, the interval's lack of width says it."""
    for name, own, other in ("control", CONTROL, TREATMENT), ("treatment", TREATMENT, CONTROL):
        notes.caution(
            constant[:, own] & ~constant[:, other],
            f"the {name} arm's values are all equal, as with no events, so its resamples cannot vary and the "
            "interval may be far too short; a permutation test is not affected",
        )


class _Strata:
    """The strata of each unit. Those that lack an arm count for nothing."""

    def __init__(self, rows: Rows) -> None:
        self._rows = rows
        self._unit = owners(rows.offsets)
        self._stratum, self._count = self._unit, len(rows.sizes)
        if rows.has_strata:
            self._stratum, self._count = self._within_units(rows.stratum)
        arm_rows = np.bincount(2 * self._stratum + rows.arm, minlength=2 * self._count).reshape(-1, 2)
        self._kept = (arm_rows.min(axis=1) > 0)[self._stratum]
        self._weights = self._kept * (rows.frequency.astype(float) if rows.has_frequencies else 1.0)
        self._sizes = np.bincount(self._stratum, self._weights, self._count).clip(1)
        self._roots = np.sqrt(self._weights)

    def _within_units(self, codes: Ints) -> tuple[Ints, int]:
        return dense_ranks(self._unit * (codes.max(initial=0) + 1) + codes)

    def _distinct(self, codes: Ints, count: int) -> Ints:
        """How many each unit has, of codes that no two units share."""
        units = len(self._rows.sizes)
        owner = np.full(count, units)
        owner[codes[self._kept]] = self._unit[self._kept]
        return np.bincount(owner, minlength=units + 1)[:units]

    @property
    def observations(self) -> Floats:
        return fold(np.add, self._weights, self._rows.offsets)

    @property
    def freedom(self) -> Ints:
        """The observations or clusters, less the strata."""
        slots = self.observations.astype(np.int64)
        if self._rows.has_clusters:
            slots = self._distinct(*self._within_units(self._rows.cluster))
        return slots - self._distinct(self._stratum, self._count)

    def centred(self, x: Floats) -> Floats:
        """Less their stratum's mean, as shares of the unit's largest, and weighted for sums of squares."""
        largest = fold(np.maximum, np.abs(x), self._rows.offsets)
        x = x / np.where(largest > 0, largest, 1)[self._unit]
        for _ in range(2):  # the second time takes out the rounding of a long sum
            x -= (np.bincount(self._stratum, x * self._weights, self._count) / self._sizes)[self._stratum]
        return x * self._roots


def add_covariates(notes: Notes, rows: Rows, roles: Sequence[str], runner: Runner) -> None:
    """By the rules of the tests, on one fit of both arms' rows as they were read."""
    strata = _Strata(rows)
    rounding = strata.observations * _LAST_PLACES**2
    span = Span(rows.offsets, len(roles) + 1, runner)
    for role in roles:
        span.add(strata.centred(rows[role]), rounding)
    arm = strata.centred(rows.arm.astype(float))
    notes.caution(
        predict_arm(span.share_left(arm.copy(), if_constant=1.0), span.rank, strata.freedom),
        f"{PREDICTED_ARM}, and the adjustment is right only if the arm was assigned at random, after they "
        "were measured",
    )

    # A copy of the values may have the effect added. So the covariates are judged on what the arm leaves.
    arm_alone = Span(rows.offsets, 1, runner)
    arm_alone.add(arm.copy())
    span.add(arm)
    values, _ = arm_alone.swept(strata.centred(rows.x), rounding)
    notes.caution(
        fit_values(span.share_left(values, if_constant=1.0)),
        f"{FITTED_VALUES}, so the interval shows little but rounding error",
    )
