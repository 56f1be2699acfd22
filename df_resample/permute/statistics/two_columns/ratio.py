"""The difference of the arms' ratios of sums, such as clicks per view.

With X and Y the totals of both arms, X_t / Y_t - X_c / Y_c is the treated sum of the cross products x Y - X y,
over Y_t Y_c. So a replicate needs two sums. Under strata each row is crossed with the totals of its own stratum,
whose difference then has the weight Y_t Y_c / Y (Greenland and Robins 1985). With y = 1 that is the test of means.
"""

from typing import NamedTuple

import numpy as np

from ....core.design import Design
from ....core.notes import Notes
from ....kernels.jit import Flags, Floats, Ints
from ....kernels.layout import sizes_of
from ....kernels.segments import fold, totals
from ....kernels.statistics import ratios
from ...adjust.evidence import Standard
from .. import strata
from ..score_sums import treated_sum
from ..statistic import Data, Statistic
from ..sums import SumNull, SumsNull
from .cross_products import FLOAT_ERROR, Counted, Terms

_NO_DENOMINATOR = "an arm's denominator adds up to 0"
_NO_WEIGHT = "within strata, the arms' denominators are 0 or of opposite signs"
_STRATA_LEFT_OUT = "strata whose denominator adds up to 0 were left out"
_NEAR_ZERO = "an arm's denominator can come near zero, where the ratio is unstable"

_DENOMINATORS = 4  # whose errors part two differences: those of both arms, in both arrangements
_MOST_ERROR = 1e-8  # the share of a difference that the rounding of denominators is ever allowed to explain
_SAFE_DEVIATIONS = 4.0  # between 0 and a sum of denominators of both signs
NEGLIGIBLE = 1e-3  # of the mean size of a slot's denominator
_RARE = 1e-3  # a share of the arrangements


class Findings(NamedTuple):
    """What is to be said of each unit."""

    undefined: Flags
    to_strata: Floats  # the estimate over the observed statistic
    left_out: Flags
    near_zero: Flags

    def remark(self, notes: Notes) -> None:
        notes.reject(self.undefined, _NO_DENOMINATOR)
        notes.reject(~(np.isfinite(self.to_strata) & (self.to_strata > 0)), _NO_WEIGHT)
        notes.add(notes.usable & self.left_out, _STRATA_LEFT_OUT)
        notes.caution(self.near_zero, _NEAR_ZERO)


def often_negligible(design: Design, negligible: Ints, slots: Ints, treated: Ints) -> Flags:
    """The units in which an arm may well get only negligible denominators, from these counts of each cell."""
    found = np.zeros(design.count, bool)
    for arm in treated, slots - treated:
        gone = (arm - 1) / 2  # each draw is taken for the middle one
        log_chance = np.where(negligible >= arm, arm * np.log((negligible - gone) / (slots - gone)), -np.inf)
        found |= design.by_unit(log_chance) > np.log(_RARE)
    return found


def _weights(design: Design, denominators: SumNull) -> Floats:
    """Each unit's sum of Y_t Y_c / Y over its strata."""
    treated = fold(np.add, denominators.scores * design.labels, design.offsets)
    both = denominators.totals
    return design.by_unit(treated.astype(float) * (both - treated) / both.clip(1))


def _can_near_zero(design: Design, denominators: SumNull, has_both_signs: Flags) -> Flags:
    """Denominators of both signs can cancel. Those of one sign must nearly all be negligible."""
    total = design.by_unit(denominators.totals)
    found = np.zeros(design.count, bool)
    if has_both_signs.any():
        mean, treated = denominators.mean.whole, denominators.observed
        nearer = np.minimum(np.abs(mean), np.abs(total - mean))
        opposed = np.sign(treated) != np.sign(total - treated)
        found = has_both_signs & (opposed | (nearer < _SAFE_DEVIATIONS * denominators.standard().scales))

    least = (NEGLIGIBLE * np.abs(total) / design.slot_counts.clip(1)).astype(np.int64)
    negligible = totals(np.abs(denominators.scores) <= np.repeat(least, design.slot_counts), design.offsets)
    return found | often_negligible(design, negligible, sizes_of(design.offsets), design.cells.draws)


def ratio(data: Data) -> Statistic:
    design, rows = data.design, data.design.rows
    x, y = Counted.of(data, "x"), Counted.of(data, "y")
    lowest, highest = (fold(extreme, y.values, rows.offsets) for extreme in (np.minimum, np.maximum))
    has_both_signs = (lowest < 0) & (highest > 0)
    y_error = design.by_unit(y.errors)
    zeros = np.where(has_both_signs, y_error, 0).astype(np.int64)
    terms = Terms.of(design, x, y, zeros)
    crosses, denominators = treated_sum(data, terms.crosses), treated_sum(data, terms.denominators)

    total = design.by_unit(denominators.totals)
    treated, control = denominators.observed, total - denominators.observed
    product = treated.astype(float) * control
    nothing = np.zeros(design.count)
    about_zero = ratios.Quotients(total, zeros, terms.error, ties=nothing, slacks=nothing)
    observed = ratios.differences(crosses.observed, treated, np.arange(design.count), about_zero)
    smaller = np.minimum(np.abs(treated), np.abs(control))
    relative_error = FLOAT_ERROR + np.minimum(_DENOMINATORS * y_error / smaller, _MOST_ERROR)
    slack = np.where(observed == 0, 0, terms.error / np.abs(product) + relative_error * np.abs(observed))
    quotients = about_zero._replace(ties=np.abs(observed), slacks=slack)

    # Shows the observed value as the estimate.
    to_strata = np.where(strata.several(design), product / total / _weights(design, denominators), 1)
    step = terms.step * to_strata * (x.grid.step / y.grid.step)
    null = SumsNull(
        [crosses, denominators],
        finish=lambda sums, units: ratios.differences(sums[0], sums[1], units, quotients),
        standard=lambda: Standard.unknown(design.count),  # unequal denominators can give it heavy tails
        noise=lambda _: slack,
        step=step,
    )
    near_zero = _can_near_zero(design, denominators, has_both_signs)
    findings = Findings(smaller <= zeros, to_strata, terms.left_out, near_zero)
    blurred = x.grid.blurred | y.grid.blurred | terms.blurred(design)
    return Statistic(null, observed * step, blurred, remark=findings.remark)
