"""Sampling arrangements without replacement, which makes a p-value less variable (Opdyke 2003)."""

import math
from functools import lru_cache

import numpy as np

from ...kernels.jit import Array, Flags, Floats, Ints, Words, readonly
from ...kernels.layout import Batch, offsets_of
from ...kernels.subsets import distinct
from ...runtime.costs import NS
from ...runtime.limits import require_memory
from ...runtime.pieces import Source, loads_of
from ...runtime.scheduler import Runner
from ..null import ANY_NUMBER, WORD_BITS, Null

_MOST_LISTED = 1 << 21  # arrangements; a list of them is shuffled, where drawing would repeat too many
_LISTED_PER_WANTED = 16  # with more arrangements than this for each one wanted, few draws repeat
_BYTES_PER_ARRANGEMENT = 100.0
_NO_REPEAT_DIGITS = 19  # a chance of a repeat below 1e-19 is ignored
_PAST_INT64 = 1e19  # stands for a number of arrangements that no Int64 holds
_MOST_DIGITS = 300  # of a population that a float holds
_MOST_LOAD_UNPLANNED = 2  # so many tasks' worth of draws is a task already: planning would only hold the GIL


def repeats_matter(digits: Floats, m: int) -> Flags:
    """Elsewhere the chance that any two of m arrangements are the same, below m**2 / total, is negligible."""
    return digits < _NO_REPEAT_DIGITS + 2 * math.log10(m + 1)


def may_repeat(null: Null, m: int) -> Flags:
    return repeats_matter(null.arrangements[1], m)


@lru_cache(maxsize=8)
def _masks(chosen: int, count: int) -> Words:
    if chosen == ANY_NUMBER:
        return readonly(np.arange(count, dtype=np.uint64))
    return readonly(distinct.all_subsets(chosen, count))


def _draws_needed(total: Floats, m: int, ban: bool) -> Ints:
    """To see m different arrangements of `total`: a sum of geometric waits. Its mean and three deviations."""
    seen = m + 1 if ban else m
    mean_draws = -total * np.log1p(-seen / (total + 0.5))
    repeats = (mean_draws - m).clip(0)
    deviation = np.sqrt(repeats * total / (total - m))
    return m + (repeats + 3 * deviation + 2).astype(np.int64)


class Distinct:
    """m different arrangements of a unit; with `ban`, none of them the observed one."""

    def __init__(self, null: Null, source: Source, m: int, ban: bool, runner: Runner) -> None:
        require_memory(
            _BYTES_PER_ARRANGEMENT * m, f"Telling {m:,} arrangements apart", 'Use method="monte_carlo".'
        )
        assert source.observed_prints is not None
        self.source = source
        self.m = m
        self.ban = ban
        self.runner = runner
        self._observed = source.observed_prints()
        self._totals, _ = null.arrangements
        self._words = null.as_words()
        total = np.where(self._totals < 0, _PAST_INT64, self._totals.clip(m + 1))
        self._draws = _draws_needed(total, m, ban)
        fits_word = False if self._words is None else self._words.sizes <= WORD_BITS
        self._listed = (total <= min(_LISTED_PER_WANTED * m, _MOST_LISTED)) & fits_word
        rejection_costs = (source.costs + NS.distinct_check_draw) * self._draws / m
        self.costs = np.where(self._listed, source.costs, rejection_costs)
        self._loads = loads_of(source.costs, source.widths)

    def rows(self, units: Ints) -> Array:
        listed = self._listed[units]
        if listed.all():
            return self._from_list(units)
        if not listed.any():
            return self._by_rejection(units, self._draws[units])
        out = np.empty((len(units), self.m), np.int64)
        out[listed] = self.rows(units[listed])
        out[~listed] = self.rows(units[~listed])
        return out

    def _from_list(self, units: Ints) -> Ints:
        """Units of one shape, the same size and number chosen, share a list of masks."""
        words = self._words
        assert words is not None
        shapes = words.sizes[units] * (2 * WORD_BITS) + words.chosen[units]
        out = np.empty((len(units), self.m), np.int64)
        for shape in np.unique(shapes):
            mine = units[shapes == shape]
            first = mine[0]
            sums = distinct.shuffled_sums(
                _masks(int(words.chosen[first]), int(self._totals[first])),
                words.scores,
                words.labels,
                words.starts[mine],
                words.sizes[first],
                words.keys[mine],
                self.ban,
                self.m,
            )
            sums += words.bases[mine, None]
            if len(mine) == len(units):
                return sums
            out[shapes == shape] = sums
        return out

    def _by_rejection(self, units: Ints, draws: Ints) -> Array:
        def draw(batch: Batch) -> tuple[Array, Words]:
            prints = np.zeros(batch.size, np.uint64)
            return self.source.draw(batch, prints), prints

        ends = offsets_of(draws)
        if draws @ self._loads[units] <= _MOST_LOAD_UNPLANNED:
            values, prints = draw(Batch(units, np.zeros_like(units), ends))
        else:
            parts = self.runner.run(draw, *self.source.plan(units, 0, draws, self.runner.threads))
            values, prints = map(np.concatenate, zip(*parts))
        out = np.empty((len(units), self.m), values.dtype)
        lacking = self.runner.call(
            lambda: distinct.first_different(
                values.view(np.uint64), prints, ends, self._observed[units], self.ban, out.view(np.uint64)
            ),
            NS.distinct_check_draw * len(values),
        )
        short = lacking > 0
        if short.any():  # a longer stream begins with the same arrangements
            out[short] = self._by_rejection(units[short], 2 * draws[short])
        return out


def finite_populations(null: Null, ban: bool) -> Floats:
    """How many arrangements each unit's replicates are drawn from."""
    exact, digits = null.arrangements
    allowed = exact - 1 if ban else exact
    return np.where(exact < 0, 10.0 ** digits.clip(max=_MOST_DIGITS), allowed)
