"""Exact bootstrap distributions, in the form that the intervals read."""

from fractions import Fraction

import numpy as np

from ...core.exhaustive import Exhaustive, Tour
from ...kernels.jit import Floats
from ...runtime.scheduler import Runner
from ..intervals import Distributions

_SHARE_DECIMALS = 12  # later ones are the weights' rounding, which must not hide a share of 0, 1/2 or 1


class Exact(Distributions):
    """The distributions of a tour. The deviation is the distribution's own."""

    def __init__(self, tour: Tour, runner: Runner) -> None:
        self.all = Exhaustive(tour, runner)
        self.mean = self.all.mean
        self.deviation = self.all.deviation
        self.undefined = self.all.undefined

    def percentiles(self, levels: tuple[Fraction, Fraction] | Floats) -> Floats:
        return self.all.quantiles(np.broadcast_to(np.array(levels, float), (len(self.mean), 2)))

    def share_below(self, points: Floats, slack: Floats) -> Floats:
        before_ties = np.nextafter(points - slack, -np.inf)
        after_ties = points + slack
        edges = np.nan_to_num(np.column_stack([before_ties, after_ties]))
        return self.all.chances_up_to(edges).mean(axis=1).round(_SHARE_DECIMALS)
