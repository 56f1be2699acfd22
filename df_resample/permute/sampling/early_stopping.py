"""Sampling each test only until its side of alpha is settled (Ding, Gandy and Hahn 2020)."""

from typing import Any

import numpy as np

from ...kernels.jit import Array, Floats, Ints
from ...kernels.statistics.families import settled_sides
from ...runtime.pieces import Source
from ...runtime.scheduler import Runner
from ..tails import Tails

RISK = 1e-3  # the most chance that a test stops on the other side of alpha from the exact one
_FIRST_LOOK = 32
_DOUBLE_UNTIL = 256  # replicates; later looks come sooner, as overshooting then costs more than looking


def _settled(counts: Floats, alpha: float, tail: int | None) -> Any:
    """With no single tail, the p-value is twice the smaller one: either may reject, or both must accept."""
    left, right, both, draws = np.array(counts.T, order="C")
    if tail is not None:
        return settled_sides((left, right, both)[tail], draws, alpha, RISK) != 0
    left_side = settled_sides(left, draws, alpha / 2, RISK / 2)
    right_side = settled_sides(right, draws, alpha / 2, RISK / 2)
    rejects = (left_side < 0) | (right_side < 0)
    accepts = (left_side > 0) & (right_side > 0)
    return rejects | accepts


def _next_look(done: int) -> int:
    if done < _DOUBLE_UNTIL:
        return max(_FIRST_LOOK, done * 2)
    return done * 3 // 2


def count_until_settled(
    source: Source,
    cuts: Array,
    units: Ints,
    alpha: float,
    tail: int | None,
    most: int,
    tails: Tails,
    runner: Runner,
) -> Ints:
    """Returns the units that are still undecided after `most` replicates."""
    done = 0
    while len(units) and done < most:
        goal = min(_next_look(done), most)
        tails.add(source, cuts, source.plan(units, done, goal - done, runner.threads), runner)
        units = units[~_settled(tails.counts[units], alpha, tail)]
        done = goal
    return units
