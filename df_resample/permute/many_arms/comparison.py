"""The job of `compare`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...core.reader import Reader
from ...core.untyped import Table
from ...frames.base import Column, Taken
from ...frames.groups import Groups
from ...kernels.layout import runs_of
from ...runtime.limits import require_memory
from ...runtime.scheduler import Runner
from ..designs import PermutationTest
from ..job import Block, Units
from .pair_units import COLUMN_SHIFT, PairUnits
from .pairing import Pairing

_COPIED_AT_ONCE = 1 << 22


@dataclass(frozen=True)
class Comparison(PermutationTest):
    pairs: str = "control"

    @property
    def outputs(self) -> tuple[str, ...]:
        usual, at = super().outputs, self.columns.listed or not self.common.distribution
        return (*usual[:at], "control", "treatment", *usual[at:])

    def labels(self, table: Table) -> dict[str, Column]:
        arms = {
            role: Taken(self.layout.arm, table[role], self.layout.labels) for role in ("control", "treatment")
        }
        return super().labels({"column": table["column"] >> COLUMN_SHIFT}) | arms

    def blocks(self, groups: Groups, runner: Runner) -> Iterator[Block]:
        """Arms are read once, as groups of their own. Pairs then share them or, a few at a time, copy them."""
        pairing = Pairing(groups, self.layout, self.pairs, self.common.nan_policy, runner)
        reader = Reader(pairing.arms, replace(self.layout, arm=None), self.common.nan_policy, runner)
        reader.wanted = pairing.wanted_rows()
        arms, in_step = self.stacked(reader, runner)
        units = PairUnits(pairing, arms, len(self.values), groups.streams(self.common.seed))
        rest, effort = np.arange(len(units.keys)), self.options.effort(self.common.n_resamples)
        if found := units.sharing(self.options.statistic, effort, in_step, runner):
            rest = np.delete(rest, found[0])
            yield found[1]

        load = units.rows.sizes[units.control[rest]] + units.rows.sizes[units.treated[rest]]
        if self.options.is_joint:
            require_memory(50.0 * load.sum(), "Holding every pair's rows at once", 'Use adjust="holm".')
        for some in np.split(rest, runs_of(np.cumsum(load) // _COPIED_AT_ONCE)[1:-1]):
            copied = Units(units.copies(units.rows, some), units.keys[some], units.table(some))
            joint = None if in_step is None else units.copies(units.padded(in_step), some)
            yield self.block(copied, joint, reader, groups, runner)
