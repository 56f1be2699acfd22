"""Statistics that are functions of sums.

Every formula also takes complex sums, which is how its gradient is found.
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


class Formula(ABC):
    """Its features are products of two columns. Column 0 is all ones, so feature (0, 0) is the count."""

    pairs: Sequence[tuple[int, int]]
    terms = 1
    own_variance: ClassVar[bool] = False  # `value` returns the variances too

    def __init__(self, scalings: Mapping[str, Scaling]) -> None:
        self.scalings = scalings
        self.x, self.y = scalings["x"], scalings.get("y", scalings["x"])
        self.shift = np.zeros((len(self.x.centre), self.terms))  # added last, to keep small changes exact

    def standard(self, role: str, rows: Rows) -> Floats:
        return self.scalings[role].apply(rows[role], rows.sizes)

    def columns(self, rows: Rows) -> list[Floats]:
        """Columns 1 onward."""
        return [self.standard(role, rows) for role in self.scalings]

    @abstractmethod
    def value(self, sums: Array, units: Ints) -> Array:
        """The statistic less `shift`, for each row that starts with the features' sums. NaN where it is undefined."""


class Mean(Formula):
    pairs: Sequence[tuple[int, int]] = ((0, 0), (0, 1))

    def __init__(self, scalings: Mapping[str, Scaling]) -> None:
        super().__init__(scalings)
        self.shift[:, 0] = self.x.centre

    def value(self, sums: Array, units: Ints) -> Array:
        return sums[:, 1] / sums[:, 0] * self.x.scale[units]


class Sum(Formula):
    pairs = Mean.pairs

    def value(self, sums: Array, units: Ints) -> Array:
        return sums[:, 0] * self.x.centre[units] + sums[:, 1] * self.x.scale[units]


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

    def __init__(self, scalings: Mapping[str, Scaling]) -> None:
        super().__init__(scalings)
        offset = np.abs(self.y.centre) > 1e4 * self.y.scale  # then work about a typical ratio
        self.shift[offset, 0] = self.x.centre[offset] / self.y.centre[offset]

    def columns(self, rows: Rows) -> list[Floats]:
        return [rows.x - np.repeat(self.shift[:, 0], rows.sizes) * rows.y, rows.y, np.abs(rows.y)]

    def value(self, sums: Array, units: Ints) -> Array:
        x, y, size = sums[:, 1:4].T
        return np.where(np.abs(y.real) <= 2e-15 * size.real, np.nan, x / y)


class WeightedMean(Mean):
    pairs = ((0, 0), (0, 2), (1, 2))

    def columns(self, rows: Rows) -> list[Floats]:
        return [self.standard("x", rows), rows.y]

    def value(self, sums: Array, units: Ints) -> Array:
        return sums[:, 2] / sums[:, 1] * self.x.scale[units]


class LeastSquares(Formula):
    """The response has the role x, and every other role is a regressor."""

    own_variance = True

    def __init__(self, scalings: Mapping[str, Scaling], intercept: bool, triangles: Triangles) -> None:
        self.terms = len(scalings) - 1 + intercept
        if not intercept:  # moving a column would change the model
            scalings = {
                role: Scaling(0 * centre, np.maximum(scale, np.abs(centre)))
                for role, (centre, scale) in scalings.items()
            }
        super().__init__(scalings)
        order = [*([0] if intercept else []), *range(2, len(scalings) + 1), 1]
        self.pairs = [(0, 0), *((a, b) for i, a in enumerate(order) for b in order[: i + 1])]
        self.maps = np.zeros((len(self.shift), self.terms, self.terms))
        for term, (centre, scale) in enumerate(list(scalings.values())[1:], intercept):
            self.maps[:, 0, term] = -centre * self.x.scale / scale
            self.maps[:, term, term] = self.x.scale / scale
        if intercept:
            self.maps[:, 0, 0], self.shift[:, 0] = self.x.scale, self.x.centre
        self._intercept, self._basis = intercept, Basis(triangles, list(scalings.values())[1:], intercept)
        self.maps = self._basis.solved(self.maps)
        self.maps[self._basis.collinear] = np.nan

    def columns(self, rows: Rows) -> list[Floats]:
        response, *regressors = super().columns(rows)
        ones = [np.ones(len(response))] if self._intercept else []
        orthogonal = self._basis.orthogonal(np.array([*ones, *regressors]), rows.offsets)
        return [response, *orthogonal[len(ones) :]]

    def value(self, sums: Array, units: Ints) -> Array:
        return least_squares.solve(np.ascontiguousarray(sums), units, self.maps)


FORMULAS: dict[str, type[Formula]] = {
    "mean": Mean,
    "sum": Sum,
    "std": Deviation,
    "var": Variance,
    "ratio": Ratio,
    "corr": Correlation,
    "weighted_mean": WeightedMean,
}
