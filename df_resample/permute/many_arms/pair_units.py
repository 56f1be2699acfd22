"""The tests of `compare`: each is one value column of one pair of arms."""

from dataclasses import replace

import numpy as np

from ...core.notes import Notes
from ...core.untyped import Table
from ...frames.rows import Rows
from ...kernels.exact.tours import Parts, arrangements
from ...kernels.jit import Array, Flags, Ints, Words
from ...kernels.layout import offsets_of
from ...kernels.random.generator import derive
from ...kernels.segments import owners, totals
from ...runtime.scheduler import Runner
from ..job import Block, Units, arm_sizes
from ..procedure import Effort
from ..statistics.scores import BLURRED, lost_digits
from ..tails import EXACT
from . import shared_control
from .pairing import Pairing

COLUMN_SHIFT = 32  # a group's rows sort by value column, in the upper bits, and then by pair


class PairUnits:
    """`arms` has a unit for each column and arm, column by column."""

    def __init__(self, pairing: Pairing, arms: Units, columns: int, streams: Words) -> None:
        self._columns = columns
        column, pair = np.divmod(np.arange(columns * len(pairing.groups)), max(len(pairing.groups), 1))
        first_arms = np.arange(columns) * (pairing.arms.count + 1)
        self.rows = self.padded(arms.rows)
        self.control = first_arms[column] + pairing.control[pair]
        self.treated = first_arms[column] + pairing.treated[pair]
        group, missing = pairing.groups[pair], self._pad(arms.table["n_missing"])
        self.keys = derive(derive(streams[group], pairing.control_hashes[pair]), pairing.treated_hashes[pair])
        self._table = {
            "group": group,
            "cohort": pair,
            "column": column << COLUMN_SHIFT | pair,
            "n_missing": missing[self.control] + missing[self.treated] + pairing.unlabelled[group],
            "control": pairing.control_rows[pair],
            "treatment": pairing.treated_rows[pair],
        }

    def _pad(self, per_arm: Array) -> Array:
        return np.pad(per_arm.reshape(self._columns, -1), ((0, 0), (0, 1))).ravel()

    def padded(self, rows: Rows) -> Rows:
        """Give each column one more arm, an empty one, to stand for any that a group lacks."""
        return replace(rows, offsets=offsets_of(self._pad(rows.sizes)))

    def table(self, units: Ints) -> Table:
        return {name: column[units] for name, column in self._table.items()}

    def copies(self, rows: Rows, units: Ints) -> Rows:
        """From padded rows: a copy of each unit's two arms."""
        both = rows.units(np.column_stack([self.control[units], self.treated[units]]).ravel())
        arm = (owners(both.offsets) & 1).astype(np.uint8)
        return replace(both, offsets=both.offsets[::2].copy()).having(arm=arm)

    def _worth_sharing(self, effort: Effort) -> Flags:
        controls, treated = self.rows.sizes[self.control], self.rows.sizes[self.treated]
        every = np.arange(len(treated) + 1)
        parts = Parts(every, 2 * every, np.column_stack([controls, treated]).ravel())
        sampled = effort.methods(lambda: arrangements(parts)[0], len(treated)) != EXACT
        return shared_control.worth_sharing(treated, controls) & sampled

    def _plain_arms(self, in_step: Rows | None) -> Flags:
        """The arms whose floats hold all their digits, and which have the same rows in every column."""
        plain = ~lost_digits(self.rows.x, self.rows.offsets, self.rows.columns.get("x_exact"))
        if in_step is not None and in_step.has_absent:
            plain &= self._pad(totals(in_step.absent, in_step.offsets)) == 0
        return plain

    def sharing(
        self, statistic: object, effort: Effort, in_step: Rows | None, runner: Runner
    ) -> tuple[Ints, Block] | None:
        """The units that need no copy, with their block; None if there are none.

        Sharing draws other digits than copying, so the choice looks at a pair's own two arms alone.
        """
        if statistic not in shared_control.STATISTICS or self.rows.has_strata or self.rows.has_clusters:
            return None
        if not (worth := self._worth_sharing(effort)).any():
            return None
        plain = self._plain_arms(in_step)
        worth &= plain[self.control] & plain[self.treated]
        with np.errstate(all="ignore"):
            scorer = (shared_control.RankScorer if statistic == "wilcoxon" else shared_control.GridScorer)(
                self.rows, runner
            )
            worth[worth] = scorer.serves(self.control[worth], self.treated[worth])
            units = np.flatnonzero(np.tile(worth.reshape(self._columns, -1).all(axis=0), self._columns))
            if not len(units):
                return None
            control, treated = self.control[units], self.treated[units]
            null = shared_control.SharedNull(
                str(statistic), scorer.arms(control, treated), self.keys[units], runner
            )
        notes, sizes = Notes(len(units)), self.rows.sizes
        notes.reject(np.isnan(null.observed), "Welch's t needs two values in each arm")
        notes.caution(null.blurred, BLURRED)
        known = arm_sizes(sizes[treated], sizes[control], notes) | {"estimate": null.estimate}
        return units, Block(null, notes, self.table(units) | known)
