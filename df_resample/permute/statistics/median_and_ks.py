"""Two arms compared along their sorted values: by medians, and by the distance of Kolmogorov and Smirnov."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.design import run_starts
from ...kernels.jit import Array, Floats, Ints
from ...kernels.layout import sizes_of
from ...kernels.segments import fold
from ...kernels.statistics import labels
from ..adjust.evidence import Standard, near_equal
from ..null import LabelNull, real_cuts
from ..scoring.grid import usual_sizes
from ..scoring.scores import rounding_errors
from . import alignment, strata
from .statistic import Data, Statistic

# Less this centre and over this scale, Kolmogorov's limit law has the tail of a normal one, from 0.05 to 1e-8.
_KOLMOGOROV_CENTRE, _KOLMOGOROV_SCALE = 0.62, 0.435
_KOLMOGOROV_ROWS = 10  # in the smaller of unequal arms, for that tail to be reached
_KOLMOGOROV_TIE = 0.25  # the largest share of the rows that may have one value, for that law to hold
_WEIGHTED_GAP_ERROR = 1e-12  # of a distance between distribution functions whose weights were rounded


class _SortedNull(LabelNull):
    """A statistic that a kernel reads off the labels of the sorted values."""

    def __init__(self, data: Data, x: Floats, slack: Callable[[Floats], Floats], step: Floats) -> None:
        """`slack` says, from the observed values, how far rounding may move them.

        A user is shown `step` times the statistic.
        """
        design = data.design
        super().__init__(design)
        order = data.order(x, design.rows.offsets)
        self._sorted = x[order]
        self._rows: list[Array] = [self._sorted, design.row_slots[order], design.rows.offsets]
        self._weighted = bool(strata.several(design).any())
        if self._weighted:
            self._rows.append(strata.balancing_weights(design)[order])
        self._step = step
        self.observed = self.observe(data.runner)
        self.slack = slack(self.observed)
        self.cuts = real_cuts(self.observed, self.slack)

    def reported(self, values: Array, units: Ints) -> Floats:
        return values * self._step[units]


class _MedianNull(_SortedNull):
    def evaluate(self, arranged: Array, units: Ints) -> Floats:
        kernel = labels.weighted_median_differences if self._weighted else labels.median_differences
        return kernel(arranged, self.slots, units, *self._rows)


class _DistanceNull(_SortedNull):
    one_sided = True

    def evaluate(self, arranged: Array, units: Ints) -> Floats:
        kernel = labels.weighted_largest_gaps if self._weighted else labels.largest_gaps
        return kernel(arranged, self.slots, units, *self._rows)

    def _largest_ties(self) -> Ints:
        ends = self.design.rows.offsets
        ties = np.append(np.flatnonzero(run_starts(ends, self._sorted)), ends[-1])
        return fold(np.maximum, sizes_of(ties), np.searchsorted(ties, ends))

    def standard(self) -> Standard:
        """Kolmogorov's law holds for independent rows with few ties."""
        size = self.design.rows.sizes
        treated = self.design.treated_rows
        controls = size - treated
        few_ties = self._largest_ties() <= np.maximum(_KOLMOGOROV_TIE * size, 1)
        enough_rows = near_equal(treated, controls) | (np.minimum(treated, controls) >= _KOLMOGOROV_ROWS)
        known = strata.freely_permuted(self.design) & few_ties & enough_rows
        scale = np.sqrt(1 / treated.clip(1) + 1 / controls.clip(1))
        return Standard.about(_KOLMOGOROV_CENTRE * scale, _KOLMOGOROV_SCALE * scale).where(known)


def median_difference(data: Data) -> Statistic:
    """Under strata, the arms are weighted to one mixture of them, so that a shift in each shifts the medians as far."""
    ends = data.design.rows.offsets
    scores = alignment.scores_by_stratum(data, order_only=True)
    centred = alignment.by_medians(data, scores)

    def slack(observed: Floats) -> Floats:
        operands = 2 * fold(np.maximum, centred.levels, ends) + np.abs(observed)
        of_floats = rounding_errors(observed, operands, usual_sizes(centred.values, ends))
        return np.where(scores.rounded, of_floats, scores.grid.slack(terms=np.array(2)))

    null = _MedianNull(data, centred.values, slack, centred.step)
    estimate = null.observed * centred.step
    only_order_kept = np.isnan(centred.step)
    if only_order_kept.any():
        floats = alignment.by_medians(data, replace(scores, rounded=np.ones(data.design.count, bool)))
        in_floats = _MedianNull(data, floats.values, np.zeros_like, floats.step)
        estimate = np.where(only_order_kept, in_floats.observed, estimate)
    return Statistic(null, estimate, scores.grid.blurred & ~scores.rounded)


def kolmogorov_smirnov(data: Data) -> Statistic:
    """Under strata, the arms are weighted to one mixture of them, so that their difference has the null mean 0."""
    slack = np.where(strata.several(data.design), _WEIGHTED_GAP_ERROR, 0)
    null = _DistanceNull(data, alignment.comparable(data), lambda _: slack, step=np.ones(data.design.count))
    return Statistic(null, null.observed)
