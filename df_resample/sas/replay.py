"""The macros' jobs: on the fast kernels without a seed, and draw for draw with one."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..boot.job import Bootstrap
from ..boot.percentiles import percentile, tail_levels
from ..core.design import Design
from ..core.notes import Notes
from ..core.reader import Reader
from ..core.report import Report
from ..frames.base import Column, Nullable, Text
from ..frames.groups import Groups
from ..frames.rows import read_values
from ..kernels.jit import Array, Flags, Ints
from ..kernels.random import ranuni
from ..permute.designs import PermutationTest
from ..permute.job import arm_sizes
from ..permute.statistics.scores import Scores
from ..permute.statistics.sums import SumNull
from ..runtime.limits import require_memory, require_time
from ..runtime.scheduler import LONGEST_NS, Runner
from .counting import best, correct_counts, macro_counts, miscounts, running_sum

_DRAW_NS = 20.0


def sas_order(groups: Groups) -> Ints:
    """The groups as PROC SORT orders them: missing first, and text as if padded with blanks."""
    ranks = [np.zeros(groups.count, np.int64)]
    for name in groups.names:
        labels = groups.frame.labels(name, groups.first_rows)
        if all(isinstance(label, str | None) for label in labels):
            width = max((len(label or "") for label in labels), default=0)
            padded = np.array([(label or "").ljust(width) for label in labels], object)
            ranks.append(np.unique(padded, return_inverse=True)[1])
        else:
            ranks.append(groups.frame.ranks(name, groups.first_rows))
    return np.lexsort(ranks[::-1])


def _named(groups: Groups, flags: Flags) -> str:
    names = [groups.describe(int(group)).removeprefix("group ") for group in np.flatnonzero(flags)[:25]]
    return "; ".join(names) + (f"; and {flags.sum() - 25:,} more" if flags.sum() > 25 else "")


def _as_table(report: Report, groups: Groups) -> Report:
    """Put a report with one row a group in SAS's order, and say where values were missing."""
    order, missing = sas_order(groups), report.columns["n_missing"]
    assert isinstance(missing, np.ndarray)

    def reorder(column: Column) -> Column:
        if isinstance(column, Nullable):
            return Nullable(column.values[order], column.valid[order])
        return column[order] if isinstance(column, np.ndarray) else column  # `permvar` is constant

    if missing.any():
        report.cautions.append(
            f"Rows with a missing value ({missing.sum():,}) were left out, in {_named(groups, missing > 0)}. "
            "The SAS macro would have counted them, and its sums would have been missing."
        )
    return replace(
        report, groups=order, columns={name: reorder(column) for name, column in report.columns.items()}
    )


class _Stream:
    """One RANUNI stream that runs on through the strata, in steps short enough to interrupt."""

    def __init__(self, seed: int, m: int, draws: Ints, runner: Runner) -> None:
        require_memory(48.0 * m, f"{m:,} replicates", "Ask for fewer.")
        require_time(
            _DRAW_NS * m * draws.sum(dtype=float),
            "This replay",
            "Leave the seed out to use the fast kernels.",
        )
        self.state, self.m, self.runner = seed, m, runner

    def fill(self, n: int, loop: Callable[[int, slice], int]) -> None:
        step = max(int(LONGEST_NS / (_DRAW_NS * n)), 1)
        for start in range(0, self.m, step):
            cost = _DRAW_NS * n * min(step, self.m - start)
            self.state = self.runner.call(lambda: loop(self.state, slice(start, start + step)), cost)


