"""The arms of imagined studies, drawn with replacement from a pilot's slots.

An arm is a list of slots, each with the times it was drawn. Where the draws far outnumber the slots, one binomial
for each slot gives the multinomial law at a cost that does not grow with the study. Otherwise each draw is a uniform
place among the observations, and a guide table (Chen and Asau 1974) finds its slot in one step. An arm depends only
on its study's key, so every kernel here sees the same studies, and all shifts share them.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Array, Floats, Ints, Word, Words, inline, loop
from ..random.generator import below, word_at
from ..random.variates import binomial

CONTROL, TREATMENT, FLIPS = range(3)  # the streams of a study
DRAWS_PER_BINOMIAL = 16
_CERTAIN = 1 << 52


class Urn(NamedTuple):
    bounds: Ints  # unit u owns cells bounds[u] to bounds[u + 1]
    offsets: Ints  # cell c owns slots offsets[c] to offsets[c + 1]
    through: Ints  # of each slot: its cell's observations, up to and with its own
    guide: Array  # the slot, within its cell, of every (2 ** `stride_bits`)-th observation
    guide_offsets: Ints
    stride_bits: Ints


class Arm(NamedTuple):
    """Room for entries."""

    slots: Ints
    times: Ints


@loop
def _draw(urn: Urn, cell: int, draws: int, state: Word, arm: Arm, at: Word) -> tuple[Word, Word]:
    """Writes one cell's entries from `at` on, and returns where they end."""
    first, end = urn.offsets[cell], urn.offsets[cell + 1]
    size = urn.through[end - 1]
    if draws >= DRAWS_PER_BINOMIAL * (end - first):
        before = 0
        for slot in range(first, end):
            taken, state = binomial(state, draws, urn.through[slot] - before, size - before)
            arm.slots[at], arm.times[at] = slot, taken
            draws, before, at = draws - taken, urn.through[slot], at + 1
        return at, state
    guide, bits = urn.guide[urn.guide_offsets[cell] :], urn.stride_bits[cell]
    slots, times = arm.slots[at : at + draws], arm.times[at : at + draws]
    all_single = size == end - first
    for i in range(draws):
        word, state = below(state, size)
        place = np.int64(word)
        if all_single:
            slot = first + place
        else:
            slot = first + np.int64(guide[np.uint64(place >> bits)])
            while bits > 0 and urn.through[slot] <= place:
                slot += 1
        slots[i], times[i] = slot, 1
    return at + draws, state


@loop
def list_arms(urn: Urn, draws: Ints, units: Ints, keys: Words, out: Arm) -> None:
    """The entries of each study, end to end: cell by cell, control and then treatment."""
    at = np.int64(0)
    for study in range(len(units)):
        control, treatment = word_at(keys[study], CONTROL), word_at(keys[study], TREATMENT)
        for cell in range(urn.bounds[units[study]], urn.bounds[units[study] + 1]):
            at, control = _draw(urn, cell, draws[cell], control, out, at)
            at, treatment = _draw(urn, cell, draws[cell], treatment, out, at)


@inline
def _flipped(state: Word, count: Word, rate: float, shift: float) -> tuple[int, Word]:
    """How many of `count` zeros become ones, or ones zeros, for the rate to move by the shift."""
    chance = 0.0 if shift == 0 else abs(shift) / (1 - rate if shift > 0 else rate)
    return binomial(state, count, int(min(chance, 1.0) * _CERTAIN), _CERTAIN)


@loop
def flip(counts: Ints, offsets: Ints, keys: Words, rates: Floats, shift: float, out: Ints) -> None:
    """That for each row of each study. `counts` has the observations that can flip."""
    for study in range(len(keys)):
        state = word_at(keys[study], FLIPS)
        for row in range(offsets[study], offsets[study + 1]):
            out[row], state = _flipped(state, counts[row], rates[study], shift)


class Sums(NamedTuple):
    """Over an arm's slots in one cell, of their totals t and their sizes m."""

    t: float
    m: float
    tt: float
    tm: float
    mm: float


@loop
def _sums(table: Floats, arm: Arm, entries: int) -> Sums:
    t = m = tt = tm = mm = 0.0
    for i in range(entries):
        slot, times = np.uint64(arm.slots[i]), arm.times[i]
        total, size = table[slot, 0], table[slot, 1]
        t += times * total
        m += times * size
        tt += times * total * total
        tm += times * total * size
        mm += times * size * size
    return Sums(t, m, tt, tm, mm)


class Ones(NamedTuple):
    """The further sums that flips need, of the slots' counts of ones y."""

    y: float
    yy: float
    yt: float
    ym: float


@loop
def _ones(table: Floats, ones: Floats, arm: Arm, entries: int) -> Ones:
    y = yy = yt = ym = 0.0
    for i in range(entries):
        slot = np.uint64(arm.slots[i])
        drawn = arm.times[i] * ones[slot]
        y += drawn
        yy += drawn * ones[slot]
        yt += drawn * table[slot, 0]
        ym += drawn * table[slot, 1]
    return Ones(y, yy, yt, ym)


