"""The tests of `compare`: each is one value column of one pair of arms."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.notes import Notes
from ...core.pairing import Pairing
from ...core.tables import Places
from ...frames.rows import Rows
from ...kernels.exact.tours import Parts, arrangements
from ...kernels.jit import Array, Flags, Ints, Words, readonly
from ...kernels.layout import offsets_of, runs_of
from ...kernels.random.generator import derive
from ...kernels.segments import totals
from ...runtime.costs import NS
from ...runtime.scheduler import Runner
from ..procedure import Effort
from ..scoring.scores import BLURRED, lost_digits
from ..tails import EXACT
from ..units import ArmLabels, Block, Facts, Origins, Units, arm_sizes
from . import shared_control
from .scored_arms import GridScorer, RankScorer

_COPIED_AT_ONCE = 1 << 22  # rows
_MOST_OF_A_PAIR = 1 << 25  # rows of its columns that are copied at once, so that they can be drawn together
_LONG_ARM = 1 << 12  # rows, on average, for arms to be copied as slices


def _copy_arms(rows: Rows, arms: Ints, runner: Runner) -> Rows:
    sizes = rows.sizes[arms]
    if sizes.sum() <= _LONG_ARM * len(arms):
        return rows.units(arms)
    offsets = offsets_of(sizes)
    copies = {role: np.empty(offsets[-1], column.dtype) for role, column in rows.columns.items()}

    def copy(at: int) -> None:
        start = rows.offsets[arms[at]]
        for role, column in rows.columns.items():
            copies[role][offsets[at] : offsets[at + 1]] = column[start : start + sizes[at]]

    runner.run(copy, range(len(arms)), NS.scatter_row * sizes)
    return Rows(offsets, {role: readonly(column) for role, column in copies.items()})


class Shared(NamedTuple):
    """The units that need no copy of their arms."""

    units: Ints
    block: Block


class PairUnits:
    """`arms` has a unit for each column and arm, column by column."""

    def __init__(self, pairing: Pairing, arms: Units, columns: int, streams: Words) -> None:
        self._columns = columns
        self._rows = self._padded(arms.rows)
        self._in_step = arms.in_step

        pairs = len(pairing.groups)
        column, pair = np.divmod(np.arange(columns * pairs), max(pairs, 1))
        group = pairing.groups[pair]
        first_arm = column * (pairing.arms.count + 1)
        self._control = first_arm + pairing.control.arm[pair]
        self._treated = first_arm + pairing.treated.arm[pair]

        control_keys = derive(streams[group], pairing.control.label_hash[pair])
        self.keys = derive(control_keys, pairing.treated.label_hash[pair])
        missing = self._pad(arms.origins.n_missing)
        self._origins = Origins(
            Places(group, column, part=pair),
            cohort=pair,
            n_missing=missing[self._control] + missing[self._treated] + pairing.unlabelled[group],
            arms=ArmLabels(pairing.control.label_row[pair], pairing.treated.label_row[pair]),
        )

    def _pad(self, per_arm: Array) -> Array:
        return np.pad(per_arm.reshape(self._columns, -1), ((0, 0), (0, 1))).ravel()

    def _padded(self, rows: Rows) -> Rows:
        """Give each column one more arm, an empty one, to stand for any that a group lacks."""
        return replace(rows, offsets=offsets_of(self._pad(rows.sizes)))

    def sizes(self, units: Ints) -> Ints:
        """The rows in both arms."""
        return self._rows.sizes[self._control[units]] + self._rows.sizes[self._treated[units]]

    def in_turns(self, units: Ints, runner: Runner) -> Iterator[Units]:
        """Copies of these units, a few pairs at a time. A pair's columns stay together, unless they are huge."""
        units = units[np.argsort(self._origins.cohort[units], kind="stable")]
        before = offsets_of(self.sizes(units))[:-1]
        pair = self._origins.cohort[units]
        before_pair = before[np.searchsorted(pair, pair)]
        by_pairs = runs_of(before_pair // _COPIED_AT_ONCE)
        within_pairs = runs_of((before - before_pair) // _MOST_OF_A_PAIR)
        for some in np.split(units, np.union1d(by_pairs[1:-1], within_pairs[1:-1])):
            yield self._copied(np.sort(some), runner)

    def _copied(self, units: Ints, runner: Runner) -> Units:
        """These units, each with its own copy of its two arms."""
        arms = np.column_stack([self._control[units], self._treated[units]]).ravel()

        def copy(padded: Rows) -> Rows:
            both = _copy_arms(padded, arms, runner)
            is_treated = np.repeat(np.tile(np.array([0, 1], np.uint8), len(units)), both.sizes)
            return replace(both, offsets=both.offsets[::2].copy()).having(arm=is_treated)

        in_step = None if self._in_step is None else copy(self._padded(self._in_step))
        return Units(copy(self._rows), self.keys[units], self._origins.take(units), in_step)

    def _worth_sharing(self, effort: Effort) -> Flags:
        controls = self._rows.sizes[self._control]
        treated = self._rows.sizes[self._treated]
        every = np.arange(len(treated) + 1)
        parts = Parts(bounds=every, offsets=2 * every, counts=np.column_stack([controls, treated]).ravel())
        sampled = effort.methods(lambda: arrangements(parts)[0], len(treated)) != EXACT
        return shared_control.worth_sharing(treated, controls) & sampled

    def _plain_arms(self) -> Flags:
        """The arms whose floats hold all their digits, and which have the same rows in every column."""
        rows, in_step = self._rows, self._in_step
        plain = ~lost_digits(rows.x, rows.offsets, rows.columns.get("x_exact"))
        if in_step is not None and in_step.has_absent:
            plain &= self._pad(totals(in_step.absent, in_step.offsets)) == 0
        return plain

    def sharing(self, statistic: object, effort: Effort, runner: Runner) -> Shared | None:
        """None if every unit needs a copy.

        Sharing draws other digits than copying, so the choice looks at a pair's own two arms alone.
        """
        rows = self._rows
        is_plain = not (rows.has_strata or rows.has_clusters or rows.has_frequencies)
        if statistic not in shared_control.STATISTICS or not is_plain:
            return None
        worth = self._worth_sharing(effort)
        if not worth.any():
            return None
        plain = self._plain_arms()
        worth &= plain[self._control] & plain[self._treated]
        make_scorer = RankScorer if statistic == "wilcoxon" else GridScorer
        with np.errstate(all="ignore"):
            scorer = make_scorer(self._rows, runner)
            worth[worth] = scorer.serves(self._control[worth], self._treated[worth])
            in_every_column = worth.reshape(self._columns, -1).all(axis=0)
            units = np.flatnonzero(np.tile(in_every_column, self._columns))
            if not len(units):
                return None
            arms = scorer.arms(self._control[units], self._treated[units])
            null = shared_control.SharedNull(str(statistic), arms, self.keys[units], runner)
        return Shared(units, self._shared_block(units, null))

    def _shared_block(self, units: Ints, null: shared_control.SharedNull) -> Block:
        notes = Notes(len(units))
        notes.reject(np.isnan(null.observed), "Welch's t needs two values in each arm")
        notes.caution(null.blurred, BLURRED)
        rows = self._rows.sizes
        sizes = arm_sizes(rows[self._treated[units]], rows[self._control[units]], notes)
        return Block(null, Facts(self._origins.take(units), sizes, null.estimate, notes))
