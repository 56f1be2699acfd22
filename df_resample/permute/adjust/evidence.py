"""Putting tests on one scale, so that none of a family masks another.

The scale is that of a normal deviate. A statistic whose null law is known to be near normal is standardized.
Any other is judged by its own replicates: a deviation says little of a law with heavy tails, atoms or infinities.
"""

from typing import NamedTuple, Self

import numpy as np

from ...kernels.jit import Flags, Floats, Ints
from ...kernels.layout import sizes_of
from ...kernels.segments import fold
from ...kernels.statistics.families import BOTH, RIGHT, shares_at_least

_MOST_UNSTEADY = 0.05  # the relative variance of Welch's squared error; that of t with 40 degrees of freedom
_TAIL_VALUES = 20  # the largest replicates, from which a tail's decay is estimated
_STEEPEST_TAIL = 12.0  # as a power of the statistic; about that of a normal tail where 9,999 replicates end
_LEAST_P = 1e-300  # keeps a logarithm finite where the chance of a lead underflows


class Standard(NamedTuple):
    """Per unit, the evidence is (statistic - whole - part) / scale, tempered as a t with so much freedom.

    None of these may depend on the observed labels, or the adjustment would not be a permutation test.
    """

    wholes: Ints
    parts: Floats
    scales: Floats  # NaN where the replicates must tell
    freedom: Floats  # infinite for all but a t

    @classmethod
    def of_sum(cls, mean: tuple[Ints, Floats], deviations: Floats) -> Self:
        return cls(*mean, deviations, np.full(len(deviations), np.inf))

    @classmethod
    def about(cls, centres: Floats, scales: Floats) -> Self:
        return cls.of_sum((np.zeros(len(scales), np.int64), centres), scales)

    @classmethod
    def unknown(cls, units: int) -> Self:
        return cls.about(np.zeros(units), np.full(units, np.nan))

    @classmethod
    def of_welch(cls, treated: Ints, controls: Ints, kurtosis: Floats) -> Self:
        """With equal arms, the tempered t is the standardized sum.

        Unequal arms lean on the smaller one's variance. Where it has too few rows for the values' kurtosis, that
        variance is often near 0, and t has heavy tails.
        """
        smaller = np.minimum(treated, controls)
        imbalance = (treated - controls) / (treated + controls)
        steady = imbalance**2 * (kurtosis - 1) <= _MOST_UNSTEADY * smaller
        unit_scale = cls.about(np.zeros(len(smaller)), np.ones(len(smaller)))
        student = unit_scale._replace(freedom=2.0 * (smaller - 1))
        return student.where(steady | near_equal(treated, controls))

    def where(self, known: Flags) -> Self:
        """The other units are left to their replicates."""
        return self._replace(
            parts=np.where(known, self.parts, 0), scales=np.where(known, self.scales, np.nan)
        )


def near_equal(treated: Ints, controls: Ints) -> Flags:
    return np.maximum(treated, controls) <= 2 * np.minimum(treated, controls)


def kurtoses(scores: Ints, offsets: Ints) -> Floats:
    """Per segment: 3 for normal values, and 1 for constant ones."""
    sizes = sizes_of(offsets)
    means = fold(np.add, scores, offsets) / sizes.clip(1)
    squares = (scores - np.repeat(means, sizes)) ** 2
    second = fold(np.add, squares, offsets)
    fourth = fold(np.add, squares * squares, offsets)
    return np.divide(sizes * fourth, second**2, out=np.ones(len(sizes)), where=second > 0)


def toward(values: Floats, tail: int) -> Floats:
    """The values, turned so that large ones lie in this tail."""
    if tail == BOTH:
        return np.abs(values)
    return values if tail == RIGHT else -values


def tail_shares(row: Floats, slack: float, is_exact: bool, first_only: bool) -> Floats:
    """The p-value of the observed value, which leads the row, and of each replicate after it.

    A sample is joined by the observed value; a whole tour holds it already.
    """
    pool = row[1:] if is_exact else row
    defined = np.count_nonzero(~np.isnan(pool))
    own = np.count_nonzero(pool >= row[0] - slack) / defined
    if first_only:
        return np.array([own])
    shares = shares_at_least(pool, np.argsort(pool), slack)
    return np.append(own, shares if is_exact else shares[1:])


def normal_deviates(row: Floats, slack: float, tail: int, is_exact: bool, first_only: bool) -> Floats:
    """The deviates that have the p-values of `tail_shares`. They treat all the arrangements alike.

    Among m samples no p-value is below 1 / (m + 1), and every test of a family has one so small. So the largest
    value's is lowered by how far it lies beyond the rest, which lets a strong effect stand out of a large family.
    """
    p = tail_shares(row, slack, is_exact, first_only)
    if not is_exact and (top := np.nanargmax(row)) < len(p):
        p[top] *= _chance_of_lead(row[~np.isnan(row)], slack)
    one_tail = p / 2 if tail == BOTH else p
    return np.where(p < 1, _upper_normal_quantiles(one_tail), -np.inf)


def _upper_normal_quantiles(p: Floats) -> Floats:
    """Abramowitz and Stegun (1964), 26.2.22. It is monotone, and within 0.003 in the tail."""
    t = np.sqrt(-2 * np.log(p.clip(_LEAST_P)))
    return t - (2.30753 + 0.27061 * t) / (1 + t * (0.99229 + 0.04481 * t))


def _chance_of_lead(values: Floats, slack: float) -> float:
    """The chance that the largest value leads the next by so much, if the tail falls as a power (Hill 1975)."""
    if len(values) < 4 * _TAIL_VALUES:
        return 1.0
    middle = len(values) // 2
    upper_half = np.partition(values, middle)[middle:]
    median = upper_half[0]
    tail = np.sort(np.partition(upper_half, -_TAIL_VALUES)[-_TAIL_VALUES:]) - median
    base, runner_up, largest = tail[0], tail[-2], tail[-1]
    if not (runner_up > 0 and largest > runner_up + slack):
        return 1.0
    inverse_power = np.log(tail[1:-1] / base).mean() if base > 0 else 1.0  # Hill's, without the largest
    power = 1 / max(inverse_power, 1 / _STEEPEST_TAIL)
    return float((runner_up / largest) ** power)
