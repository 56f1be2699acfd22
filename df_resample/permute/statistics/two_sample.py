"""Statistics of treatment against control. Under strata, each is made of comparisons within them."""

import sys
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from ...core.design import Design, run_starts
from ...kernels.jit import Flags, Floats, Ints
from ...kernels.layout import sizes_of
from ...kernels.segments import flagged_totals, fold, owners, totals
from ...kernels.statistics import labels, welch
from ..adjust.evidence import Standard, kurtoses, near_equal
from . import alignment, ranks, strata
from .labelled import SortedNull
from .long_numbers import ROOM, as_fraction
from .scores import Scores, rounding_errors, usual_sizes
from .statistic import Data, Statistic
from .sums import Expectation, SumNull, SumsNull

# Less this centre and over this scale, Kolmogorov's limit law has the tail of a normal one, from 0.05 to 1e-8.
_KOLMOGOROV_CENTRE, _KOLMOGOROV_SCALE = 0.62, 0.435
_KOLMOGOROV_ROWS = 10  # in the smaller of unequal arms, for that tail to be reached
_WEIGHTED_GAP_ERROR = 1e-12  # of a distance between distribution functions whose weights were rounded


def _weights(design: Design) -> Floats:
    """Each unit's sum of n_t n_c / n over its strata, in rows."""
    ends = strata.row_offsets(design)
    treated = design.cells.draws if design.slots is None else totals(design.row_labels.view(bool), ends)
    return strata.total_weights(treated, sizes_of(ends), design.bounds)


def _mean_difference(design: Design, scores: Scores, null: SumNull | None = None) -> Floats:
    """The weighted mean of the strata's differences of means: the treated sum's excess, over the weights.

    `null` spares the sums, if it is that of these scores and its slots are rows.
    """
    if null is None:
        ends = strata.row_offsets(design)
        total, in_treatment = flagged_totals(scores.values, design.row_labels, ends).T
        treated, observed = totals(design.row_labels.view(bool), ends), design.by_unit(in_treatment)
        mean = Expectation.of(total, treated, sizes_of(ends), design.bounds)
    else:
        mean, observed = null.mean, null.observed
    weights = _weights(design)
    difference = scores.grid.step * mean.excess(observed, np.arange(design.count)) / weights
    for unit in np.flatnonzero(
        np.isnan(scores.grid.step) & (weights > 0)
    ).tolist():  # only the order was kept
        difference[unit] = _rational_difference(design, unit)
    return difference


def _rational_difference(design: Design, unit: int) -> float:
    x, excess, weight = design.rows.columns.get("x_exact", design.rows.x), Fraction(), Fraction()
    for start, stop in pairwise(design.offsets[design.bounds[unit] : design.bounds[unit + 1] + 1].tolist()):
        values, treated = x[start:stop], design.labels[start:stop] == 1
        share = Fraction(int(treated.sum()), stop - start)
        excess += sum(map(as_fraction, values[treated])) - share * sum(map(as_fraction, values))
        weight += share * (1 - share) * (stop - start)
    largest = Fraction(sys.float_info.max)
    return float(min(max(excess / weight, -largest), largest))


def _linear(data: Data, terms: Ints, slack: Ints | None = None) -> SumNull:
    design = data.design
    return SumNull(
        design,
        design.by_slot(terms),
        np.zeros(design.count, np.int64) if slack is None else slack,
        data.runner,
    )


def _slack(data: Data, scores: Scores) -> Ints:
    treated = data.design.treated_rows
    return scores.grid.slack(2 * np.minimum(treated, data.design.rows.sizes - treated))


def _row_by_row(design: Design) -> Flags:
    """The units whose every slot is one row."""
    if design.slots is None:
        return np.ones(design.count, bool)
    return totals(sizes_of(design.slot_rows) != 1, design.unit_offsets) == 0


def sum_of_scores(data: Data, scores: Scores, as_mean: bool = False) -> Statistic:
    design, grid = data.design, scores.grid
    if design.slots is not None:
        return _mean_of_scores(data, scores)
    null = _linear(data, scores.values, _slack(data, scores))
    estimate = _mean_difference(design, scores, null)
    if as_mean:
        null.origin, null.step = estimate, grid.step / _weights(design)
    else:
        null.origin, null.step = design.treated_rows * grid.centre + grid.step * null.observed, grid.step
    return Statistic(null, estimate, grid.blurred)


