"""Distributions as the rows of `distribution=True`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.tables import Places, Replicates
from ...kernels.jit import Floats, Ints
from ...kernels.layout import offsets_of
from ...kernels.segments import positions
from ..effects.denominators import share_near_zero
from ..summary import defined
from .result import Estimates

BYTES_PER_ROW = 100.0  # its columns, and their copies on the way to a frame


class Listed(NamedTuple):
    """One weighted distribution."""

    group: int
    term: int
    values: Floats
    weights: Floats
    observed: float


def of_lists(lists: Sequence[Listed], column: int) -> Replicates:
    """A row for each value of these distributions, which belong to one value column."""
    sizes = np.array([len(each.values) for each in lists], np.int64)
    group = np.repeat(np.array([each.group for each in lists], np.int64), sizes)
    term = np.repeat(np.array([each.term for each in lists], np.int64), sizes)
    return Replicates(
        Places(group, np.full(len(group), column), term),
        replicate=positions(offsets_of(sizes)) + 1,
        value=np.concatenate([np.empty(0), *(each.values for each in lists)]),
        weight=np.concatenate([np.empty(0), *(each.weights for each in lists)]),
        observed=np.repeat(np.array([each.observed for each in lists], float), sizes),
    )


def of_draws(values: Floats, usable: Ints, estimates: Estimates) -> Replicates:
    """A row for each defined value of an array of usable groups × replicates × values."""
    if estimates.bases is not None:
        near_zero = np.zeros(estimates.bases.shape)
        near_zero[usable] = share_near_zero(values, estimates.bases[usable])
        estimates.add_denominators(estimates.notes, near_zero)
    values = defined(values[:, :, : estimates.terms]).transpose(0, 2, 1)
    kept = ~np.isnan(values) & np.isfinite(estimates.of_terms[usable])[:, :, None]
    at, term, replicate = np.nonzero(kept)
    group = usable[at]
    return Replicates(
        Places(estimates.groups[group], np.full(len(group), estimates.column), term),
        replicate=replicate + 1,
        value=values[kept],
        weight=1 / kept.sum(axis=2)[at, term],
        observed=estimates.values[group, term],
    )