@dataclass(frozen=True)
class Opdy(Bootstrap):
    advice = ""
    replay_seed: int = 0

    def run(self, groups: Groups, runner: Runner) -> Report:
        return _as_table(
            self._replay(groups, runner) if self.replay_seed else super().run(groups, runner), groups
        )

    def _replay(self, groups: Groups, runner: Runner) -> Report:
        rows, missing = Reader(groups, self.layout, "omit", runner).sample(
            read_values(groups, self.values[0], "x", runner)
        )
        m, n, notes = self.common.n_resamples, self.options.sample_size or 0, Notes(groups.count)
        notes.reject(rows.sizes == 0, "all its values are missing")
        stream = _Stream(self.replay_seed, m, notes.usable * n, runner)
        table = np.full((groups.count, 4), np.nan)

        def summary(x: Array) -> list[float]:
            means = np.empty(m)
            stream.fill(n, lambda state, part: ranuni.opdy(x, n, state, means[part]))
            mean = running_sum(means) / m
            deviation = np.sqrt(running_sum((means - mean) ** 2) / (m - 1)) if m > 1 else np.nan
            means.sort()
            return [
                mean,
                deviation,
                *(percentile(means[None], np.array([m]), p)[0] for p in tail_levels(self.options.confidence)),
            ]

        for group in sas_order(groups):
            if notes.usable[group]:
                table[group] = summary(rows.x[rows.offsets[group] : rows.offsets[group + 1]])
        every = np.arange(groups.count)
        return Report(every, dict(zip(self.summary, table.T), n_missing=missing), notes.remarks(every))


@dataclass(frozen=True)
class Opdn(PermutationTest):
    advice = ""
    replay_seed: int = 0
    permvar: str = ""  # as the user spelt it
    width: int | None = None  # the characters that the observed sum keeps; None for all

    def run(self, groups: Groups, runner: Runner) -> Report:
        report = self._replay(groups, runner) if self.replay_seed else super().run(groups, runner)
        report.columns["permvar"] = Text([self.permvar], np.zeros(groups.count, np.int64))
        return _as_table(report, groups)

    def _replay(self, groups: Groups, runner: Runner) -> Report:
        values = read_values(groups, self.values[0], "x", runner, as_typed=True)
        rows, missing = Reader(groups, self.layout, "omit", runner).sample(values)
        m, notes, every = self.common.n_resamples, Notes(groups.count), np.arange(groups.count)
        treated = Design.of(rows, np.zeros(groups.count, np.uint64)).treated_rows
        n = arm_sizes(treated, rows.sizes - treated, notes)["n_psamp"]
        mirrored = treated > n  # control is drawn only where it is strictly the smaller arm
        design = Design.of(
            rows.having(arm=rows.arm ^ np.repeat(mirrored, rows.sizes)), np.zeros(groups.count, np.uint64)
        )
        scores = Scores.of(rows.x, rows.offsets, runner, order_only=True)
        null = SumNull(design, scores.values, scores.grid.slack(2 * n), runner)
        stream = _Stream(self.replay_seed, m, n, runner)

        def count(group: int) -> tuple[tuple[int, int, int], bool, bool]:
            mine, size = slice(*rows.offsets[group : group + 2]), int(n[group])
            x = rows.x[mine].copy()
            integers = scores.values[mine].copy()
            sums = np.empty(m)
            exact = np.empty(m, np.int64)
            observed = running_sum(x[design.labels[mine] == 1])
            stream.fill(
                size, lambda state, part: ranuni.opdn(x, integers, size, state, sums[part], exact[part])
            )
            found = macro_counts(sums, observed if self.width is None else best(observed, self.width))
            if found is None:
                return correct_counts(exact, null.cuts[group]), False, True
            return found, miscounts(found, exact, null.observed[group], null.cuts[group]), False

        counts, (wrong, stuck) = np.full((groups.count, 3), np.nan), np.zeros((2, groups.count), bool)
        for group in sas_order(groups):
            if notes.usable[group]:
                counts[group], wrong[group], stuck[group] = count(group)
        counts[mirrored] = counts[mirrored][:, [1, 0, 2]]
        columns: dict[str, Column] = dict(
            zip(("p_left", "p_right", "p_both"), counts.T / m), n_missing=missing
        )
        columns |= {
            "n_psamp": Nullable(n, notes.usable),
            "num_psmps": Nullable(np.full(len(n), m), notes.usable),
        }
        report = Report(every, columns, notes.remarks(every))
        if wrong.any():
            report.cautions.append(
                f"The macro's way of counting, replayed here, is off by more than a few replicates in "
                f"{_named(groups, wrong)}. permutation_test() counts ties and tails correctly."
            )
        if stuck.any():
            report.cautions.append(
                f"The macro would have failed in {_named(groups, stuck)}, where most sums tie with the "
                "observed one and none is larger. They are counted as permutation_test() counts them."
            )
        return report
