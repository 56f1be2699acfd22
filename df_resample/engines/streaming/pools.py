"""The pools among which a replicate's draws are shared out, and the sums that they bring."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ...errors import ResampleValueError
from ...kernels.jit import Array, Floats, Ints, Words
from ...kernels.layout import Batch


def source_changed() -> ResampleValueError:
    return ResampleValueError(
        'The data changed between the two passes of method="one_pass". A query can do that by a random step, '
        "or by a group_by or join that adds floats in another order each time. Collect it first, or sink it "
        "to Parquet and scan that, or use another method."
    )


@dataclass(frozen=True)
class Pools:
    """A pool is the segments that share a number of draws. A unit adds up the sums of its pools."""

    of_segment: Ints  # -1 for a segment that is left out
    bounds: Ints  # the pools of each unit
    sizes: Ints
    draws: Ints
    keys: Words
    with_replacement: bool
    weights: Floats | None = None  # of each pool's draws

    def rows_in(self, segments: Ints, sizes: Ints) -> Ints:
        """The rows that each pool has in these segments."""
        pool = self.of_segment[segments]
        used = pool >= 0
        return np.bincount(pool[used], sizes[used], len(self.sizes)).astype(np.int64)


class Sampler(NamedTuple):
    """The ordinary kernels, set up on the segments of one batch."""

    draw: Callable[[Batch], Array]  # a row of sums for each replicate
    costs: Floats
    totals: Array  # a row for each segment: the sums of all its rows


@dataclass
class Partial:
    """What some of the batches add up to, for one value column."""

    sums: Array  # units × replicates × features
    totals: Array  # segments × features
    fingerprints: Words

    def __add__(self, other: Self) -> Self:
        return replace(
            self,
            sums=self.sums + other.sums,
            totals=self.totals + other.totals,
            fingerprints=self.fingerprints + other.fingerprints,
        )
