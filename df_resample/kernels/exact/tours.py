"""A Gray code for labels within strata: each arrangement is one swap from the last (Diaconis and Holmes 1994).

An arrangement is a sequence of choices, or *levels*: in each cell, which slots get its first label, then
which of the rest get its second, and so on. Sign flips, combinations, multiset permutations and
permutations are all of this form. A level runs through its subsets in revolving-door order (Nijenhuis and
Wilf 1978). When it steps, the levels inside it start afresh *from where they stand*, by renumbering their
slots, so that no label has to move back.

The inner order thus depends on the path. A piece of a tour must therefore start with its inner levels at
zero, and end before the level that it splits carries over: `permute.exact.pieces` sees to that.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Array, Floats, Ints, inline, kernel, loop, readonly
from ..layout import Batch

# The columns of the table of levels.
_LABEL, _SIZE, _CHOSEN, _INVERTED, _TOP, _MEMBERS, _SUBSET, _LEFT, _RADIX = range(9)
_PAST_INT64 = math.log(2**64)


class Parts(NamedTuple):
    """How many slots of each cell have each label."""

    bounds: Ints  # the cells of each unit
    offsets: Ints  # cell c's counts are counts[offsets[c] : offsets[c + 1]], by label
    counts: Ints


class Walk(NamedTuple):
    starts: Array  # the labels at the start of each piece, end to end
    swaps: Array  # for each replicate, the two slots of its unit that trade labels to reach it


def arrangements(parts: Parts) -> tuple[Ints, Floats]:
    """Each unit's number of arrangements, -1 if it passes Int64; and its logarithm to base 10."""
    bounds, offsets, counts = map(readonly, parts)
    logs = np.zeros(len(bounds) - 1)
    _add_logs(bounds, offsets, counts, logs)
    exact = np.where(logs < _PAST_INT64, 1, -1)
    if (exact > 0).any():
        _multiply_out(bounds, offsets, counts, exact)
    return exact, logs / math.log(10)


@loop
def _add_logs(bounds: Ints, offsets: Ints, counts: Ints, logs: Floats) -> None:
    for unit in range(len(logs)):
        for cell in range(bounds[unit], bounds[unit + 1]):
            seen = 0
            for at in range(offsets[cell], offsets[cell + 1]):
                few, many = (seen, counts[at]) if seen < counts[at] else (counts[at], seen)
                seen += counts[at]
                if few == 1:
                    logs[unit] += math.log(seen)
                elif few:
                    logs[unit] += math.lgamma(seen + 1) - math.lgamma(few + 1) - math.lgamma(many + 1)


@loop
def _multiply_out(bounds: Ints, offsets: Ints, counts: Ints, exact: Ints) -> None:
    for unit in range(len(exact)):
        for cell in range(bounds[unit], bounds[unit + 1]):
            seen = 0
            for at in range(offsets[cell], offsets[cell + 1]):
                few, many = min(seen, counts[at]), max(seen, counts[at])
                seen += counts[at]
                for i in range(1, few + 1):
                    if exact[unit] < 0:
                        break
                    if exact[unit] < 2**31 and seen < 2**21:  # exact in floats, whose division is quicker
                        exact[unit] = exact[unit] * (many + i) / i
                    else:
                        shared = math.gcd(exact[unit], i)
                        a, b = exact[unit] // shared, (many + i) // (i // shared)
                        exact[unit] = a * b if a <= (2**63 - 1) // b else -1


@inline
def choose(n: int, k: int) -> int:
    ways = 1 if 0 <= k <= n else 0
    for i in range(min(k, n - k)):
        ways = ways * (n - i) // (i + 1)
    return ways


@kernel
def _levels(parts: Parts, unit: int, labels: Array) -> Ints:
    """The unit's levels, outermost first, and a last row that ends their storage. Gives each cell its first label."""
    cells = range(parts.bounds[unit], parts.bounds[unit + 1])
    levels = np.zeros((parts.offsets[cells.stop] - parts.offsets[cells.start] + 1, 9), np.int64)
    count = top = 0
    for cell in cells:
        counts = parts.counts[parts.offsets[cell] : parts.offsets[cell + 1]]
        size = rest = counts.sum()
        for label in range(len(counts)):
            if counts[label] and rest == size:
                labels[top : top + size] = label
            if 0 < counts[label] < rest:
                level, chosen = levels[count], min(counts[label], rest - counts[label])
                level[_LABEL], level[_SIZE], level[_CHOSEN], level[_INVERTED] = (
                    label,
                    rest,
                    chosen,
                    chosen < counts[label],
                )
                level[_TOP], level[_RADIX] = top if rest == size else -1, choose(rest, chosen)
                count += 1
                levels[count, _MEMBERS], levels[count, _SUBSET] = (
                    level[_MEMBERS] + rest,
                    level[_SUBSET] + chosen + 1,
                )
                level[_LEFT] = label + 1  # for `_unrank`: the next label that the cell has
                while counts[level[_LEFT]] == 0:
                    level[_LEFT] += 1
            rest -= counts[label]
        top += size
    return levels[: count + 1]


