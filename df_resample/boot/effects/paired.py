"""One statistic set against another, where one draw of slots brings the rows of both."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.design import Design
from ...frames.arms import CONTROL, TREATMENT
from ...frames.rows import Rows
from ...kernels.draws.series_blocks import Blocks
from ...kernels.jit import Array, Floats, Ints
from ...kernels.layout import Batch, sizes_of
from ...runtime.pieces import Source
from ..statistics.counted import CountedSums
from ..statistics.estimator import Estimator, Sampling
from ..statistics.finish import Finish
from ..statistics.formulas import Formula
from ..statistics.sums import SumsEstimator
from .request import BASELINE
from .scales import Scale

ALIGNED_BASELINE = "aligned_baseline"  # the role of the baseline as a mean in a list reads it, under strata


class TwoSides(Formula):
    """Each side has its own copy of a formula's features. So the delta method sees them covary.

    Here the sides are the arms: they have one formula, and the features of each are 0 in the other's rows.
    """

    def __init__(self, control: Formula, treatment: Formula, scale: Scale) -> None:
        self.terms = treatment.terms
        super().__init__(treatment.scalings)
        self.control = control
        self.treatment = treatment
        self.scale = scale
        if not scale.divides:
            self.shift = treatment.shift - control.shift
        self._features = len(treatment.pairs)
        columns_per_side = 1 + max(map(max, treatment.pairs))
        firsts = (1, 1 + columns_per_side)  # control's columns follow the ones, and then come treatment's
        self.pairs = [(first + a, first + b) for first in firsts for a, b in treatment.pairs]

    def columns(self, rows: Rows) -> list[Floats]:
        shared = [np.ones(len(rows.arm)), *self.treatment.columns(rows)]
        return [np.where(rows.arm == arm, column, 0) for arm in (CONTROL, TREATMENT) for column in shared]

    def split(self, sums: Array) -> tuple[Array, Array]:
        """Control's sums and treatment's."""
        return sums[:, : self._features], sums[:, self._features : 2 * self._features]

    def sides(self, sums: Array, units: Ints) -> tuple[Array, Array]:
        """Control's terms and treatment's, each less its formula's shift."""
        control, treatment = self.split(sums)
        return (
            self.control.value(control, units).reshape(-1, self.terms),
            self.treatment.value(treatment, units).reshape(-1, self.terms),
        )

    def bases(self, sums: Floats, units: Ints) -> Floats:
        return self.sides(sums, units)[CONTROL] + self.control.shift[units]

    def value(self, sums: Array, units: Ints) -> Array:
        control, treatment = self.sides(sums, units)
        if not self.scale.divides:
            return treatment - control
        return self.scale.of(control + self.control.shift[units], treatment + self.treatment.shift[units])


def as_baseline(rows: Rows) -> Rows:
    """With the baseline in the place of the value."""
    if ALIGNED_BASELINE in rows:
        rows = rows.having(aligned=rows[ALIGNED_BASELINE])
    return rows.having(x=rows[BASELINE])


class TwoColumns(TwoSides):
    """The sides are the baseline and the value, on the same rows."""

    def columns(self, rows: Rows) -> list[Floats]:
        ones = np.ones(len(rows.x))
        return [ones, *self.control.columns(as_baseline(rows)), ones, *self.treatment.columns(rows)]


class _FinishWithBases(Finish):
    formula: TwoSides

    def __call__(self, sums: Floats, units: Ints, draws: Ints) -> Floats:
        with np.errstate(all="ignore"):
            return np.column_stack([super().__call__(sums, units, draws), self.formula.bases(sums, units)])


def of_sums(sampling: Sampling, formula: TwoSides) -> Estimator:
    rows = sampling.design.rows
    estimator = (CountedSums if rows.has_frequencies else SumsEstimator)(sampling, formula)
    if formula.scale.divides:
        estimator.finish = _FinishWithBases(formula, sampling.studentized, rows.has_strata)
        estimator.width = formula.scale.width(estimator.width, estimator.terms)
    return estimator


class TwoEstimators(Estimator):
    """For any other statistic. Both estimators have the same slots and keys, and so the same resamples."""

    def __init__(self, sampling: Sampling, control: Estimator, treatment: Estimator, scale: Scale) -> None:
        super().__init__(sampling, treatment.terms)
        self.width = scale.width(self.width, self.terms)
        self._control = control
        self._treatment = treatment
        self._scale = scale

    @classmethod
    def of_arms(cls, sampling: Sampling, make: Callable[[Sampling], Estimator], scale: Scale) -> Estimator:
        """Each arm's estimator sees all the slots, holding its own rows alone."""
        rows, keys = sampling.design.rows, sampling.design.keys
        control, treatment = (
            make(replace(sampling, design=Design.of(rows.having(absent=rows.arm != arm), keys)))
            for arm in (CONTROL, TREATMENT)
        )
        return cls(sampling, control, treatment, scale)

    def evaluate(self, units: Ints, slots: Ints, ends: Ints) -> Floats:
        control = self._control.evaluate(units, slots, ends)
        treatment = self._treatment.evaluate(units, slots, ends)
        return self._scale.combine(control, treatment, self.terms)

    def estimate(self) -> Floats:
        return self._scale.combine(self._control.estimate(), self._treatment.estimate(), self.terms)

    def costs(self, draws: Ints) -> Floats:
        return self._control.costs(draws) + self._treatment.costs(draws)

    def unlisted(self) -> Source | None:
        control, treatment = self._control.unlisted(), self._treatment.unlisted()
        if control is None or treatment is None:
            return None
        return self._combined(control, treatment)

    def in_blocks(self, blocks: Blocks) -> Source:
        return self._combined(self._control.in_blocks(blocks), self._treatment.in_blocks(blocks))

    def _combined(self, control: Source, treatment: Source) -> Source:
        def draw(batch: Batch) -> Floats:
            return self._scale.combine(control.draw(batch), treatment.draw(batch), self.terms)

        return Source(draw, control.costs + treatment.costs, control.widths + treatment.widths)

    def influences(self) -> Floats:
        return np.hstack([self._control.influences(), self._treatment.influences()])

    def jackknife(self) -> tuple[Floats, Ints]:
        """The sides' own are known only up to a constant, so they are joined by the effect's slopes."""
        control, offsets = self._control.jackknife()
        treatment, _ = self._treatment.jackknife()
        if not self._scale.divides:
            return treatment - control, offsets
        sizes = sizes_of(offsets[self.design.bounds])
        with np.errstate(all="ignore"):
            estimates = (side.estimate()[:, : self.terms] for side in (self._control, self._treatment))
            in_control, in_treatment = (np.repeat(s, sizes, axis=0) for s in self._scale.slopes(*estimates))
            return in_treatment * treatment + in_control * control, offsets
