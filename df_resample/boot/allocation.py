"""How many slots a replicate draws from each cell, and what each of them weighs.

Drawing n of n slots gives a mean only (n - 1)/n of its variance, which halves it in strata of two. So a
stratum gives n - 1 draws that weigh n/(n - 1) each (Rao and Wu 1988). A statistic that takes no weights
draws n from all but one random slot instead: the bootknife (Hesterberg 2004). Both are unbiased.
"""

from typing import NamedTuple, Self

import numpy as np

from ..kernels.jit import Flags, Floats, Ints
from ..kernels.layout import offsets_of
from ..kernels.segments import fold, owners, totals


def shared_out(sample_size: int, bounds: Ints, sizes: Ints) -> Ints:
    """A `sample_size` is shared among a unit's cells in proportion to their slots."""
    unit, offsets = owners(bounds), offsets_of(sizes)
    top, whole = offsets[bounds][unit], np.diff(offsets[bounds])[unit].clip(1)
    before, after = (np.rint((ends - top) / whole * sample_size) for ends in (offsets[:-1], offsets[1:]))
    return (after - before).astype(np.int64)


class Allocation(NamedTuple):
    """An entry for each cell."""

    sizes: Ints  # its slots
    due: Floats  # its exact share of a sample
    nominal: Ints  # that share in whole slots
    corrected: Flags  # its variance is made unbiased
    draws: Ints
    boosts: Floats  # the weight of each draw

    @classmethod
    def plain(cls, bounds: Ints, sizes: Ints, sample_size: int | None = None) -> Self:
        due, nominal = sizes.astype(float), sizes
        if sample_size is not None:
            due = due * sample_size / fold(np.add, sizes, bounds)[owners(bounds)].clip(1)
            nominal = shared_out(sample_size, bounds, sizes)
        return cls(sizes, due, nominal, np.zeros(len(sizes), bool), nominal, np.ones(len(sizes)))

    def with_bootknife(self, bounds: Ints, units: Flags) -> Self:
        """Correct these units, where a sample is as large as the unit."""
        own_size = totals(self.nominal != self.sizes, bounds) == 0
        return self._replace(corrected=(units & own_size)[owners(bounds)] & (self.sizes > 1))

    def with_rescaling(self, bounds: Ints, units: Flags, exact_shares: bool) -> Self:
        """The same by weights. With `exact_shares`, they also undo the rounding of a cell's share."""
        corrected = self.with_bootknife(bounds, units).corrected
        draws = np.where(corrected, self.sizes - 1, self.nominal)
        boosts = (self.due if exact_shares else self.nominal) / draws.clip(1)
        return self._replace(corrected=corrected, draws=draws, boosts=boosts)
