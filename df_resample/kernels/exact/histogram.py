"""Weighted values in bins that remember their extremes, so that a later pass can look inside one."""

import numpy as np

from ..jit import Floats, kernel

WEIGHT, COUNT, LEAST, MOST, MEAN, SQUARES = range(6)


@kernel
def fill(
    values: Floats, weights: Floats, window: tuple[float, float], span: tuple[float, float], bins: int
) -> Floats:
    """Bin the values within `window` evenly over `span`; the two end bins take what lies beyond it.

    Each bin keeps its own mean and its sum of squares about it (West 1979), so nothing cancels.
    """
    out, per_unit = np.zeros((bins, 6)), (bins - 3) / max(span[1] - span[0], 1e-300)
    out[:, LEAST], out[:, MOST] = np.inf, -np.inf
    for i in range(len(values)):
        value, weight = values[i], weights[i]
        if window[0] <= value <= window[1]:
            at = np.uint64(min(max((value - span[0]) * per_unit + 1, 0), bins - 1))
            out[at, WEIGHT] += weight
            out[at, COUNT] += 1
            out[at, LEAST], out[at, MOST] = min(out[at, LEAST], value), max(out[at, MOST], value)
            if weight > 0:
                distance = value - out[at, MEAN]
                out[at, MEAN] += distance * (weight / out[at, WEIGHT])
                out[at, SQUARES] += weight * distance * (value - out[at, MEAN])
    return out


@kernel
def merge(total: Floats, part: Floats) -> Floats:
    for at in range(len(total)):
        mine, more = total[at], part[at]
        if more[WEIGHT] > 0:
            share, distance = more[WEIGHT] / (mine[WEIGHT] + more[WEIGHT]), more[MEAN] - mine[MEAN]
            mine[MEAN] += distance * share
            mine[SQUARES] += more[SQUARES] + mine[WEIGHT] * share * distance * distance
        mine[WEIGHT], mine[COUNT] = mine[WEIGHT] + more[WEIGHT], mine[COUNT] + more[COUNT]
        mine[LEAST], mine[MOST] = min(mine[LEAST], more[LEAST]), max(mine[MOST], more[MOST])
    return total
