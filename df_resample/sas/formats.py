"""SAS's formats, and the dates and times that stored numbers mean under them."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..kernels.jit import Array, Floats

EPOCH = np.datetime64("1960-01-01")
DAY = 86_400  # seconds
FIRST_DAY, LAST_DAY = (np.array(["0001-01-01", "9999-12-31"], "M8[D]") - EPOCH).astype(int).tolist()

_MICROSECONDS = 1_000_000
_LONGEST_TIME = 9e12  # seconds whose microseconds fit in 64 bits
_CLOCK_GRAIN = 2.0**-22  # seconds between neighbouring doubles, in a datetime of this century

# Numbers under any other format stay numbers.
_DATES = {"DATE", "WEEKDATE", "WEEKDATX", "IS8601DA", "E8601DA", "B8601DA"} | {
    order + separator for order in ("DDMMYY", "MMDDYY", "YYMMDD") for separator in ("", *"BCDNPS")
}
_DATETIMES = {"DATETIME", "DATEAMPM", "MDYAMPM", "DTDATE", "IS8601DT", "E8601DT", "B8601DT", "B8601DN"}
_TIMES = {"TIME", "TIMEAMPM", "HHMM", "TOD", "IS8601TM", "E8601TM", "B8601TM"}


class Format(NamedTuple):
    name: str
    width: int | None

    @classmethod
    def parse(cls, text: str) -> "Format":
        """From text such as "BEST12.", "E8601DT26.6" or "DATE"."""
        stem = text.upper().partition(".")[0]
        name = re.sub(r"\d+$", "", stem)
        return cls(name, int(stem[len(name) :] or 0) or None)


def typed(numbers: Floats, sas_format: str) -> Any:
    """A column of stored numbers as a Series of dates or times, or as it is if they would lose a value."""
    name = Format.parse(sas_format).name
    if name not in _DATES | _DATETIMES | _TIMES:
        return pd.Series(numbers)
    codes, distinct = pd.factorize(numbers)
    if name in _DATES:
        values = _dates(distinct)
    elif name in _DATETIMES:
        values = _datetimes(distinct)
    else:
        values = _times(distinct)
    if values is None:
        return pd.Series(numbers)
    missing = np.array([np.nan if values.dtype == object else "NaT"], values.dtype)
    return pd.Series(np.concatenate([values, missing])[codes])  # the code of NaN is -1


def _dates(days: Floats) -> Array | None:
    if not ((days >= FIRST_DAY) & (days <= LAST_DAY) & (days == np.floor(days))).all():
        return None
    return (EPOCH + days.astype(np.int64)).astype(object)


def _datetimes(seconds: Floats) -> Array | None:
    if not ((seconds >= FIRST_DAY * DAY) & (seconds < (LAST_DAY + 1) * DAY)).all():
        return None
    elapsed = _durations(seconds)
    return None if elapsed is None else (EPOCH + elapsed).astype(object)


def _times(seconds: Floats) -> Array | None:
    """Times of day if all are, and else durations."""
    elapsed = _durations(seconds)
    if (
        elapsed is None
        or not ((elapsed >= np.timedelta64(0, "D")) & (elapsed < np.timedelta64(1, "D"))).all()
    ):
        return elapsed
    return np.array([moment.time() for moment in (EPOCH + elapsed).tolist()], object)


def _durations(seconds: Floats) -> Array | None:
    """Whole microseconds; None if that would merge two values, or drop more than a double's own rounding."""
    if not (np.abs(seconds) < _LONGEST_TIME).all():
        return None
    fraction, whole = np.modf(seconds)
    micro = np.rint(fraction * _MICROSECONDS)
    rounding = 4 * np.spacing(np.abs(seconds))
    part_of_a_datetime = (
        seconds % (_CLOCK_GRAIN / 2) == 0
    )  # TIMEPART leaves the datetime's rounding in a time
    rounding[part_of_a_datetime] += _CLOCK_GRAIN
    ticks = whole.astype(np.int64) * _MICROSECONDS + micro.astype(np.int64)
    if (np.abs(fraction - micro / _MICROSECONDS) > rounding).any() or len(pd.unique(ticks)) < len(ticks):
        return None
    return ticks.astype("m8[us]")
