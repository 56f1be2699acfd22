"""The scores of arms that pairs share, made once for each arm."""

from typing import NamedTuple

import numpy as np

from ...frames.rows import Rows
from ...kernels.grouping.sorting import sorted_within
from ...kernels.jit import Flags, Floats, Ints
from ...kernels.statistics.decimals import OFF_GRID
from ...runtime.costs import NS
from ...runtime.scheduler import Runner
from ..scoring import ranks
from ..scoring.grid import Grid, Survey
from ..scoring.long_numbers import ROOM

_HEADROOM = 4  # a large arm's grid has room for so many times its own scores


class Arms(NamedTuple):
    """Scored arms, and the pairs of them that are to be tested."""

    offsets: Ints
    scores: Ints
    control: Ints  # of each pair
    treated: Ints
    grid: Grid  # of each pair
    ranked: Floats  # for ranks, the values sorted within arms; otherwise empty


def small_and_large(sizes: Ints, control: Ints, treated: Ints) -> tuple[Ints, Ints]:
    flipped = sizes[treated] > sizes[control]
    return np.where(flipped, control, treated), np.where(flipped, treated, control)


class RankScorer:
    """Twice the midranks within each arm, from which the kernel makes those of a pair."""

    def __init__(self, rows: Rows, runner: Runner) -> None:
        self._rows = rows
        self._runner = runner

    def serves(self, control: Ints, treated: Ints) -> Flags:
        return np.ones(len(control), bool)

    def arms(self, control: Ints, treated: Ints) -> Arms:
        x = self._rows.x
        offsets = self._rows.offsets
        ranked = self._runner.segments(lambda ends, _: sorted_within(x, ends), offsets, NS.sort_row)
        twice = (2 * ranks.rank_scores(x, offsets, ranks.wilcoxon, self._runner)).astype(np.int64)
        zeros = np.zeros(len(control))
        halves = Grid(
            centre=zeros,
            step=np.full(len(control), 0.5),
            places=zeros.astype(np.int64),
            noise=zeros,
            cap=zeros,
            coarse=zeros.astype(bool),
        )
        return Arms(offsets, twice, control, treated, halves, ranked)


class GridScorer:
    """A pair is scored on the grid of its large arm alone, so that no third arm has a say in its digits."""

    def __init__(self, rows: Rows, runner: Runner) -> None:
        self._rows = rows
        self._runner = runner
        self._survey = Survey.of(rows.x, rows.offsets, runner)
        self._grid = Grid.of(self._survey._replace(mass=_HEADROOM * self._survey.mass))

    def serves(self, control: Ints, treated: Ints) -> Flags:
        """The pairs whose small arm fits that grid: in its decimal places, and within `ROOM`."""
        small, large = small_and_large(self._rows.sizes, control, treated)
        pair = self._survey.pooled(np.column_stack([large, small]).ravel(), 2 * np.arange(len(large) + 1))
        grid = self._grid.take(large)
        fits_binary = pair.mass / grid.step <= ROOM
        fits_decimal = Grid.of(pair).places == grid.places
        return np.where(grid.places == OFF_GRID, fits_binary, fits_decimal) & ~grid.coarse

    def arms(self, control: Ints, treated: Ints) -> Arms:
        """Each pair's small arm is a copy, which follows the arms as they were."""
        rows = self._rows
        small, large = small_and_large(rows.sizes, control, treated)
        copies = rows.units(small)
        grid = self._grid.take(large)
        end = rows.offsets[-1]
        scores = np.empty(end + copies.offsets[-1], np.int64)
        self._grid.apply(rows.x, rows.offsets, self._runner, scores[:end])
        grid.apply(copies["x"], copies.offsets, self._runner, scores[end:])
        copy = len(rows.sizes) + np.arange(len(small))
        return Arms(
            offsets=np.append(rows.offsets, end + copies.offsets[1:]),
            scores=scores,
            control=np.where(control == small, copy, control),
            treated=np.where(treated == small, copy, treated),
            grid=grid,
            ranked=np.empty(0),
        )
