"""The variance of a function g of sums, by the delta method (Davison and Hinkley 1997, section 2.7).

For n slots with features f, it is n/(n - 1) times the sum over all a and b of
g_a * g_b * (Σ f_a f_b - Σ f_a Σ f_b / n), where g_a is the slope of g in the sum of feature a.
"""

from collections.abc import Callable
from itertools import combinations_with_replacement

import numpy as np

from ...kernels.jit import Array, Floats, Ints

_STEP = 1e-20  # of a sum's size: a complex step cancels nothing, so it can be too small to leave any error
_ROUNDING = 1e-13  # of the terms that cancel in a variance: less than this is their rounding, so it is 0


class DeltaMethod:
    """Reads rows that hold the sums of the features, and then of their `products`.

    Within strata, the products are of the features less their strata's means, whose own sums come last.
    """

    def __init__(self, features: int, within_strata: bool) -> None:
        self.features = features
        self.within_strata = within_strata
        self.products = list(combinations_with_replacement(range(features), 2))
        self.width = features + len(self.products)
        if within_strata:
            self.width += features

    def _product_sums(self, sums: Floats, a: int, b: int) -> Floats:
        return sums[:, self.features + self.products.index((a, b))]

    def _slopes(self, function: Callable[[Array], Array], sums: Floats) -> list[Floats]:
        """By the complex step: g'(s) = Im g(s + ih) / h (Squire and Trapp 1998)."""
        plain = sums[:, : self.features]
        slopes = []
        for feature, axis in enumerate(np.eye(self.features)):
            size = np.abs(plain[:, feature]) + np.sqrt(self._product_sums(sums, feature, feature))
            step = _STEP * np.where(size > 0, size, 1)
            slopes.append(function(plain + 1j * np.outer(step, axis)).imag / step[:, None])
        return slopes

    def variances(self, function: Callable[[Array], Array], sums: Floats, n: Ints) -> list[Floats]:
        """Of each column of `function` of the features' sums, for each row. `n` counts each row's slots."""
        with np.errstate(all="ignore"):
            by_feature = self._slopes(function, sums)
        terms = range(by_feature[0].shape[1])
        return [self._variance([slopes[:, term] for slopes in by_feature], sums, n) for term in terms]

    def _variance(self, slopes: list[Floats], sums: Floats, n: Ints) -> Floats:
        if self.within_strata:
            totals = sums[:, self.width - self.features : self.width]
        else:
            totals = sums[:, : self.features]
        spread = np.zeros(len(sums))
        magnitude = np.zeros(len(sums))
        with np.errstate(all="ignore"):
            for at, (a, b) in enumerate(self.products, self.features):
                times = 1 if a == b else 2  # (a, b) stands for (b, a) too
                weight = times * slopes[a] * slopes[b]
                co_moment = sums[:, at] - totals[:, a] * totals[:, b] / n
                spread += weight * co_moment
                term_size = np.abs(weight * sums[:, at])
                if a > 0:
                    magnitude += term_size
                else:  # feature 0 is the count: it adds no rounding, but an overflow is carried on as NaN
                    magnitude[~np.isfinite(term_size)] = np.nan
            return np.where(spread <= _ROUNDING * magnitude, 0, spread) * n / (n - 1)
