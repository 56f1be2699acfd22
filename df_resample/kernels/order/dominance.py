"""How well values rank one class above another: the pairs won, where a tie counts half (Mann and Whitney 1947),
and the average precision.

The rows are sorted once. A resample only changes how often each is there, so it needs its counts and one pass
without a branch: a running total of the negatives, in which each positive looks up what lies above it.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Array, Flags, Floats, Ints, inline, loop

WINS, PAIRS, PRECISION = range(3)  # the columns of a tally
NEGATIVE, POSITIVE = range(2)
SCRATCH_ROWS = 4


class Ranked(NamedTuple):
    """Rankings, each of one unit's rows: its negatives from the highest value down, then its positives."""

    offsets: Ints  # class c of ranking k is part 2k + c
    slots: Array  # of each row, counted from its unit's first
    weights: Floats
    above: Array  # the rows of the other class with a higher value
    through: Array  # with a value at least as high
    own_through: Array  # the same of its own class


@loop
def arrange(is_positive: Flags, starts_tie: Flags, offsets: Ints, places: Ints, ranks: Array) -> None:
    """For rows sorted by falling value: each one's place in `Ranked`, and at that place its last three fields."""
    for k in range(len(offsets) // 2):
        top, middle, stop = offsets[2 * k], offsets[2 * k + 1], offsets[2 * k + 2]
        negatives = positives = 0
        while top < stop:
            end, tied_positives = top + 1, 1 if is_positive[top] else 0
            while end < stop and not starts_tie[end]:
                end, tied_positives = end + 1, tied_positives + is_positive[end]
            negatives_through, positives_through = (
                negatives + end - top - tied_positives,
                positives + tied_positives,
            )
            next_negative, next_positive = offsets[2 * k] + negatives, middle + positives
            for i in range(top, end):
                own = is_positive[i]
                at = places[i] = next_positive if own else next_negative
                ranks[0, at] = negatives if own else positives
                ranks[1, at] = negatives_through if own else positives_through
                ranks[2, at] = positives_through if own else negatives_through
                next_positive, next_negative = next_positive + own, next_negative + (not own)
            top, negatives, positives = end, negatives_through, positives_through


@inline
def _part(rows: Ranked, k: int, of_class: int) -> range:
    return range(np.uint64(rows.offsets[2 * k + of_class]), np.uint64(rows.offsets[2 * k + of_class + 1]))


@inline
def tally(rows: Ranked, k: int, counts: Floats, precise: bool, scratch: Floats) -> tuple[float, float, float]:
    """The weight of the pairs that positives win, that of all pairs and, if `precise`, the average precision.

    It leaves the running totals of each class in that class's row of `scratch`.
    """
    one = np.uint64(1)
    negatives = positives = twice_wins = precisions = scratch[NEGATIVE, 0] = scratch[POSITIVE, 0] = 0.0
    at = one
    for i in _part(rows, k, NEGATIVE):
        negatives += counts[rows.slots[i]] * rows.weights[i]
        scratch[NEGATIVE, at] = negatives
        at += one
    at = one
    for i in _part(rows, k, POSITIVE):
        weight = counts[rows.slots[i]] * rows.weights[i]
        above = scratch[NEGATIVE, rows.above[i]] + scratch[NEGATIVE, rows.through[i]]
        twice_wins += weight * (2 * negatives - above)
        positives += weight
        scratch[POSITIVE, at] = positives
        at += one
    if precise:
        for i in _part(rows, k, POSITIVE):
            hits = scratch[POSITIVE, rows.own_through[i]]
            flagged = hits + scratch[NEGATIVE, rows.through[i]]
            precisions += counts[rows.slots[i]] * rows.weights[i] * (hits / max(flagged, 1e-300))
    pairs = negatives * positives
    return min(0.5 * twice_wins, pairs), pairs, precisions / positives if pairs > 0 else np.nan


@inline
def _totals(rows: Ranked, k: int, scratch: Floats) -> tuple[float, float]:
    top, middle, stop = rows.offsets[2 * k], rows.offsets[2 * k + 1], rows.offsets[2 * k + 2]
    return scratch[NEGATIVE, middle - top], scratch[POSITIVE, stop - middle]


@inline
def add_auc_influences(rows: Ranked, k: int, auc: float, scratch: Floats, out: Floats) -> None:
    """After `tally`: the AUC's slope in each slot's count, from the placements of DeLong et al. (1988)."""
    negatives, positives = _totals(rows, k, scratch)
    per_pair = 1 / (negatives * positives)
    for i in _part(rows, k, NEGATIVE):
        lost_to = 0.5 * (scratch[POSITIVE, rows.above[i]] + scratch[POSITIVE, rows.through[i]])
        out[rows.slots[i]] += rows.weights[i] * (lost_to - auc * positives) * per_pair
    for i in _part(rows, k, POSITIVE):
        beaten = negatives - 0.5 * (scratch[NEGATIVE, rows.above[i]] + scratch[NEGATIVE, rows.through[i]])
        out[rows.slots[i]] += rows.weights[i] * (beaten - auc * negatives) * per_pair


@inline
def _add_precision_influences(rows: Ranked, k: int, average: float, scratch: Floats, out: Floats) -> None:
    """The same of the average precision. A row moves the precision of every positive that is not above it."""
    first, stop = rows.offsets[2 * k + 1], rows.offsets[2 * k + 2]
    _, positives = _totals(rows, k, scratch)
    raised, lowered = scratch[2], scratch[3]  # by a positive and by a negative, from each positive down
    raised[stop - first] = lowered[stop - first] = 0.0
    for j in range(stop - first - 1, -1, -1):
        hits, misses = (
            scratch[POSITIVE, rows.own_through[first + j]],
            scratch[NEGATIVE, rows.through[first + j]],
        )
        share = (scratch[POSITIVE, j + 1] - scratch[POSITIVE, j]) / (hits + misses) ** 2
        raised[j], lowered[j] = raised[j + 1] + share * misses, lowered[j + 1] + share * hits
    for i in _part(rows, k, NEGATIVE):
        out[rows.slots[i]] -= rows.weights[i] * lowered[rows.above[i]] / positives
    tie = first
    for i in range(first, stop):
        tie = tie if rows.own_through[i] == rows.own_through[tie] else i
        hits, misses = scratch[POSITIVE, rows.own_through[i]], scratch[NEGATIVE, rows.through[i]]
        slope = hits / (hits + misses) + raised[tie - first] - average
        out[rows.slots[i]] += rows.weights[i] * slope / positives


@inline
def _add_own_wins(rows: Ranked, k: int, reach: Array, seen: Floats, out: Floats) -> None:
    """Half the weight of each slot's own pairs whose positive is among the negative's first `reach`."""
    first = at = rows.offsets[2 * k + 1]
    for i in _part(rows, k, NEGATIVE):
        while at < first + reach[i]:
            seen[rows.slots[at]] += rows.weights[at]
            at += 1
        out[rows.slots[i]] += 0.5 * rows.weights[i] * seen[rows.slots[i]]
    for i in _part(rows, k, POSITIVE):
        seen[rows.slots[i]] = 0.0


@loop
def slopes(
    rows: Ranked, slot_offsets: Ints, counts: Floats, scratch: Floats, zeros: Floats, out: Floats
) -> None:
    """For one ranking of each unit. Adds to the rows of `out` each slot's influence on the AUC, that on the
    average precision, and the wins among its own rows."""
    for k in range(len(slot_offsets) - 1):
        top = slot_offsets[k]
        wins, pairs, precision = tally(rows, k, counts[top:], True, scratch)
        add_auc_influences(rows, k, wins / pairs, scratch, out[0][top:])
        _add_precision_influences(rows, k, precision, scratch, out[1][top:])
        _add_own_wins(rows, k, rows.above, zeros, out[2][top:])
        _add_own_wins(rows, k, rows.through, zeros, out[2][top:])
