"""Location estimates over subsets of a sorted sample, for Hartigan's (1969) intervals."""

import numpy as np

from ..intrinsics import popcount
from ..jit import Floats, Ints, Word, inline, kernel
from ..random.generator import ONE, ZERO, word_at

MEAN, MEDIAN, HUBER, BIWEIGHT = range(4)
_HUBER_BEND, _BIWEIGHT_REACH = 1.345, 4.685  # each is 95% efficient on normal data


@inline
def _gray(rank: int) -> Word:
    """Gray's code. Only rank 0 is the empty set."""
    return np.uint64(rank ^ (rank >> 1))


@kernel
def toured_means(scores: Ints, first: int, count: int) -> Floats:
    """The means of the subsets after rank `first`. One row comes or goes at each step."""
    out, total = np.empty(count), 0
    for i in range(len(scores)):
        total += scores[i] if _gray(first) >> np.uint64(i) & ONE else 0
    for r in range(count):
        now, changed = _gray(first + r + 1), _gray(first + r + 1) ^ _gray(first + r)
        total += scores[popcount(changed - ONE)] * (1 if now & changed else -1)
        out[r] = total / popcount(now)
    return out


@kernel
def members(x: Floats, first: int, count: int, key: Word, at_random: bool) -> tuple[Floats, Ints]:
    """Non-empty subsets of x, end to end, and their offsets: the tour after rank `first`, or uniform ones."""
    out, ends, at = np.empty(count * len(x) + 1), np.zeros(count + 1, np.int64), 0
    for r in range(count):
        stream, words, mask = word_at(key, first + r), 0, ZERO
        while at == ends[r]:
            for i in range(len(x)):
                if i & 63 == 0:
                    mask, words = word_at(stream, words) if at_random else _gray(first + r + 1), words + 1
                out[np.uint64(at)] = x[i]
                at += (mask >> np.uint64(i & 63) & ONE) != 0
        ends[r + 1] = at
    return out, ends


@inline
def _m_estimate(x: Floats, start: float, scale: float, kind: int) -> float:
    """Reweighted means, from the median on (Huber 1964; Beaton and Tukey 1974)."""
    for _ in range(500):
        pull = total = 0.0
        for i in range(len(x)):
            u = (x[i] - start) / scale
            weight = (
                min(1.0, _HUBER_BEND / abs(u))
                if kind == HUBER
                else max(1 - (u / _BIWEIGHT_REACH) ** 2, 0.0) ** 2
            )
            pull, total = pull + weight * u, total + weight
        if abs(pull) <= 1e-12 * total:
            break
        start += scale * pull / total
    return start


@kernel
def locations(values: Floats, ends: Ints, kind: int, scale: float) -> Floats:
    """An estimate for each sorted segment."""
    out = np.empty(len(ends) - 1)
    for r in range(len(out)):
        x = values[ends[r] : ends[r + 1]]
        out[r] = middle = x[(len(x) - 1) // 2] / 2 + x[len(x) // 2] / 2
        if kind == MEAN:
            total = 0.0
            for i in range(len(x)):
                total += x[i] - middle
            out[r] += total / len(x)
        elif kind != MEDIAN and scale > 0:
            out[r] = _m_estimate(x, middle, scale, kind)
    return out
