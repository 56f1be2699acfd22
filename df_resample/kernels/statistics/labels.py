"""Arrangements as labels, one per slot: drawing them, and the statistics that need to see them all.

A batch's arrangements lie end to end in one array. `slots[u]` is where unit u's slots begin.
"""

import numpy as np

from ..intrinsics import high_product
from ..jit import Array, Floats, Ints, Word, Words, inline, kernel
from ..layout import Batch, Cells, cell_key
from ..random.generator import ONE, ZERO, below, fair_word, word_at

_TWO = np.uint64(2)
_THREE = np.uint64(3)
_MOST_FOR_THREE = np.uint64(1 << 20)  # three such bounds leave a word four spare bits


@inline
def _three_below(state: Word, bound: Word) -> tuple[Word, Word, Word, Word]:
    """Uniform integers below `bound`, `bound + 1` and `bound + 2`, and the next state.

    They are the digits of one fair word (Brackett-Rozinsky and Lemire 2025), where that holds them.
    """
    if bound > _MOST_FOR_THREE:
        first, state = below(state, bound)
        second, state = below(state, bound + ONE)
        third, state = below(state, bound + _TWO)
        return first, second, third, state
    word, state = fair_word(state, bound * (bound + ONE) * (bound + _TWO))
    first = high_product(word, bound)
    word *= bound
    second = high_product(word, bound + ONE)
    word *= bound + ONE
    return first, second, high_product(word, bound + _TWO), state


@inline
def _insert(out: Array, at: Word, last: Word, place: Word, label: int) -> None:
    out[at + last] = out[at + place]
    out[at + place] = label


@kernel
def shuffle(labels: Array, cells: Cells, batch: Batch, out: Array) -> None:
    """Permute the labels uniformly within each cell (Durstenfeld 1964, inside out)."""
    at = ZERO
    for piece, unit in enumerate(batch.units):
        for replicate in range(batch.offsets[piece + 1] - batch.offsets[piece]):
            for cell in range(cells.bounds[unit], cells.bounds[unit + 1]):
                state = word_at(cell_key(cells, unit, cell), batch.first[piece] + replicate)
                top, size = (
                    np.uint64(cells.offsets[cell]),
                    np.uint64(cells.offsets[cell + 1] - cells.offsets[cell]),
                )
                i = ZERO
                while i + _THREE <= size:
                    first, second, third, state = _three_below(state, i + ONE)
                    _insert(out, at, i, first, labels[top + i])
                    _insert(out, at, i + ONE, second, labels[top + i + ONE])
                    _insert(out, at, i + _TWO, third, labels[top + i + _TWO])
                    i += _THREE
                while i < size:
                    place, state = below(state, i + ONE) if i else (ZERO, state)
                    _insert(out, at, i, place, labels[top + i])
                    i += ONE
                at += size


@kernel
def fingerprints(arranged: Array, slots: Ints, units: Ints, out: Words) -> None:
    """A word for each arrangement: the sum of a random word for each slot, times its label."""
    at, tags = 0, np.empty(0, np.uint64)
    for r, unit in enumerate(units):
        mine = arranged[at : at + slots[unit + 1] - slots[unit]]
        if len(tags) < len(mine):
            tags = np.empty(len(mine), np.uint64)
            for i in range(len(tags)):
                tags[i] = word_at(ONE, i)
        total = ZERO
        for i in range(len(mine)):
            total += tags[i] * np.uint64(mine[i])
        out[r], at = total, at + len(mine)


@inline
def spread_of_arms(sums: Ints, sizes: Ints, arms: int, mean: float) -> float:
    """The root of the sum of squares between arms."""
    squares = 0.0
    for arm in range(arms):
        squares += (sums[arm] - sizes[arm] * mean) ** 2 / max(sizes[arm], 1)
    return np.sqrt(squares)


@kernel
def between_arms(
    arranged: Array, slots: Ints, units: Ints, scores: Ints, rows: Ints, arms: Ints, means: Floats
) -> Floats:
    out, at = np.empty(len(units)), 0
    sums, sizes = np.empty(arms.max(), np.int64), np.empty(arms.max(), np.int64)
    for r, unit in enumerate(units):
        sums[: arms[unit]], sizes[: arms[unit]] = 0, 0
        for slot in range(slots[unit], slots[unit + 1]):
            sums[np.uint64(arranged[at])] += scores[slot]
            sizes[np.uint64(arranged[at])] += rows[slot]
            at += 1
        out[r] = spread_of_arms(sums, sizes, arms[unit], means[unit])
    return out


