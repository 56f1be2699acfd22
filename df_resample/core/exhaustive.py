"""Exact moments and percentiles of weighted values that are too many to hold.

The first pass bins them. Each further pass looks only inside the bins where a wanted percentile lies,
and either lists their values or bins them more finely. Two passes nearly always suffice.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..kernels.exact import histogram
from ..kernels.exact.histogram import COUNT, LEAST, MOST, WEIGHT
from ..kernels.jit import Array, Floats
from ..runtime.scheduler import Runner
from .bins import (
    ANY_SPAN,
    Range,
    Weighted,
    at_means,
    joined,
    moments,
    one_each,
    usual_span,
    whole_span,
    without_nan,
)

MOST_LISTED = 1 << 20  # values of a distribution that are held, or shown, one by one
SHOWN_BINS = 1 << 16
_BINS = 1 << 13
_FEWEST_BINS = 4  # that the kernel can fill
_PROBED = 1024  # values of a tour
_ON_A_STEP = 2e-13  # the weights are rounded, so a level this near to a jump of their running sum lies on it
_LARGEST = np.finfo(float).max
_EVERYTHING = (-np.inf, np.inf)


class Tour(NamedTuple):
    """Several distributions, made together, piece by piece."""

    tasks: Sequence[Any]
    costs: Any
    produce: Callable[[Any], Sequence[Weighted]]  # a piece of each distribution
    size: int  # the most values in one of them
    probe: Callable[[], Sequence[Weighted]]  # a few values from all over each

    def listed(self, runner: Runner) -> list[Weighted]:
        return [joined(parts) for parts in zip(*runner.run(self.produce, self.tasks, self.costs))]


class _Look(NamedTuple):
    """What a pass is to find of the values of one distribution that lie in a window."""

    distribution: int
    window: Range
    span: Range  # that the bins divide evenly
    bins: int | None  # None gives each value its own

    def at(self, piece: Sequence[Weighted]) -> Any:
        """The bins of one piece of a tour, or its values in the window."""
        values, weights = (np.ascontiguousarray(each) for each in piece[self.distribution])
        if self.bins is not None:
            return histogram.fill(values, weights, self.window, self.span, self.bins)
        low, high = self.window
        inside = np.flatnonzero((values >= low) & (values <= high))
        return [(values[inside], weights[inside])] if len(inside) else []

    def merge(self, so_far: Any, more: Any) -> None:
        if self.bins is None:
            so_far.extend(more)
        else:
            histogram.merge(so_far, more)

    def finish(self, found: Any) -> Floats:
        return one_each(*joined(found)) if self.bins is None else found


def _look_inside(distribution: int, one_bin: Floats) -> _Look:
    low, high = float(one_bin[LEAST]), float(one_bin[MOST])
    finite_low, finite_high = np.clip((low, high), -_LARGEST, _LARGEST)
    bins = None if one_bin[COUNT] <= MOST_LISTED else _BINS
    return _Look(distribution, (low, high), (finite_low, finite_high), bins)


class Exhaustive:
    """The distributions of a tour. NaN is undefined, and is left out."""

    def __init__(self, tour: Tour, runner: Runner) -> None:
        self._tour = tour
        self._runner = runner
        self.is_listed = tour.size <= MOST_LISTED
        if self.is_listed:
            self._lists = tour.listed(runner)
            self._bins = [one_each(*without_nan(values, weights)) for values, weights in self._lists]
        else:
            runner.expect(2 * np.full(len(tour.tasks), tour.costs).sum())  # two passes
            self._bins = self._bin_all([usual_span(values) for values, _ in tour.probe()], _BINS)
        self.mean, self.deviation = np.array([moments(bins) for bins in self._bins]).T
        self.defined = np.array([bins[:, COUNT].sum() for bins in self._bins])
        self.undefined = tour.size - self.defined
        self._totals = np.array([bins[:, WEIGHT].sum() for bins in self._bins])

    def _pass(self, looks: Sequence[_Look]) -> list[Floats]:
        """The bins of each look, from one run through the tour."""

        def work(task: Any) -> list[Any]:
            piece = self._tour.produce(task)
            return [look.at(piece) for look in looks]

        pieces = self._runner.stream(work, self._tour.tasks, self._tour.costs)
        found = next(pieces)
        for piece in pieces:
            for look, so_far, more in zip(looks, found, piece):
                look.merge(so_far, more)
        return [look.finish(each) for look, each in zip(looks, found)]

    def _bin_all(self, spans: Sequence[Range], bins: int) -> list[Floats]:
        return self._pass([_Look(at, _EVERYTHING, span, bins) for at, span in enumerate(spans)])

    def _reach(self, bins: Floats, weight: Any) -> tuple[Floats, float]:
        """The bin in which the running weight reaches this much, and the weight before that bin."""
        if not self.is_listed:
            bins = bins[bins[:, COUNT] > 0]
        running = np.cumsum(bins[:, WEIGHT], dtype=np.longdouble)
        at = min(int(np.searchsorted(running, weight)), len(bins) - 1)
        return bins[at], running[at - 1] if at else 0

    def _values_reaching(self, sought: Floats) -> Floats:
        """The least values at which the running weights reach these, whose first axis is the distributions."""
        found = np.full(sought.shape, np.nan)
        remaining = sought.copy()
        unsettled = {
            place: self._bins[place[0]] for place in np.ndindex(sought.shape) if self._totals[place[0]] > 0
        }
        while unsettled:
            looks = {}
            for place, bins in unsettled.items():
                reached, weight_before = self._reach(bins, remaining[place])
                remaining[place] -= weight_before
                found[place] = reached[LEAST]
                if reached[LEAST] < reached[MOST]:
                    looks[place] = _look_inside(place[0], reached)
            distinct = list(dict.fromkeys(looks.values()))
            finer = dict(zip(distinct, self._pass(distinct))) if distinct else {}
            unsettled = {place: finer[look] for place, look in looks.items()}
        return found

    def quantiles(self, levels: Floats) -> Floats:
        """For each distribution, a row of percentiles by SAS definition 5 at its row of `levels`."""
        either_side = levels[..., None] + [-_ON_A_STEP, _ON_A_STEP]
        found = self._values_reaching(either_side * self._totals[:, None, None])
        low, high = found[..., 0], found[..., 1]
        with np.errstate(invalid="ignore"):
            return np.where(low == high, low, low / 2 + high / 2)

    def chances_up_to(self, points: Floats) -> Floats:
        """For each distribution, the chance of a value at most each of its row of points."""
        if self.is_listed:
            mass = [
                weights[values <= point].sum()
                for (values, weights), row in zip(self._lists, points)
                for point in row
            ]
        else:
            looks = [
                _Look(at, (-np.inf, float(point)), ANY_SPAN, _FEWEST_BINS)
                for at, row in enumerate(points)
                for point in row
            ]
            mass = [bins[:, WEIGHT].sum() for bins in self._pass(looks)]
        return np.reshape(mass, points.shape) / self._totals[:, None]

    def shown(self) -> list[Weighted]:
        """Each distribution's values, with weights that add to 1. Too many are binned, each at its bin's mean."""
        if self.is_listed:
            found = (without_nan(values, weights) for values, weights in self._lists)
        else:
            spans = [whole_span(bins) for bins in self._bins]
            found = (at_means(bins) for bins in self._bin_all(spans, SHOWN_BINS))
        return [(values, weights / total) for (values, weights), total in zip(found, self._totals)]


def spread_ranks(size: int) -> Array:
    """Fixed ranks from all over a tour, for its probe."""
    return np.random.default_rng(0).integers(0, size, min(size, _PROBED))
