"""Statistics of two columns (Pitman 1937). A slot's label says whose y it is paired with."""

from collections.abc import Callable

import numpy as np

from ...core.design import Design
from ...kernels.exact import tour_updates
from ...kernels.exact.tours import Walk
from ...kernels.jit import Array, Floats, Ints, readonly
from ...kernels.layout import Batch, sizes_of
from ...kernels.segments import fold
from ...kernels.statistics import labels
from ..adjust.evidence import Standard
from ..null import DesignNull
from . import ranks
from .alignment import about_means
from .labelled import Arguments, LabelNull
from .long_numbers import ROOM
from .scores import Scores
from .statistic import Data, Statistic
from .sums import Expectation, sum_cuts


class ProductNull(LabelNull):
    """The sum of products of scores, which is exact for short decimals, and rounded to 60 bits otherwise."""

    def __init__(self, data: Data, x: Scores, y: Scores) -> None:
        super().__init__(design := data.design)
        ends, sizes = self.slots, design.slot_counts
        xs, stretch = (x.values, 1) if design.slots is None else _with_gaps(design, x.values)
        (x_sum, x_norm, x_spread), (y_sum, y_norm, y_spread) = _moments(xs, ends), _moments(y.values, ends)
        # The product of the norms bounds every sum of products, and their mean (Cauchy and Schwarz).
        scale = np.exp2(-np.ceil(np.log2(x_norm * y_norm / ROOM)).clip(0))
        self.terms = readonly(xs), y.values, scale
        self.observed = self.observe(data.runner)

        exact, reach = scale == 1, np.ceil(2 * np.sqrt(sizes))
        mean = Expectation.of(x_sum * exact, y_sum * exact, sizes, np.arange(design.count + 1))
        rounded = np.nan_to_num(x_sum * scale * (y_sum / sizes) * ~exact)
        self.mean = mean._replace(whole=mean.whole + np.rint(rounded).astype(np.int64))
        noise = scale * (x.grid.slack(reach) * y_norm * stretch + y.grid.slack(reach) * x_norm)
        self.slack = (noise + (sizes + 2**10) * ~exact).clip(max=2 * ROOM).astype(np.int64)
        self.cuts, self.spread = sum_cuts(self.observed, self.mean, self.slack), scale * x_spread * y_spread
        lopsided = x.grid.lopsided(x_norm / stretch) & y.grid.lopsided(y_norm)
        self.blurred = x.grid.blurred | y.grid.blurred | (~exact & lopsided)

    def evaluate(self, arranged: Array, units: Ints) -> Ints:
        return labels.cross_products(arranged, self.slots, units, *self.terms)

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


def _moments(scores: Ints, ends: Ints) -> tuple[Ints, Floats, Floats]:
    """Per unit: the sum, and the root of the sum of squares about zero and about the mean."""
    total, sizes = fold(np.add, scores, ends), sizes_of(ends)
    about = (
        np.sqrt(fold(np.add, (scores - centre) ** 2, ends))
        for centre in (0.0, np.repeat(total / sizes, sizes))
    )
    return total, *about  # type: ignore[return-value]


def _correlation(data: Data, score: Callable[..., Scores]) -> Statistic:
    x = score(role="x")
    null = ProductNull(data, x, score(role="y", rows=data.design.all_rows))
    return Statistic(null, null.reported(null.observed, np.arange(data.design.count)), null.blurred)


def columns_as_arguments(design: Design) -> Arguments:
    def arguments(unit: int, arranged: Array, alter: Callable[[Floats], Floats]) -> tuple[Floats, Ints, Ints]:
        rows = slice(*design.rows.offsets[unit : unit + 2])
        slots = slice(*design.unit_offsets[unit : unit + 2])
        y = alter((design.all_rows or design.rows).y[slots])[
            arranged[:, design.row_slots[rows] - slots.start]
        ]
        both = np.stack([np.broadcast_to(alter(design.rows.x[rows]), y.shape), y], axis=1)
        starts = y.shape[1] * np.arange(2 * len(y)).reshape(-1, 2)
        return both.ravel(), starts, starts + y.shape[1]

    return arguments


STATISTICS: dict[str, Callable[[Data], Statistic]] = {
    "pearson": lambda data: _correlation(data, data.scores),
    "spearman": lambda data: _correlation(data, lambda **which: data.ranked(ranks.wilcoxon, **which)),
}
