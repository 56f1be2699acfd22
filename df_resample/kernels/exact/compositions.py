"""The exhaustive bootstrap's tour: Klingsberg's (1982) Gray code for compositions (Diaconis and Holmes 1994).

A composition says how often each item is drawn, and each step moves one draw. It is held as a stack of
(item, count) with the lowest item on top, where a step changes at most three entries. Sums and weights
are kept for each depth of the stack, so a step costs constant time and nothing drifts.
"""

from typing import NamedTuple

import numpy as np

from ..intrinsics import LANES, add_multiple
from ..jit import Floats, Ints, Words, inline, kernel
from .tours import choose


class Items(NamedTuple):
    """What one unit draws from. Its last cell changes fastest."""

    offsets: Ints  # the items of each cell
    draws: Ints  # of each cell
    ways: Ints  # the compositions of each cell
    log_chances: Floats  # of each item, in one draw from its cell
    log_factorials: Floats  # up to the most draws of a cell


@kernel
def _unrank(items: Items, rank: int, item: Ints, count: Ints) -> int:
    """Fill the stack with the composition of this rank, and return its depth."""
    depth, inner = 0, items.ways.prod()
    for cell in range(len(items.draws)):
        inner //= items.ways[cell]
        digit, rest = rank // inner % items.ways[cell], items.draws[cell]
        for j in range(items.offsets[cell + 1] - items.offsets[cell] - 1, -1, -1):
            step = -1 if (items.draws[cell] - rest) & 1 else 1  # the draws above set this item's direction
            k = rest if step < 0 or j == 0 else 0
            while j and digit >= choose(rest - k + j - 1, j - 1):
                digit, k = digit - choose(rest - k + j - 1, j - 1), k + step
            if k:
                item[depth], count[depth], depth, rest = items.offsets[cell] + j, k, depth + 1, rest - k
    return depth


@inline
def _push(item: Ints, count: Ints, depth: int, which: int, k: int) -> int:
    item[depth], count[depth] = which, k
    return depth + (k > 0)


@inline
def _step(item: Ints, count: Ints, depth: int, first: int, n: int) -> tuple[int, int]:
    """Move one of the last cell's n draws; its items start at `first`. The new depth, and the depth kept."""
    p, low, kept = item[depth - 1], count[depth - 1], depth - 1
    if p > first and (n - low) & 1:
        depth = _push(item, count, kept, p, low - 1)
        return _push(item, count, depth, first if n & 1 else p - 1, 1), kept
    q, high = p + 1, 0
    if low < n and (item[kept - 1] == q or (n - low) & 1):
        q, high, kept = item[kept - 1], count[kept - 1], kept - 1
    move = -1 if (n - low - high) & 1 else 1
    return _push(item, count, _push(item, count, kept, q, high + move), p, low - move), kept


@kernel
def tour(items: Items, features: Floats, first: int, size: int, listed: Ints) -> tuple[Floats, Floats, Words]:
    """For `size` compositions from rank `first`: the sums of the items' features (a multiple of eight
    of them), the logarithm of the multinomial weight, and a bit for each of the first 64 items that is
    drawn. Rows of `listed`, if any, get the draws."""
    most, width = min(items.draws.sum(), len(features)) + 2, features.shape[1]
    item, count = np.empty(most, np.int64), np.empty(most, np.int64)
    partial, logs, bits = np.zeros((most, width)), np.zeros(most), np.zeros(most, np.uint64)
    sums, log_weights, drawn = np.empty((size, width)), np.empty(size), np.empty(size, np.uint64)
    for n in items.draws:
        logs[0] += items.log_factorials[n]
    top, n, left, depth = items.offsets[-2], items.draws[-1], 0, 0
    for r in range(size):
        if left == 0:
            depth, kept = _unrank(items, first + r, item, count), 0
            left = items.ways[-1] - (first + r) % items.ways[-1]
        else:
            depth, kept = _step(item, count, depth, top, n)
        left -= 1
        for d in range(np.uint64(kept), np.uint64(depth)):
            j, k, e = np.uint64(item[d]), np.uint64(count[d]), d + np.uint64(1)
            logs[e] = logs[d] + count[d] * items.log_chances[j] - items.log_factorials[k]
            bits[e] = bits[d] | np.uint64(1) << (j & np.uint64(63))
            for f in range(0, width, LANES):
                add_multiple(partial, e, partial, d, float(count[d]), features, j, f)
        last = np.uint64(depth)
        log_weights[r], drawn[r] = logs[last], bits[last]
        for f in range(0, width, LANES):
            add_multiple(sums, np.uint64(r), partial, last, 0.0, partial, last, f)
        if len(listed):
            at = 0
            for level in range(depth - 1, -1, -1):
                for _ in range(count[level]):
                    listed[r, at], at = item[level], at + 1
    return sums, log_weights, drawn
