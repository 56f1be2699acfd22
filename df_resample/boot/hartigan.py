"""The job of `hartigan_interval`."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from ..core.callables import UserStatistic
from ..core.exhaustive import MOST_LISTED, long_form
from ..core.job import ValuesJob
from ..core.notes import Notes, Remarks
from ..core.reader import Reader
from ..core.report import Report
from ..core.request import Layout
from ..core.tables import DISTRIBUTION, text_column
from ..core.untyped import Table, join
from ..frames.base import Column, Name, Nullable, Text
from ..frames.groups import Groups
from ..frames.rows import Rows, read_values
from ..kernels.grouping.sorting import sorted_within
from ..runtime.limits import require_memory, require_reach, require_time
from ..runtime.scheduler import Runner
from . import remarks
from .typical_values import Subsets

_MOST_EXACT_ROWS, _MOST_FOR_CALLABLES = 20, 16
_INSTEAD = 'Use method="monte_carlo", with fewer resamples if need be.'
_RESULTS = ("estimate", "lower", "upper", "coverage")
_DETAILS = ("n_obs", "n_missing", "num_subsets", "method", "seed", "note")


@dataclass(frozen=True)
class Hartigan(ValuesJob):
    statistic: str | Callable[..., Any]
    confidence: Fraction
    method: str

    @property
    def inputs(self) -> tuple[Name, ...]:
        return self.values

    @property
    def outputs(self) -> tuple[str, ...]:
        rest = DISTRIBUTION if self.common.distribution else _RESULTS + _DETAILS * self.common.details
        return self.if_listed("bootvar") + rest

    def _uses_all(self, rows: int) -> bool:
        most = _MOST_FOR_CALLABLES if callable(self.statistic) else _MOST_EXACT_ROWS
        no_more_than_asked = rows < (self.common.n_resamples + 1).bit_length()
        return self.method == "exact" or no_more_than_asked or (self.method == "auto" and rows <= most)

    def _subsets(self, rows: Rows, groups: Groups, runner: Runner) -> dict[int, Subsets]:
        """Of each group that has values. Whatever is out of reach is refused here."""
        x = runner.segments(lambda ends, _: sorted_within(rows.x, ends), rows.offsets, 10)
        statistic = (
            UserStatistic(self.statistic, groups.describe, runner)
            if callable(self.statistic)
            else self.statistic
        )
        keys, found = groups.streams(self.common.seed), {}
        for group in np.flatnonzero(rows.sizes).tolist():
            mine = x[rows.offsets[group] : rows.offsets[group + 1]]
            count = None if self._uses_all(len(mine)) else self.common.n_resamples
            found[group] = Subsets(mine, group, statistic, count, keys[group])
            if count is None:
                where = partial(groups.describe, group)
                require_reach(len(mine) * np.log10(2), 2 * found[group].cost, "subsets", where, _INSTEAD)
        require_time(sum(each.size * each.cost for each in found.values()), "These subsets", _INSTEAD)
        return found

    def _distributions(self, found: dict[int, Subsets], groups: Groups, runner: Runner) -> Table:
        rows = sum(min(each.size, MOST_LISTED) for each in found.values())
        require_memory(100.0 * rows, f"{rows:,} subsets' estimates", "Take fewer groups at a time.")
        estimates = np.zeros(groups.count)
        estimates[list(found)] = [each.estimate() for each in found.values()]
        table = long_form([(group, 0, each.distribution(runner).shown()[0]) for group, each in found.items()])
        return table | {"observed": estimates[table["group"]]}

    def _intervals(self, found: dict[int, Subsets], notes: Notes, runner: Runner) -> Table:
        count = len(notes.usable)
        numbers, sizes, methods = (
            np.full((count, 4), np.nan),
            np.zeros(count, np.int64),
            np.zeros(count, np.int64),
        )
        for group, subsets in found.items():
            numbers[group] = subsets.estimate(), *subsets.interval(self.confidence, runner)
            sizes[group], methods[group] = subsets.size, 1 + subsets.is_exact
        notes.reject(np.isnan(numbers).any(axis=1), "the statistic is undefined on some subsets")
        short = notes.usable & (numbers[:, 3] < float(self.confidence))
        notes.add(short, "too few subsets for the level asked for")
        numbers[~notes.usable] = np.nan
        remarks.add_limits(notes, numbers[:, 1:2], numbers[:, 2:3])
        table: Table = {
            "group": np.arange(count),
            "num_subsets": sizes,
            "method": methods,
            "note": notes.text,
        }
        return table | dict(zip(_RESULTS, numbers.T))

    def run(self, groups: Groups, runner: Runner) -> Report:
        reader = Reader(groups, Layout(), self.common.nan_policy, runner)
        tables, said = [], []
        for at, name in enumerate(self.values):
            rows, missing = reader.sample(read_values(groups, name, "x", runner))
            found, notes = self._subsets(rows, groups, runner), Notes(groups.count)
            notes.reject(rows.sizes == 0, "all its values are missing")
            if self.common.distribution:
                table = self._distributions(found, groups, runner)
            else:
                table = self._intervals(found, notes, runner) | {"n_obs": rows.sizes, "n_missing": missing}
            tables.append(table | {"column": np.full(len(table["group"]), at)})
            said.append(notes.remarks(np.arange(groups.count)))
        table = join(tables)
        columns: dict[str, Column] = {**table, "bootvar": self.value_names(table["column"])}
        if self.common.details:
            columns["num_subsets"] = Nullable(table["num_subsets"], table["num_subsets"] > 0)
            columns["method"] = Text([None, "monte_carlo", "exact"], table["method"])
            columns["seed"] = self.seeds(len(table["group"]), self.method)
            columns["note"] = text_column(table["note"])
        return Report(table["group"], columns, Remarks.stack(said))
