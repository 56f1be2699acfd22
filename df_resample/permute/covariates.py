"""Residuals of a fit that ignores the arm. A test of them is as exact as one of the values (Rosenbaum 2002).

Each unit has its own fit: a level for each stratum, and one slope for each covariate. It is made on
scores, which keep the digits of decimals and long integers at any offset, and whose squares cannot overflow.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..boot.steps.indicators import expand
from ..core.design import Design
from ..core.notes import Notes
from ..frames.base import Name
from ..frames.groups import Groups
from ..frames.rows import Values, read_values
from ..kernels.jit import Floats, Ints, readonly
from ..kernels.layout import sizes_of
from ..kernels.segments import fold
from ..kernels.statistics.residuals import sweep
from ..runtime.costs import NS
from ..runtime.limits import require_memory
from ..runtime.scheduler import Runner
from .scoring.scores import Scores
from .shifts.subtraction import treated_flags, with_values
from .statistics import alignment, strata
from .statistics.statistic import Data

_ROLE = "covariate"
_FIT_ERROR = 2.0**-49  # of a usual value: the last places that fitting leaves in its residual
_TERM_BYTES = 32.0  # of a row, with the copies made on the way
_CHANCE_DEVIATIONS = 6  # of a chi-square
_CHANCE_MARGIN = 8  # for its long tail at few degrees of freedom
_SOME_OF_THE_ARM = 0.05  # of its variance
_UNBALANCED = (
    "the covariates predict the arm far better than chance, and the test is exact only if the arm was "
    "assigned at random, after they were measured"
)


def read_covariates(groups: Groups, names: Sequence[Name], runner: Runner) -> list[Values]:
    """A column of words gives an indicator for every level. The fit drops the one that is redundant."""
    frame = groups.frame
    terms = [term for name in names for term in expand([name], frame, frame, False, runner)]
    require_memory(_TERM_BYTES * frame.height * len(terms), f"{len(terms)} covariates", "Use fewer.")
    return [read_values(groups, term, f"{_ROLE}{at}", runner, as_typed=True) for at, term in enumerate(terms)]


class Fit:
    def __init__(self, design: Design, runner: Runner) -> None:
        rows = design.rows
        self._design = design
        self._runner = runner
        self._strata = strata.row_offsets(design)
        terms = sum(role.removeprefix(_ROLE).isdigit() for role in rows.columns)
        self._basis = np.empty((terms, rows.offsets[-1]))
        self._rank = np.zeros(design.count, np.int64)
        for at in range(terms):
            role = f"{_ROLE}{at}"
            exact = rows.columns.get(f"{role}_exact")
            scores = Scores.of(rows[role], self._strata, runner, exact, bounds=design.bounds)
            column, rounding = scores.values.astype(float), rows.sizes * scores.grid.noise**2
            rest, squares = self._swept(self._about_levels(column), self._basis[:at], rounding)
            self._basis[at] = rest / np.repeat(np.where(squares > 0, np.sqrt(squares), 1), rows.sizes)
            self._rank += squares > 0

    def _about_levels(self, x: Floats) -> Floats:
        """Less their stratum's mean."""
        sizes = sizes_of(self._strata)
        return x - np.repeat(fold(np.add, x, self._strata) / sizes.clip(1), sizes)

    def _swept(self, column: Floats, basis: Floats, floors: Floats) -> tuple[Floats, Floats]:
        """What the basis leaves of a column, which is overwritten, and each unit's sum of its squares."""
        basis = readonly(basis)

        def work(ends: Ints, some: slice) -> Floats:
            left = np.empty(len(ends) - 1)
            sweep(column, basis, readonly(ends), floors[some], left)
            return left

        cost = NS.triangle_entry_row * (1 + 2 * len(basis))
        return column, self._runner.segments(work, self._design.rows.offsets, cost)

    def residuals(self, design: Design) -> tuple[Design, Floats]:
        """Of other values on the same rows; and how far rounding may have moved each unit's."""
        rows = design.rows
        scores = alignment.scores_by_stratum(Data(design, self._runner))
        centred = self._about_levels(scores.values.astype(float))
        usual = np.sqrt(fold(np.add, centred**2, rows.offsets) / rows.sizes.clip(1))
        rest, _ = self._swept(centred, self._basis, np.zeros(design.count))
        step = scores.grid.step
        return with_values(design, rest * np.repeat(step, rows.sizes)), step * (
            scores.grid.noise + _FIT_ERROR * usual
        )

    @cached_property
    def arm_left(self) -> Floats:
        """The share of the arm's variance within strata that the covariates do not explain.

        A difference between the arms shrinks to this share of itself in the residuals.
        """
        design = self._design
        arm = self._about_levels(treated_flags(design).astype(float))
        whole = fold(np.add, arm**2, design.rows.offsets)
        _, left = self._swept(arm, self._basis, np.zeros(design.count))
        return left / np.where(whole > 0, whole, 1)

    def remark(self, notes: Notes, two_arms: bool) -> None:
        design = self._design
        freedom = design.rows.sizes - sizes_of(design.bounds) - self._rank
        notes.reject(freedom <= 0, "it has too few rows for its covariates")
        if not two_arms:
            return
        notes.reject(self.arm_left == 0, "the covariates determine the arm")
        explained = 1 - self.arm_left
        by_chance = self._rank + _CHANCE_DEVIATIONS * np.sqrt(2 * self._rank) + _CHANCE_MARGIN
        relabelled = design.slot_counts - sizes_of(design.bounds)
        notes.caution((explained > _SOME_OF_THE_ARM) & (explained * relabelled > by_chance), _UNBALANCED)
