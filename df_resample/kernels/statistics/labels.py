"""Arrangements as labels, one per slot, and the statistics that need to see them all.

A batch's arrangements lie end to end in one array. `slots[u]` is where unit u's slots begin.
"""

import numpy as np

from ..jit import Array, Floats, Ints, Words, inline, kernel
from ..random.generator import ONE, ZERO, word_at


@kernel
def fingerprints(arranged: Array, slots: Ints, units: Ints, out: Words) -> None:
    """A word for each arrangement: the sum of a random word for each slot, times its label."""
    at, tags = 0, np.empty(0, np.uint64)
    for r, unit in enumerate(units):
        mine = arranged[at : at + slots[unit + 1] - slots[unit]]
        if len(tags) < len(mine):
            tags = np.empty(len(mine), np.uint64)
            for i in range(len(tags)):
                tags[i] = word_at(ONE, i)
        total = ZERO
        for i in range(len(mine)):
            total += tags[i] * np.uint64(mine[i])
        out[r], at = total, at + len(mine)


@inline
def spread_of_arms(sums: Ints, sizes: Ints, arms: int, mean: float) -> float:
    """The root of the sum of squares between arms."""
    squares = 0.0
    for arm in range(arms):
        squares += (sums[arm] - sizes[arm] * mean) ** 2 / max(sizes[arm], 1)
    return np.sqrt(squares)


@kernel
def between_arms(
    arranged: Array, slots: Ints, units: Ints, scores: Ints, rows: Ints, arms: Ints, means: Floats
) -> Floats:
    out, at = np.empty(len(units)), 0
    sums, sizes = np.empty(arms.max(), np.int64), np.empty(arms.max(), np.int64)
    for r, unit in enumerate(units):
        sums[: arms[unit]], sizes[: arms[unit]] = 0, 0
        for slot in range(slots[unit], slots[unit + 1]):
            sums[np.uint64(arranged[at])] += scores[slot]
            sizes[np.uint64(arranged[at])] += rows[slot]
            at += 1
        out[r] = spread_of_arms(sums, sizes, arms[unit], means[unit])
    return out


@kernel
def between_sums(sums: Ints, sizes: Ints, units: Ints, arms: Ints, means: Floats) -> Floats:
    """The same from a row of the arms' sums, and one of their sizes, for each arrangement."""
    out = np.empty(len(units))
    for r, unit in enumerate(units):
        out[r] = spread_of_arms(sums[r], sizes[r], arms[unit], means[unit])
    return out


@inline
def product(x: int, y: int, scale: float) -> int:
    """A term as an integer, so that its sums do not depend on their order. It is exact if the scale is 1.

    The caller's scale keeps every sum of terms within 2**60.
    """
    return x * y if scale == 1 else int(np.rint(x * scale * y))


@kernel
def cross_products(arranged: Array, slots: Ints, units: Ints, x: Ints, y: Ints, scales: Floats) -> Ints:
    """The sum of x[i] y[label of i]."""
    out, at = np.empty(len(units), np.int64), 0
    for r, unit in enumerate(units):
        top, total = slots[unit], 0
        for i in range(slots[unit + 1] - top):
            total += product(
                x[np.uint64(top + i)], y[np.uint64(top + arranged[np.uint64(at + i)])], scales[unit]
            )
        out[r], at = total, at + slots[unit + 1] - top
    return out


