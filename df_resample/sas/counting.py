"""How the published OPDN macro counts its replicates, quirks included."""

import math

import numpy as np

from ..kernels.jit import Floats, Ints

FEW = 5  # replicates by which the macro may miscount without a warning
NARROWEST, WIDEST = 4, 32  # the widths that `best` takes


def best(x: float, width: int) -> float:
    """x after a trip through a macro variable, which PROC SQL fills with `width` characters (BESTw.)."""
    for places in range(width - 2, -1, -1):
        text = f"{x:.{places}f}"
        if len(text) <= width:
            if float(text) != 0 or x == 0:
                return float(text)
            break
    for places in range(width - 3, 0, -1):
        digits, exponent = f"{x:.{places}e}".split("e")
        if len(f"{digits}E{int(exponent)}") <= width:
            break
    return float(f"{digits}e{exponent}")


def running_sum(x: Floats) -> float:
    """Left to right, as SAS adds; NumPy's `sum` adds in pairs."""
    return float(np.cumsum(x)[-1])


def macro_counts(sums: Floats, observed: float) -> tuple[int, int, int] | None:
    """The macro's left, right and two-sided counts; None where it has no answer."""
    sums, m = np.sort(sums), len(sums)
    if not sums[0] <= observed <= sums[-1]:
        return (0, m, 0) if observed < sums[0] else (m, 0, 0)
    mean, median = running_sum(sums) / m, (sums[(m - 1) // 2] + sums[m // 2]) / 2
    under, upto = int(np.searchsorted(sums, observed, "left")), int(np.searchsorted(sums, observed, "right"))
    from_left = from_right = -math.inf  # SAS's missing value is below every number
    if median >= observed:
        if upto == m:  # its scan never finds a larger sum, and it goes on to use a missing subscript
            return None
        left, right = upto, m - upto + min(upto - under, 2)  # its loop over ties stops after one step
        from_left = mean - sums[upto - 1]
    else:
        left, right = upto, m - under
        from_right = sums[under] - mean
    if left == right:
        return left, right, m
    mirrored = sums - mean >= from_left if left < right else mean - sums >= from_right
    return left, right, min(min(left, right) + int(mirrored.sum()), m)


def correct_counts(sums: Ints, cuts: Ints) -> tuple[int, int, int]:
    outer = (sums <= cuts[2]) | (sums >= cuts[3])
    return int((sums <= cuts[0]).sum()), int((sums >= cuts[1]).sum()), int(outer.sum())


def miscounts(macro: tuple[int, int, int], sums: Ints, observed: int, cuts: Ints) -> bool:
    """Whether the macro's counts are off by more than a few replicates.

    It reflects about the replicates' mean, not the exact one. On untied sums that is only more Monte
    Carlo noise, of the order of sqrt(m) replicates, and no miscount; so it alone does not count.
    """
    left, right, both = (abs(a - b) > FEW for a, b in zip(macro, correct_counts(sums, cuts)))
    if left or right or not both:
        return left or right
    about_own_mean = np.abs(sums - sums.mean()) >= abs(observed - sums.mean())
    moved = sums[about_own_mean != ((sums <= cuts[2]) | (sums >= cuts[3]))]
    largest_tie = np.unique(moved, return_counts=True)[1].max(initial=0)
    return bool(abs(macro[2] - about_own_mean.sum()) > FEW or largest_tie > FEW)
