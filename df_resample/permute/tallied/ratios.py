"""The difference of two arms' ratios, on the counts of distinct pairs of numerator and denominator.

It is the statistic of `statistics.two_columns.ratio`, for denominators that are not negative.
"""

from typing import NamedTuple, Self

import numpy as np

from ...core.design import Design
from ...kernels.jit import Flags, Floats, Ints
from ...kernels.layout import offsets_of, sizes_of
from ...kernels.segments import fold, owners, ranges, totals
from ..scoring.grid import SLIVER
from ..statistics import strata
from ..statistics.two_columns.ratio import NEGLIGIBLE, Findings, often_negligible
from .excess import Counts
from .tally import sum_error


class CountedRatios(NamedTuple):
    design: Design  # its slots are the distinct pairs
    law: Counts
    residuals: Floats  # x - R y, where R is the ratio of the stratum
    errors: Floats  # per unit: how far rounding may move a treated sum of them
    has_ratio: Flags  # per stratum

    @classmethod
    def of(cls, design: Design, law: Counts) -> Self:
        rows, stratum = design.rows, owners(design.offsets)
        x_totals, x_masses, y_totals = (
            fold(np.add, rows.frequency * each, design.offsets) for each in (rows.x, np.abs(rows.x), rows.y)
        )
        has_ratio = y_totals > 0
        residuals = np.where(has_ratio[stratum], rows.x - (x_totals / y_totals)[stratum] * rows.y, 0)
        operands = np.where(has_ratio[stratum], np.abs(rows.x) + (x_masses / y_totals)[stratum] * rows.y, 0)
        return cls(design, law, residuals, 2 * law.slack(operands), has_ratio)

    def _weights(self, treated: Ints, units: Ints) -> Floats:
        """Y_t Y_c / Y. Each arm is added up on its own, so one without denominators has exactly 0."""
        rows = self.design.rows
        widths = rows.sizes[units]
        at, ends = ranges(rows.offsets[units], widths), offsets_of(widths)
        y = rows.y[at]
        mine, rest = fold(np.add, treated * y, ends), fold(np.add, (rows.frequency[at] - treated) * y, ends)
        return mine * (rest / (mine + rest))

    def differences(self, treated: Ints, units: Ints) -> Floats:
        with np.errstate(all="ignore"):
            weights = self._weights(treated, units)
            return np.where(weights > 0, self.law.excess(self.residuals, treated, units) / weights, np.nan)

    @property
    def _observed_weights(self) -> Floats:
        return self._weights(self.law.observed, np.arange(self.design.count))

    def slack(self, observed: Floats) -> Floats:
        of_weights = 2 * sum_error(self.design.rows.sizes) * np.abs(observed)
        return self.errors / self._observed_weights + of_weights

    def to_strata(self) -> Floats:
        """The factor that makes the observed value the weighted mean of the strata's differences."""
        design, rows, treated = self.design, self.design.rows, self.law.observed
        mine, rest = (
            fold(np.add, arm * rows.y, design.offsets) for arm in (treated, rows.frequency - treated)
        )
        within = design.by_unit(np.where(self.has_ratio, mine * (rest / (mine + rest)), 0))
        return np.where(strata.several(design), self._observed_weights / within, 1)

    def blurred(self) -> Flags:
        """Where rounding is more than a sliver of how far the sum varies."""
        deviations = np.sqrt(self.law.by_unit(self.residuals**2 * self.law.variance))
        return (deviations > 0) & (self.errors > SLIVER * np.maximum(deviations, np.abs(self._excess)))

    @property
    def _excess(self) -> Floats:
        return self.law.observed_excess(self.residuals)

    def findings(self, sizes: Ints, treated: Ints) -> Findings:
        """From each stratum's observations, and those that are treated."""
        design, rows = self.design, self.design.rows
        mean = self.law.by_unit(rows.frequency * rows.y) / design.by_unit(sizes)
        is_negligible = rows.y <= np.repeat(NEGLIGIBLE * mean, sizes_of(rows.offsets))
        negligible = fold(np.add, np.where(is_negligible, rows.frequency, 0), design.offsets)
        return Findings(
            undefined=~(self._observed_weights > 0),
            to_strata=self.to_strata(),
            left_out=totals(~self.has_ratio, design.bounds) > 0,
            near_zero=often_negligible(design, negligible, sizes, treated),
        )
