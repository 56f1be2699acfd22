"""Sampling arrangements without replacement, which makes a p-value less variable (Opdyke 2003)."""

import math
from functools import lru_cache

import numpy as np

from ...kernels.jit import Array, Flags, Floats, Ints, Words, readonly
from ...kernels.layout import Batch, offsets_of
from ...kernels.subsets import distinct
from ...runtime.limits import require_memory
from ...runtime.scheduler import Runner, Source, loads_of
from ..null import Null

_MOST_LISTED = 1 << 21


def may_repeat(null: Null, m: int) -> Flags:
    """Elsewhere, the chance that any two of m arrangements are the same is below 1e-19."""
    return null.arrangements[1] < 19 + 2 * math.log10(m + 1)


@lru_cache(maxsize=8)
def _masks(n: int, count: int) -> Words:
    return readonly(np.arange(count, dtype=np.uint64) if n < 0 else distinct.all_subsets(n, count))


class Distinct:
    """m different arrangements of a unit; with `ban`, none of them the observed one."""

    def __init__(self, null: Null, source: Source, m: int, ban: bool, runner: Runner) -> None:
        require_memory(100.0 * m, f"Telling {m:,} arrangements apart", 'Use method="monte_carlo".')
        assert source.observed_prints is not None
        self.source, self.m, self.ban, self.runner = source, m, ban, runner
        self._observed = source.observed_prints()
        self._totals = null.arrangements[0]
        self._words = null.as_words()
        total = np.where(self._totals < 0, 1e19, self._totals.clip(m + 1))
        # The draws needed are a sum of geometric waits. Ask for their mean and three deviations.
        extra = -total * np.log1p(-(m + ban) / (total + 0.5)) - m
        self._draws = m + (extra.clip(0) + 3 * np.sqrt(extra.clip(0) * total / (total - m)) + 2).astype(
            np.int64
        )
        self._listed = (total <= min(16 * m, _MOST_LISTED)) & (
            False if self._words is None else self._words.sizes <= 64
        )
        self.costs = np.where(self._listed, source.costs, (source.costs + 4) * self._draws / m)
        self._loads = loads_of(source.costs, source.widths)

    def rows(self, units: Ints) -> Array:
        listed = self._listed[units]
        if listed.all() or not listed.any():
            return self._from_list(units) if listed.all() else self._by_rejection(units, self._draws[units])
        out = np.empty((len(units), self.m), np.int64)
        out[listed], out[~listed] = self.rows(units[listed]), self.rows(units[~listed])
        return out

    def _from_list(self, units: Ints) -> Ints:
        words = self._words
        assert words is not None
        shapes, out = words.sizes[units] * 128 + words.chosen[units], np.empty((len(units), self.m), np.int64)
        for shape in np.unique(shapes):
            mine = units[shapes == shape]
            masks, size = _masks(int(words.chosen[mine[0]]), int(self._totals[mine[0]])), words.sizes[mine[0]]
            sums = distinct.shuffled_sums(
                masks,
                words.scores,
                words.labels,
                words.starts[mine],
                size,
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
        if draws @ self._loads[units] <= 2:  # a task already: planning it again would only hold the GIL
            values, prints = draw(Batch(units, 0 * units, ends))
        else:
            parts = self.runner.run(draw, *self.source.plan(units, 0, draws))
            values, prints = map(np.concatenate, zip(*parts))
        out = np.empty((len(units), self.m), values.dtype)
        lacking = self.runner.call(
            lambda: distinct.first_different(
                values.view(np.uint64), prints, ends, self._observed[units], self.ban, out.view(np.uint64)
            ),
            4.0 * len(values),
        )
        if (short := lacking > 0).any():  # a longer stream begins with the same arrangements
            out[short] = self._by_rejection(units[short], 2 * draws[short])
        return out


def finite_populations(null: Null, ban: bool) -> Floats:
    exact, logs = null.arrangements
    return np.where(exact < 0, 10.0 ** logs.clip(max=300), exact - ban)
