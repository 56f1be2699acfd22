"""Statistics of two arms, from the treated count of each distinct value.

The replicates' counts lie end to end in `treated`, and belong to `units`. Unit u owns values `offsets[u]` to
`offsets[u + 1]`. Counts are multiplied as floats, so nothing overflows.
"""

import numpy as np

from ..jit import Floats, Ints, inline, kernel


@kernel
def excesses(treated: Ints, units: Ints, offsets: Ints, scores: Floats, whole: Ints, part: Floats) -> Floats:
    """The treated sum of scores less its null mean. A value's mean count is `whole + part`.

    The mean is taken from each count, so rounding errors grow with the counts' deviations and not with the counts.
    """
    out, at = np.empty(len(units)), 0
    for r, unit in enumerate(units):
        total = 0.0
        for value in range(offsets[unit], offsets[unit + 1]):
            total += scores[value] * ((treated[at] - whole[value]) - part[value])
            at += 1
        out[r] = total
    return out


@inline
def _squared_error(n: int, mean: float, about_mean: float) -> float:
    return (about_mean if about_mean > 4e-15 * n * mean * mean else 0.0) / (n * (n - 1.0))


@kernel
def t_values(
    treated: Ints, units: Ints, offsets: Ints, scores: Floats, counts: Ints, excess: Floats
) -> Floats:
    """Welch's t, of scores that add up to 0 in each stratum. Two constant arms give 0 or an infinity."""
    out, at = np.empty(len(units)), 0
    for r, unit in enumerate(units):
        top, end = offsets[unit], offsets[unit + 1]
        n = m = 0
        for i in range(end - top):
            n += treated[at + i]
            m += counts[top + i] - treated[at + i]
        mean, other_mean, squares, other_squares = excess[r] / n, -excess[r] / m, 0.0, 0.0
        for i in range(end - top):
            squares += treated[at + i] * (scores[top + i] - mean) ** 2
            other_squares += (counts[top + i] - treated[at + i]) * (scores[top + i] - other_mean) ** 2
        error = _squared_error(n, mean, squares) + _squared_error(m, other_mean, other_squares)
        t = (mean - other_mean) / np.sqrt(error)
        out[r], at = np.nan if min(n, m) < 2 else t if excess[r] else 0.0, at + end - top
    return out


@inline
def _weighed(treated: int, count: int, weights: Floats, value: int) -> tuple[float, float]:
    """The weight of a value in control, and in treatment."""
    return (count - treated) * weights[value, 0], treated * weights[value, 1]


@inline
def _arm_weights(mine: Ints, top: int, end: int, counts: Ints, weights: Floats) -> tuple[float, float]:
    control = treatment = 0.0
    for value in range(top, end):
        of_control, of_treatment = _weighed(mine[value - top], counts[value], weights, value)
        control, treatment = control + of_control, treatment + of_treatment
    return control, treatment


@kernel
def median_differences(
    treated: Ints,
    units: Ints,
    offsets: Ints,
    x: Floats,
    order: Ints,
    counts: Ints,
    weights: Floats,
    errors: Floats,
) -> Floats:
    """Where a value ends at half of its arm's weight, within `errors`, the median lies midway to the next."""
    out, at = np.empty(len(units)), 0
    ahead, lower, upper = np.empty(2), np.empty(2), np.empty(2)
    for r, unit in enumerate(units):
        top, end, mine = offsets[unit], offsets[unit + 1], treated[at:]
        ahead[0], ahead[1] = _arm_weights(mine, top, end, counts, weights)
        lower[0] = lower[1] = upper[0] = upper[1] = np.nan
        for value in order[top:end]:  # `ahead` is the arm's weight from this value on, less that before it
            both = _weighed(mine[value - top], counts[value], weights, value)
            for arm in range(2):
                if both[arm] > 0:
                    lower[arm] = x[value] if ahead[arm] > errors[unit] else lower[arm]
                    upper[arm] = x[value] if ahead[arm] >= -errors[unit] else upper[arm]
                    ahead[arm] -= 2 * both[arm]
        out[r], at = ((lower[1] + upper[1]) - (lower[0] + upper[0])) / 2, at + end - top
    return out


@kernel
def largest_gaps(
    treated: Ints, units: Ints, offsets: Ints, x: Floats, order: Ints, counts: Ints, weights: Floats
) -> Floats:
    """The largest distance between the arms' weighted distribution functions."""
    out, at = np.empty(len(units)), 0
    for r, unit in enumerate(units):
        top, end, mine = offsets[unit], offsets[unit + 1], treated[at:]
        all_control, all_treatment = _arm_weights(mine, top, end, counts, weights)
        control = treatment = largest = 0.0
        for place in range(top, end - 1):
            value = order[place]
            of_control, of_treatment = _weighed(mine[value - top], counts[value], weights, value)
            control, treatment = control + of_control, treatment + of_treatment
            if x[value] != x[order[place + 1]]:
                largest = max(largest, abs(treatment * all_control - control * all_treatment))
        out[r], at = largest / (all_treatment * all_control), at + end - top
    return out
