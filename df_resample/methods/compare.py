"""Many arms against one control, or all pairs of arms (Opdyke 2003)."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ..core.job import FrameT, Table, documented
from ..core.options import Names, NanPolicy, Seed, choice
from ..core.reader import Reader
from ..engines.dispatch import execute
from ..frames.base import Column, Taken
from ..frames.groups import Groups
from ..kernels.layout import runs_of
from ..permute.job import Block, Units
from ..permute.many_arms.pair_units import COLUMN_SHIFT, PairUnits
from ..permute.many_arms.pairing import Pairing
from ..permute.request import Adjustment, Alternative, Family, Method, TwoSided
from ..runtime.limits import require_memory
from ..runtime.scheduler import Runner
from .permutation_test import Named, PermutationTest

_COPIED_AT_ONCE = 1 << 22


@documented
def compare(
    df: FrameT,
    value: Names,
    *,
    arm: Hashable,
    by: Names = None,
    control: Any = None,
    treatment: Any = None,
    pairs: Literal["control", "all"] = "control",
    statistic: Named | Callable[..., Any] = "sum",
    strata: Names = None,
    cluster: Names = None,
    n_resamples: int = 9999,
    method: Method = "auto",
    two_sided: TwoSided = None,
    plus_one: bool = True,
    adjust: Adjustment | None = None,
    step_down: bool = True,
    family: Family = "all",
    alpha: float | None = None,
    alternative: Alternative = "both",
    max_resamples: int | None = None,
    seed: Seed = None,
    nan_policy: NanPolicy = "omit",
    details: bool = False,
    distribution: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
) -> FrameT:
    """Test many arms against one control, or all pairs of arms. Each pair is tested on its own two arms.

    Returns a frame of the same kind:
    `by…, permvar, control, treatment, n_psamp, num_psmps, p_left, p_right, p_both`.

    Args:
        value: The column to test, or a list of them.
        arm: The column of arms. Each label is an arm.
        control: The control label. Not needed if one is "control", or for the pairs that `permutation_test` knows.
        treatment: The one label to test against the control; by default, every other.
        pairs: "control" or "all". Of all pairs, the earlier label is the control, and `control` is the earliest.
        statistic: As in `permutation_test`.
    """
    return execute(
        Comparison.read(locals(), needs_arm=True, pairs=choice("pairs", pairs, ("control", "all"))), df
    )


@dataclass(frozen=True)
class Comparison(PermutationTest):
    streams = False
    pairs: str = "control"

    @property
    def outputs(self) -> tuple[str, ...]:
        usual, at = super().outputs, self.listed or not self.common.distribution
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
