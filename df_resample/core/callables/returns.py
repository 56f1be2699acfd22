"""What a user's statistic returns: one number, or several under labels that may not change."""

import warnings
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numba
import numpy as np

from ...errors import ResampleTypeError, ResampleValueError, listing
from ...kernels.jit import Floats

_TRIAL_ROWS = (101, 64)


class Shape(NamedTuple):
    size: int = 1
    keys: tuple[Hashable, ...] | None = None  # of a dict, a named tuple or a pandas Series

    @property
    def is_several(self) -> bool:
        return self.size > 1 or self.keys is not None

    def __str__(self) -> str:
        if self.keys is not None:
            return f"the keys {listing(self.keys)}"
        return "one number" if self.size == 1 else f"{self.size} numbers"


def _parsed(result: Any) -> tuple[Shape, Floats]:
    """Anything of one element but a dict is one number."""
    keys = None
    values = result
    if isinstance(result, Mapping):
        keys, values = tuple(result), list(result.values())
    elif isinstance(result, tuple) and len(result) > 1 and hasattr(result, "_fields"):
        keys = tuple(result._fields)
    elif hasattr(result, "iloc") and result.ndim == 1 and len(result) > 1:
        keys = tuple(result.index)
    try:
        array = np.asarray(values)
    except ValueError:  # ragged
        array = np.asarray(None)
    is_flat = array.size == 1 or (array.ndim == 1 and array.size > 1)
    if array.dtype.kind not in "biuf" or not is_flat:
        found = f"an array of shape {array.shape}" if isinstance(result, np.ndarray) else repr(result)
        raise ResampleTypeError(
            f"A statistic must return one number, or a vector or a dict of numbers, but returned {found}"
        )
    if keys is not None and len(set(map(str, keys))) < len(keys):
        raise ResampleValueError(f"The statistic returned a key twice: {listing(keys)}")
    return Shape(array.size, keys), array.astype(float).ravel()


def compiled_return_type(function: Any, arrays: int) -> Any:
    """What Numba infers, without a call. None if it cannot compile the function."""
    try:
        arguments = (numba.float64[::1],) * arrays
        return numba.typeof(function).get_call_type(function.typingctx, arguments, {}).return_type
    except Exception:
        return None


class Returns:
    """The shape of one function's results in one call of the library, which its first result settles.

    A lazy frame needs its schema sooner, so the function is then tried on made-up values. That binds the real
    results only in whether they add the column `statistic`, and they are refused if they disagree.
    """

    def __init__(
        self, function: Callable[..., Any], arrays: int, has_column: bool = False, refusal: str = ""
    ) -> None:
        """With `has_column`, the result names its statistics whatever the function returns.

        A `refusal` says why it must return one number.
        """
        self.function = function
        self._arrays = arrays
        self._has_column = has_column
        self._refusal = refusal
        self._known: dict[str, Shape] = {}  # set by `setdefault`, so that threads agree on the first

    @property
    def shape(self) -> Shape:
        return self._known.get("settled") or self._known.get("tried") or Shape()

    def try_out(self, binding: bool) -> None:
        """For want of data. It is `binding` if rows of the result will be made in this shape."""
        if not self._known and not self._refusal:
            self._known.setdefault("tried", self._tried_shape())
        if binding:
            self._known.setdefault("settled", self.shape)

    def _tried_shape(self) -> Shape:
        if numba.extending.is_jitted(self.function):
            returned = compiled_return_type(self.function, self._arrays)
            if not isinstance(returned, numba.types.IterableType | numba.types.BaseTuple):
                return Shape()
        rng = np.random.default_rng(0)
        made_up = [1 + rng.random((self._arrays, rows)) for rows in _TRIAL_ROWS]
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                shapes = [_parsed(self.function(*arrays))[0] for arrays in made_up]
        except Exception:
            return Shape()
        return shapes[0] if shapes[0].size == shapes[1].size else Shape()  # as for all the modes

    def numbers(self, result: Any) -> Floats:
        """Those of a real result, in the order of the first."""
        shape, numbers = _parsed(result)
        if shape.is_several and self._refusal:
            raise ResampleTypeError(f"{self._refusal} It must return one number, but returned {shape}")
        tried = self._known.get("tried", shape)
        if tried.is_several != shape.is_several and not self._has_column:
            raise ResampleValueError(
                f"The statistic returned {shape}, which a trial on made-up values did not foresee, so the "
                "result's columns are wrong. Pass it in a list, as statistic=[function]"
            )
        settled = self._known.setdefault("settled", shape)
        if shape == settled:
            return numbers
        if shape.keys and settled.keys and set(shape.keys) == set(settled.keys):
            return numbers[[shape.keys.index(key) for key in settled.keys]]
        raise self.changed(str(shape))

    def changed(self, found: str) -> ResampleValueError:
        return ResampleValueError(
            f"A statistic must return one number, or always the same length and keys, with NaN for what is "
            f"undefined. It returned {self.shape} and then {found}"
        )
