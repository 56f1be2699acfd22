"""How often a row of one class lies above a row of another, where a tie counts half (Mann and Whitney 1947).

The rows are sorted once. A resample only changes how often each is there, so it needs its counts and one
pass, in which each upper row wins against all the weight of the lower class that came before it.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Array, Flags, Floats, Ints, loop


class Ranked(NamedTuple):
    """The rows of each unit in the order of their values. A row weighs 0 in the class that it is not of."""

    offsets: Ints
    slots: Ints  # of each row, counted from its unit's first
    lower: Floats  # its weight in the class that is expected below
    upper: Floats
    ends_tie: Flags  # the next row has a larger value, or another unit
    slot_offsets: Ints  # of each unit


@loop
def of_slots(rows: Ranked, units: Ints, slots: Ints, ends: Ints, counts: Array, out: Floats) -> None:
    """For each resample: the weight of the pairs that the upper class wins, and of all pairs."""
    for r in range(len(units)):
        unit = units[r]
        first = rows.slot_offsets[unit]
        counts[: rows.slot_offsets[unit + 1] - first] = 0
        for slot in slots[ends[r] : ends[r + 1]]:
            counts[np.uint64(slot - first)] += 1
        own = slice(rows.offsets[unit], rows.offsets[unit + 1])
        row_slots, in_lower, in_upper, ends_tie = (
            rows.slots[own],
            rows.lower[own],
            rows.upper[own],
            rows.ends_tie[own],
        )
        twice_wins = lower = upper = lower_before = upper_before = 0.0
        for i in range(len(row_slots)):
            count = counts[np.uint64(row_slots[i])]
            lower += count * in_lower[i]
            upper += count * in_upper[i]
            if ends_tie[i]:
                twice_wins += (upper - upper_before) * (lower_before + lower)
                lower_before, upper_before = lower, upper
        out[r, 0] = 0.5 * twice_wins
        out[r, 1] = lower * upper


@loop
def wins_of_slots(rows: Ranked, upper_totals: Floats, own_lower: Floats, out: Floats) -> None:
    """Add to `out` the wins that each slot has a part in; one within a slot counts once. `own_lower` is zeros."""
    for unit in range(len(upper_totals)):
        first = rows.slot_offsets[unit]
        below, above = 0.0, upper_totals[unit]
        top = rows.offsets[unit]
        tied_lower = tied_upper = 0.0
        for last in range(rows.offsets[unit], rows.offsets[unit + 1]):
            tied_lower += rows.lower[last]
            tied_upper += rows.upper[last]
            if not rows.ends_tie[last]:
                continue
            for i in range(top, last + 1):
                slot = first + rows.slots[i]
                out[slot] += rows.lower[i] * (above - 0.5 * tied_upper)
                out[slot] += rows.upper[i] * (below + 0.5 * tied_lower - 0.5 * own_lower[slot])
            for i in range(top, last + 1):
                own_lower[first + rows.slots[i]] += rows.lower[i]
            for i in range(top, last + 1):
                slot = first + rows.slots[i]
                out[slot] -= rows.upper[i] * 0.5 * own_lower[slot]
            below += tied_lower
            above -= tied_upper
            tied_lower = tied_upper = 0.0
            top = last + 1
