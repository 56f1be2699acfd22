"""The job of `hartigan_interval`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..core.callables.calling import UserStatistic
from ..core.exhaustive import MOST_LISTED
from ..core.job import ValuesJob
from ..core.notes import Notes, Remarks
from ..core.reader import Reader
from ..core.report import Report
from ..core.request import Layout
from ..core.tables import DISTRIBUTION, PlacedTable, Places, Replicates, text_column
from ..frames.base import Column, Name, Nullable, Text
from ..frames.groups import Groups
from ..frames.rows import Rows, read_values
from ..kernels.grouping.sorting import sorted_within
from ..kernels.jit import Floats, Ints
from ..runtime.costs import NS
from ..runtime.limits import require_memory, require_reach, require_time
from ..runtime.scheduler import Runner
from . import remarks
from .steps.long_form import BYTES_PER_ROW, Listed, of_lists
from .typical_values import Subsets

# Up to so many rows, method="auto" takes every subset.
_MOST_EXACT_ROWS = 20
_MOST_FOR_CALLABLES = 16
_TOUR_PASSES = 2
_INSTEAD = 'Use method="monte_carlo", with fewer resamples if need be.'
_RESULTS = ("estimate", "lower", "upper", "coverage")
_DETAILS = ("n_obs", "n_missing", "num_subsets", "method", "seed", "note")
_METHODS = (None, "monte_carlo", "exact")


class _Sample(NamedTuple):
    """One value column of all the groups."""

    column: int
    subsets: dict[int, Subsets]  # of each group that has values
    n_obs: Ints
    n_missing: Ints
    notes: Notes

    def remarks(self) -> Remarks:
        return self.notes.remarks(np.arange(len(self.n_obs)))


@dataclass(frozen=True)
class _Intervals(PlacedTable):
    """A row for each group."""

    estimate: Floats
    lower: Floats
    upper: Floats
    coverage: Floats
    n_obs: Ints
    n_missing: Ints
    num_subsets: Ints
    method: Ints  # its place in _METHODS
    remarks: Remarks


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
        label = self.if_listed("bootvar")
        if self.common.distribution:
            return (*label, *DISTRIBUTION)
        details = _DETAILS if self.common.details else ()
        return (*label, *_RESULTS, *details)

    def run(self, groups: Groups, runner: Runner) -> Report:
        samples = self._samples(groups, runner)
        if self.common.distribution:
            return self._distributions(samples, runner)
        table = _Intervals.join([self._intervals(sample, runner) for sample in samples])
        return Report(table.places.group, self._result_columns(table), table.remarks)

    def _samples(self, groups: Groups, runner: Runner) -> Iterator[_Sample]:
        reader = Reader(groups, Layout(), self.common.nan_policy, runner)
        for column, name in enumerate(self.values):
            rows, missing = reader.sample(read_values(groups, name, "x", runner))
            notes = Notes(groups.count)
            notes.reject(rows.sizes == 0, "all its values are missing")
            yield _Sample(column, self._subsets(rows, groups, runner), rows.sizes, missing, notes)

    def _uses_all(self, rows: int) -> bool:
        no_more_than_asked = rows < (self.common.n_resamples + 1).bit_length()  # 2^rows - 1 <= n_resamples
        if self.method == "exact" or no_more_than_asked:
            return True
        most = _MOST_FOR_CALLABLES if callable(self.statistic) else _MOST_EXACT_ROWS
        return self.method == "auto" and rows <= most

    def _subsets(self, rows: Rows, groups: Groups, runner: Runner) -> dict[int, Subsets]:
        """Of each group that has values. Whatever is out of reach is refused here."""
        x = runner.segments(lambda ends, _: sorted_within(rows.x, ends), rows.offsets, NS.sort_row)
        statistic: str | UserStatistic
        if callable(self.statistic):
            statistic = UserStatistic(self.statistic, groups.describe, runner)
        else:
            statistic = self.statistic
        keys = groups.streams(self.common.seed)
        found = {}
        for group in np.flatnonzero(rows.sizes).tolist():
            values = x[rows.offsets[group] : rows.offsets[group + 1]]
            count = None if self._uses_all(len(values)) else self.common.n_resamples
            subsets = Subsets(values, group, statistic, count, keys[group])
            if subsets.is_exact:
                log_size = len(values) * np.log10(2)
                where = partial(groups.describe, group)
                require_reach(log_size, _TOUR_PASSES * subsets.cost, "subsets", where, _INSTEAD)
            found[group] = subsets
        require_time(sum(each.size * each.cost for each in found.values()), "These subsets", _INSTEAD)
        return found

    def _intervals(self, sample: _Sample, runner: Runner) -> _Intervals:
        count = len(sample.n_obs)
        estimate, lower, upper, coverage = np.full((4, count), np.nan)
        num_subsets = np.zeros(count, np.int64)
        method = np.zeros(count, np.int64)
        for group, subsets in sample.subsets.items():
            estimate[group] = subsets.estimate()
            interval = subsets.interval(self.confidence, runner)
            lower[group] = interval.lower
            upper[group] = interval.upper
            coverage[group] = interval.coverage
            num_subsets[group] = subsets.size
            method[group] = _METHODS.index("exact" if subsets.is_exact else "monte_carlo")

        notes = sample.notes
        undefined = np.isnan(estimate) | np.isnan(lower) | np.isnan(upper)
        notes.reject(undefined, "the statistic is undefined on some subsets")
        notes.add(
            notes.usable & (coverage < float(self.confidence)), "too few subsets for the level asked for"
        )
        for numbers in estimate, lower, upper, coverage:
            numbers[undefined] = np.nan
        remarks.add_limits(notes, lower[:, None], upper[:, None])
        said = sample.remarks()
        return _Intervals(
            Places.of(said.group, sample.column),
            estimate=estimate,
            lower=lower,
            upper=upper,
            coverage=coverage,
            n_obs=sample.n_obs,
            n_missing=sample.n_missing,
            num_subsets=num_subsets,
            method=method,
            remarks=said,
        )

    def _result_columns(self, table: _Intervals) -> dict[str, Column]:
        columns: dict[str, Column] = {
            "bootvar": self.value_names(table.places.column),
            "estimate": table.estimate,
            "lower": table.lower,
            "upper": table.upper,
            "coverage": table.coverage,
        }
        if self.common.details:
            columns |= {
                "n_obs": table.n_obs,
                "n_missing": table.n_missing,
                "num_subsets": Nullable(table.num_subsets, table.num_subsets > 0),
                "method": Text(list(_METHODS), table.method),
                "seed": self.seeds(len(table.method), self.method),
                "note": text_column(table.remarks.note),
            }
        return columns

    def _distributions(self, samples: Iterator[_Sample], runner: Runner) -> Report:
        parts = []
        said = []
        for sample in samples:
            parts.append(_typical_values(sample, runner))
            said.append(sample.remarks())
        table = Replicates.join(parts)
        columns = table.result_columns() | {"bootvar": self.value_names(table.places.column)}
        return Report(table.places.group, columns, Remarks.stack(said))


def _typical_values(sample: _Sample, runner: Runner) -> Replicates:
    rows = sum(min(each.size, MOST_LISTED) for each in sample.subsets.values())
    require_memory(BYTES_PER_ROW * rows, f"{rows:,} subsets' estimates", "Take fewer groups at a time.")
    estimates = {group: subsets.estimate() for group, subsets in sample.subsets.items()}
    lists = []
    for group, subsets in sample.subsets.items():
        values, weights = subsets.distribution(runner).shown()[0]
        lists.append(Listed(group, term=0, values=values, weights=weights, observed=estimates[group]))
    return of_lists(lists, sample.column)
