"""What a test statistic is made from, and what it hands back."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.design import Design
from ...core.notes import Notes
from ...frames.rows import Rows
from ...kernels.grouping.sorting import order_within
from ...kernels.jit import Array, Flags, Floats, Ints
from ...runtime.costs import NS
from ...runtime.scheduler import Runner
from ..null import Null
from ..scoring import ranks
from ..scoring.scores import Scores


@dataclass(frozen=True)
class Data:
    design: Design
    runner: Runner
    shown: bool = False  # the replicates will be shown, so their distances matter and not just their order
    joint: bool = False  # they will only be set beside those of other columns
    error: Floats | None = (
        None  # how far each unit's values may be off, if they were computed from larger ones
    )

    def scores(self, role: str = "x", order_only: bool = False, rows: Rows | None = None) -> Scores:
        rows = rows or self.design.rows
        exact = rows.columns.get(f"{role}_exact")
        scores = Scores.of(rows[role], rows.offsets, self.runner, exact, order_only and not self.shown)
        return self.allowing_error(scores)

    def allowing_error(self, scores: Scores) -> Scores:
        if self.error is None:
            return scores
        grid = scores.grid
        noise = np.where(grid.noise > 0, grid.noise + self.error / grid.step, 0)
        return replace(scores, grid=grid._replace(noise=noise))

    def comparable(self, role: str = "x", rows: Rows | None = None) -> Floats:
        rows = rows or self.design.rows
        return ranks.comparable(rows[role], rows.columns.get(f"{role}_exact"))

    def order(self, x: Array, offsets: Ints) -> Ints:
        """The order that sorts each segment."""
        return self.runner.segments(lambda ends, _: order_within(x, ends), offsets, NS.order_row)

    def ranked(self, rule: ranks.Rule, role: str = "x", rows: Rows | None = None) -> Scores:
        """Scores of the ranks of a column within each unit."""
        return self.rank_scores(rule, self.comparable(role, rows), rows)

    def rank_scores(self, rule: ranks.Rule, x: Floats, rows: Rows | None = None) -> Scores:
        rows = rows or self.design.rows
        scores = ranks.rank_scores(x, rows.offsets, rule, self.runner)
        if rule is not ranks.ansari:
            return Scores.of(scores, rows.offsets, self.runner)
        factor = 2 * ranks.middle_ties(x, rows.offsets)  # makes them whole numbers, which convolve
        found = Scores.of(np.rint(scores * np.repeat(factor, rows.sizes)), rows.offsets, self.runner)
        grid = found.grid._replace(centre=found.grid.centre / factor, step=found.grid.step / factor)
        return replace(found, grid=grid)


class Statistic(NamedTuple):
    null: Null
    estimate: Floats
    blurred: Flags | bool = False  # where the range of the values may merge real differences
    remark: Callable[[Notes], None] | None = None  # adds what else the statistic found in the units
    step: Floats | float = np.nan  # of a sum of values: what a score of 1 stands for
