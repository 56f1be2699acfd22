"""The difference of two arms' means, in pooled standard deviations."""

import math

import numpy as np

from ...kernels.jit import Array, Floats, Ints
from ...kernels.statistics import moments
from ..statistics.formulas import Variance
from .paired import TwoSides
from .scales import DIFFERENCE

_MANY_DEGREES = 1000  # from here on, the series for Hedges's factor is nearer than a difference of logarithms

_log_gamma = np.vectorize(math.lgamma, otypes=[float])


def _unbiasing(degrees: Floats) -> Floats:
    """Γ(h) / (√h Γ(h - 1/2)), where h is half the degrees of freedom (Hedges 1981)."""
    distinct, which = np.unique(degrees, return_inverse=True)
    h = np.where(distinct > 1, distinct / 2, np.nan)
    factors = 1 - 3 / (8 * h) - 7 / (128 * h**2) - 9 / (1024 * h**3)
    few = h < _MANY_DEGREES / 2
    factors[few] = np.exp(_log_gamma(h[few]) - _log_gamma(h[few] - 0.5)) / np.sqrt(h[few])
    return factors[which]


class Standardized(TwoSides):
    """Cohen's d; or, if `unbiased`, Hedges's g."""

    def __init__(self, variance: Variance, unbiased: bool) -> None:
        super().__init__(variance, variance, DIFFERENCE)
        self._unbiased = unbiased

    def value(self, sums: Array, units: Ints) -> Array:
        control, treatment = arms = [np.ascontiguousarray(own) for own in self.split(sums)]
        squares = sum(
            np.where(own[:, 0].real > 1, (own[:, 0] - 1) * moments.variances(own), 0) for own in arms
        )
        degrees = control[:, 0] + treatment[:, 0] - 2
        difference = treatment[:, 1] / treatment[:, 0] - control[:, 1] / control[:, 0]
        d = difference / np.sqrt(squares / degrees)
        return d * _unbiasing(np.rint(degrees.real)) if self._unbiased else d
