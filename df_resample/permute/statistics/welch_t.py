"""Welch's t (1947). Permuting it is valid in large samples under unequal variances too (Janssen 1997)."""

import numpy as np

from ...kernels.jit import Floats, Ints
from ...kernels.segments import fold, owners
from ...kernels.statistics import welch
from ..adjust.evidence import Standard, kurtoses
from ..scoring.long_numbers import divisor_to_fit
from . import alignment, strata
from .score_sums import mean_difference, sum_slack, treated_sum
from .statistic import Data, Statistic
from .sums import SumsNull

_ARITHMETIC_ERROR = 4e-15  # the last places that the operations of t may change, for each root of a row
_SLACK_MARGIN = 4.0  # the noise of the scores moves the mean and the deviation of either arm


def welch_noise(t: Floats, squares: Floats, size: Ints, slack: Ints | Floats) -> Floats:
    """How far rounding may move t: in its own arithmetic, and by the noise of the scores beside their spread."""
    of_arithmetic = _ARITHMETIC_ERROR * np.sqrt(size)
    of_scores = _SLACK_MARGIN * slack / np.sqrt(squares.clip(1))
    return (1 + np.abs(t)) * (of_arithmetic + of_scores)


def welch_t(data: Data) -> Statistic:
    """From the treated sums of the scores, of their squares and, where slots differ in size, of the rows."""
    design = data.design
    size = design.rows.sizes
    given = alignment.scores_by_stratum(data)
    scores = alignment.by_means(design, given, strata.several(design))
    squares = scores.values.astype(float) ** 2
    sum_of_squares = fold(np.add, squares, design.rows.offsets)
    scale = divisor_to_fit(sum_of_squares)

    of_scores = treated_sum(data, scores.values)
    of_squares = treated_sum(data, np.rint(squares / scale[owners(design.rows.offsets)]).astype(np.int64))
    parts = [of_scores, of_squares]
    if design.slots is not None:
        parts.append(treated_sum(data, np.ones(len(squares), np.int64)))
    total = design.by_unit(of_scores.totals)
    total_squares = design.by_unit(of_squares.totals)

    def finish(sums: list[Ints], units: Ints) -> Floats:
        if design.slots is None:
            treated_total, treated_squares = sums
            treated = design.treated_rows[units]
        else:
            treated_total, treated_squares, treated = sums
        return welch.t_values(
            treated_total, treated_squares, treated, units, size, total, total_squares, scale
        )

    def standard() -> Standard:
        """The error in t is that of independent rows, which strata and clusters make too large or too small."""
        treated = design.treated_rows
        kurtosis = kurtoses(scores.values, design.rows.offsets)
        return Standard.of_welch(treated, size - treated, kurtosis).where(strata.freely_permuted(design))

    def noise(t: Floats) -> Floats:
        return welch_noise(t, sum_of_squares, size, sum_slack(design, scores))

    null = SumsNull(parts, finish, standard, noise, step=np.ones(design.count))
    already_summed = scores is given and design.slots is None
    estimate = mean_difference(design, given, of_scores if already_summed else None)
    norm_in_given_steps = np.sqrt(sum_of_squares) * (scores.grid.step / given.grid.step)
    return Statistic(null, estimate, given.grid.blurred | given.grid.lopsided(norm_in_given_steps))
