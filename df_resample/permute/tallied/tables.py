"""Several arms, and two columns. A replicate is a table of counts with the observed margins."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.design import run_starts
from ...core.frequencies import observations
from ...core.notes import Notes
from ...frames.rows import Rows
from ...kernels.exact.tours import Parts, arrangements
from ...kernels.jit import Flags, Floats, Ints, Words
from ...kernels.layout import Batch, offsets_of, sizes_of
from ...kernels.segments import fold, owners, ranges
from ...kernels.subsets import tallies
from ...runtime.scheduler import Runner
from ..adjust.evidence import Standard
from ..scoring.scores import Scores
from ..statistics.k_sample import between_as_shown
from ..statistics.statistic import Statistic
from ..units import Sizes
from . import runs
from .tally import Replicates, TalliedNull, Tally, merged, sum_error, with_places

# The rule for each statistic's ranks; None for the values themselves.
_OF_ARMS = {"f": None, "kruskal": runs.wilcoxon, "savage": runs.savage}
_OF_COLUMNS = {"pearson": None, "spearman": runs.wilcoxon}


class _Scored(NamedTuple):
    """A margin's levels."""

    scores: Floats  # about their unit's mean
    norm: Floats  # per unit: the root of the observations' sum of squares
    noise: Floats  # and twice the norm of the errors that rounding may have left in their values
    blurred: Flags


class _Margin:
    """The levels of one column of a table, with their counts."""

    def __init__(self, table: Rows, role: str) -> None:
        self.levels = merged(table, role)
        self.offsets = self.levels.offsets
        self.counts = self.levels.frequency
        order = np.lexsort((table[role], owners(table.offsets)))
        self.of_entry = np.empty(len(order), np.int64)
        self.of_entry[order] = np.cumsum(run_starts(table.offsets, table[role][order])) - 1

    def by_unit(self, per_level: Floats) -> Floats:
        return fold(np.add, per_level, self.offsets)

    def scored(self, role: str, rule: runs.Rule | None, runner: Runner) -> _Scored:
        """By their values, or by a rule for their ranks."""
        levels = self.levels
        size = observations(levels)
        if rule is None:
            given = Scores.of(levels[role], self.offsets, runner, levels.columns.get(f"{role}_exact"))
            scores = given.values.astype(float)
            noise = given.grid.slack(terms=np.ceil(2 * np.sqrt(size))).astype(float)
            blurred = given.grid.blurred | given.grid.lopsided(np.sqrt(self.by_unit(scores**2)))
        else:
            scores = runs.rank_scores(levels[f"{role}_place"], self.counts, self.offsets, rule)
            noise, blurred = np.zeros(len(size)), np.zeros(len(size), bool)
        for _ in range(2):  # the second pass takes out what rounding left of the mean
            scores = scores - np.repeat(self.by_unit(scores * self.counts) / size, levels.sizes)
        return _Scored(scores, np.sqrt(self.by_unit(scores**2 * self.counts)), noise, blurred)


class _Table(Tally):
    """The observations of x are dealt to the levels of another column, its arms."""

    def __init__(self, rows: Rows, keys: Words, placed: Rows, arm: str) -> None:
        super().__init__(rows, keys)
        self.size = observations(rows)
        self._entries = merged(placed, arm, "x_place")
        self.arms = _Margin(self._entries, arm)
        self.values = _Margin(self._entries, "x_place")
        self.variates = self.arms.levels.sizes * self.values.levels.sizes
        self.error = sum_error(self.arms.levels.sizes + self.values.levels.sizes)

    def _sums_over_arms(
        self, scores: Floats, term: Callable[[Floats, Ints], Floats]
    ) -> tuple[Callable[[Batch], Floats], Floats]:
        """Drawn, and observed. `term` takes arms' sums of these scores, and the arms."""
        arms, values = self.arms, self.values
        widths = arms.levels.sizes

        def finish(sums: Floats, units: Ints) -> Floats:
            terms = term(sums, ranges(arms.offsets[units], widths[units]))
            return fold(np.add, terms, offsets_of(widths[units]))

        def draw(batch: Batch) -> Floats:
            sums = np.empty(widths[batch.units] @ sizes_of(batch.offsets))
            margins = values.counts, values.offsets, arms.counts, arms.offsets
            tallies.arm_sums(scores, *margins, self.keys, batch, sums)
            return finish(sums, batch.owners)

        own_sums = np.bincount(arms.of_entry, scores[values.of_entry] * self._entries.frequency)
        return draw, finish(own_sums.astype(float), np.arange(len(self.keys)))


class SeveralArms(_Table):
    @staticmethod
    def serves(name: str) -> bool:
        return name in _OF_ARMS

    def __init__(self, rows: Rows, keys: Words) -> None:
        super().__init__(rows, keys, with_places(rows, "x"), arm="arm")
        parts = Parts(np.arange(len(keys) + 1), self.arms.offsets, np.array(self.arms.counts))
        self.arrangements = arrangements(parts)

    def sizes(self, notes: Notes) -> Sizes:
        notes.reject(self.arms.levels.sizes < 2, "it has only one arm")
        return Sizes.without_arms(fold(np.minimum, self.arms.counts, self.arms.offsets))

    def statistic(self, name: str, runner: Runner) -> Statistic:
        """Replicates are the root of the sum of squares between the arms."""
        x = self.values.scored("x", _OF_ARMS[name], runner)
        arms, squares = self.arms.levels.sizes, x.norm**2
        draw, observed = self._sums_over_arms(x.scores, lambda sums, arm: sums**2 / self.arms.counts[arm])
        found = Replicates(
            lambda batch: np.sqrt(draw(batch)), np.sqrt(observed), self.error * x.norm + x.noise
        )

        def shown(roots: Floats, units: Ints) -> Floats:
            return between_as_shown(roots, squares[units], self.size[units], arms[units], as_f=name == "f")

        scales = x.norm / np.sqrt(self.size - 1)
        standard = Standard.about(scales * np.sqrt(arms - 1), scales)
        null = TalliedNull(self, found, shown, standard, one_sided=True)
        return Statistic(null, shown(found.observed, np.arange(len(arms))), x.blurred)


class TwoColumns(_Table):
    @staticmethod
    def serves(name: str) -> bool:
        return name in _OF_COLUMNS

    def __init__(self, rows: Rows, keys: Words) -> None:
        super().__init__(rows, keys, with_places(rows, "x", "y"), arm="y_place")
        size = self.size.astype(float)
        self.arrangements = np.full(len(keys), -1), size * np.log10(size / math.e)  # Stirling

    def sizes(self, notes: Notes) -> Sizes:
        return Sizes.without_arms(self.size)

    def statistic(self, name: str, runner: Runner) -> Statistic:
        """Replicates are the sum of products, which the product of the norms bounds (Cauchy and Schwarz)."""
        x = self.values.scored("x", _OF_COLUMNS[name], runner)
        y = self.arms.scored("y", _OF_COLUMNS[name], runner)
        spread = x.norm * y.norm
        draw, observed = self._sums_over_arms(x.scores, lambda sums, arm: sums * y.scores[arm])
        slack = self.error * spread + x.noise * y.norm + y.noise * x.norm

        def shown(products: Floats, units: Ints) -> Floats:
            return (products / spread[units]).clip(-1, 1)

        standard = Standard.about(np.zeros(len(spread)), spread / np.sqrt(self.size - 1))
        null = TalliedNull(self, Replicates(draw, observed, slack), shown, standard)
        return Statistic(null, shown(observed, np.arange(len(spread))), x.blurred | y.blurred)
