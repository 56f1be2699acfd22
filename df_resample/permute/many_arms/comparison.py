"""The job of `compare`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...core.pairing import Pairing
from ...core.reader import Reader
from ...frames.groups import Groups
from ...runtime.limits import require_memory
from ...runtime.scheduler import Runner
from ..designs import PermutationTest
from ..preparation import Preparation
from ..units import Block
from .pair_units import PairUnits

_COPIED_ROW_BYTES = 50.0  # with its design and scores


@dataclass(frozen=True)
class Comparison(PermutationTest):
    pairs: str = "control"

    @property
    def outputs(self) -> tuple[str, ...]:
        usual = super().outputs
        if usual[0] == "permvar":
            return ("permvar", "control", "treatment", *usual[1:])
        return ("control", "treatment", *usual)

    def blocks(self, groups: Groups, runner: Runner) -> Iterator[Block]:
        """Arms are read once, as groups of their own. Pairs then share them or, a few at a time, copy them."""
        pairing = Pairing(groups, self.layout, self.pairs, self.common.nan_policy, runner)
        reader = Reader(pairing.arms, replace(self.layout, arm=None), self.common.nan_policy, runner)
        reader.wanted = pairing.wanted_rows()
        preparation = Preparation(self, self.common, self.options, reader, groups, runner)
        arms = preparation.read(self.values, self.other)
        units = PairUnits(pairing, arms, len(self.values), groups.streams(self.common.seed))

        rest = np.arange(len(units.keys))
        effort = self.options.effort(self.common.n_resamples)
        needs_copies = self.options.changes_values or self.options.method == "importance"
        if not needs_copies and (shared := units.sharing(self.options.statistic, effort, runner)):
            rest = np.delete(rest, shared.units)
            yield shared.block

        rows = units.sizes(rest)
        if self.options.is_joint:
            needed = _COPIED_ROW_BYTES * rows.sum()
            require_memory(needed, "Holding every pair's rows at once", 'Use adjust="holm".')
        for copies in units.in_turns(rest, runner):
            yield from preparation.blocks(copies)
