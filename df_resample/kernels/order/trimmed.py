"""Trimmed means of resamples of one cell of sorted values.

Uniform: the lowest and the highest kept draw come from two ordered uniforms, and given those, the uniforms
between them are independent and uniform on that stretch. Fast: the trimmed draws are never made, and a fixed
*core* of rows, which the stretch nearly always covers, gets a binomial share for the samplers of plain sums.
"""

import numpy as np

from ..draws.drawn_rows import PICKS, pick
from ..jit import Floats, Ints, kernel
from ..layout import Batch, Cells, cell_key
from ..random.generator import below, word_at
from ..random.variates import binomial
from ..statistics.order_statistics import Rule, ranks, trimmed_variance
from .quantiles import ordered_uniforms

_POINTS = 1 << 56  # a cell's rows are divided into at most so many points, each row into a power of two


@kernel
def around_cores(
    x: Floats, rule: Rule, cells: Cells, margins: Ints, batch: Batch, out: Floats, shares: Ints
) -> None:
    """A unit's core is its rows less a margin at each end. `shares` gets the draws left for it to make.

    `out` gets the mean, with the unit's middle value for those draws. If it has a second column, for the
    variance, then the core's draws are made here, as their squares are needed too.
    """
    picks, has_variance = np.empty(PICKS, np.uint64), out.shape[1] > 1
    for piece, unit in enumerate(batch.units):
        top, size, n = cells.offsets[unit], cells.offsets[unit + 1] - cells.offsets[unit], cells.draws[unit]
        key, start, shift = cell_key(cells, unit, unit), batch.offsets[piece], 0
        while 0 < size << shift <= _POINTS // 2:
            shift += 1
        points, core_top, core_end = size << shift, margins[unit] << shift, (size - margins[unit]) << shift
        first, last = ranks(rule, n)
        kept = last - first + 1
        for at in range(start, batch.offsets[piece + 1]):
            u, v, state = ordered_uniforms(word_at(key, batch.first[piece] + at - start), n, first, last)
            lowest, highest = min(int(u * points), points - 1), min(int(v * points), points - 1)
            low, high = x[top + (lowest >> shift)], x[top + (highest >> shift)]
            stretch, between = highest - lowest + 1, max(kept - 2, 0) if low < high else 0
            core = core_end - core_top if lowest <= core_top < core_end <= highest else 0
            share, state = binomial(state, between, core, stretch)
            excess, squares = high - low, (high - low) ** 2
            for _ in range(between - share):
                step, state = below(state, stretch - core)
                point = lowest + np.int64(step)
                point += core if point >= core_top else 0
                value = x[np.uint64(top + (point >> shift))] - low
                excess += value
                squares += value * value
            while has_variance and share > 0:
                count = min(share, PICKS)
                state = pick(np.uint64(core >> shift), count, state, picks)
                for i in range(count):
                    value = x[np.uint64(top + (core_top >> shift)) + picks[i]] - low
                    excess += value
                    squares += value * value
                share -= count
            if share:
                excess += share * (x[top + size // 2] - low)
            shares[at] = share
            out[at, 0] = low + excess / kept
            if has_variance:
                out[at, 1] = trimmed_variance(excess, squares, high - low, float(first), float(n))
