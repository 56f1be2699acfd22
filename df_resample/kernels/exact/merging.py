"""Sorted lists of subset sums, for meeting in the middle (Horowitz and Sahni 1974)."""

import numpy as np

from ..jit import Ints, Word, inline, kernel
from ..random.generator import ONE, ZERO


@kernel
def merge_into(target: Ints, held: int, source: Ints, shift: int) -> None:
    """Merge `source + shift` into the first `held` of `target`, from the back, so that no copy is needed."""
    i, j = np.uint64(held), np.uint64(len(source))
    while i and j:
        mine, new = target[i - ONE], source[j - ONE] + shift
        target[i + j - ONE] = max(mine, new)
        i, j = i - np.uint64(mine > new), j - np.uint64(mine <= new)
    for rest in range(j):
        target[rest] = source[rest] + shift


@inline
def _advance(a: Ints, b: Ints, limit: int, i: Word, j: Word, pairs: Word) -> tuple[Word, Word, Word]:
    fits = np.uint64(a[i] + b[np.uint64(j) - ONE] <= limit)
    return i + fits, j - (ONE - fits), pairs + j * fits


@kernel
def pairs_up_to(a: Ints, b: Ints, limit: int) -> Word:
    """How many of the sums a[i] + b[j] are at most `limit`.

    One pointer rises while the other falls. Each step waits on the last, so three stretches of `a` are
    walked side by side.
    """
    one, two, end = np.uint64(len(a) // 3), np.uint64(2 * len(a) // 3), np.uint64(len(a))
    i, k, m, pairs = ZERO, one, two, ZERO
    j = np.uint64(np.searchsorted(b, limit - a[i], side="right"))
    el = np.uint64(np.searchsorted(b, limit - a[k], side="right"))
    n = np.uint64(np.searchsorted(b, limit - a[m], side="right"))
    while i < one and k < two and m < end and min(j, el, n) > 0:
        for _ in range(min(one - i, two - k, end - m, j, el, n)):
            i, j, pairs = _advance(a, b, limit, i, j, pairs)
            k, el, pairs = _advance(a, b, limit, k, el, pairs)
            m, n, pairs = _advance(a, b, limit, m, n, pairs)
    for row, stop, column in (i, one, j), (k, two, el), (m, end, n):
        while row < stop and column:
            row, column, pairs = _advance(a, b, limit, row, column, pairs)
    return np.int64(pairs)
