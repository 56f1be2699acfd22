"""Scores for the rare group whose values span more digits than an Int64 has."""

import math
from collections import Counter
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ...kernels.jit import Array, Floats, Ints

# The most that a unit's absolute scores add up to, but for half a step of rounding in each. It bounds every
# sum of a subset, so samplers and tours check nothing, and leaves an Int64 room for seven such sums.
ROOM = 2**60
_GAPS_TRIED = 32  # the largest values that are tried as the gap between tiers, besides powers of ten


class Wide(NamedTuple):
    scores: Ints
    centre: float
    step: float  # NaN where distances were not kept
    lossless: bool
    resolution: float  # the usual size of a score


def as_fraction(value: Any) -> Fraction:
    """The number as it was typed: 0.1 is one tenth."""
    return Fraction(repr(float(value))) if isinstance(value, float | np.floating) else Fraction(value)


def divisor_to_fit(bound: Floats) -> Floats:
    """The least power of two, from 1, that brings each bound within `ROOM`."""
    return np.exp2(np.ceil(np.log2(bound / ROOM)).clip(0))


def _nearest_quotient(value: int, divisor: int) -> int:
    return (2 * value + divisor) // (2 * divisor)


def _mass(values: list[int], counts: list[int]) -> int:
    return sum(abs(value) * count for value, count in zip(values, counts))


def _close_gaps(values: list[int], counts: list[int]) -> list[int]:
    """Shrink the gaps between tiers of values, keeping the order of all sums and of their reflections.

    If each value is q g + r, and g dwarfs anything the remainders r can add up to, then sums compare
    by their q first and their r second. Any other g that dwarfs the remainders does the same.
    """
    margin = 4 * sum(counts)
    largest = max(map(abs, values))
    if _mass(values, counts) < ROOM:
        return values
    tens = (10**k for k in range(len(str(largest)), 0, -1))
    for g in sorted({*sorted(map(abs, values))[-_GAPS_TRIED:], *tens} - {0}, reverse=True):
        if g > largest or margin * abs(largest - _nearest_quotient(largest, g) * g) >= g:
            continue
        quotients = [_nearest_quotient(value, g) for value in values]
        remainders = [value - q * g for value, q in zip(values, quotients)]
        if margin * _mass(remainders, counts) < g:
            divisor = math.gcd(*remainders) or 1
            remainders = _close_gaps([r // divisor for r in remainders], counts)
            smaller = margin * _mass(remainders, counts) + 1
            return [q * smaller + r for q, r in zip(quotients, remainders)]
    return values


def wide_scores(numbers: Array, order_only: bool) -> Wide:
    tally = Counter(numbers.tolist())
    exact = [as_fraction(number) for number in tally]
    counts = list(tally.values())
    scale = math.lcm(*(value.denominator for value in exact))
    values = [value.numerator * (scale // value.denominator) for value in exact]
    centre = sorted(values)[(len(values) - 1) // 2]
    divisor = math.gcd(*(value - centre for value in values)) or 1
    faithful = [(value - centre) // divisor for value in values]
    scores = faithful
    if order_only and _mass(scores, counts) >= ROOM:  # tiers may show around zero, or around the middle
        options = [_close_gaps(faithful, counts), _close_gaps(values, counts)]
        scores = min(options, key=lambda option: _mass(option, counts))

    # What still does not fit `ROOM` loses its last bits.
    shift = max(_mass(scores, counts).bit_length() - ROOM.bit_length() + 1, 0)
    step = float(Fraction(divisor << shift, scale)) if scores == faithful else math.nan
    score_of = {number: _nearest_quotient(score, 1 << shift) for number, score in zip(tally, scores)}
    sizes = sorted(abs(score) >> shift for score in scores if score)
    return Wide(
        scores=np.array([score_of[number] for number in numbers.tolist()], np.int64),
        centre=float(Fraction(centre, scale)),
        step=step,
        lossless=shift == 0,
        resolution=float(sizes[(len(sizes) - 1) // 2]) if sizes else 0.0,
    )
