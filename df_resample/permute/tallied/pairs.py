"""Pairs. A replicate is the number of rises among the pairs that differ by each amount: a binomial."""

import math

import numpy as np

from ...core.frequencies import observations
from ...core.notes import Notes
from ...frames.rows import Rows
from ...kernels.jit import Array, Flags, Floats, Ints, Words
from ...kernels.layout import Batch, sizes_of
from ...kernels.segments import fold
from ...kernels.subsets import tallies
from ...runtime.scheduler import Runner
from ..adjust.evidence import Standard
from ..scoring.scores import Scores
from ..statistics import paired
from ..statistics.statistic import Data, Statistic
from ..statistics.sums import Scale
from ..units import Sizes
from . import runs
from .excess import Counts
from .tally import Replicates, TalliedNull, Tally, merged, with_places


class _Signs:
    """Each unit's distinct amounts, and how many pairs rose by each."""

    def __init__(self, rows: Rows, amounts: Array, rises: Flags) -> None:
        columns = {"x": amounts, "frequency": rows.frequency, "treated": np.where(rises, rows.frequency, 0)}
        found = merged(Rows(rows.offsets, columns), "x")
        self.amounts = found.x.astype(float)
        self.counts = counts = found.frequency
        self.law = Counts(found.offsets, np.array(found["treated"]), counts // 2, counts % 2 / 2, counts / 4)
        self.excess = self.law.observed_excess(self.amounts)

    def null(self, tally: Tally, noise: Ints | int, scale: Scale) -> TalliedNull:
        law, amounts = self.law, self.amounts
        widths = sizes_of(law.offsets)

        def draw(batch: Batch) -> Floats:
            rises = np.empty(widths[batch.units] @ sizes_of(batch.offsets), np.int64)
            tallies.flip(self.counts, law.offsets, tally.keys, batch, rises)
            return law.excess(amounts, rises, batch.owners)

        return TalliedNull(
            tally,
            Replicates(draw, self.excess, law.slack(amounts) + noise),
            shown=lambda values, units: (
                scale.origin[units] + scale.step[units] * (values - self.excess[units])
            ),
            standard=Standard.about(np.zeros(len(widths)), np.sqrt(law.by_unit(amounts**2 * law.variance))),
        )


class Pairs(Tally):
    @staticmethod
    def serves(name: str) -> bool:
        return name in ("sum", "mean", "wilcoxon")

    def __init__(self, rows: Rows, keys: Words) -> None:
        super().__init__(rows, keys)
        roles = [role for role in ("x", "y") if role in rows]
        self._rows = merged(with_places(rows, *roles), *(f"{role}_place" for role in roles))
        self._design = paired.pair_design(self._rows, keys)
        self._pairs = observations(rows)
        self.variates = self._rows.sizes
        self.arrangements = np.full(len(keys), -1), self._pairs.astype(float) * math.log10(2)

    def sizes(self, notes: Notes) -> Sizes:
        return Sizes(n_psamp=self._pairs, n_control=self._pairs, n_treatment=self._pairs)

    def statistic(self, name: str, runner: Runner) -> Statistic:
        scores = Data(self._design, runner).scores()
        return self._signed_ranks(scores) if name == "wilcoxon" else self._sum(scores, name == "mean")

    def _sum(self, scores: Scores, as_mean: bool) -> Statistic:
        """The sum of the differences is twice the excess of the rises."""
        differences = paired.differences_of(scores)
        signs = _Signs(self._rows, np.abs(differences), differences > 0)
        step = 2 * scores.grid.step
        total = step * signs.excess
        scale = Scale(total / self._pairs, step / self._pairs) if as_mean else Scale(total, step)
        null = signs.null(self, paired.pair_slack(self._design, scores, 2 * signs.law.terms), scale)
        return Statistic(null, total / self._pairs, signs.law.blurred(signs.amounts, scores.grid))

    def _signed_ranks(self, scores: Scores) -> Statistic:
        counts, offsets = self._rows.frequency, self._rows.offsets
        changes = paired.changes_of(self._design, scores)
        is_zero = changes.sizes == 0
        rank = runs.rank_scores(changes.sizes, counts, offsets, runs.wilcoxon, changes.slack)
        zeros = np.repeat(fold(np.add, np.where(is_zero, counts, 0), offsets), sizes_of(offsets))
        signs = _Signs(self._rows, np.where(is_zero, 0, rank - zeros), changes.rises)
        of_rises = signs.law.by_unit(signs.amounts * signs.law.observed)
        null = signs.null(self, 0, Scale(origin=of_rises, step=np.ones(len(of_rises))))
        return Statistic(null, 2 * signs.excess / self._pairs, scores.grid.blurred & ~scores.rounded)
