"""Statistics that are functions of sums.

Every formula but the regression also takes complex sums, which is how its gradient is found.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from ...frames.rows import Rows
from ...kernels.jit import Array, Floats, Ints
from ...kernels.statistics import least_squares, moments
from .orthogonal import Basis, Triangles
from .scaling import Scaling

_FAR_FROM_ZERO = 1e4  # scales: a denominator so steady leaves a plain ratio few digits to vary in
_CANCELLED = 2e-15  # of the sum of |y|: a sum of y within these few roundings of zero is zero
_COMPLEX_STEP = 1e-20  # of a sum's size: it cancels nothing, so it can be too small to leave any error
_REAL_STEP = 1e-6  # of the rows, which is the size of a regression's sums


class Formula(ABC):
    """Its features are products of two columns. Column 0 is all ones, so feature (0, 0) is the count."""

    pairs: Sequence[tuple[int, int]]
    terms = 1
    own_variance: ClassVar[bool] = False  # `value` returns the variances too

    def __init__(self, scalings: Mapping[str, Scaling]) -> None:
        self.scalings = scalings
        self.x = scalings["x"]
        self.y = scalings.get("y", self.x)
        self.shift = np.zeros((len(self.x.centre), self.terms))  # added last, to keep small changes exact

    @property
    def column_names(self) -> Sequence[str]:
        """Of `columns`. Formulas of one sample share those of one name."""
        return list(self.scalings)

    def standard(self, role: str, rows: Rows) -> Floats:
        return self.scalings[role].apply(rows[role], rows.sizes)

    def columns(self, rows: Rows) -> list[Floats]:
        """Columns 1 onward."""
        return [self.standard(role, rows) for role in self.scalings]

    @abstractmethod
    def value(self, sums: Array, units: Ints) -> Array:
        """The statistic less `shift`, for each row that starts with the features' sums. NaN where it is undefined."""

    def _terms_of(self, sums: Array, units: Ints) -> Array:
        return self.value(sums, units).reshape(len(sums), -1)[:, : self.terms]

    def _slope(self, sums: Floats, units: Ints, axis: Floats) -> Floats:
        """By the complex step: g'(s) = Im g(s + ih) / h (Squire and Trapp 1998)."""
        size = np.abs(sums[:, axis > 0])
        step = _COMPLEX_STEP * np.where(size > 0, size, 1)
        return self._terms_of(sums + 1j * step * axis, units).imag / step

    def slopes(self, sums: Floats, units: Ints) -> Floats:
        """Rows × terms × features: how each term changes with each sum."""
        by_feature = [self._slope(sums, units, axis) for axis in np.eye(len(self.pairs))]
        return np.ascontiguousarray(np.stack(by_feature, axis=2))


class Mean(Formula):
    pairs: Sequence[tuple[int, int]] = ((0, 0), (0, 1))

    def __init__(self, scalings: Mapping[str, Scaling]) -> None:
        super().__init__(scalings)
        self.shift[:, 0] = self.x.centre

    def value(self, sums: Array, units: Ints) -> Array:
        n = sums[:, 0]
        sum_x = sums[:, 1]
        return sum_x / n * self.x.scale[units]


class Sum(Formula):
    pairs = Mean.pairs

    def value(self, sums: Array, units: Ints) -> Array:
        n = sums[:, 0]
        sum_x = sums[:, 1]
        return n * self.x.centre[units] + sum_x * self.x.scale[units]


class Variance(Formula):
    pairs = ((0, 0), (0, 1), (1, 1))

    def value(self, sums: Array, units: Ints) -> Array:
        return moments.variances(np.ascontiguousarray(sums)) * self.x.scale[units] ** 2


class Deviation(Formula):
    pairs = Variance.pairs

    def value(self, sums: Array, units: Ints) -> Array:
        return np.sqrt(moments.variances(np.ascontiguousarray(sums))) * self.x.scale[units]


class Correlation(Formula):
    pairs = ((0, 0), (0, 1), (0, 2), (1, 1), (2, 2), (1, 2))

    def value(self, sums: Array, units: Ints) -> Array:
        return moments.correlations(np.ascontiguousarray(sums))


