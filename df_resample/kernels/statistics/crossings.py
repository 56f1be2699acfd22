"""The shift at which each arrangement's sum meets the observed one (Gabriel and Hall 1983).

Right: a shift s takes s times the arrangement's slope from its sum, so it enters the right tail and leaves
the left one at (observed sum - its sum) / (observed slope - its slope). Fast: one pass without a branch.
"""

import numpy as np

from ..jit import Array, Floats, Ints, Word, inline, loop
from ..random.generator import ONE, below

_SPARE = 3  # a pivot is meant to leave so many values for each one that is needed


@loop
def crossings(
    sums: Array, slopes: Array, observed: Array, slack: Array, lows: Floats, highs: Floats, backward: Ints
) -> None:
    """Row u holds one unit's arrangements; `observed[u]` and `slack[u]` have its sum's and its slope's.

    An arrangement is in the right tail from its entry in `lows` on, and in the left tail up to the
    negative of that in `highs`. Those steeper than the observed one go the other way; `backward` counts them.
    """
    for u in range(len(sums)):
        total, slope, total_slack, slope_slack = observed[u, 0], observed[u, 1], slack[u, 0], slack[u, 1]
        own_sums, own_slopes, low, high, steeper = sums[u], slopes[u], lows[u], highs[u], 0
        for r in range(len(own_sums)):
            gap, rate = total - own_sums[r], slope - own_slopes[r]
            distance = 0.0 if abs(gap) <= total_slack else np.float64(gap)
            meeting, parallel = distance / np.float64(rate), abs(rate) <= slope_slack
            low[r] = (-np.inf if distance <= 0 else np.inf) if parallel else meeting
            high[r] = (-np.inf if distance >= 0 else np.inf) if parallel else -meeting
            steeper += rate < -slope_slack
        backward[u] = steeper


@inline
def _keep_under(values: Floats, size: int, sign: float, pivot: float) -> Word:
    """Move to the front those that are under the pivot; or over it, with a sign of -1. Returns how many."""
    kept = np.uint64(0)
    for i in range(size):
        value = values[i]
        values[kept] = value
        kept += np.uint64(sign * value < sign * pivot)
    return np.int64(kept)


@loop
def select(rows: Floats, rank: int, out: Floats) -> None:
    """Each row's value of this rank, from 0, by Hoare's (1961) selection. The rows are overwritten.

    Fast for a low rank: the pivot is the least of a few random values, so one pass drops most of the row.
    A pivot that turns out too low costs only a count, which vectorises.
    """
    for u in range(len(rows)):
        values, state = rows[u], ONE
        size: Word = np.int64(len(values))
        wanted: Word = np.int64(rank)
        tries, out[u] = size // (_SPARE * (wanted + 1)), np.nan
        while wanted < size:
            pivot = np.inf
            for _ in range(max(tries, 1)):
                at, state = below(state, size)
                pivot = min(pivot, values[at])
            under = upto = 0
            for i in range(size):
                under += values[i] < pivot
                upto += values[i] <= pivot
            if wanted < under:
                size = _keep_under(values, size, 1.0, pivot)
                tries = size // (_SPARE * (wanted + 1))
            elif wanted < upto:
                out[u] = pivot
                break
            elif tries > 1:
                tries //= 2
            else:
                size = _keep_under(values, size, -1.0, pivot)
                wanted -= upto
