"""The job of `association_test`: the test of correlation's pairings, of rows with many columns on each side."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...core.frequencies import observations, repeated
from ...core.tables import Places
from ...errors import ResampleValueError
from ...frames.base import Name, Text
from ...frames.groups import Groups
from ...frames.rows import read_values
from ...kernels.jit import Array, Ints
from ...runtime.costs import NS
from ...runtime.limits import require_memory, require_time
from ...runtime.scheduler import Runner
from ..designs import CorrelationTest
from ..preparation import Preparation
from ..units import Block, Origins, Units
from .space import role_of
from .statistics import statistics

MOST_ROWS = {"distance": 10_000, "friedman_rafsky": 50_000}  # in a group; the work grows with their square
_TRIANGLE_BYTES = 4.0  # for each of n² distances, half of which are held
_SAMPLE = 'Test a random sample of its rows, or one column against one with statistic="distance", which has no limit.'


@dataclass(frozen=True)
class AssociationTest(CorrelationTest):
    """Its value columns are x. Together they make one test."""

    statistics = statistics(scale=True)

    y: tuple[Name, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in self.y:
            if name in self.values:
                raise ResampleValueError(
                    f"Column {name!r} is in both x and y, which makes them dependent. Leave it out of one."
                )

    @property
    def inputs(self) -> tuple[Name, ...]:
        return (*super().inputs, *self.y)

    def value_names(self, which: Array) -> Text:
        return Text([", ".join(map(str, self.values))], which)

    def blocks(self, groups: Groups, runner: Runner) -> Iterator[Block]:
        reader = self.reader(groups, runner)
        columns = [
            read_values(groups, name, role_of(side, at), runner, as_typed=True)
            for side, names in (("x", self.values), ("y", self.y))
            for at, name in enumerate(names)
        ]
        counted, missing = reader.tallied(*columns)
        self._require_reach(
            observations(counted) if counted.has_frequencies else counted.sizes, groups, runner
        )
        # In this order, not even a rounding error depends on how the rows came.
        rows = repeated(counted)
        rows = runner.call(rows.in_canonical_order, NS.canonical_order_row * rows.offsets[-1])

        group, only = np.arange(groups.count), np.zeros(groups.count, np.int64)
        origins = Origins(Places(group, only, part=only), cohort=group, n_missing=missing)
        units = Units(rows, groups.streams(self.common.seed), origins, in_step=None)
        yield from Preparation(self, self.common, self.options, reader, groups, runner).blocks(units)

    def _require_reach(self, sizes: Ints, groups: Groups, runner: Runner) -> None:
        statistic = str(self.options.statistic)
        if statistic == "distance" and len(self.values) == len(self.y) == 1:
            return  # sorting does the work of all the pairs
        largest = int(sizes.max(initial=0))
        if largest > MOST_ROWS[statistic]:
            raise ResampleValueError(
                f"statistic={statistic!r} of these columns measures the distance of every two rows, so it "
                f"takes at most {MOST_ROWS[statistic]:,} in a group, and "
                f"{groups.describe(int(sizes.argmax()))} has {largest:,}. {_SAMPLE}"
            )
        squares = float((sizes.astype(float) ** 2).sum())
        require_time(2 * NS.tree_pair * squares, "The distances of these groups", "Test fewer rows of each.")
        if statistic == "distance":
            require_memory(
                _TRIANGLE_BYTES * largest**2 * runner.threads,
                f"The distances of {largest:,} rows, on each of {runner.threads} threads,",
                "Lower threads=, or test a random sample of the rows.",
            )


@dataclass(frozen=True)
class UnscaledAssociationTest(AssociationTest):
    """The same, in the columns' own units."""

    statistics = statistics(scale=False)
