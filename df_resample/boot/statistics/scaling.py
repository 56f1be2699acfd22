"""Centring values on a typical one and scaling them by a power of two, so that their size costs no accuracy."""

from typing import NamedTuple, Self

import numpy as np

from ...kernels.jit import Floats, Ints
from ...kernels.segments import typical
from ...runtime.scheduler import Runner


class Scaling(NamedTuple):
    centre: Floats  # per unit
    scale: Floats

    @classmethod
    def of(cls, x: Floats, offsets: Ints, runner: Runner) -> Self:
        centre, spread = runner.segments(lambda ends, _: typical(x, ends), offsets, 0.5).T
        return cls.about(centre.copy(), spread)

    @classmethod
    def about(cls, centre: Floats, spread: Floats) -> Self:
        """Values divide by a power of two without rounding."""
        return cls(centre, np.exp2(np.floor(np.log2(np.where(spread > 0, spread, 1))).clip(-1000, 1000)))

    def apply(self, x: Floats, sizes: Ints) -> Floats:
        """To values that hold `sizes` of each unit."""
        return (x - np.repeat(self.centre, sizes)) / np.repeat(self.scale, sizes)
