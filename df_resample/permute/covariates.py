"""Residuals of a fit that ignores the arm. A test of them is as exact as one of the values (Rosenbaum 2002).

Each unit has its own fit: a level for each stratum, and one slope for each covariate. It is made on
scores, which keep the digits of decimals and long integers at any offset, and whose squares cannot overflow.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..boot.steps.indicators import expand
from ..core.covariates import FITTED_VALUES, PREDICTED_ARM, Span, fit_values, predict_arm
from ..core.design import Design
from ..core.notes import Notes
from ..frames.base import Name
from ..frames.groups import Groups
from ..frames.rows import Values, read_values
from ..kernels.jit import Flags, Floats
from ..kernels.layout import sizes_of
from ..kernels.segments import fold
from ..runtime.limits import require_memory
from ..runtime.scheduler import Runner
from .scoring.scores import Scores
from .shifts.subtraction import treated_flags, with_values
from .statistics import alignment, strata
from .statistics.statistic import Data

_ROLE = "covariate"
_FIT_ERROR = 2.0**-49  # of a usual value: the last places that fitting leaves in its residual
_TERM_BYTES = 32.0  # of a row, with the copies made on the way
_UNBALANCED = (
    f"{PREDICTED_ARM}, and the test is exact only if the arm was assigned at random, after they were measured"
)


def read_covariates(groups: Groups, names: Sequence[Name], runner: Runner) -> list[Values]:
    """A column of words gives an indicator for every level. The fit drops the one that is redundant."""
    frame = groups.frame
    terms = [term for name in names for term in expand([name], frame, frame, False, runner)]
    require_memory(_TERM_BYTES * frame.height * len(terms), f"{len(terms)} covariates", "Use fewer.")
    return [read_values(groups, term, f"{_ROLE}{at}", runner, as_typed=True) for at, term in enumerate(terms)]


class _Fitted(NamedTuple):
    residuals: Design
    error: Floats
    share_left: Floats  # of the values' variance within strata; 1 if they have none


class Fit:
    def __init__(self, design: Design, runner: Runner) -> None:
        rows = design.rows
        self._design = design
        self._runner = runner
        self._strata = strata.row_offsets(design)
        terms = sum(role.removeprefix(_ROLE).isdigit() for role in rows.columns)
        self._span = Span(rows.offsets, terms, runner)
        for at in range(terms):
            role = f"{_ROLE}{at}"
            exact = rows.columns.get(f"{role}_exact")
            scores = Scores.of(rows[role], self._strata, runner, exact, bounds=design.bounds)
            column, rounding = scores.values.astype(float), rows.sizes * scores.grid.noise**2
            self._span.add(self._about_levels(column), rounding)

    def _about_levels(self, x: Floats) -> Floats:
        """Less their stratum's mean."""
        sizes = sizes_of(self._strata)
        return x - np.repeat(fold(np.add, x, self._strata) / sizes.clip(1), sizes)

    def _fitted(self, design: Design) -> _Fitted:
        rows = design.rows
        scores = alignment.scores_by_stratum(Data(design, self._runner))
        centred = self._about_levels(scores.values.astype(float))
        whole = fold(np.add, centred**2, rows.offsets)
        usual = np.sqrt(whole / rows.sizes.clip(1))
        rest, left = self._span.swept(centred)
        step = scores.grid.step
        return _Fitted(
            with_values(design, rest * np.repeat(step, rows.sizes)),
            error=step * (scores.grid.noise + _FIT_ERROR * usual),
            share_left=np.divide(left, whole, out=np.ones(design.count), where=whole > 0),
        )

    @cached_property
    def _own(self) -> _Fitted:
        return self._fitted(self._design)

    def residuals(self, design: Design) -> tuple[Design, Floats]:
        """Of any values on the same rows; and how far rounding may have moved each unit's."""
        fitted = self._own if design is self._design else self._fitted(design)
        return fitted.residuals, fitted.error

    @property
    def fits_values(self) -> Flags:
        """The units whose values vary within strata, and their residuals next to nothing."""
        return fit_values(self._own.share_left)

    @cached_property
    def arm_left(self) -> Floats:
        """The share of the arm's variance within strata that the covariates do not explain.

        A difference between the arms shrinks to this share of itself in the residuals.
        """
        arm = self._about_levels(treated_flags(self._design).astype(float))
        return self._span.share_left(arm, if_constant=0.0)

    def remark(self, notes: Notes, two_arms: bool) -> None:
        design = self._design
        freedom = design.rows.sizes - sizes_of(design.bounds) - self._span.rank
        notes.reject(freedom <= 0, "it has too few rows for its covariates")
        if two_arms:
            notes.reject(self.arm_left == 0, "the covariates determine the arm")
            relabelled = design.slot_counts - sizes_of(design.bounds)
            notes.caution(predict_arm(self.arm_left, self._span.rank, relabelled), _UNBALANCED)
        notes.caution(self.fits_values, f"{FITTED_VALUES}, so next to nothing is left to test")
