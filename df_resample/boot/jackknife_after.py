"""The job of `jackknife_after_bootstrap`."""

from dataclasses import dataclass

import numpy as np

from ..core.notes import Remarks
from ..core.report import Report
from ..core.tables import text_column
from ..core.untyped import Table, join
from ..frames.base import Text
from ..frames.groups import Groups
from ..kernels.segments import owners
from ..runtime.scheduler import Runner
from . import leave_one_out
from .job import Bootstrap, Prepared, placed
from .percentiles import tail_levels


@dataclass(frozen=True)
class JackknifeAfter(Bootstrap):
    row_numbers = "row"

    @property
    def outputs(self) -> tuple[str, ...]:
        details = ("num_bsmps", "method", "seed", "note") * self.common.details
        return (*self.if_listed("bootvar"), "row", *self.summary, *details)

    def _rows(self, prepared: Prepared) -> Table:
        contrast, levels = prepared.contrast, tail_levels(self.options.confidence)
        design, usable = contrast.estimator.design, np.flatnonzero(prepared.notes.usable).tolist()
        if self.options.method == "exact":
            found = leave_one_out.exact(contrast.estimator, usable, levels, prepared.describe)
        else:
            found = leave_one_out.sampled(contrast, usable, levels, self.common.n_resamples)
        group, row = owners(design.rows.offsets) >> contrast.two_arms, design.rows.row
        order = np.lexsort((row, group))
        numbers, note = found[design.row_slots[order]], prepared.notes.text[group[order]]
        note[prepared.notes.usable[group[order]] & (numbers[:, 4] == 0)] = (
            "no usable replicate lacks this row"
        )
        return {"group": group[order], "row": row[order], "numbers": numbers, "note": note}

    def run(self, groups: Groups, runner: Runner) -> Report:
        tables, said = [], []
        input_rows = groups.arrange(np.arange(groups.frame.height))
        for at, sample in enumerate(self.samples(groups, runner, row=input_rows)):
            for prepared in self.prepare(*sample, groups, runner):
                tables.append(placed(self._rows(prepared), at, prepared.groups))
                said.append(prepared.notes.remarks(prepared.groups))
        table = join(tables)
        size, numbers = len(table["row"]), table["numbers"]
        columns = self.labels(table) | dict(
            zip(self.summary, numbers.T), row=table["row"], note=text_column(table["note"])
        )
        columns |= {
            "num_bsmps": numbers[:, 4].astype(np.int64),
            "method": Text([self.options.method], np.zeros(size, np.int64)),
            "seed": self.seeds(size, self.options.method),
        }
        remarks = Remarks.stack(said)
        report = Report(table["group"], columns, remarks)
        never = (numbers[:, 4] == 0) & ~np.isin(table["group"], remarks.group[~remarks.usable])
        if never.any():
            report.cautions.append(
                f"{never.sum():,} rows are in every usable replicate, so their results are null."
            )
        return report
