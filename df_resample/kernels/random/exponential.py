"""Exponential variates, many at a time.

Right: each is -log(u) of a uniform u, to within rounding. With u = m 2^e and m near 1, log(m) is twice the
inverse hyperbolic tangent of s = (m - 1)/(m + 1), whose series reaches rounding in ten terms. Fast: there is no
call and no branch, so the loop is made of vectors; and plain arithmetic gives the same digits on any CPU.
"""

import math

import numpy as np

from ..jit import Floats, Word, inline
from .generator import GAMMA, word_at

_FRACTION_BITS = np.uint64(52)
_SPARE_BITS = np.uint64(12)
_FRACTION = np.uint64((1 << 52) - 1)
_BITS_OF_ONE = np.float64(1).view(np.uint64)
_BITS_OF_ROOT_HALF = np.float64(math.sqrt(0.5)).view(np.uint64)
_BITS_OF_WHOLE = np.float64(2**52).view(np.uint64)  # a float whose last bit is worth 1
_ZERO_EXPONENT = 2.0**52 + 1023
_JUST_UNDER_ONE = 1 - 2.0**-53
_LOG_TWO = math.log(2)
_SERIES = tuple(2 / odd for odd in range(19, 0, -2))


@inline
def _as_float(bits: Word) -> Word:
    return np.uint64(bits).view(np.float64)


@inline
def _log(u: float) -> float:
    moved = np.float64(u).view(np.uint64) + (_BITS_OF_ONE - _BITS_OF_ROOT_HALF)  # so m runs from √½ to √2
    e = _as_float((moved >> _FRACTION_BITS) | _BITS_OF_WHOLE) - _ZERO_EXPONENT
    m = _as_float((moved & _FRACTION) + _BITS_OF_ROOT_HALF)
    s = (m - 1) / (m + 1)
    square, series = s * s, 0.0
    for coefficient in _SERIES:
        series = series * square + coefficient
    return e * _LOG_TWO + s * series


@inline
def exponentials(state: Word, count: int, out: Floats) -> Word:
    """Fill `out[:count]`, from the uniforms that `generator.uniform` would give. Returns the next state."""
    for i in range(np.uint64(count)):
        out[i] = _as_float((word_at(state, i) >> _SPARE_BITS) | _BITS_OF_ONE) - _JUST_UNDER_ONE
    for i in range(np.uint64(count)):
        out[i] = -_log(out[i])
    return state + np.uint64(count) * GAMMA
