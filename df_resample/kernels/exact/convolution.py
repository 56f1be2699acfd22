"""The distribution of a sum of integers on a grid (after Pagano and Tritchler 1983).

It is built by adding non-negative terms, and not by a Fourier transform, so that the far tails are right
in relative terms. It holds probabilities and not counts, which would overflow.
"""

import numpy as np

from ..jit import Floats, Ints, kernel


@kernel
def add_rows(table: Floats, starts: Ints, prefix: Ints, n: int, first: int, last: int) -> None:
    """Let in the sorted values `first` to `last`; `prefix` holds their running sums.

    Row j, from `starts[j]`, is the law of the sum of j of the values so far, from its least on. Only the
    rows from which n can still be reached are kept up.
    """
    size = len(prefix) - 1
    for i in range(first + 1, last + 1):
        for j in range(min(i, n), max(n - size + i, 1) - 1, -1):
            shift, width = (
                prefix[i] - prefix[i - 1] - prefix[j] + prefix[j - 1],
                prefix[i - 1] - prefix[i - j] - prefix[j - 1] + 1,
            )
            row, taken, spared = table[starts[j] :], j / i, (i - j) / i
            upper, lower = row[shift : shift + width], table[starts[j - 1] : starts[j - 1] + width]
            for s in range(shift):
                row[s] *= spared
            for s in range(width):
                upper[s] = spared * upper[s] + taken * lower[s]


@kernel
def hypergeometric_law(draws: int, part: int, whole: int) -> Floats:
    """The chances of 0 to `draws` draws in the part, by their ratios outward from the mode."""
    law, mode = np.zeros(draws + 1), (draws + 1) * (part + 1) // (whole + 2)
    law[mode] = 1.0
    for k in range(mode, min(draws, part)):
        law[k + 1] = law[k] * ((part - k) / (k + 1) * (draws - k) / (whole - part - draws + k + 1))
    for k in range(mode, max(draws - whole + part, 0), -1):
        law[k - 1] = law[k] * (k / (part - k + 1) * (whole - part - draws + k) / (draws - k + 1))
    return law / law.sum()


@kernel
def mix_rows(table: Floats, starts: Ints, places: Ints, chances: Floats, out: Floats) -> None:
    """Add each row, times its chance, to `out` from its place on."""
    for j in range(len(chances)):
        row, target, chance = table[starts[j] : starts[j + 1]], out[places[j] :], chances[j]
        for s in range(len(row) if chance else 0):
            target[s] += chance * row[s]


@kernel
def convolve(law: Floats, other: Floats, first: int, last: int, out: Floats) -> None:
    """Add the part of the convolution that comes from `other[first:last]`, skipping its zeros."""
    for at in range(first, min(last, len(other))):
        target, chance = out[at:], other[at]
        for s in range(len(law) if chance else 0):
            target[s] += chance * law[s]
