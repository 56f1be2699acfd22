"""Making a bootstrap's result, in the schema of the OPDY macro (Opdyke 2010), however it was resampled."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple, TypeVar

import numpy as np

from ...core.notes import Notes, Remarks
from ...core.report import Report
from ...core.request import Common, Layout
from ...core.tables import PlacedTable, Places, Replicates, Table, text_column
from ...frames.base import Column, Nullable, Text
from ...kernels.jit import Floats, Ints
from .. import remarks
from ..effects import denominators
from ..effects.many_arms import ManyArms
from ..effects.request import Effect
from ..effects.scales import Lift
from ..percentiles import column_name, tail_levels
from ..request import BootOptions
from ..statistics.catalogue import Statistic
from ..summary import Summaries, Summarizer, defined

DETAILS = ("estimate", "bias", "n_obs", "n_missing", "bsmp_size", "num_bsmps", "method", "seed", "note")

T = TypeVar("T", bound=PlacedTable)


def summary_names(confidence: Fraction) -> tuple[str, str, str, str]:
    """The result columns of the mean, the deviation and the two limits."""
    lower, upper = tail_levels(confidence)
    return "bmean", "bstd", column_name(lower), column_name(upper)


@dataclass(frozen=True)
class Counts(Table):
    n_obs: Ints
    n_missing: Ints
    bsmp_size: Ints
    block: Floats | None = None  # the length, in a block bootstrap


class Estimates(NamedTuple):
    """What is known of one value column of some groups before they are resampled."""

    column: int  # which of the value columns
    groups: (
        Ints  # their numbers in the call, or those of its pairs of arms; the arrays below have a row for each
    )
    values: Floats  # the terms, then their variances if studentized, then their denominators if ratios
    terms: int
    counts: Counts
    notes: Notes
    effect: Effect

    @property
    def of_terms(self) -> Floats:
        return self.values[:, : self.terms]

    @property
    def bases(self) -> Floats | None:
        """The denominators, where the effect is a ratio or a lift."""
        return self.values[:, -self.terms :] if self.effect.scale.divides else None

    def reject_undefined(self, statistic: Statistic) -> None:
        if self.bases is not None:
            denominators.reject_zero(self.notes, self.bases, self.effect.base)
        remarks.reject_undefined(self.notes, self.of_terms, statistic)

    def add_denominators(self, notes: Notes, near_zero: Floats) -> None:
        """The notes are of groups or of their terms, and `near_zero` has a row for each."""
        if self.bases is None:
            return
        denominators.add_near_zero(notes, near_zero, self.effect.base)
        if isinstance(self.effect.scale, Lift):
            denominators.add_negative(notes, self.bases.reshape(near_zero.shape), self.effect.base)

    def remarks(self) -> Remarks:
        return self.notes.remarks(self.groups)

    def remarks_on_replicates(self, statistic: Statistic) -> Remarks:
        """With a caution for each of several statistics that has none."""
        if not statistic.term_names:
            return self.remarks()
        notes = remarks.for_each_term(self.notes, self.of_terms)
        remarks.spare_groups(notes, self.terms, statistic)
        return notes.remarks(np.repeat(self.groups, self.terms))

    def summarizer(
        self, options: BootOptions, acceleration: Floats | None = None, magnitude: Floats | None = None
    ) -> Summarizer:
        """BCa needs the last two."""
        variance = self.values[:, self.terms : 2 * self.terms] if options.interval == "studentized" else None
        return Summarizer(
            options.interval, options.confidence, self.of_terms, variance, acceleration, magnitude, self.bases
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
    pairs: ManyArms | None = None  # where they stand in for the groups until the report is made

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
        estimates.add_denominators(notes, found.near_zero)
        remarks.add_fallback(notes, found, self.options.interval)
        is_difference = self.layout.arm is not None or self.options.effect.baseline is not None
        remarks.add_limits(notes, found.lower, found.upper, is_difference)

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

    def _joined(self, parts: Sequence[T]) -> T:
        rows = type(parts[0]).join(parts)
        return rows if self.pairs is None else rows.take(self.pairs.order(rows.places))

    def _report(self, places: Places, columns: dict[str, Column], said: Remarks) -> Report:
        columns = self.labels(places) | columns
        if self.pairs is None:
            return Report(places.group, columns, said)
        group = self.pairs.group
        columns |= self.pairs.labels(places.group)
        return Report(group[places.group], columns, replace(said, group=group[said.group]))

    def of_summaries(self, parts: Sequence[SummaryRows]) -> Report:
        rows = self._joined(parts)
        names = summary_names(self.options.confidence)
        columns: dict[str, Column] = dict(zip(names, (rows.bmean, rows.bstd, rows.lower, rows.upper)))
        columns["n_missing"] = rows.counts.n_missing  # the SAS macros warn of these, even without details
        if self.common.details:
            columns.update(self._details(rows))
        if rows.counts.block is not None:
            columns["block"] = np.where(rows.remarks.usable, rows.counts.block, np.nan)
        return self._report(rows.places, columns, rows.remarks)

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
        rows = self._joined(parts)
        return self._report(rows.places, rows.result_columns(), Remarks.stack(said))
