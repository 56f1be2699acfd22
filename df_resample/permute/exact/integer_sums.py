"""What the algorithms for the exact tails of an integer sum are given, and what they return."""

from typing import NamedTuple

from ...kernels.jit import Ints

SUM_BOUND = 2**62  # every sum lies from 0 to below this


class Cell(NamedTuple):
    """Choose n, at most half, of the scores."""

    scores: Ints  # ascending from 0
    n: int


class Cuts(NamedTuple):
    """Each tail includes its cut."""

    left: int  # the left tail ends here
    right: int  # the right tail starts here
    below: int  # the outer tails end here,
    above: int  # and start again here


class Chances(NamedTuple):
    """A row of `Tails.counts`."""

    left: float
    right: float
    outer: float
    total: float
