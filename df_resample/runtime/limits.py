"""Refusing, before the work, what cannot fit in memory or end in reasonable time."""

import math
from collections.abc import Callable

from ..errors import ResampleValueError
from .machine import usable_memory

MOST_RESAMPLES = 2**31 - 1
SAMPLING_NS = 24 * 3600e9  # of one core, for one call
EXACT_NS = 1800e9  # of one core, for one group


def memory() -> int:
    """Bytes that one call may hold: half of what the machine, or its container, has."""
    return usable_memory() // 2


def require_memory(size: float, what: str, instead: str) -> None:
    if size > memory():
        raise ResampleValueError(
            f"{what} would need {size / 1e9:,.1f} GB of memory, and the limit here is "
            f"{memory() / 1e9:,.1f} GB. {instead}"
        )


def require_time(nanoseconds: float, what: str, instead: str) -> None:
    if nanoseconds > SAMPLING_NS:
        raise ResampleValueError(
            f"{what} would take about {nanoseconds / 3600e9:,.0f} hours of one core, and the limit is "
            f"{SAMPLING_NS / 3600e9:.0f}. {instead}"
        )


def require_reach(
    log_count: float, each_ns: float, things: str, where: Callable[[], str], instead: str
) -> None:
    """Refuse to enumerate 10 ** `log_count` things of one group."""
    if log_count + math.log10(each_ns) > math.log10(EXACT_NS):
        power = math.floor(log_count + 1e-9)
        count = f"{10**log_count:,.0f}" if log_count < 12 else f"{10 ** (log_count - power):.1f}e{power}"
        raise ResampleValueError(
            f"An exact answer is out of reach: {where()} has {count} {things}. {instead}"
        )
