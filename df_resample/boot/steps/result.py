"""Making a bootstrap's result, in the schema of the OPDY macro (Opdyke 2010), however it was resampled."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...core.notes import Notes, Remarks
from ...core.report import Report
from ...core.request import Common, Layout
from ...core.tables import PlacedTable, Places, Replicates, Table, text_column
from ...frames.base import Column, Nullable, Text
from ...kernels.jit import Floats, Ints
from .. import remarks
from ..percentiles import column_name, tail_levels
from ..request import BootOptions
from ..summary import Summaries, Summarizer, defined

DETAILS = ("estimate", "bias", "n_obs", "n_missing", "bsmp_size", "num_bsmps", "method", "seed", "note")


def summary_names(confidence: Fraction) -> tuple[str, str, str, str]:
    """The result columns of the mean, the deviation and the two limits."""
    lower, upper = tail_levels(confidence)
    return "bmean", "bstd", column_name(lower), column_name(upper)


@dataclass(frozen=True)
class Counts(Table):
    n_obs: Ints
    n_missing: Ints
    bsmp_size: Ints


class Estimates(NamedTuple):
    """What is known of one value column of some groups before they are resampled."""

    column: int  # which of the value columns
    groups: Ints  # their numbers in the call; the arrays below have a row for each
    values: Floats  # a column for each term, then, if studentized, one for each term's variance
    terms: int
    counts: Counts
    notes: Notes

    @property
    def of_terms(self) -> Floats:
        return self.values[:, : self.terms]

    def remarks(self) -> Remarks:
        return self.notes.remarks(self.groups)

    def summarizer(
        self, options: BootOptions, acceleration: Floats | None = None, magnitude: Floats | None = None
    ) -> Summarizer:
        """BCa needs the last two."""
        variance = self.values[:, self.terms :] if options.interval == "studentized" else None
        return Summarizer(
            options.interval, options.confidence, self.of_terms, variance, acceleration, magnitude
        )


@dataclass(frozen=True)
class SummaryRows(PlacedTable):
    """A row for each group and term."""

    bmean: Floats
    bstd: Floats
    lower: Floats
    upper: Floats
    estimate: Floats
    num_bsmps: Ints
    counts: Counts
    remarks: Remarks


@dataclass(frozen=True)
class ResultMaker:
    common: Common
    layout: Layout
    options: BootOptions
    labels: Callable[[Places], dict[str, Column]]  # the columns that tell a group's rows apart
    seeds: Callable[[int, str], Nullable]  # the `seed` column, from the number of rows and the method

    def rows(self, estimates: Estimates, parts: Sequence[Summaries], resamples: Ints) -> SummaryRows:
        """From the summaries of the usable groups, in order, and each group's number of resamples."""
        notes = estimates.notes
        count = len(estimates.groups)
        found = Summaries.blank(count, estimates.terms)
        if parts:
            found.put(notes.usable, Summaries.stack(parts))
        group, term = np.divmod(np.arange(count * estimates.terms), estimates.terms)  # of each row
        statistic = self.options.statistic
        if statistic.term_names:  # several statistics each have their own notes; a regression's terms do not
            notes, found = remarks.for_each_term(notes, estimates.of_terms), found.for_each_term()
            found.put(~notes.usable, Summaries.blank(1, 1))
        remarks.add_undefined_resamples(
            notes, found, resamples[group] if statistic.term_names else resamples, statistic
        )
        remarks.add_fallback(notes, found, self.options.interval)
        remarks.add_limits(notes, found.lower, found.upper, is_difference=self.layout.arm is not None)

        if statistic.term_names:
            remarks.spare_groups(notes, estimates.terms, statistic)
            said = notes.remarks(estimates.groups[group])
        else:
            said = estimates.remarks().take(group)
        return SummaryRows(
            Places(said.group, np.full(len(group), estimates.column), term),
            bmean=found.mean.ravel(),
            bstd=found.deviation.ravel(),
            lower=found.lower.ravel(),
            upper=found.upper.ravel(),
            estimate=np.where(said.usable, defined(estimates.of_terms.flatten()), np.nan),
            num_bsmps=resamples[group],
            counts=estimates.counts.take(group),
            remarks=said,
        )

    def of_summaries(self, parts: Sequence[SummaryRows]) -> Report:
        rows = SummaryRows.join(parts)
        columns = self.labels(rows.places)
        names = summary_names(self.options.confidence)
        columns.update(zip(names, (rows.bmean, rows.bstd, rows.lower, rows.upper)))
        columns["n_missing"] = rows.counts.n_missing  # the SAS macros warn of these, even without details
        if self.common.details:
            columns.update(self._details(rows))
        return Report(rows.places.group, columns, rows.remarks)

    def _details(self, rows: SummaryRows) -> dict[str, Column]:
        usable = rows.remarks.usable
        return {
            "estimate": rows.estimate,
            "bias": rows.bmean - rows.estimate,
            "n_obs": rows.counts.n_obs,
            "bsmp_size": Nullable(rows.counts.bsmp_size, usable),
            "num_bsmps": Nullable(rows.num_bsmps, usable),
            "method": Text([None, self.options.method], usable.astype(np.int64)),
            "seed": self.seeds(len(usable), self.options.method),
            "note": text_column(rows.remarks.note),
        }

    def of_replicates(self, parts: Sequence[Replicates], said: Sequence[Remarks]) -> Report:
        """The result of `distribution=True`."""
        rows = Replicates.join(parts)
        columns = self.labels(rows.places) | rows.result_columns()
        return Report(rows.places.group, columns, Remarks.stack(said))
