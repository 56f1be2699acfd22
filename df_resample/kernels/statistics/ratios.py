"""The difference of two arms' ratios, from the treatment arm's integer sums.

Over a common denominator it is a sum of cross products divided by both arms' denominators. Nothing cancels in
floats, so equal differences agree to their last few places, whichever sums they came from.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Floats, Ints, kernel


class Quotients(NamedTuple):
    """Per unit."""

    totals: Ints  # of the denominators in both arms
    zeros: Ints  # an arm's denominator is 0 if it is no larger than this
    errors: Floats  # how far rounding may have moved a sum of cross products
    ties: Floats  # the size of the observed difference
    slacks: Floats  # how far rounding may have moved that


@kernel
def differences(crosses: Ints, denominators: Ints, units: Ints, of: Quotients) -> Floats:
    """NaN where an arm's denominator is 0.

    Small denominators magnify the rounding of the cross products, so each value is held against the observed one
    with its own error, and takes its size if they tie.
    """
    out, stop = np.empty(len(units)), np.uint64(0)
    while stop < len(units):  # a unit at a time, so that the divisions are made in vectors
        start, unit = stop, units[stop]
        while stop < len(units) and units[stop] == unit:
            stop += np.uint64(1)
        total, zero = of.totals[unit], of.zeros[unit]
        error, tie, slack = of.errors[unit], of.ties[unit], of.slacks[unit]
        for r in range(start, stop):
            mine, rest = denominators[r], total - denominators[r]
            product = float(mine) * float(rest)
            value = crosses[r] / product
            if (abs(abs(value) - tie) - slack) * abs(product) <= error:
                value = tie if value >= 0 else -tie
            out[r] = value if min(abs(mine), abs(rest)) > zero else np.nan
    return out
