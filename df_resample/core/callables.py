"""Running a statistic that the user wrote, on many resamples."""

import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np

from ..errors import ResampleTypeError
from ..kernels.jit import Floats, Ints
from ..runtime.scheduler import Runner, on_calling_thread


@cache
def _compiled_loop(arguments: int) -> Callable[..., None]:
    """A kernel that calls a Numba function on so many slices. Numba cannot build such a tuple in a loop."""
    slices = ", ".join(f"data[starts[r, {j}] : stops[r, {j}]]" for j in range(arguments))
    scope: dict[str, Any] = {}
    exec(f"def loop(f, data, starts, stops, out):\n for r in range(len(out)): out[r] = f({slices})", scope)
    return numba.njit(nogil=True)(scope["loop"])


class UserStatistic:
    """A Numba function runs on all threads. A plain one runs on one at a time, so it need not be thread-safe."""

    def __init__(self, function: Callable[..., Any], describe: Callable[[int], str], runner: Runner) -> None:
        self._function, self._describe, self._runner = function, describe, runner
        self._compiled = numba.extending.is_jitted(function)
        self._turn = threading.Lock()

    def costs(self, rows: Ints) -> Floats:
        return (50.0 if self._compiled else 5000.0) + 8.0 * rows

    def __call__(self, unit: int, data: Floats, starts: Ints, stops: Ints) -> Floats:
        """For each r, the function of the slices `data[starts[r, j] : stops[r, j]]`, which it may overwrite."""
        out = np.empty(len(starts))
        try:
            if self._compiled:
                _compiled_loop(starts.shape[1])(
                    self._function, data, np.array(starts, order="C"), np.array(stops, order="C"), out
                )
                return out
            with self._turn:
                self._call_plainly(data, starts, stops, out)
            return out
        except Exception as error:  # keep its type, so that the caller's own handlers still catch it
            where = f"raised by the statistic in {self._describe(unit)}"
            if len(error.args) == 1 and isinstance(error.args[0], str) and not isinstance(error, KeyError):
                error.args = (f"{error.args[0]} ({where})",)
            else:
                error.add_note(where)
            raise

    @on_calling_thread  # it may use Polars
    def _call_plainly(self, data: Floats, starts: Ints, stops: Ints, out: Floats) -> None:
        with np.errstate(all="ignore"):
            for r, edges in enumerate(zip(starts.tolist(), stops.tolist())):
                self._runner.checkpoint()
                out[r] = _number(self._function(*(data[a:b] for a, b in zip(*edges))))


def _number(result: Any) -> float:
    if isinstance(result, float):
        return result
    array = np.asarray(result)
    if array.size != 1 or array.dtype.kind not in "biuf":
        found = f"an array of shape {array.shape}" if array.size != 1 else repr(result)
        raise ResampleTypeError(f"A statistic must return one number, but returned {found}")
    return float(array.item())
