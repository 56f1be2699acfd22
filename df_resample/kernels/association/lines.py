"""Distance covariance of one column with another, in n log n steps (Huo and Székely 2016).

Right: |dx| |dy| is twice dx dy for the pairs that rise together, less dx dy for all. With the rows in the order of
x, a row's rising pairs are the earlier ones of lower y, and their products need only four sums. Fast: those sums
lie side by side in a binary indexed tree (Fenwick 1994), and no distance is ever formed.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Array, Floats, Ints, inline, kernel, loop

_ONE = np.uint64(1)


class Line(NamedTuple):
    """One column. Each unit numbers its rows and its ranks from 0."""

    values: Floats  # about the unit's mean
    order: Ints  # the row of each rank
    rank: Ints  # of each row; equal values get different ones
    means: Floats  # each row's mean distance from the rows of its unit


@loop
def fill_line(offsets: Ints, line: Line) -> None:
    """Find `rank` and `means` from `values` and `order`."""
    for unit in range(len(offsets) - 1):
        top, n = offsets[unit], offsets[unit + 1] - offsets[unit]
        total = below = 0.0
        for row in range(top, top + n):
            total += line.values[row]
        for rank in range(n):
            row = top + line.order[top + rank]
            value = line.values[row]
            line.rank[row] = rank
            line.means[row] = (value * (2 * rank - n) + total - 2 * below) / n
            below += value


@inline
def _products(partners: Array, top: int, x: Line, y: Line, tree: Floats) -> float:
    n = len(partners)
    for each in range(n + 1):
        for k in range(4):
            tree[each, k] = 0.0
    rising = a_total = b_total = products = a_means = b_means = mean_products = 0.0
    for place in range(top, top + n):
        row, partner = top + x.order[place], top + partners[x.order[place]]
        a, b = x.values[row], y.values[partner]
        count = a_sum = b_sum = ab_sum = 0.0
        node = np.uint64(y.rank[partner])
        while node:
            count, a_sum = count + tree[node, 0], a_sum + tree[node, 1]
            b_sum, ab_sum = b_sum + tree[node, 2], ab_sum + tree[node, 3]
            node &= node - _ONE
        rising += count * a * b - a * b_sum - b * a_sum + ab_sum
        node = np.uint64(y.rank[partner]) + _ONE
        while node <= np.uint64(n):
            tree[node, 0] += 1.0
            tree[node, 1] += a
            tree[node, 2] += b
            tree[node, 3] += a * b
            node = (node | (node - _ONE)) + _ONE

        a_total, b_total, products = a_total + a, b_total + b, products + a * b
        a_means, b_means = a_means + x.means[row], b_means + y.means[partner]
        mean_products += x.means[row] * y.means[partner]
    of_plain_distances = 2 * rising - (n * products - a_total * b_total)
    return of_plain_distances - n * mean_products + a_means * b_means / 2


@kernel
def line_products(arranged: Array, units: Ints, offsets: Ints, x: Line, y: Line, out: Floats) -> None:
    """What `distance_products` gives, for one column on each side."""
    tree, at = np.empty((0, 4)), 0
    for r, unit in enumerate(units):
        n = offsets[unit + 1] - offsets[unit]
        if len(tree) <= n:
            tree = np.empty((n + 1, 4))
        out[r] = _products(arranged[at : at + n], offsets[unit], x, y, tree)
        at += n
