"""Percentiles by SAS definition 5, with the rank found in rational arithmetic."""

from decimal import Decimal
from fractions import Fraction

import numpy as np

from ..kernels.jit import Floats, Ints

_ROOM = 2**62  # whole numbers from here on are left to Python, lest they overflow


def tail_levels(confidence: Fraction) -> tuple[Fraction, Fraction]:
    return (1 - confidence) / 2, (1 + confidence) / 2


def column_name(level: Fraction) -> str:
    """`b025` for 0.025, `b050` for 0.05, `b0005` for 0.0005."""
    return "b" + f"{Decimal(level.numerator) / level.denominator:f}"[2:].ljust(3, "0")


def ranks(counts: Ints, level: Fraction) -> tuple[Ints, Ints]:
    """The two places, counted from 0 and often the same, whose values the percentile lies midway between."""
    fits = level.numerator * int(counts.max(initial=0)) < _ROOM and level.denominator < _ROOM
    scaled = (counts if fits else counts.astype(object)) * level.numerator
    lower = ((scaled - 1) // level.denominator).astype(np.int64)  # ceil(n p) - 1
    upper = (scaled // level.denominator).astype(np.int64)  # floor(n p)
    return lower.clip(0), np.minimum(upper, counts - 1).clip(0)


def midway(lower: Floats, upper: Floats) -> Floats:
    return np.where(lower == upper, lower, lower / 2 + upper / 2)


def percentile(rows: Floats, counts: Ints, level: Fraction) -> Floats:
    """Of the first `counts` values of each sorted row."""
    lower, upper = ranks(counts, level)
    each = np.arange(len(rows))
    return midway(rows[each, lower], rows[each, upper])
