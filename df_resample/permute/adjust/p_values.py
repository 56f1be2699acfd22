"""Adjustments for multiplicity that need only the p-values."""

import numpy as np

from ...core.design import run_starts
from ...kernels.jit import Floats, Ints
from ...kernels.layout import sizes_of
from ...kernels.segments import positions
from ...kernels.statistics.families import running_maxima


def _adjust_column(p: Floats, families: Ints, method: str) -> Floats:
    out, tested = np.full(len(p), np.nan), np.flatnonzero(~np.isnan(p))
    order = tested[np.lexsort((p[tested], families[tested]))]
    p, families = p[order], families[order]
    offsets = np.append(np.flatnonzero(run_starts(np.array([0, len(p)]), families)), len(p))
    size, smaller = np.repeat(sizes_of(offsets), sizes_of(offsets)), positions(offsets)
    if method == "holm":  # Holm (1979)
        adjusted = running_maxima(p * (size - smaller), families)
    elif method == "fdr_bh":  # Benjamini and Hochberg (1995)
        adjusted = -running_maxima(-(p * (size / (smaller + 1)))[::-1], families[::-1].copy())[::-1]
    else:
        adjusted = p * size
    out[order] = np.minimum(adjusted, 1)
    return out


def adjust(p: Floats, families: Ints, method: str) -> Floats:
    """Each column of p-values on its own. A null row is no member of its family."""
    return np.column_stack([_adjust_column(column, families, method) for column in p.T])


def in_step_with(adjusted: Floats, raw: Floats, evidence: Floats) -> Floats:
    """Raise adjusted values until none is below its raw one, or below one with stronger evidence."""
    order = np.lexsort((-np.maximum(adjusted, raw), -evidence))
    out = np.empty(len(order))
    out[order] = np.maximum.accumulate(np.maximum(adjusted, raw)[order])
    return out
