"""Statistics of two sets of columns. A slot's label says whose y it is paired with."""

from collections.abc import Callable
from functools import partial
from threading import Lock
from typing import NamedTuple, Self

import numpy as np

from ...core.notes import Notes
from ...kernels.association.distances import centred_triangle, distance_products, mean_distances
from ...kernels.association.lines import Line, fill_line, line_products
from ...kernels.association.trees import Trees, shared_edges, span
from ...kernels.jit import Array, Flags, Floats, Ints, readonly
from ...kernels.layout import offsets_of, sizes_of
from ...kernels.segments import fold, owners
from ...runtime.costs import NS
from ...runtime.scheduler import Runner
from ..null import LabelNull, real_cuts
from ..statistics.statistic import Data, Statistic
from .space import Space

_FLOAT_ERROR = 2.0**-51  # two to four last places
_FEW_OPERATIONS = 16  # that round a term before it is added
_LEAST_KEPT = 512  # rows; a smaller unit is seldom cut into many pieces
_SHARED_ERROR = 2.0**-40  # of a sum of positive chances


class _Distances(NamedTuple):
    """Of each unit's matrix of distances, on one side."""

    total: Floats
    norm: Floats  # the root of the sum of squares
    centred_norm: Floats  # the same after double centring

    @classmethod
    def of(cls, space: Space, row_means: Floats) -> Self:
        offsets = space.points.offsets
        n = sizes_of(offsets)
        total: Floats = fold(np.add, row_means, offsets) * n
        squares = 2 * n**2 * space.variance
        centred_squares = squares - 2 * n * fold(np.add, row_means**2, offsets) + (total / n) ** 2
        return cls(total, np.sqrt(squares), np.sqrt(centred_squares))


class _DistanceNull(LabelNull):
    """Replicates are n² / 2 times the squared distance covariance, and are shown as distance correlations."""

    one_sided = True

    def __init__(self, data: Data, x: Space, y: Space, x_means: Floats, y_means: Floats) -> None:
        super().__init__(data.design)
        a, b = _Distances.of(x, x_means), _Distances.of(y, y_means)
        self._largest = a.centred_norm * b.centred_norm / 2
        self.observed = self.observe(data.runner) if data.design.count else np.empty(0)

        # A centred distance has four parts. The norms bound any sum of their products (Cauchy and Schwarz).
        of_input = 4 * (x.error * b.total + y.error * a.total)
        of_sums = _FLOAT_ERROR * (_FEW_OPERATIONS + np.sqrt(data.design.slot_counts)) * a.norm * b.norm
        self.slack = of_input + of_sums
        self.cuts = real_cuts(self.observed, self.slack)

    def reported(self, values: Array, units: Ints) -> Floats:
        with np.errstate(all="ignore"):
            squared = np.where(values > self.slack[units], values, 0) / self._largest[units]
        return np.sqrt(squared.clip(max=1))


def _row_means(space: Space, runner: Runner) -> Floats:
    means = np.empty(space.points.offsets[-1])
    runner.spans(
        lambda a, b: mean_distances(space.points, int(a), int(b), means), space.costs(NS.distance_root)
    )
    return means


class PairsNull(_DistanceNull):
    """From every pair of rows."""

    def __init__(self, data: Data, x: Space, y: Space) -> None:
        x_means = _row_means(x, data.runner)
        self._terms = x.points, x_means, y.points
        self._lock = Lock()
        self._kept: dict[int, Floats] = {}  # the triangle of the latest large unit
        super().__init__(data, x, y, x_means, _row_means(y, data.runner))

    def _triangle(self, unit: int) -> Floats:
        """The pieces of a large unit follow one another, and share it."""
        points, means, _ = self._terms
        with self._lock:
            if unit not in self._kept:
                self._kept.clear()
                self._kept[unit] = centred_triangle(points, means, unit)
            return self._kept[unit]

    def evaluate(self, arranged: Array, units: Ints) -> Floats:
        of_one_unit = len(units) > 0 and (units == units[0]).all()
        is_large = of_one_unit and self.design.slot_counts[units[0]] >= _LEAST_KEPT
        ready = self._triangle(int(units[0])) if is_large else np.empty(0)
        out = np.empty(len(units))
        distance_products(readonly(arranged), readonly(units), *self._terms, ready, out)
        return out

    def price(self, rows: Ints) -> Floats:
        return NS.label_statistic + NS.distance_row * rows + NS.distance_pair * rows**2 / 2


