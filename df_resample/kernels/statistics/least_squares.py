"""Least squares: orthogonal regressors by Householder's method, then fits from sums of products by Cholesky's."""

import numpy as np

from ..jit import Floats, Ints, inline, kernel, reducer

_SINGULAR = 1e-12  # of a column's sum of squares: less than this is left of it beside the others
_VANISHED = 1e-20  # of the rows: a column that was made of size 1 is, in this resample, only rounding
_BLOCK = 256


@reducer
def triangles(columns: Floats, offsets: Ints) -> Floats:
    """The R of each segment's QR factorisation, with no negative diagonal. Rows join it a block at a time."""
    size = len(columns)
    out, block = np.zeros((len(offsets) - 1, size, size)), np.empty((size, _BLOCK))
    for s in range(len(out)):
        for top in range(offsets[s], offsets[s + 1], _BLOCK):
            rows = min(_BLOCK, offsets[s + 1] - top)
            for j in range(size):
                for i in range(rows):
                    block[j, i] = columns[j, top + i]
            for j in range(size):
                squares = 0.0
                for i in range(rows):
                    squares += block[j, i] * block[j, i]
                if squares == 0:
                    continue
                length = np.sqrt(out[s, j, j] ** 2 + squares)
                head, out[s, j, j] = out[s, j, j] + length, length
                for later in range(j + 1, size):
                    product = head * out[s, j, later]
                    for i in range(rows):
                        product += block[j, i] * block[later, i]
                    step = product / (head * length)
                    out[s, j, later] = step * head - out[s, j, later]
                    for i in range(rows):
                        block[later, i] -= step * block[j, i]
    return out


@kernel
def substitute(columns: Floats, offsets: Ints, factors: Floats) -> None:
    """Multiply each segment's rows by the inverse of its upper triangle, in place."""
    for s in range(len(factors)):
        for j in range(len(columns)):
            target = columns[j, offsets[s] : offsets[s + 1]]
            for earlier in range(j):
                source, factor = columns[earlier, offsets[s] : offsets[s + 1]], factors[s, earlier, j]
                for i in range(len(target)):
                    target[i] -= factor * source[i]
            for i in range(len(target)):
                target[i] /= factors[s, j, j]


@inline
def _factor(sums: Floats, rows: float, k: int, lower: Floats) -> bool:
    """Factor the k + 1 columns' products, packed row by row. The last row ends in the residual sum."""
    at = 0
    for i in range(k + 1):
        for j in range(i + 1):
            rest = sums[at]
            for m in range(j):
                rest -= lower[i, m] * lower[j, m]
            if j < i:
                lower[i, j] = rest / lower[j, j]
            elif i == k:
                lower[k, k] = rest if rest > 1e-14 * sums[at] else 0.0
            elif rest > _SINGULAR * sums[at] + _VANISHED * rows:
                lower[i, i] = np.sqrt(rest)
            else:
                return False
            at += 1
    return True


@kernel
def solve(sums: Floats, units: Ints, maps: Floats) -> Floats:
    """Per row of sums: the coefficients, then their classical variances; NaN if it is singular.

    A row holds the count and then the products of k regressors and the response. Coefficient t is
    `maps[unit, t] @ solution`, which undoes what was done to the columns.
    """
    k = maps.shape[1]
    out, lower, z = np.full((len(sums), 2 * k), np.nan), np.empty((k + 1, k + 1)), np.empty(k)
    for r in range(len(sums)):
        if not _factor(sums[r, 1:], sums[r, 0], k, lower):
            continue
        for term in range(k):
            value = length = 0.0
            for i in range(k):
                rest = maps[units[r], term, i]
                for m in range(i):
                    rest -= lower[i, m] * z[m]
                z[i] = rest / lower[i, i]
                value += z[i] * lower[k, i]
                length += z[i] * z[i]
            out[r, term], out[r, k + term] = value, length * lower[k, k] / (sums[r, 0] - k)
    return out