@kernel
def between_sums(sums: Ints, sizes: Ints, units: Ints, arms: Ints, means: Floats) -> Floats:
    """The same from a row of the arms' sums, and one of their sizes, for each arrangement."""
    out = np.empty(len(units))
    for r, unit in enumerate(units):
        out[r] = spread_of_arms(sums[r], sizes[r], arms[unit], means[unit])
    return out


@inline
def product(x: int, y: int, scale: float) -> int:
    """A term as an integer, so that its sums do not depend on their order. It is exact if the scale is 1.

    The caller's scale keeps every sum of terms within 2**60.
    """
    return x * y if scale == 1 else int(np.rint(x * scale * y))


@kernel
def cross_products(arranged: Array, slots: Ints, units: Ints, x: Ints, y: Ints, scales: Floats) -> Ints:
    """The sum of x[i] y[label of i]."""
    out, at = np.empty(len(units), np.int64), 0
    for r, unit in enumerate(units):
        top, total = slots[unit], 0
        for i in range(slots[unit + 1] - top):
            total += product(
                x[np.uint64(top + i)], y[np.uint64(top + arranged[np.uint64(at + i)])], scales[unit]
            )
        out[r], at = total, at + slots[unit + 1] - top
    return out


@inline
def _take(urn: Array, place: Word, last: Word) -> Word:
    taken = urn[place]
    urn[place] = urn[last]
    return taken


@inline
def _term(x: Word, y: Word) -> int:
    """`product`, of two integers, or of two floats of which one is scaled already."""
    return int(np.rint(x * y)) if isinstance(x, float) else x * y


@kernel
def shuffled_products(x: Array, y: Array, slots: Ints, keys: Words, batch: Batch) -> Ints:
    """The sum of each x times a y that is drawn without replacement. Every unit is one cell.

    Uniform: it is Durstenfeld's shuffle. Fast: a word gives three draws, and a y is used as it is drawn, so
    that a row costs one access at a random place, and no label is written or read.
    """
    out = np.empty(batch.offsets[-1], np.int64)
    for piece, unit in enumerate(batch.units):
        mine, partners = x[slots[unit] : slots[unit + 1]], y[slots[unit] : slots[unit + 1]]
        urn = np.empty(len(mine), y.dtype)
        for r in range(batch.offsets[piece + 1] - batch.offsets[piece]):
            for i in range(len(urn)):
                urn[i] = partners[i]
            state = word_at(keys[unit], batch.first[piece] + r)
            left, total = np.uint64(len(urn)), 0
            while left >= _THREE:
                left -= _THREE
                first, second, third, state = _three_below(state, left + ONE)
                total += _term(mine[left + _TWO], _take(urn, third, left + _TWO))
                total += _term(mine[left + ONE], _take(urn, second, left + ONE))
                total += _term(mine[left], _take(urn, first, left))
            while left:
                place, state = below(state, left)
                left -= ONE
                total += _term(mine[left], _take(urn, place, left))
            out[batch.offsets[piece] + r] = total
    return out


