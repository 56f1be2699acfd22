"""Cliff's (1993) delta, which is the AUC of the value as a score for the arm, on a scale from -1 to 1."""

from ...frames.arms import TREATMENT
from ...kernels.jit import Floats
from ..scores.estimator import AUC, Scores
from ..scores.ranking import Ranking
from ..statistics.estimator import Sampling


class CliffsDelta(Scores):
    """The share of the pairs in which treatment is the larger, less that in which control is."""

    def __init__(self, sampling: Sampling) -> None:
        rows = sampling.design.rows
        super().__init__(
            sampling, [AUC], [Ranking.of(rows.x, rows.arm == TREATMENT, rows.offsets, sampling.runner)]
        )

    def auc(self, wins: Floats, pairs: Floats) -> Floats:
        return (2 * wins - pairs) / pairs
