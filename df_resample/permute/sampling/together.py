"""Drawing the subsets of a group once for all its columns.

Units with one key and the same cells get the same masks anyway, so drawing them together changes no digit. Their
sums are kept, which also spares maxT and minP from drawing them again.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.samplers import SubsetSums
from ...kernels.jit import Array, Flags, Floats, Ints, Words
from ...kernels.layout import Batch, Cells, offsets_of, runs_of, sizes_of
from ...kernels.panels import PANEL, aligned_rows
from ...kernels.random.generator import derive
from ...kernels.segments import fold, owners, positions, ranges
from ...kernels.subsets import subset_panels
from ...kernels.subsets.subset_masked import MASKED
from ...kernels.subsets.subset_panels import SPARE_ROWS, Fields
from ...runtime.costs import NS
from ...runtime.pieces import cut, pack, plan
from ...runtime.scheduler import Runner

_FEWEST_COLUMNS = 3  # for a panel to be quicker than a table for each
_FEWEST_REPLICATES = 128  # that repay packing the panels
_LEAST_WORK_NS = 2e7  # less is not worth another kernel
_MOST_KEPT = 1 << 25  # sums
_PACKED_ROWS = 1 << 15  # in one piece
_NOT_KEPT = -1


class _Kept(NamedTuple):
    """The sums over their masked cells of some units' replicates, from `first` on."""

    asked: Flags  # the units that were considered
    rows: Ints  # each unit's row of `sums`, or `_NOT_KEPT`
    first: int
    sums: Ints

    def spans(self, first: Ints | int, count: Ints | int) -> Any:
        return (first >= self.first) & (first + count <= self.first + self.sums.shape[1])


def _signatures(cells: Cells) -> Words:
    """A hash of all that decides each unit's masks."""
    of_cells = cells.keys[owners(cells.bounds)]
    for trait in positions(cells.bounds), sizes_of(cells.offsets), cells.draws, cells.kinds == MASKED:
        of_cells = derive(of_cells, trait.astype(np.uint64))
    return fold(np.add, of_cells, cells.bounds)


class SharedSubsets(SubsetSums):
    def __init__(
        self, scores: Ints, totals: Ints, cells: Cells, m: int, runner: Runner, **options: Any
    ) -> None:
        super().__init__(scores, totals, cells, m, runner, **options)
        self._runner = runner
        self._mask_costs = fold(
            np.add, np.where(self.cells.kinds == MASKED, self.cell_costs, 0), cells.bounds
        )
        self._kept: _Kept | None = None  # replaced whole, since other threads may be reading it

    def draw_ahead(self, units: Ints, first: int, count: int) -> Floats:
        """Draw and keep what these units share. Returns what that spares a replicate of each unit."""
        kept = self._kept
        if kept is None or not (kept.spans(first, count) and kept.asked[units].all()):
            kept = self._drawn(units, first, count)
            if kept is None:
                return np.zeros(len(self.costs))
            self._kept = kept
        return np.where(kept.rows == _NOT_KEPT, 0, self._mask_costs)

    def _add_masked(self, batch: Batch, out: Ints) -> None:
        kept = self._kept
        if kept is None:
            return super()._add_masked(batch, out)
        rows, counts = kept.rows[batch.units], sizes_of(batch.offsets)
        is_kept = (rows != _NOT_KEPT) & kept.spans(batch.first, counts)
        starts = rows * kept.sums.shape[1] + batch.first - kept.first
        replicate_is_kept = np.repeat(is_kept, counts)
        out[replicate_is_kept] += kept.sums.ravel()[ranges(starts[is_kept], counts[is_kept])]
        if not is_kept.all():
            others = out[~replicate_is_kept]
            super()._add_masked(batch.only(~is_kept), others)
            out[~replicate_is_kept] = others

    def _cohorts(self, units: Ints, count: int) -> tuple[Ints, Ints]:
        """The units that are worth drawing together, as many as can be kept, and the bounds of their cohorts."""
        units = units[self._mask_costs[units] > 0]
        signatures = _signatures(self.cells)[units]
        order = np.argsort(signatures, kind="stable")
        sizes = sizes_of(runs_of(signatures[order]))
        chosen = sizes >= _FEWEST_COLUMNS
        chosen &= np.cumsum(sizes * chosen) * count <= _MOST_KEPT
        return units[order][np.repeat(chosen, sizes)], offsets_of(sizes[chosen])

    def _fields(self, members: Ints, bounds: Ints) -> Fields:
        ends = self.cells.offsets[self.cells.bounds]
        starts, stops, bits = ends[members], ends[members + 1], np.empty(len(members), np.int64)
        self._runner.spans(
            lambda a, b: subset_panels.field_widths(self.x, starts[a:b], stops[a:b], bits[a:b]),
            NS.scan_row * (stops - starts),
        )
        narrowest_first = np.lexsort((bits, owners(bounds)))
        lanes, shifts = np.empty((2, len(members)), np.int64)
        fields = Fields(bounds, members[narrowest_first], bits[narrowest_first], lanes, shifts)
        subset_panels.place_fields(fields)
        return fields

    def _packed(self, fields: Fields, sizes: Ints, tops: Ints) -> Ints:
        panels = aligned_rows(tops[-1] + SPARE_ROWS, np.int64)
        columns: Array = sizes_of(fields.bounds)
        cohorts, starts, counts = cut(sizes, np.full(len(sizes), _PACKED_ROWS))
        self._runner.run(
            lambda rows: subset_panels.pack(self.x, self.cells, fields, tops, rows, panels),
            *pack(cohorts, starts, counts, NS.scatter_row * columns[cohorts]),
        )
        return panels

    def _drawn(self, units: Ints, first: int, count: int) -> _Kept | None:
        if len(units) < _FEWEST_COLUMNS or count < _FEWEST_REPLICATES:
            return None
        if self._mask_costs[units].sum() * count < _LEAST_WORK_NS:
            return None
        members, bounds = self._cohorts(units, count)
        if not len(members):
            return None
        fields = self._fields(members, bounds)
        leaders = fields.units[bounds[:-1]]
        sizes = sizes_of(self.cells.offsets[self.cells.bounds])[leaders]
        widths = fields.lanes[bounds[1:] - 1] // PANEL + 1
        tops = offsets_of(sizes * widths)
        panels = self._packed(fields, sizes, tops)

        sums = np.empty((len(members), count), np.int64)
        costs: Array = self._mask_costs[leaders] * (
            0.5 + 2 * widths
        )  # a panel takes as long as two columns alone
        self._runner.run(
            lambda batch: subset_panels.sums(panels, tops, fields, self.cells, batch, first, sums),
            *plan(np.arange(len(leaders)), first, count, costs, PANEL * widths, self._runner.threads),
        )
        asked, rows = np.zeros(len(self.costs), bool), np.full(len(self.costs), _NOT_KEPT)
        asked[units] = True
        rows[fields.units] = np.arange(len(members))
        return _Kept(asked, rows, first, sums)
