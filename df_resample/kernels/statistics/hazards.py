"""Log-rank scores as integers: the Nelson-Aalen hazard at a row's time, less its event (Peto and Peto 1972).

A hazard is a sum of fractions, events over rows at risk. Where a unit's fractions have a common denominator that
fits, its scores are exact. Otherwise the whole steps are added as integers and the remainders apart, so each
score is rounded once, however many times came before it. After the sort, all is a few passes in order.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Array, Floats, Ints, inline, loop

EVENT_VARIANCE, SHUFFLED_VARIANCE, CENSORED_EXCESS, CENSORED_VARIANCE = range(4)


class Lives(NamedTuple):
    """Rows in order of time within each stratum."""

    times: Floats
    events: Array  # 1 if the time ended in an event, and otherwise 0
    counts: Array  # the observations that a row stands for
    marked: Array  # those of them in the arm that is held against the rest
    sizes: Ints  # the observations of each stratum
    ends: Ints  # stratum c owns rows ends[c] to ends[c + 1]
    bounds: Ints  # unit u owns strata bounds[u] to bounds[u + 1]


@inline
def _tied(lives: Lives, start: int, end: int) -> tuple[int, int, int]:
    """Where the rows of one time stop, their observations, and their events."""
    stop, leaving, events = start, 0, 0
    while stop < end and lives.times[stop] == lives.times[start]:
        leaving += lives.counts[stop]
        events += lives.counts[stop] if lives.events[stop] else 0
        stop += 1
    return stop, leaving, events


@inline
def _gcd(a: int, b: int) -> int:
    while b:
        a, b = b, a % b
    return a


@inline
def _common_denominator(lives: Lives, unit: int, most: int) -> int:
    """Of the unit's fractions; 0 if it passes `most`."""
    common = 1
    for c in range(lives.bounds[unit], lives.bounds[unit + 1]):
        start, end, at_risk = lives.ends[c], lives.ends[c + 1], lives.sizes[c]
        while start < end:
            stop, leaving, events = _tied(lives, start, end)
            denominator = at_risk // _gcd(at_risk, events)
            factor = denominator // _gcd(common, denominator)
            if common > most // factor:
                return 0
            common *= factor
            start, at_risk = stop, at_risk - leaving
    return common


@loop
def scores(lives: Lives, order: Ints, scales: Ints, exact: Array, out: Ints) -> None:
    """Sorted row i is row `order[i]` of `out`.

    `scales` brings the most steps that an event may count for in each unit, and is left with those that it does.
    """
    for unit in range(len(scales)):
        common = _common_denominator(lives, unit, scales[unit])
        exact[unit] = common > 0
        scale = scales[unit] = common if common else scales[unit]
        for c in range(lives.bounds[unit], lives.bounds[unit + 1]):
            start, end, at_risk = lives.ends[c], lives.ends[c + 1], lives.sizes[c]
            whole, part = 0, 0.5  # the half rounds to the nearest step
            while start < end:
                stop, leaving, events = _tied(lives, start, end)
                if events:
                    steps = events * scale // at_risk
                    part += (events * scale - steps * at_risk) / at_risk
                    carry = np.int64(part)
                    whole, part = whole + steps + carry, part - carry
                for i in range(start, stop):
                    out[order[i]] = whole - scale * lives.events[i]
                start, at_risk = stop, at_risk - leaving


@loop
def follow_up(lives: Lives, out: Floats) -> None:
    """Adds to a row of `out` for each unit what tells whether its marked arm is followed as long as the rest.

    That is the variance of the marked events given who is at risk (Mantel 1966), the variance that shuffling
    gives them, and the log-rank test of the censoring itself, to which rows are open after the events of their time.
    """
    for unit in range(len(out)):
        for c in range(lives.bounds[unit], lives.bounds[unit + 1]):
            start, end, at_risk = lives.ends[c], lives.ends[c + 1], lives.sizes[c]
            marked = 0
            for i in range(start, end):
                marked += lives.marked[i]
            shuffled = marked / at_risk * (at_risk - marked) / max(at_risk - 1, 1)
            while start < end:
                stop, leaving, events = _tied(lives, start, end)
                censored = leaving - events
                marked_events = marked_censored = 0
                for i in range(start, stop):
                    marked_events += lives.marked[i] if lives.events[i] else 0
                    marked_censored += 0 if lives.events[i] else lives.marked[i]
                if events:
                    out[unit, EVENT_VARIANCE] += _variance(events, marked, at_risk)
                    out[unit, SHUFFLED_VARIANCE] += shuffled * events * (at_risk - events) / at_risk
                marked, at_risk = marked - marked_events, at_risk - events
                if censored:
                    out[unit, CENSORED_EXCESS] += marked_censored - censored * (marked / at_risk)
                    out[unit, CENSORED_VARIANCE] += _variance(censored, marked, at_risk)
                start, marked, at_risk = stop, marked - marked_censored, at_risk - censored


@inline
def _variance(drawn: int, marked: int, size: int) -> float:
    """Hypergeometric."""
    pairs = float(marked) * (size - marked) * drawn * (size - drawn)
    return pairs / (float(size) * size * max(size - 1, 1))
