"""Two arms compared by the sum or the mean of their scores: of the values, or of their ranks."""

import sys
from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise

import numpy as np

from ...core.design import Design
from ...kernels.jit import Floats, Ints
from ...kernels.layout import sizes_of
from ...kernels.segments import flagged_totals, fold, totals
from ..adjust.evidence import Standard
from ..scoring import ranks
from ..scoring.long_numbers import as_fraction
from ..scoring.scores import Scores
from . import alignment, strata
from .statistic import Data, Statistic
from .sums import Expectation, Scale, SumNull, Sums, SumsNull

_MEAN_ERROR = 1e-15  # the last places of a mean score, which every row that it is taken from repeats


def _weights(design: Design) -> Floats:
    """Each unit's sum of n_t n_c / n over its strata, in rows."""
    ends = strata.row_offsets(design)
    treated = design.cells.draws if design.slots is None else totals(design.row_labels.view(bool), ends)
    return strata.total_weights(treated, sizes_of(ends), design.bounds)


def _sums_of_rows(design: Design, scores: Ints) -> Sums:
    """As if each row were a slot."""
    ends = strata.row_offsets(design)
    of_all, of_treated = flagged_totals(scores, design.row_labels, ends).T
    treated = totals(design.row_labels.view(bool), ends)
    mean = Expectation.of(of_all, treated, sizes_of(ends), design.bounds)
    return Sums(of_all, design.by_unit(of_treated), mean)


def mean_difference(design: Design, scores: Scores, sums: Sums | SumNull | None = None) -> Floats:
    """The weighted mean of the strata's differences of means: the treated sum's excess, over the weights.

    `sums` spares a pass, if they are those of these scores and the slots are rows.
    """
    sums = sums or _sums_of_rows(design, scores.values)
    weights = _weights(design)
    excess = sums.mean.excess(sums.observed, np.arange(design.count))
    difference = scores.grid.step * excess / weights
    only_order_kept = np.isnan(scores.grid.step) & (weights > 0)
    for unit in np.flatnonzero(only_order_kept).tolist():
        difference[unit] = _rational_difference(design, unit)
    return difference


def _rational_difference(design: Design, unit: int) -> float:
    x = design.rows.columns.get("x_exact", design.rows.x)
    ends = design.offsets[design.bounds[unit] : design.bounds[unit + 1] + 1]
    excess = weight = Fraction()
    for start, stop in pairwise(ends.tolist()):
        values = x[start:stop]
        treated = design.labels[start:stop] == 1
        share = Fraction(int(treated.sum()), stop - start)
        excess += sum(map(as_fraction, values[treated])) - share * sum(map(as_fraction, values))
        weight += share * (1 - share) * (stop - start)
    largest = Fraction(sys.float_info.max)
    return float(min(max(excess / weight, -largest), largest))


def treated_sum(data: Data, terms: Ints) -> SumNull:
    """The sum of these terms over the treated rows, as a part of a `SumsNull`."""
    design = data.design
    return SumNull(design, design.by_slot(terms), np.zeros(design.count, np.int64), data.runner)


def sum_slack(design: Design, scores: Scores) -> Ints:
    """Two treated sums differ in at most twice as many scores as the smaller arm has."""
    treated = design.treated_rows
    smaller_arm = np.minimum(treated, design.rows.sizes - treated)
    return scores.grid.slack(2 * smaller_arm)


def sum_of_values(data: Data, as_mean: bool = False) -> Statistic:
    scores = alignment.scores_by_stratum(data, order_only=data.design.slots is None)
    return _sum_of_scores(data, scores, as_mean=as_mean, of_values=True)


def sum_of_ranks(rule: ranks.Rule) -> Callable[[Data], Statistic]:
    return lambda data: _sum_of_scores(data, data.rank_scores(rule, alignment.comparable(data)))


def _sum_of_scores(data: Data, scores: Scores, as_mean: bool = False, of_values: bool = False) -> Statistic:
    design, grid = data.design, scores.grid
    if design.slots is not None:
        return _mean_of_scores(data, scores)
    sums = Sums.of(design, scores.values, data.runner)
    estimate = mean_difference(design, scores, sums)
    if as_mean:
        scale = Scale(origin=estimate, step=grid.step / _weights(design))
    else:
        total = design.treated_rows * grid.centre + grid.step * sums.observed
        scale = Scale(origin=_with_levels(design, total) if of_values else total, step=grid.step)
    null = SumNull(design, scores.values, sum_slack(design, scores), data.runner, scale, sums)
    return Statistic(null, estimate, grid.blurred, step=grid.step)


def _with_levels(design: Design, total: Floats) -> Floats:
    """Scores of values leave out the levels of several strata, so there the treated values are added up."""
    several = strata.several(design)
    if not several.any():
        return total
    of_values = fold(np.add, np.where(design.labels, design.rows.x, 0), design.rows.offsets)
    return np.where(several, of_values, total)


def _mean_of_scores(data: Data, given: Scores) -> Statistic:
    """Where slots differ in size, so does the treatment arm, and a sum would measure that size.

    The statistic is then the difference of the arms' means, of scores aligned by their stratum's mean.
    Beside other columns it is weighted as in the pooled t, so that replicates of any size are comparable.
    """
    design = data.design
    size = design.rows.sizes
    scores = alignment.by_means(design, given, strata.several(design) | data.joint)
    total = treated_sum(data, scores.values)
    rows = treated_sum(data, np.ones(len(scores.values), np.int64))
    mean = design.by_unit(total.totals) / size

    def pooled_weight(treated: Ints | Floats, units: Ints | slice = slice(None)) -> Floats:
        """n_t n_c / n."""
        return treated * ((size[units] - treated) / size[units])

    def divisor(weight: Floats) -> Floats:
        return np.sqrt(weight) if data.joint else weight

    def finish(sums: list[Ints], units: Ints) -> Floats:
        treated_total, treated_rows = sums
        excess = total.mean.excess(treated_total, units) - mean[units] * rows.mean.excess(treated_rows, units)
        weight = pooled_weight(treated_rows, units)
        return np.where(weight > 0, excess / divisor(weight), np.nan)

    def standard() -> Standard:
        """With gaps it is near the standardized sum. Unequal clusters can give it heavy tails."""
        if design.rows.has_clusters:
            return Standard.unknown(design.count)
        usual_weight = pooled_weight(rows.mean.whole + rows.mean.part)
        return Standard.about(np.zeros(design.count), total.standard().scales / np.sqrt(usual_weight))

    observed_weight = pooled_weight(design.treated_rows)
    error_of_mean = _MEAN_ERROR * np.abs(mean) * size * (1 + sizes_of(design.bounds) ** 0.5)
    noise = 2 * (sum_slack(design, scores) + error_of_mean) / divisor(observed_weight)
    step = scores.grid.step * observed_weight / _weights(design)  # shows the observed value as the estimate
    null = SumsNull([total, rows], finish, standard, noise=lambda _: noise, step=step)
    return Statistic(null, mean_difference(design, given), given.grid.blurred, step=scores.grid.step)
