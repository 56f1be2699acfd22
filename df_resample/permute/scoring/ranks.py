"""Scores that depend on ranks. Tied values share the mean of their scores, as in SAS."""

from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from ...core.design import run_starts
from ...kernels.grouping.sorting import merge_near, order_within
from ...kernels.jit import Array, Floats, Ints
from ...kernels.layout import sizes_of
from ...kernels.segments import fold, owners, positions
from ...runtime.costs import NS
from ...runtime.scheduler import Runner

Rule = Callable[[Ints, Ints], Floats]  # the score of each rank, from 1, among so many


def wilcoxon(rank: Ints, _: Ints) -> Floats:
    return rank.astype(float)


def ansari(rank: Ints, size: Ints) -> Floats:
    return np.minimum(rank, size + 1 - rank).astype(float)


def savage(rank: Ints, size: Ints) -> Floats:
    """The expected exponential order statistics, less 1 (Savage 1956)."""
    harmonic = np.append(0, np.cumsum(1 / np.arange(1, size.max(initial=0) + 1, dtype=np.longdouble)))
    return (harmonic[size] - harmonic[size - rank] - 1).astype(float)


def van_der_waerden(rank: Ints, size: Ints) -> Floats:
    """The normal quantile at rank / (size + 1), from the lower tail so that opposite ranks cancel exactly."""
    from_nearer_end = np.minimum(rank, size + 1 - rank)
    levels, which = np.unique(from_nearer_end / (size + 1), return_inverse=True)
    lower = np.fromiter(map(NormalDist().inv_cdf, levels.tolist()), float, len(levels))
    return lower[which] * np.sign(size + 1 - 2 * rank)


def comparable(x: Floats, exact: Array | None) -> Floats:
    """Floats in the order of the values, even of those that have too many digits for a float."""
    return x if exact is None else np.unique(exact, return_inverse=True)[1].astype(float)


def rank_scores(x: Array, offsets: Ints, rule: Rule, runner: Runner, slack: Ints | None = None) -> Floats:
    """Each value's score within its segment. Values within their own `slack` of one another tie."""

    def work(ends: Ints, _: slice) -> Floats:
        order = order_within(x, ends)
        ordered = x[order]
        local = ends - ends[0]
        if slack is not None:
            ordered = merge_near(ordered, local, slack[order])
        ties = np.append(np.flatnonzero(run_starts(local, ordered)), len(order))
        # Floats, so nothing wraps. Sums of whole ranks are exact up to 1e8 tied rows.
        sums = fold(np.add, rule(positions(local) + 1, sizes_of(local)[owners(local)]), ties)
        out = np.empty(len(order))
        out[order - ends[0]] = np.repeat(sums / sizes_of(ties), sizes_of(ties))
        return out

    return runner.segments(work, offsets, NS.rank_score_row)


def middle_ties(x: Floats, offsets: Ints) -> Floats:
    """How many values tie with each segment's middle one: the denominator of its Ansari-Bradley scores."""
    middle = np.append(x[order_within(x, offsets)], 0)[(offsets[:-1] + offsets[1:]) // 2]
    return fold(np.add, (x == np.repeat(middle, sizes_of(offsets))).astype(float), offsets, 1)
