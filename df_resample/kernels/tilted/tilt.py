"""The exponential tilt that puts a tail's edge at the centre of the draws.

An arrangement's *gap* is how far its sum falls short of the largest, so a tail is `gap <= reach`. A slot's *lead*
is its score less the least score of that best arrangement. Choosing each slot on its own, with log odds
`rate * lead + level`, gives an arrangement a chance in proportion to exp(-rate * gap). Any rate and levels leave
the estimate unbiased; those found here make it precise. A slot that cannot move within the reach is held still,
so an outlier costs nothing. Gaps are integers, so ties are exact, and chances are multiplied as logarithms.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Floats, Ints, inline, kernel
from ..layout import Cells

_MOST_STEPS = 200  # of Newton's method
_LEVEL_TOLERANCE = 1e-3
_RATE_TOLERANCE = 0.05  # of the mean gap, in its deviations
_NEAR_NORMAL = 16.0  # the variance of a count beyond which fixing it hardly moves the mean gap
_NEGLIGIBLE = 1e-25  # the chance of a count that is no longer followed
_TINY = 1e-300
NO_CELL = -1


class Tilt(NamedTuple):
    """One tail of each unit."""

    leads: Ints  # per slot, falling within each cell
    chances: Floats  # per slot, of being chosen
    first: Ints  # per cell: the slots before this one are always chosen
    last: Ints  # per cell: those from this one on never are
    wanted: Ints  # per cell: how many of those between are chosen
    levels: Floats  # per cell
    spreads: Floats  # per cell: the variance of its gap
    reach: Ints  # per unit; negative if the tail is empty
    rates: Floats  # per unit
    split: Ints  # per unit: the cell that is dealt to both halves; `NO_CELL` if nothing is left to chance
    bounds: Floats  # per unit: the tail's chance is this times the mean weight, which is at most 1


@inline
def _log_choose(n: int, k: int) -> float:
    return math.lgamma(n + 1.0) - math.lgamma(k + 1.0) - math.lgamma(n - k + 1.0)


@inline
def _hold_still(tilt: Tilt, cell: int, start: int, stop: int, draws: int, reach: int) -> float:
    """Find the slots that can move. Where all those tie, they are counted: returns the logarithm of their ways."""
    leads, edge = tilt.leads, start + draws
    first = last = edge
    if start < edge < stop:
        while first > start and leads[first - 1] - leads[edge] <= reach:
            first -= 1
        while last < stop and -leads[last] <= reach:
            last += 1
    log_ways = 0.0
    if first < last and leads[first] == leads[last - 1]:
        log_ways = _log_choose(last - first, edge - first)
        first = last = edge
    tilt.first[cell], tilt.last[cell], tilt.wanted[cell] = first, last, edge - first
    tilt.levels[cell] = 0.0
    return log_ways


@inline
def _balance(tilt: Tilt, cell: int, rate: float) -> float:
    """Set the chances so that as many slots are expected to enter the best arrangement as to leave it.

    The logarithm of their ratio has a slope of 1 to 2 in the level. Returns the variance of the count.
    """
    edge = tilt.first[cell] + tilt.wanted[cell]
    entering_variance = leaving_variance = 0.0
    step = 0.0
    for _ in range(_MOST_STEPS):
        tilt.levels[cell] -= step
        entering = leaving = entering_variance = leaving_variance = _TINY
        for slot in range(tilt.first[cell], tilt.last[cell]):
            log_odds = rate * tilt.leads[slot] + tilt.levels[cell]
            odds = math.exp(-abs(log_odds))
            likelier = 1 / (1 + odds)
            rarer = odds * likelier
            tilt.chances[slot] = likelier if log_odds > 0 else rarer
            if slot < edge:
                leaving += rarer if log_odds > 0 else likelier
                leaving_variance += rarer * likelier
            else:
                entering += tilt.chances[slot]
                entering_variance += rarer * likelier
        step = math.log(entering / leaving) / (entering_variance / entering + leaving_variance / leaving)
        if abs(step) < _LEVEL_TOLERANCE:
            break
    return entering_variance + leaving_variance


@kernel
def _given_count(leads: Ints, chances: Floats, wanted: int, room: Floats) -> tuple[float, float, float]:
    """The chance that so many slots are chosen, and then the gap's mean and variance."""
    mass, sums, squares = room[0], room[1], room[2]  # of count c, at c + 1
    mass[0] = sums[0] = squares[0] = sums[1] = squares[1] = 0.0
    mass[1] = 1.0
    low = high = 1
    for slot in range(len(leads)):
        p, q = chances[slot], 1 - chances[slot]
        if_in, if_out = float(max(-leads[slot], 0)), float(max(leads[slot], 0))
        if high <= wanted:
            high += 1
            mass[high] = sums[high] = squares[high] = 0.0
        for at in range(high, low - 1, -1):
            squares[at] = q * (squares[at] + if_out * (2 * sums[at] + if_out * mass[at])) + p * (
                squares[at - 1] + if_in * (2 * sums[at - 1] + if_in * mass[at - 1])
            )
            sums[at] = q * (sums[at] + if_out * mass[at]) + p * (sums[at - 1] + if_in * mass[at - 1])
            mass[at] = q * mass[at] + p * mass[at - 1]
        while low < high and mass[low] < _NEGLIGIBLE:
            mass[low] = sums[low] = squares[low] = 0.0
            low += 1
        while low < high and mass[high] < _NEGLIGIBLE:
            high -= 1
    mean = sums[high] / mass[high]
    return mass[high], mean, max(squares[high] / mass[high] - mean * mean, 0.0)


