"""Running a statistic that the user wrote, on many resamples."""

import inspect
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np

from ..errors import ResampleTypeError
from ..kernels.jit import Floats, Ints
from ..runtime.costs import NS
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
        self._function = function
        self._describe = describe
        self._runner = runner
        self._compiled = numba.extending.is_jitted(function)
        self._turn = threading.Lock()

    def costs(self, rows: Ints) -> Floats:
        call = NS.compiled_statistic_call if self._compiled else NS.plain_statistic_call
        return call + NS.user_statistic_value * rows

    def __call__(self, unit: int, data: Floats, starts: Ints, stops: Ints) -> Floats:
        """For each r, the function of the slices `data[starts[r, j] : stops[r, j]]`, which it may overwrite."""
        out = np.empty(len(starts))
        try:
            if self._compiled:
                loop = _compiled_loop(starts.shape[1])
                loop(self._function, data, np.array(starts, order="C"), np.array(stops, order="C"), out)
            else:
                with self._turn:
                    self._call_plainly(data, starts, stops, out)
        except Exception as error:
            _require_arity(self._function, starts.shape[1])
            _annotate(error, f"raised by the statistic in {self._describe(unit)}")
            raise
        return out

    @on_calling_thread  # it may use Polars
    def _call_plainly(self, data: Floats, starts: Ints, stops: Ints, out: Floats) -> None:
        with np.errstate(all="ignore"):
            for r, (tops, ends) in enumerate(zip(starts.tolist(), stops.tolist())):
                self._runner.checkpoint()
                arguments = [data[top:end] for top, end in zip(tops, ends)]
                out[r] = _number(self._function(*arguments))


def _require_arity(function: Callable[..., Any], arrays: int) -> None:
    """Asked only of a function that has failed, since a wrapper's signature may not be the one it shows."""
    try:
        signature = inspect.signature(getattr(function, "py_func", function))
    except (TypeError, ValueError):  # one written in C may have none
        return
    try:
        signature.bind(*range(arrays))
    except TypeError:
        given = "one NumPy array" if arrays == 1 else f"{arrays} NumPy arrays"
        raise ResampleTypeError(
            f"The statistic takes {signature}, but will be given {given}. A bootstrap passes `value` and then "
            "each of `other`; a test of arms passes each arm's values (of two: treatment, control); "
            "paired_test passes the differences, and correlation_test both columns."
        ) from None


def _annotate(error: Exception, where: str) -> None:
    """In place: it keeps its type, so that the caller's own handlers still catch it."""
    has_message = len(error.args) == 1 and isinstance(error.args[0], str)
    if has_message and not isinstance(error, KeyError):  # whose argument is the key
        error.args = (f"{error.args[0]} ({where})",)
    else:
        error.add_note(where)


def _number(result: Any) -> float:
    if isinstance(result, float):
        return result
    array = np.asarray(result)
    if array.size != 1 or array.dtype.kind not in "biuf":
        found = f"an array of shape {array.shape}" if array.size != 1 else repr(result)
        raise ResampleTypeError(f"A statistic must return one number, but returned {found}")
    return float(array.item())
