"""Statistics of pairs. A pair is a stratum of two slots, and flipping its sign swaps their labels."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.design import Design
from ...core.samplers import NO_PRINTS
from ...frames.rows import Rows
from ...kernels.jit import Array, Flags, Floats, Ints, Words, readonly
from ...kernels.layout import Batch, sizes_of
from ...kernels.segments import fold, totals
from ...kernels.statistics.decimals import OFF_GRID
from ...kernels.subsets import sign_flips
from ...runtime.scheduler import Runner, Source
from ..null import InWords, Needs
from . import ranks
from .labelled import Arguments
from .scores import Scores, rounding_errors, usual_sizes
from .statistic import Data, Statistic
from .sums import SumNull


def pair_design(rows: Rows, keys: Words) -> Design:
    """Its rows are x and y in turn, and x is the treated one. An absent pair is two zeros."""
    columns = {}
    for suffix in ("", "_exact") if "x_exact" in rows or "y_exact" in rows else ("",):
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
    return Design(
        np.array(rows.offsets), np.arange(0, 2 * pairs + 1, 2), labels, keys, Rows(2 * rows.offsets, columns)
    )


class SignNull(SumNull):
    def as_words(self) -> InWords:
        design, steps = self.design, readonly(self.scores[1::2] - self.scores[::2])
        none, any_number = readonly(np.zeros(len(steps), np.uint8)), np.full(self.count, -1)
        return InWords(
            steps, none, design.bounds, sizes_of(design.bounds), any_number, self.observed, design.keys
        )

    def sampled(self, needs: Needs, runner: Runner) -> Source:
        design, steps = self.design, self.scores[1::2] - self.scores[::2]

        def draw(batch: Batch, prints: Words = NO_PRINTS) -> Ints:
            return batch.spread(self.observed) + sign_flips.changes(
                steps, design.bounds, design.keys, batch, prints
            )

        costs = 3 + np.ceil(sizes_of(design.bounds) / 64) * (2 + 400 / min(needs.count, 1024))
        return Source(draw, costs, np.ones(design.count, np.int64), lambda: np.zeros(design.count, np.uint64))


def _differences(scores: Scores) -> Ints:
    return scores.values[::2] - scores.values[1::2]


def _slack(design: Design, scores: Scores, terms: Ints) -> Ints:
    """Rounding may explain only a sliver of a usual difference, however large the values themselves are."""
    grid = scores.grid
    if grid.noise.any():
        usual = usual_sizes(_differences(scores).astype(float), design.bounds)
        grid = grid._replace(cap=np.minimum(grid.cap, 1e-4 * usual))
    return grid.slack(terms)


def _total_difference(data: Data, scores: Scores) -> Floats:
    design, x = data.design, data.design.rows.x
    total = design.by_unit(_differences(scores)) * scores.grid.step
    return (
        np.where(np.isnan(total), design.by_unit(x[::2] - x[1::2]), total) if np.isnan(total).any() else total
    )


def sum_of_differences(data: Data, as_mean: bool = False) -> Statistic:
    """Fisher (1935)."""
    design, scores = data.design, data.scores(order_only=True)
    pairs, total = sizes_of(design.bounds), _total_difference(data, scores)
    null = SignNull(design, scores.values, _slack(design, scores, 2 * pairs), data.runner)
    null.origin = total / (pairs if as_mean else 1)
    null.step = 2 * scores.grid.step / (pairs if as_mean else 1)
    return Statistic(null, total / pairs, scores.grid.blurred)


class _Changes(NamedTuple):
    """The differences of the pairs, as far as their ranks need them."""

    sizes: Ints  # in the order of the absolute differences, and 0 for none
    slack: Ints  # how far another size may lie, and tie
    rises: Flags


def _changes_of_scores(design: Design, scores: Scores) -> _Changes:
    differences = _differences(scores)
    slack = np.repeat(_slack(design, scores, np.array(4)), sizes_of(design.bounds))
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
    bits, raised = sizes.view(np.int64), (sizes + errors).view(np.int64)
    return _Changes(np.where(moved, bits, 0), np.where(moved, raised - bits, 0), x > y)


def _changes(design: Design, scores: Scores) -> _Changes:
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
    design, scores = data.design, data.scores(order_only=True)
    pairs, (sizes, slack, rises) = sizes_of(design.bounds), _changes(design, scores)
    rank = ranks.rank_scores(sizes, design.bounds, ranks.wilcoxon, data.runner, slack)
    zeros = np.repeat(totals(sizes == 0, design.bounds), pairs)
    twice = np.where(sizes == 0, 0, np.rint(2 * (rank - zeros))).astype(np.int64)  # n (n + 1) in all, at most
    sides = np.column_stack([np.where(rises, twice, 0), np.where(rises, 0, twice)]).ravel()
    null = SignNull(design, sides, np.zeros(design.count, np.int64), data.runner)
    null.origin, null.step = null.observed / 2, np.full(design.count, 0.5)
    estimate = fold(np.add, np.where(rises, twice, -twice), design.bounds) / (2 * pairs)
    return Statistic(null, estimate, scores.grid.blurred & ~scores.rounded)


def differences_as_argument(data: Data) -> Arguments:
    """The differences of typed decimals are the floats nearest to them: 0.7 - 0.4 is 0.3."""
    design, scores = data.design, data.scores()
    x, places = design.rows.x, np.repeat(scores.grid.places, sizes_of(design.bounds))
    typed = (places != OFF_GRID) & (places >= 0) & (places <= 22)
    differences = np.where(typed, _differences(scores) / 10.0 ** (places * typed), x[::2] - x[1::2])
    present = ~design.rows.absent[::2] if design.rows.has_absent else np.ones(len(differences), bool)

    def arguments(unit: int, arranged: Array, alter: Callable[[Floats], Floats]) -> tuple[Floats, Ints, Ints]:
        mine = slice(*design.bounds[unit : unit + 2])
        flipped = (alter(differences[mine]) * (2 * arranged[:, ::2] - 1))[:, present[mine]] + 0.0
        starts = flipped.shape[1] * np.arange(len(flipped))[:, None]
        return flipped.ravel(), starts, starts + flipped.shape[1]

    return arguments


STATISTICS: dict[str, Callable[[Data], Statistic]] = {
    "sum": sum_of_differences,
    "mean": lambda data: sum_of_differences(data, as_mean=True),
    "wilcoxon": signed_ranks,
}
