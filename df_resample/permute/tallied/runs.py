"""The mean rank score of a run of ties, in closed form, since a run may hold billions of observations."""

import math
from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from ...core.design import run_starts
from ...kernels.grouping.sorting import merge_near
from ...kernels.jit import Array, Floats, Ints
from ...kernels.layout import offsets_of, sizes_of
from ...kernels.segments import fold, owners, ranges, totals
from .tally import edges_of

Rule = Callable[[Ints, Ints, Ints], Floats]  # of ranks `before + 1` to `through`, among `size`

_ADDED = 128  # terms of a series are added one by one; from there on its expansion holds to twelve digits
_SHORT = 4e-3  # of its rank: a shorter run is expanded about its middle, where its ends would cancel
_HARMONIC = np.append(0, np.cumsum(1 / np.arange(1, _ADDED + 1, dtype=np.longdouble)))


def wilcoxon(before: Ints, through: Ints, _: Ints) -> Floats:
    return (before + through + 1) / 2


def _from_either_end(before: Ints, through: Ints, size: Ints, total: Rule) -> tuple[Floats, Floats]:
    """A total over the run's ranks below the middle, and over those above it, counted from the top."""
    half = size // 2
    return (
        total(np.minimum(before, half), np.minimum(through, half), size),
        total(np.minimum(size - through, half), np.minimum(size - before, half), size),
    )


def ansari(before: Ints, through: Ints, size: Ints) -> Floats:
    lower, upper = _from_either_end(before, through, size, lambda a, b, n: (b - a) * wilcoxon(a, b, n))
    middle = (size + 1) // 2
    holds_middle = (size % 2 == 1) & (before < middle) & (middle <= through)
    return (lower + upper + np.where(holds_middle, middle, 0)) / (through - before)


def _harmonic_gap(low: Ints, high: Ints) -> Floats:
    """The sum of 1 / j from `low + 1` to `high`."""

    def beyond_logarithm(m: Floats) -> Floats:
        return 1 / (2 * m) - 1 / (12 * m**2) + 1 / (120 * m**4) - 1 / (252 * m**6)

    added = (_HARMONIC[high.clip(max=_ADDED)] - _HARMONIC[low.clip(max=_ADDED)]).astype(float)
    a, b = low.clip(_ADDED).astype(float), high.clip(_ADDED).astype(float)
    return added + np.log1p((b - a) / a) + (beyond_logarithm(b) - beyond_logarithm(a))


def savage(before: Ints, through: Ints, size: Ints) -> Floats:
    """Rank r scores H(n) - H(n - r) - 1, and the harmonic numbers below H(m) add up to m H(m) - m."""
    low, high = size - through, size - before
    return _harmonic_gap(high, size) - low * _harmonic_gap(low, high) / (high - low)


def _quantiles(ranks: Array, size: Ints) -> tuple[Floats, Floats]:
    """The normal quantiles at rank / (size + 1), and the ranks that a unit of the quantile spans there."""
    z = np.fromiter(map(NormalDist().inv_cdf, (ranks / (size + 1)).tolist()), float, len(ranks))
    return z, (size + 1) * np.exp(-z * z / 2) / math.sqrt(math.tau)


def _expanded_quantile_sums(before: Ints, through: Ints, size: Ints) -> Floats:
    """By the formula of Euler and Maclaurin for midpoints, or by Taylor's for a short run."""

    def up_to(ranks: Ints) -> Floats:
        z, span = _quantiles(ranks + 0.5, size)
        return -span - 1 / (24 * span) + 7 * (1 + 2 * z * z) / (5760 * span**3)

    count = (through - before).astype(float)
    z, span = _quantiles(wilcoxon(before, through, size), size)
    about_middle = count * z * (1 + (count**2 - 1) / (24 * span**2))
    return np.where(count < _SHORT * before, about_middle, up_to(through) - up_to(before))


def _quantile_sums(before: Ints, through: Ints, size: Ints) -> Floats:
    """For runs in the lower half."""
    added = through.clip(max=_ADDED) - before.clip(max=_ADDED)
    first_terms, _ = _quantiles(ranges(before + 1, added), np.repeat(size, added))
    sums = fold(np.add, first_terms, offsets_of(added))
    start = before.clip(_ADDED)
    goes_on = through > start
    sums[goes_on] += _expanded_quantile_sums(start[goes_on], through[goes_on], size[goes_on])
    return sums


def van_der_waerden(before: Ints, through: Ints, size: Ints) -> Floats:
    """From the lower tail, so that opposite runs cancel exactly."""
    lower, upper = _from_either_end(before, through, size, _quantile_sums)
    return (lower - upper) / (through - before)


def rank_scores(x: Array, counts: Ints, offsets: Ints, rule: Rule, slack: Ints | None = None) -> Floats:
    """Each value's score among its segment's observations. Values within their own `slack` of one another tie."""
    order = np.lexsort((x, owners(offsets)))
    ordered = x[order] if slack is None else merge_near(x[order], offsets, slack[order])
    starts = run_starts(offsets, ordered)
    ties = edges_of(starts)
    segment = owners(offsets_of(totals(starts, offsets)))
    seen = offsets_of(counts[order])  # it may wrap, but its differences within a segment are right
    origin = seen[offsets[segment]]
    scores = rule(seen[ties[:-1]] - origin, seen[ties[1:]] - origin, seen[offsets[segment + 1]] - origin)
    out = np.empty(len(x))
    out[order] = np.repeat(scores, sizes_of(ties))
    return out
