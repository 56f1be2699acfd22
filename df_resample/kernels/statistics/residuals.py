"""Residuals of least squares in each segment, by modified Gram-Schmidt (Björck 1967).

Right: each column is swept twice, which leaves it orthogonal to working precision, and one of which
nothing is left is made zero, so collinear columns need no pivoting. Every row gets the same operations
in the same order, so identical rows have identical residuals, on any CPU. Fast: a sweep is two passes
over contiguous rows, and its products are added in four independent sums.
"""

import numpy as np

from ..jit import Floats, Ints, inline, loop

_NOTHING_LEFT = 1e-22  # of a column's sum of squares


@inline
def _product(a: Floats, b: Floats) -> float:
    first = second = third = fourth = 0.0
    whole = len(a) - len(a) % 4
    for i in range(0, whole, 4):
        first += a[i] * b[i]
        second += a[i + 1] * b[i + 1]
        third += a[i + 2] * b[i + 2]
        fourth += a[i + 3] * b[i + 3]
    for i in range(whole, len(a)):
        first += a[i] * b[i]
    return (first + second) + (third + fourth)


@loop
def sweep(column: Floats, basis: Floats, offsets: Ints, floors: Floats, left: Floats) -> None:
    """Take from each segment of `column`, in place, its projection on the orthonormal rows of `basis`.

    `left` gets the sum of squares that remains. Where that is only rounding, or below the segment's
    floor, the column becomes zero.
    """
    for s in range(len(left)):
        part = column[offsets[s] : offsets[s + 1]]
        before = _product(part, part)
        for _ in range(2):
            for j in range(len(basis)):
                direction = basis[j][offsets[s] : offsets[s + 1]]
                length = _product(part, direction)
                for i in range(len(part) if length else 0):
                    part[i] -= length * direction[i]
        left[s] = _product(part, part)
        if left[s] <= _NOTHING_LEFT * before + floors[s]:
            left[s] = 0.0
            for i in range(len(part)):
                part[i] = np.float64(0)
