"""The macros' jobs: on the fast kernels without a seed, and draw for draw with one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..boot.job import Bootstrap
from ..boot.percentiles import percentile, tail_levels
from ..core.design import Design
from ..core.notes import Notes
from ..core.reader import Reader
from ..core.report import Report
from ..frames.base import Column, Nullable, Text
from ..frames.groups import Groups
from ..frames.rows import Rows, read_values
from ..kernels.jit import Flags, Floats, Ints
from ..kernels.random import ranuni
from ..permute.designs import PermutationTest
from ..permute.scoring.scores import Scores
from ..permute.statistics.sums import SumNull
from ..permute.units import arm_sizes
from ..runtime.costs import NS
from ..runtime.limits import require_memory, require_time
from ..runtime.scheduler import LONGEST_NS, Runner
from .counting import best, correct_counts, macro_counts, miscounts, running_sum
from .ordering import as_table, named, sas_order

_REPLICATE_BYTES = 48.0  # with the copies made while it is counted


class _Stream:
    """One RANUNI stream that runs on through the strata, in steps short enough to interrupt."""

    def __init__(self, seed: int, m: int, draws: Ints, runner: Runner) -> None:
        require_memory(_REPLICATE_BYTES * m, f"{m:,} replicates", "Ask for fewer.")
        cost = NS.replayed_draw * m * draws.sum(dtype=float)
        require_time(cost, "This replay", "Leave the seed out to use the fast kernels.")
        self.state = seed
        self.m = m
        self.runner = runner

    def fill(self, n: int, loop: Callable[[int, slice], int]) -> None:
        """`loop(state, some replicates)` draws n values for each, and returns the next state."""
        replicate_cost = NS.replayed_draw * n
        step = max(int(LONGEST_NS / replicate_cost), 1)
        for start in range(0, self.m, step):
            cost = replicate_cost * min(step, self.m - start)
            self.state = self.runner.call(lambda: loop(self.state, slice(start, start + step)), cost)


@dataclass(frozen=True)
class Opdy(Bootstrap):
    advice = ""
    replay_seed: int = 0

    def run(self, groups: Groups, runner: Runner) -> Report:
        report = self._replay(groups, runner) if self.replay_seed else super().run(groups, runner)
        return as_table(report, groups)

    def _replay(self, groups: Groups, runner: Runner) -> Report:
        values = read_values(groups, self.values[0], "x", runner)
        rows, missing = Reader(groups, self.layout, "omit", runner).sample(values)
        n = self.options.sample_size or 0
        notes = Notes(groups.count)
        notes.reject(rows.sizes == 0, "all its values are missing")
        stream = _Stream(self.replay_seed, self.common.n_resamples, np.where(notes.usable, n, 0), runner)

        table = np.full((groups.count, len(self.summary)), np.nan)
        for group in sas_order(groups):
            if notes.usable[group]:
                table[group] = self._replay_group(
                    rows.x[rows.offsets[group] : rows.offsets[group + 1]], n, stream
                )
        every = np.arange(groups.count)
        return Report(every, dict(zip(self.summary, table.T), n_missing=missing), notes.remarks(every))

    def _replay_group(self, x: Floats, n: int, stream: _Stream) -> list[float]:
        """The mean, the deviation and the two percentiles of the means of resamples of n values."""
        m = stream.m
        means = np.empty(m)
        stream.fill(n, lambda state, part: ranuni.opdy(x, n, state, means[part]))
        mean = running_sum(means) / m
        deviation = np.sqrt(running_sum((means - mean) ** 2) / (m - 1)) if m > 1 else np.nan
        means.sort()
        ends = [percentile(means[None], np.array([m]), p)[0] for p in tail_levels(self.options.confidence)]
        return [mean, deviation, *ends]


class _Counted(NamedTuple):
    """The replicates in the tails of one group's drawn arm."""

    tails: tuple[int, int, int]  # left, right and both
    wrong: bool = False  # the macro miscounts them
    stuck: bool = False  # the macro has no answer, so they are counted correctly


