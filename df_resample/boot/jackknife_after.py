"""The job of `jackknife_after_bootstrap`."""

from dataclasses import dataclass

import numpy as np

from ..core.notes import Remarks
from ..core.report import Report
from ..core.tables import PlacedTable, Places, text_column
from ..frames.base import Column, Text
from ..frames.groups import Groups
from ..kernels.jit import Array, Ints
from ..kernels.segments import owners
from ..runtime.scheduler import Runner
from . import leave_one_out
from .job import Bootstrap
from .leave_one_out import Lacking
from .percentiles import tail_levels
from .steps.prepare import Prepared

_DETAILS = ("num_bsmps", "method", "seed", "note")


@dataclass(frozen=True)
class _Observations(PlacedTable):
    """A row for each observation."""

    row: Ints  # its position in the input
    lacking: Lacking
    note: Array  # text or None


@dataclass(frozen=True)
class JackknifeAfter(Bootstrap):
    row_numbers = "row"

    @property
    def outputs(self) -> tuple[str, ...]:
        details = _DETAILS if self.common.details else ()
        return (*self.if_listed("bootvar"), "row", *self.summary, *details)

    def run(self, groups: Groups, runner: Runner) -> Report:
        parts = []
        said = []
        input_rows = groups.arrange(np.arange(groups.frame.height))
        for sample in self.prepared(groups, runner, extra={"row": input_rows}):
            parts.append(self._observations(sample))
            said.append(sample.estimates.remarks())
        table = _Observations.join(parts)
        remarks = Remarks.stack(said)
        return Report(table.places.group, self._result_columns(table), remarks, _cautions(table, remarks))

    def _by_slot(self, sample: Prepared) -> Lacking:
        levels = tail_levels(self.options.confidence)
        usable = np.flatnonzero(sample.estimates.notes.usable).tolist()
        if self.options.method == "exact":
            return leave_one_out.exact(sample.contrast.estimator, usable, levels, sample.describe)
        return leave_one_out.sampled(sample.contrast, usable, levels, self.common.n_resamples)

    def _observations(self, sample: Prepared) -> _Observations:
        """Each gets the summary of its slot, which the rows of a cluster share."""
        by_slot = self._by_slot(sample)
        estimates = sample.estimates
        design = sample.contrast.estimator.design
        group_of_row = sample.contrast.group_of(owners(design.rows.offsets))
        order = np.lexsort((design.rows.row, group_of_row))
        group = group_of_row[order]
        lacking = by_slot.take(design.row_slots[order])
        note = estimates.notes.text[group]
        note[estimates.notes.usable[group] & (lacking.count == 0)] = "no usable replicate lacks this row"
        places = Places.of(estimates.groups[group], estimates.column)
        return _Observations(places, design.rows.row[order], lacking, note)

    def _result_columns(self, table: _Observations) -> dict[str, Column]:
        lacking = table.lacking
        size = len(table.row)
        columns = self.labels(table.places)
        columns.update(zip(self.summary, (lacking.mean, lacking.deviation, lacking.lower, lacking.upper)))
        return columns | {
            "row": table.row,
            "num_bsmps": lacking.count,
            "method": Text([self.options.method], np.zeros(size, np.int64)),
            "seed": self.seeds(size, self.options.method),
            "note": text_column(table.note),
        }


def _cautions(table: _Observations, remarks: Remarks) -> list[str]:
    in_unusable_group = np.isin(table.places.group, remarks.group[~remarks.usable])
    never_lacking = (table.lacking.count == 0) & ~in_unusable_group
    if not never_lacking.any():
        return []
    return [f"{never_lacking.sum():,} rows are in every usable replicate, so their results are null."]
