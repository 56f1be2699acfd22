"""The log-rank test (Mantel 1966; Peto and Peto 1972), as a sum of scores.

A row's score is the hazard of its stratum up to its time, less its event. So an arm's sum is the events expected
of it less those observed, and a stratum's scores add up to 0: clusters and gaps need no further centring.
"""

from typing import NamedTuple

import numpy as np

from ....core.design import Design
from ....core.notes import Notes
from ....kernels.jit import Array, Flags, Floats, Ints, readonly
from ....kernels.layout import sizes_of
from ....kernels.segments import fold, totals
from ....kernels.statistics import hazards
from ....kernels.statistics.decimals import OFF_GRID
from ....runtime.costs import NS
from ...scoring.grid import SLIVER, Grid
from ...scoring.long_numbers import ROOM
from ...scoring.scores import Scores
from .. import strata
from ..statistic import Data, Statistic
from ..sums import Scale, SumNull, Sums

_UNEQUAL = "the arms are censored differently, which makes the log-rank test's p-values too {}"
_CENSORING_DEVIATE = 2.5  # beyond it, the arms' censoring differs by more than chance
_TOO_NARROW = 1.15  # the true variance over that of shuffling: a level of 5% becomes 6.8%
_TOO_WIDE = 0.67  # and here 1.7%


class LogRank(NamedTuple):
    scores: Scores
    events: Ints  # of each unit
    follow_up: Floats  # see `hazards.follow_up`

    @classmethod
    def of(cls, data: Data, marked: Array) -> "LogRank":
        """The censoring of the `marked` observations is compared with the rest's. Rows may have frequencies."""
        design, rows = data.design, data.design.rows
        ends = np.array(strata.row_offsets(design))
        times, is_event = data.comparable(), rows.y != 0
        order = data.order(times, ends)
        if rows.has_frequencies:
            counts, sizes = rows.frequency[order], fold(np.add, rows.frequency, ends)
            events = fold(np.add, rows.frequency * is_event, rows.offsets)
        else:
            counts, sizes = np.ones(len(order), np.uint8), sizes_of(ends)
            events = totals(is_event, rows.offsets)
        in_order = times[order], is_event[order].view(np.uint8), counts, marked[order].astype(counts.dtype)

        scales = ROOM // (2 * events.clip(1))  # the hazards of all rows add up to the events
        exact = np.empty(design.count, bool)
        values = np.empty(len(times), np.int64)
        follow_up = np.zeros((design.count, 4))

        def work(a: int, b: int) -> None:
            lives = hazards.Lives(*in_order, sizes, ends, np.array(design.bounds[a : b + 1]))
            hazards.scores(lives, order, scales[a:b], exact[a:b], values)
            hazards.follow_up(lives, follow_up[a:b])

        data.runner.spans(work, NS.rank_score_row * design.rows.sizes)
        grid = Grid(
            centre=np.zeros(design.count),
            step=1 / scales,
            places=np.full(design.count, OFF_GRID),
            noise=np.where(exact, 0.0, 1.0),
            cap=SLIVER * scales,
            coarse=~exact & (SLIVER * scales < 1),
        )
        return cls(Scores(readonly(values), grid, rounded=~exact), events, follow_up)

    def remark(self, notes: Notes) -> None:
        """Shuffling takes the arms to be censored alike. It misleads if they are not, and the variance shows it."""
        notes.reject(self.events == 0, "every time is censored")
        found = self.follow_up.T
        differs = (
            found[hazards.CENSORED_EXCESS] ** 2 > _CENSORING_DEVIATE**2 * found[hazards.CENSORED_VARIANCE]
        )
        true, shuffled = found[hazards.EVENT_VARIANCE], found[hazards.SHUFFLED_VARIANCE]
        notes.caution(differs & (true > _TOO_NARROW * shuffled), _UNEQUAL.format("small"))
        notes.caution(differs & (true < _TOO_WIDE * shuffled), _UNEQUAL.format("large"))


def in_smallest_arm(design: Design) -> Flags:
    """The rows of each unit's smallest arm, whose censoring matters most. Of equal arms, the first."""
    parts, sizes = design.parts, design.rows.sizes
    unit = np.repeat(np.arange(design.count), sizes_of(parts.offsets))
    by_size = np.append(np.lexsort((parts.counts, unit)), 0)  # an empty unit has no arm
    smallest = by_size[parts.offsets[:-1]] - parts.offsets[:-1]
    return design.row_labels == np.repeat(smallest, sizes)


def logrank(data: Data) -> Statistic:
    design = data.design
    found = LogRank.of(data, design.row_labels.view(bool))
    grid = found.scores.grid
    of_slots = design.by_slot(found.scores.values)
    sums = Sums.of(design, of_slots, data.runner)
    slack = grid.slack(design.rows.sizes)
    events_spared = np.where(np.abs(sums.observed) > slack, grid.step * sums.observed, 0)
    null = SumNull(design, of_slots, slack, data.runner, Scale(events_spared, grid.step), sums)
    return Statistic(null, events_spared, remark=found.remark)
