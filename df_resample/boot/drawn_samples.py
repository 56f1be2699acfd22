"""The job of `samples`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.job import Job
from ..core.report import Report
from ..errors import ResampleValueError
from ..frames.base import Name, require_columns
from ..frames.groups import Groups
from ..kernels.draws import drawn_rows
from ..kernels.jit import Ints
from ..kernels.layout import Batch, Cells, sizes_of
from ..kernels.segments import positions
from ..runtime.limits import require_memory, require_time
from ..runtime.scheduler import Runner, plan

_DRAW_NS = 15.0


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
        require_columns([*self.common.by, *present], present)
        for name in set(self.outputs) & set(present):
            raise ResampleValueError(
                f"The frame already has a column {name!r}, which samples() adds. Rename it."
            )

    def run(self, groups: Groups, runner: Runner) -> Report:
        m, sizes, every = self.common.n_resamples, sizes_of(groups.offsets), np.arange(groups.count)
        n = sizes if self.sample_size is None else np.full(groups.count, self.sample_size)
        if not self.replace and (n > sizes).any():
            short = int((n > sizes).argmax())
            raise ResampleValueError(
                f"sample_size={n[short]:,} is more than the {sizes[short]:,} rows of {groups.describe(short)}. "
                "Lower it, or pass replace=True."
            )
        kept = float(m) * (-sizes * np.expm1(-n / sizes) if self.replace else n).sum()
        needed = kept * (80 + groups.frame.row_bytes) + 32.0 * n.max(initial=0)
        instead = "Lower n_resamples or sample_size, or give bootstrap() a callable: it keeps no samples."
        require_memory(needed, f"About {kept:,.0f} sampled rows", instead)
        require_time(_DRAW_NS * m * n.sum(dtype=float), f"{m:,} samples of this size", instead)
        cells = Cells(np.arange(groups.count + 1), groups.offsets, n, 0 * n, groups.streams(self.common.seed))
        input_row, height = groups.arrange(np.arange(groups.frame.height)), groups.frame.height

        def work(batch: Batch) -> Ints:
            each = batch.spread(n)
            rows = np.empty(each.sum(), np.int64)
            (drawn_rows.with_replacement if self.replace else drawn_rows.without_replacement)(
                cells, batch, rows
            )
            drawn, hits = np.unique(
                np.repeat(np.arange(batch.size) * height, each) + rows, return_counts=True
            )
            replicate = np.repeat(batch.first, sizes_of(batch.offsets)) + positions(batch.offsets)
            return np.stack([input_row[drawn % height], replicate[drawn // height] + 1, hits])

        parts = runner.run(work, *plan(every, 0, m, n.astype(float) * _DRAW_NS, n))
        rows, replicate, hits = np.concatenate([np.empty((3, 0), np.int64), *parts], axis=1)
        return Report(every, {"Replicate": replicate, "NumberHits": hits}, rows=rows)

    def lead(self, report: Report, groups: Groups) -> dict[Name, Any]:
        return groups.frame.whole_rows(report.rows, self.common.by)
