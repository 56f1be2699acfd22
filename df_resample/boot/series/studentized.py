"""The studentized block bootstrap of a function of sums (Götze and Künsch 1996).

A replicate's blocks are independent, so its variance comes from their sums. The sample's own variance must
count the dependence across the ends of blocks too, so it comes from a flat-top window.
"""

import numpy as np

from ...kernels.draws import series_blocks
from ...kernels.draws.series_blocks import Blocks, Linearized
from ...kernels.jit import Floats, Ints
from ...kernels.layout import Batch
from ...runtime.costs import NS
from ...runtime.pieces import Source
from ..statistics.block_sums import BlockSums
from ..statistics.estimator import Estimator
from ..statistics.sums import SumsEstimator
from .lengths import Influences


def long_run_variances(influences: Influences, blocks: Blocks) -> Floats:
    """Units × terms. A flat top is twice one triangle less another of half its width (Politis and Romano 1995).

    That can be negative, so the wider triangle is its floor.
    """
    halves = (blocks.spans + 1) // 2
    wide = influences.variances(np.where(blocks.lengths > 1, 2 * halves, 1))
    with np.errstate(over="ignore", invalid="ignore"):
        return (np.maximum(2 * wide - influences.variances(halves), wide) * influences.scales**2).T


class BlockStudentized(Estimator):
    """Gives each term of an estimator that is not studentized its variance under dependence."""

    def __init__(self, plain: SumsEstimator, own_variances: Floats) -> None:
        super().__init__(plain.sampling, plain.terms)
        self.width = plain.width + plain.terms
        self._plain = plain
        self._own_variances = own_variances

    def _with(self, values: Floats, variances: Floats) -> Floats:
        return np.hstack([values[:, : self.terms], variances, values[:, self.terms :]])

    def estimate(self) -> Floats:
        return self._with(self._plain.estimate(), self._own_variances)

    def in_blocks(self, blocks: Blocks) -> Source:
        plain, cells = self._plain, self.sampling.cells
        sums_of = BlockSums(plain.table, cells, blocks)
        features = plain.finish.width
        sums_of.require_room(features)

        def draw(batch: Batch) -> Floats:
            sums, units, draws = sums_of(batch), batch.owners, batch.spread(cells.draws)
            with np.errstate(all="ignore"):
                near = Linearized(sums / draws[:, None], plain.formula.slopes(sums, units))
            scratch = sums_of.scratch(batch, features)
            variances = series_blocks.variances(*plain.table, blocks, cells, batch, scratch, near)
            return self._with(plain.finish(sums, units, draws), variances)

        costs = (1 + self.terms) * sums_of.costs + NS.studentized_finish * features**2
        return Source(draw, costs, np.full(len(costs), features * (self.terms + 2)))

    def evaluate(self, units: Ints, slots: Ints, ends: Ints) -> Floats:
        raise NotImplementedError("A list of rows does not show where its blocks end.")

    def costs(self, draws: Ints) -> Floats:
        return self._plain.costs(draws)

    def jackknife(self) -> tuple[Floats, Ints]:
        return self._plain.jackknife()
