"""Draws under a tilt, in two independent halves, and the mean weight of every way to join them.

One cell's slots are dealt to both halves and chosen independently; two halves join where their counts make up that
cell's. Any other cell goes whole to one half, and is drawn given its count (conditional Bernoulli sampling). So each
join is an arrangement with a known chance, and the mean of the weights exp(rate * (gap - reach)) over the joins in the
tail is unbiased. B draws of each half make B * B joins, summed in one sweep of the sorted halves. That is why the
relative error hardly grows with the depth of the tail. The variance is that of a two-sample U-statistic, from each
draw's own mean weight. Loops run over the replicates of one slot, so they use vector instructions.
"""

import math

import numpy as np

from ..jit import Floats, Ints, Word, inline, kernel
from ..layout import Cells
from ..random.generator import word_at
from .tilt import Tilt

CLOSING = 512  # the most slots of a cell that are drawn from a table
MEAN, VARIANCE, INNER_MEAN = range(3)  # the columns of `weigh_blocks`
_ONE = 2.0**53  # a chance of 1, in the units of `_random`


@inline
def _random(key: Word, index: int) -> int:
    return np.int64(word_at(key, index) >> np.uint64(11))  # type: ignore[return-value]


@inline
def _choose_freely(tilt: Tilt, slots: range, key: Word, beyond: int, counts: Ints, gaps: Ints) -> None:
    """Add these slots to each replicate. A gap stops at `beyond`, outside the tail, so it cannot overflow."""
    for slot in slots:
        stream, threshold = word_at(key, slot - slots.start), np.int64(tilt.chances[slot] * _ONE)
        if_in, if_out = max(-tilt.leads[slot], 0), max(tilt.leads[slot], 0)
        for at in range(len(gaps)):
            chosen = _random(stream, at) < threshold
            counts[at] += chosen
            gaps[at] = min(gaps[at] + (if_in if chosen else if_out), beyond)


