"""Means adjusted for covariates: each arm's own regression, read at both arms' mean covariates (Lin 2013)."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...core.notes import Notes
from ...frames.rows import Rows
from ...kernels.jit import Array, Floats, Ints
from ...kernels.segments import fold
from ...runtime.scheduler import Runner
from ..statistics.formulas import Mean
from ..statistics.scaling import Scaling
from .paired import TwoSides
from .scales import Scale

_COLLINEAR = 1e-10  # of a covariate's sum of squares: less than this is left of it beside the earlier ones
_VANISHED = 1e-14  # of a covariate's largest square: a sum this small is rounding
_LEAST_PER_TERM = 5  # slots of an arm for each term of its regression, below which resamples overfit

_LEVEL = "level"  # the role of what was taken from each value to align it


def aligned_with_levels(aligned: Callable[[str, bool], Floats], roles: Sequence[str]) -> dict[str, Floats]:
    """The columns for a ratio of matched sets. `aligned` takes a role, and whether to keep its level.

    The sets' levels belong in both means, but would be noise in the slopes. So they get a column of their own.
    """
    columns = {role: aligned(role, False) for role in ("x", *roles)}
    return columns | {_LEVEL: aligned("x", True) - columns["x"]}


class _Moments(Mean):
    """The sums of 1, x, each covariate z, each z x, and the lower triangle of z z'; then that of any level."""

    def __init__(self, rows: Rows, roles: Sequence[str], runner: Runner) -> None:
        scalings = {"x": Scaling.of(rows, "x", runner)}
        for role in roles:  # scaled by its reach, as a covariate that is mostly 0 has no typical spread
            centre = Scaling.of(rows, role, runner).centre
            reach = fold(np.maximum, np.abs(rows[role] - np.repeat(centre, rows.sizes)), rows.offsets)
            scalings[role] = Scaling.about(centre, reach)
        if _LEVEL in rows:
            scalings[_LEVEL] = Scaling.of(rows, _LEVEL, runner)
        super().__init__(scalings)
        z = range(2, 2 + len(roles))
        triangle = [(a, b) for a in z for b in z if b <= a]
        self.pairs = [(0, 0), (0, 1), *((0, a) for a in z), *((1, a) for a in z), *triangle]
        self.fitted = len(self.pairs)  # the sums that a fit reads
        if _LEVEL in rows:
            self.pairs = [*self.pairs, (0, 2 + len(roles))]
            self.shift[:, 0] += scalings[_LEVEL].centre


class _Fit(NamedTuple):
    prediction: Array
    rank: Ints  # the covariates that were not left out


def _fit(sums: Array, at: Array) -> _Fit:
    """Predict x where the covariates are `at`, from the sums of `_Moments`. Each has a column for each fit.

    Gaussian elimination takes the covariates in turn, and passes over one that adds nothing to the earlier.
    """
    count = len(at)
    n, sum_x = sums[:2]
    sum_z, sum_zx, triangle = np.split(sums[2:], [count, 2 * count])
    mean_z = sum_z / n
    lower, upper = np.tril_indices(count)
    zz = np.empty((count, count, len(n)), sums.dtype)
    zz[lower, upper] = zz[upper, lower] = triangle - sum_z[lower] * mean_z[upper]
    zx = sum_zx - mean_z * sum_x
    gap = at - mean_z
    least_pivots = _COLLINEAR * triangle[lower == upper].real + _VANISHED

    prediction = sum_x / n
    rank = np.zeros(len(n), np.int64)
    for j in range(count):
        adds = zz[j, j].real > least_pivots[j]
        rank += adds
        inverse = np.where(adds, 1 / zz[j, j], 0)
        prediction += gap[j] * zx[j] * inverse
        later = slice(j + 1, count)
        slopes = zz[later, j] * inverse
        zz[later, later] -= slopes[:, None] * zz[j, later]
        zx[later] -= slopes * zx[j]
        gap[later] -= slopes * gap[j]
    return _Fit(prediction, rank)


class AdjustedMeans(TwoSides):
    def __init__(self, rows: Rows, roles: Sequence[str], scale: Scale, runner: Runner) -> None:
        moments = _Moments(rows, roles, runner)
        super().__init__(moments, moments, scale)
        self._count = len(roles)
        self._fitted = moments.fitted

    def _fits(self, sums: Array) -> list[_Fit]:
        control, treatment = (np.ascontiguousarray(own.T[: self._fitted]) for own in self.split(sums))
        both = control[: 2 + self._count] + treatment[: 2 + self._count]
        with np.errstate(all="ignore"):
            return [_fit(own, at=both[2:] / both[0]) for own in (control, treatment)]

    def sides(self, sums: Array, units: Ints) -> tuple[Array, Array]:
        control, treatment = ((fit.prediction * self.x.scale[units])[:, None] for fit in self._fits(sums))
        if _LEVEL not in self.scalings:
            return control, treatment
        both = np.add(*self.split(sums))
        level = (both[:, self._fitted] / both[:, 0] * self.scalings[_LEVEL].scale[units])[:, None]
        return control + level, treatment + level

    def remark(self, notes: Notes, totals: Floats, fewest_slots: Ints) -> None:
        """From each unit's own sums, and the rows or clusters of its smaller arm."""
        control, treatment = self._fits(totals)
        notes.add(
            notes.usable & (np.minimum(control.rank, treatment.rank) < self._count),
            "a covariate that is constant or collinear in an arm was left out of that arm's fit",
        )
        notes.caution(
            fewest_slots < _LEAST_PER_TERM * (1 + np.maximum(control.rank, treatment.rank)),
            "an arm is too small for so many covariates, so the fit is unstable in its resamples",
        )
