"""Reading floats as the decimals that were typed, and turning them into integers that add exactly."""

import math

import numpy as np

from ..jit import Array, Floats, Ints, Word, inline, kernel, loop, readonly, reducer

OFF_GRID = 1000  # in place of a number of decimal places: the value is no short decimal
ANY_GRID = -1000  # zeros have no last digit

_POWERS = np.array([float(f"1e{k}") for k in range(309)])


@inline
def _shift(x: float, places: int) -> float:
    return x * _POWERS[places] if places >= 0 else x / _POWERS[-places]


@inline
def _fits(x: float, places: int) -> bool:
    """Whether x is a decimal with this many places.

    A short decimal may be two rounding errors away, as 0.1 * 3 is from 0.3. A long one must be the
    very float that its digits name. Whole numbers are never rounded to tens.
    """
    if places < 0 and abs(x) <= 2.0**53:
        return x == 0
    shifted = _shift(x, places)
    digits = np.rint(shifted)
    if abs(digits) < 1e13:
        return abs(shifted - digits) <= 5.5e-16 * abs(digits) and (digits != 0 or x == 0)
    if abs(places) > 22:  # the power of ten is itself rounded
        return abs(digits) < 1e15 and abs(shifted - digits) <= 3.4e-16 * abs(digits)
    return abs(digits) <= (2.0**53 if places == 0 else 2.0**51) and _shift(digits, -places) == x


@loop
def _places(x: float) -> int:
    """The fewest decimal places that x has."""
    if x == 0:
        return ANY_GRID
    lead = -math.floor(math.log10(abs(x)))
    for places in range(max(lead - 1, -308), min(max(lead + 16, 1), 309)):
        if _fits(x, places):
            return places
    return OFF_GRID


@inline
def _all_whole(x: Floats) -> bool:
    for start in range(0, len(x), 512):
        part, others = x[start : start + 512], 0
        for i in range(len(part)):
            others += (part[i] != np.rint(part[i])) | (abs(part[i]) > 2.0**53)
        if others:
            return False
    return True


def common_places(x: Floats, offsets: Ints) -> Ints:
    """Per segment: the fewest decimal places that hold all its values."""
    out = np.zeros(len(offsets) - 1, np.int64)
    _common_places(readonly(x), offsets, out)
    return out


@loop
def _common_places(x: Floats, offsets: Ints, out: Ints) -> None:
    for s in range(len(out)):
        part = x[offsets[s] : offsets[s + 1]]
        if _all_whole(part):
            continue
        places: Word = np.int64(ANY_GRID)
        for i in range(len(part)):
            if places == ANY_GRID or not _fits(part[i], places):
                places = max(places, _places(part[i]))
                if places == OFF_GRID:
                    break
        out[s] = places


def distances(x: Floats, centres: Floats, offsets: Ints) -> Floats:
    """Per segment: the sum of the distances from its centre."""
    out = np.empty(len(offsets) - 1)
    _distances(readonly(x), readonly(centres), offsets, out)
    return out


@reducer
def _distances(x: Floats, centres: Floats, offsets: Ints, out: Floats) -> None:
    for s in range(len(out)):
        part, centre, total = x[offsets[s] : offsets[s + 1]], centres[s], 0.0
        for i in range(len(part)):
            total += abs(part[i] - centre)
        out[s] = total


@inline
def _on_grid(x: float, places: int) -> int:
    shifted = _shift(x, places)
    if abs(shifted) < 2.0**48 or places == 0:
        return int(np.rint(shifted))
    own = _places(x)  # the product has lost digits: shift the value's own digits as an integer
    return int(np.rint(_shift(x, own))) * 10 ** (places - own)


def to_scores(x: Floats, offsets: Ints, places: Ints, centres: Floats, steps: Floats, out: Ints) -> None:
    """Each value's distance from its segment's centre: in last decimal places, or else in `steps`."""
    x, offsets, places, centres, steps = map(readonly, (x, offsets, places, centres, steps))
    has_decimals = (places != 0) & (places != OFF_GRID)
    if has_decimals.any():
        _decimal_scores(x, offsets, places, centres, out)
    if not has_decimals.all():
        _other_scores(x, offsets, places, centres, steps, out)


@loop
def _decimal_scores(x: Floats, offsets: Ints, places: Ints, centres: Floats, out: Ints) -> None:
    for s in range(len(places)):
        if places[s] != 0 and places[s] != OFF_GRID:
            origin = _on_grid(centres[s], places[s])
            for i in range(np.uint64(offsets[s]), np.uint64(offsets[s + 1])):
                out[i] = _on_grid(x[i], places[s]) - origin


@loop
def _other_scores(x: Floats, offsets: Ints, places: Ints, centres: Floats, steps: Floats, out: Ints) -> None:
    for s in range(len(places)):
        start, stop, centre, scale = (
            np.uint64(offsets[s]),
            np.uint64(offsets[s + 1]),
            centres[s],
            1 / steps[s],
        )
        if places[s] == 0:
            for i in range(start, stop):
                out[i] = np.int64(np.rint(x[i])) - np.int64(np.rint(centre))
        elif places[s] == OFF_GRID:
            for i in range(start, stop):
                out[i] = np.int64(np.rint((x[i] - centre) * scale))


@kernel
def widen_as_typed(x: Array) -> Floats:
    """Float32 to Float64 by way of the shortest decimal: 0.1 becomes 0.1, not 0.10000000149.

    A decimal of up to five digits may be one rounding error away, as Float32 arithmetic leaves it.
    """
    out = np.empty(len(x))
    for i in range(len(x)):
        out[i] = value = np.float64(x[i])
        if 0 < abs(value) < np.inf and not (value == np.rint(value) and abs(value) <= 2.0**24):
            lead = -math.floor(math.log10(abs(value)))
            for digits in range(5, 10):
                out[i] = _shift(np.rint(_shift(value, lead + digits - 1)), 1 - digits - lead)
                if np.float32(out[i]) == x[i] or (digits == 5 and abs(out[i] - value) <= 1.2e-7 * abs(value)):
                    break
    return out
