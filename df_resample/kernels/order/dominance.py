"""How often a row of one class lies above a row of another, where a tie counts half (Mann and Whitney 1947).

The rows are sorted once. A resample only changes how often each is there, so it needs its counts and one
pass, in which each upper row wins against all the weight of the lower class that came before it.
"""

from typing import NamedTuple

from ..jit import Flags, Floats, Ints, loop


class Ranked(NamedTuple):
    """The rows of each unit in the order of their values. A row weighs 0 in the class that it is not of."""

    offsets: Ints
    slots: Ints  # of each row, counted from its unit's first
    lower: Floats  # its weight in the class that is expected below
    upper: Floats
    ends_tie: Flags  # the next row has a larger value, or another unit
    slot_offsets: Ints  # of each unit


@loop
def of_slots(rows: Ranked, units: Ints, slots: Ints, ends: Ints, counts: Floats, out: Floats) -> None:
    """For each resample: the weight of the pairs that the upper class wins, and of all pairs."""
    for r in range(len(units)):
        unit = units[r]
        first = rows.slot_offsets[unit]
        for slot in range(rows.slot_offsets[unit + 1] - first):
            counts[slot] = 0.0
        for draw in range(ends[r], ends[r + 1]):
            counts[slots[draw] - first] += 1.0
        wins = lower = upper = tied_lower = tied_upper = 0.0
        for i in range(rows.offsets[unit], rows.offsets[unit + 1]):
            count = counts[rows.slots[i]]
            tied_lower += count * rows.lower[i]
            tied_upper += count * rows.upper[i]
            if rows.ends_tie[i]:
                wins += tied_upper * (lower + 0.5 * tied_lower)
                lower += tied_lower
                upper += tied_upper
                tied_lower = tied_upper = 0.0
        out[r, 0] = wins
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
