"""Checking one argument of each kind, before any work."""

import hashlib
import secrets
from collections.abc import Collection, Hashable, Iterable
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, Literal, TypeAlias

import numpy as np

from ..errors import ResampleTypeError, ResampleValueError, listing, suggestion
from ..frames.base import Name

Names: TypeAlias = Hashable | Iterable[Hashable]
Seed: TypeAlias = int | np.random.Generator | None
NanPolicy: TypeAlias = Literal["omit", "raise"]


_SCIPY_SIDES = {"less": "left", "greater": "right", "two-sided": "both"}


def choice(argument: str, value: Any, known: Collection[Any]) -> Any:
    """The known spelling of a value, which may come in any case. Sides may have SciPy's names."""
    if value is None and None in known:
        return None
    if isinstance(value, str):
        spellings = {name.lower(): name for name in known if name is not None}
        meant = _SCIPY_SIDES.get(value.lower(), value.lower())
        if meant in spellings:
            return spellings[meant]
    raise ResampleValueError(
        f"{argument}={value!r} is not one of {listing(known)}.{suggestion(value, known)}"
    )


def flag(argument: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ResampleTypeError(f"{argument} must be True or False, not {value!r}.")
    return bool(value)


def whole(argument: str, value: Any, least: int = 1, most: int = 2**53) -> int:
    if isinstance(value, float | np.floating) and float(value).is_integer():  # such as 1e4
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ResampleTypeError(f"{argument} must be an integer, not {value!r}.")
    if not least <= int(value) <= most:
        bound = f"at least {least}" if int(value) < least else f"at most {most:,}"
        raise ResampleValueError(f"{argument} must be {bound}, not {value:,}.")
    return int(value)


def proportion(argument: str, value: Any, closed: bool = False) -> Fraction:
    """A number between 0 and 1, as the decimal that was meant: 1 - 0.07 is 93/100."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ResampleTypeError(f"{argument} must be a number between 0 and 1, not {value!r}.")
    if 0 <= float(value) <= 1:
        meant = Fraction(f"{float(str(value) if isinstance(value, np.floating) else value):.13g}")
        if closed or 0 < meant < 1:
            return meant
    hint = f" For {value}%, pass {float(value) / 100:g}." if 1 < float(value) < 100 else ""
    raise ResampleValueError(f"{argument} must lie between 0 and 1, not {value!r}.{hint}")


def is_list(df: Any, value: Any) -> bool:
    """Whether an argument names several columns. A tuple may be one label of a pandas MultiIndex."""
    if isinstance(value, tuple):
        return not (hasattr(df, "index") and value in list(df.columns))
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def name(argument: str, value: Any) -> Name:
    if value is None or type(value).__module__.startswith("polars") or not isinstance(value, Hashable):
        raise ResampleTypeError(f"{argument} must be the name of a column, not {type(value).__name__}.")
    return value


def names(df: Any, argument: str, value: Any, required: bool = False) -> tuple[Name, ...]:
    if value is None and not required:
        return ()
    if isinstance(value, set | frozenset) or type(value).__name__ == "Series":
        raise ResampleTypeError(
            f"{argument} must be a column name or a list of them, not a {type(value).__name__}."
        )
    found = tuple(name(argument, item) for item in (value if is_list(df, value) else [value]))
    if required and not found:
        raise ResampleValueError(f"{argument} is an empty list. Name at least one column.")
    if len(set(found)) < len(found):
        raise ResampleValueError(f"{argument} names a column twice: {listing(found)}.")
    return found


def settle_seed(seed: Any) -> int:
    """The seed as an Int64 that gives the same result when it is passed back."""
    if seed is None:
        return secrets.randbits(63)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**63))
    if isinstance(seed, bool) or not isinstance(seed, Integral):
        raise ResampleTypeError(f"seed must be an integer, a NumPy Generator or None, not {seed!r}.")
    if int(seed) < 0:
        raise ResampleValueError(f"seed must not be negative, but is {seed}.")
    if int(seed) < 2**63:
        return int(seed)
    return int.from_bytes(hashlib.blake2b(hex(int(seed)).encode(), digest_size=8).digest()) >> 1
