"""Shifts between two arms whose rows have frequencies, tested on the counts alone."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...core.design import Design
from ...frames.rows import Rows
from ...kernels.jit import Floats, Words
from ...runtime.scheduler import Runner
from ..scoring.ranks import comparable
from ..statistics.alignment import scores_by_stratum
from ..statistics.statistic import Data, Statistic
from ..tallied.two_arms import TwoArms
from .hypotheses import Hypotheses

_ASIDE = {"x": "given", "x_exact": "given_exact"}
_BACK = {aside: role for role, aside in _ASIDE.items()}


def _renamed(rows: Rows, names: Mapping[str, str]) -> Rows:
    """A column that has one of the new names already is dropped."""
    kept = {role: column for role, column in rows.columns.items() if role not in names.values()}
    return Rows(rows.offsets, {names.get(role, role): column for role, column in kept.items()})


class ArmsApart(TwoArms):
    """Equal values are merged within an arm only, so every shift has the same counts, and draws the same."""

    def __init__(self, rows: Rows, keys: Words) -> None:
        distinct, place = np.unique(comparable(rows.x, rows.columns.get("x_exact")), return_inverse=True)
        apart = np.where(rows.arm, place + len(distinct), place).astype(float)
        super().__init__(_renamed(rows, _ASIDE).having(x=apart), keys)
        self.needed_rows = _renamed(self.needed_rows, _BACK)
        self.design = replace(self.design, rows=_renamed(self.design.rows, _BACK))

    def hypotheses(self, name: str, null_shift: Fraction, runner: Runner) -> Hypotheses:
        def statistic_of(design: Design, _: Floats | None) -> Statistic:
            shifted = copy(self)
            shifted.design = design
            with np.errstate(all="ignore"):  # unusable units divide by zero
                step = scores_by_stratum(Data(design, runner)).grid.step
                return shifted.statistic(name, runner)._replace(step=step)

        return Hypotheses(self.design, None, statistic_of, null_shift, runner)
