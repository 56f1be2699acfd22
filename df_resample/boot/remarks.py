"""What a bootstrap has to say of each group: why it is unusable, and where its interval may mislead."""

import numpy as np

from ..core.notes import Notes
from ..core.request import Layout
from ..kernels.jit import Floats, Ints
from ..kernels.layout import sizes_of
from ..kernels.segments import fold, totals
from .allocation import Allocation
from .blocks import Balance

_ROUNDED_SHARE = 0.01  # a stratum whose draws differ from its due by more than this is worth a note
_LOST_VARIANCE = 0.05  # the share of the variance that small strata may lose without a caution
# Limits this near, relatively, differ by rounding alone. A difference has the errors of larger numbers.
_NO_WIDTH, _NO_WIDTH_OF_DIFFERENCE = 1e-14, 1e-10


def of_arms(rows: Ints) -> Notes:
    """From each group's number of rows in one column, or its control's and its treatment's in two."""
    notes = Notes(len(rows))
    notes.reject(rows.sum(axis=1) == 0, "all its values are missing")
    notes.reject(rows[:, -1] == 0, "the treatment arm has no values")
    notes.reject(rows[:, 0] == 0, "the control arm has no values")
    return notes


def of_blocks(balance: Balance, reweighted: bool) -> Notes:
    notes, lacking = of_arms(balance.arm_rows), balance.lacking
    notes.reject(lacking == sizes_of(balance.bounds), "no stratum holds both arms")
    notes.add(notes.usable & (lacking > 0), "strata that lack an arm were left out")
    if not reweighted:
        notes.caution(
            balance.is_uneven,
            "treatment's share varies among the strata and a callable cannot be reweighted, so the "
            "strata's levels are mixed into the effect",
        )
    return notes


def add_cells(notes: Notes, bounds: Ints, cells: Allocation, layout: Layout) -> None:
    """`bounds` gives each group's cells, those of both its arms."""
    single = totals(cells.sizes == 1, bounds) > 0
    if single.any():
        whole = "a stratum" if layout.strata else "the group"
        part = whole if layout.arm is None else f"an arm of {whole}"
        slot = "cluster" if layout.cluster else "row"
        notes.caution(single, f"{part} has one {slot}, which cannot vary, so the interval is too short")
    if not layout.strata:
        return
    notes.reject(
        totals(cells.nominal == 0, bounds) > 0, "sample_size is too small to give every stratum a draw"
    )
    shifted = np.abs(cells.draws * cells.boosts - cells.due) > _ROUNDED_SHARE * cells.due
    notes.add(
        notes.usable & (totals(shifted, bounds) > 0),
        "the strata's shares of sample_size were rounded, which shifts their weights",
    )
    resized = totals(cells.nominal != cells.sizes, bounds) > 0
    arms = 1 if layout.arm is None else 2
    notes.caution(
        resized & (sizes_of(bounds) - arms > _LOST_VARIANCE * fold(np.add, cells.sizes, bounds)),
        "with this sample_size its small strata are not corrected for, so the replicates vary too little",
    )


def add_limits(notes: Notes, lower: Floats, upper: Floats, is_difference: bool = False) -> None:
    """The limits have a row for each group and a column for each term."""
    tolerance = _NO_WIDTH_OF_DIFFERENCE if is_difference else _NO_WIDTH
    with np.errstate(all="ignore"):
        flat = np.asarray((upper - lower <= tolerance * np.abs(upper)).any(axis=1))
    notes.caution(flat, "the interval has no width, as the values hardly vary; that does not make it certain")
