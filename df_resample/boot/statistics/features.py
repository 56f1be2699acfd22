"""The numbers of each slot that a resample adds up."""

from typing import NamedTuple

import numpy as np

from ...kernels.jit import Floats, Ints
from ...kernels.layout import sizes_of
from ...kernels.segments import fold, owners
from .estimator import Sampling
from .finish import Finish


class FeatureTable(NamedTuple):
    """Each sum is of the products of a pair of columns."""

    columns: Floats  # each has an entry per slot; column 0 is the count
    pairs: Ints

    def of_slots(self, slots: Ints) -> Floats:
        """A row of products for each of these slots."""
        chosen = self.columns[:, slots]
        return (chosen[self.pairs[:, 0]] * chosen[self.pairs[:, 1]]).T


def feature_table(sampling: Sampling, finish: Finish, resampled: bool) -> FeatureTable:
    """For the sums that `finish` reads, in a replicate or in the sample itself."""
    design = sampling.design
    formula = finish.formula
    columns = np.array([np.ones(design.rows.offsets[-1]), *formula.columns(design.rows)])
    weights = sampling.weights(resampled)
    if weights is not None:
        columns *= np.sqrt(weights)  # a product of two then holds the weight once
    if design.slots is None and finish.delta is None:
        return FeatureTable(columns, np.array(formula.pairs, np.int64))

    # Otherwise each feature becomes a column, which is summed by pairing it with the ones.
    features = [design.by_slot(columns[a] * columns[b]) for a, b in formula.pairs]
    pairs = [(0, 1 + at) for at in range(len(features))]
    deviations: list[Floats] = []
    if finish.delta is not None:
        if finish.delta.within_strata:
            deviations = _deviations(sampling, features, resampled)
        first = 1 + len(deviations)  # the first of the columns whose products the delta method needs
        pairs += [(first + a, first + b) for a, b in finish.delta.products]
        pairs += [(0, first + at) for at in range(len(deviations))]
    ones = np.ones(len(design.labels))
    return FeatureTable(np.array([ones, *features, *deviations]), np.array(pairs, np.int64))


def _deviations(sampling: Sampling, features: list[Floats], resampled: bool) -> list[Floats]:
    """The features less their cells' means.

    In a replicate, the weights make their squares unbiased. In the sample, each cell's n/(n - 1) takes
    the place of the one for the whole unit that the delta method applies.
    """
    design = sampling.design
    allocation = sampling.allocation
    sizes = allocation.sizes
    factors = np.ones(len(sizes))
    if not resampled:
        n = sampling.unit_sizes[owners(design.bounds)]  # of each cell's unit
        factors = np.where(allocation.corrected, np.sqrt(allocation.boosts * (n - 1) / n), 1)

    def centred(feature: Floats) -> Floats:
        amounts = feature * design.rows.frequency if design.rows.has_frequencies else feature
        means = fold(np.add, amounts, design.offsets) / sizes
        slots = sizes_of(design.offsets)
        return (feature - np.repeat(means, slots)) * np.repeat(factors, slots)

    return [centred(feature) for feature in features]
