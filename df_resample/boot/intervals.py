"""Confidence limits from a bootstrap distribution (Efron and Tibshirani 1993, chapters 12 to 14)."""

from abc import ABC, abstractmethod
from fractions import Fraction
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..kernels.jit import Flags, Floats
from ..kernels.statistics.tally import sorted_moments
from .percentiles import percentile, tail_levels

_cdf = np.vectorize(NormalDist().cdf, otypes=[float])
_quantile = np.vectorize(NormalDist().inv_cdf, otypes=[float])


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
        rows.sort()
        counts, self.mean, self.deviation = sorted_moments(rows).T
        self.rows, self.counts, self.undefined = rows, counts.astype(np.int64), rows.shape[1] - counts

    def percentiles(self, levels: tuple[Fraction, Fraction] | Floats) -> Floats:
        if isinstance(levels, tuple):
            return np.column_stack([percentile(self.rows, self.counts, level) for level in levels])
        counts = self.counts[:, None]
        places = np.minimum(levels * counts, counts - 1).astype(np.int64)
        return np.take_along_axis(self.rows, places, axis=1)

    def share_below(self, points: Floats, slack: Floats) -> Floats:
        under = (self.rows < (points - slack)[:, None]).sum(axis=1)
        return (under + (self.rows <= (points + slack)[:, None]).sum(axis=1)) / (2 * self.counts)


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


def _bca_levels(found: Distributions, z: Floats, evidence: Evidence) -> tuple[Floats, Flags]:
    """Efron (1987). Undefined where no replicate lies on one side, or no row has any influence."""
    assert evidence.acceleration is not None and evidence.magnitude is not None
    slack = 1e-15 * evidence.magnitude + 1e-12 * found.deviation
    share = found.share_below(evidence.estimate, slack)
    sound = (share > 0) & (share < 1) & np.isfinite(evidence.acceleration)
    bias = _quantile(np.where(sound, share, 0.5))[:, None]
    stretch = 1 - np.where(sound, evidence.acceleration, 0)[:, None] * (bias + z)
    return _cdf(bias + (bias + z) / stretch), sound & (stretch > 0).all(axis=1)


def limits(
    interval: str, confidence: Fraction, found: Distributions, evidence: Evidence
) -> tuple[Floats, Flags]:
    """Each row's two limits, and where the interval is undefined and percentiles stand in for it."""
    levels, estimate = tail_levels(confidence), evidence.estimate[:, None]
    z = NormalDist().inv_cdf(float(levels[0])) * np.array([1, -1])
    sound = np.ones(len(estimate), bool)
    with np.errstate(all="ignore"):
        if interval == "percentile":
            ends = found.percentiles(levels)
        elif interval == "basic":
            ends = 2 * estimate - found.percentiles(levels)[:, ::-1]
        elif interval == "normal":
            ends = estimate + z * found.deviation[:, None]
        elif interval == "bca":
            adjusted, sound = _bca_levels(found, z, evidence)
            ends = found.percentiles(adjusted)
        else:
            assert evidence.pivots is not None and evidence.variance is not None
            ends = (
                estimate - np.sqrt(evidence.variance)[:, None] * evidence.pivots.percentiles(levels)[:, ::-1]
            )
            sound = np.isfinite(ends).all(axis=1) & (evidence.variance > 0)
    return (ends if sound.all() else np.where(sound[:, None], ends, found.percentiles(levels))), ~sound