class Ratio(Formula):
    """The sum of x over the sum of y. The sum of |y| tells when that is zero but for rounding."""

    pairs = ((0, 0), (0, 1), (0, 2), (0, 3))
    column_names = ("x less a multiple of y", "raw y", "|y|")

    def __init__(self, scalings: Mapping[str, Scaling]) -> None:
        super().__init__(scalings)
        steady = np.abs(self.y.centre) > _FAR_FROM_ZERO * self.y.scale  # then work about a typical ratio
        self.shift[steady, 0] = self.x.centre[steady] / self.y.centre[steady]

    def columns(self, rows: Rows) -> list[Floats]:
        typical_ratio = np.repeat(self.shift[:, 0], rows.sizes)
        return [rows.x - typical_ratio * rows.y, rows.y, np.abs(rows.y)]

    def value(self, sums: Array, units: Ints) -> Array:
        sum_x = sums[:, 1]
        sum_y = sums[:, 2]
        sum_abs_y = sums[:, 3]
        return np.where(np.abs(sum_y.real) <= _CANCELLED * sum_abs_y.real, np.nan, sum_x / sum_y)


class WeightedMean(Mean):
    pairs = ((0, 0), (0, 2), (1, 2))
    column_names = ("x", "raw y")

    def columns(self, rows: Rows) -> list[Floats]:
        return [self.standard("x", rows), rows.y]

    def value(self, sums: Array, units: Ints) -> Array:
        sum_w = sums[:, 1]
        sum_wx = sums[:, 2]
        return sum_wx / sum_w * self.x.scale[units]


class LeastSquares(Formula):
    """The response has the role x, and every other role is a regressor."""

    own_variance = True

    def __init__(self, scalings: Mapping[str, Scaling], intercept: bool, triangles: Triangles) -> None:
        self._intercept = intercept
        if not intercept:  # moving a column would change the model
            scalings = {role: scaling.uncentred() for role, scaling in scalings.items()}
        regressors = [scaling for role, scaling in scalings.items() if role != "x"]
        ones, response = 0, 1  # columns; the regressors follow
        predictors = list(range(2, 2 + len(regressors)))
        if intercept:
            predictors.insert(0, ones)
        self.terms = len(predictors)
        super().__init__(scalings)
        if intercept:
            self.shift[:, 0] = self.x.centre

        # The count, and then the lower triangle of [X y]'[X y].
        order = [*predictors, response]
        self.pairs = [(ones, ones), *((a, b) for at, a in enumerate(order) for b in order[: at + 1])]

        # From the coefficients of the orthogonal columns to those of the user's.
        self._basis = Basis(triangles, regressors, intercept)
        self.maps = self._basis.solved(self._unscaling(regressors))
        self.maps[self._basis.collinear] = np.nan

    def _unscaling(self, regressors: Sequence[Scaling]) -> Floats:
        """For each unit, the matrix that takes standardised coefficients to the data's own units."""
        maps = np.zeros((len(self.shift), self.terms, self.terms))
        first_slope = 1 if self._intercept else 0
        for term, regressor in enumerate(regressors, first_slope):
            maps[:, 0, term] = -regressor.centre * self.x.scale / regressor.scale
            maps[:, term, term] = self.x.scale / regressor.scale
        if self._intercept:
            maps[:, 0, 0] = self.x.scale
        return maps

    def columns(self, rows: Rows) -> list[Floats]:
        response, *regressors = super().columns(rows)
        ones = [np.ones(len(response))] if self._intercept else []
        orthogonal = self._basis.orthogonal(np.array([*ones, *regressors]), rows.offsets)
        return [response, *orthogonal[len(ones) :]]

    def value(self, sums: Array, units: Ints) -> Array:
        return least_squares.solve(np.ascontiguousarray(sums), units, self.maps)

    def _slope(self, sums: Floats, units: Ints, axis: Floats) -> Floats:
        """By a central difference, as the solver takes no complex sums."""
        step = _REAL_STEP * sums[:, :1]
        return (self._terms_of(sums + step * axis, units) - self._terms_of(sums - step * axis, units)) / (
            2 * step
        )


FORMULAS: dict[str, type[Formula]] = {
    "mean": Mean,
    "sum": Sum,
    "std": Deviation,
    "var": Variance,
    "ratio": Ratio,
    "corr": Correlation,
    "weighted_mean": WeightedMean,
}
