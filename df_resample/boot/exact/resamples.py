"""The exhaustive bootstrap of a group: all the resamples of its rows, or of its two arms."""

import math
from collections.abc import Callable
from itertools import pairwise, product

import numpy as np

from ...core.bins import Weighted
from ...core.exhaustive import Tour, spread_ranks
from ...errors import ResampleValueError
from ...kernels.jit import Floats, Ints
from ...runtime.costs import NS
from ...runtime.limits import require_reach
from ...runtime.scheduler import BUFFER, Runner
from ..contrast import Contrast
from .compositions import Compositions
from .distributions import Exact as Exact

_MOST_IN_AN_ARM = 1 << 23  # compositions; those of each of two arms are held in memory
_MOST_DRAWS = 10**7
_PASSES = 2  # over a tour, to find its percentiles
_PROBED_IN_AN_ARM = 64
_INSTEAD = 'Use method="monte_carlo".'

Split = Callable[[Floats, Floats], list[Weighted]]  # makes distributions from values and their weights
_Block = tuple[slice | Ints, slice | Ints]  # some of control's compositions, and some of treatment's


def _slices(size: int, step: int) -> list[slice]:
    return [slice(a, b) for a, b in pairwise([*range(0, size, step), size])]


class Resamples:
    """All the resamples of one group: of its rows, or every pair of its two arms' resamples."""

    def __init__(self, contrast: Contrast, row: int, where: Callable[[], str]) -> None:
        self.contrast = contrast
        self.arms = [Compositions(contrast.estimator, unit) for unit in contrast.units[row].tolist()]
        self._two_arms = contrast.arms is not None
        each = _PASSES * (NS.composition_pair_value * contrast.width if self._two_arms else self.arms[0].cost)
        self._require_reach(each, where)
        self.size = math.prod(arm.size for arm in self.arms)
        self.cost = self.size * each

    def _require_reach(self, each: float, where: Callable[[], str]) -> None:
        """`each` is the cost of one resample."""
        draws = sum(int(arm.draws.sum()) for arm in self.arms)
        if draws > _MOST_DRAWS:
            raise ResampleValueError(
                f"An exact bootstrap takes at most {_MOST_DRAWS:,} draws, not {draws:,}. {_INSTEAD}"
            )
        log_sizes = [arm.log_size for arm in self.arms]
        if self._two_arms and max(log_sizes) > math.log10(_MOST_IN_AN_ARM):
            each = math.inf
        require_reach(sum(log_sizes), each, "compositions", where, _INSTEAD)

    def tour(self, split: Split, runner: Runner) -> Tour:
        if self._two_arms:
            return self._tour_of_pairs(split, runner)
        return self.arms[0].tour(lambda values, weights, _: split(values, weights), runner)

    def _tour_of_pairs(self, split: Split, runner: Runner) -> Tour:
        """The arms are independent, so a pair's weight is the product of theirs."""
        control, treatment = (arm.gathered(arm.pieces(), runner) for arm in self.arms)
        controls = len(control.weights)
        treatments = len(treatment.weights)

        def produce(block: _Block) -> list[Weighted]:
            across, down = block
            values = self.contrast.combine(control.values[None, across], treatment.values[down, None])
            weights = np.outer(treatment.weights[down], control.weights[across])
            return split(values.reshape(-1, values.shape[-1]), weights.ravel())

        def probe() -> list[Weighted]:
            across = spread_ranks(controls)[:_PROBED_IN_AN_ARM]
            down = spread_ranks(treatments)[-_PROBED_IN_AN_ARM:]
            return produce((across, down))

        blocks = list(product(_slices(controls, BUFFER), _slices(treatments, max(BUFFER // controls, 1))))
        cost = NS.composition_pair_value * self.size / len(blocks)
        return Tour(blocks, cost, produce, self.size, probe)
