"""Running a statistic that the user wrote, on many resamples."""

import inspect
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence, Sized
from contextlib import contextmanager
from functools import cache
from typing import Any

import numba
import numpy as np

from ...errors import ResampleTypeError
from ...kernels.jit import Floats, Ints
from ...runtime.costs import NS
from ...runtime.scheduler import Runner, on_calling_thread
from .returns import Returns


@cache
def _compiled_loop(arguments: int) -> Callable[..., None]:
    """A kernel that calls a Numba function on so many slices. Numba cannot build such a tuple in a loop."""
    slices = ", ".join(f"data[starts[r, {j}] : stops[r, {j}]]" for j in range(arguments))
    scope: dict[str, Any] = {}
    exec(f"def loop(f, data, starts, stops, out):\n for r in range(len(out)): out[r] = f({slices})", scope)
    return numba.njit(nogil=True)(scope["loop"])


@cache
def _compiled_loop_of_several(arguments: int, tuple_size: int, by_key: bool) -> Callable[..., bool]:
    """The same for a function of several values. It returns False as soon as their length or keys change."""
    slices = ", ".join(f"data[starts[r, {j}] : stops[r, {j}]]" for j in range(arguments))
    if tuple_size:  # its items may differ in type, so each index must be a constant
        copying = [f"out[r, {j}] = found[{j}]" for j in range(tuple_size)]
    elif by_key:
        copying = [
            "for j, key in enumerate(keys):",
            " if key not in found: return False",
            " out[r, j] = found[key]",
        ]
    else:
        copying = ["for j in range(len(found)): out[r, j] = found[j]"]
    body = [f"found = f({slices})", "if len(found) != out.shape[1]: return False", *copying]
    lines = ["def loop(f, data, starts, stops, keys, out):", " for r in range(len(out)):"]
    scope: dict[str, Any] = {}
    exec("\n".join([*lines, *(f"  {line}" for line in body), " return True"]), scope)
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
        self._fill(unit, data, starts, stops, out)
        return out

    @contextmanager
    def _explaining(self, unit: int, arrays: int) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            _require_arity(self._function, arrays)
            _annotate(error, f"raised by the statistic in {self._describe(unit)}")
            raise

    def _fill(self, unit: int, data: Floats, starts: Ints, stops: Ints, out: Floats) -> None:
        with self._explaining(unit, starts.shape[1]):
            if self._compiled:
                self._call_compiled(data, np.array(starts, order="C"), np.array(stops, order="C"), out)
            else:
                with self._turn:
                    self._call_plainly(data, starts, stops, out)

    def _call_compiled(self, data: Floats, starts: Ints, stops: Ints, out: Floats) -> None:
        _compiled_loop(starts.shape[1])(self._function, data, starts, stops, out)

    def _numbers(self, result: Any) -> float | Floats:
        return _number(result)

    @on_calling_thread  # it may use Polars
    def _call_plainly(self, data: Floats, starts: Ints, stops: Ints, out: Floats) -> None:
        with np.errstate(all="ignore"):
            for r, (tops, ends) in enumerate(zip(starts.tolist(), stops.tolist())):
                self._runner.checkpoint()
                arguments = [data[top:end] for top, end in zip(tops, ends)]
                out[r] = self._numbers(self._function(*arguments))


class UserStatistics(UserStatistic):
    """One that may return several values. Its results have a column for each."""

    def __init__(self, returns: Returns, describe: Callable[[int], str], runner: Runner) -> None:
        super().__init__(returns.function, describe, runner)
        self.returns = returns
        self._first_result: Any = None

    @on_calling_thread
    def first(self, unit: int, arguments: Sequence[Floats]) -> Floats:
        """Its values on these arrays, which show its shape. This comes before any other call."""
        with self._explaining(unit, len(arguments)), np.errstate(all="ignore"):
            self._first_result = self._function(*arguments)
            return self.returns.numbers(self._first_result)

    def __call__(self, unit: int, data: Floats, starts: Ints, stops: Ints) -> Floats:
        out = np.empty((len(starts), self.returns.shape.size))
        self._fill(unit, data, starts, stops, out)
        return out

    def _call_compiled(self, data: Floats, starts: Ints, stops: Ints, out: Floats) -> None:
        example = self._first_result
        if not isinstance(example, Sized):
            return super()._call_compiled(data, starts, stops, out[:, 0])
        by_key = isinstance(example, Mapping)
        tuple_size = len(example) if isinstance(example, tuple) else 0
        loop = _compiled_loop_of_several(starts.shape[1], tuple_size, by_key)
        if not loop(self._function, data, starts, stops, self.returns.shape.keys if by_key else None, out):
            raise self.returns.changed("other keys" if by_key else "another length")

    def _numbers(self, result: Any) -> float | Floats:
        if isinstance(result, float) and isinstance(self._first_result, float):
            return result
        return self.returns.numbers(result)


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
