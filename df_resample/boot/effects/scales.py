"""The scales on which one statistic is set against another: their difference, their ratio, or the lift."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from ...kernels.jit import Array, Floats


class Scale(ABC):
    """Values come as an estimator's do: a column for each term, then perhaps one for each term's variance."""

    name: ClassVar[str]
    divides: ClassVar[bool] = False  # then the denominators come last, a column for each term

    @abstractmethod
    def of(self, control: Array, treatment: Array, out: Array | None = None) -> Array:
        """The effect. It takes complex numbers too."""

    @abstractmethod
    def slopes(self, control: Floats, treatment: Floats) -> tuple[Floats, Floats]:
        """Its derivatives in control's statistic and in treatment's."""

    def width(self, width: int, terms: int) -> int:
        """Of what `combine` makes from values of this width."""
        return width + terms if self.divides else width

    def combine(self, control: Floats, treatment: Floats, terms: int) -> Floats:
        """The effects, their variances by the delta method if the sides have any, and any denominators."""
        *shape, width = np.broadcast_shapes(control.shape, treatment.shape)
        out = np.moveaxis(np.empty((self.width(width, terms), *shape)), 0, -1)  # each column in one piece
        base, other = control[..., :terms], treatment[..., :terms]
        with np.errstate(all="ignore"):
            self.of(base, other, out[..., :terms])
            if width > terms:
                in_base, in_other = self.slopes(base, other)
                out[..., terms:width] = (
                    in_other**2 * treatment[..., terms:] + in_base**2 * control[..., terms:]
                )
        if self.divides:
            out[..., width:] = base
        return out


class Difference(Scale):
    name = "difference"

    def of(self, control: Array, treatment: Array, out: Array | None = None) -> Array:
        return np.subtract(treatment, control, out=out)

    def slopes(self, control: Floats, treatment: Floats) -> tuple[Floats, Floats]:
        return np.broadcast_to(-1.0, control.shape), np.broadcast_to(1.0, treatment.shape)


class Ratio(Scale):
    name = "ratio"
    divides = True

    def of(self, control: Array, treatment: Array, out: Array | None = None) -> Array:
        return np.divide(treatment, control, out=out)

    def slopes(self, control: Floats, treatment: Floats) -> tuple[Floats, Floats]:
        return -treatment / control / control, 1 / control


class Lift(Ratio):
    name = "lift"

    def of(self, control: Array, treatment: Array, out: Array | None = None) -> Array:
        """The ratio less 1, without losing the digits of a small one."""
        return np.divide(np.subtract(treatment, control, out=out), control, out=out)


DIFFERENCE, RATIO, LIFT = Difference(), Ratio(), Lift()
SCALES = {scale.name: scale for scale in (DIFFERENCE, RATIO, LIFT)}