def _line(space: Space) -> Line:
    (coordinates,), (weights,), offsets = space.points
    sizes = sizes_of(offsets)
    centres = fold(np.add, coordinates, offsets) / sizes
    values = (coordinates - np.repeat(centres, sizes)) * np.repeat(weights, sizes)
    # A stable sort, so that equal values are added in one order on every CPU.
    order = np.lexsort((values, owners(offsets))) - np.repeat(offsets[:-1], sizes)
    line = Line(values, order, rank=np.empty_like(order), means=np.empty_like(values))
    fill_line(offsets, line)
    return line


class LinesNull(_DistanceNull):
    """From the order of the rows, where each side is one column."""

    def __init__(self, data: Data, x: Space, y: Space) -> None:
        self._x, self._y = data.runner.run(
            _line, [x, y], NS.canonical_order_row * data.design.rows.offsets[-1]
        )
        super().__init__(data, x, y, self._x.means, self._y.means)

    def evaluate(self, arranged: Array, units: Ints) -> Floats:
        out = np.empty(len(units))
        line_products(readonly(arranged), readonly(units), readonly(self.slots), self._x, self._y, out)
        return out

    def price(self, rows: Ints) -> Floats:
        return NS.label_statistic + NS.distance_row * rows * np.log2(rows + 1)


def _trees(space: Space, runner: Runner) -> Trees:
    offsets = space.points.offsets
    order, node, parent, first, size, degrees = np.zeros((6, offsets[-1]), np.int64)
    plain = np.zeros(len(offsets) - 1, bool)
    trees = Trees(order, node, parent, first, size, offsets[:0], np.empty(0, np.int32), plain)
    neighbours = runner.spans(
        lambda a, b: span(space.points, space.error, int(a), int(b), trees, degrees),
        space.costs(NS.tree_pair),
    )
    return trees._replace(ends=offsets_of(degrees), neighbours=np.concatenate(neighbours))


class SharedEdgesNull(LabelNull):
    """The number of edges that are in the minimal spanning trees of both sides."""

    one_sided = True

    def __init__(self, data: Data, x: Space, y: Space) -> None:
        super().__init__(data.design)
        self._x, self._y = _trees(x, data.runner), _trees(y, data.runner)
        self.observed = self.observe(data.runner) if data.design.count else np.empty(0)
        self.slack = _SHARED_ERROR * self.observed
        self.cuts = real_cuts(self.observed, self.slack)

    def evaluate(self, arranged: Array, units: Ints) -> Floats:
        out = np.empty(len(units))
        shared_edges(readonly(arranged), readonly(units), readonly(self.slots), self._x, self._y, out)
        return out

    def price(self, rows: Ints) -> Floats:
        plain = self._x.plain & self._y.plain
        row_costs: Floats = np.where(plain, NS.label_statistic_row, NS.tied_tree_row)
        return NS.label_statistic + row_costs * rows


def _statistic(null: LabelNull, x: Space, y: Space, blurred: Flags | bool = False) -> Statistic:
    def remark(notes: Notes) -> None:
        notes.reject(x.variance == 0, "x is constant")
        notes.reject(y.variance == 0, "y is constant")

    estimate = null.reported(null.observed, np.arange(null.count))
    return Statistic(null, estimate, x.blurred | y.blurred | blurred, remark)


def _distance(data: Data, scale: bool) -> Statistic:
    x, y = Space.of(data, "x", scale), Space.of(data, "y", scale)
    on_lines = len(x.points.coordinates) == len(y.points.coordinates) == 1
    null = LinesNull(data, x, y) if on_lines else PairsNull(data, x, y)
    return _statistic(null, x, y, blurred=x.lopsided & y.lopsided)


def _friedman_rafsky(data: Data, scale: bool) -> Statistic:
    x, y = Space.of(data, "x", scale), Space.of(data, "y", scale)
    return _statistic(SharedEdgesNull(data, x, y), x, y)


def statistics(scale: bool) -> dict[str, Callable[[Data], Statistic]]:
    return {
        "distance": partial(_distance, scale=scale),
        "friedman_rafsky": partial(_friedman_rafsky, scale=scale),
    }
