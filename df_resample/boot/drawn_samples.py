"""The job of `samples`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..core.job import Job
from ..core.report import Report
from ..core.tables import Table
from ..errors import ResampleValueError
from ..frames.base import Name, require_columns
from ..frames.groups import Groups
from ..kernels.draws import drawn_rows
from ..kernels.jit import Ints
from ..kernels.layout import Batch, Cells, sizes_of
from ..kernels.segments import positions
from ..runtime.costs import NS
from ..runtime.limits import require_memory, require_time
from ..runtime.pieces import plan
from ..runtime.scheduler import Runner

_BYTES_PER_KEPT_ROW = 80  # its numbers and their working copies, besides the row itself
_BYTES_PER_DRAW = 32.0  # while the draws of one sample are counted


@dataclass(frozen=True)
class _Drawn(Table):
    """A row for each input row that a sample holds."""

    row: Ints  # its position in the input
    replicate: Ints  # from 1
    hits: Ints  # how often it was drawn


@dataclass(frozen=True)
class Samples(Job):
    sample_size: int | None
    replace: bool

    @property
    def inputs(self) -> None:
        return None

    @property
    def outputs(self) -> tuple[str, ...]:
        return ("Replicate", "NumberHits") if self.replace else ("Replicate",)

    def check(self, present: Sequence[Name]) -> None:
        require_columns(self.needed(present), present)
        for name in self.outputs:
            if name in present:
                raise ResampleValueError(
                    f"The frame already has a column {name!r}, which samples() adds. Rename it."
                )

    def run(self, groups: Groups, runner: Runner) -> Report:
        every = np.arange(groups.count)
        draws = self._draws(groups)
        self._require_affordable(groups, draws)
        cells = Cells(
            bounds=np.arange(groups.count + 1),
            offsets=groups.offsets,
            draws=draws,
            kinds=np.zeros_like(draws),
            keys=groups.streams(self.common.seed),
        )
        input_rows = groups.arrange(np.arange(groups.frame.height))
        batches, costs = plan(
            every, 0, self.common.n_resamples, draws.astype(float) * NS.sample_draw, draws, runner.threads
        )
        parts = runner.run(partial(self._draw, cells, input_rows), batches, costs)
        nothing = np.empty(0, np.int64)
        drawn = _Drawn.stack([_Drawn(nothing, nothing, nothing), *parts])
        return Report(every, {"Replicate": drawn.replicate, "NumberHits": drawn.hits}, rows=drawn.row)

    def _draws(self, groups: Groups) -> Ints:
        """The size of each group's samples."""
        sizes = sizes_of(groups.offsets)
        if self.sample_size is None:
            return sizes
        too_small = sizes < self.sample_size
        if not self.replace and too_small.any():
            group = int(too_small.argmax())
            raise ResampleValueError(
                f"sample_size={self.sample_size:,} is more than the {sizes[group]:,} rows of "
                f"{groups.describe(group)}. Lower it, or pass replace=True."
            )
        return np.full(groups.count, self.sample_size)

    def _require_affordable(self, groups: Groups, draws: Ints) -> None:
        m = self.common.n_resamples
        sizes = sizes_of(groups.offsets)
        # With replacement, n draws from N rows hit about N (1 - exp(-n/N)) different ones.
        distinct = -sizes * np.expm1(-draws / sizes) if self.replace else draws
        kept = float(m) * distinct.sum()
        needed = kept * (_BYTES_PER_KEPT_ROW + groups.frame.row_bytes) + _BYTES_PER_DRAW * draws.max(
            initial=0
        )
        instead = "Lower n_resamples or sample_size, or give bootstrap() a callable: it keeps no samples."
        require_memory(needed, f"About {kept:,.0f} sampled rows", instead)
        require_time(NS.sample_draw * m * draws.sum(dtype=float), f"{m:,} samples of this size", instead)

    def _draw(self, cells: Cells, input_rows: Ints, batch: Batch) -> _Drawn:
        draws = batch.spread(cells.draws)  # of each sample
        rows = np.empty(draws.sum(), np.int64)
        fill = drawn_rows.with_replacement if self.replace else drawn_rows.without_replacement
        fill(cells, batch, rows)
        # One code for each pair of a sample and a row, so that one sort counts them all.
        height = len(input_rows)
        codes, hits = np.unique(np.repeat(np.arange(batch.size) * height, draws) + rows, return_counts=True)
        sample, row = np.divmod(codes, height)
        replicates = np.repeat(batch.first, sizes_of(batch.offsets)) + positions(batch.offsets)
        return _Drawn(input_rows[row], replicates[sample] + 1, hits)

    def lead(self, report: Report, groups: Groups) -> dict[Name, Any]:
        return groups.frame.whole_rows(report.rows, self.common.by)
