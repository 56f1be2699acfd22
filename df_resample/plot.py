"""Pictures of results. Each takes a result frame and perhaps an Axes, and returns the Axes."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .core import options
from .errors import MissingExtraError, ResampleValueError
from .frames import wrap
from .frames.base import Frame, Name
from .frames.groups import Groups
from .kernels.jit import Floats, Ints
from .runtime.scheduler import Runner

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["distribution", "intervals", "pvalues"]

_MOST_OVERLAID, _MOST_LABELLED = 10, 60


def _axes(ax: "Axes | None", height: float = 3.6) -> "Axes":
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise MissingExtraError("Plots need Matplotlib. Install the `plot` extra of df_resample.") from None
    ax = pyplot.subplots(figsize=(7, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _read(frame: Frame, names: Sequence[Name], source: str) -> list[Floats]:
    if not set(names) <= set(frame.names) or not frame.height:
        raise ResampleValueError(f"This plot needs rows with {', '.join(map(str, names))}: pass {source}.")
    return [frame.numbers(name).values.astype(float) for name in names]


def _keys(frame: Frame, first_result: Name) -> list[Name]:
    columns = list(frame.df.columns)
    return columns[: columns.index(first_result)]


def _labels(frame: Frame, keys: Sequence[Name], rows: Ints) -> list[str]:
    return [", ".join(map(str, each)) for each in zip(*(frame.labels(key, rows) for key in keys))] or [
        ""
    ] * len(rows)


def _edges(values: Floats, weights: Floats, bins: int) -> Floats:
    """For ascending values. Bins span whole steps of a lattice, or some would hold one more step than others."""
    low, high = values[np.searchsorted(np.cumsum(weights), [1e-5, 1 - 1e-5]).clip(max=len(values) - 1)]
    width, gaps = (high - low) / bins or 1.0, np.diff(values)
    step = gaps[gaps > 1e-6 * width].min(initial=width * bins)
    if step > width / 50 and np.allclose(gaps / step, np.rint(gaps / step), atol=1e-3):
        width, low = step * np.ceil(width / step), low - step / 2
    return low + width * np.arange((high - low) // width + 2)


def distribution(
    frame: Any,
    *,
    ax: "Axes | None" = None,
    mark: Literal["limits", "tails"] | None = "limits",
    confidence_level: float = 0.95,
    bins: int = 80,
) -> "Axes":
    """The weighted histogram of a result of `distribution=True`, with the observed value as a line.

    Args:
        frame: The replicates of one group, or of up to ten, which are overlaid.
        ax: The Axes to draw on; by default, a new one.
        mark: "limits" shades what lies outside the central `confidence_level`: a bootstrap's interval,
            or a test's region of rejection. "tails" shades what lies at least as far from the mean as the
            observed value: a test's two-sided p-value.
        confidence_level: For "limits".
        bins: About how many bins.
    """
    data, bins = wrap(frame), options.whole("bins", bins)
    mark = options.choice("mark", mark, ("limits", "tails", None))
    level = float(options.proportion("confidence_level", confidence_level))
    _, *columns = _read(data, ["replicate", "value", "weight", "observed"], "a result of distribution=True")
    with Runner() as runner:
        groups = Groups(data, _keys(data, "replicate"), runner)
        columns = [groups.arrange(column) for column in columns]
    if groups.count > _MOST_OVERLAID:
        raise ResampleValueError(
            f"The frame holds {groups.count} distributions. Filter it to {_MOST_OVERLAID} or fewer."
        )
    ax, alone = _axes(ax), groups.count == 1
    for at, label in enumerate(_labels(data, groups.names, groups.first_rows)):
        values, weights, observed = (
            column[groups.offsets[at] : groups.offsets[at + 1]] for column in columns
        )
        order = np.argsort(values)[np.isfinite(np.sort(values))]
        values, weights, colour = values[order], weights[order] / weights.sum(), f"C{at}"
        if not len(values):
            continue
        edges, shaded, meaning = _edges(values, weights, bins), np.zeros(len(values), bool), ""
        if mark == "limits":
            ends = values[
                np.searchsorted(np.cumsum(weights), [(1 - level) / 2, (1 + level) / 2]).clip(
                    max=len(values) - 1
                )
            ]
            shaded = (values < ends[0]) | (values > ends[1])
            meaning = f"outside {ends[0]:.4g} to {ends[1]:.4g} ({level * 100:g}%)"
            for end in ends:
                ax.axvline(end, color=colour, linestyle=":", linewidth=1)
        elif mark == "tails":
            mean = np.average(values, weights=weights)
            shaded = np.abs(values - mean) >= abs(observed[0] - mean) - 1e-9 * np.ptp(values)
            meaning = f"as extreme: {weights[shaded].sum():.3g}"
        density, tails = (
            np.histogram(values, edges, weights=weights * part)[0] / np.diff(edges) for part in (1, shaded)
        )
        ax.stairs(density, edges, color=colour, alpha=0.3, fill=True, label=None if alone else label)
        ax.stairs(tails, edges, color=colour, fill=True, label=meaning if alone and mark else None)
        ax.axvline(
            observed[0],
            color="black" if alone else colour,
            label=f"observed: {observed[0]:.4g}" if alone else None,
        )
        if alone and label:
            ax.set_title(label)
    ax.set(xlabel="statistic", ylabel="density")
    ax.legend(edgecolor="none", framealpha=0.9, fontsize="small")
    return ax


def intervals(frame: Any, *, ax: "Axes | None" = None, reference: float | None = None) -> "Axes":
    """A forest plot of a bootstrap's result, or of `hartigan_interval`'s: a line for each row, top down.

    Args:
        frame: The result. Its dots are `estimate` if it has that column, and `bmean` otherwise.
        ax: The Axes to draw on; by default, a new one.
        reference: Where to draw a vertical line, such as 0 for differences.
    """
    data = wrap(frame)
    limits = [name for name in data.names if re.fullmatch(r"b\d{3,}", str(name))][-2:] or ["lower", "upper"]
    first = "estimate" if limits == ["lower", "upper"] and "estimate" in data.names else "bmean"
    centre = "estimate" if "estimate" in data.names else "bmean"
    _, dots, low, high = _read(data, [first, centre, limits[0], limits[-1]], "the result of a bootstrap")
    rows, ax = np.arange(data.height), _axes(ax, 1.2 + 0.25 * min(data.height, _MOST_LABELLED))
    if reference is not None:
        ax.axvline(reference, color="grey", linewidth=1)
    ax.hlines(rows, low, high, color="C0")
    ax.plot(dots, rows, "o", color="C0", markersize=5 if data.height <= _MOST_LABELLED else 2)
    shown = rows[:: -(-data.height // _MOST_LABELLED)]
    ax.set_yticks(shown, _labels(data, _keys(data, first), shown))
    ax.set(ylim=(data.height - 0.5, -0.5), xlabel=f"{centre}, from {limits[0]} to {limits[-1]}")
    return ax


def pvalues(
    frame: Any,
    *,
    ax: "Axes | None" = None,
    alpha: float = 0.05,
    tail: Literal["left", "right", "both"] = "both",
) -> "Axes":
    """Raw p-values against adjusted ones, on logarithmic axes, from a test with `adjust=`.

    Args:
        frame: The result.
        ax: The Axes to draw on; by default, a new one.
        alpha: The level to mark.
        tail: Which p-values to show.
    """
    name = f"p_{options.choice('tail', tail, ('left', 'right', 'both'))}"
    alpha = float(options.proportion("alpha", alpha))
    raw, adjusted = _read(wrap(frame), [name, f"{name}_adj"], "the result of a test with adjust=")
    least = min(raw[raw > 0].min(initial=1), alpha) / 2  # a p-value of 0 is drawn at the edge
    ax = _axes(ax, 4.5)
    ax.plot([least, 1], [least, 1], color="lightgrey", linewidth=1, zorder=0)
    ax.axhline(alpha, color="grey", linestyle=":", linewidth=1)
    ax.axvline(alpha, color="grey", linestyle=":", linewidth=1)
    for rows, colour, meaning in [
        (adjusted <= alpha, "C0", f"adjusted ≤ {alpha:g}"),
        ((raw <= alpha) & (adjusted > alpha), "C1", f"only raw ≤ {alpha:g}"),
        (raw > alpha, "grey", "neither"),
    ]:
        ax.scatter(
            raw[rows].clip(least), adjusted[rows].clip(least), 18, colour, label=f"{meaning}: {rows.sum()}"
        )
    ax.set(xscale="log", yscale="log", xlabel=f"raw ({name})", ylabel=f"adjusted ({name}_adj)")
    ax.legend(edgecolor="none", framealpha=0.9, fontsize="small", loc="lower right")
    return ax
