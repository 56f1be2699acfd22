"""What each stratum counts for when two arms are compared.

A stratum of n rows, n_t treated and n_c not, has the weight n_t n_c / n (Cochran 1954), so one that lacks an
arm has none.
"""

import numpy as np

from ...core.design import Design, run_starts
from ...kernels.jit import Flags, Floats, Ints
from ...kernels.layout import sizes_of
from ...kernels.segments import fold, owners, totals
from ..scoring.long_numbers import ROOM

LEFT_OUT = "strata that lack an arm were left out"
_SAME_MIX = 0.01  # the arms count as alike if moving this share of one to other strata would make them so


def several(design: Design) -> Flags:
    """The units with more than one stratum."""
    return sizes_of(design.bounds) > 1


def freely_permuted(design: Design) -> Flags:
    """The units of one stratum whose every slot is one row."""
    if design.slots is None:
        return ~several(design)
    other_slots = totals(sizes_of(design.slot_rows) != 1, design.unit_offsets)
    return (other_slots == 0) & ~several(design)


def row_offsets(design: Design) -> Ints:
    """Stratum c owns rows `row_offsets[c]` to `row_offsets[c + 1]`."""
    return design.offsets if design.slots is None else design.slot_rows[design.offsets]


def total_weights(treated: Ints, sizes: Ints, bounds: Ints) -> Floats:
    """Of each unit, from the rows of its strata."""
    return fold(np.add, treated.astype(float) * (sizes - treated) / sizes.clip(1), bounds)


def worth_keeping(treated: Ints, sizes: Ints, bounds: Ints) -> Flags:
    """The strata that hold both arms. A unit with no such stratum keeps all, to tell why it cannot be tested."""
    mixed = (treated > 0) & (treated < sizes)
    return mixed | np.repeat(totals(mixed, bounds) == 0, sizes_of(bounds))


def with_both_arms(design: Design) -> Design:
    """The design without the strata that lack an arm.

    Absent rows count, so columns that are permuted together keep the same slots.
    """
    if not several(design).any():
        return design
    kept = worth_keeping(design.cells.draws, sizes_of(design.offsets), design.bounds)
    if kept.all():
        return design
    rows = design.all_rows or design.rows
    stratum = np.cumsum(run_starts(rows.offsets, rows.stratum)) - 1
    return Design.of(rows.where(kept[stratum]), design.keys)


def shares_vary(design: Design) -> Flags:
    """The units whose arms are spread differently over the strata."""
    unit = owners(design.bounds)
    treated = design.cells.draws
    controls = sizes_of(design.offsets) - treated
    treated_mix = treated / design.by_unit(treated).clip(1)[unit]
    control_mix = controls / design.by_unit(controls).clip(1)[unit]
    return design.by_unit(np.abs(treated_mix - control_mix)) / 2 > _SAME_MIX


def balancing_weights(design: Design) -> Ints:
    """Each row's weight if it is a control, and if it is treated: the other arm's share of its stratum's slots.

    Either arm then gives a stratum the weight n_t n_c / n, so the two are the same mixture of strata. The weights
    are whole numbers, and a unit's add up to at most `ROOM`. With one stratum they are all one power of two.
    """
    unit = owners(design.bounds)
    treated = design.cells.draws
    slots = sizes_of(design.offsets)
    _, bits = np.frexp(np.maximum(design.rows.sizes, design.slot_counts))
    whole = (ROOM >> bits.astype(np.int64))[unit, None]
    shares = whole * np.column_stack([treated, slots - treated]) // slots.clip(1)[:, None]
    weights = np.where(several(design)[unit, None], shares, whole)
    return np.repeat(weights, sizes_of(row_offsets(design)), axis=0)
