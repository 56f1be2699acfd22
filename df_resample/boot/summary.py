"""A bootstrap's numbers for each result row: its moments and its limits."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np

from ..core.tables import Table
from ..kernels.jit import Array, Flags, Floats, Ints
from .effects.denominators import share_near_zero
from .intervals import Distributions, Evidence, Sampled, limits, pivots


def defined(values: Floats) -> Floats:
    """Make every undefined value NaN, in place."""
    values[np.isinf(values)] = np.nan
    return values


@dataclass(frozen=True)
class Description(Table):
    """The moments and the limits of some distributions."""

    mean: Floats
    deviation: Floats
    lower: Floats
    upper: Floats

    def put(self, rows: Array | slice, found: Self) -> None:
        """Overwrite these rows."""
        for mine, theirs in zip(self._columns(), found._columns()):
            mine[rows] = theirs


@dataclass(frozen=True)
class Summaries(Description):
    """Arrays have a row per group and a column per term."""

    undefined: Floats  # how many replicates were left out
    fell_back: Flags  # the interval is undefined, and percentiles stand in for it
    near_zero: Floats  # the share of the replicates in which a ratio's denominator is

    @classmethod
    def blank(cls, groups: int, terms: int) -> Self:
        shape = (groups, terms)
        mean, deviation, lower, upper = np.full((4, *shape), np.nan)
        undefined, near_zero = np.zeros((2, *shape))
        return cls(mean, deviation, lower, upper, undefined, np.zeros(shape, bool), near_zero)

    def for_each_term(self) -> Self:
        """With a row for each group and term, and one column."""
        return type(self)(*(column.reshape(-1, 1) for column in self._columns()))


@dataclass(frozen=True)
class Summarizer:
    """What an interval needs besides the replicates. Arrays have a row per group and a column per term."""

    interval: str
    confidence: Fraction
    estimate: Floats
    variance: Floats | None  # for the studentized interval
    acceleration: Floats | None = None  # for BCa
    magnitude: Floats | None = None  # for BCa
    bases: Floats | None = None  # the denominators of ratios

    def of(
        self, groups: Ints, found: Distributions, studentized: Distributions | None, near_zero: Floats | None
    ) -> Summaries:
        """From a distribution for each term of these groups."""

        def flat(per_group: Floats | None) -> Floats | None:
            return None if per_group is None else per_group[groups].ravel()

        evidence = Evidence(
            estimate=self.estimate[groups].ravel(),
            acceleration=flat(self.acceleration),
            magnitude=flat(self.magnitude),
            variance=flat(self.variance),
            pivots=studentized,
        )
        ends, fell_back = limits(self.interval, self.confidence, found, evidence)
        lower, upper = ends.T
        shape = (len(groups), self.estimate.shape[1])
        return Summaries(
            mean=found.mean.reshape(shape),
            deviation=found.deviation.reshape(shape),
            lower=lower.reshape(shape),
            upper=upper.reshape(shape),
            undefined=found.undefined.reshape(shape),
            fell_back=fell_back.reshape(shape),
            near_zero=np.zeros(shape) if near_zero is None else near_zero.reshape(shape),
        )

    def of_replicates(self, groups: Ints, replicates: Floats) -> Summaries:
        """From an array of groups × replicates × values, which is overwritten."""
        terms = self.estimate.shape[1]
        m = replicates.shape[1]
        near_zero = None if self.bases is None else share_near_zero(replicates, self.bases[groups])
        by_term = replicates.transpose(0, 2, 1)
        values = defined(np.ascontiguousarray(by_term[:, :terms]).reshape(-1, m))
        studentized = None
        if self.variance is not None:
            variances = by_term[:, terms : 2 * terms].reshape(-1, m)
            studentized = Sampled(pivots(values, variances, self.estimate[groups].reshape(-1, 1)))
        return self.of(groups, Sampled(values), studentized, near_zero)
