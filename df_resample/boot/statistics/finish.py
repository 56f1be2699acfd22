"""From the sums of a formula's features to its values."""

import numpy as np

from ...kernels.jit import Array, Floats, Ints
from .delta_method import DeltaMethod
from .formulas import Formula


class Finish:
    """Reads rows of `width` sums: those of the features, then any that the delta method needs."""

    def __init__(self, formula: Formula, studentized: bool, stratified: bool = False) -> None:
        self.formula = formula
        self.studentized = studentized
        self.features = len(formula.pairs)
        needs_delta = studentized and not formula.own_variance
        self.delta = DeltaMethod(self.features, stratified) if needs_delta else None
        self.width = self.features if self.delta is None else self.delta.width

    def change(self, sums: Array, units: Ints) -> Array:
        """The terms less the formula's shift, and then the variances if the formula has its own."""
        terms = self.formula.terms
        columns = 2 * terms if self.formula.own_variance else terms
        with np.errstate(all="ignore"):
            return self.formula.value(sums, units).reshape(len(sums), columns)

    def __call__(self, sums: Floats, units: Ints, draws: Ints) -> Floats:
        """`draws` counts each row's slots."""
        terms = self.formula.terms
        values = self.change(sums, units)
        if self.formula.shift.any():
            values[:, :terms] += self.formula.shift[units]
        if self.delta is not None:
            variances = self.delta.variances(lambda moved: self.change(moved, units), sums, draws)
            return np.column_stack([values, *variances])
        return values if self.studentized else values[:, :terms]
