"""Confidence limits from a bootstrap distribution (Efron and Tibshirani 1993, chapters 12 to 14)."""

from abc import ABC, abstractmethod
from fractions import Fraction
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..kernels.jit import Flags, Floats
from ..kernels.order.ties import sort_rows
from ..kernels.statistics.tally import sorted_moments
from .percentiles import percentile, tail_levels

_cdf = np.vectorize(NormalDist().cdf, otypes=[float])
_quantile = np.vectorize(NormalDist().inv_cdf, otypes=[float])

# A replicate this near to the estimate ties with it.
_TIE_OF_MAGNITUDE = 1e-15  # a few roundings of the numbers that the estimate is made of
_TIE_OF_DEVIATION = 1e-12  # the rounding of long sums, which shows where the estimate is near 0


class Distributions(ABC):
    """One bootstrap distribution for each of several result rows."""

    mean: Floats
    deviation: Floats
    undefined: Floats  # how many replicates were left out

    @abstractmethod
    def percentiles(self, levels: tuple[Fraction, Fraction] | Floats) -> Floats:
        """Two for each row: at the same exact levels, or at a row's own two."""

    @abstractmethod
    def share_below(self, points: Floats, slack: Floats) -> Floats:
        """The chance of a value below each row's point; a tie counts half."""


class Sampled(Distributions):
    def __init__(self, rows: Floats) -> None:
        """Sorts `rows` in place. NaN is undefined."""
        sort_rows(rows)
        counts, self.mean, self.deviation = sorted_moments(rows).T
        self.rows = rows
        self.counts = counts.astype(np.int64)
        self.undefined = rows.shape[1] - counts

    def percentiles(self, levels: tuple[Fraction, Fraction] | Floats) -> Floats:
        if isinstance(levels, tuple):
            return np.column_stack([percentile(self.rows, self.counts, level) for level in levels])
        counts = self.counts[:, None]
        places = np.minimum(levels * counts, counts - 1).astype(np.int64)
        return np.take_along_axis(self.rows, places, axis=1)

    def share_below(self, points: Floats, slack: Floats) -> Floats:
        under = (self.rows < (points - slack)[:, None]).sum(axis=1)
        under_or_tied = (self.rows <= (points + slack)[:, None]).sum(axis=1)
        return (under + under_or_tied) / (2 * self.counts)


class Evidence(NamedTuple):
    """What an interval may need, per row, besides the distribution."""

    estimate: Floats
    acceleration: Floats | None = None
    magnitude: Floats | None = None  # of the numbers that the estimate is made of
    variance: Floats | None = None  # of the estimate
    pivots: Distributions | None = None  # of the studentized replicates


def pivots(values: Floats, variances: Floats, estimate: Floats) -> Floats:
    """(value - estimate) / its standard error. A sample without spread gives 0 or an infinity."""
    with np.errstate(all="ignore"):
        return np.where((values == estimate) & (variances == 0), 0, (values - estimate) / np.sqrt(variances))


def _normal_points(levels: tuple[Fraction, Fraction]) -> Floats:
    """The standard normal quantiles of the two tail levels."""
    z = NormalDist().inv_cdf(float(levels[0]))
    return np.array([z, -z])


def _bca(found: Distributions, levels: tuple[Fraction, Fraction], evidence: Evidence) -> tuple[Floats, Flags]:
    """The percentiles at Φ(z0 + (z0 + z) / (1 - a (z0 + z))) (Efron 1987), and where they are defined.

    They are not where no replicate lies on one side of the estimate, or no row has any influence.
    """
    assert evidence.acceleration is not None and evidence.magnitude is not None
    slack = _TIE_OF_MAGNITUDE * evidence.magnitude + _TIE_OF_DEVIATION * found.deviation
    share = found.share_below(evidence.estimate, slack)
    sound = (share > 0) & (share < 1) & np.isfinite(evidence.acceleration)
    z0 = _quantile(np.where(sound, share, 0.5))[:, None]
    a = np.where(sound, evidence.acceleration, 0)[:, None]
    z = _normal_points(levels)
    denominator = 1 - a * (z0 + z)
    adjusted_levels = _cdf(z0 + (z0 + z) / denominator)
    return found.percentiles(adjusted_levels), sound & (denominator > 0).all(axis=1)


def _studentized(levels: tuple[Fraction, Fraction], evidence: Evidence) -> tuple[Floats, Flags]:
    """The estimate less its standard error times the pivots' opposite percentiles, and where that is defined."""
    assert evidence.pivots is not None and evidence.variance is not None
    standard_error = np.sqrt(evidence.variance)[:, None]
    t = evidence.pivots.percentiles(levels)
    ends = evidence.estimate[:, None] - standard_error * t[:, ::-1]
    return ends, np.isfinite(ends).all(axis=1) & (evidence.variance > 0)


def limits(
    interval: str, confidence: Fraction, found: Distributions, evidence: Evidence
) -> tuple[Floats, Flags]:
    """Each row's two limits, and where the interval is undefined and percentiles stand in for it."""
    levels = tail_levels(confidence)
    estimate = evidence.estimate[:, None]
    sound = np.ones(len(estimate), bool)
    with np.errstate(all="ignore"):
        if interval == "percentile":
            ends = found.percentiles(levels)
        elif interval == "basic":
            ends = 2 * estimate - found.percentiles(levels)[:, ::-1]
        elif interval == "normal":
            ends = estimate + _normal_points(levels) * found.deviation[:, None]
        elif interval == "bca":
            ends, sound = _bca(found, levels, evidence)
        else:
            ends, sound = _studentized(levels, evidence)
    if not sound.all():
        ends = np.where(sound[:, None], ends, found.percentiles(levels))
    return ends, ~sound
