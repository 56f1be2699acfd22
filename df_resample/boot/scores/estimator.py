"""The bootstrap of the AUC and the average precision: of one ranking, or of one against another."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from ...kernels.draws.block_counts import Counter
from ...kernels.draws.drawn_rows import PICKS
from ...kernels.jit import Floats, Ints
from ...kernels.layout import Batch, sizes_of
from ...kernels.order import dominance, score_replicates
from ...kernels.order.dominance import PAIRS, PRECISION, SCRATCH_ROWS, WINS, Ranked
from ...kernels.order.score_replicates import Work
from ...kernels.segments import fold, owners
from ...runtime.costs import NS
from ...runtime.pieces import Source
from ..effects.scales import DIFFERENCE, Scale
from ..statistics.estimator import Estimator, Sampling
from .ranking import Arranged, Drawn, Ranking, ranked, slots_in_units

AUC, AVERAGE_PRECISION = SCORES = ("auc", "average_precision")

_ONCE = np.empty(0)
_ROUNDING = 1e-13  # of the terms that cancel in a variance
_LEAST_VARIANCE = 1e-28  # any less is the rounding of influences that are 0
_TWO_DIFFERENCES = np.array([1.0, -1.0, -1.0, 1.0])


class Scores(Estimator):
    """Its `sides` meet the same resamples. They are one ranking; or a base and another, compared on the `scale`;
    or two such pairs, for the difference of their differences."""

    def __init__(
        self, sampling: Sampling, names: Sequence[str], sides: Sequence[Ranking], scale: Scale = DIFFERENCE
    ) -> None:
        super().__init__(sampling, len(names))
        self.width = scale.width(self.width, self.terms)
        self._names = names
        self._precise = AVERAGE_PRECISION in names
        self._sides = sides
        self._scale = scale
        self._slots = slots_in_units(self.design)
        self._arranged = self.runner.run(Ranking.arranged, sides, NS.sort_row * len(self._slots))

    def auc(self, wins: Floats, pairs: Floats) -> Floats:
        return wins / pairs

    @cached_property
    def _own(self) -> Ranked:
        return ranked(self._arranged, self._slots, self.sampling.weights(resampled=False))

    @cached_property
    def _in_replicates(self) -> Ranked:
        weights = self.sampling.weights(resampled=True)
        return self._own if weights is None else ranked(self._arranged, self._slots, weights)

    def _work(self, units: Ints, replicates: int) -> Work:
        sides, studentized = len(self._sides), self.sampling.studentized
        rows = self.design.rows.sizes[units].max(initial=0)
        return Work(
            self._precise,
            counts=np.empty(rows),
            scratch=np.empty((2, rows + 1)),
            influences=np.empty((sides, rows if studentized else 0)),
            tallies=np.empty((replicates, sides, 3)),
            covariances=np.empty((replicates if studentized else 0, sides, sides)),
        )

    def _of_sides(self, tallies: Floats) -> Floats:
        """Sides × resamples × terms."""
        wins, pairs, precision = (tallies[:, :, column].T for column in (WINS, PAIRS, PRECISION))
        return np.stack([self.auc(wins, pairs) if name == AUC else precision for name in self._names], axis=2)

    def _slopes(self, sides: Floats) -> Floats:
        """Of the effect in each side."""
        if len(sides) == 1:
            return np.ones_like(sides)
        if len(sides) == 2:
            return np.array(self._scale.slopes(*sides))
        return np.broadcast_to(_TWO_DIFFERENCES[:, None, None], sides.shape)

    def _finished(self, work: Work) -> Floats:
        with np.errstate(all="ignore"):
            effects = sides = self._of_sides(work.tallies)
            while len(effects) > 1:
                effects = self._scale.of(effects[::2], effects[1::2])
            columns = [effects[0]]
            if self.sampling.studentized:
                slopes = self._slopes(sides)[:, :, 0].T
                parts = slopes[:, :, None] * slopes[:, None, :] * work.covariances
                variance, size = parts.sum(axis=(1, 2)), np.abs(parts).sum(axis=(1, 2))
                columns.append(np.where(variance <= _ROUNDING * size + _LEAST_VARIANCE, 0, variance))
        if self._scale.divides:
            columns.append(sides[0])
        return np.column_stack(columns)

    def _listed(self, rows: Ranked, times: Floats, units: Ints, slots: Ints, ends: Ints) -> Work:
        work = self._work(units, len(units))
        score_replicates.of_slots(rows, self.sampling.cells, units, slots, ends, times, work)
        return work

    def evaluate(self, units: Ints, slots: Ints, ends: Ints) -> Floats:
        return self._finished(self._listed(self._in_replicates, _ONCE, units, slots, ends))

    @cached_property
    def _own_counts(self) -> Floats:
        rows = self.design.rows
        return rows.frequency.astype(float) if rows.has_frequencies else np.ones(len(self.design.labels))

    def estimate(self) -> Floats:
        listed = partial(self._listed, self._own, self._own_counts)
        return self.of_all_slots(lambda *resamples: self._finished(listed(*resamples)))

    @cached_property
    def _own_tallies(self) -> Floats:
        listed = partial(self._listed, self._own, self._own_counts)
        return self.of_all_slots(lambda *resamples: listed(*resamples).tallies)

    def own_aucs(self) -> Floats:
        """Units × sides."""
        with np.errstate(all="ignore"):
            return self._own_tallies[:, :, WINS] / self._own_tallies[:, :, PAIRS]

    def _pass_costs(self, rows: Ints) -> Floats:
        passes = len(self._sides) * (3 if self.sampling.studentized else 1)
        return passes * (NS.order_statistic_replicate + NS.order_statistic_row * rows)

    def costs(self, draws: Ints) -> Floats:
        return self._pass_costs(self.design.rows.sizes) + NS.counted_draw * draws

    def _source(self, drawn: Drawn) -> Source:
        design = self.design

        def draw(batch: Batch) -> Floats:
            work, picks = self._work(batch.units, batch.size), np.empty(PICKS, np.uint64)
            score_replicates.sampled(*drawn, batch, Counter.of(batch), picks, work)
            return self._finished(work)

        sizes, pools = sizes_of(drawn.cells.offsets), drawn.pools.of_cells
        loose_draws = drawn.cells.draws * ((sizes - pools) / drawn.pools.cell_rows.clip(1))
        counting = NS.cell_replicate + NS.binomial * pools + NS.counted_draw * loose_draws
        rows = design.by_unit(sizes) if design.slots is None else design.rows.sizes
        widths = np.full(design.count, 8 * len(self._sides))
        return Source(draw, design.by_unit(counting) + self._pass_costs(rows), widths)

    def unlisted(self) -> Source | None:
        if self.sampling.has_bootknife:  # beside a callable
            return None
        return self._source(Drawn.of_slots(self.sampling, self._in_replicates, in_blocks=False))

    def sampled(self, m: int) -> Source:
        sampling = self.sampling
        if sampling.by_rows:
            return super().sampled(m)
        if len(self._sides) > 1 or not Drawn.is_worth_pooling(self.design):
            return self._source(Drawn.of_slots(sampling, self._in_replicates, in_blocks=True))
        pool = partial(Drawn.pooled, sampling, self._sides[0], self._arranged[0], self._precise)
        return self._source(self.runner.call(pool, NS.order_row * len(self._slots)))

    def _changes(self, side: Arranged, tallies: Floats) -> Floats:
        """Slots × terms: what leaving each out does to one side, whose `tallies` has a row for each unit.

        That is exact for the AUC. For the average precision it is the infinitesimal jackknife's (Jaeckel 1972).
        """
        design, weights, counts = self.design, self.sampling.weights(resampled=False), self._own_counts
        rows = ranked([side], self._slots, weights)
        found = np.zeros((3, len(counts)))
        scratch = np.empty((SCRATCH_ROWS, design.rows.sizes.max(initial=0) + 1))
        dominance.slopes(rows, design.unit_offsets, counts, scratch, np.zeros(len(counts)), found)
        on_auc, on_precision, own_wins = found

        unit = owners(design.unit_offsets)
        class_and_slot = 2 * design.row_slots[side.rows] + owners(side.offsets) % 2
        own = np.bincount(class_and_slot, rows.weights, 2 * len(counts)).reshape(-1, 2)
        others = fold(np.add, own * counts[:, None], design.unit_offsets)[unit] - own
        wins, pairs = tallies[unit, WINS], tallies[unit, PAIRS]
        auc = (own_wins - wins / pairs * own[:, 0] * own[:, 1] - on_auc * pairs) / (
            others[:, 0] * others[:, 1]
        )
        return np.column_stack([auc if name == AUC else -on_precision for name in self._names])

    def jackknife(self) -> tuple[Floats, Ints]:
        """The sides' changes are joined, slot by slot, by the effect's slopes."""
        design, tallies = self.design, self._own_tallies

        def of_side(at: int) -> Floats:
            with np.errstate(all="ignore"):
                slopes = np.repeat(self._slopes(self._of_sides(tallies))[at], design.slot_counts, axis=0)
                return slopes * self._changes(self._arranged[at], tallies[:, at])

        sides = self.runner.run(of_side, range(len(self._sides)), NS.order_jackknife_row * len(self._slots))
        with np.errstate(all="ignore"):
            return np.sum(sides, axis=0), design.offsets

    def influences(self) -> Floats:
        return np.nan_to_num(-self.jackknife()[0], posinf=0, neginf=0)
