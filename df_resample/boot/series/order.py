"""What there is to say of the order of each group's rows."""

from typing import NamedTuple, Self

import numpy as np

from ...core.design import run_starts
from ...core.notes import Notes
from ...frames.base import Name
from ...frames.groups import Groups
from ...kernels.jit import Flags, Ints
from ...kernels.segments import totals
from ...runtime.scheduler import Runner


class Order(NamedTuple):
    """A flag for each group."""

    has_ties: Flags
    has_unknown_times: Flags

    @classmethod
    def of(cls, groups: Groups, order_by: tuple[Name, ...], runner: Runner) -> Self:
        """The groups' rows are in that order already."""
        if not order_by or not groups.count:
            return cls(*np.zeros((2, groups.count), bool))
        times = Groups(groups.frame, order_by, runner)
        time = groups.arrange(times.per_row())
        is_unknown = np.any([groups.frame.ranks(name, times.first_rows) == 0 for name in order_by], axis=0)
        repeats = ~run_starts(groups.offsets, time)
        return cls(totals(repeats, groups.offsets) > 0, totals(is_unknown[time], groups.offsets) > 0)

    def remark(self, notes: Notes, missing: Ints) -> None:
        notes.add(
            notes.usable & (missing > 0), "the gaps that missing values left in its series were closed up"
        )
        notes.caution(
            self.has_unknown_times, "some rows miss their order_by, so they are out of place in its series"
        )
        notes.caution(
            self.has_ties,
            "some rows tie in order_by and keep the input's order; if they are of several series, pass by=",
        )