@inline
def _twice_median(kept: Floats, size: int) -> float:
    return kept[(size - 1) // 2] + kept[size // 2]


@kernel
def median_differences(
    arranged: Array, slots: Ints, units: Ints, x: Floats, whose: Ints, offsets: Ints
) -> Floats:
    """Treatment's median less control's. x is sorted within units, and `whose` gives each row's slot."""
    out, at, kept = np.full(len(units), np.nan), 0, np.empty((2, 0), x.dtype)
    for r, unit in enumerate(units):
        size, treated = offsets[unit + 1] - offsets[unit], 0
        if kept.shape[1] < size:
            kept = np.empty((2, size), x.dtype)
        for i in range(size):
            row = offsets[unit] + i
            kept[1, np.uint64(treated)] = kept[0, np.uint64(i - treated)] = x[row]
            treated += arranged[np.uint64(at + whose[row] - slots[unit])]
        if 0 < treated < size:
            out[r] = (_twice_median(kept[1], treated) - _twice_median(kept[0], size - treated)) / 2
        at += slots[unit + 1] - slots[unit]
    return out


@kernel
def largest_gaps(arranged: Array, slots: Ints, units: Ints, x: Floats, whose: Ints, offsets: Ints) -> Floats:
    """The Kolmogorov-Smirnov distance. It is one division of integers, so equal distances tie.

    None of them passes the square of the unit's rows.
    """
    out, at = np.empty(len(units)), 0
    for r, unit in enumerate(units):
        top, end, base = offsets[unit], offsets[unit + 1], at - slots[unit]
        treated = lead = largest = 0
        for row in range(top, end):
            treated += arranged[np.uint64(base + whose[row])]
        for row in range(top, end - 1):
            lead += arranged[np.uint64(base + whose[row])] * (end - top) - treated
            largest = max(largest, abs(lead) if x[row] != x[row + 1] else 0)
        out[r], at = largest / (treated * (end - top - treated)), at + slots[unit + 1] - slots[unit]
    return out


@inline
def _arm_weights(mine: Array, whose: Ints, first: int, weights: Ints) -> tuple[int, int]:
    """The weight of control, and of treatment. A row has one for either arm; a unit's add up to at most 2**60."""
    control = treated = 0
    for i in range(len(whose)):
        arm = mine[np.uint64(whose[i] - first)]
        control += (1 - arm) * weights[i, 0]
        treated += arm * weights[i, 1]
    return control, treated


@kernel
def weighted_median_differences(
    arranged: Array, slots: Ints, units: Ints, x: Floats, whose: Ints, offsets: Ints, weights: Ints
) -> Floats:
    """Where a row ends at half of its arm's weight, the median lies midway to the next.

    Each weight was rounded down, so a half is met to within the number of rows.
    """
    out, at = np.full(len(units), np.nan), 0
    ahead, lower, upper = np.empty(2, np.int64), np.empty(2), np.empty(2)
    for r, unit in enumerate(units):
        top, end, mine = offsets[unit], offsets[unit + 1], arranged[at:]
        ahead[0], ahead[1] = _arm_weights(mine, whose[top:end], slots[unit], weights[top:end])
        at += slots[unit + 1] - slots[unit]
        if min(ahead[0], ahead[1]) == 0:
            continue
        for row in range(top, end):  # `ahead` is the arm's weight from this row on, less that before it
            arm = np.uint64(mine[np.uint64(whose[row] - slots[unit])])
            lower[arm] = x[row] if ahead[arm] > end - top else lower[arm]
            upper[arm] = x[row] if ahead[arm] >= top - end else upper[arm]
            ahead[arm] -= 2 * weights[row, arm]
        out[r] = ((lower[1] + upper[1]) - (lower[0] + upper[0])) / 2
    return out


@kernel
def weighted_largest_gaps(
    arranged: Array, slots: Ints, units: Ints, x: Floats, whose: Ints, offsets: Ints, weights: Ints
) -> Floats:
    """The largest distance between the arms' weighted distribution functions."""
    out, at = np.empty(len(units)), 0
    for r, unit in enumerate(units):
        top, end, mine = offsets[unit], offsets[unit + 1], arranged[at:]
        all_control, all_treated = _arm_weights(mine, whose[top:end], slots[unit], weights[top:end])
        control, treated, largest = 0, 0, 0.0
        for row in range(top, end - 1):
            arm = mine[np.uint64(whose[row] - slots[unit])]
            control += (1 - arm) * weights[row, 0]
            treated += arm * weights[row, 1]
            lead = float(treated) * all_control - float(control) * all_treated
            largest = max(largest, abs(lead) if x[row] != x[row + 1] else 0.0)
        out[r], at = largest / (float(all_treated) * all_control), at + slots[unit + 1] - slots[unit]
    return out


@kernel
def split_by_arm(arranged: Array, x: Floats, whose: Ints, arms: int) -> tuple[Floats, Ints]:
    """For each row of `arranged`: x sorted by arm, and where in the flat result each arm starts and ends."""
    out, edges = np.empty(len(arranged) * len(x)), np.zeros((len(arranged), arms + 2), np.int64)
    for r in range(len(arranged)):
        for i in range(len(x)):
            edges[r, arranged[r, whose[i]] + 2] += 1
        edges[r, 0] = edges[r, 1] = r * len(x)
        for arm in range(arms):
            edges[r, arm + 2] += edges[r, arm + 1]
        for i in range(len(x)):
            out[edges[r, arranged[r, whose[i]] + 1]] = x[i]
            edges[r, arranged[r, whose[i]] + 1] += 1
    return out, edges[:, :-1]
