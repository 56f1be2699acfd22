"""Choosing the estimator of a statistic and an effect."""

from collections.abc import Callable
from functools import partial

from ..statistics.catalogue import Statistic
from ..statistics.estimator import Estimator, Sampling
from .paired import TwoEstimators, TwoSides, of_sums
from .request import Effect


def estimator_of(
    statistic: Statistic, effect: Effect, sampling: Sampling, describe: Callable[[int], str], both_arms: bool
) -> Estimator:
    """With `both_arms` in each unit, its values are the effect. Otherwise they are each unit's statistic."""
    if not both_arms:
        return statistic.estimator(sampling, describe)
    if statistic.is_of_sums:
        single = statistic.formula_for(sampling.design.rows, sampling.runner)
        return of_sums(sampling, TwoSides(single, effect.scale))
    return TwoEstimators.of_arms(sampling, partial(statistic.estimator, describe=describe), effect.scale)
