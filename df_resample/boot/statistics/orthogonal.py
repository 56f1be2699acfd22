"""Making regressors orthogonal once, so that every resample's normal equations are well conditioned.

With X = QR, a fit on Q is a fit on X in other coordinates. Any invertible R gives the same model, so R need
only be roughly right: it comes from rows that are damped, lest one outlier spoil the resamples that lack it.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ...frames.rows import Rows
from ...kernels.jit import Flags, Floats, Ints
from ...kernels.layout import sizes_of
from ...kernels.segments import owners
from ...kernels.statistics import least_squares
from ...runtime.costs import NS
from ...runtime.scheduler import Runner
from .scaling import Scaling

_EPSILON = np.finfo(float).eps
_ROUNDINGS = 8  # of the data: a regressor that is this near to the span of the others may lie in it
_ROWS_A_ROUNDING = 64  # the factorisation's own error grows with the rows
_SURELY_APART = 1e-6  # of a regressor's spread: with this much left beside the others, it is never collinear


def _side_by_side(scalings: Sequence[Scaling]) -> Scaling:
    """With a column for each regressor."""
    centres = np.column_stack([scaling.centre for scaling in scalings])
    scales = np.column_stack([scaling.scale for scaling in scalings])
    return Scaling(centres, scales)


class Triangles(NamedTuple):
    """For each unit, the R of a column of ones and then of each (regressor - centre) / scale."""

    factors: Floats  # units × columns × columns
    centres: Floats  # units × regressors
    scales: Floats

    @classmethod
    def of(cls, rows: Rows, roles: Sequence[str], runner: Runner) -> Self:
        scalings = [Scaling.of(rows, role, runner) for role in roles]
        standard = [scaling.apply(rows[role], rows.sizes) for role, scaling in zip(roles, scalings)]
        columns = np.array([np.ones(rows.offsets[-1]), *standard])
        columns /= np.abs(columns).max(axis=0)  # damps each row, so that no entry passes 1
        if rows.has_frequencies:
            columns *= np.sqrt(rows.frequency)
        row_cost = NS.triangle_entry_row * len(columns) ** 2
        factors = runner.segments(
            lambda ends, _: least_squares.triangles(columns, ends), rows.offsets, row_cost
        )
        centres, scales = _side_by_side(scalings)
        return cls(factors, centres, scales)

    def take(self, units: Ints | slice) -> Self:
        return type(self)(self.factors[units], self.centres[units], self.scales[units])

    def restated(self, centres: Floats, scales: Floats) -> Self:
        """The same rows under another centring and scaling."""
        factors = self.factors.copy()
        factors[:, :, 1:] *= (self.scales / scales)[:, None]
        factors[:, 0, 1:] += factors[:, 0, :1] * ((self.centres - centres) / scales)
        return type(self)(factors, centres, scales)

    def pooled(self, order: Ints, offsets: Ints) -> Self:
        """Of each run of these units, `order[offsets[s] : offsets[s + 1]]`. Its largest unit leads."""
        parts = self.take(order)
        owner = owners(offsets)
        filled = sizes_of(offsets) > 0
        largest_first = np.lexsort((-parts.factors[:, 0, 0], owner))
        leaders = largest_first[offsets[:-1][filled]]
        shape = (len(filled), self.centres.shape[1])
        centres = np.zeros(shape)
        scales = np.ones(shape)
        centres[filled] = parts.centres[leaders]
        scales[filled] = parts.scales[leaders]
        stacked = parts.restated(centres[owner], scales[owner]).factors
        return type(self)(_triangles_of(stacked, offsets), centres, scales)


def _triangles_of(matrices: Floats, offsets: Ints) -> Floats:
    """The R of each run of matrices, set one above another."""
    _, height, width = matrices.shape
    return least_squares.triangles(matrices.reshape(-1, width).T.copy(), offsets * height)


class Basis:
    """For each unit, the R that turns its standardised regressors into orthogonal ones of about size 1."""

    def __init__(self, triangles: Triangles, scalings: Sequence[Scaling], intercept: bool) -> None:
        centres, scales = _side_by_side(scalings)
        factors = triangles.restated(centres, scales).factors
        levels = np.abs(centres / scales)  # a value is rounded in proportion to its distance from 0
        root_rows = factors[:, 0, 0].clip(_EPSILON)  # the norm of the ones, which is 0 in an empty unit
        if intercept:
            levels = np.pad(levels, ((0, 0), (1, 0)))
        else:
            factors = _triangles_of(factors[:, :, 1:], np.arange(len(factors) + 1))
        self._factors = factors / root_rows[:, None, None]
        self.collinear = self._find_collinear(levels, root_rows**2)
        self._factors[self.collinear] = np.eye(factors.shape[1])

    def _find_collinear(self, levels: Floats, rows: Floats) -> Flags:
        """Where rounding could explain all that is left of a regressor beside the earlier ones."""
        left = np.diagonal(self._factors, axis1=1, axis2=2)
        spreads = np.sqrt((self._factors**2).sum(axis=1))
        inverse = self.solved(np.broadcast_to(np.eye(left.shape[1]), self._factors.shape))
        with np.errstate(all="ignore"):
            magnified = left * (np.abs(inverse) * (spreads + levels)[:, :, None]).sum(axis=1)
            of_data = _ROUNDINGS * magnified
            of_factorisation = rows[:, None] / _ROWS_A_ROUNDING * spreads
            noise = _EPSILON * (of_data + of_factorisation)
            is_apart = left > np.fmin(noise, _SURELY_APART * spreads)
        return ~is_apart.all(axis=1)

    def orthogonal(self, columns: Floats, offsets: Ints) -> Floats:
        """Each unit's part of the columns, times the inverse of its R, in place."""
        least_squares.substitute(columns, offsets, self._factors)
        return columns

    def solved(self, matrices: Floats) -> Floats:
        """Each unit's square matrix times the inverse of its R."""
        units, size, _ = matrices.shape
        columns = self.orthogonal(matrices.reshape(-1, size).T.copy(), size * np.arange(units + 1))
        return np.ascontiguousarray(columns.T).reshape(matrices.shape)
