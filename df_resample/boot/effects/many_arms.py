"""Each of many arms against one control. From here on a pair of arms takes the place of a group."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.pairing import Pairing
from ...core.reader import Reader
from ...core.request import Common, Layout
from ...core.tables import Places
from ...frames.arms import CONTROL, TREATMENT
from ...frames.base import Column, Taken
from ...frames.groups import Groups
from ...frames.rows import Rows
from ...kernels.jit import Flags, Ints, Words
from ...kernels.layout import offsets_of, runs_of, sizes_of
from ...kernels.random.generator import derive
from ...kernels.segments import owners, totals
from ...runtime.scheduler import Runner

_COPIED_AT_ONCE = 1 << 22  # rows


class SharedArms(NamedTuple):
    """Groups with equally many arms, each of which is drawn once."""

    pairs: Ints
    rows: Rows  # a unit for each arm
    keys: Words
    units: Ints  # a row for each group: its control, and then the treatment of each of its pairs


class ManyArms:
    """The pairs of a call. Its reader gives rows that have a unit for each arm."""

    def __init__(self, groups: Groups, layout: Layout, common: Common, runner: Runner) -> None:
        pairing = Pairing(groups, layout, "control", common.nan_policy, runner)
        self.reader = Reader(pairing.arms, replace(layout, arm=None), common.nan_policy, runner)
        self.reader.wanted = pairing.wanted_rows()
        self.group = pairing.groups  # of each pair
        self._groups = groups
        self._layout = layout
        self._pairing = pairing
        self._bounds = offsets_of(np.bincount(self.group, minlength=groups.count))  # of each group's pairs
        self._lacking = pairing.arms.count  # the number of an arm that is not there

        # A row for each pair, with its control and its treatment. An arm's stream follows from its label.
        sides = pairing.control, pairing.treated
        streams = groups.streams(common.seed)[self.group]
        self._arms = np.column_stack([side.arm for side in sides])
        self.arm_keys = np.column_stack([derive(streams, side.label_hash) for side in sides])
        self.keys = derive(self.arm_keys[:, CONTROL], pairing.treated.label_hash)

    def describer(self, pairs: Ints) -> Callable[[int], str]:
        return lambda at: self._groups.describe(self.group[pairs[at]])

    def missing(self, of_arms: Ints) -> Ints:
        """Of each pair: those of its arms, and its group's rows that have no label."""
        return np.append(of_arms, 0)[self._arms].sum(axis=1) + self._pairing.unlabelled[self.group]

    def require_whole_clusters(self, rows: Rows) -> None:
        """The reader has seen each arm alone, but a cluster's stratum must be the same in both of a pair."""
        if rows.has_clusters and rows.has_strata and _has_spanning_cluster(rows):
            for pairs, their_rows in self.copied(rows, np.ones(self._groups.count, bool)):
                self.reader.require_whole_clusters(their_rows, self.describer(pairs), in_one_arm=False)

    def can_share(self, rows: Rows) -> Flags:
        """The groups whose control is resampled alike in all its pairs, and apart from their treatments.

        Strata weigh it anew for each pair. Sharing changes no digit, so one doubtful cluster rules it out.
        """
        if rows.has_strata or rows.has_frequencies or _has_spanning_cluster(rows):
            return np.zeros(self._groups.count, bool)
        return totals((self._arms == self._lacking).any(axis=1), self._bounds) == 0

    def shared(self, rows: Rows, chosen: Flags) -> Iterator[SharedArms]:
        """The chosen groups, by their number of arms."""
        counts = sizes_of(self._bounds)
        for count in np.unique(counts[chosen]):
            pairs = self._bounds[:-1][chosen & (counts == count), None] + np.arange(count)
            arms, keys = (
                np.column_stack([table[pairs[:, 0], CONTROL], table[pairs, TREATMENT]])
                for table in (self._arms, self.arm_keys)
            )
            used, first, units = np.unique(arms.ravel(), return_index=True, return_inverse=True)
            own_rows = rows if len(used) == len(rows.sizes) else rows.units(used)
            yield SharedArms(pairs.ravel(), own_rows, keys.ravel()[first], units.reshape(arms.shape))

    def copied(self, rows: Rows, chosen: Flags) -> Iterator[tuple[Ints, Rows]]:
        """The pairs of the chosen groups, some at a time, each as a unit of rows with two arms."""
        pairs = np.flatnonzero(chosen[self.group])
        if not len(pairs) and len(self.group):
            return
        padded = replace(rows, offsets=np.append(rows.offsets, rows.offsets[-1]))  # with the arm that lacks
        sizes = padded.sizes[self._arms[pairs]].sum(axis=1)
        turn = (sizes.cumsum() - sizes) // _COPIED_AT_ONCE
        for some in np.split(pairs, runs_of(turn)[1:-1]):
            arms = padded.units(self._arms[some].ravel())
            role = np.repeat(np.tile(np.array([CONTROL, TREATMENT], np.uint8), len(some)), arms.sizes)
            yield some, replace(arms, offsets=arms.offsets[::2].copy()).having(arm=role)

    def order(self, places: Places) -> Ints:
        """Of a result whose rows are placed by pair."""
        return np.lexsort((places.group, places.part, places.column, self.group[places.group]))

    def labels(self, pairs: Ints) -> dict[str, Column]:
        sides = {"control": self._pairing.control, "treatment": self._pairing.treated}
        layout = self._layout
        return {name: Taken(layout.arm, side.label_row[pairs], layout.labels) for name, side in sides.items()}


def _has_spanning_cluster(rows: Rows) -> bool:
    if not rows.has_clusters:
        return False
    arm = owners(rows.offsets)
    home = np.zeros(rows.cluster.max(initial=0) + 1, np.int64)
    home[rows.cluster] = arm
    return bool((home[rows.cluster] != arm).any())
