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
from ..effects.denominators import screen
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
        self._contrast = prepared.contrast
        self._groups = prepared.contrast.groups_of_rows(self.usable)
        held = len(self.usable) * columns * _LONG_FORM_FACTOR if keeps_all else self._contrast.rows_per_group
        require_memory(
            BYTES_PER_NUMBER * m * held * self._contrast.width, f"{m:,} replicates", "Lower n_resamples."
        )
        source = prepared.contrast.sampled(m)
        widest = source.widths[self._groups].max(initial=0)
        require_memory(BYTES_PER_NUMBER * widest, "One resample", "Lower sample_size.")
        self._source = source.require_affordable(self._groups, m, columns * prepared.turns)

    def summaries(self, summarizer: Summarizer) -> list[Summaries]:
        def summarize(groups: Ints, replicates: Floats) -> Summaries:
            return summarizer.of_replicates(*self._by_row(groups, replicates))

        return list(whole_rows(self.runner, self._source, summarize, self._groups, self._m))

    def _by_row(self, groups: Ints, replicates: Floats) -> tuple[Ints, Floats]:
        return self._contrast.by_row(groups, replicates, self.estimates.notes.usable)

    def replicates(self) -> Replicates:
        batches, costs = self._source.plan(self._groups, 0, self._m, self.runner.threads)
        shape = (self._contrast.rows_per_group, self._contrast.width)
        drawn = np.concatenate([np.empty((0, *shape)), *self.runner.run(self._source.draw, batches, costs)])
        rows, values = self._by_row(self._groups, drawn.reshape(len(self._groups), self._m, *shape))
        return of_draws(values, rows, self.estimates)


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

    def _terms(self, group: int, values: Floats) -> Floats:
        if (bases := self.estimates.bases) is not None:
            screen(values, bases[group])
        return defined(values[:, : self.estimates.terms])

    def _by_term(self, group: int, values: Floats, weights: Floats) -> list[Weighted]:
        return [(column, weights) for column in self._terms(group, values).T]

    def _pivots_by_term(self, group: int, values: Floats, weights: Floats) -> list[Weighted]:
        terms = self.estimates.terms
        variances = values[:, terms : 2 * terms]
        studentized = pivots(self._terms(group, values), variances, self.estimates.of_terms[group])
        return [(column, weights) for column in studentized.T]

    def _near_zero(self, group: int) -> Floats:
        """For each term, the chance that a ratio's denominator is near zero."""
        bases = self.estimates.bases
        if bases is None:
            return np.zeros(self.estimates.terms)

        def split(values: Floats, weights: Floats) -> list[Weighted]:
            return [(near.astype(float), weights) for near in screen(values, bases[group]).T]

        return Exhaustive(self._resamples[group].tour(split, self.runner), self.runner).mean

    def summaries(self, summarizer: Summarizer) -> list[Summaries]:
        self.runner.expect(self._cost)
        return [self._summary(group, summarizer) for group in self._resamples]

    def _summary(self, group: int, summarizer: Summarizer) -> Summaries:
        resamples = self._resamples[group]
        studentized = None
        if summarizer.variance is not None:
            split = partial(self._pivots_by_term, group)
            studentized = Exact(resamples.tour(split, self.runner), self.runner)
        found = Exact(resamples.tour(partial(self._by_term, group), self.runner), self.runner)
        return summarizer.of(np.array([group]), found, studentized, self._near_zero(group))

    def replicates(self) -> Replicates:
        estimates = self.estimates
        rows = estimates.terms * sum(min(each.size, MOST_LISTED) for each in self._resamples.values())
        require_memory(BYTES_PER_ROW * rows, f"{rows:,} replicates", "Take fewer groups at a time.")
        lists = []
        near_zero = np.zeros(estimates.of_terms.shape)
        for group, resamples in self._resamples.items():
            near_zero[group] = self._near_zero(group)
            shown = Exhaustive(
                resamples.tour(partial(self._by_term, group), self.runner), self.runner
            ).shown()
            for term, (values, weights) in enumerate(shown):
                observed = estimates.values[group, term]
                if np.isfinite(observed):
                    lists.append(Listed(estimates.groups[group], term, values, weights, observed))
        estimates.add_denominators(estimates.notes, near_zero)
        return of_lists(lists, estimates.column)
