"""Quantiles and trimmed means of resamples of sorted values.

Both are the mean of the order statistics from one rank to another. A `Rule` says which, for any size.
With weights, each value fills a stretch of the ranks as long as its weight.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Array, Floats, Ints, inline, kernel

_FUZZ = 1e-12  # of the total weight: a rank this near to the end of a value's stretch lies on it


class Rule(NamedTuple):
    numerator: int
    denominator: int
    trims: bool  # that fraction off each end; else it is the quantile's level


@inline
def ranks(rule: Rule, n: int) -> tuple[int, int]:
    """The first and last rank, from 0. Quantiles follow SAS definition 5."""
    below = n * rule.numerator // rule.denominator
    if rule.trims:
        return below, n - 1 - below
    return max((n * rule.numerator - 1) // rule.denominator, 0), min(below, n - 1)


@inline
def midway(low: float, high: float) -> float:
    return low if low == high else low / 2 + high / 2


@inline
def trimmed_variance(excess: float, squares: float, highest: float, cut: float, total: float) -> float:
    """From the winsorised values (Tukey and McLaughlin 1963). The kept ones are measured from their lowest."""
    kept = total - 2 * cut
    spread = squares + cut * highest**2 - (excess + cut * highest) ** 2 / total
    return max(spread, 0.0) / (kept * max(kept - 1, 0.0))


class Sorted(NamedTuple):
    """The values of all units, sorted within each."""

    x: Floats
    weights: Floats
    slots: Ints  # whose each value is
    offsets: Ints  # of the units


@inline
def probes(rule: Rule, total: float) -> tuple[float, float, float]:
    """The weight below the statistic's values, and points just inside the first and the last of them."""
    cut, fuzz = total * rule.numerator / rule.denominator, _FUZZ * total
    if rule.trims:
        cut = np.floor(cut + fuzz)
        return cut, cut + fuzz, total - cut - fuzz
    return cut, max(cut - fuzz, fuzz), min(cut + fuzz, total - fuzz)


@inline
def of_counts(
    values: Sorted, top: int, stop: int, passed: float, counts: Array, rule: Rule, total: float
) -> tuple[float, float]:
    """The statistic and its variance, which rest on rows `top` to `stop`. The weight `passed` lies below."""
    x, (cut, first, last) = values.x, probes(rule, total)
    i, end = top - 1, stop - 1
    while passed <= first and i < end:
        i += 1
        passed += counts[values.slots[i]] * values.weights[i]
    low, kept, excess, squares = x[i], total - 2 * cut, 0.0, 0.0
    while passed <= last and i < end:
        i += 1
        weight = counts[values.slots[i]] * values.weights[i]
        taken = min(weight, total - cut - passed)
        passed += weight
        excess += taken * (x[i] - low)
        squares += taken * (x[i] - low) ** 2
    if not rule.trims:
        return midway(low, x[i]), 0.0
    return low + excess / kept, trimmed_variance(excess, squares, x[i] - low, cut, total)


@kernel
def of_slots(
    values: Sorted, slot_weights: Floats, rule: Rule, units: Ints, drawn: Ints, ends: Ints
) -> Floats:
    """The statistic and its variance for each list `drawn[ends[r] : ends[r + 1]]` of a unit's slots."""
    out, counts = np.full((len(units), 2), np.nan), np.zeros(len(slot_weights), np.int32)
    for r, unit in enumerate(units):
        total = 0.0
        for at in range(ends[r], ends[r + 1]):
            counts[drawn[at]] += 1
            total += slot_weights[drawn[at]]
        if total > 0:
            top, stop = values.offsets[unit], values.offsets[unit + 1]
            out[r, 0], out[r, 1] = of_counts(values, top, stop, 0.0, counts, rule, total)
        for at in range(ends[r], ends[r + 1]):
            counts[drawn[at]] = 0
    return out


@inline
def _survivor(
    point: float, gone: Ints, below: Floats, weights: Floats, near: int, end: int
) -> tuple[int, float]:
    """The value at this point of the weight that is left without the ascending places `gone`, and the
    weight that is gone below it. The search starts at `near`."""
    skipped = 0.0
    for place in gone:
        skipped += weights[place] if below[place] <= point + skipped else 0.0
    while below[near] > point + skipped:
        near -= 1
    while near + 1 < end and below[near + 1] <= point + skipped:
        near += 1
    return near, skipped


@kernel
def jackknife(values: Sorted, unit_slots: Ints, places: Ints, slot_rows: Ints, rule: Rule) -> Floats:
    """The statistic without each slot, less the unit's middle value, in time linear in the rows.

    `places[slot_rows[s] : slot_rows[s + 1]]` are the ascending places of slot s among the sorted values.
    """
    x, weights = values.x, values.weights
    out, sums, below = np.full(len(slot_rows) - 1, np.nan), np.empty(len(x) + 1), np.empty(len(x) + 1)
    for unit in range(len(values.offsets) - 1):
        top, end = values.offsets[unit], values.offsets[unit + 1]
        middle = low = high = (top + end) // 2
        below[top] = 0.0
        for i in range(top, end):
            below[i + 1] = below[i] + weights[i]
        sums[middle] = 0.0  # running sums outward from the middle, which the far tails cannot spoil
        for i in range(middle, end):
            sums[i + 1] = sums[i] + weights[i] * (x[i] - x[middle])
        for i in range(middle - 1, top - 1, -1):
            sums[i] = sums[i + 1] - weights[i] * (x[i] - x[middle])
        for slot in range(unit_slots[unit], unit_slots[unit + 1]):
            gone, left = places[slot_rows[slot] : slot_rows[slot + 1]], below[end]
            if len(gone) == end - top:
                continue
            for place in gone:
                left -= weights[place]
            cut, first, last = probes(rule, left)
            low, under_low = _survivor(first, gone, below, weights, low, end)
            high, under_high = _survivor(last, gone, below, weights, high, end)
            if x[low] == x[high] or not rule.trims:
                out[slot] = (x[low] - x[middle]) / 2 + (x[high] - x[middle]) / 2
                continue
            total = sums[high] + (left - cut + under_high - below[high]) * (x[high] - x[middle])
            total -= sums[low] + (cut + under_low - below[low]) * (x[low] - x[middle])
            for place in gone:
                total -= weights[place] * (x[place] - x[middle]) if low < place < high else 0.0
            out[slot] = total / (left - 2 * cut)
    return out
