"""The error for a column of values that holds no numbers, with a line that converts it where one is safe.

A line is safe if it keeps every value, and keeps a missing value missing. The lines for pandas are for Dask
too. A kind of column has one unit and one origin, so that two converted columns can be compared.
"""

import datetime as dt
import math
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import pandas as pd
import polars as pl
import pyarrow as pa

from ..errors import ResampleTypeError
from .base import Name

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_WHOLE = re.compile(r"-?[0-9]+")
_FLOAT_DIGITS, _INTEGER_DIGITS = 15, 18  # any whole number of so many digits fits Float64, or Int64

_SINCE_MIDNIGHT = "seconds since midnight"
_SECONDS_SINCE_1970, _DAYS_SINCE_1970 = "seconds since 1970", "days since 1970"
_CATEGORIES = "Categories need a column of 0 and 1 for each; in a regression, leave one of those out."
_SPARK_ADVICE = {
    "date": f"Convert it to {_DAYS_SINCE_1970} first, with unix_date().",
    "timestamp": f"Convert it to {_SECONDS_SINCE_1970} first, with unix_micros() / 1e6.",
    "string": f'If it holds numerals, convert it first, with .cast("double"). {_CATEGORIES}',
}


class _Conversion(NamedTuple):
    unit: str
    code: str  # an expression, with {} for the column


class _Text(NamedTuple):
    """Text that is all numbers."""

    target: str  # the type that holds them; both libraries call it by this name
    padded: bool


def polars_error(name: str, series: pl.Series) -> ResampleTypeError:
    """`series` is the whole column, or empty if only its type is known."""
    found = _polars_conversion(series)
    if isinstance(found, str):
        return _error(name, series.dtype, found)
    is_pattern = name == "*" or (name.startswith("^") and name.endswith("$"))
    selector = f"^{pl.escape_regex(name)}$" if is_pattern else name
    line = f"df = df.with_columns({found.code.format(f'pl.col({selector!r})')})"
    return _error(name, series.dtype, f"Convert it to {found.unit} first: {line}")


def pandas_error(name: Name, series: Any, in_index: bool) -> ResampleTypeError:
    """`series` is the whole column, or empty if only its type is known."""
    if isinstance(series.dtype, pd.ArrowDtype) and pa.types.is_interval(series.dtype.pyarrow_dtype):
        return _error(
            name, series.dtype, "Some count months, which have no one length. Convert them to days."
        )
    found = _pandas_conversion(series.dropna())
    if isinstance(found, str):
        return _error(name, series.dtype, found)
    advice = f"Convert it to {found.unit} first"
    if not _can_be_typed(name):
        return _error(name, series.dtype, f"{advice}.")
    column = f"df[{name!r}]"
    start = "df = df.reset_index(); " if in_index else ""
    return _error(name, series.dtype, f"{advice}: {start}{column} = {found.code.format(column)}")


def for_spark(error: ResampleTypeError, kinds: Mapping[Name, str]) -> ResampleTypeError:
    """An error about one of these columns, with Spark's type and advice for those of pandas. Any other stays."""
    for name, kind in kinds.items():
        if str(error).startswith(_complaint(name)):
            return _error(name, kind, _SPARK_ADVICE.get(kind, "Convert it to a numeric type first."))
    return error


def _complaint(name: Name) -> str:
    return f"Column {name!r} must hold numbers"


def _error(name: Name, kind: object, advice: str) -> ResampleTypeError:
    return ResampleTypeError(f"{_complaint(name)}, but holds {kind}. {advice}")


def _can_be_typed(name: Name) -> bool:
    return all(map(_can_be_typed, name)) if isinstance(name, tuple) else type(name) in (str, int)


