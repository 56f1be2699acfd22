"""Exact moments and percentiles of weighted values that are too many to hold.

The first pass bins them. Each further pass looks only inside the bins where a wanted percentile lies,
and either lists their values or bins them more finely. Two passes nearly always suffice.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..kernels.exact import histogram
from ..kernels.exact.histogram import COUNT, LEAST, MEAN, MOST, SQUARES, WEIGHT
from ..kernels.jit import Array, Floats
from ..runtime.scheduler import Runner

MOST_LISTED = 1 << 20  # values of a distribution that are held, or shown, one by one
SHOWN_BINS = 1 << 16
_BINS = 1 << 13
_ON_A_STEP = 2e-13  # a level this near to a jump of the distribution function lies on it
_FINITE = (-np.finfo(float).max, np.finfo(float).max)

Weighted = tuple[Floats, Floats]  # values and their weights


class Tour(NamedTuple):
    """Several distributions, made together, piece by piece."""

    tasks: Sequence[Any]
    costs: Any
    produce: Callable[[Any], Sequence[Weighted]]  # a piece of each distribution
    size: int  # the most values in one of them
    probe: Callable[[], Sequence[Weighted]]  # a few values from all over each

    def listed(self, runner: Runner) -> list[Weighted]:
        return [_joined(parts) for parts in zip(*runner.run(self.produce, self.tasks, self.costs))]


def _joined(parts: Sequence[Weighted]) -> Weighted:
    return np.concatenate([values for values, _ in parts]), np.concatenate([weights for _, weights in parts])


def _span(values: Floats) -> tuple[float, float]:
    ordered = np.sort(values[np.isfinite(values)])
    if not len(ordered):
        return 0.0, 1.0
    low, high = ordered[len(ordered) // 500], ordered[-1 - len(ordered) // 500]
    return (low, high) if low < high else (low, low + max(abs(low), 1.0))


def _as_bins(values: Floats, weights: Floats) -> Floats:
    """A bin for each value."""
    order = np.argsort(values, kind="stable")
    return np.column_stack([weights[order], np.ones(len(order)), *[values[order]] * 3, np.zeros(len(order))])


def _moments(bins: Floats) -> tuple[float, float]:
    bins = bins[bins[:, WEIGHT] > 0]
    if not len(bins):
        return np.nan, np.nan
    weights, means, total = bins[:, WEIGHT], bins[:, MEAN], bins[:, WEIGHT].sum()
    with np.errstate(all="ignore"):
        mean = means[weights.argmax()] + (weights * (means - means[weights.argmax()])).sum() / total
        scale = np.abs(means - mean).max() or 1.0  # so that no square overflows
        squares = bins[:, SQUARES] / scale / scale + weights * ((means - mean) / scale) ** 2
        return mean, scale * np.sqrt(squares.sum() / total)


class Exhaustive:
    """The distributions of a tour. NaN is undefined, and is left out."""

    def __init__(self, tour: Tour, runner: Runner) -> None:
        self._tour, self._runner, self.is_listed = tour, runner, tour.size <= MOST_LISTED
        if self.is_listed:
            self._lists = tour.listed(runner)
            self._bins = [_as_bins(v[~np.isnan(v)], w[~np.isnan(v)]) for v, w in self._lists]
        else:
            runner.expect(2 * np.full(len(tour.tasks), tour.costs).sum())
            spans = [_span(values) for values, _ in tour.probe()]
            self._bins = self._binned([(at, (-np.inf, np.inf), span, _BINS) for at, span in enumerate(spans)])
        self.mean, self.deviation = np.array([_moments(bins) for bins in self._bins]).T
        self.defined = np.array([bins[:, COUNT].sum() for bins in self._bins])
        self.undefined = tour.size - self.defined
        self._totals = np.array([bins[:, WEIGHT].sum() for bins in self._bins])

    def _binned(
        self, requests: Sequence[tuple[int, tuple[float, float], tuple[float, float], int]]
    ) -> list[Floats]:
        """One pass. A request is a distribution, a window, a span and a number of bins, or 0 for a list."""

        def work(task: Any) -> list[Any]:
            parts = self._tour.produce(task)
            found: list[Any] = []
            for at, window, span, bins in requests:
                values, weights = (np.ascontiguousarray(each) for each in parts[at])
                if bins:
                    found.append(histogram.fill(values, weights, window, span, bins))
                else:
                    inside = np.flatnonzero((values >= window[0]) & (values <= window[1]))
                    found.append([(values[inside], weights[inside])] * bool(len(inside)))
            return found

        def gather(so_far: list[Any], more: list[Any]) -> list[Any]:
            return [
                a.__iadd__(b) if isinstance(a, list) else histogram.merge(a, b) for a, b in zip(so_far, more)
            ]

        found = reduce(gather, self._runner.stream(work, self._tour.tasks, self._tour.costs))
        return [_as_bins(*_joined(each)) if isinstance(each, list) else each for each in found]

    def quantiles(self, levels: Floats) -> Floats:
        """For each distribution, a row of percentiles by SAS definition 5 at its row of `levels`."""
        sought = (levels[..., None] + [-_ON_A_STEP, _ON_A_STEP]) * self._totals[:, None, None]
        found = np.full(sought.shape, np.nan)
        inside = {
            place: self._bins[place[0]] for place in np.ndindex(sought.shape) if self._totals[place[0]] > 0
        }
        while inside:
            requests = {}
            for place, bins in inside.items():
                bins = bins[bins[:, COUNT] > 0] if not self.is_listed else bins
                reached = np.cumsum(bins[:, WEIGHT], dtype=np.longdouble)
                at = min(int(np.searchsorted(reached, sought[place])), len(bins) - 1)
                sought[place] -= reached[at - 1] if at else 0
                found[place], window = bins[at, LEAST], (float(bins[at, LEAST]), float(bins[at, MOST]))
                if window[0] < window[1]:
                    listable = bins[at, COUNT] <= MOST_LISTED
                    requests[place] = (
                        place[0],
                        window,
                        tuple(np.clip(window, *_FINITE) / 1.0),
                        0 if listable else _BINS,
                    )
            distinct = list(dict.fromkeys(requests.values()))
            answers = dict(zip(distinct, self._binned(distinct))) if distinct else {}  # type: ignore[arg-type]
            inside = {place: answers[request] for place, request in requests.items()}
        low, high = found[..., 0], found[..., 1]
        with np.errstate(invalid="ignore"):
            return np.where(low == high, low, low / 2 + high / 2)

    def chances_up_to(self, points: Floats) -> Floats:
        """For each distribution, the chance of a value at most each of its row of points."""
        if self.is_listed:
            mass = [
                [weights[values <= point].sum() for point in row]
                for (values, weights), row in zip(self._lists, points)
            ]
        else:
            found = self._binned(
                [
                    (at, (-np.inf, float(point)), (0.0, 1.0), 4)
                    for at, row in enumerate(points)
                    for point in row
                ]
            )
            mass = [bins[:, WEIGHT].sum() for bins in found]
        return np.reshape(mass, points.shape) / self._totals[:, None]

    def shown(self) -> list[Weighted]:
        """Each distribution's values, with weights that add to 1. Too many are binned, each at its bin's mean."""
        if self.is_listed:
            return [
                (v[~np.isnan(v)], w[~np.isnan(v)] / total) for (v, w), total in zip(self._lists, self._totals)
            ]
        spans = []
        for bins in self._bins:
            ends = bins[:, LEAST : MOST + 1][np.isfinite(bins[:, LEAST : MOST + 1])]
            spans.append((float(ends.min()), float(ends.max())) if len(ends) else (0.0, 1.0))
        found = self._binned([(at, (-np.inf, np.inf), span, SHOWN_BINS) for at, span in enumerate(spans)])
        out = []
        for bins, total in zip(found, self._totals):
            bins = bins[bins[:, WEIGHT] > 0]
            out.append(
                (np.fmin(np.fmax(bins[:, MEAN], bins[:, LEAST]), bins[:, MOST]), bins[:, WEIGHT] / total)
            )
        return out


def spread_ranks(size: int) -> Array:
    """Fixed ranks from all over a tour, for its probe."""
    return np.random.default_rng(0).integers(0, size, min(size, 1024))


def long_form(shown: Sequence[tuple[int, int, Weighted]]) -> dict[str, Array]:
    """A row for each value of some distributions, each given with its group and its term."""
    parts: list[tuple[Array, ...]] = [(*np.empty((3, 0), np.int64), *np.empty((2, 0)))]
    for group, term, (values, weights) in shown:
        numbers = np.arange(len(values)) + 1
        parts.append((np.full(len(values), group), np.full(len(values), term), numbers, values, weights))
    return dict(zip(("group", "term", "replicate", "value", "weight"), map(np.concatenate, zip(*parts))))
