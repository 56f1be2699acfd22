"""Columns as a transport file holds them: text, or doubles with a format."""

import re
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..kernels.jit import Floats
from .formats import DAY, EPOCH, FIRST_DAY, LAST_DAY

_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]{0,31}")
_RESERVED = {"_N_", "_ERROR_", "_NUMERIC_", "_CHARACTER_", "_ALL_"}
_SMALLEST, _LARGEST = 16.0**-65, 2.0**249  # of the IBM floats that ReadStat writes
_LONGEST_TEXT = 32_767  # bytes
_WIDEST_FORMAT = 32
_UNIX_DAY = int((np.datetime64("1970-01-01") - EPOCH).astype(int))
_TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_UTC = {"UTC", "Etc/UTC", "+00:00"}


class UnfitError(Exception):
    """A transport file would not give a column back. The message says what the column has."""


class SasColumn(NamedTuple):
    values: Any  # doubles with NaN for missing, or a list of text
    format: str | None = None


def require_sas_name(name: str) -> None:
    if not _NAME.fullmatch(name) or name.upper() in _RESERVED:
        raise UnfitError("a name that SAS does not allow")


def sas_column(column: pa.Array) -> SasColumn:
    kind, types = column.type, pa.types
    if types.is_dictionary(kind):
        return sas_column(column.dictionary_decode())
    if types.is_string(kind) or types.is_large_string(kind) or types.is_string_view(kind):
        return _text(column)
    if types.is_integer(kind):
        if any(abs(value) > 2**53 for value in column.drop_null().to_pylist()):
            raise UnfitError("integers too large for SAS")
        return SasColumn(_doubles(column))
    if types.is_floating(kind) or types.is_boolean(kind) or types.is_null(kind):
        return SasColumn(_doubles(column))
    if types.is_decimal(kind):
        return _decimals(column)
    if types.is_date(kind):
        days = _doubles(column.cast(pa.date32()).cast(pa.int32())) + _UNIX_DAY
        _require_years(days)
        return SasColumn(days, "DATE")
    if types.is_timestamp(kind):
        if kind.tz is not None and kind.tz not in _UTC:
            raise UnfitError(f"a time zone ({kind.tz}), which SAS does not store")
        seconds = _seconds(column, _UNIX_DAY * DAY)
        _require_years(np.floor(seconds / DAY))
        return SasColumn(seconds, "DATETIME26.6" if _has_fractions(seconds) else "DATETIME")
    if types.is_time(kind) or types.is_duration(kind):
        seconds = _seconds(column, 0)
        whole = "TIME" if types.is_time(kind) else "TIME20."  # the default width has no room for many hours
        return SasColumn(seconds, "TIME20.6" if _has_fractions(seconds) else whole)
    raise UnfitError(f"a type that SAS lacks ({kind})")


def _text(column: pa.Array) -> SasColumn:
    values = [value or "" for value in column.to_pylist()]
    if any("\0" in value for value in values):
        raise UnfitError("text with a null character")
    if any(len(value.encode()) > _LONGEST_TEXT for value in values):
        raise UnfitError(f"text of more than {_LONGEST_TEXT:,} bytes")
    return SasColumn(values)


def _doubles(column: pa.Array) -> Floats:
    values = np.array(column.to_pylist(), float)
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if ((sizes < _SMALLEST) | (sizes >= _LARGEST)).any():
        raise UnfitError("numbers too large or too small for a transport file")
    return values


def _decimals(column: pa.Array) -> SasColumn:
    if any(Decimal(repr(float(value))) != value for value in column.drop_null().to_pylist()):
        raise UnfitError("decimals with more digits than SAS keeps")
    places = column.type.scale
    width = min(max(column.type.precision, places + 1) + len("-."), _WIDEST_FORMAT)
    return SasColumn(_doubles(column), f"{width}.{places}" if 0 < places < width else None)


def _seconds(column: pa.Array, offset: int) -> Floats:
    """In Python's integers, which neither overflow nor round before the one division."""
    per_second = _TICKS_A_SECOND[column.type.unit]
    counts = column.view(pa.int32() if column.type.bit_width == 32 else pa.int64()).to_pylist()
    seconds = np.full(len(counts), np.nan)
    for row, count in enumerate(counts):
        if count is None:
            continue
        ticks = count + offset * per_second
        seconds[row] = stored = ticks / per_second
        whole, fraction = divmod(abs(stored), 1)
        kept_microseconds = int(whole) * 10**6 + round(fraction * 10**6)
        if kept_microseconds * per_second != abs(ticks) * 10**6:
            raise UnfitError("times with more digits than SAS keeps")
    return seconds


def _has_fractions(seconds: Floats) -> bool:
    return bool((seconds % 1 > 0).any())


def _require_years(days: Floats) -> None:
    if ((days < FIRST_DAY) | (days > LAST_DAY)).any():
        raise UnfitError("dates outside the years 1 to 9999")
