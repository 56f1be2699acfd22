"""Bringing a call's warning from the task that finds it to the caller.

Spark hands a task's accumulators to the driver before the action returns, so adding to one can warn there.
"""

import os
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from traceback import walk_stack
from typing import Any

from pyspark import TaskContext

from ... import errors
from ...errors import ResampleWarning, warn

_PACKAGE = os.path.dirname(errors.__file__) + os.sep


@dataclass(frozen=True)
class _WarnsOnDriver:
    """An accumulator's rule for adding. The warning points at the line of the call."""

    filename: str
    line: int
    module: str

    def zero(self, _initial: str) -> str:
        return ""

    def addInPlace(self, held: str, message: str) -> str:
        if TaskContext.get() is not None:
            return message
        if message:
            try:
                warnings.warn_explicit(message, ResampleWarning, self.filename, self.line, self.module)
            except ResampleWarning as error:  # this is Spark's thread, which an error would only end
                warnings.showwarning(error, ResampleWarning, self.filename, self.line)
        return held


def messenger(session: Any) -> Callable[[str], None]:
    """What a task calls to warn. Spark Connect has no accumulators, so there it warns in the executor's log."""
    if type(session).__module__.startswith("pyspark.sql.connect"):
        return warn
    stack = list(walk_stack(sys._getframe()))
    outside = (each for each in stack if not each[0].f_code.co_filename.startswith(_PACKAGE))
    caller, line = next(outside, stack[-1])
    rule = _WarnsOnDriver(caller.f_code.co_filename, line, caller.f_globals.get("__name__", ""))
    accumulator = session.sparkContext.accumulator("", rule)
    return lambda message: accumulator.add(message)
