"""The inner loops of multiplicity adjustment and of sequential stopping."""

import math

import numpy as np

from ..jit import Array, Floats, Ints, kernel

LEFT, RIGHT, BOTH = range(3)


@kernel
def standardize(values: Array, wholes: Ints, parts: Floats, scales: Floats) -> Floats:
    """Row by row, (value - whole - part) / scale. Integers lose no digits before the large part is gone."""
    out = np.empty(values.shape)
    for j in range(len(values)):
        row, whole, part, factor = values[j], wholes[j], parts[j], 1 / scales[j]
        for r in range(len(row)):
            out[j, r] = ((row[r] - whole) - part) * factor
    return out


@kernel
def temper(rows: Floats, freedom: Floats) -> None:
    """Row by row, t becomes t sqrt((v + 1) / (v + t^2)), for v degrees of freedom; infinitely many change nothing.

    That undoes Student's transformation of a standardized sum, and keeps an infinite t finite.
    """
    for j in range(len(rows)):
        row, v = rows[j], freedom[j]
        for r in range(len(row) if v < np.inf else 0):
            t = min(max(row[r], -1e100), 1e100)
            row[r] = t * np.sqrt((v + 1) / (v + t * t)) if row[r] == row[r] else np.nan


@kernel
def climb(rows: Floats, order: Ints, tail: int, running: Floats, thresholds: Floats) -> Ints:
    """Take the rows in order into each replicate's running maximum, which ignores NaN.

    Returns, after each row, how many maxima reach that row's threshold.
    """
    out, up, down = np.zeros(len(order), np.int64), tail != LEFT, tail != RIGHT
    for at, j in enumerate(order):
        row, threshold, reached = rows[j], thresholds[at], 0
        for r in range(len(running)):
            value = abs(row[r]) if up and down else row[r] if up else -row[r]
            running[r] = value if value > running[r] else running[r]
            reached += running[r] >= threshold
        out[at] = reached
    return out


@kernel
def shares_at_least(row: Floats, order: Ints, slack: float) -> Floats:
    """For each value, the share of the defined ones that are as large. `order` sorts them, NaN last."""
    out, defined, first = np.ones(len(row)), len(row), 0
    while defined and np.isnan(row[order[defined - 1]]):
        defined -= 1
    for at in range(defined):
        while row[order[first]] < row[order[at]] - slack:
            first += 1
        out[order[at]] = (defined - first) / defined
    return out


@kernel
def running_maxima(values: Floats, families: Ints) -> Floats:
    """A maximum that starts afresh wherever the family changes."""
    out = values.copy()
    for i in range(1, len(out)):
        if families[i] == families[i - 1]:
            out[i] = max(out[i], out[i - 1])
    return out


@kernel
def settled_sides(hits: Floats, draws: Floats, level: float, risk: float) -> Ints:
    """-1 where the chance of a hit is settled to be below `level`, 1 where above, and 0 while it is open.

    The chances p with (n + 1) P(hits | n, p) > risk hold the true one at every n at once, but for that
    risk (Robbins 1970; Lai 1976). Stopping when `level` leaves them is the rule of Ding, Gandy and Hahn (2020).
    """
    out = np.zeros(len(hits), np.int64)
    for i in range(len(out)):
        n, k = draws[i], hits[i]
        ways = math.lgamma(n + 2) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
        if ways + k * math.log(level) + (n - k) * math.log1p(-level) <= math.log(risk):
            out[i] = -1 if k < level * n else 1
    return out