@inline
def _restart(levels: Ints, at: int, labels: Array, members: Ints, subsets: Ints) -> None:
    """List the level's slots with the chosen ones first, which makes the present subset its first."""
    label, chosen, top, base = levels[at, _LABEL], levels[at, _CHOSEN], levels[at, _TOP], levels[at, _MEMBERS]
    front, back = base, base + levels[at, _SIZE] - 1
    for i in range(levels[at if top >= 0 else at - 1, _SIZE]):
        slot = top + i if top >= 0 else members[levels[at - 1, _MEMBERS] + i]
        if labels[slot] >= label:
            if (labels[slot] == label) != levels[at, _INVERTED]:
                members[front], front = slot, front + 1
            else:
                members[back], back = slot, back - 1
    for i in range(chosen):
        subsets[levels[at, _SUBSET] + i] = i
    subsets[levels[at, _SUBSET] + chosen], levels[at, _LEFT] = levels[at, _SIZE], levels[at, _RADIX] - 1


@loop
def _unrank(levels: Ints, rank: int, labels: Array, members: Ints, subsets: Ints) -> None:
    """Set everything to the arrangement of this rank (Kreher and Stinson 1999, Algorithm 2.12)."""
    inner = 1
    for at in range(len(levels) - 1):
        inner *= levels[at, _RADIX]
    for at in range(len(levels) - 1):
        label, later, inverted = levels[at, _LABEL], levels[at, _LEFT], levels[at, _INVERTED]
        _restart(levels, at, labels, members, subsets)
        inner //= levels[at, _RADIX]
        digit, x, mine = (
            rank // inner % levels[at, _RADIX],
            levels[at, _SIZE],
            members[levels[at, _MEMBERS] :],
        )
        levels[at, _LEFT] -= digit
        for i in range(x):
            labels[mine[i]] = label if inverted else later
        for i in range(levels[at, _CHOSEN], 0, -1):
            while choose(x, i) > digit:
                x -= 1
            subsets[levels[at, _SUBSET] + i - 1], labels[mine[x]] = x, later if inverted else label
            digit = choose(x + 1, i) - digit - 1


@inline
def _revolve(c: Ints, base: int, t: int) -> tuple[int, int]:
    """Step the subset c[base : base + t] on (Knuth 2011, Algorithm 7.2.1.3R): the two that trade places."""
    low, rising = c[base], t & 1 == 0
    if (low > 0) if rising else (low + 1 < c[base + 1]):
        c[base] += -1 if rising else 1
        return low, c[base]
    for j in range(1, t):
        here = c[base + j]
        if rising and here + 1 < c[base + j + 1]:
            c[base + j - 1], c[base + j] = here, here + 1
            return j - 1, here + 1
        if not rising and here > j:
            c[base + j], c[base + j - 1] = here - 1, j - 1
            return here, j - 1
        rising = not rising
    return 0, 0


@kernel
def walk(parts: Parts, slots: Ints, batch: Batch) -> Walk:
    starts = np.empty((slots[batch.units + 1] - slots[batch.units]).sum(), np.int32)
    swaps, top = np.zeros((batch.offsets[-1], 2), np.int32), 0
    for piece, unit in enumerate(batch.units):
        labels = np.empty(slots[unit + 1] - slots[unit], np.int32)
        levels = _levels(parts, unit, labels)
        members, subsets = np.empty(levels[-1, _MEMBERS], np.int64), np.empty(levels[-1, _SUBSET], np.int64)
        _unrank(levels, batch.first[piece], labels, members, subsets)
        for i in range(len(labels)):
            starts[top + i] = labels[i]
        top += len(labels)
        for r in range(batch.offsets[piece] + 1, batch.offsets[piece + 1]):
            at = len(levels) - 2
            while levels[at, _LEFT] == 0:
                at -= 1
            levels[at, _LEFT] -= 1
            i, j = _revolve(subsets, levels[at, _SUBSET], levels[at, _CHOSEN])
            a, b = members[levels[at, _MEMBERS] + i], members[levels[at, _MEMBERS] + j]
            labels[a], labels[b], swaps[r, 0], swaps[r, 1] = labels[b], labels[a], a, b
            for inner in range(at + 1, len(levels) - 1):
                _restart(levels, inner, labels, members, subsets)
    return Walk(starts, swaps)
