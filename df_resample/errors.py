"""The errors and the warning that the package raises."""

import os
import sys
import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from types import FrameType

_PACKAGE = os.path.dirname(__file__) + os.sep


class ResampleError(Exception):
    """Base of every error of this package. Each is also a `ValueError` or a `TypeError`.

    A group that cannot be used, such as one that lacks an arm, raises none: it gets a null row and a warning.
    """


class ResampleValueError(ResampleError, ValueError):
    """An argument or the data holds a value that cannot be used."""


class ResampleTypeError(ResampleError, TypeError):
    """An argument or a column is of a type that cannot be used."""


class MissingExtraError(ResampleValueError, ImportError):
    """An optional dependency is not installed."""


class ResampleWarning(UserWarning):
    """The call finished, but part of its result needs a second look.

    A call gives at most one. It counts the groups that are unusable or whose result would mislead, with an example
    of each. `details=True` adds a `note` to each row.
    """


def warn(message: str) -> None:
    """Issue a `ResampleWarning` that points at the user's own line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ResampleWarning, stacklevel=level)


def listing(items: Iterable[object], most: int = 12) -> str:
    shown = [repr(item) for item in items]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def suggestion(word: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known word, or nothing if none is near."""
    folded = {str(item).casefold(): item for item in known}
    near = get_close_matches(str(word).casefold(), folded, n=1)
    return f" Did you mean {folded[near[0]]!r}?" if near else ""
