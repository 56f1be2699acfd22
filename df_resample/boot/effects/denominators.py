"""Watching the denominator of a ratio, whose replicates have no useful moments once it can come near zero."""

import numpy as np

from ...core.notes import Notes
from ...kernels.jit import Flags, Floats

_NEAR = 0.25  # of the denominator's estimate: a replicate below this is near zero, or past it
_ZERO = 1e-12  # of that estimate: a replicate this small is the rounding of zero
_OFTEN = 0.001  # of the replicates; a normal denominator gets there within about four standard errors of zero


def _is_near(drawn: Floats, bases: Floats) -> Flags:
    with np.errstate(all="ignore"):
        return drawn < _NEAR * bases if (bases > 0).all() else drawn * np.sign(bases) < _NEAR * np.abs(bases)


def screen(replicates: Floats, bases: Floats) -> Flags:
    """Flag the replicates whose denominator is near zero, and make undefined those in which it is zero.

    Their last axis starts with the effects and ends with the denominators, whose estimates are `bases`.
    """
    terms = bases.shape[-1]
    drawn = replicates[..., -terms:]
    near = _is_near(drawn, bases)
    at = np.unravel_index(np.flatnonzero(near), near.shape)  # they are few
    is_zero = np.abs(drawn[at]) <= _ZERO * np.abs(np.broadcast_to(bases, near.shape)[at])
    replicates[tuple(index[is_zero] for index in at)] = np.nan
    return near


def share_near_zero(replicates: Floats, bases: Floats) -> Floats:
    """Screen an array of rows × replicates × values. `bases` and the result have a column for each term."""
    near = screen(replicates, bases[:, None, :])
    row, _, term = np.unravel_index(np.flatnonzero(near), near.shape)
    counts = np.bincount(row * bases.shape[1] + term, minlength=bases.size)
    return counts.reshape(bases.shape) / near.shape[1]


def reject_zero(notes: Notes, bases: Floats, owner: str) -> None:
    notes.reject((bases == 0).all(axis=1), f"the {owner}'s statistic is 0, so no ratio to it is defined")


def add_negative(notes: Notes, bases: Floats, owner: str) -> None:
    notes.caution(
        bases.min(axis=1) < 0, f"the {owner}'s statistic is negative, so a positive lift means a fall"
    )


def add_near_zero(notes: Notes, shares: Floats, owner: str) -> None:
    notes.caution(
        shares.max(axis=1) >= _OFTEN,
        f"the {owner}'s statistic comes near zero in the resamples, so a ratio to it is unstable and may have "
        'no bound; effect="difference" is safe',
    )
