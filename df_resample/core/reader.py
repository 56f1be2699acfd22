"""Reading the columns of a job into rows, group by group."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import ResampleValueError
from ..frames import wrap
from ..frames.arms import LEFT_OUT, MISSING, assign_roles, first_spellings, plain
from ..frames.base import Name
from ..frames.groups import Groups
from ..frames.rows import Rows, Values, missing_rows, require_finite
from ..kernels.jit import Array, Flags, Ints
from ..kernels.segments import owners, totals
from ..runtime.scheduler import Runner
from .frequencies import read_frequencies, repeated
from .request import Layout


class Sample(NamedTuple):
    rows: Rows  # the complete ones
    missing: Ints  # per group, the rows left out for a missing value


def read_arms(groups: Groups, name: Name, runner: Runner) -> Array:
    """Each row's arm in group order, numbered in the order of the labels; -1 where it is missing or blank."""
    found = Groups(groups.frame, [name], runner)
    labels = groups.frame.labels(name, found.first_rows)
    is_blank = [plain(label) is None for label in labels]
    codes = np.where(is_blank, -1, first_spellings(labels)).astype(np.int32)
    return groups.arrange(found.per_row(codes))


class Reader:
    """The columns that lay out a job's rows: its arms, strata and clusters."""

    def __init__(
        self, groups: Groups, layout: Layout, nan_policy: str, runner: Runner, arms: Array | None = None
    ) -> None:
        """`arms` gives each row's arm in group order, -1 if missing, where the arms are not just two."""
        self.groups = groups
        self.layout = layout
        self.nan_policy = nan_policy
        self.columns: dict[str, Array] = {}  # by role
        self.gaps: dict[Name, Flags | None] = {}  # the rows that each column misses, if any
        self.wanted: Flags | None = None  # the rows of the arms compared, if there are others
        if arms is not None:
            self.columns["arm"] = arms
            self.gaps[layout.arm] = arms < 0
        elif layout.arm is not None:
            self._read_two_arms(runner)
        if layout.strata:
            self.columns["stratum"] = groups.arrange(Groups(groups.frame, layout.strata, runner).per_row())
        if layout.cluster:
            self._read_clusters(runner)
        if layout.frequency is not None:
            self.columns["frequency"], self.gaps[layout.frequency] = read_frequencies(
                groups, layout.frequency, runner
            )

    def _read_two_arms(self, runner: Runner) -> None:
        layout = self.layout
        frame = self.groups.frame
        by_label = Groups(frame, [layout.arm], runner)
        labels = frame.labels(layout.arm, by_label.first_rows)
        if layout.labels is not None:  # those of the other parts help to settle the roles
            labels += wrap(layout.labels).labels(layout.arm, np.arange(len(layout.labels)))
        roles = assign_roles(labels, layout.arm, layout.control, layout.treatment)[: by_label.count]
        arm = self.groups.arrange(by_label.per_row(roles))
        self.columns["arm"] = arm
        self.gaps[layout.arm] = arm == MISSING if MISSING in roles else None
        self.wanted = arm != LEFT_OUT if LEFT_OUT in roles else None

    def _read_clusters(self, runner: Runner) -> None:
        frame = self.groups.frame
        self._clusters = Groups(frame, self.layout.cluster, runner)
        cluster = self.groups.arrange(self._clusters.per_row())
        self.columns["cluster"] = cluster
        for name in self.layout.cluster:
            is_unnamed = frame.ranks(name, self._clusters.first_rows) == 0
            self.gaps[name] = is_unnamed[cluster]

    def sample(self, *values: Values, extra: Mapping[str, Array] | None = None) -> Sample:
        """The rows that are complete in the layout's columns and in these, one for each observation."""
        rows, missing = self.tallied(*values, extra=extra)
        return Sample(repeated(rows), missing)

    def tallied(self, *values: Values, extra: Mapping[str, Array] | None = None) -> Sample:
        """The same, but rows keep their frequencies, if there are any. None of those is 0."""
        counts, wanted = self.columns.get("frequency"), self.wanted
        if counts is not None and not counts.all():
            wanted = counts > 0 if wanted is None else wanted & (counts > 0)
        for value in values:
            require_finite(self.groups, value, wanted)
        columns = {role: column for value in values for role, column in value.columns.items()}
        rows = Rows(self.groups.offsets, {**self.columns, **columns, **(extra or {})})
        gaps = self.gaps | {value.name: value.missing for value in values}
        if wanted is not None:
            gaps = {name: None if gap is None else gap & wanted for name, gap in gaps.items()}
        missing = missing_rows(self.groups, gaps, self.nan_policy)
        if missing is None:
            if wanted is not None:
                rows = rows.where(wanted)
            return Sample(rows, np.zeros(self.groups.count, np.int64))
        keep = ~missing if wanted is None else ~missing & wanted
        lost = missing if counts is None else np.where(missing, counts, 0)
        return Sample(rows.where(keep), totals(lost, rows.offsets))

    def in_step(self, values: list[Values], other: list[Values]) -> Rows | None:
        """The columns' rows, stacked, with every row that any of them has and a flag where one lacks it.

        None if they all have the same rows anyway.
        """
        gaps = [value.missing for value in values if value.missing is not None]
        if not gaps:
            return None
        in_none = np.logical_and.reduce(gaps) if len(gaps) == len(values) else None
        parts = [self.sample(replace(value, missing=in_none), *other).rows for value in values]
        rows = Rows.stack([part.having(absent=np.isnan(part.x)) for part in parts])
        return rows if rows.absent.any() else None

    def require_whole_clusters(
        self, rows: Rows, describe: Callable[[int], str], in_one_arm: bool = True
    ) -> None:
        """Refuse a cluster that lies in two strata of one group, or in both its arms."""
        if not rows.has_clusters:
            return
        if in_one_arm and rows.has_arms:
            self._require_within(rows, "arm", "both arms", describe)
        if rows.has_strata:
            self._require_within(rows, "stratum", "several strata", describe)

    def _require_within(self, rows: Rows, role: str, where: str, describe: Callable[[int], str]) -> None:
        ordered = rows.sorted_by(rows.cluster)
        group = owners(rows.offsets)
        cluster = ordered.cluster
        side = ordered[role]
        same_cluster = (group[1:] == group[:-1]) & (cluster[1:] == cluster[:-1])
        split = same_cluster & (side[1:] != side[:-1])
        if split.any():
            at = split.argmax()
            named = self._clusters.describe(cluster[at]).removeprefix("group ")
            raise ResampleValueError(
                f"The cluster {named} spans {where} in {describe(group[at])}. A cluster is "
                "resampled whole, so it must lie in one. If its name is merely reused, add the column "
                "that tells the uses apart to cluster=."
            )
