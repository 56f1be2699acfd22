"""Statistics of two columns (Pitman 1937). A slot's label says whose y it is paired with."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from ...core.design import Design
from ...kernels.exact import tour_updates
from ...kernels.exact.tours import Walk
from ...kernels.jit import Array, Floats, Ints, readonly
from ...kernels.layout import Batch, sizes_of
from ...kernels.segments import fold
from ...kernels.statistics import labels
from ...kernels.subsets import shuffles
from ...runtime.costs import NS
from ...runtime.pieces import Source
from ..adjust.evidence import Standard
from ..null import DesignNull, LabelNull, Needs, either
from ..scoring import ranks
from ..scoring.long_numbers import ROOM, divisor_to_fit
from ..scoring.scores import Scores
from .alignment import about_means
from .custom import Alter, Arguments, Samples
from .statistic import Data, Statistic
from .sums import Expectation, sum_cuts

_FLOAT_STEPS = 2**10  # a few last places of a float as large as `ROOM`, in which scaled products are made


class _Moments(NamedTuple):
    """Of each unit's scores."""

    total: Ints
    norm: Floats  # the root of the sum of squares about zero
    spread: Floats  # and about the mean

    @classmethod
    def of(cls, scores: Ints, ends: Ints) -> Self:
        sizes = sizes_of(ends)
        total = fold(np.add, scores, ends)
        squares = fold(np.add, scores.astype(float) ** 2, ends)
        about_mean = fold(np.add, (scores - np.repeat(total / sizes, sizes)) ** 2, ends)
        return cls(total, np.sqrt(squares), np.sqrt(about_mean))


def _mean_of_products(x_total: Ints, y_total: Ints, sizes: Ints, scale: Floats) -> Expectation:
    """scale * x_total * y_total / n: exactly where the scale is 1, and otherwise to the nearest integer."""
    exact = scale == 1
    each_alone = np.arange(len(sizes) + 1)
    mean = Expectation.of(np.where(exact, x_total, 0), np.where(exact, y_total, 0), sizes, each_alone)
    scaled = np.where(exact, 0, np.nan_to_num(x_total * scale * (y_total / sizes)))
    return mean._replace(whole=mean.whole + np.rint(scaled).astype(np.int64))


class ProductNull(LabelNull):
    """The sum of products of scores, which is exact for short decimals, and rounded to 60 bits otherwise."""

    def __init__(self, data: Data, x: Scores, y: Scores) -> None:
        design = data.design
        super().__init__(design)
        sizes = design.slot_counts
        x_scores, stretch = (x.values, 1) if design.slots is None else _with_gaps(design, x.values)
        of_x = _Moments.of(x_scores, self.slots)
        of_y = _Moments.of(y.values, self.slots)
        # The product of the norms bounds every sum of products, and their mean (Cauchy and Schwarz).
        scale = 1 / divisor_to_fit(of_x.norm * of_y.norm)
        exact = scale == 1
        self.terms = readonly(x_scores), y.values, scale
        self.observed = self.observe(data.runner)
        self.mean = _mean_of_products(of_x.total, of_y.total, sizes, scale)
        self.spread = scale * of_x.spread * of_y.spread

        # By the same bound, errors in one column move two sums apart by twice their norm times the other's.
        terms = np.ceil(2 * np.sqrt(sizes))
        of_scores = scale * (x.grid.slack(terms) * of_y.norm * stretch + y.grid.slack(terms) * of_x.norm)
        of_scaling = np.where(exact, 0, sizes + _FLOAT_STEPS)
        self.slack = (of_scores + of_scaling).clip(max=2 * ROOM).astype(np.int64)
        self.cuts = sum_cuts(self.observed, self.mean, self.slack)
        lopsided = x.grid.lopsided(of_x.norm / stretch) & y.grid.lopsided(of_y.norm)
        self.blurred = x.grid.blurred | y.grid.blurred | (~exact & lopsided)

    def evaluate(self, arranged: Array, units: Ints) -> Ints:
        return labels.cross_products(arranged, self.slots, units, *self.terms)

    def direct(self, needs: Needs) -> Source:
        design = self.design
        x, y, scale = self.terms
        exact = scale == 1

        def products(x: Array, y: Array) -> Callable[[Batch], Ints]:
            return partial(shuffles.shuffled_products, readonly(x), readonly(y), self.slots, design.keys)

        draw = products(x, y)
        if not exact.all():
            scaled = products(x * np.repeat(scale, design.slot_counts), y.astype(float))
            draw = partial(either, exact, draw, scaled)
        costs = NS.label_statistic + NS.shuffled_product * design.slot_counts
        return Source(draw, costs, np.ones(design.count, np.int64))

    def along(self, walk: Walk, batch: Batch) -> Array:
        return tour_updates.cross_products(walk, self.slots, batch, *self.terms)

    def tour_prices(self) -> tuple[Floats, Ints]:
        return DesignNull.tour_prices(self)

    def standard(self) -> Standard:
        return Standard.of_sum(self.mean, self.spread / np.sqrt((self.design.slot_counts - 1).clip(1)))

    def reported(self, values: Array, units: Ints) -> Floats:
        with np.errstate(all="ignore"):
            return (self.mean.excess(values, units) / self.spread[units]).clip(-1, 1)


def _with_gaps(design: Design, scores: Ints) -> tuple[Ints, Ints]:
    """A score for every slot, and the factor by which each unit's were stretched.

    They are taken about their mean, and an absent one is 0, where it adds nothing.
    """
    centred, stretch = about_means(scores, design.rows.offsets, np.arange(design.count + 1))
    filled = np.zeros(len(design.labels), np.int64)
    filled[design.slots] = centred
    return filled, stretch


def _correlation(data: Data, score: Callable[..., Scores]) -> Statistic:
    x = score(role="x")
    null = ProductNull(data, x, score(role="y", rows=data.design.all_rows))
    return Statistic(null, null.reported(null.observed, np.arange(data.design.count)), null.blurred)


def columns_as_arguments(design: Design) -> Arguments:
    def arguments(unit: int, arranged: Array, alter: Alter) -> Samples:
        rows = slice(*design.rows.offsets[unit : unit + 2])
        slots = slice(*design.unit_offsets[unit : unit + 2])
        partners = arranged[:, design.row_slots[rows] - slots.start]
        y = alter((design.all_rows or design.rows).y[slots])[partners]
        x = np.broadcast_to(alter(design.rows.x[rows]), y.shape)
        count, length = y.shape
        starts = length * np.arange(2 * count).reshape(-1, 2)
        return Samples(np.stack([x, y], axis=1).ravel(), starts, starts + length)

    return arguments


STATISTICS: dict[str, Callable[[Data], Statistic]] = {
    "pearson": lambda data: _correlation(data, data.scores),
    "spearman": lambda data: _correlation(data, lambda **which: data.ranked(ranks.wilcoxon, **which)),
}
