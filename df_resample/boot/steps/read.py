"""Reading the columns that a statistic needs."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ...core.reader import Reader
from ...errors import ResampleValueError
from ...frames.base import Name
from ...frames.rows import Rows, read_values
from ...kernels.jit import Array, Ints
from ...kernels.segments import owners
from ...runtime.scheduler import Runner
from ..effects.request import BASELINE
from ..request import BootOptions
from ..scores import labels


class ColumnSample(NamedTuple):
    """One value column of all the groups."""

    column: int  # which of the value columns
    rows: Rows  # the complete ones, with their frequencies if there are any
    missing: Ints  # per group, the observations left out for a missing value
    rounded: bool  # some values have more digits than their floats


def read_samples(
    reader: Reader,
    names: Sequence[Name],
    options: BootOptions,
    runner: Runner,
    extra: Mapping[str, Array] | None = None,
) -> Iterator[ColumnSample]:
    """One value column at a time. `extra` holds further columns for its rows, by role."""
    groups, statistic, effect = reader.groups, options.statistic, options.effect
    other_roles = statistic.roles[1:]
    read_other = labels.read if statistic.scores else read_values
    others = [read_other(groups, name, role, runner) for name, role in zip(statistic.others, other_roles)]
    others += [read_values(groups, name, role, runner) for role, name in effect.columns.items()]
    rounded_baseline = any(BASELINE in other.columns and other.rounded for other in others)
    for column, name in enumerate(names):
        values = read_values(groups, name, "x", runner)
        rows, missing = reader.tallied(values, *others, extra=extra)
        reader.require_whole_clusters(rows, groups.describe, in_one_arm=False)
        if statistic.includes("weighted_mean") and (rows.y < 0).any():
            where = groups.describe(owners(rows.offsets)[rows.y.argmin()])
            raise ResampleValueError(f"Column {others[0].name!r} holds a negative weight in {where}.")
        if effect.subtracts_rows(statistic):
            kept = {role: each for role, each in rows.columns.items() if role != BASELINE}
            rows = Rows(rows.offsets, kept).having(x=rows.x - rows[BASELINE])
        yield ColumnSample(column, rows, missing, values.rounded or rounded_baseline)