class _DrawnArms:
    """The sums of the arm that OPDN draws: as its floats, and as exact scores to check its counts by."""

    def __init__(self, rows: Rows, n: Ints, mirrored: Flags, width: int | None, runner: Runner) -> None:
        self._rows = rows
        self._n = n
        self._width = width
        drawn = rows.having(arm=rows.arm ^ np.repeat(mirrored, rows.sizes))  # swaps the labels where mirrored
        self._design = Design.of(drawn, np.zeros(len(n), np.uint64))
        self._scores = Scores.of(rows.x, rows.offsets, runner, order_only=True)
        self._null = SumNull(self._design, self._scores.values, self._scores.grid.slack(2 * n), runner)

    def count(self, group: int, stream: _Stream) -> _Counted:
        mine = slice(self._rows.offsets[group], self._rows.offsets[group + 1])
        n = int(self._n[group])
        x = self._rows.x[mine].copy()
        scores = self._scores.values[mine].copy()
        observed = running_sum(x[self._design.labels[mine] == 1])
        if self._width is not None:
            observed = best(observed, self._width)

        sums = np.empty(stream.m)
        exact = np.empty(stream.m, np.int64)
        stream.fill(n, lambda state, part: ranuni.opdn(x, scores, n, state, sums[part], exact[part]))
        cuts = self._null.cuts[group]
        tails = macro_counts(sums, observed)
        if tails is None:
            return _Counted(correct_counts(exact, cuts), stuck=True)
        return _Counted(tails, wrong=miscounts(tails, exact, self._null.observed[group], cuts))


@dataclass(frozen=True)
class Opdn(PermutationTest):
    advice = ""
    replay_seed: int = 0
    permvar: str = ""  # as the user spelt it
    width: int | None = None  # the characters that the observed sum keeps; None for all

    def run(self, groups: Groups, runner: Runner) -> Report:
        report = self._replay(groups, runner) if self.replay_seed else super().run(groups, runner)
        report.columns["permvar"] = Text([self.permvar], np.zeros(groups.count, np.int64))
        return as_table(report, groups)

    def _replay(self, groups: Groups, runner: Runner) -> Report:
        values = read_values(groups, self.values[0], "x", runner, as_typed=True)
        rows, missing = Reader(groups, self.layout, "omit", runner).sample(values)
        m = self.common.n_resamples
        notes = Notes(groups.count)
        treated = Design.of(rows, np.zeros(groups.count, np.uint64)).treated_rows
        n = arm_sizes(treated, rows.sizes - treated, notes).n_psamp
        mirrored = treated > n  # control is drawn only where it is strictly the smaller arm
        arms = _DrawnArms(rows, n, mirrored, self.width, runner)
        stream = _Stream(self.replay_seed, m, n, runner)

        counts = np.full((groups.count, 3), np.nan)
        wrong = np.zeros(groups.count, bool)
        stuck = np.zeros(groups.count, bool)
        for group in sas_order(groups):
            if notes.usable[group]:
                counted = arms.count(group, stream)
                counts[group] = counted.tails
                wrong[group] = counted.wrong
                stuck[group] = counted.stuck

        left, right, both = counts.T / m
        columns: dict[str, Column] = {
            "p_left": np.where(mirrored, right, left),
            "p_right": np.where(mirrored, left, right),
            "p_both": both,
            "n_missing": missing,
            "n_psamp": Nullable(n, notes.usable),
            "num_psmps": Nullable(np.full(groups.count, m), notes.usable),
        }
        every = np.arange(groups.count)
        return Report(every, columns, notes.remarks(every), _counting_cautions(groups, wrong, stuck))


def _counting_cautions(groups: Groups, wrong: Flags, stuck: Flags) -> list[str]:
    cautions = []
    if wrong.any():
        cautions.append(
            f"The macro's way of counting, replayed here, is off by more than a few replicates in "
            f"{named(groups, wrong)}. permutation_test() counts ties and tails correctly."
        )
    if stuck.any():
        cautions.append(
            f"The macro would have failed in {named(groups, stuck)}, where most sums tie with the "
            "observed one and none is larger. They are counted as permutation_test() counts them."
        )
    return cautions
