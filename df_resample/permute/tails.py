"""Counts of replicates in the tails, and the p-values that follow from them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..kernels.jit import Array, Flags, Floats, Ints
from ..kernels.layout import Batch, runs_of
from ..kernels.statistics.families import BOTH, LEFT, RIGHT
from ..kernels.statistics.tally import count_tails
from ..runtime.pieces import Source
from ..runtime.scheduler import Runner

METHODS = ("monte_carlo", "distinct", "exact", "one_pass", "importance", None)
MONTE_CARLO, DISTINCT, EXACT, ONE_PASS, IMPORTANCE, UNUSED = range(6)
SMALLEST_P = float(np.finfo(float).tiny)  # stands for any estimate below it
_DEFINED, _DRAWN = 3, 4  # the columns of `count_tails` after LEFT, RIGHT and BOTH


def twice_the_smaller(left: Floats, right: Floats) -> Floats:
    """The two-sided p-value that needs no null centre."""
    return np.minimum(2 * np.minimum(left, right), 1)


@dataclass(frozen=True)
class Tails:
    """Per unit. Filled in place by whichever method handles the unit."""

    counts: Floats  # `left`, `right`, `outer` and `defined`, side by side; or probabilities, and 1
    used: Ints  # arrangements used; -1 if they pass Int64
    methods: Ints
    population: Floats  # the arrangements that distinct replicates were drawn from; else infinity
    undecided: Flags  # stopped by the limit on resamples
    undefined: Ints  # of the arrangements used, those without a statistic
    relative_errors: Floats  # of the three probabilities from importance sampling; else 0

    @classmethod
    def empty(cls, units: int) -> Self:
        return cls(
            counts=np.zeros((units, 4)),
            used=np.zeros(units, np.int64),
            methods=np.full(units, UNUSED),
            population=np.full(units, np.inf),
            undecided=np.zeros(units, bool),
            undefined=np.zeros(units, np.int64),
            relative_errors=np.zeros((units, 3)),
        )

    @property
    def left(self) -> Floats:
        """Replicates at or below the observed value."""
        return self.counts[:, LEFT]

    @property
    def right(self) -> Floats:
        """Replicates at or above it."""
        return self.counts[:, RIGHT]

    @property
    def outer(self) -> Floats:
        """Replicates at least as far from the null centre."""
        return self.counts[:, BOTH]

    @property
    def defined(self) -> Floats:
        """Replicates that have a statistic."""
        return self.counts[:, _DEFINED]

    def record(self, units: Ints, counted: Ints) -> None:
        """Add a row of `count_tails` for each of these units, which all differ."""
        drawn = counted[:, _DRAWN]
        self.counts[units] += counted[:, :_DRAWN]
        self.used[units] += drawn
        self.undefined[units] += drawn - counted[:, _DEFINED]

    def record_estimates(self, units: Ints, p: Floats, relative_errors: Floats, drawn: int) -> None:
        """Set the three probabilities of each of these units."""
        self.counts[units, :_DEFINED] = p
        self.counts[units, _DEFINED] = 1
        self.relative_errors[units] = relative_errors
        self.used[units] = drawn

    def add(self, source: Source, cuts: Array, planned: tuple[list[Batch], Floats], runner: Runner) -> None:
        """Draw the planned batches and count their tails."""
        batches, costs = planned
        if not batches:
            return
        by_batch = runner.run(lambda batch: count_tails(source.draw(batch), cuts, batch), batches, costs)
        by_piece = np.concatenate(by_batch)
        units = np.concatenate([batch.units for batch in batches])
        heads = runs_of(units)[:-1]  # a unit's pieces lie together
        by_unit = by_piece if len(heads) == len(units) else np.add.reduceat(by_piece, heads)
        self.record(units[heads], by_unit)

    def p_values(self, two_sided: str, plus_one: bool, one_sided: bool) -> Floats:
        """Columns left, right and both. Counting the observed arrangement keeps a sampled p-value valid
        (Phipson and Smyth 2010)."""
        observed = (
            np.where((self.methods == EXACT) | (self.methods == IMPORTANCE), 0.0, 1.0) if plus_one else 0.0
        )
        total = self.defined + observed
        p = np.empty((len(total), 3))
        with np.errstate(invalid="ignore"):
            p[:, LEFT] = (self.left + observed) / total
            p[:, RIGHT] = (self.right + observed) / total
            p[:, BOTH] = (self.outer + observed) / total
            np.minimum(p, 1, out=p)
        if one_sided:
            p[:, LEFT] = np.nan
            p[:, BOTH] = p[:, RIGHT]
        elif two_sided == "double":
            p[:, BOTH] = twice_the_smaller(p[:, LEFT], p[:, RIGHT])
        p[self.methods == UNUSED] = np.nan
        return p

    def standard_errors(self, p: Floats, doubled: bool) -> Floats:
        """The Monte Carlo error of the two-sided p-values, with the finite-population factor."""
        share = np.minimum(p[:, LEFT], p[:, RIGHT]) if doubled else p[:, BOTH]
        m, population = self.defined, self.population
        with np.errstate(all="ignore"):
            binomial_variance = share * (1 - share) / m
            unseen = np.where(np.isfinite(population), (population - m) / (population - 1), 1)
            error = np.sqrt(binomial_variance * np.nan_to_num(unseen))
        if (weighted := self.methods == IMPORTANCE).any():
            tail = np.where(p[:, LEFT] < p[:, RIGHT], LEFT, RIGHT) if doubled else BOTH
            error = np.where(weighted, share * self.relative_errors[np.arange(len(p)), tail], error)
        if doubled:
            error = 2 * error
        return np.where(self.methods == EXACT, 0, error)
