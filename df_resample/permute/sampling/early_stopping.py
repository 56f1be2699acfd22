"""Sampling each test only until its side of alpha is settled (Ding, Gandy and Hahn 2020)."""

from typing import Any

import numpy as np

from ...kernels.jit import Array, Floats, Ints
from ...kernels.statistics.families import settled_sides
from ...runtime.scheduler import Runner, Source
from ..tails import Tails

RISK = 1e-3  # the most chance that a test stops on the other side of alpha from the exact one
_FIRST_LOOK = 32


def _settled(counts: Floats, alpha: float, tail: int | None) -> Any:
    """With no single tail, the p-value is twice the smaller one: either may reject, or both must accept."""
    left, right, both, draws = np.array(counts.T, order="C")
    if tail is not None:
        return settled_sides((left, right, both)[tail], draws, alpha, RISK) != 0
    sides = np.array([settled_sides(hits, draws, alpha / 2, RISK / 2) for hits in (left, right)])
    return (sides < 0).any(axis=0) | (sides > 0).all(axis=0)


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
        goal = min(max(_FIRST_LOOK, done * 2 if done < 256 else done * 3 // 2), most)
        tails.add(source, cuts, source.plan(units, done, goal - done), runner)
        units, done = units[~_settled(tails.counts[units], alpha, tail)], goal
    return units
