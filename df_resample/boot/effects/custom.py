"""An effect that the user wrote, as a function of the two arms' samples."""

from collections.abc import Callable
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from ...core.callables.calling import UserStatistic
from ...errors import ResampleTypeError
from ...kernels.jit import Floats, Ints
from ...kernels.layout import offsets_of, runs_of
from ...kernels.segments import totals
from ..statistics.custom import CustomEstimator
from ..statistics.estimator import Sampling


class CustomEffect(CustomEstimator):
    def __init__(
        self, sampling: Sampling, function: Callable[..., Any], describe: Callable[[int], str]
    ) -> None:
        super().__init__(sampling, ["x"], UserStatistic(function, describe, sampling.runner))
        self._function = function

    def evaluate(self, units: Ints, slots: Ints, ends: Ints) -> Floats:
        """A resample that lacks an arm is undefined."""
        rows, row_ends = self._rows_of(slots, ends)
        x, is_treated = self.design.rows.x[rows], self.design.rows.arm[rows].view(bool)
        data = np.concatenate([x[is_treated], x[~is_treated]])
        treated_ends = offsets_of(totals(is_treated, row_ends))
        edges = np.column_stack([treated_ends, treated_ends[-1] + row_ends - treated_ends])  # in `data`
        filled = np.flatnonzero((edges[1:] > edges[:-1]).all(axis=1))
        out = np.full((len(units), 1), np.nan)
        for top, end in pairwise(runs_of(units[filled]) if len(filled) else ()):
            some = filled[top:end]
            out[some, 0] = self.statistic(units[some[0]], data, edges[some], edges[some + 1])
        return out

    def unlisted(self) -> None:
        return None

    def estimate(self) -> Floats:
        try:
            return self.of_all_slots(self.evaluate)
        except (TypeError, ValueError) as error:
            if not _is_of_two_numbers(self._function):
                raise
            raise ResampleTypeError(
                "A function as effect= gets the two samples, treatment's and control's, as NumPy arrays, and "
                "returns one number. This one seems to expect two numbers. Take their statistics inside it, as "
                f"in lambda t, c: np.log(t.mean() / c.mean()). It failed with: {error}"
            ) from error


def _is_of_two_numbers(function: Callable[..., Any]) -> bool:
    """Asked only of a function that has failed on two samples."""
    try:
        with np.errstate(all="ignore"):
            return isinstance(getattr(function, "py_func", function)(0.75, 0.25), Real)
    except Exception:
        return False
