"""The three p-values of a sum of scores, from as few tilted tails as they need."""

import numpy as np

from ...errors import ResampleValueError
from ...kernels.jit import Ints
from ...kernels.layout import sizes_of
from ...kernels.statistics.families import BOTH, LEFT, RIGHT
from ...runtime.scheduler import Runner
from ..null import Null
from ..statistics.sums import SumNull
from ..tails import SMALLEST_P, Tails
from .tail import TailSampler

_NEAR, _FAR, _MIRRORED = range(3)  # the salts of the tails
_LEAST_COMPLEMENT = 0.25  # below it, 1 less the other tail would have a large relative error
_OUTER_LEFT, _OUTER_RIGHT = 2, 3  # columns of `Null.cuts`


def estimate_tails(
    null: Null, units: Ints, resamples: int, reflected: bool, tails: Tails, runner: Runner
) -> None:
    """The near tail lies on the observed side of the null mean, and the far one is mostly its complement.

    The mirrored tail starts as far from the mean on the other side.
    """
    if not isinstance(null, SumNull):
        raise ResampleValueError(
            'method="importance" needs a sum of fixed scores, which this test is not. Use method="auto".'
        )
    sampler = TailSampler(null, units, resamples, runner)
    design, cuts, every = null.design, null.cuts, np.arange(null.count)
    is_high = null.mean.excess(null.observed, every) >= 0
    signs = np.where(is_high, 1, -1)
    near_side, far_side = np.where(is_high, RIGHT, LEFT), np.where(is_high, LEFT, RIGHT)
    p, errors = np.ones((null.count, 3)), np.zeros((null.count, 3))

    near = sampler.tail(units, signs, cuts[every, near_side], _NEAR, with_inner=True)
    p[every, near_side], errors[every, near_side] = near.p, near.error

    complement = 1 - near.inner
    is_small = complement < _LEAST_COMPLEMENT
    far = sampler.tail(units[is_small[units]], -signs, cuts[every, far_side], _FAR)
    of_complement = near.error * near.inner / complement.clip(_LEAST_COMPLEMENT)
    p[every, far_side] = np.where(is_small, far.p, complement)
    errors[every, far_side] = np.where(is_small, far.error, of_complement)

    if reflected:
        apart = cuts[:, _OUTER_LEFT] + 1 < cuts[:, _OUTER_RIGHT]  # or else every sum is in one tail
        symmetric = design.by_unit(np.abs(2 * design.cells.draws - sizes_of(design.offsets))) == 0
        mirror_cuts = np.where(is_high, cuts[:, _OUTER_LEFT], cuts[:, _OUTER_RIGHT])
        mirrored = sampler.tail(units[(apart & ~symmetric)[units]], -signs, mirror_cuts, _MIRRORED)
        both = near.p + np.where(symmetric, near.p, mirrored.p)
        near_share = near.p / both.clip(SMALLEST_P)
        of_sum = np.hypot(near_share * near.error, (1 - near_share) * mirrored.error)
        p[:, BOTH] = np.where(apart, both, 1)
        errors[:, BOTH] = np.where(apart, np.where(symmetric, near.error, of_sum), 0)

    tails.record_estimates(units, p[units].clip(SMALLEST_P, 1), errors[units], resamples)
