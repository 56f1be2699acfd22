"""Sums of many columns over the same draws with replacement.

Uniform: the draws are those that each column gets alone; see `block_counts`. Fast: they are counted once, and a
count is its lowest bit, plus twice the next, plus four times the rest. Each of the two bits makes a mask, which adds
four rows of eight columns by one look-up, and the few rows that are drawn four times or more are listed.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from ..intrinsics import add_rows, popcount
from ..jit import Array, Flags, Floats, Words, inline, loop
from ..layout import Batch, Cells
from ..panels import PANEL, TABLE_ROWS, add_picked, aligned_rows, find_places
from ..random.generator import ONE, ZERO, digits_per_word
from .block_counts import BLOCK_ROWS, Counter, begin_cell, count_block
from .boot_sums import LEAST_BLOCK, NEAR_BITS, block_size, direct_sum

_ABREAST = 256  # replicates whose masks of a block stay in the second cache
_USUAL_FOURS = 3  # among 64 rows: so many are listed without a branch
_MOST_FOURS = 64 * BLOCK_ROWS  # in a block of bytes


class Columns(NamedTuple):
    values: Floats  # a row for each column
    centres: Floats  # of each column and unit
    served: Flags  # of each cell and column


class _Scratch(NamedTuple):
    block: Floats  # by panel, row and column; centred, and with a last row of zeros
    masks: Words  # for each 64 rows: each replicate's two masks
    places: Words
    listed: Array
    tables: Floats
    by_bits: Floats  # by panel, each replicate's sums for its two masks
    by_fours: Floats  # by panel, each replicate's sum of the listed rows


@intrinsic
def _having(_context: Any, counts: Any, word: Any, bits: Any) -> Any:
    """The mask of those of the 64 counts from 64 * word on that have any of these bits."""

    def build(target: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.VectorType(ir.IntType(8), 64)
        data = target.make_array(signature.args[0])(target, builder, args[0]).data
        loaded = builder.load(builder.gep(builder.bitcast(data, vector.as_pointer()), [args[1]]), align=1)
        kept = builder.and_(loaded, vector([bits.literal_value] * 64))
        return builder.bitcast(builder.icmp_unsigned("!=", kept, vector(None)), ir.IntType(64))

    return (
        (types.uint64(counts, types.int64, bits), build) if isinstance(bits, types.IntegerLiteral) else None
    )


@inline
def _split(counts: Array, size: int, masks: Words, place: int, listed: Array) -> int:
    """Write the two masks at this place, and list a row for every four of its draws. Returns how many that makes."""
    found, eights = 0, ZERO
    for word in range(size >> 6):
        masks[word, np.uint64(place)] = _having(counts, word, 1)
        masks[word, np.uint64(place + 1)] = _having(counts, word, 2)
        fours = _having(counts, word, 4)
        eights |= _having(counts, word, 248)
        end = found + popcount(fours)
        for at in range(_USUAL_FOURS):  # what lies past the end is overwritten
            listed[np.uint64(found + at)] = np.uint64(64 * word) + trailing_zeros(fours)
            fours &= fours - ONE
        found += _USUAL_FOURS
        while fours:
            listed[np.uint64(found)] = np.uint64(64 * word) + trailing_zeros(fours)
            fours, found = fours & (fours - ONE), found + 1
        found = end
    for row in range(size if eights else 0):
        for _ in range(counts[row] // 8 * 2):
            listed[found], found = row, found + 1
    return found


@inline
def _centre_block(columns: Columns, unit: int, top: int, size: int, block: Floats) -> None:
    for done in range(
        0, size, LEAST_BLOCK
    ):  # rows that stay in the nearest cache while each column is written
        for column in range(len(columns.values)):
            source, centre = columns.values[column, top + done :], columns.centres[column, unit]
            target, lane = block[column // PANEL, done:], np.uint64(column % PANEL)
            for i in range(LEAST_BLOCK):
                target[i, lane] = source[i] - centre


@inline
def _add_block(
    counter: Counter, first: int, stop: int, kind: int, size: int, rows_left: int, scratch: _Scratch
) -> None:
    """Draw from the block for replicates `first` to `stop` of the piece."""
    block, masks, places, listed, tables, by_bits, by_fours = scratch
    for r in range(first, stop):
        count_block(counter, r, kind, size, rows_left)
        found = _split(counter.counts, size, masks, 2 * (r - first), listed)
        listed[found] = listed[found + 1] = listed[found + 2] = BLOCK_ROWS
        for panel in range(len(block)):
            add_rows(block[panel], listed, (found + 3) // 4, by_fours[panel, r])
    for word in range(size >> 6):
        find_places(masks[word, : 2 * (stop - first)], places)
        for panel in range(len(block)):
            add_picked(block[panel], 64 * word, places, tables, by_bits[panel, 2 * first : 2 * stop])


def sums(columns: Columns, cells: Cells, batch: Batch, out: Floats) -> None:
    """Add to `out[replicate, column]` the sums of the cells that are served."""
    counter, width = Counter.of(batch), -(-len(columns.values) // PANEL)

    def panels(rows: int) -> Floats:
        return aligned_rows(width * rows, np.float64).reshape(width, rows, PANEL)

    scratch = _Scratch(
        block=panels(BLOCK_ROWS + 1),
        masks=np.empty(
            (BLOCK_ROWS // 64, 2 * _ABREAST + 8), np.uint64
        ),  # padded, to spread over the cache's sets
        places=np.empty((2, 2 * _ABREAST), np.uint64),
        listed=np.empty(_MOST_FOURS, np.uint16),
        tables=aligned_rows(TABLE_ROWS, np.float64),
        by_bits=panels(2 * len(counter.left)),
        by_fours=panels(len(counter.left)),
    )
    _sums(columns, cells, batch, counter, scratch, out)


@loop
def _sums(
    columns: Columns, cells: Cells, batch: Batch, counter: Counter, scratch: _Scratch, out: Floats
) -> None:
    for piece in range(len(batch.units)):
        unit, start = batch.units[piece], batch.offsets[piece]
        count = batch.offsets[piece + 1] - start
        for cell in range(cells.bounds[unit], cells.bounds[unit + 1]):
            if cells.kinds[cell] < 0:
                continue
            begin_cell(counter, cells, cell, batch, piece)
            top, end = cells.offsets[cell], cells.offsets[cell + 1]
            while end - top >= LEAST_BLOCK:
                size = block_size(end - top, NEAR_BITS)
                _centre_block(columns, unit, top, size, scratch.block)
                for first in range(0, count, _ABREAST):
                    _add_block(
                        counter,
                        first,
                        min(first + _ABREAST, count),
                        cells.kinds[cell],
                        size,
                        end - top,
                        scratch,
                    )
                top += size
            digits, span = digits_per_word(max(end - top, 1))
            for column in range(len(columns.values)):
                rest, centre = columns.values[column, top:end], columns.centres[column, unit]
                bits, fours, lane = (
                    scratch.by_bits[column // PANEL],
                    scratch.by_fours[column // PANEL],
                    column % PANEL,
                )
                for r in range(count):
                    if columns.served[cell, column]:
                        counted = bits[2 * r, lane] + 2 * bits[2 * r + 1, lane] + 4 * fours[r, lane]
                        last_rows = direct_sum(rest, centre, counter.left[r], digits, span, counter.states[r])
                        out[start + r, column] += counted + last_rows
                    bits[2 * r, lane] = bits[2 * r + 1, lane] = fours[r, lane] = 0
