"""A plain, slow model of what Opdyke's (2013) macros compute."""

import math
import statistics
from functools import reduce
from operator import add


def ranuni(seed):
    while True:
        seed = seed * 397204094 % (2**31 - 1)
        yield seed / (2**31 - 1)


def opdy(strata, n, m, seed):
    stream = ranuni(seed)
    for x in strata:
        means = sorted(
            reduce(add, (x[math.floor(next(stream) * len(x))] for _ in range(n)), 0.0) / n for _ in range(m)
        )
        limits = [
            (means[k * m // 40 - 1] + means[k * m // 40]) / 2 if k * m % 40 == 0 else means[k * m // 40]
            for k in (1, 39)
        ]
        yield statistics.fmean(means), statistics.stdev(means), *limits


def _count(sums, observed):
    m = len(sums)
    if observed < sums[0]:
        return 0, m, 0
    if observed > sums[-1]:
        return m, 0, 0
    mean, distance = reduce(add, sums) / m, {}
    side = "left" if statistics.median(sums) >= observed else "right"
    sign, scan = (1, sums) if side == "left" else (-1, sums[::-1])
    near = next((z for z, total in enumerate(scan) if sign * total > sign * observed), None)
    if near is None:
        return None
    distance[side], tied = sign * (mean - scan[near - 1]), 0
    if scan[near - 1] == observed:
        tied = 1
        while near - tied > 0 and scan[near - tied - 1] == observed:
            tied += 1
            if side == "left":
                break
    left, right = (near, m - near + tied)[::sign]
    both = m
    if left < right:
        both = left + sum(total - mean >= distance.get("left", -math.inf) for total in sums)
    elif left > right:
        both = right + sum(mean - total >= distance.get("right", -math.inf) for total in sums)
    return left, right, min(both, m)


def opdn(strata, m, seed, stored=lambda observed: observed):
    """Each stratum is a list of (label, value). Yields None where the macro fails."""
    stream = ranuni(seed)
    for rows in strata:
        by_arm = {arm: [value for label, value in rows if label == arm] for arm in "CT"}
        drawn = "T" if len(by_arm["T"]) <= len(by_arm["C"]) else "C"
        pool, sums = [value for _, value in rows], []
        for _ in range(m):
            total = 0.0
            for remaining in range(len(pool), len(pool) - len(by_arm[drawn]), -1):
                cell = math.floor(next(stream) * remaining)
                total += pool[cell]
                pool[cell], pool[remaining - 1] = pool[remaining - 1], pool[cell]
            sums.append(total)
        counts = _count(sorted(sums), stored(reduce(add, by_arm[drawn])))
        yield counts and tuple(counts[at] / m for at in ((0, 1, 2) if drawn == "T" else (1, 0, 2)))
