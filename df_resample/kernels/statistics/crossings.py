"""The shift at which each arrangement's sum meets the observed one (Gabriel and Hall 1983).

Right: a shift s takes s times the arrangement's slope from its sum, so it enters the right tail and leaves
the left one at (observed sum - its sum) / (observed slope - its slope). Fast: one pass without a branch.
"""

import numpy as np

from ..jit import Array, Floats, Ints, loop


@loop
def crossings(
    sums: Array, slopes: Array, observed: Array, slack: Array, lows: Floats, highs: Floats, backward: Ints
) -> None:
    """Row u holds one unit's arrangements; `observed[u]` and `slack[u]` have its sum's and its slope's.

    An arrangement is in the right tail from its entry in `lows` on, and in the left tail up to that in
    `highs`. Those that are steeper than the observed one go the other way; `backward` counts them.
    """
    for u in range(len(sums)):
        total, slope, total_slack, slope_slack = observed[u, 0], observed[u, 1], slack[u, 0], slack[u, 1]
        own_sums, own_slopes, low, high, steeper = sums[u], slopes[u], lows[u], highs[u], 0
        for r in range(len(own_sums)):
            gap, rate = total - own_sums[r], slope - own_slopes[r]
            distance = 0.0 if abs(gap) <= total_slack else np.float64(gap)
            meeting, parallel = distance / np.float64(rate), abs(rate) <= slope_slack
            low[r] = (-np.inf if distance <= 0 else np.inf) if parallel else meeting
            high[r] = (np.inf if distance >= 0 else -np.inf) if parallel else meeting
            steeper += rate < -slope_slack
        backward[u] = steeper