def sum_of_values(data: Data, as_mean: bool = False) -> Statistic:
    design = data.design
    found = sum_of_scores(data, alignment.scores_by_stratum(data, order_only=design.slots is None), as_mean)
    if not as_mean and isinstance(found.null, SumNull) and (several := strata.several(design)).any():
        with_levels = fold(np.add, np.where(design.labels, design.rows.x, 0), design.rows.offsets)
        found.null.origin = np.where(several, with_levels, found.null.origin)
    return found


def _sum_of_ranks(rule: ranks.Rule) -> Callable[[Data], Statistic]:
    return lambda data: sum_of_scores(data, data.rank_scores(rule, alignment.comparable(data)))


def _mean_of_scores(data: Data, given: Scores) -> Statistic:
    """Where slots differ in size, so does the treatment arm, and a sum would measure that size.

    The statistic is then the difference of the arms' means, of scores aligned by their stratum's mean.
    Beside other columns it is weighted as in the pooled t, so that replicates of any size are comparable.
    """
    design, size = data.design, data.design.rows.sizes
    scores = alignment.by_means(design, given, strata.several(design) | data.joint)
    total, rows = _linear(data, scores.values), _linear(data, np.ones(len(scores.values), np.int64))
    mean = design.by_unit(total.totals) / size

    def pooled_weight(treated: Ints | Floats, units: Ints | slice = slice(None)) -> Floats:
        return treated * ((size[units] - treated) / size[units])

    def finish(sums: list[Ints], units: Ints) -> Floats:
        excess = total.mean.excess(sums[0], units) - mean[units] * rows.mean.excess(sums[1], units)
        weight = pooled_weight(sums[1], units)
        return np.where(weight > 0, excess / (np.sqrt(weight) if data.joint else weight), np.nan)

    def standard() -> Standard:
        """With gaps it is near the standardized sum. Unequal clusters can give it heavy tails."""
        if design.rows.has_clusters:
            return Standard.unknown(design.count)
        usual_weight = pooled_weight(rows.mean.whole + rows.mean.part)
        return Standard.about(np.zeros(design.count), total.standard().scales / np.sqrt(usual_weight))

    null = SumsNull([total, rows], finish, standard)
    noise = _slack(data, scores) + 1e-15 * np.abs(mean) * size * (1 + sizes_of(design.bounds) ** 0.5)
    weight = pooled_weight(design.treated_rows)
    null.settle(2 * noise / (np.sqrt(weight) if data.joint else weight))
    null.step = scores.grid.step * weight / _weights(design)  # shows the observed value as the estimate
    return Statistic(null, _mean_difference(design, given), given.grid.blurred)


def welch_noise(t: Floats, squares: Floats, size: Ints, slack: Ints) -> Floats:
    """How far rounding may move t: in its own arithmetic, and by the noise of the scores beside their spread."""
    return (1 + np.abs(t)) * (4e-15 * np.sqrt(size) + 4.0 * slack / np.sqrt(squares.clip(1)))


def welch_t(data: Data) -> Statistic:
    """Welch (1947). Permuting it is valid in large samples under unequal variances too (Janssen 1997)."""
    design, given, size = data.design, alignment.scores_by_stratum(data), data.design.rows.sizes
    scores = alignment.by_means(design, given, strata.several(design))
    squares = scores.values.astype(float) ** 2
    mass = fold(np.add, squares, design.rows.offsets)
    scale = np.exp2(np.ceil(np.log2(mass / ROOM)).clip(0))  # brings the sum of the squares within `ROOM`
    parts = [
        _linear(data, scores.values),
        _linear(data, np.rint(squares / scale[owners(design.rows.offsets)]).astype(np.int64)),
    ]
    if design.slots is not None:
        parts.append(_linear(data, np.ones(len(squares), np.int64)))
    total, total_squares = (design.by_unit(part.totals) for part in parts[:2])

    def finish(sums: list[Ints], units: Ints) -> Floats:
        treated = design.treated_rows[units] if design.slots is None else sums[2]
        return welch.t_values(sums[0], sums[1], treated, units, size, total, total_squares, scale)

    def standard() -> Standard:
        """The error in t is that of independent rows, which strata and clusters make too large or too small."""
        treated, kurtosis = design.treated_rows, kurtoses(scores.values, design.rows.offsets)
        plain = _row_by_row(design) & ~strata.several(design)
        return Standard.of_welch(treated, size - treated, kurtosis).where(plain)

    null = SumsNull(parts, finish, standard)
    null.settle(welch_noise(null.observed, mass, size, _slack(data, scores)))
    are_rows = scores is given and design.slots is None
    estimate = _mean_difference(design, given, parts[0] if are_rows else None)
    lopsided = given.grid.lopsided(np.sqrt(mass) * (scores.grid.step / given.grid.step))
    return Statistic(null, estimate, given.grid.blurred | lopsided)


