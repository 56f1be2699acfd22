"""Statistics of pairs. A pair is a stratum of two slots, and flipping its sign swaps their labels."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.design import Design
from ...frames.rows import Rows
from ...kernels.jit import Array, Flags, Floats, Ints, Words, readonly
from ...kernels.layout import sizes_of
from ...kernels.segments import fold, totals
from ...kernels.statistics.decimals import OFF_GRID
from ..null import ANY_NUMBER, InWords
from ..scoring import ranks
from ..scoring.grid import SLIVER, usual_sizes
from ..scoring.scores import Scores, rounding_errors
from .custom import Alter, Arguments, Samples
from .statistic import Data, Statistic
from .sums import Scale, SumNull, Sums

_EXACT_PLACES = 22  # the largest power of ten that a float holds exactly


def pair_design(rows: Rows, keys: Words) -> Design:
    """Its rows are x and y in turn, and x is the treated one. An absent pair is two zeros."""
    columns = {}
    has_exact = "x_exact" in rows or "y_exact" in rows
    suffixes = ("", "_exact") if has_exact else ("",)
    for suffix in suffixes:
        x = rows.columns.get("x" + suffix, rows.x)
        y = rows.columns.get("y" + suffix, rows.columns.get("y", np.zeros(len(x))))
        both = np.column_stack([x, y])
        if rows.has_absent:
            both[rows.absent] = 0
        columns["x" + suffix] = readonly(both.ravel())
    if rows.has_absent:
        columns["absent"] = np.repeat(rows.absent, 2)
    pairs = rows.offsets[-1]
    labels = readonly(np.tile(np.array([1, 0], np.uint8), pairs))
    bounds = np.array(rows.offsets)
    offsets = np.arange(0, 2 * pairs + 1, 2)
    return Design(bounds, offsets, labels, keys, Rows(2 * rows.offsets, columns))


class SignNull(SumNull):
    def as_words(self) -> InWords:
        design = self.design
        flips = readonly(self.scores[1::2] - self.scores[::2])  # what flipping each pair adds to the sum
        return InWords(
            scores=flips,
            labels=readonly(np.zeros(len(flips), np.uint8)),
            starts=design.bounds,
            sizes=sizes_of(design.bounds),
            chosen=np.full(self.count, ANY_NUMBER),
            bases=self.observed,
            keys=design.keys,
        )


def differences_of(scores: Scores) -> Ints:
    return scores.values[::2] - scores.values[1::2]


def pair_slack(design: Design, scores: Scores, terms: Ints) -> Ints:
    """Rounding may explain only a sliver of a usual difference, however large the values themselves are."""
    grid = scores.grid
    if grid.noise.any():
        usual = usual_sizes(differences_of(scores).astype(float), design.bounds)
        grid = grid._replace(cap=np.minimum(grid.cap, SLIVER * usual))
    return grid.slack(terms)


def _total_difference(design: Design, scores: Scores) -> Floats:
    total = design.by_unit(differences_of(scores)) * scores.grid.step
    only_order_kept = np.isnan(total)
    if not only_order_kept.any():
        return total
    x = design.rows.x
    return np.where(only_order_kept, design.by_unit(x[::2] - x[1::2]), total)


def sum_of_differences(data: Data, as_mean: bool = False) -> Statistic:
    """Fisher (1935). A flip moves the sum of the differences twice as far as that of the treated scores."""
    design = data.design
    scores = data.scores(order_only=True)
    pairs = sizes_of(design.bounds)
    total = _total_difference(design, scores)
    step = 2 * scores.grid.step
    scale = Scale(total / pairs, step / pairs) if as_mean else Scale(total, step)
    null = SignNull(design, scores.values, pair_slack(design, scores, terms=2 * pairs), data.runner, scale)
    return Statistic(null, total / pairs, scores.grid.blurred, step=scores.grid.step)


class _Changes(NamedTuple):
    """The differences of the pairs, as far as their ranks need them."""

    sizes: Ints  # in the order of the absolute differences, and 0 for none
    slack: Ints  # how far another size may lie, and tie
    rises: Flags


def _changes_of_scores(design: Design, scores: Scores) -> _Changes:
    differences = differences_of(scores)
    slack = np.repeat(pair_slack(design, scores, terms=np.array(4)), sizes_of(design.bounds))
    moved = np.abs(differences) > slack
    return _Changes(np.where(moved, np.abs(differences), 0), np.where(moved, slack, 0), differences > 0)


def _changes_of_floats(design: Design) -> _Changes:
    """Each difference has its own rounding error, where a common grid would lose small ones beside large ones.

    The bits of positive floats, read as integers, are in their order and count their last places.
    """
    x, y = design.rows.x[::2], design.rows.x[1::2]
    sizes = np.abs(x - y).clip(max=np.finfo(float).max)
    usual = np.repeat(usual_sizes(sizes, design.bounds), sizes_of(design.bounds))
    errors = rounding_errors(sizes, np.abs(x) + np.abs(y), usual)
    moved = sizes > errors
    bits = sizes.view(np.int64)
    raised = (sizes + errors).view(np.int64)
    return _Changes(np.where(moved, bits, 0), np.where(moved, raised - bits, 0), x > y)


def changes_of(design: Design, scores: Scores) -> _Changes:
    if not scores.rounded.any():
        return _changes_of_scores(design, scores)
    if scores.rounded.all():
        return _changes_of_floats(design)
    rounded = np.repeat(scores.rounded, sizes_of(design.bounds))
    both = zip(_changes_of_floats(design), _changes_of_scores(design, scores))
    merged: list[Array] = [np.where(rounded, of_floats, of_scores) for of_floats, of_scores in both]
    return _Changes(*merged)


def signed_ranks(data: Data) -> Statistic:
    """The sum of the ranks of the positive differences. Zeros get no rank (Wilcoxon 1945)."""
    design = data.design
    scores = data.scores(order_only=True)
    pairs = sizes_of(design.bounds)
    changes = changes_of(design, scores)
    is_zero = changes.sizes == 0
    rank = ranks.rank_scores(changes.sizes, design.bounds, ranks.wilcoxon, data.runner, changes.slack)
    zeros = np.repeat(totals(is_zero, design.bounds), pairs)
    # Twice a midrank is whole. They add up to n (n + 1) at most.
    twice = np.where(is_zero, 0, np.rint(2 * (rank - zeros))).astype(np.int64)
    sides = np.column_stack([np.where(changes.rises, twice, 0), np.where(changes.rises, 0, twice)]).ravel()

    sums = Sums.of(design, sides, data.runner)
    halved = Scale(origin=sums.observed / 2, step=np.full(design.count, 0.5))
    null = SignNull(design, sides, np.zeros(design.count, np.int64), data.runner, halved, sums)
    estimate = fold(np.add, np.where(changes.rises, twice, -twice), design.bounds) / (2 * pairs)
    return Statistic(null, estimate, scores.grid.blurred & ~scores.rounded)


def differences_as_argument(data: Data) -> Arguments:
    """The differences of typed decimals are the floats nearest to them: 0.7 - 0.4 is 0.3."""
    design = data.design
    x = design.rows.x
    scores = data.scores()
    places = np.repeat(scores.grid.places, sizes_of(design.bounds))
    typed = (places != OFF_GRID) & (places >= 0) & (places <= _EXACT_PLACES)
    differences = np.where(
        typed, differences_of(scores) / 10.0 ** np.where(typed, places, 0), x[::2] - x[1::2]
    )
    present = ~design.rows.absent[::2] if design.rows.has_absent else np.ones(len(differences), bool)

    def arguments(unit: int, arranged: Array, alter: Alter) -> Samples:
        mine = slice(*design.bounds[unit : unit + 2])
        signs = 2 * arranged[:, ::2] - 1  # from the labels 1 and 0
        flipped = (alter(differences[mine]) * signs)[:, present[mine]] + 0.0  # adding 0 turns -0 into 0
        count, length = flipped.shape
        starts = length * np.arange(count)[:, None]
        return Samples(flipped.ravel(), starts, starts + length)

    return arguments


STATISTICS: dict[str, Callable[[Data], Statistic]] = {
    "sum": sum_of_differences,
    "mean": lambda data: sum_of_differences(data, as_mean=True),
    "wilcoxon": signed_ranks,
}
