"""Adjustments for multiplicity that need only the p-values."""

import numpy as np

from ...core.design import run_starts
from ...kernels.jit import Floats, Ints
from ...kernels.layout import sizes_of
from ...kernels.segments import positions
from ...kernels.statistics.families import running_maxima


def _adjust_column(p: Floats, families: Ints, method: str) -> Floats:
    tested = np.flatnonzero(~np.isnan(p))
    order = tested[np.lexsort((p[tested], families[tested]))]
    out = np.full(len(p), np.nan)
    p, families = p[order], families[order]
    starts = np.flatnonzero(run_starts(np.array([0, len(p)]), families))
    offsets = np.append(starts, len(p))
    size = np.repeat(sizes_of(offsets), sizes_of(offsets))  # of each test's family
    rank = positions(offsets) + 1  # in its family, from the smallest p-value
    if method == "holm":  # Holm (1979)
        adjusted = running_maxima(p * (size - rank + 1), families)
    elif method == "fdr_bh":  # Benjamini and Hochberg (1995)
        adjusted = _minima_from_the_end(p * (size / rank), families)
    else:  # Bonferroni
        adjusted = p * size
    out[order] = np.minimum(adjusted, 1)
    return out


def _minima_from_the_end(values: Floats, families: Ints) -> Floats:
    """The least of each value and those after it in its family."""
    return -running_maxima(-values[::-1], families[::-1].copy())[::-1]


def adjust(p: Floats, families: Ints, method: str) -> Floats:
    """Each column of p-values on its own. A null row is no member of its family."""
    return np.column_stack([_adjust_column(column, families, method) for column in p.T])


def in_step_with(adjusted: Floats, raw: Floats, evidence: Floats) -> Floats:
    """Raise adjusted values until none is below its raw one, or below one with stronger evidence."""
    raised = np.maximum(adjusted, raw)
    strongest_first = np.lexsort((-raised, -evidence))
    out = np.empty(len(raised))
    out[strongest_first] = np.maximum.accumulate(raised[strongest_first])
    return out
