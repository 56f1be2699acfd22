"""Treatment's statistic less control's, where one draw of slots brings the rows of both arms."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.design import Design
from ...frames.rows import Rows
from ...kernels.jit import Array, Floats, Ints
from ...kernels.layout import Batch
from ...runtime.pieces import Source
from ..effects.scales import DIFFERENCE
from .estimator import Estimator, Sampling
from .formulas import Formula


class FormulaDifference(Formula):
    """Each arm has its own features, which are 0 in the other's rows. So the delta method sees them covary."""

    def __init__(self, single: Formula) -> None:
        self.terms = single.terms
        super().__init__(single.scalings)
        self._single = single
        self._features = len(single.pairs)
        columns_per_arm = 1 + max(map(max, single.pairs))
        firsts = (1, 1 + columns_per_arm)  # control's columns follow the ones, and then come treatment's
        self.pairs = [(first + a, first + b) for first in firsts for a, b in single.pairs]

    def columns(self, rows: Rows) -> list[Floats]:
        shared = [np.ones(len(rows.arm)), *self._single.columns(rows)]
        return [np.where(rows.arm == arm, column, 0) for arm in (0, 1) for column in shared]

    def value(self, sums: Array, units: Ints) -> Array:
        control = sums[:, : self._features]
        treatment = sums[:, self._features : 2 * self._features]
        return self._single.value(treatment, units) - self._single.value(control, units)


class EstimatorDifference(Estimator):
    """For any other statistic. Each arm's estimator sees all the slots, holding its own rows alone."""

    def __init__(self, sampling: Sampling, make: Callable[[Sampling], Estimator]) -> None:
        rows = sampling.design.rows
        keys = sampling.design.keys

        def of_arm(arm: int) -> Estimator:
            design = Design.of(rows.having(absent=rows.arm != arm), keys)
            return make(replace(sampling, design=design))

        self._control = of_arm(0)
        self._treatment = of_arm(1)
        super().__init__(sampling, self._treatment.terms)

    def evaluate(self, units: Ints, slots: Ints, ends: Ints) -> Floats:
        control = self._control.evaluate(units, slots, ends)
        treatment = self._treatment.evaluate(units, slots, ends)
        return DIFFERENCE.combine(control, treatment, self.terms)

    def estimate(self) -> Floats:
        return DIFFERENCE.combine(self._control.estimate(), self._treatment.estimate(), self.terms)

    def costs(self, draws: Ints) -> Floats:
        return self._control.costs(draws) + self._treatment.costs(draws)

    def unlisted(self) -> Source | None:
        control, treatment = self._control.unlisted(), self._treatment.unlisted()
        if control is None or treatment is None:
            return None

        def draw(batch: Batch) -> Floats:
            return DIFFERENCE.combine(control.draw(batch), treatment.draw(batch), self.terms)

        return Source(draw, control.costs + treatment.costs, control.widths + treatment.widths)

    def jackknife(self) -> tuple[Floats, Ints]:
        control, offsets = self._control.jackknife()
        treatment, _ = self._treatment.jackknife()
        return treatment - control, offsets
