"""Taking a shift from the treated values, as decimal arithmetic would: 0.3 - 0.1 is 0.2."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...core.design import Design
from ...errors import ResampleValueError
from ...frames.rows import Rows
from ...kernels.jit import Array, Flags, Floats, readonly
from ...kernels.segments import fold
from ...kernels.statistics.decimals import OFF_GRID, common_places
from ..scoring.long_numbers import as_fraction
from ..scoring.scores import Scores, lost_digits

_EXACT_PLACES = 22  # the largest power of ten that a float holds exactly
_EXACT_DIGITS = 2.0**49  # below it, a decimal times a power of ten rounds to its digits
_FAR_OFFSET = 1e3  # ranges from zero; farther out, a float's last place is too much of a difference


def treated_flags(design: Design) -> Flags:
    """The rows that a shift applies to. An absent pair is two zeros, and stays so."""
    treated = design.row_labels.view(bool)
    return treated & ~design.rows.absent if design.rows.has_absent else treated


def with_values(design: Design, x: Floats, exact: Array | None = None) -> Design:
    """The same design, of other values."""
    columns = {role: column for role, column in design.rows.columns.items() if role != "x_exact"}
    rows = Rows(design.rows.offsets, columns).having(x=x)
    return replace(design, rows=rows if exact is None else rows.having(x_exact=exact))


def in_values(steps: Floats, step: Floats) -> Floats:
    """Dividing by a power of ten rounds once, where multiplying by its inverse would twice."""
    with np.errstate(all="ignore"):
        inverse = np.rint(1 / step)
        return np.where(1 / inverse == step, steps / inverse, steps * step)


class Subtraction:
    """What subtracting any shift from a design needs to know of its units."""

    def __init__(self, design: Design) -> None:
        rows = design.rows
        self.design = design
        self._treated = treated_flags(design)
        self.places = common_places(rows.x, rows.offsets)
        least, most = fold(np.minimum, rows.x, rows.offsets), fold(np.maximum, rows.x, rows.offsets)
        self.largest = np.maximum(-least, most)
        self._is_far = self.largest / _FAR_OFFSET > most - least
        self._lost = lost_digits(rows.x, rows.offsets, rows.columns.get("x_exact"))

    def centred(self, scores_of: Callable[[Design], Scores]) -> "Subtraction":
        """With the long numbers counted from one of their own, which changes no test and spares fractions."""
        design = self.design
        is_long = self._lost | (self._is_far & (self.places != OFF_GRID))
        if not is_long.any():
            return self
        scores, sizes = scores_of(design), design.rows.sizes
        near = in_values(scores.values.astype(float), np.repeat(scores.grid.step, sizes))
        return Subtraction(with_values(design, np.where(np.repeat(is_long, sizes), near, design.rows.x)))

    def less(self, shifts: Floats, meant: Fraction | None = None) -> Design:
        """`shifts` has one for each unit. `meant` is the number that they all stand for, if there is one."""
        rows = self.design.rows
        places = np.maximum(self.places, common_places(shifts, np.arange(len(shifts) + 1))).clip(0)
        power = 10.0 ** places.clip(max=_EXACT_PLACES)
        with np.errstate(over="ignore", invalid="ignore"):
            in_digits = (places <= _EXACT_PLACES) & ((self.largest + np.abs(shifts)) * power < _EXACT_DIGITS)
            moved = rows.x - np.repeat(shifts, rows.sizes)
            if in_digits.any():
                scale = np.repeat(power, rows.sizes)
                digits = np.rint(rows.x * scale) - np.repeat(np.rint(shifts * power), rows.sizes)
                moved = np.where(np.repeat(in_digits, rows.sizes), digits / scale, moved)
        x = np.where(self._treated, moved, rows.x)
        if not np.isfinite(x).all():
            raise ResampleValueError("Taking the shift from these values overflows a float. Rescale them.")

        is_long = self._lost | (self._is_far & (self.places != OFF_GRID) & ~in_digits)
        if not is_long.any():
            return with_values(self.design, x)
        return self._less_exactly(x, is_long, shifts, meant)

    def _less_exactly(self, x: Floats, is_long: Flags, shifts: Floats, meant: Fraction | None) -> Design:
        """In fractions, for the units whose floats lost digits or would lose them now. `x` serves the rest."""
        rows = self.design.rows
        given = rows.columns.get("x_exact", rows.x).tolist()
        exact = x.astype(object)
        at = np.flatnonzero(np.repeat(is_long, rows.sizes))
        taken = np.where(self._treated, np.repeat(shifts, rows.sizes), 0)[at].tolist()
        exact[at] = [
            as_fraction(given[row]) - (meant if meant is not None and shift else as_fraction(shift))
            for row, shift in zip(at.tolist(), taken)
        ]
        return with_values(self.design, exact.astype(float), readonly(exact))