@inline
def _twice_median(kept: Floats, size: int) -> float:
    return kept[(size - 1) // 2] + kept[size // 2]


@kernel
def median_differences(
    arranged: Array, slots: Ints, units: Ints, x: Floats, whose: Ints, offsets: Ints
) -> Floats:
    """Treatment's median less control's. x is sorted within units, and `whose` gives each row's slot."""
    out, at, kept = np.full(len(units), np.nan), 0, np.empty((2, 0), x.dtype)
    for r, unit in enumerate(units):
        size, treated = offsets[unit + 1] - offsets[unit], 0
        if kept.shape[1] < size:
            kept = np.empty((2, size), x.dtype)
        for i in range(size):
            row = offsets[unit] + i
            kept[1, np.uint64(treated)] = kept[0, np.uint64(i - treated)] = x[row]
            treated += arranged[np.uint64(at + whose[row] - slots[unit])]
        if 0 < treated < size:
            out[r] = (_twice_median(kept[1], treated) - _twice_median(kept[0], size - treated)) / 2
        at += slots[unit + 1] - slots[unit]
    return out


@kernel
def largest_gaps(arranged: Array, slots: Ints, units: Ints, x: Floats, whose: Ints, offsets: Ints) -> Floats:
    """The Kolmogorov-Smirnov distance. It is one division of integers, so equal distances tie.

    None of them passes the square of the unit's rows.
    """
    out, at = np.empty(len(units)), 0
    for r, unit in enumerate(units):
        top, end, base = offsets[unit], offsets[unit + 1], at - slots[unit]
        treated = lead = largest = 0
        for row in range(top, end):
            treated += arranged[np.uint64(base + whose[row])]
        for row in range(top, end - 1):
            lead += arranged[np.uint64(base + whose[row])] * (end - top) - treated
            largest = max(largest, abs(lead) if x[row] != x[row + 1] else 0)
        out[r], at = largest / (treated * (end - top - treated)), at + slots[unit + 1] - slots[unit]
    return out


@inline
def _arm_weights(mine: Array, whose: Ints, first: int, weights: Ints) -> tuple[int, int]:
    """The weight of control, and of treatment. A row has one for either arm; a unit's add up to at most 2**60."""
    control = treated = 0
    for i in range(len(whose)):
        arm = mine[np.uint64(whose[i] - first)]
        control += (1 - arm) * weights[i, 0]
        treated += arm * weights[i, 1]
    return control, treated


@kernel
def weighted_median_differences(
    arranged: Array, slots: Ints, units: Ints, x: Floats, whose: Ints, offsets: Ints, weights: Ints
) -> Floats:
    """Where a row ends at half of its arm's weight, the median lies midway to the next.

    Each weight was rounded down, so a half is met to within the number of rows.
    """
    out, at = np.full(len(units), np.nan), 0
    ahead, lower, upper = np.empty(2, np.int64), np.empty(2), np.empty(2)
    for r, unit in enumerate(units):
        top, end, mine = offsets[unit], offsets[unit + 1], arranged[at:]
        ahead[0], ahead[1] = _arm_weights(mine, whose[top:end], slots[unit], weights[top:end])
        at += slots[unit + 1] - slots[unit]
        if min(ahead[0], ahead[1]) == 0:
            continue
        for row in range(top, end):  # `ahead` is the arm's weight from this row on, less that before it
            arm = np.uint64(mine[np.uint64(whose[row] - slots[unit])])
            lower[arm] = x[row] if ahead[arm] > end - top else lower[arm]
            upper[arm] = x[row] if ahead[arm] >= top - end else upper[arm]
            ahead[arm] -= 2 * weights[row, arm]
        out[r] = ((lower[1] + upper[1]) - (lower[0] + upper[0])) / 2
    return out


@kernel
def weighted_largest_gaps(
    arranged: Array, slots: Ints, units: Ints, x: Floats, whose: Ints, offsets: Ints, weights: Ints
) -> Floats:
    """The largest distance between the arms' weighted distribution functions."""
    out, at = np.empty(len(units)), 0
    for r, unit in enumerate(units):
        top, end, mine = offsets[unit], offsets[unit + 1], arranged[at:]
        all_control, all_treated = _arm_weights(mine, whose[top:end], slots[unit], weights[top:end])
        control, treated, largest = 0, 0, 0.0
        for row in range(top, end - 1):
            arm = mine[np.uint64(whose[row] - slots[unit])]
            control += (1 - arm) * weights[row, 0]
            treated += arm * weights[row, 1]
            lead = float(treated) * all_control - float(control) * all_treated
            largest = max(largest, abs(lead) if x[row] != x[row + 1] else 0.0)
        out[r], at = largest / (float(all_treated) * all_control), at + slots[unit + 1] - slots[unit]
    return out


@kernel
def split_by_arm(arranged: Array, x: Floats, whose: Ints, arms: int) -> tuple[Floats, Ints]:
    """For each row of `arranged`: x sorted by arm, and where in the flat result each arm starts and ends."""
    out, edges = np.empty(len(arranged) * len(x)), np.zeros((len(arranged), arms + 2), np.int64)
    for r in range(len(arranged)):
        for i in range(len(x)):
            edges[r, arranged[r, whose[i]] + 2] += 1
        edges[r, 0] = edges[r, 1] = r * len(x)
        for arm in range(arms):
            edges[r, arm + 2] += edges[r, arm + 1]
        for i in range(len(x)):
            out[edges[r, arranged[r, whose[i]] + 1]] = x[i]
            edges[r, arranged[r, whose[i]] + 1] += 1
    return out, edges[:, :-1]
