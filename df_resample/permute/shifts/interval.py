"""The shifts that neither one-sided test rejects (Lehmann 1963), and the estimate among them."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ...core.notes import Notes
from ...core.tables import Table
from ...errors import ResampleValueError
from ...kernels.jit import Flags, Floats, Ints
from ...kernels.statistics.families import LEFT, RIGHT
from ..procedure import Procedure
from ..tails import Tails
from .crossings import by_crossings
from .hypotheses import Hypotheses
from .search import Lattice, by_search, hodges_lehmann

SHIFT_COLUMNS = ("shift", "lower", "upper")
_MOST_LOG_TOURED = 6.5  # arrangements, as a power of ten, whose crossings are held at once
_MOST_LOG_SEARCHED = 13  # for a sum, whose shifted values have too many digits to convolve
_ROUNDING = 1e-9  # of an interval's width
_UNBOUNDED = "the arrangements are too few to bound the shift at this confidence level"
_OPEN = "null_shift lies on a limit and is rejected, so the limit is the next float"
_NO_WIDTH = (
    "the values tie so often that the interval has no width, and a constant shift describes them badly"
)
_GAP = "the shifts that are not rejected form no interval, so it is cut at null_shift"


@dataclass(frozen=True)
class Shifts(Table):
    """By the names of their result columns."""

    shift: Floats
    lower: Floats
    upper: Floats


def _too_long_to_tour(procedure: Procedure) -> Ints:
    exact = procedure.exact_units
    if not len(exact):
        return exact
    powers = procedure.null.arrangements[1][exact]
    if powers.max() > _MOST_LOG_SEARCHED:
        raise ResampleValueError(
            f"An exact interval for the sum is out of reach: {procedure.describe(exact[powers.argmax()])} has "
            f'more than 1e{_MOST_LOG_SEARCHED} arrangements. Use method="auto", or leave out confidence_level=.'
        )
    return exact[powers > _MOST_LOG_TOURED]


def _agreeing_lower(lower: Floats, width: Floats, null_shift: float, rejects: Flags, notes: Notes) -> Floats:
    """A limit is where the test turns, but the test of that very shift may go either way."""
    is_wrong = notes.usable & (rejects != (null_shift < lower))
    is_near = np.abs(lower - null_shift) <= _ROUNDING * np.where(np.isfinite(width), width, 0)
    notes.add(is_wrong & is_near & rejects, _OPEN)
    notes.caution(is_wrong & ~is_near, _GAP)
    return np.where(is_wrong, np.where(rejects, np.nextafter(null_shift, np.inf), null_shift), lower)


def count_with_interval(
    procedure: Procedure,
    hypotheses: Hypotheses,
    estimate: Floats,
    confidence: Fraction,
    of_ranks: bool,
    notes: Notes,
) -> tuple[Tails, Shifts]:
    """The tails of the null shift, and an interval that holds it just if neither of them rejects it."""
    tail = (1 - confidence) / 2
    level = float(tail)
    null_shift = float(hypotheses.null_shift)
    count = procedure.null.count
    searched = procedure.units if of_ranks else _too_long_to_tour(procedure)
    crossed = procedure.units[~np.isin(procedure.units, searched)]

    tails = procedure.count(searched)
    shift = null_shift + estimate
    limits = np.full((count, 2), np.nan)
    if len(crossed):
        limits = by_crossings(procedure, hypotheses, tail, tails, crossed)
    if len(searched):
        lattice = Lattice.of(hypotheses, of_ranks)
        if of_ranks:
            shift = hodges_lehmann(hypotheses, lattice, searched)
        limits[searched] = by_search(procedure, hypotheses, level, lattice, shift, searched)[searched]

    p = tails.p_values("double", procedure.effort.plus_one, one_sided=False)
    lower, upper = limits.T
    with np.errstate(invalid="ignore"):
        width = upper - lower
        lower = _agreeing_lower(lower, width, null_shift, p[:, RIGHT] <= level, notes)
        upper = 0.0 - _agreeing_lower(-upper, width, -null_shift, p[:, LEFT] <= level, notes)
    # Where ties make the tests reject every shift, the limits have met, and one may have moved past the other.
    notes.caution(lower >= upper, _NO_WIDTH)
    point = np.where(p[:, RIGHT] <= level, lower, upper)
    lower, upper = np.where(lower > upper, point, [lower, upper])
    notes.add(notes.usable & (np.isinf(lower) | np.isinf(upper)), _UNBOUNDED)
    return tails, Shifts(np.where(notes.usable, shift, np.nan), lower, upper)


def unadjusted_intervals(p: Floats, adjusted: Floats, confidence: Fraction | None) -> list[str]:
    """A caution, if an interval leaves out the null shift although its adjusted p-value does not reject it."""
    if confidence is None:
        return []
    alpha = float(1 - confidence)
    count = int(((p <= alpha) & (adjusted > alpha)).sum())
    if not count:
        return []
    return [
        f"adjust= does not widen lower and upper, which go with p_both: {count:,} of them leave out null_shift "
        f"although p_both_adj is above {alpha:g}."
    ]
