"""The jackknife after the bootstrap (Efron 1992; exhaustively, Diaconis and Holmes 1994)."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..boot import leave_one_out
from ..boot.job import Bootstrap, Prepared, placed
from ..boot.percentiles import tail_levels
from ..boot.statistics.catalogue import Statistic
from ..core.job import FrameT, Report, Table, documented, doubtful_units, join, text_column, unusable_units
from ..core.options import Names, NanPolicy, Seed, choice
from ..engines.dispatch import execute
from ..errors import ResampleValueError
from ..frames.base import Text
from ..frames.groups import Groups
from ..kernels.segments import owners
from ..runtime.scheduler import Runner
from .bootstrap import Named


@documented
def jackknife_after_bootstrap(
    df: FrameT,
    value: Names,
    *,
    by: Names = None,
    statistic: Named | Callable[..., Any] = "mean",
    other: Names = None,
    q: float | None = None,
    trim: float | None = None,
    sample_size: int | None = None,
    confidence_level: float = 0.95,
    interval: Literal["percentile"] = "percentile",
    arm: Hashable = None,
    control: Any = None,
    treatment: Any = None,
    strata: Names = None,
    cluster: Names = None,
    n_resamples: int = 9999,
    method: Literal["monte_carlo", "exact"] = "monte_carlo",
    seed: Seed = None,
    nan_policy: NanPolicy = "omit",
    details: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
) -> FrameT:
    """Show how much each observation sways a bootstrap, from the replicates that happen to lack it.

    Returns a frame of the same kind with one row per observation: `by…, row, bmean, bstd, b025, b975`.
    `row` is its position in the frame, from 0.

    Args:
        value: The column to resample, or a list of them.
        statistic: As in `bootstrap`.
        other: As in `bootstrap`.
        q: As in `bootstrap`.
        trim: As in `bootstrap`.
        interval: The limits are percentiles; no other kind is offered.
        arm: As in `bootstrap`.
        method: "monte_carlo" or "exact".
        details: Append `num_bsmps` (the replicates that lack the row), the method, the seed and a note.
    """
    choice("interval", interval, ("percentile",))
    if method == "exact" and arm is not None:
        raise ResampleValueError('With arm=, the jackknife after the bootstrap needs method="monte_carlo".')
    return execute(
        JackknifeAfter.read(locals(), value, Statistic.read(locals()), ("monte_carlo", "exact")), df
    )


@dataclass(frozen=True)
class JackknifeAfter(Bootstrap):
    @property
    def outputs(self) -> tuple[str, ...]:
        details = ("num_bsmps", "method", "seed", "note") * self.common.details
        return (*("bootvar",) * self.listed, "row", *self.summary, *details)

    def _rows(self, prepared: Prepared) -> Table:
        contrast, levels = prepared.contrast, tail_levels(self.confidence)
        design, usable = contrast.estimator.design, np.flatnonzero(prepared.notes.usable).tolist()
        if self.method == "exact":
            found = leave_one_out.exact(contrast.estimator, usable, levels, prepared.describe)
        else:
            found = leave_one_out.sampled(contrast, usable, levels, self.common.n_resamples)
        group, row = owners(design.rows.offsets) >> contrast.two_arms, design.rows["row"]
        order = np.lexsort((row, group))
        numbers, note = found[design.row_slots[order]], prepared.notes.text[group[order]]
        note[prepared.notes.usable[group[order]] & (numbers[:, 4] == 0)] = (
            "no usable replicate lacks this row"
        )
        return {"group": group[order], "row": row[order], "numbers": numbers, "note": note}

    def run(self, groups: Groups, runner: Runner) -> Report:
        tables, unusable, doubtful = [], [], []
        input_rows = groups.arrange(np.arange(groups.frame.height))
        for at, sample in enumerate(self.samples(groups, runner, row=input_rows)):
            for prepared in self.prepare(*sample, groups, runner):
                tables.append(placed(self._rows(prepared), at, prepared.groups))
                unusable += unusable_units(prepared.groups, prepared.notes)
                doubtful += doubtful_units(prepared.groups, prepared.notes.cautions)
        table = join(tables)
        size, numbers = len(table["row"]), table["numbers"]
        columns = self.labels(table) | dict(
            zip(self.summary, numbers.T), row=table["row"], note=text_column(table["note"])
        )
        columns |= {
            "num_bsmps": numbers[:, 4].astype(np.int64),
            "method": Text([self.method], np.zeros(size, np.int64)),
            "seed": self.seeds(size, self.method),
        }
        report = Report(table["group"], columns, unusable, doubtful)
        never = (numbers[:, 4] == 0) & ~np.isin(table["group"], [g for g, _ in unusable])
        if never.any():
            report.cautions.append(
                f"{never.sum():,} rows are in every usable replicate, so their results are null."
            )
        return report
