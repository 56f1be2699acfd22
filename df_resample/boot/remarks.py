"""What a bootstrap has to say of each group: why it is unusable, and where its interval may mislead."""

import numpy as np

from ..core.notes import Notes
from ..core.request import Layout
from ..kernels.jit import Flags, Floats, Ints
from ..kernels.layout import sizes_of
from ..kernels.segments import fold, totals
from .allocation import Allocation
from .layers import Balance
from .statistics.catalogue import Statistic
from .summary import Summaries

_ROUNDED_SHARE = 0.01  # a stratum whose draws differ from its due by more than this is worth a note
_LOST_VARIANCE = 0.05  # the share of the variance that small strata may lose without a caution
_NO_WIDTH = 1e-14  # limits this near, relatively, differ by rounding alone
_NO_WIDTH_OF_DIFFERENCE = 1e-10  # a difference has the rounding errors of larger numbers


def of_arms(rows: Ints) -> Notes:
    """From each group's number of rows in one column, or its control's and its treatment's in two."""
    notes = Notes(len(rows))
    notes.reject(rows.sum(axis=1) == 0, "all its values are missing")
    notes.reject(rows[:, -1] == 0, "the treatment arm has no values")
    notes.reject(rows[:, 0] == 0, "the control arm has no values")
    return notes


def of_layers(balance: Balance, reweighted: bool) -> Notes:
    notes = of_arms(balance.arm_rows)
    lacking = balance.lacking
    notes.reject(lacking == sizes_of(balance.bounds), "no stratum holds both arms")
    notes.add(notes.usable & (lacking > 0), "strata that lack an arm were left out")
    if not reweighted:
        notes.caution(
            balance.is_uneven,
            "treatment's share varies among the strata and a callable cannot be reweighted, so the "
            "strata's levels are mixed into the effect",
        )
    return notes


def reword_empty(notes: Notes, empty: Flags) -> None:
    """These groups are unusable though they miss no value, as when all their counts are 0."""
    notes.text[empty] = "it has no observations"


def add_cells(notes: Notes, bounds: Ints, cells: Allocation, layout: Layout) -> None:
    """`bounds` gives each group's cells, those of both its arms."""
    _add_single_slots(notes, bounds, cells, layout)
    if layout.strata:
        _add_shares(notes, bounds, cells, arms=1 if layout.arm is None else 2)


def _in_any_cell(flags: Flags, bounds: Ints) -> Flags:
    return totals(flags, bounds) > 0


def _add_single_slots(notes: Notes, bounds: Ints, cells: Allocation, layout: Layout) -> None:
    single = _in_any_cell(cells.sizes == 1, bounds)
    if single.any():
        whole = "a stratum" if layout.strata else "the group"
        part = whole if layout.arm is None else f"an arm of {whole}"
        slot = "cluster" if layout.cluster else "row"
        notes.caution(single, f"{part} has one {slot}, which cannot vary, so the interval is too short")


def _add_shares(notes: Notes, bounds: Ints, cells: Allocation, arms: int) -> None:
    """What comes of sharing a `sample_size` among strata."""
    undrawn = _in_any_cell(cells.nominal == 0, bounds)
    notes.reject(undrawn, "sample_size is too small to give every stratum a draw")

    weight_drawn = cells.draws * cells.boosts
    shifted = _in_any_cell(np.abs(weight_drawn - cells.due) > _ROUNDED_SHARE * cells.due, bounds)
    notes.add(
        notes.usable & shifted, "the strata's shares of sample_size were rounded, which shifts their weights"
    )

    # Uncorrected, each cell loses one slot's worth of variance. Without strata each arm would lose one too.
    uncorrected = _in_any_cell(cells.nominal != cells.sizes, bounds)
    lost_slots = sizes_of(bounds) - arms
    slots = fold(np.add, cells.sizes, bounds)
    notes.caution(
        uncorrected & (lost_slots > _LOST_VARIANCE * slots),
        "with this sample_size its small strata are not corrected for, so the replicates vary too little",
    )


def reject_undefined(notes: Notes, estimate: Floats, statistic: Statistic) -> None:
    """The estimate has a row for each group and a column for each term."""
    if statistic.name == "ols":
        reason = "its regressors are collinear (singular)"
    else:
        reason = "the statistic is undefined on its rows"
    undefined = ~np.isfinite(estimate)
    notes.reject(undefined.all(axis=1) if statistic.term_names else undefined.any(axis=1), reason)


def for_each_term(notes: Notes, estimate: Floats) -> Notes:
    """A group's notes for each of its several statistics, which are undefined apart."""
    terms = estimate.shape[1]
    own = Notes(estimate.size)
    own.text = np.repeat(notes.text, terms)
    own.usable = np.repeat(notes.usable, terms)
    own.cautions = np.repeat(notes.cautions, terms)
    own.reject(~np.isfinite(estimate).ravel(), "the statistic is undefined on its rows")
    return own


def spare_groups(notes: Notes, terms: int, statistic: Statistic) -> None:
    """Of notes for each term. While a group has any result, its null ones are a caution and not its loss."""
    usable = notes.usable.reshape(-1, terms)
    null = ~usable & usable.any(axis=1, keepdims=True)
    cautions = notes.cautions.reshape(-1, terms)
    for term, name in enumerate(statistic.term_names):
        cautions[null[:, term], term] = f"the statistic {name!r} is undefined, so its results are null"
    notes.usable |= null.ravel()


def add_rounded(notes: Notes) -> None:
    notes.add(notes.usable, "its values were rounded to Float64; subtract an offset if that matters")


def add_undefined_resamples(notes: Notes, found: Summaries, resamples: Ints, statistic: Statistic) -> None:
    """A resample's terms are undefined together, so the first speaks for all."""
    kind = "singular" if statistic.name == "ols" else "undefined"
    notes.reject(np.isnan(found.mean[:, 0]), f"every resample is {kind}")
    lost = found.undefined[:, 0]
    for group in np.flatnonzero(notes.usable & (lost > 0)):
        notes.add([group], f"{lost[group]:.0f} of {resamples[group]} resamples were {kind} and left out")


def add_fallback(notes: Notes, found: Summaries, interval: str) -> None:
    fell_back = notes.usable & found.fell_back.any(axis=1)
    notes.add(fell_back, f"the {interval} interval is undefined here, so percentile limits are given")


def add_limits(notes: Notes, lower: Floats, upper: Floats, is_difference: bool = False) -> None:
    """The limits have a row for each group and a column for each term."""
    tolerance = _NO_WIDTH_OF_DIFFERENCE if is_difference else _NO_WIDTH
    with np.errstate(all="ignore"):
        flat = np.asarray((upper - lower <= tolerance * np.abs(upper)).any(axis=1))
    notes.caution(flat, "the interval has no width, as the values hardly vary; that does not make it certain")
