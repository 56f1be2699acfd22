"""A line for each interval of a result."""

import re
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..frames.base import Name
from ..kernels.jit import Floats, Ints
from .results import axes, label_columns, labels, opened, read

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELLED = 60
_SOURCE = "the result of a bootstrap, or of a test with confidence_level="


class _Columns(NamedTuple):
    dot: Name
    low: Name
    high: Name
    leading: tuple[Name, ...]  # one of these is the first column that is no label


def _columns(names: list[Name]) -> _Columns:
    limits = [name for name in names if re.fullmatch(r"b\d{3,}", str(name))][-2:]
    if limits and ("bmean" in names or "lower" not in names):
        dot = "estimate" if "estimate" in names else "bmean"
        return _Columns(dot, limits[0], limits[-1], ("bmean",) if "bmean" in names else (dot, limits[0]))
    is_test = "shift" in names and ("n_psamp" in names or "estimate" not in names)
    if is_test:
        return _Columns(
            "shift", "lower", "upper", ("n_psamp", "num_psmps", "p_left", "p_right", "p_both", "shift")
        )
    return _Columns("estimate", "lower", "upper", ("estimate",))


def _draw_unbounded(ax: "Axes", rows: Ints, low: Floats, high: Floats, finite: Floats) -> None:
    """An infinite limit is an arrow, beyond all the finite numbers."""
    least, most = (finite.min(), finite.max()) if len(finite) else (0.0, 0.0)
    margin = 0.15 * (most - least or abs(most) or 1.0)
    left, right = least - margin, most + margin
    ax.hlines(rows, low.clip(left, right), high.clip(left, right), color="C0")
    for unbounded, edge, arrow in (low == -np.inf, left, "<"), (high == np.inf, right, ">"):
        ax.plot(np.full(unbounded.sum(), edge), rows[unbounded], arrow, color="C0", markersize=6)


def intervals(frame: Any, *, ax: "Axes | None" = None, reference: float | None = None) -> "Axes":
    """A forest plot: a line for each row, top down. An infinite limit is an arrow.

    Example:
        >>> import df_resample
        >>> df = df_resample.datasets.pricing(1000, geographies=1)
        >>> effects = df.resample.bootstrap("price", arm="cntrl_test", by="segment")
        >>> ax = df_resample.plot.intervals(effects, reference=0)
        >>> ax.figure.savefig("effects.png")

    Args:
        frame: The result of a bootstrap, of `hartigan_interval`, or of a test with `confidence_level=`.
            A test's dots are `shift`. Others are `estimate` if there is that column, and `bmean` otherwise.
        ax: The Axes to draw on; by default, a new one.
        reference: Where to draw a vertical line, such as 0 for differences and lifts, or 1 for ratios.
    """
    data = opened(frame)
    columns = _columns(data.names)
    dots, low, high = read(data, [columns.dot, columns.low, columns.high], _SOURCE)
    rows, ax = np.arange(data.height), axes(ax, 1.2 + 0.25 * min(data.height, _MOST_LABELLED))
    if reference is not None:
        ax.axvline(reference, color="grey", linewidth=1)
    if np.isinf([low, high]).any():
        shown = np.concatenate([dots, low, high, [] if reference is None else [reference]])
        _draw_unbounded(ax, rows, low, high, shown[np.isfinite(shown)])
    else:
        ax.hlines(rows, low, high, color="C0")
    ax.plot(dots, rows, "o", color="C0", markersize=5 if data.height <= _MOST_LABELLED else 2)
    labelled = rows[:: -(-data.height // _MOST_LABELLED)]
    ax.set_yticks(labelled, labels(data, label_columns(data, *columns.leading), labelled))
    ax.set(ylim=(data.height - 0.5, -0.5), xlabel=f"{columns.dot}, from {columns.low} to {columns.high}")
    return ax
