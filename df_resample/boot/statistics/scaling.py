"""Centring values on a typical one and scaling them by a power of two, so that their size costs no accuracy."""

from typing import NamedTuple, Self

import numpy as np

from ...kernels.jit import Floats, Ints
from ...kernels.segments import typical
from ...runtime.costs import NS
from ...runtime.scheduler import Runner

_MOST_EXPONENT = 1000  # so that a scale and its reciprocal are both ordinary floats


class Scaling(NamedTuple):
    centre: Floats  # per unit
    scale: Floats

    @classmethod
    def of(cls, x: Floats, offsets: Ints, runner: Runner) -> Self:
        centre, spread = runner.segments(lambda ends, _: typical(x, ends), offsets, NS.scan_row).T
        return cls.about(centre.copy(), spread)

    @classmethod
    def about(cls, centre: Floats, spread: Floats) -> Self:
        """Values divide by a power of two without rounding."""
        exponent = np.floor(np.log2(np.where(spread > 0, spread, 1)))
        return cls(centre, np.exp2(exponent.clip(-_MOST_EXPONENT, _MOST_EXPONENT)))

    def uncentred(self) -> Self:
        """About 0, with a scale that covers the old centre."""
        return type(self)(np.copysign(0.0, self.centre), np.maximum(self.scale, np.abs(self.centre)))

    def apply(self, x: Floats, sizes: Ints) -> Floats:
        """To values that hold `sizes` of each unit."""
        return (x - np.repeat(self.centre, sizes)) / np.repeat(self.scale, sizes)
