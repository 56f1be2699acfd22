"""What covariates leave of a column, and when that should put an adjusted result in doubt."""

import numpy as np

from ..kernels.jit import Flags, Floats, Ints, readonly
from ..kernels.layout import sizes_of
from ..kernels.segments import fold
from ..kernels.statistics.residuals import sweep
from ..runtime.costs import NS
from ..runtime.scheduler import Runner

_CHANCE_DEVIATIONS = 6  # of a chi-square
_CHANCE_MARGIN = 8  # for its long tail at few degrees of freedom
_SOME_OF_THE_ARM = 0.05  # of its variance
_HARDLY_ANY = 1e-12  # of the values' variance; the rounding of a Float32 copy leaves less

PREDICTED_ARM = "the covariates predict the arm far better than chance"
FITTED_VALUES = "the covariates fit every value, as a copy of it would"


class Span:
    """An orthonormal basis of each unit's covariates, with room for `terms`. Columns come centred."""

    def __init__(self, offsets: Ints, terms: int, runner: Runner) -> None:
        self._offsets = offsets
        self._runner = runner
        self._basis = np.empty((terms, offsets[-1]))
        self._filled = 0
        self.rank = np.zeros(len(offsets) - 1, np.int64)

    def add(self, column: Floats, rounding: Floats | None = None) -> None:
        rest, squares = self.swept(column, rounding)
        lengths = np.where(squares > 0, np.sqrt(squares), 1)
        self._basis[self._filled] = rest / np.repeat(lengths, sizes_of(self._offsets))
        self._filled += 1
        self.rank += squares > 0

    def swept(self, column: Floats, rounding: Floats | None = None) -> tuple[Floats, Floats]:
        """What the basis leaves of a column, which is overwritten, and each unit's sum of its squares.

        A unit's sum that is no more than its `rounding` counts as 0.
        """
        basis = readonly(self._basis[: self._filled])
        floors = np.zeros(len(self.rank)) if rounding is None else rounding

        def work(ends: Ints, some: slice) -> Floats:
            left = np.empty(len(ends) - 1)
            sweep(column, basis, readonly(ends), floors[some], left)
            return left

        cost = NS.triangle_entry_row * (1 + 2 * len(basis))
        return column, self._runner.segments(work, self._offsets, cost)

    def share_left(self, column: Floats, if_constant: float) -> Floats:
        """Of each unit's sum of squares. The column is overwritten."""
        whole = fold(np.add, column**2, self._offsets)
        _, left = self.swept(column)
        return np.divide(left, whole, out=np.full(len(whole), if_constant), where=whole > 0)


def predict_arm(arm_left: Floats, rank: Ints, freedom: Ints) -> Flags:
    """`freedom` counts the rows or clusters, less the strata.

    Under random assignment, that many times the arm's explained share is about a chi-square on `rank`.
    """
    explained = 1 - arm_left
    by_chance = rank + _CHANCE_DEVIATIONS * np.sqrt(2 * rank) + _CHANCE_MARGIN
    return (explained > _SOME_OF_THE_ARM) & (explained * freedom > by_chance)


def fit_values(values_left: Floats) -> Flags:
    return values_left <= _HARDLY_ANY
