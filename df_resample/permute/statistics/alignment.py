"""Values aligned within their strata (Hodges and Lehmann 1962), so that the strata's levels count for nothing.

No alignment looks at the labels, so a test of aligned values is as exact as one of the values themselves.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.design import Design, run_starts
from ...kernels.grouping.sorting import merge_near
from ...kernels.jit import Array, Flags, Floats, Ints, readonly
from ...kernels.layout import offsets_of, sizes_of
from ...kernels.segments import fold, owners, totals
from ..scoring.grid import usual_sizes
from ..scoring.long_numbers import ROOM
from ..scoring.scores import Scores, rounding_errors
from . import strata
from .statistic import Data


def scores_by_stratum(data: Data, order_only: bool = False) -> Scores:
    """Each stratum is counted from one of its own values. That is enough where its treated rows are a fixed number."""
    design = data.design
    if not strata.several(design).any():
        return data.scores(order_only=order_only)
    exact = design.rows.columns.get("x_exact")
    ends = strata.row_offsets(design)
    scores = Scores.of(design.rows.x, ends, data.runner, exact, order_only and not data.shown, design.bounds)
    return data.allowing_error(scores)


def about_means(scores: Ints, offsets: Ints, bounds: Ints) -> tuple[Ints, Ints]:
    """Scores less their segment's mean, and the factor by which each unit (a run of segments) was stretched.

    A mean is seldom whole, so the scores are first stretched to fill half of `ROOM`, where rounding it is lost among
    the last of 59 bits. Centring at most doubles their absolute sum, and leaves any subset's sum within `ROOM`.
    """
    sizes = sizes_of(offsets)
    mass = fold(np.add, np.abs(scores), offsets[bounds])
    stretch = np.where(mass > 0, (ROOM // 2 // mass.clip(1)).clip(1), 1)
    stretched = scores * np.repeat(stretch, sizes_of(offsets[bounds]))
    means = (fold(np.add, stretched, offsets) + sizes // 2) // sizes.clip(1)
    return stretched - np.repeat(means, sizes), stretch


def by_means(design: Design, scores: Scores, units: Flags) -> Scores:
    """The scores of these units less their stratum's mean, for sums over a varying number of rows."""
    if not units.any():
        return scores
    centred, stretch = about_means(scores.values, strata.row_offsets(design), design.bounds)
    stretch = np.where(units, stretch, 1)
    grid = scores.grid
    finer = grid._replace(
        step=grid.step / stretch,
        noise=np.where(units, grid.noise * stretch + 1, grid.noise),  # the mean was rounded
        cap=grid.cap * stretch,
    )
    values = np.where(np.repeat(units, design.rows.sizes), centred, scores.values)
    return replace(scores, values=readonly(values), grid=finer)


class Centred(NamedTuple):
    """Rows less their stratum's median."""

    values: Floats  # in steps: of the scores where those are exact, and otherwise the floats themselves
    step: Floats  # of each unit
    levels: Floats  # for each row, the size of the floats that its median was made from
    order: Ints  # sorts each stratum


def _middles(ends: Ints, counts: Ints | None) -> tuple[Ints, Ints]:
    """For each stratum, the sorted rows of its two middle observations, which are one if they are odd."""
    if counts is None:
        twice_middle = ends[:-1] + ends[1:]
        return (twice_middle - 1) // 2, twice_middle // 2
    stratum = owners(ends)
    seen = offsets_of(counts)  # it may wrap, but its differences within a stratum are right
    through = seen[1:] - seen[ends[stratum]]
    size = sizes_of(seen[ends])[stratum]
    lower = ends[:-1] + totals(through <= (size - 1) // 2, ends)
    upper = ends[:-1] + totals(through <= size // 2, ends)
    return lower, upper


def by_medians(data: Data, scores: Scores) -> Centred:
    """Typed decimals stay exact. Other values stay floats, since a grid would lose small ones beside large ones."""
    design = data.design
    x = design.rows.x
    ends = strata.row_offsets(design)
    order = data.order(data.comparable(), ends)
    counts = design.rows.frequency[order] if design.rows.has_frequencies else None
    sizes = sizes_of(ends)
    filled = sizes > 0
    lower, upper = (order[places[filled]] for places in _middles(ends, counts))

    def per_row(of_strata: Array) -> Array:
        return np.repeat(of_strata, sizes[filled])

    def in_scores() -> Floats:
        whole = scores.values
        return ((whole - per_row(whole[lower])) + (whole - per_row(whole[upper]))) / 2

    def in_floats() -> Floats:
        return (x - per_row(x[lower])) / 2 + (x - per_row(x[upper])) / 2

    if scores.rounded.all():
        values = in_floats()
    elif scores.rounded.any():
        values = np.where(np.repeat(scores.rounded, design.rows.sizes), in_floats(), in_scores())
    else:
        values = in_scores()
    return Centred(
        values=values,
        step=np.where(scores.rounded, 1, scores.grid.step),
        levels=per_row(np.maximum(np.abs(x[lower]), np.abs(x[upper]))),
        order=order,
    )


def comparable(data: Data) -> Floats:
    """Floats in the order of the values aligned by medians, for statistics of ranks.

    Rows of different strata tie as their decimals would, or else within their rounding errors. Subtracting a
    median may merge tiny values of one stratum; those keep their order.
    """
    design = data.design
    stored = data.comparable()
    several = strata.several(design)
    if not several.any():
        return stored
    sizes = design.rows.sizes
    scores = scores_by_stratum(data)
    centred = by_medians(data, scores)
    usual = np.repeat(usual_sizes(centred.values, design.rows.offsets), sizes)
    errors = rounding_errors(centred.values, np.abs(design.rows.x) + centred.levels, usual)
    places = _places(data, centred.values, np.where(np.repeat(scores.rounded, sizes), errors, 0))

    # Rows of one stratum that share a place but really differ move up, one place for each distinct value.
    order = centred.order
    ends = strata.row_offsets(design)
    unless_typed = np.where(np.repeat(scores.grid.noise > 0, sizes), stored, 0)
    distinct: Array = np.cumsum(run_starts(ends, places[order], scores.values[order], unless_typed[order]))
    places[order] += distinct - _from_last(run_starts(ends, places[order]), distinct)
    return np.where(np.repeat(several, sizes), places, stored)


def _places(data: Data, values: Floats, errors: Floats) -> Ints:
    """Each row's place once the units are sorted. Rows that tie within their errors share the first of theirs."""
    offsets = data.design.rows.offsets
    order = data.order(values, offsets)
    places = np.empty(len(values), np.int64)
    merged = merge_near(values[order], offsets, errors[order])
    places[order] = _from_last(run_starts(offsets, merged), np.arange(len(values)))
    return places


def _from_last(starts: Flags, ascending: Ints) -> Ints:
    """For each element, the value at the start of its run."""
    return np.maximum.accumulate(np.where(starts, ascending, 0))
