"""The two ways to a bootstrap distribution: draw some resamples, or go through them all."""

from abc import ABC, abstractmethod
from functools import partial

import numpy as np

from ...core.bins import Weighted
from ...core.exhaustive import MOST_LISTED, Exhaustive
from ...core.tables import Replicates
from ...kernels.jit import Floats, Ints
from ...runtime.limits import require_memory, require_time
from ...runtime.pieces import whole_rows
from ...runtime.scheduler import Runner
from ..exact.distributions import Exact
from ..exact.resamples import Resamples
from ..intervals import pivots
from ..summary import Summaries, Summarizer, defined
from .long_form import BYTES_PER_ROW, Listed, of_draws, of_lists
from .prepare import Prepared

BYTES_PER_NUMBER = 24.0  # a float, and two working copies of it
_LONG_FORM_FACTOR = 3  # a replicate takes so many times as much room once it is a row of the result


def require_room_for(m: int, distributions: int) -> None:
    """For the replicates of so many distributions as the rows of a result."""
    size = BYTES_PER_NUMBER * _LONG_FORM_FACTOR * m * distributions
    require_memory(size, f"{m:,} replicates", "Lower n_resamples.")


class Resampler(ABC):
    """The resamples of the usable groups of a prepared column. Making one refuses what is out of reach."""

    sizes: Ints  # the resamples of each group

    def __init__(self, prepared: Prepared, m: int, runner: Runner) -> None:
        self.estimates = prepared.estimates
        self.usable = np.flatnonzero(prepared.estimates.notes.usable)
        self.sizes = np.full(len(prepared.estimates.groups), m)
        self.runner = runner

    @abstractmethod
    def summaries(self, summarizer: Summarizer) -> list[Summaries]:
        """Of the usable groups in order, a few at a time."""

    @abstractmethod
    def replicates(self) -> Replicates:
        """The distributions themselves."""


class MonteCarlo(Resampler):
    def __init__(self, prepared: Prepared, m: int, runner: Runner, columns: int, keeps_all: bool) -> None:
        """The call has so many value `columns`. With `keeps_all`, it holds all their replicates at once."""
        super().__init__(prepared, m, runner)
        self._m = m
        self._width = prepared.contrast.estimator.width
        held = len(self.usable) * columns * _LONG_FORM_FACTOR if keeps_all else 1
        require_memory(BYTES_PER_NUMBER * m * held * self._width, f"{m:,} replicates", "Lower n_resamples.")
        source = prepared.contrast.sampled(m)
        widest = source.widths[self.usable].max(initial=0)
        require_memory(BYTES_PER_NUMBER * widest, "One resample", "Lower sample_size.")
        self._source = source.require_affordable(self.usable, m, columns * prepared.turns)

    def summaries(self, summarizer: Summarizer) -> list[Summaries]:
        return list(whole_rows(self.runner, self._source, summarizer.of_replicates, self.usable, self._m))

    def replicates(self) -> Replicates:
        batches, costs = self._source.plan(self.usable, 0, self._m, self.runner.threads)
        nothing = np.empty((0, self._width))
        drawn = np.concatenate([nothing, *self.runner.run(self._source.draw, batches, costs)])
        terms = self.estimates.terms
        values = drawn[:, :terms].reshape(len(self.usable), self._m, terms)
        return of_draws(values, self.usable, self.estimates)


class Enumeration(Resampler):
    def __init__(self, prepared: Prepared, m: int, runner: Runner) -> None:
        super().__init__(prepared, m, runner)
        self._resamples = {
            group: Resamples(prepared.contrast, group, partial(prepared.describe, group))
            for group in self.usable.tolist()
        }
        self._cost = sum(each.cost for each in self._resamples.values())
        require_time(self._cost * prepared.turns, "These exact bootstraps", 'Use method="monte_carlo".')
        self.sizes[self.usable] = [each.size for each in self._resamples.values()]

    def _by_term(self, values: Floats, weights: Floats) -> list[Weighted]:
        return [(defined(values[:, term]), weights) for term in range(self.estimates.terms)]

    def _pivots_by_term(self, estimate: Floats, values: Floats, weights: Floats) -> list[Weighted]:
        terms = self.estimates.terms
        studentized = pivots(values[:, :terms], values[:, terms:], estimate)
        return [(column, weights) for column in studentized.T]

    def summaries(self, summarizer: Summarizer) -> list[Summaries]:
        self.runner.expect(self._cost)
        return [self._summary(group, summarizer) for group in self._resamples]

    def _summary(self, group: int, summarizer: Summarizer) -> Summaries:
        resamples = self._resamples[group]
        studentized = None
        if summarizer.variance is not None:
            split = partial(self._pivots_by_term, summarizer.estimate[group])
            studentized = Exact(resamples.tour(split, self.runner), self.runner)
        found = Exact(resamples.tour(self._by_term, self.runner), self.runner)
        return summarizer.of(np.array([group]), found, studentized)

    def replicates(self) -> Replicates:
        estimates = self.estimates
        rows = estimates.terms * sum(min(each.size, MOST_LISTED) for each in self._resamples.values())
        require_memory(BYTES_PER_ROW * rows, f"{rows:,} replicates", "Take fewer groups at a time.")
        lists = []
        for group, resamples in self._resamples.items():
            shown = Exhaustive(resamples.tour(self._by_term, self.runner), self.runner).shown()
            for term, (values, weights) in enumerate(shown):
                observed = estimates.values[group, term]
                if np.isfinite(observed):
                    lists.append(Listed(estimates.groups[group], term, values, weights, observed))
        return of_lists(lists, estimates.column)
