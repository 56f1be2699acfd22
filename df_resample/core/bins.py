"""Weighted values in bins. A row is a bin, with the columns that `kernels.exact.histogram` names."""

from collections.abc import Sequence

import numpy as np

from ..kernels.exact.histogram import COUNT, LEAST, MEAN, MOST, SQUARES, WEIGHT
from ..kernels.jit import Floats

Weighted = tuple[Floats, Floats]  # values and their weights
Range = tuple[float, float]  # with both its ends

ANY_SPAN = (0.0, 1.0)  # for where it does not matter which bin a value falls in
_ONE_OUTLIER_IN = 500  # probed values, at each end: the end bins take these, so that the others stay narrow


def joined(parts: Sequence[Weighted]) -> Weighted:
    return np.concatenate([values for values, _ in parts]), np.concatenate([weights for _, weights in parts])


def without_nan(values: Floats, weights: Floats) -> Weighted:
    defined = ~np.isnan(values)
    return values[defined], weights[defined]


def one_each(values: Floats, weights: Floats) -> Floats:
    """A bin for each value, in order."""
    order = np.argsort(values, kind="stable")
    ordered = values[order]
    columns = {
        WEIGHT: weights[order],
        COUNT: np.ones(len(order)),
        LEAST: ordered,
        MOST: ordered,
        MEAN: ordered,
        SQUARES: np.zeros(len(order)),
    }
    return np.column_stack([columns[at] for at in range(len(columns))])


def usual_span(values: Floats) -> Range:
    """Where nearly all of these values lie."""
    ordered = np.sort(values[np.isfinite(values)])
    if not len(ordered):
        return ANY_SPAN
    outliers = len(ordered) // _ONE_OUTLIER_IN
    low = ordered[outliers]
    high = ordered[-1 - outliers]
    return (low, high) if low < high else (low, low + max(abs(low), 1.0))


def whole_span(bins: Floats) -> Range:
    """From the least to the greatest finite end of a bin."""
    ends = bins[:, [LEAST, MOST]]
    ends = ends[np.isfinite(ends)]
    return (float(ends.min()), float(ends.max())) if len(ends) else ANY_SPAN


def moments(bins: Floats) -> tuple[float, float]:
    """The mean and the standard deviation."""
    bins = bins[bins[:, WEIGHT] > 0]
    if not len(bins):
        return np.nan, np.nan
    weights = bins[:, WEIGHT]
    means = bins[:, MEAN]
    total = weights.sum()
    with np.errstate(all="ignore"):
        centre = means[weights.argmax()]
        mean = centre + (weights * (means - centre)).sum() / total
        scale = np.abs(means - mean).max() or 1.0  # so that no square overflows
        within_bins = bins[:, SQUARES] / scale / scale
        between_bins = weights * ((means - mean) / scale) ** 2
        return mean, scale * np.sqrt((within_bins + between_bins).sum() / total)


def at_means(bins: Floats) -> Weighted:
    """A value for each bin that has weight: its mean, which rounding must not carry past its ends."""
    bins = bins[bins[:, WEIGHT] > 0]
    return np.fmin(np.fmax(bins[:, MEAN], bins[:, LEAST]), bins[:, MOST]), bins[:, WEIGHT]
