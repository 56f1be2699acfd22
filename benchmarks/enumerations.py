"""Exact answers in plain NumPy and SciPy. The tests are for equal arms, whose null law is symmetric."""

import math

import numpy as np

from .peers import CORES, IN_CACHE, on_threads
from .race import Interval
from .samplers import arms
from .statistics import correlation_of

_TIE = 1e-9
_RUN = 1 << 13
_BINS = 1 << 18


def _subset_sums(x, _):
    """In order: a stable sort merges two sorted runs in one pass."""
    sums = np.zeros(1 << len(x))
    for at, value in enumerate(x):
        np.add(sums[: 1 << at], value, out=sums[1 << at : 2 << at])
        sums[: 2 << at].sort(kind="stable")
    return sums


def _sums_by_size(x):
    by_size = [np.zeros(1)]
    for value in x:
        without, with_it = [*by_size, []], [[], *(sums + value for sums in by_size)]
        by_size = [np.sort(np.concatenate(both), kind="stable") for both in zip(without, with_it)]
    return by_size


def _pairs_at_most(left, right, limit):
    def count(at, _):
        """A short run of sorted sums is sought in a short stretch of the other half."""
        room = limit + _TIE - right[at : at + _RUN][::-1]
        low, high = left.searchsorted(room[0]), left.searchsorted(room[-1], "right")
        return low * len(room) + left[low:high].searchsorted(room, "right").sum()

    threads = CORES if len(left) > IN_CACHE else 1
    return sum(on_threads(count, range(0, len(right), _RUN), threads))


def meeting_in_the_middle(df, _):
    """The test of the sum, and so of Welch's t, which rises with it."""
    treated, control = arms(df)
    limit, halves = (
        min(treated.sum(), control.sum()),
        zip(_sums_by_size(treated), _sums_by_size(control)[::-1]),
    )
    count = sum(_pairs_at_most(left, right, limit) for left, right in halves)
    return min(2 * count / math.comb(len(df), len(treated)), 1)


def signs_meeting_in_the_middle(df, _):
    x = df["x"].to_numpy()
    left, right = on_threads(_subset_sums, np.array_split(abs(x), 2), min(CORES, 2))
    return min(2 * _pairs_at_most(left, right, min(x[x > 0].sum(), -x[x < 0].sum())) / 2 ** len(x), 1)


def rank_sum_by_convolution(df, _):
    """Row k of the table counts the subsets of k rows by their sum of doubled ranks."""
    doubled = df.with_columns(x=(2 * df["x"].rank()).cast(int))
    treated, control = arms(doubled)
    n, ranks = len(treated), sorted(doubled["x"])
    least = [0, *np.cumsum(ranks).tolist()]
    table = np.zeros((n + 1, least[-1] - least[n] + 1))
    table[0, 0] = 1
    for at, rank in enumerate(ranks):
        for k in range(min(at, n - 1), max(at - n, 0) - 1, -1):
            low, high = least[k], least[at] - least[at - k] + 1
            table[k + 1, low + rank : high + rank] += table[k, low:high]
    return min(2 * table[n, : min(treated.sum(), control.sum()) + 1].sum() / table[n].sum(), 1)


def hypergeometric_tail(df, _):
    from scipy.stats import hypergeom

    treated, control = arms(df)
    ones = treated.sum(), control.sum()
    return min(2 * hypergeom.cdf(min(ones), len(df), sum(ones), len(treated)), 1)


def _compositions(features, most):
    """For each number of draws from these rows: a column of sums for each way, and last its log weight."""
    tables = [np.append(k * features[0], -math.lgamma(k + 1))[:, None] for k in range(most + 1)]
    for row in features[1:]:
        steps = [np.append(k * row, -math.lgamma(k + 1))[:, None] for k in range(most + 1)]
        tables = [np.hstack([tables[k - j] + steps[j] for j in range(k + 1)]) for k in range(most + 1)]
    return tables


def correlations_by_halves(df, _):
    """Every resample is one from each half of the rows. The limits are read from a fine histogram."""
    x, y = ((column - column.mean()).to_numpy() for column in df)
    n = len(df)
    features = np.column_stack([x, y, x * x, y * y, x * y]) / n
    left, right = _compositions(features[: n // 2], n), _compositions(features[n // 2 :], n)

    def histogram(k, _):
        one, other, found = left[k], right[n - k], np.zeros(_BINS + 1)
        step, other_weights = max(IN_CACHE // other.shape[1], 1), np.exp(other[-1])
        for at in range(0, one.shape[1], step):
            some = one[:, at : at + step, None]
            with np.errstate(all="ignore"):
                r = correlation_of(*(some[:-1] + other[:-1, None]))
            defined = abs(r) <= 1 + _TIE
            weights = np.exp(some[-1]) * other_weights
            np.add.at(found, ((r[defined] + 1) * (_BINS / 2) + 0.5).astype(int), weights[defined])
        return found

    shares, values = sum(on_threads(histogram, range(n + 1), CORES)), np.linspace(-1, 1, _BINS + 1)
    shares /= shares.sum()
    mean = shares @ values
    limits = values[np.searchsorted(shares.cumsum(), [0.025, 0.975])]
    return Interval(mean, np.sqrt(shares @ (values - mean) ** 2), *limits)