@kernel
def _choose_given_count(tilt: Tilt, cell: int, key: Word, beyond: int, gaps: Ints) -> None:
    """Add a cell to each replicate. The slots about the edge close the count, one by one, from a table.

    The others are chosen freely, and kept in proportion to the chance that those can close it.
    """
    first, last, wanted = tilt.first[cell], tilt.last[cell], tilt.wanted[cell]
    size, count = min(last - first, CLOSING), len(gaps)
    start = min(max(first + wanted - size // 2, first), last - size)
    most = min(size, wanted)
    closes = np.zeros((size + 1, most + 2))  # [i, c + 1]: the chance that c are chosen from slot i on
    closes[size, 1] = 1.0
    for i in range(size - 1, -1, -1):
        p = tilt.chances[start + i]
        for c in range(1, most + 2):
            closes[i, c] = p * closes[i + 1, c - 1] + (1 - p) * closes[i + 1, c]

    needs = np.empty(count, np.int64)
    needs[:] = wanted
    if size < last - first:
        likeliest = 0.0
        for chance in closes[0]:
            likeliest = max(likeliest, chance)
        filled, attempt = 0, size
        while filled < count:
            counts, tried = np.zeros(count, np.int64), np.zeros(count, np.int64)
            _choose_freely(tilt, range(first, start), word_at(key, attempt), beyond, counts, tried)
            _choose_freely(tilt, range(start + size, last), word_at(key, attempt + 1), beyond, counts, tried)
            stream = word_at(key, attempt + 2)
            attempt += 3
            for at in range(count):
                need = wanted - counts[at]
                possible = filled < count and 0 <= need <= most
                if possible and _random(stream, at) * likeliest < closes[0, need + 1] * _ONE:
                    needs[filled] = need
                    gaps[filled] = min(gaps[filled] + tried[at], beyond)
                    filled += 1

    for i in range(size):
        stream, scaled = word_at(key, i), tilt.chances[start + i] * _ONE
        if_in, if_out = max(-tilt.leads[start + i], 0), max(tilt.leads[start + i], 0)
        here, after = closes[i], closes[i + 1]
        for at in range(count):
            left = np.uint64(needs[at])
            chosen = _random(stream, at) * here[left + np.uint64(1)] < scaled * after[left]
            needs[at] -= chosen
            gaps[at] = min(gaps[at] + (if_in if chosen else if_out), beyond)


@kernel
def _sort(counts: Ints, gaps: Ints) -> None:
    """By count and then gap: into about as many bins as draws, and then by insertion."""
    size = len(gaps)
    fewest, most, least, largest = counts[0], counts[0], gaps[0], gaps[0]
    for at in range(size):
        fewest, most = min(fewest, counts[at]), max(most, counts[at])
        least, largest = min(least, gaps[at]), max(largest, gaps[at])
    width = 4 * size // (most - fewest + 1) + 1  # bins for each count
    scale = (width - 1) / (largest - least + 1.0)
    starts = np.zeros((most - fewest + 1) * width + 1, np.int64)
    held = np.empty((size, 3), np.int64)
    for at in range(size):
        place = (counts[at] - fewest) * width + int((gaps[at] - least) * scale)
        held[at, 0], held[at, 1], held[at, 2] = place, counts[at], gaps[at]
        starts[place + 1] += 1
    total = 0
    for place in range(len(starts)):
        total += starts[place]
        starts[place] = total
    for at in range(size):
        to = starts[held[at, 0]]
        starts[held[at, 0]] += 1
        counts[to], gaps[to] = held[at, 1], held[at, 2]
    for at in range(1, size):
        gap, to = gaps[at], at
        while to > 0 and (gaps[to - 1] > gap) & (counts[to - 1] == counts[at]):
            gaps[to] = gaps[to - 1]
            to -= 1
        gaps[to] = gap


@kernel
def _join(counts: Ints, gaps: Ints, side: int, wanted: int, reach: int, rate: float) -> tuple[float, float]:
    """The mean weight of the joins, and the variance that this side's draws give it.

    As one side's counts and gaps fall, the other's that fit them rise. Weights are kept relative to the last of those.
    """
    my_counts, my_gaps, their_counts, their_gaps = counts[side], gaps[side], counts[1 - side], gaps[1 - side]
    size = len(my_gaps)
    total = squares = running = 0.0
    other, need, latest = 0, -1, 0
    for at in range(size - 1, -1, -1):
        if wanted - my_counts[at] != need:
            need, running = wanted - my_counts[at], 0.0
            while other < size and their_counts[other] < need:
                other += 1
        room = reach - my_gaps[at]
        while other < size and their_counts[other] == need and their_gaps[other] <= room:
            if running > 0:
                running *= math.exp(rate * (latest - their_gaps[other]))
            running += 1
            latest = their_gaps[other]
            other += 1
        if running > 0:
            weight = running * math.exp(rate * (latest - room)) / size
            total += weight
            squares += weight * weight
    mean = total / size
    return mean, max(squares / size - mean * mean, 0.0) / max(size - 1, 1)


@kernel
def weigh_blocks(
    tilt: Tilt, cells: Cells, units: Ints, firsts: Ints, sizes: Ints, inset: Ints, out: Floats
) -> None:
    """A row for each block of replicates. `INNER_MEAN` is for the tail whose reach is less by the unit's `inset`."""
    for block in range(len(units)):
        unit = units[block]
        key = word_at(cells.keys[unit], firsts[block])
        reach, rate, split = tilt.reach[unit], tilt.rates[unit], tilt.split[unit]
        counts, gaps = np.zeros((2, sizes[block]), np.int64), np.zeros((2, sizes[block]), np.int64)
        for side in range(2):
            dealt = range(tilt.first[split] + side, tilt.last[split], 2)
            _choose_freely(tilt, dealt, word_at(key, side), reach + 1, counts[side], gaps[side])
        imbalance = 0.0  # of the halves' variances
        for cell in range(cells.bounds[unit], cells.bounds[unit + 1]):
            if cell != split and tilt.first[cell] < tilt.last[cell]:
                side = 1 if imbalance > 0 else 0
                imbalance += -tilt.spreads[cell] if side else tilt.spreads[cell]
                stream = word_at(key, 2 + cell - cells.bounds[unit])
                _choose_given_count(tilt, cell, stream, reach + 1, gaps[side])

        wanted, variance = tilt.wanted[split], 0.0
        for side in range(2):
            _sort(counts[side], gaps[side])
        for side in range(2):
            out[block, MEAN], of_side = _join(counts, gaps, side, wanted, reach, rate)
            variance += of_side
        out[block, VARIANCE] = variance
        out[block, INNER_MEAN] = 0.0
        if inset[unit]:
            inner, _ = _join(counts, gaps, side, wanted, reach - inset[unit], rate)
            out[block, INNER_MEAN] = inner * math.exp(-rate * inset[unit])
