"""Treatment's statistic less control's, where one draw of slots brings the rows of both arms."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.design import Design
from ...frames.rows import Rows
from ...kernels.jit import Array, Floats, Ints
from ..contrast import combine
from .estimator import Estimator, Sampling
from .formulas import Formula


class FormulaDifference(Formula):
    """Each arm has its own features, which are 0 in the other's rows. So the delta method sees them covary."""

    def __init__(self, single: Formula) -> None:
        super().__init__(single.scalings)
        self._single, self._features = single, len(single.pairs)
        columns = 1 + max(map(max, single.pairs))
        self.pairs = [(first + a, first + b) for first in (1, 1 + columns) for a, b in single.pairs]

    def columns(self, rows: Rows) -> list[Floats]:
        shared = [np.ones(len(rows.arm)), *self._single.columns(rows)]
        return [np.where(rows.arm == arm, column, 0) for arm in (0, 1) for column in shared]

    def value(self, sums: Array, units: Ints) -> Array:
        control, treatment = sums[:, : self._features], sums[:, self._features : 2 * self._features]
        return self._single.value(treatment, units) - self._single.value(control, units)


class EstimatorDifference(Estimator):
    """For any other statistic. Each arm's estimator sees all the slots, holding its own rows alone."""

    def __init__(self, sampling: Sampling, make: Callable[[Sampling], Estimator]) -> None:
        super().__init__(sampling)
        rows, keys = self.design.rows, self.design.keys
        self._arms = [
            make(replace(sampling, design=Design.of(rows.having(absent=rows.arm != arm), keys)))
            for arm in (0, 1)
        ]

    def evaluate(self, units: Ints, slots: Ints, ends: Ints) -> Floats:
        control, treatment = (arm.evaluate(units, slots, ends) for arm in self._arms)
        return combine(control, treatment, self.terms)

    def estimate(self) -> Floats:
        control, treatment = (arm.estimate() for arm in self._arms)
        return combine(control, treatment, self.terms)

    def costs(self, draws: Ints) -> Floats:
        return self._arms[0].costs(draws) + self._arms[1].costs(draws)

    def jackknife(self) -> tuple[Floats, Ints]:
        (control, offsets), (treatment, _) = (arm.jackknife() for arm in self._arms)
        return treatment - control, offsets
