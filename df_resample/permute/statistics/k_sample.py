"""Statistics of several arms. Each rises with the sum of squares of scores between the arms."""

from collections.abc import Callable

import numpy as np

from ...core.design import Design
from ...kernels.exact import tour_updates
from ...kernels.exact.tours import Walk
from ...kernels.jit import Array, Floats, Ints, readonly
from ...kernels.layout import Batch, sizes_of
from ...kernels.segments import fold, owners
from ...kernels.statistics import labels
from ...kernels.subsets import several_arms
from ...runtime.costs import NS
from ...runtime.pieces import Source
from ..adjust.evidence import Standard
from ..null import DesignNull, LabelNull, Needs, real_cuts
from ..scoring import ranks
from ..scoring.scores import Scores
from .statistic import Data, Statistic
from .two_columns.logrank import LogRank, in_smallest_arm

_ROOT_ERROR = 4e-15  # of the norm of the scores: the last places that the root's few operations may change
_FEWEST_DEALT = 64  # slots; fewer are shuffled
_MOST_DEALT_ARMS = 256
_RUN = 256  # the most replicates that share the tables of 64 rows
_NOTHING_WITHIN = 1e-14  # of the total sum of squares: less is what subtracting leaves of constant arms


def arm_counts(design: Design) -> Ints:
    """The number of arms of each unit; its labels run from 0."""
    return fold(np.maximum, design.labels, design.unit_offsets, -1).astype(np.int64) + 1


def ticket_costs(design: Design, count: int) -> Floats:
    """What a replicate of each unit costs in `several_arms`, with a row for each number of bits from 1 on.

    Each bit costs words, and each row that an arm has too many costs tries at finding one of that arm.
    """
    parts = design.parts
    arms = sizes_of(parts.offsets)
    size = design.slot_counts
    costs = np.full((several_arms.MOST_BITS, design.count), np.inf)
    suited = (size >= _FEWEST_DEALT) & (arms >= 2) & (arms <= _MOST_DEALT_ARMS)
    if not suited.any():
        return costs
    unit = owners(parts.offsets)
    ends = np.cumsum(parts.counts) - design.unit_offsets[unit]
    blocks = np.ceil(size / 64)
    for bits in range(1, several_arms.MOST_BITS + 1):
        per_ticket = size[unit] / 2**bits
        dealt = per_ticket * (np.rint(ends / per_ticket) - np.rint((ends - parts.counts) / per_ticket))
        share_to_move = (dealt - parts.counts + np.sqrt(dealt)) / dealt.clip(1e-9)
        tries = -size * np.log1p(-fold(np.maximum, share_to_move, parts.offsets).clip(0, 0.99))
        per_block = bits * NS.ticket_word + (arms - 1) * (NS.ticket_mask + bits * NS.ticket_mask_bit)
        tables = blocks * NS.sign_flip_word_setup / min(count, _RUN)
        moving = tries * (NS.ticket_try + bits * NS.ticket_word)
        costs[bits - 1] = NS.ticket_arm * arms + blocks * per_block + tables + moving
    return np.where(suited, costs, np.inf)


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

    def direct(self, needs: Needs) -> Source:
        design = self.design
        parts = design.parts
        scores, rows, arms, means = self.terms
        costs = ticket_costs(design, needs.count)
        bits = costs.argmin(axis=0) + 1

        def arm_sums(terms: Ints, batch: Batch) -> Ints:
            out = np.empty((batch.size, arms[batch.units].max()), np.int64)
            several_arms.arm_sums(readonly(terms), self.slots, parts, bits, design.keys, batch, out)
            return out

        def draw(batch: Batch) -> Floats:
            sums = arm_sums(scores, batch)
            if design.slots is None:
                places = parts.offsets[batch.owners, None] + np.arange(sums.shape[1])
                sizes = parts.counts.take(places, mode="clip")  # the columns past a unit's arms are not read
            else:
                sizes = arm_sums(rows, batch)
            return labels.between_sums(sums, sizes, batch.owners, arms, means)

        return Source(draw, costs.min(axis=0), 3 * arms.clip(1))

    def along(self, walk: Walk, batch: Batch) -> Array:
        return tour_updates.between_arms(walk, self.slots, batch, *self.terms)

    def tour_prices(self) -> tuple[Floats, Ints]:
        return DesignNull.tour_prices(self)

    def standard(self) -> Standard:
        """The root of a chi-squared variable, less that of its degrees of freedom."""
        scales = np.sqrt(self.squares / (self.design.rows.sizes - 1).clip(1))
        return Standard.about(scales * np.sqrt((self.arms - 1).clip(0)), scales)

    def reported(self, values: Array, units: Ints) -> Floats:
        size = self.design.rows.sizes[units]
        return between_as_shown(values, self.squares[units], size, self.arms[units], self._as_f)


def between_as_shown(roots: Floats, total: Floats, size: Ints, arms: Ints, as_f: bool) -> Floats:
    """F, or the chi-squared form of Kruskal and Wallis (1952). Constant data give 0."""
    between = roots**2
    with np.errstate(all="ignore"):
        if as_f:
            within = np.where(total - between > _NOTHING_WITHIN * total, total - between, 0)
            shown = between * (size - arms) / ((arms - 1) * within)
        else:
            shown = (size - 1) * between / total
    return np.where(total == 0, 0, shown)


def _between(data: Data, scores: Scores, as_f: bool = False) -> Statistic:
    null = BetweenNull(data, scores, as_f)
    blurred = scores.grid.blurred | scores.grid.lopsided(np.sqrt(null.squares))
    return Statistic(null, null.reported(null.observed, np.arange(data.design.count)), blurred)


def _logrank(data: Data) -> Statistic:
    found = LogRank.of(data, in_smallest_arm(data.design))
    return _between(data, found.scores)._replace(remark=found.remark)


STATISTICS: dict[str, Callable[[Data], Statistic]] = {
    "f": lambda data: _between(data, data.scores(), as_f=True),
    "kruskal": lambda data: _between(data, data.ranked(ranks.wilcoxon)),
    "savage": lambda data: _between(data, data.ranked(ranks.savage)),
    "logrank": _logrank,
}
