"""Rows in the order of their scores, and the pooling of those that no statistic of ranks can tell apart."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ...core.design import Design, run_starts
from ...kernels.grouping.sorting import order_within
from ...kernels.jit import Flags, Floats, Ints
from ...kernels.layout import Cells, offsets_of, sizes_of
from ...kernels.order.dominance import Ranked, arrange
from ...kernels.order.score_replicates import Pools
from ...kernels.segments import owners, totals
from ...runtime.costs import NS
from ...runtime.scheduler import Runner
from ..statistics.estimator import Sampling

_LEAST_POOL = 32  # rows, for one binomial to be quicker than counting and passing each
_LEAST_POOLED_UNIT = 512  # rows


class Ranking(NamedTuple):
    """Some of a design's rows, each unit's by falling score, and ties in the order of the rows."""

    scores: Floats  # of all the rows
    is_positive: Flags
    order: Ints
    offsets: Ints  # of the units in `order`

    @classmethod
    def of(cls, scores: Floats, is_positive: Flags, offsets: Ints, runner: Runner) -> Self:
        falling = -scores
        order = runner.segments(lambda ends, _: order_within(falling, ends), offsets, NS.order_row)
        starts_tie = run_starts(offsets, scores[order])
        if not starts_tie.all():  # NumPy's order of ties depends on the processor
            ties = (np.cumsum(starts_tie) - 1) * len(order)
            order = np.sort(ties + order) - ties
        return cls(scores, is_positive, order, offsets)

    def only(self, rows: Flags) -> Self:
        kept = rows[self.order]
        return self._replace(order=self.order[kept], offsets=offsets_of(totals(kept, self.offsets)))

    def arranged(self) -> "Arranged":
        is_positive = self.is_positive[self.order]
        offsets = np.repeat(self.offsets, 2)[:-1]
        offsets[1::2] = self.offsets[1:] - totals(is_positive, self.offsets)
        places, rows = np.empty((2, len(self.order)), np.int64)
        ranks = np.empty((3, len(rows)), np.uint32)
        arrange(is_positive, run_starts(self.offsets, self.scores[self.order]), offsets, places, ranks)
        rows[places] = self.order
        return Arranged(offsets, rows, ranks)


class Arranged(NamedTuple):
    """What of `Ranked` does not depend on slots and weights."""

    offsets: Ints
    rows: Ints
    ranks: np.ndarray


def ranked(sides: Sequence[Arranged], slots: Ints, weights: Floats | None) -> Ranked:
    """`slots` has each row's, counted from its unit's first."""
    rows = np.concatenate([side.rows for side in sides])
    return Ranked(
        offsets_of(np.concatenate([sizes_of(side.offsets) for side in sides])),
        slots[rows].astype(np.uint32),
        np.ones(len(rows)) if weights is None else weights[rows],
        *np.concatenate([side.ranks for side in sides], axis=1),
    )


def slots_in_units(design: Design) -> Ints:
    return design.row_slots - np.repeat(design.unit_offsets[:-1], design.rows.sizes)


class Drawn(NamedTuple):
    """What the sampler needs."""

    rows: Ranked
    cells: Cells
    pools: Pools

    @classmethod
    def of_slots(cls, sampling: Sampling, rows: Ranked, in_blocks: bool) -> Self:
        """The design's own slots. Rows with frequencies are all pools."""
        design, sizes = sampling.design, np.array(sampling.allocation.sizes)
        if design.rows.has_frequencies:
            pools = Pools(sizes_of(design.offsets), np.array(design.rows.frequency), sizes, False)
        else:
            pools = Pools(np.zeros_like(sizes), sizes[:0], sizes, in_blocks)
        return cls(rows, sampling.cells, pools)

    @classmethod
    def pooled(cls, sampling: Sampling, ranking: Ranking, arranged: Arranged, precise: bool) -> Self:
        """For slots that are rows. Those of a large unit are put in order, and long runs of one class merged."""
        design, weights = sampling.design, sampling.weights(resampled=True)
        is_large = np.repeat(design.rows.sizes >= _LEAST_POOLED_UNIT, design.rows.sizes)
        rows = np.where(is_large, arranged.rows, np.arange(len(is_large)))
        cell = owners(design.offsets)
        by_cell = np.argsort(cell[rows], kind="stable") if design.rows.has_strata else slice(None)
        rows = rows[by_cell]
        above, through, own_through = arranged.ranks[:, by_cell]

        is_positive = ranking.is_positive[rows]
        traits = [is_positive, above, through]
        if precise:  # a positive's precision depends on the positives above it too
            traits.append(own_through * is_positive)
        if weights is not None:
            traits.append(weights[rows])
        starts_run = run_starts(design.offsets, *traits) | ~is_large
        lengths = np.diff(np.flatnonzero(starts_run), append=len(rows))
        run_rows = np.repeat(lengths, lengths)
        is_pooled = run_rows >= _LEAST_POOL

        # A pool is ranked as its first row, and comes before its cell's loose rows.
        is_kept = starts_run | ~is_pooled
        kept = np.flatnonzero(is_kept)
        kept = kept[np.argsort(2 * cell[kept] + ~is_pooled[kept], kind="stable")]
        cells = sampling.cells._replace(offsets=offsets_of(totals(is_kept, design.offsets)))
        unit_offsets = cells.offsets[cells.bounds]
        slots = np.full(len(rows), -1)
        slots[rows[kept]] = np.arange(len(kept)) - np.repeat(unit_offsets[:-1], sizes_of(unit_offsets))
        pools = Pools(
            totals(starts_run & is_pooled, design.offsets), run_rows[kept], sizes_of(design.offsets), True
        )
        return cls(ranked([ranking.only(slots >= 0).arranged()], slots, weights), cells, pools)

    @classmethod
    def is_worth_pooling(cls, design: Design) -> bool:
        rows = design.rows
        is_plain = design.slots is None and not rows.has_frequencies
        return is_plain and bool(rows.sizes.max(initial=0) >= _LEAST_POOLED_UNIT)
