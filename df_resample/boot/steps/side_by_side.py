"""Resampling several value columns at once, where each needs one sum over the same draws."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core.samplers import ColumnSums
from ...kernels.jit import Floats, Ints
from ...kernels.layout import Batch
from ...runtime.costs import NS
from ...runtime.limits import require_memory
from ...runtime.pieces import Source, whole_rows
from ...runtime.scheduler import BUFFER, Runner
from ..statistics.estimator import Linear
from ..summary import Summaries, Summarizer
from .prepare import Prepared
from .resample import BYTES_PER_NUMBER

FEWEST_COLUMNS = 3  # in a call, for counting the draws to be quicker than making them for each
_MOST_COLUMNS = 32  # by then, counting the draws is a small part of the work
_MOST_VALUES = 1 << 25  # that are held at once, unless one column has more


class LinearColumn(NamedTuple):
    prepared: Prepared
    linear: Linear


def _drawn_alike(one: LinearColumn, other: LinearColumn) -> bool:
    def traits(column: LinearColumn) -> list[np.ndarray]:
        cells, estimates = column.linear.sums.cells, column.prepared.estimates
        return [cells.bounds, cells.offsets, cells.draws, cells.keys, estimates.notes.usable]

    return all(map(np.array_equal, traits(one), traits(other)))


def in_sets(columns: Iterable[LinearColumn], m: int) -> Iterator[list[LinearColumn]]:
    """Columns that can be drawn at once, wherever they stand in the call. How they fall changes no digit."""
    sets: list[list[LinearColumn]] = []
    for column in columns:
        size = max(len(column.linear.sums.x), m * _MOST_VALUES // (8 * BUFFER))
        if sets and sum(map(len, sets)) >= min(_MOST_COLUMNS, _MOST_VALUES // size):
            yield from sets
            sets = []
        alike = next((held for held in sets if _drawn_alike(held[0], column)), None)
        if alike is None:
            sets.append([column])
        else:
            alike.append(column)
    yield from sets


def summaries(
    columns: Sequence[LinearColumn], summarizers: Sequence[Summarizer], m: int, in_call: int, runner: Runner
) -> list[list[Summaries]]:
    """For each column of a set, those of its usable groups, a few at a time. The call has `in_call` columns."""
    first = columns[0].prepared
    contrast, usable = first.contrast, first.estimates.notes.usable
    drawn = contrast.groups_of_rows(np.flatnonzero(usable))
    count = len(columns)
    width = count * contrast.rows_per_group * contrast.width
    require_memory(BYTES_PER_NUMBER * m * width, f"{m:,} replicates", "Lower n_resamples.")
    sums = ColumnSums([column.linear.sums for column in columns], runner)

    def of_units(batch: Batch) -> Floats:
        return np.array([column.linear.finish(row, batch) for column, row in zip(columns, sums(batch))]).T

    def draw(batch: Batch) -> Floats:
        return contrast.replicates(of_units, batch, terms=count)

    def summarize(groups: Ints, replicates: Floats) -> list[Summaries]:
        rows, values = contrast.by_row(groups, replicates, usable)
        return [each.of_replicates(rows, values[:, :, at::count]) for at, each in enumerate(summarizers)]

    costs = contrast.per_group(sums.costs + NS.linear_finish * count)
    source = Source(draw, costs, np.full(len(costs), count * contrast.rows_per_group))
    source.require_affordable(drawn, m, -(-in_call // count) * first.turns)
    found = list(whole_rows(runner, source, summarize, drawn, m))
    return [[part[at] for part in found] for at in range(count)]
