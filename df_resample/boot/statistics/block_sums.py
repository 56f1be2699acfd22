"""The sums of a table's features over blocks of a series."""

import numpy as np

from ...kernels.draws import series_blocks
from ...kernels.draws.series_blocks import Blocks
from ...kernels.jit import Floats
from ...kernels.layout import Batch, Cells
from ...runtime.costs import NS
from ...runtime.limits import require_memory
from ...runtime.pieces import SHARED_SETUP
from .features import FeatureTable

_AT_ONCE = 8  # features whose prefix sums are held together, so that memory does not grow with their number
_BYTES_PER_PREFIX = 16.0  # a sum and its rounding error


class BlockSums:
    def __init__(self, table: FeatureTable, cells: Cells, blocks: Blocks) -> None:
        self._table, self._cells, self._blocks = table, cells, blocks
        summed = np.flatnonzero(table.pairs.any(axis=1))  # the count needs no summing
        self._sets = [summed[at : at + _AT_ONCE] for at in range(0, len(summed), _AT_ONCE)]
        self.require_room(len(self._sets[0]))
        per_block = NS.series_block * len(self._sets) + NS.series_block_sum * len(summed)
        setup = NS.centre_row * len(summed) * cells.draws / SHARED_SETUP
        self.costs = (
            NS.listed_sum_finish * len(table.pairs) + per_block * (1 + cells.draws / blocks.lengths) + setup
        )

    def require_room(self, features: int) -> None:
        size = _BYTES_PER_PREFIX * features * self._cells.draws.max(initial=0)
        require_memory(size, "The running sums of a series", "Add its rows up over longer times.")

    def scratch(self, batch: Batch, features: int) -> Floats:
        """Room for the prefix sums of any of the batch's series."""
        return np.empty((self._cells.draws[batch.units].max(initial=0) + 1, features, 2))

    def __call__(self, batch: Batch) -> Floats:
        columns, pairs = self._table
        out = np.empty((batch.size, len(pairs)))
        out[:] = batch.spread(self._cells.draws)[:, None]
        for some in self._sets:
            scratch = self.scratch(batch, len(some))
            out[:, some] = series_blocks.sums(columns, pairs[some], self._blocks, self._cells, batch, scratch)
        return out