def _polars_conversion(series: pl.Series) -> _Conversion | str:
    """A conversion, or the reason that there is none."""
    kind = series.dtype
    if kind == pl.Date:
        return _Conversion(_DAYS_SINCE_1970, "{}.dt.epoch('d')")
    if kind.is_temporal():
        digits = {"ms": 3, "us": 6, "ns": 9}[getattr(kind, "time_unit", "ns")]
        units = {pl.Datetime: _SECONDS_SINCE_1970, pl.Time: _SINCE_MIDNIGHT}
        # Polars multiplies by the reciprocal, and an error in the last digit would break ties.
        return _Conversion(units[kind.base_type()], f"({{}}.cast(pl.Int64) / 1e{digits}).round({digits})")
    if kind not in (pl.String, pl.Categorical, pl.Enum, pl.Object):
        return "Give each row one number, in a column of a numeric type."
    if kind == pl.Object:
        return _unusable(next(value for value in series if not isinstance(value, Real | Decimal | None)))
    text = _read_text(series.drop_nulls().unique(maintain_order=True))
    if isinstance(text, str):
        return text
    spell = "" if kind == pl.String else ".cast(pl.String)"
    strip = ".str.strip_chars()" if text.padded else ""
    return _Conversion("numbers", f"{{}}{spell}{strip}.cast(pl.{text.target})")


def _pandas_conversion(present: Any) -> _Conversion | str:
    """A conversion, or the reason that there is none."""
    if found := _time_conversion(present):
        return found
    text = _read_text(present)
    if isinstance(text, str):
        return text
    strip = ".str.strip()" if text.padded else ""
    # Arrow's strings would reach Int64 through floats.
    return _Conversion("numbers", f"{{}}.astype('string[python]'){strip}.astype({text.target!r})")


def _time_conversion(present: Any) -> _Conversion | None:
    kind = present.dtype
    stored = kind.pyarrow_dtype if isinstance(kind, pd.ArrowDtype) else pa.null()
    classes = set(map(type, present)) if pd.api.types.is_object_dtype(kind) else set()

    def holds_naive(*wanted: type) -> bool:
        if not classes or not classes.issubset(wanted):
            return False
        return all(getattr(value, "tzinfo", None) is None for value in present)

    epoch = "pd.Timestamp('1970-01-01')"
    if pa.types.is_date(stored) or holds_naive(dt.date):
        return _Conversion(_DAYS_SINCE_1970, f"({{}}.astype('datetime64[s]') - {epoch}).dt.days")
    if pa.types.is_time(stored) or holds_naive(dt.time):
        code = "{}.astype('string[python]').astype('timedelta64[ns]').dt.total_seconds()"
        return _Conversion(_SINCE_MIDNIGHT, code)
    if kind.kind == "M":
        naive = "{}" if present.dt.tz is None else "{}.dt.tz_convert(None)"
        return _Conversion(_SECONDS_SINCE_1970, f"({naive} - {epoch}).dt.total_seconds()")
    if holds_naive(dt.datetime):
        return _Conversion(
            _SECONDS_SINCE_1970, f"({{}}.astype('datetime64[us]') - {epoch}).dt.total_seconds()"
        )
    return None


def is_numerals(texts: Iterable[Any]) -> bool:
    return isinstance(_read_text(texts), _Text)


def _read_text(present: Iterable[Any]) -> _Text | str:
    """How these values can be cast to numbers, or the reason that they cannot."""
    seen, padded, all_whole, longest = False, False, True, ""
    for value in present:
        if not isinstance(value, str | Real | Decimal):
            return _unusable(value)
        text = str(value).strip(" \t\r\n")
        if not _NUMBER.fullmatch(text) or math.isinf(float(text)):
            return _unreadable(str(value))
        seen, padded = True, padded or text != str(value)
        if _WHOLE.fullmatch(text):
            longest = max(longest, text.removeprefix("-"), key=len)
        else:
            all_whole = False
    if not seen:
        return f"Convert it first; how depends on its values, and none was read. {_CATEGORIES}"
    if len(longest) <= _FLOAT_DIGITS:
        return _Text("Float64", padded)
    if all_whole and len(longest) <= _INTEGER_DIGITS:
        return _Text("Int64", padded)
    return f"A cast could lose digits of {longest!r}."


def _unusable(value: Any) -> str:
    return f"The value {value!r:.80} is of type {type(value).__name__}. Give each row one real number."


def _unreadable(text: str) -> str:
    cause = f"The value {text!r:.80} is not a plain number."
    if any(character.isdigit() for character in text):
        return (
            f"{cause} Convert such values first, with care for what their separators, signs and units mean."
        )
    return f"{cause} Convert it to a missing value if it stands for one. {_CATEGORIES}"
