"""Statistics of several arms. Each rises with the sum of squares of scores between the arms."""

from collections.abc import Callable

import numpy as np

from ...core.design import Design
from ...kernels.exact import tour_updates
from ...kernels.exact.tours import Walk
from ...kernels.jit import Array, Floats, Ints
from ...kernels.layout import Batch, sizes_of
from ...kernels.segments import fold
from ...kernels.statistics import labels
from ..adjust.evidence import Standard
from ..null import DesignNull, LabelNull, real_cuts
from ..scoring import ranks
from ..scoring.scores import Scores
from .statistic import Data, Statistic

_ROOT_ERROR = 4e-15  # of the norm of the scores: the last places that the root's few operations may change
_NOTHING_WITHIN = 1e-14  # of the total sum of squares: less is what subtracting leaves of constant arms


def arm_counts(design: Design) -> Ints:
    """The number of arms of each unit; its labels run from 0."""
    return fold(np.maximum, design.labels, design.unit_offsets, -1).astype(np.int64) + 1


class BetweenNull(LabelNull):
    """Replicates are the root of that sum of squares, in which rounding errors have one size."""

    one_sided = True

    def __init__(self, data: Data, scores: Scores, as_f: bool) -> None:
        design = data.design
        super().__init__(design)
        ends = design.rows.offsets
        sizes = design.rows.sizes
        means = fold(np.add, scores.values, ends) / sizes
        self._as_f = as_f
        self.arms = arm_counts(design)
        self.terms = (np.array(design.by_slot(scores.values)), sizes_of(design.slot_rows), self.arms, means)
        self.squares = fold(np.add, (scores.values - np.repeat(means, sizes)) ** 2, ends)
        self.observed = self.observe(data.runner) if design.count else np.empty(0)
        norm = np.sqrt(self.squares + sizes * means**2)
        self.slack = _ROOT_ERROR * norm + scores.grid.slack(terms=np.ceil(2 * np.sqrt(sizes)))
        self.cuts = real_cuts(self.observed, self.slack)

    def evaluate(self, arranged: Array, units: Ints) -> Floats:
        return labels.between_arms(arranged, self.slots, units, *self.terms)

    def along(self, walk: Walk, batch: Batch) -> Array:
        return tour_updates.between_arms(walk, self.slots, batch, *self.terms)

    def tour_prices(self) -> tuple[Floats, Ints]:
        return DesignNull.tour_prices(self)

    def standard(self) -> Standard:
        """The root of a chi-squared variable, less that of its degrees of freedom."""
        scales = np.sqrt(self.squares / (self.design.rows.sizes - 1).clip(1))
        return Standard.about(scales * np.sqrt((self.arms - 1).clip(0)), scales)

    def reported(self, values: Array, units: Ints) -> Floats:
        """F, or the chi-squared form of Kruskal and Wallis (1952). Constant data give 0."""
        size = self.design.rows.sizes[units]
        arms = self.arms[units]
        between = values**2
        total = self.squares[units]
        with np.errstate(all="ignore"):
            if self._as_f:
                within = np.where(total - between > _NOTHING_WITHIN * total, total - between, 0)
                shown = between * (size - arms) / ((arms - 1) * within)
            else:
                shown = (size - 1) * between / total
        return np.where(total == 0, 0, shown)


def _between(data: Data, scores: Scores, as_f: bool = False) -> Statistic:
    null = BetweenNull(data, scores, as_f)
    blurred = scores.grid.blurred | scores.grid.lopsided(np.sqrt(null.squares))
    return Statistic(null, null.reported(null.observed, np.arange(data.design.count)), blurred)


STATISTICS: dict[str, Callable[[Data], Statistic]] = {
    "f": lambda data: _between(data, data.scores(), as_f=True),
    "kruskal": lambda data: _between(data, data.ranked(ranks.wilcoxon)),
    "savage": lambda data: _between(data, data.ranked(ranks.savage)),
}
