"""One test for each shift: that of the values which the treated rows would have had without it."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from ...core.design import Design
from ...kernels.jit import Floats
from ...runtime.scheduler import Runner
from ..covariates import Fit
from ..statistics.alignment import scores_by_stratum
from ..statistics.statistic import Data, Statistic
from .subtraction import Subtraction, treated_flags, with_values


@dataclass(frozen=True)
class Hypotheses:
    design: Design  # of the values as they were given
    fit: Fit | None
    statistic_of: Callable[[Design, Floats | None], Statistic]  # see `Data.error`
    null_shift: Fraction
    runner: Runner

    @cached_property
    def subtraction(self) -> Subtraction:
        return Subtraction(self.design)

    @cached_property
    def centred(self) -> Subtraction:
        return self.subtraction.centred(lambda design: scores_by_stratum(Data(design, self.runner)))

    def _adjusted(self, design: Design) -> Statistic:
        if self.fit is None:
            return self.statistic_of(design, None)
        return self.statistic_of(*self.fit.residuals(design))

    @cached_property
    def asked(self) -> Statistic:
        """The test of `null_shift`."""
        if not self.null_shift:
            return self._adjusted(self.design)
        shifts = np.full(self.design.count, float(self.null_shift))
        return self._adjusted(self.subtraction.less(shifts, self.null_shift))

    def at(self, shifts: Floats) -> Statistic:
        """The test of a shift for each unit."""
        return self._adjusted(self.centred.less(shifts))

    @cached_property
    def of_arm(self) -> Statistic:
        """The statistic of the arm's indicator: what a shift of 1 takes from a sum or a mean."""
        return self._adjusted(with_values(self.design, treated_flags(self.design).astype(float)))
