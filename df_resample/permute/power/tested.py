"""Studies written out as rows or counts, and put to the permutation test itself."""

from dataclasses import dataclass

import numpy as np

from ...core.frequencies import repeated
from ...core.tables import Places
from ...frames.rows import Rows
from ...kernels.draws.studies import Arm, flip, list_arms
from ...kernels.jit import Flags, Floats, Ints
from ...kernels.layout import offsets_of, sizes_of
from ...kernels.random.generator import derive
from ...kernels.segments import fold, owners, ranges, totals
from ...runtime.costs import NS
from ..preparation import Preparation, describer
from ..procedure import Procedure
from ..units import Origins, Units
from .pilot import Plan, Studies, shifted

_TAILS = ("left", "right", "both")  # as in `Tails.p_values`
_OF_THE_PILOT = ("cluster", "frequency")  # a study has its own
_TEST_STREAM = 3  # of a study, after those that draw it
_ROWS_PER_COUNT = 64  # with fewer observations for each of an arm's values, a test would repeat them anyway
_MOST_ALWAYS_REPEATED = 500  # in an arm
_USUAL_RESAMPLES = 500  # before a test is settled
_ROUNDING = 1e-12  # of a p-value that equals alpha


def written_out(plan: Plan, studies: Studies) -> Rows:
    """Before any shift, with frequencies. A cluster that is drawn twice is two clusters."""
    pilot, design = plan.pilot, plan.pilot.design
    strata = sizes_of(design.bounds)[studies.units]
    entries = plan.entries[ranges(design.bounds[studies.units], strata)]
    offsets = offsets_of(2 * fold(np.add, entries, offsets_of(strata)))
    drawn = Arm(*np.empty((2, offsets[-1]), np.int64))
    list_arms(pilot.urn, plan.draws, *studies, drawn)

    arm = np.repeat(np.tile(np.array([0, 1], np.uint8), len(entries)), np.repeat(entries, 2))
    slots = Rows(offsets, {}).having(row=drawn.slots, arm=arm, frequency=drawn.times)
    if not drawn.times.all():
        slots = slots.where(drawn.times > 0)
    rows = _rows_of_clusters(repeated(slots), design.slot_rows) if pilot.has_clusters else slots
    taken = {role: design.rows[role][rows.row] for role in design.rows.columns if role not in _OF_THE_PILOT}
    return Rows(rows.offsets, {role: rows[role] for role in rows.columns if role != "row"}).having(**taken)


def _rows_of_clusters(clusters: Rows, slot_rows: Ints) -> Rows:
    starts = slot_rows[clusters.row]
    sizes = slot_rows[clusters.row + 1] - starts
    ends = offsets_of(sizes)
    return Rows(ends[clusters.offsets], {}).having(
        row=ranges(starts, sizes),
        arm=np.repeat(clusters.arm, sizes),
        cluster=owners(ends),
        frequency=np.ones(ends[-1], np.int64),
    )


def with_effect(rows: Rows, studies: Studies, rates: Floats, shift: float) -> Rows:
    """Treated values gain the shift. In a study with a rate, some of their zeros or ones flip instead."""
    is_treated, has_rate = rows.arm == 1, np.repeat(~np.isnan(rates), rows.sizes)
    if not has_rate.all():
        x, moves = np.array(rows.x), is_treated & ~has_rate
        x[moves] = shifted(x[moves], shift)
        rows = rows.having(x=x)
    if shift == 0 or not has_rate.any():
        return rows
    old, new = (0.0, 1.0) if shift > 0 else (1.0, 0.0)
    can_flip = np.where(is_treated & has_rate & (rows.x == old), rows.frequency, 0)
    flips = np.empty_like(can_flip)
    flip(can_flip, rows.offsets, studies.keys, np.nan_to_num(rates, nan=0.5), shift, flips)

    counts = np.column_stack([rows.frequency - flips, flips]).ravel()  # each row, and then its flipped part
    source, is_flipped = np.divmod(np.flatnonzero(counts), 2)
    split = Rows(offsets_of(totals(counts > 0, 2 * rows.offsets)), {})
    split = split.having(**{role: column[source] for role, column in rows.columns.items()})
    return split.having(x=np.where(is_flipped, new, split.x), frequency=counts[counts > 0])


@dataclass(frozen=True)
class Tester:
    preparation: Preparation
    shifts: Floats
    groups: Ints  # of the pilot's units

    def by_counts(self, plan: Plan) -> Flags:
        """The units whose studies keep their frequencies."""
        pilot, statistic = plan.pilot, self.preparation.options.statistic
        if callable(statistic) or not pilot.slots_are_values or plan.n_per_arm <= _MOST_ALWAYS_REPEATED:
            return np.zeros(pilot.design.count, bool)
        return plan.n_per_arm >= _ROWS_PER_COUNT * pilot.design.slot_counts

    def widths(self, plan: Plan) -> Floats:
        """About how many rows hold a study of each unit."""
        pilot = plan.pilot
        rows = plan.n_per_arm * (pilot.observations / pilot.sizes.clip(1))
        return 2 * np.where(self.by_counts(plan), pilot.design.by_unit(plan.entries), rows).clip(1)

    def costs(self, plan: Plan) -> Floats:
        as_rows = NS.rank_score_row + _USUAL_RESAMPLES * NS.bitmap_row
        per_row = np.where(self.by_counts(plan), _USUAL_RESAMPLES * NS.hypergeometric, as_rows)
        return len(self.shifts) * (self.widths(plan) * per_row + _USUAL_RESAMPLES * NS.masked_subset)

    def rejects(self, plan: Plan, studies: Studies, by_counts: bool) -> Flags:
        """For each study and shift."""
        drawn, rates = written_out(plan, studies), plan.pilot.rates[studies.units]
        decisions = []
        for shift in self.shifts.tolist():
            rows = with_effect(drawn, studies, rates, shift)
            decisions.append(self._rejects(rows if by_counts else repeated(rows), studies))
        return np.column_stack(decisions)

    def _rejects(self, rows: Rows, studies: Studies) -> Flags:
        """A study whose statistic is undefined does not reject."""
        preparation, options = self.preparation, self.preparation.options
        assert options.alpha is not None
        count = len(studies.units)
        origins = Origins(
            Places.of(self.groups[studies.units], 0),
            cohort=np.arange(count),
            n_missing=np.zeros(count, np.int64),
        )
        keys = derive(studies.keys, np.full(count, _TEST_STREAM))
        effort = options.effort(preparation.common.n_resamples)
        rejects = np.zeros(count, bool)
        for block in preparation.blocks(Units(rows, keys, origins, None)):
            null, tested = block.null, block.facts.origins
            describe = describer(preparation.groups, tested)
            tails = Procedure(null, block.usable_units, effort, describe, preparation.runner).count()
            p = tails.p_values(options.two_sided, options.plus_one, null.one_sided)
            rejects[tested.cohort] = p[:, _TAILS.index(options.alternative)] <= options.alpha * (
                1 + _ROUNDING
            )
        return rejects
