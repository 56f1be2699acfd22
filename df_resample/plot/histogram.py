"""The distribution of a statistic over its replicates."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..core import options
from ..errors import ResampleValueError
from ..frames.groups import Groups
from ..kernels.jit import Floats
from ..runtime.scheduler import Runner
from .results import axes, label_columns, labels, opened, read

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_OVERLAID = 10
_MOST_BEYOND = 2  # widths of the central 95% that are shown on either side of it


def _edges(values: Floats, weights: Floats, bins: int) -> Floats:
    """For ascending values. Bins span whole steps of a lattice, or some would hold one more step than others."""
    low, high = values[np.searchsorted(np.cumsum(weights), [1e-5, 1 - 1e-5]).clip(max=len(values) - 1)]
    lower, upper = values[np.searchsorted(np.cumsum(weights), [0.025, 0.975]).clip(max=len(values) - 1)]
    if upper > lower:  # the far tails of a ratio would squeeze the rest into one bin
        low, high = (
            max(low, lower - _MOST_BEYOND * (upper - lower)),
            min(high, upper + _MOST_BEYOND * (upper - lower)),
        )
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

    Example:
        >>> import df_resample
        >>> df = df_resample.datasets.pricing(1000, geographies=1)
        >>> replicates = df.resample.bootstrap("price", distribution=True)
        >>> ax = df_resample.plot.distribution(replicates)
        >>> ax.figure.savefig("replicates.png")

    Args:
        frame: The replicates of one group, or of up to ten, which are overlaid.
        ax: The Axes to draw on; by default, a new one.
        mark: "limits" shades what lies outside the central `confidence_level`: a bootstrap's interval,
            or a test's region of rejection. "tails" shades what lies at least as far from the mean as the
            observed value: a test's two-sided p-value.
        confidence_level: For "limits".
        bins: About how many bins.
    """
    data, bins = opened(frame), options.whole("bins", bins)
    mark = options.choice("mark", mark, ("limits", "tails", None))
    level = float(options.proportion("confidence_level", confidence_level))
    _, *columns = read(data, ["replicate", "value", "weight", "observed"], "a result of distribution=True")
    with Runner() as runner:
        groups = Groups(data, label_columns(data, "replicate"), runner)
        columns = [groups.arrange(column) for column in columns]
    if groups.count > _MOST_OVERLAID:
        raise ResampleValueError(
            f"The frame holds {groups.count} distributions. Filter it to {_MOST_OVERLAID} or fewer."
        )
    ax, alone = axes(ax), groups.count == 1
    for at, label in enumerate(labels(data, groups.names, groups.first_rows)):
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