@inline
def _moved(s: Sums, o: Ones, a: float, b: float, scatter: float) -> Sums:
    """Each total becomes t + a m - b y, with noises whose variances add up to `scatter`."""
    tt = s.tt + 2 * (a * s.tm - b * o.yt - a * b * o.ym) + a * a * s.mm + b * b * o.yy + scatter
    return Sums(s.t + a * s.m - b * o.y, s.m, tt, s.tm + a * s.mm - b * o.ym, s.mm)


@inline
def _treated(s: Sums, o: Ones, state: Word, rate: float, shift: float) -> Sums:
    """The number of flips is drawn. Which slots get them enters the squares by its expectation."""
    if np.isnan(rate):
        return _moved(s, o, shift, 0.0, 0.0)
    can_flip = s.m - o.y if shift > 0 else o.y
    flips, _ = _flipped(state, np.int64(can_flip), rate, shift)
    share = flips / max(can_flip, 1.0)
    return _moved(s, o, share if shift > 0 else 0.0, share, flips * (1 - share))


@loop
def sum_moments(
    urn: Urn,
    draws: Ints,
    units: Ints,
    keys: Words,
    table: Floats,
    ones: Floats,
    rates: Floats,
    shifts: Floats,
    room: Arm,
    excess: Floats,
    variance: Floats,
) -> None:
    """Adds, for each study and shift, the treated sum less its permutation mean, and its permutation variance.

    `table` has each slot's centred total and its size. `rates` has each unit's rate of ones, or NaN; and where there
    is one, `ones` has each slot's count of them.
    """
    start = np.int64(0)
    for study in range(len(units)):
        unit = units[study]
        control, treatment = word_at(keys[study], CONTROL), word_at(keys[study], TREATMENT)
        for cell in range(urn.bounds[unit], urn.bounds[unit + 1]):
            n = draws[cell]
            if n == 0:
                continue
            entries, control = _draw(urn, cell, n, control, room, start)
            c = _sums(table, room, entries)
            entries, treatment = _draw(urn, cell, n, treatment, room, start)
            untreated = _sums(table, room, entries)
            its_ones = _ones(table, ones, room, 0 if np.isnan(rates[unit]) else entries)
            flips = word_at(word_at(keys[study], FLIPS), cell - urn.bounds[unit])
            for at in range(len(shifts)):
                t = _treated(untreated, its_ones, flips, rates[unit], shifts[at])
                mean = (t.t + c.t) / (t.m + c.m)
                squares = t.tt + c.tt - 2 * mean * (t.tm + c.tm) + mean * mean * (t.mm + c.mm)
                excess[study, at] += t.t - mean * t.m
                variance[study, at] += squares * n / (2 * (2 * n - 1))


@loop
def _count(urn: Urn, cell: int, draws: int, state: Word, room: Arm, counts: Floats) -> None:
    entries, _ = _draw(urn, cell, draws, state, room, np.int64(0))
    for i in range(len(counts)):
        counts[i] = 0
    for i in range(entries):
        counts[np.uint64(room.slots[i] - urn.offsets[cell])] += room.times[i]


@loop
def rank_moments(
    urn: Urn,
    draws: Ints,
    units: Ints,
    keys: Words,
    places: Array,
    room: Arm,
    tallies: Floats,
    excess: Floats,
    variance: Floats,
) -> None:
    """The same for Wilcoxon's sum with its ties (Lehmann 1975), in units of one cell of ascending values.

    `places[shift, slot]` holds how many of the cell's values lie under the slot's shifted value, and how many not
    over it. So no study is sorted.
    """
    for study in range(len(units)):
        cell = urn.bounds[units[study]]
        first, values, n = urn.offsets[cell], urn.offsets[cell + 1] - urn.offsets[cell], float(draws[cell])
        controls_under, treated = tallies[0, : values + 1], tallies[1, :values]
        _count(urn, cell, draws[cell], word_at(keys[study], CONTROL), room, controls_under[1:])
        _count(urn, cell, draws[cell], word_at(keys[study], TREATMENT), room, treated)
        controls_under[0] = control_cubes = 0.0
        for i in range(1, values + 1):
            control_cubes += controls_under[i] ** 3
            controls_under[i] += controls_under[i - 1]
        for at in range(len(places)):
            mine = places[at, first : first + values]
            twice_wins, cubes = 0.0, control_cubes
            for i in range(values):
                under, not_over = controls_under[mine[i, 0]], controls_under[mine[i, 1]]
                twice_wins += treated[i] * (under + not_over)
                cubes += (treated[i] + not_over - under) ** 3 - (not_over - under) ** 3
            excess[study, at] = (twice_wins - n * n) / 2
            variance[study, at] = n * (8 * n**3 - cubes) / (24 * (2 * n - 1))
