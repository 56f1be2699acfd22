"""Sums of many columns over the same masked subsets.

Uniform: the subsets are those of `subset_masked`, bit for bit. Fast: a mask and its correction are drawn once for
all the columns, which lie side by side in panels of eight integers, so that one look-up adds four rows of them all.
Columns of small scores share an integer, each in a field wide enough for any of its sums, so nothing is rounded.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Array, Ints, Word, Words, inline, loop
from ..layout import Batch, Cells, cell_key, sizes_of
from ..panels import PANEL, TABLE_ROWS, add_picked, aligned_rows, find_places
from ..random.generator import word_at
from .subset_masked import MASKED, cheapest_rate, clear_marks, draw_block, first_pick_state, pick_rows

SPARE_ROWS = 64  # after the last panel: a table may cover rows past a cell's end, which no mask picks
_PICKS = 4096
_PACKED_AT_ONCE = 256  # rows, which stay in the nearest cache while each column is added


class Fields(NamedTuple):
    """Where each member's scores lie. A cohort's members are units that draw the same subsets."""

    bounds: Ints  # cohort c has members bounds[c] to bounds[c + 1]
    units: Ints
    bits: Ints
    lanes: Ints  # which of a row's integers, counted through its cohort's panels
    shifts: Ints


@loop
def field_widths(scores: Ints, starts: Ints, stops: Ints, out: Ints) -> None:
    """The bits that hold any sum of each stretch of scores, with its sign."""
    for s in range(len(out)):
        mass = every_bit = 0
        for i in range(np.uint64(starts[s]), np.uint64(stops[s])):
            mass += abs(scores[i])
            every_bit |= abs(scores[i])
        may_have_wrapped = every_bit < 0 or float(every_bit) * (stops[s] - starts[s]) >= 2.0**62
        bits: Word = 1
        while bits < 64 and (may_have_wrapped or mass >> (bits - 1)):
            bits += 1
        out[s] = bits


@loop
def place_fields(fields: Fields) -> None:
    """Fill in the lanes and shifts: each field follows the last, or else begins a new integer."""
    for cohort in range(len(fields.bounds) - 1):
        lane = used = 0
        for member in range(fields.bounds[cohort], fields.bounds[cohort + 1]):
            if used + fields.bits[member] > 64:
                lane, used = lane + 1, 0
            fields.lanes[member], fields.shifts[member] = lane, used
            used += fields.bits[member]


@loop
def pack(scores: Ints, cells: Cells, fields: Fields, tops: Ints, rows: Batch, panels: Ints) -> None:
    """Add scores to their fields. The pieces of `rows` are ranges of a cohort's rows; `tops` has its first panel."""
    for piece in range(len(rows.units)):
        cohort, first = rows.units[piece], rows.first[piece]
        stop = first + rows.offsets[piece + 1] - rows.offsets[piece]
        for done in range(first, stop, _PACKED_AT_ONCE):
            for member in range(fields.bounds[cohort], fields.bounds[cohort + 1]):
                unit, lane, shift = fields.units[member], fields.lanes[member], fields.shifts[member]
                start, end = cells.offsets[cells.bounds[unit]], cells.offsets[cells.bounds[unit + 1]]
                source = scores[start + done : start + min(done + _PACKED_AT_ONCE, stop)]
                target, at = panels[tops[cohort] + lane // PANEL * (end - start) + done :], lane % PANEL
                for i in range(len(source)):
                    target[i, np.uint64(at)] += source[i] << shift


@inline
def _field(packed: int, shift: int, bits: int) -> int:
    """The lower fields add up to less than half a unit of this one, either way, so rounding removes them."""
    rounded = packed + (1 << shift >> 1)
    return rounded << (64 - shift - bits) >> (64 - bits)


class _Scratch(NamedTuple):
    tables: Ints
    totals: Ints  # a row for each panel and replicate
    streams: Words
    masks: Words
    places: Words
    excess: Ints
    marks: Words
    picks: Words


@inline
def _add_cell(
    panels: Ints, top: int, stride: int, width: int, size: int, n: int, count: int, scratch: _Scratch
) -> None:
    """Add the sums of n of the `size` rows from `top` on, in `width` panels that lie `stride` rows apart."""
    tables, totals, streams, _, places, excess, marks, picks = scratch
    masks, rate = scratch.masks[:count], cheapest_rate(size, n)
    for r in range(count):
        excess[r] = -n
    for block in range((size + 63) >> 6):
        draw_block(streams, block, min(size - 64 * block, 64), rate[0], rate[1], masks, excess)
        find_places(masks, places)
        for panel in range(width):
            mine = totals[panel * count : (panel + 1) * count]
            add_picked(panels, top + panel * stride + 64 * block, places, tables, mine)
    for r in range(count):
        state, wrong, sign = first_pick_state(streams[r]), abs(excess[r]), -1 if excess[r] > 0 else 1
        for done in range(0, wrong, len(picks)):
            some = picks[: wrong - done]
            state = pick_rows(size, streams[r], rate, excess[r], state, marks, some)
            for panel in range(width):
                rows, total = panels[top + panel * stride :], totals[panel * count + r]
                for i in range(len(some)):
                    for lane in range(PANEL):
                        total[lane] += sign * rows[some[i], lane]
        clear_marks(size, wrong, marks, picks)


def sums(
    panels: Ints, tops: Ints, fields: Fields, cells: Cells, batch: Batch, first: int, out: Array
) -> None:
    """Write `out[member, replicate - first]`, the sum over its masked cells. The batch's units are cohorts."""
    longest = sizes_of(batch.offsets).max()
    width = fields.lanes[fields.bounds[batch.units + 1] - 1].max() // PANEL + 1
    rows = (tops[batch.units + 1] - tops[batch.units]).max()
    scratch = _Scratch(
        tables=aligned_rows(TABLE_ROWS, np.int64),
        totals=aligned_rows(width * longest, np.int64),
        streams=np.empty(longest, np.uint64),
        masks=np.empty(longest, np.uint64),
        places=np.empty((2, longest), np.uint64),
        excess=np.empty(longest, np.int64),
        marks=np.zeros((rows >> 6) + 1, np.uint64),
        picks=np.empty(_PICKS, np.uint64),
    )
    _sums(panels, tops, fields, cells, batch, first, scratch, out)


@loop
def _sums(
    panels: Ints,
    tops: Ints,
    fields: Fields,
    cells: Cells,
    batch: Batch,
    first: int,
    scratch: _Scratch,
    out: Array,
) -> None:
    totals = scratch.totals
    for piece in range(len(batch.units)):
        cohort, count = batch.units[piece], batch.offsets[piece + 1] - batch.offsets[piece]
        unit, width = (
            fields.units[fields.bounds[cohort]],
            fields.lanes[fields.bounds[cohort + 1] - 1] // PANEL + 1,
        )
        start, end = cells.offsets[cells.bounds[unit]], cells.offsets[cells.bounds[unit + 1]]
        for row in range(width * count):
            for lane in range(PANEL):
                totals[row, lane] = 0
        for cell in range(cells.bounds[unit], cells.bounds[unit + 1]):
            if cells.kinds[cell] != MASKED:
                continue
            for r in range(count):
                scratch.streams[r] = word_at(cell_key(cells, unit, cell), batch.first[piece] + r)
            top, size = (
                tops[cohort] + cells.offsets[cell] - start,
                cells.offsets[cell + 1] - cells.offsets[cell],
            )
            _add_cell(panels, top, end - start, width, size, cells.draws[cell], count, scratch)
        for member in range(fields.bounds[cohort], fields.bounds[cohort + 1]):
            lane, mine = fields.lanes[member], out[member, batch.first[piece] - first :]
            for r in range(count):
                packed = totals[lane // PANEL * count + r, lane % PANEL]
                mine[r] = _field(packed, fields.shifts[member], fields.bits[member])
