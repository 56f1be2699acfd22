"""Counts of replicates in the tails, and the p-values that follow from them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..kernels.jit import Array, Flags, Floats, Ints
from ..kernels.layout import Batch, runs_of
from ..kernels.statistics.tally import count_tails
from ..runtime.scheduler import Runner, Source

METHODS = ("monte_carlo", "distinct", "exact", "one_pass", None)
MONTE_CARLO, DISTINCT, EXACT, ONE_PASS, UNUSED = range(5)


@dataclass(frozen=True)
class Tails:
    """Per unit. Filled in place by whichever method handles the unit."""

    counts: Floats  # replicates in the left, right and outer tails, and in all; or probabilities, and 1
    used: Ints  # arrangements used; -1 if they pass Int64
    methods: Ints
    population: Floats  # the arrangements that distinct replicates were drawn from; else infinity
    undecided: Flags  # stopped by the limit on resamples
    undefined: Ints  # of the arrangements used, those without a statistic

    @classmethod
    def empty(cls, units: int) -> Self:
        return cls(
            counts=np.zeros((units, 4)),
            used=np.zeros(units, np.int64),
            methods=np.full(units, UNUSED),
            population=np.full(units, np.inf),
            undecided=np.zeros(units, bool),
            undefined=np.zeros(units, np.int64),
        )

    def record(self, units: Ints, counted: Ints) -> None:
        """Add a row of `count_tails` for each of these units, which all differ."""
        self.counts[units] += counted[:, :4]
        self.used[units] += counted[:, 4]
        self.undefined[units] += counted[:, 4] - counted[:, 3]

    def add(self, source: Source, cuts: Array, planned: tuple[list[Batch], Floats], runner: Runner) -> None:
        """Draw the planned batches and count their tails."""
        batches, costs = planned
        if batches:
            found = np.concatenate(
                runner.run(lambda batch: count_tails(source.draw(batch), cuts, batch), batches, costs)
            )
            units = np.concatenate([batch.units for batch in batches])
            heads = runs_of(units)[:-1]  # a unit's pieces lie together
            sums = found if len(heads) == len(units) else np.add.reduceat(found, heads)
            self.record(units[heads], sums)

    def p_values(self, two_sided: str, plus_one: bool, one_sided: bool) -> Floats:
        """Columns left, right and both. Counting the observed arrangement keeps a sampled p-value valid
        (Phipson and Smyth 2010)."""
        extra = ((self.methods != EXACT) & plus_one)[:, None]
        with np.errstate(invalid="ignore"):
            p = np.minimum((self.counts[:, :3] + extra) / (self.counts[:, 3:] + extra), 1)
        if one_sided:
            p[:, 0], p[:, 2] = np.nan, p[:, 1]
        elif two_sided == "double":
            p[:, 2] = np.minimum(2 * p[:, :2].min(axis=1), 1)
        p[self.methods == UNUSED] = np.nan
        return p

    def standard_errors(self, p: Floats, doubled: bool) -> Floats:
        """The Monte Carlo error of the two-sided p-values, with the finite-population factor."""
        tail, m = p[:, :2].min(axis=1) if doubled else p[:, 2], self.counts[:, 3]
        with np.errstate(all="ignore"):
            unseen = np.where(np.isfinite(self.population), (self.population - m) / (self.population - 1), 1)
            error = (2 if doubled else 1) * np.sqrt(tail * (1 - tail) / m * np.nan_to_num(unseen))
        return np.where(self.methods == EXACT, 0, error)
