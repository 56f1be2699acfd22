"""What is settled between the two passes: the group, the arm and the pool of each segment."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ...boot.statistics.orthogonal import Triangles
from ...core.request import Common, Layout
from ...errors import ResampleValueError
from ...frames.arms import CONTROL, MISSING, TREATMENT, assign_roles
from ...frames.base import Frame
from ...frames.groups import Groups
from ...kernels.jit import Array, Flags, Ints
from ...kernels.layout import offsets_of
from ...permute.scoring.grid import Survey
from ...runtime.scheduler import Runner
from .census import Census, Tally
from .pools import Pools


def _roles(keys: Frame, common: Common, layout: Layout, runner: Runner) -> Array:
    by_label = Groups(keys, [layout.arm], runner)
    labels = keys.labels(layout.arm, by_label.first_rows)
    roles = by_label.per_row(assign_roles(labels, layout.arm, layout.control, layout.treatment))
    if common.nan_policy == "raise" and MISSING in roles:
        raise ResampleValueError(f'Column {layout.arm!r} has a missing value, and nan_policy is "raise".')
    return roles


class Segments(NamedTuple):
    """What each segment of the census belongs to."""

    group: Ints
    stratum: Ints
    role: Array
    streams: Array  # of each group

    @classmethod
    def of(cls, keys: Frame, common: Common, layout: Layout, runner: Runner) -> Self:
        """From a frame with a row for each segment."""
        groups = Groups(keys, common.by, runner)
        group = groups.per_row()
        if layout.arm is None:
            role = np.full(len(group), CONTROL, np.uint8)
        else:
            role = _roles(keys, common, layout, runner)
        stratum = Groups(keys, layout.strata, runner).per_row()
        return cls(group, stratum, role, groups.streams(common.seed))

    def missing(self, tally: Tally) -> Ints:
        """Of each group: the rows without an arm, and those of the two arms without a value."""
        lost = np.select(
            [self.role == MISSING, self.role <= TREATMENT], [tally.sizes + tally.missing, tally.missing], 0
        )
        return np.bincount(self.group, lost, len(self.streams)).astype(np.int64)


class Units(NamedTuple):
    """A unit is a group, or one of its arms."""

    of_segment: Ints
    per_group: int
    total: int

    @classmethod
    def of(cls, segments: Segments, arms_apart: bool) -> Self:
        groups = len(segments.streams)
        if arms_apart:
            return cls(2 * segments.group + segments.role, 2, 2 * groups)
        return cls(segments.group, 1, groups)

    def pools(self, stratum: Ints, used: Flags) -> tuple[Ints, Ints]:
        """A pool for each stratum of each unit: each segment's pool or -1, and the bounds of each unit's."""
        strata = stratum.max(initial=0) + 1
        codes, found = np.unique((self.of_segment * strata + stratum)[used], return_inverse=True)
        pool_of_segment = np.full(len(used), -1)
        pool_of_segment[used] = found
        return pool_of_segment, offsets_of(np.bincount(codes // strata, minlength=self.total))

    def members(self, used: Flags) -> tuple[Ints, Ints]:
        """The used segments, unit by unit, and their offsets."""
        unit = self.of_segment[used]
        order = np.flatnonzero(used)[np.argsort(unit, kind="stable")]
        return order, offsets_of(np.bincount(unit, minlength=self.total))


def partition_ends(pools: Pools, census: Census, partitions: Sequence[Census], column: int) -> Ints:
    """Each pool's rows before each partition, and in all."""
    rows = [
        pools.rows_in(np.searchsorted(census.ids, part.ids), part.tallies[column].sizes)
        for part in partitions
    ]
    return np.cumsum([np.zeros_like(pools.sizes), *rows], axis=0)


class Column(NamedTuple):
    """The plan for one value column."""

    pools: Pools
    surveys: dict[str, Survey]  # by role, of each unit
    missing: Ints  # of each group
    ends: Ints  # each pool's rows before each partition
    triangles: Triangles | None  # of each unit, in a regression


class Plan(NamedTuple):
    census: Census
    segments: Segments
    columns: list[Column]
