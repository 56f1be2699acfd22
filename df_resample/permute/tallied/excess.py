"""A treated sum of scores less its null mean, in floats, with the slack within which two of them tie."""

from typing import NamedTuple

import numpy as np

from ...kernels.jit import Array, Flags, Floats, Ints
from ...kernels.layout import sizes_of
from ...kernels.segments import fold
from ...kernels.subsets.tally_statistics import excesses
from ..scoring.grid import Grid
from .tally import sum_error

_DEVIATIONS = 10  # no count that is drawn lies more deviations than these, and as many units, from its mean


class Counts(NamedTuple):
    """The treated count of each distinct value: as observed, and under the null."""

    offsets: Ints  # of the units
    observed: Ints
    whole: Ints  # its mean is `whole + part`
    part: Floats
    variance: Floats  # or a little more

    def excess(self, scores: Floats, treated: Ints, units: Ints) -> Floats:
        return excesses(treated, units, self.offsets, scores, self.whole, self.part)

    def observed_excess(self, scores: Floats) -> Floats:
        return self.excess(scores, self.observed, np.arange(len(self.offsets) - 1))

    def by_unit(self, per_value: Array) -> Floats:
        return fold(np.add, per_value, self.offsets)

    @property
    def _drawn_reach(self) -> Floats:
        return _DEVIATIONS * (np.sqrt(self.variance) + 1)

    @property
    def _reach(self) -> Floats:
        """How far a count lies from its mean, be it drawn or observed."""
        return np.maximum(self._drawn_reach, np.abs((self.observed - self.whole) - self.part))

    @property
    def terms(self) -> Ints:
        """The most scores in which two of a unit's sums differ."""
        return np.ceil(2 * self.by_unit(self._reach)).astype(np.int64)

    def _error(self, scores: Floats, reach: Floats) -> Floats:
        return sum_error(sizes_of(self.offsets)) * self.by_unit(np.abs(scores) * reach)

    def slack(self, scores: Floats) -> Floats:
        """For the arithmetic alone. While it is below 1, sums of whole scores tie only if they are equal."""
        return self._error(scores, self._reach)

    def blurred(self, scores: Floats, grid: Grid) -> Flags:
        """Where the arithmetic merges whole steps, and more than a sliver of what usual scores vary by."""
        sliver = grid.cap * np.sqrt(self.by_unit(self.variance)).clip(1)
        return grid.blurred | (self._error(scores, self._drawn_reach) >= sliver.clip(1))
