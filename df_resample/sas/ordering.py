"""Putting a report in the order of SAS, and naming its groups in a warning."""

from dataclasses import replace

import numpy as np

from ..core.report import Report
from ..frames.base import Column, Nullable
from ..frames.groups import Groups
from ..kernels.jit import Flags, Ints

_MOST_NAMED = 25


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


def named(groups: Groups, flags: Flags) -> str:
    flagged = np.flatnonzero(flags)
    names = [groups.describe(int(group)).removeprefix("group ") for group in flagged[:_MOST_NAMED]]
    if len(flagged) > _MOST_NAMED:
        names.append(f"and {len(flagged) - _MOST_NAMED:,} more")
    return "; ".join(names)


def as_table(report: Report, groups: Groups) -> Report:
    """Put a report with one row a group in SAS's order, and say where values were missing."""
    order = sas_order(groups)
    missing = report.columns["n_missing"]
    assert isinstance(missing, np.ndarray)

    def reorder(column: Column) -> Column:
        if isinstance(column, Nullable):
            return Nullable(column.values[order], column.valid[order])
        return column[order] if isinstance(column, np.ndarray) else column  # `permvar` is constant

    if missing.any():
        report.cautions.append(
            f"Rows with a missing value ({missing.sum():,}) were left out, in {named(groups, missing > 0)}. "
            "The SAS macro would have counted them, and its sums would have been missing."
        )
    return replace(
        report, groups=order, columns={name: reorder(column) for name, column in report.columns.items()}
    )