@inline
def _free_moments(leads: Ints, chances: Floats, count_variance: float) -> tuple[float, float]:
    """The gap's mean, and the part of its variance that the count does not explain."""
    mean = variance = covariance = 0.0
    for slot in range(len(leads)):
        p, lead = chances[slot], float(leads[slot])
        mean += lead * (1 - p) if lead > 0 else -lead * p
        covariance += p * (1 - p) * lead
        variance += p * (1 - p) * lead * lead
    return mean, max(variance - covariance * covariance / count_variance, 0.0)


@inline
def _find_rate(tilt: Tilt, unit: int, first_cell: int, last_cell: int, room: Floats) -> None:
    """Newton's method, within a bracket, for a mean gap at the reach. A tail that holds the mean needs no tilt."""
    rate, low, high = 0.0, 0.0, np.inf
    for _ in range(_MOST_STEPS):
        tilt.rates[unit] = rate
        excess, variance, widest = -float(tilt.reach[unit]), 0.0, -1.0
        for cell in range(first_cell, last_cell):
            first, last = tilt.first[cell], tilt.last[cell]
            if first == last:
                continue
            count_variance = _balance(tilt, cell, rate)
            leads, chances = tilt.leads[first:last], tilt.chances[first:last]
            if count_variance < _NEAR_NORMAL:
                _, mean, spread = _given_count(leads, chances, tilt.wanted[cell], room)
            else:
                mean, spread = _free_moments(leads, chances, count_variance)
            tilt.spreads[cell] = spread
            excess += mean
            variance += spread
            if spread > widest:
                tilt.split[unit], widest = cell, spread
        if abs(excess) <= _RATE_TOLERANCE * math.sqrt(variance) or (rate == 0 and excess < 0):
            return
        if excess > 0:
            low = rate
        else:
            high = rate
        rate += excess / max(variance, _TINY)
        if not low < rate < high:
            rate = (low + high) / 2


@inline
def _log_chance_of_best(tilt: Tilt, cell: int, rate: float) -> float:
    total = 0.0
    for slot in range(tilt.first[cell], tilt.last[cell]):
        log_odds = rate * tilt.leads[slot] + tilt.levels[cell]
        against = -log_odds if slot < tilt.first[cell] + tilt.wanted[cell] else log_odds
        total -= max(against, 0.0) + math.log1p(math.exp(-abs(against)))
    return total


@kernel
def find_tilts(rising: Ints, cells: Cells, units: Ints, signs: Ints, cuts: Ints, tilt: Tilt) -> None:
    """Fill `tilt` for the tails `sign * sum >= sign * cut` of these units. The scores rise within each cell."""
    for unit in units:
        first_cell, last_cell = cells.bounds[unit], cells.bounds[unit + 1]
        sign = signs[unit]
        reach, most_draws = -sign * cuts[unit], 0
        for cell in range(first_cell, last_cell):
            start, stop, draws = cells.offsets[cell], cells.offsets[cell + 1], cells.draws[cell]
            for at in range(stop - start):
                tilt.leads[start + at] = rising[stop - 1 - at] if sign > 0 else -rising[start + at]
            pivot = tilt.leads[start + draws - 1] if draws else 0
            for slot in range(start, stop):
                if slot < start + draws:
                    reach += tilt.leads[slot]
                tilt.leads[slot] -= pivot
            most_draws = max(most_draws, draws)
        tilt.reach[unit], tilt.split[unit] = reach, NO_CELL
        if reach < 0:
            tilt.bounds[unit] = 0.0
            continue

        log_bound = 0.0
        for cell in range(first_cell, last_cell):
            start, stop, draws = cells.offsets[cell], cells.offsets[cell + 1], cells.draws[cell]
            log_bound += _hold_still(tilt, cell, start, stop, draws, reach) - _log_choose(stop - start, draws)
        room = np.empty((3, most_draws + 2))
        _find_rate(tilt, unit, first_cell, last_cell, room)

        rate = tilt.rates[unit]
        for cell in range(first_cell, last_cell):
            first, last = tilt.first[cell], tilt.last[cell]
            log_bound -= _log_chance_of_best(tilt, cell, rate)
            if first < last and cell != tilt.split[unit]:  # it is drawn given its count
                leads, chances = tilt.leads[first:last], tilt.chances[first:last]
                log_bound += math.log(_given_count(leads, chances, tilt.wanted[cell], room)[0])
        tilt.bounds[unit] = math.exp(log_bound + rate * reach)
