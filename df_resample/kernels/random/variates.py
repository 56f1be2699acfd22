"""Binomial, hypergeometric and gamma variates, by exact rejection methods."""

import math

import numpy as np

from ..jit import Word, inline, loop
from .generator import uniform

_REMAINDERS = np.array(
    [math.lgamma(k + 1) - (k + 0.5) * math.log(k + 1) + k + 1 - math.log(math.tau) / 2 for k in range(64)]
)


@inline
def _stirling_remainder(k: float) -> float:
    if k < 64:
        return _REMAINDERS[np.int64(k)]
    r = 1 / (k + 1)
    return (1 / 12 - (1 / 360 - r * r / 1260) * r * r) * r


@inline
def _log_factorial_ratio(a: float, b: float) -> float:
    """log(a! / b!), without the cancellation of two large log-gammas."""
    leading = (a + 0.5) * math.log1p((a - b) / (b + 1)) + (a - b) * (math.log(b + 1) - 1)
    return leading + _stirling_remainder(a) - _stirling_remainder(b)


@inline
def _binomial_by_inversion(state: Word, n: float, p: float) -> tuple[float, Word]:
    none, odds = math.exp(n * math.log1p(-p)), p / (1 - p)
    while True:
        u, state = uniform(state)
        k, mass = 0.0, none
        while u > mass > 0:
            u -= mass
            k += 1
            mass *= odds * (n - k + 1) / k
        if mass > 0:
            return k, state


@inline
def _binomial_by_rejection(state: Word, n: float, p: float) -> tuple[float, Word]:
    """Algorithm BTRS of Hörmann (1993), for n p >= 10 and p <= 1/2."""
    sd = math.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * sd
    a = -0.0873 + 0.0248 * b + 0.01 * p
    while True:
        u, state = uniform(state)
        v, state = uniform(state)
        edge = 0.5 - abs(u - 0.5)
        k = np.floor((2 * a / edge + b) * (u - 0.5) + n * p + 0.5)
        if k < 0 or k > n:
            continue
        if edge >= 0.07 and v * b <= 0.92 * b - 4.2:
            return k, state
        mode = np.floor((n + 1) * p)
        height = _log_factorial_ratio(mode, k) + _log_factorial_ratio(n - mode, n - k)
        height += (k - mode) * math.log(p / (1 - p))
        if math.log(v * (2.83 + 5.1 / b) * sd / (a / (edge * edge) + b)) <= height:
            return k, state


@loop
def binomial(state: Word, draws: int, part: int, whole: int) -> tuple[Word, Word]:
    """How many of `draws` draws with replacement from `whole` rows land in `part` of them."""
    lesser = min(part, whole - part)
    if draws == 0 or lesser == 0:
        k = 0.0
    elif draws * (lesser / whole) < 10:
        k, state = _binomial_by_inversion(state, float(draws), lesser / whole)
    else:
        k, state = _binomial_by_rejection(state, float(draws), lesser / whole)
    return (np.int64(k) if lesser == part else draws - np.int64(k)), state


@loop
def hypergeometric(state: Word, draws: int, part: int, whole: int) -> tuple[Word, Word]:
    """The same without replacement, by the ratio of uniforms (Stadlober 1990)."""
    least, most = max(0, draws - (whole - part)), min(draws, part)
    if least == most:
        return least, state
    n, good, bad, p = float(draws), float(part), float(whole - part), part / whole
    variance = n * p * (1 - p) * (whole - draws) / (whole - 1)
    width = math.sqrt(8 / math.e * (variance + 0.5)) + 3 - math.sqrt(12 / math.e)
    mode = np.floor((n + 1) * (good + 1) / (whole + 2))
    while True:
        u, state = uniform(state)
        v, state = uniform(state)
        k = np.floor(n * p + 0.5 + width * (v - 0.5) / u)
        if k < least or k > most:
            continue
        height = _log_factorial_ratio(mode, k) + _log_factorial_ratio(good - mode, good - k)
        height += _log_factorial_ratio(n - mode, n - k) + _log_factorial_ratio(bad - n + mode, bad - n + k)
        if 2 * math.log(u) <= height:
            return np.int64(k), state


@inline
def _normal(state: Word) -> tuple[float, Word]:
    u, state = uniform(state)
    v, state = uniform(state)
    return math.sqrt(-2 * math.log(u)) * math.cos(math.tau * v), state


@loop
def gamma(state: Word, shape: int) -> tuple[float, Word]:
    """A gamma variate of whole shape, by the method of Marsaglia and Tsang (2000). Shape 0 gives 0."""
    d = shape - 1 / 3
    while shape > 0:
        z, state = _normal(state)
        u, state = uniform(state)
        step = z / math.sqrt(9 * d)
        if step > -1 and math.log(u) < z * z / 2 + d * (
            3 * math.log1p(step) - step * (3 + step * (3 + step))
        ):
            return d * (1 + step) ** 3, state
    return 0.0, state