def _median_null(data: Data, values: Floats) -> SortedNull:
    design = data.design
    if not strata.several(design).any():
        return SortedNull(design, labels.median_differences, values, None, data.runner)
    weights = strata.balancing_weights(design)
    return SortedNull(design, labels.weighted_median_differences, values, weights, data.runner)


def median_difference(data: Data) -> Statistic:
    """Under strata, the arms are weighted to one mixture of them, so that a shift in each shifts the medians as far."""
    design, scores = data.design, alignment.scores_by_stratum(data, order_only=True)
    centred = alignment.by_medians(data, scores)
    null = _median_null(data, centred.values)
    operands = 2 * fold(np.maximum, centred.levels, design.rows.offsets) + np.abs(null.observed)
    errors = rounding_errors(null.observed, operands, usual_sizes(centred.values, design.rows.offsets))
    null.settle(np.where(scores.rounded, errors, scores.grid.slack(np.array(2))))
    null.step = centred.step
    estimate = null.observed * null.step
    if np.isnan(null.step).any():  # only the order was kept
        floats = alignment.by_medians(data, replace(scores, rounded=np.ones(design.count, bool)))
        estimate = np.where(np.isnan(null.step), _median_null(data, floats.values).observed, estimate)
    return Statistic(null, estimate, scores.grid.blurred & ~scores.rounded)


class _DistanceNull(SortedNull):
    one_sided = True

    def standard(self) -> Standard:
        """Kolmogorov's law holds for independent rows with few ties."""
        design, ends, size = self.design, self.design.rows.offsets, self.design.rows.sizes
        treated, controls = design.treated_rows, size - design.treated_rows
        ties = np.append(np.flatnonzero(run_starts(ends, self.sorted)), ends[-1])
        largest_tie = fold(np.maximum, sizes_of(ties), np.searchsorted(ties, ends))
        known = _row_by_row(design) & ~strata.several(design) & (largest_tie <= np.maximum(size / 4, 1))
        known &= near_equal(treated, controls) | (np.minimum(treated, controls) >= _KOLMOGOROV_ROWS)
        unit = np.sqrt(1 / treated.clip(1) + 1 / controls.clip(1))
        return Standard.about(_KOLMOGOROV_CENTRE * unit, _KOLMOGOROV_SCALE * unit).where(known)


def kolmogorov_smirnov(data: Data) -> Statistic:
    """Under strata, the arms are weighted to one mixture of them, so that their difference has the null mean 0."""
    design, x, several = data.design, alignment.comparable(data), strata.several(data.design)
    if several.any():
        weights = strata.balancing_weights(design)
        null = _DistanceNull(design, labels.weighted_largest_gaps, x, weights, data.runner)
    else:
        null = _DistanceNull(design, labels.largest_gaps, x, None, data.runner)
    null.settle(np.where(several, _WEIGHTED_GAP_ERROR, 0))
    return Statistic(null, null.observed)


STATISTICS: dict[str, Callable[[Data], Statistic]] = {
    "sum": sum_of_values,
    "mean": lambda data: sum_of_values(data, as_mean=True),
    "welch_t": welch_t,
    "wilcoxon": _sum_of_ranks(ranks.wilcoxon),
    "savage": _sum_of_ranks(ranks.savage),
    "normal_scores": _sum_of_ranks(ranks.van_der_waerden),
    "ansari": _sum_of_ranks(ranks.ansari),
    "median": median_difference,
    "ks": kolmogorov_smirnov,
}
