"""Rows that each stand for several observations, as with SAS's FREQ statement."""

from typing import NamedTuple, Self

import numpy as np

from ..errors import ResampleValueError
from ..frames.base import Name
from ..frames.groups import Groups
from ..frames.rows import Rows, first_group, read_values
from ..kernels.draws import counted_rows
from ..kernels.jit import Flags, Ints, readonly
from ..kernels.layout import offsets_of, sizes_of
from ..kernels.segments import fold
from ..runtime.limits import require_memory
from ..runtime.scheduler import Runner

MOST_OBSERVATIONS = 2**53  # in a group; up to here, floats count exactly
_ROW_BYTES = 40.0  # for each column of a repeated row: itself, and the working copies


class Frequencies(NamedTuple):
    """In group order."""

    counts: Ints  # 1 where it is missing, so that such a row is one missing observation
    missing: Flags | None


def read_frequencies(groups: Groups, name: Name, runner: Runner) -> Frequencies:
    values = read_values(groups, name, "frequency", runner)
    counts = values.columns["frequency"]
    if values.missing is not None:
        counts = np.where(values.missing, 1.0, counts)
    faults = {"infinite": np.isinf(counts), "negative": counts < 0, "fractional": counts != np.floor(counts)}
    for kind, wrong in faults.items():
        if wrong.any():
            raise ResampleValueError(
                f"Column {name!r} must hold whole counts, but has the {kind} value {counts[wrong.argmax()]:g} in "
                f'{first_group(groups, wrong)}. For weights, use statistic="weighted_mean" with other=.'
            )
    sizes = fold(np.add, np.minimum(counts, float(MOST_OBSERVATIONS)), groups.offsets)  # no sum overflows
    too_many = np.flatnonzero(sizes >= MOST_OBSERVATIONS)
    if len(too_many):
        raise ResampleValueError(
            f"The counts of column {name!r} add up to 2**53 or more in {groups.describe(too_many[0])}."
        )
    return Frequencies(readonly(counts.astype(np.int64)), values.missing)


def observations(rows: Rows) -> Ints:
    """Of each unit."""
    return fold(np.add, rows.frequency, rows.offsets) if rows.has_frequencies else rows.sizes


class Positions(NamedTuple):
    """Where each unit's observations would lie if its rows were repeated."""

    before: Ints  # of each row: the observations of its unit's earlier rows
    offsets: Ints  # of the units' rows

    @classmethod
    def of(cls, counts: Ints, offsets: Ints) -> Self:
        running = offsets_of(counts)  # it may wrap around, but its differences within a unit are right
        return cls(running[:-1] - np.repeat(running[offsets[:-1]], sizes_of(offsets)), np.array(offsets))

    def rows_at(self, units: Ints, places: Ints) -> Ints:
        """The row of each place, counted from 0 in its unit."""
        return counted_rows.rows_at(self.before, self.offsets, units, places)


def require_room(total: float, columns: int) -> None:
    """For so many observations as rows."""
    require_memory(
        _ROW_BYTES * total * columns,
        f"These options need each of the {total:,.0f} observations of frequency= as a row, which",
        "The manual lists the options that work on the counts alone.",
    )


def repeated(rows: Rows) -> Rows:
    """Each row as often as it counts, for whatever cannot work on the counts themselves."""
    if not rows.has_frequencies:
        return rows
    require_room(rows.frequency.sum(dtype=float), len(rows.columns))
    columns = {
        role: readonly(np.repeat(column, rows.frequency))
        for role, column in rows.columns.items()
        if role != "frequency"
    }
    return Rows(offsets_of(observations(rows)), columns)
