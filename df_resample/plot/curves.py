"""Power against the size of a study, or against its effect."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..core import options
from ..errors import ResampleValueError
from .results import axes, label_columns, labels, opened, read

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = 10
_STYLES = ("-", "--", ":")
_LOGARITHMIC_FROM = 16  # times the smallest size
_MOST_TICKS = 8


def power(
    frame: Any,
    *,
    ax: "Axes | None" = None,
    x: Literal["n_per_arm", "shift"] | None = None,
    target: float | None = 0.8,
) -> "Axes":
    """The curves of a result of `power`, each in a band of two `mc_se` either way.

    Example:
        >>> import df_resample
        >>> pilot = df_resample.datasets.pricing(1000, segments=1)
        >>> plan = pilot.resample.power("price", shift=[0.05, 0.1], n_per_arm=[50, 100, 200], n_studies=200)
        >>> ax = df_resample.plot.power(plan)
        >>> ax.figure.savefig("power.png")

    Args:
        frame: The result of `df_resample.power`.
        ax: The Axes to draw on; by default, a new one.
        x: What runs along the axis; the other gets a curve for each value. By default, whichever has more values.
        target: The power to mark with a line.
    """
    data, x = opened(frame), options.choice("x", x, ("n_per_arm", "shift", None))
    level = None if target is None else float(options.proportion("target", target))
    sizes, shifts, powers, errors = read(
        data, ["n_per_arm", "shift", "power", "mc_se"], "the result of power"
    )
    if x is None:
        x = "shift" if len(np.unique(shifts)) > len(np.unique(sizes)) else "n_per_arm"
    if x == "shift":
        along, names = shifts, [f"{size:,.0f} an arm" for size in sizes]
    else:
        along, names = sizes, [f"shift {shift:g}" for shift in shifts]
    keys = labels(data, label_columns(data, "n_per_arm", "shift"), np.arange(data.height))
    curves: dict[str, list[int]] = {}
    for row, (key, name) in enumerate(zip(keys, names)):
        curves.setdefault(f"{key}, {name}" if key else name, []).append(row)
    if len(curves) > (most := _COLOURS * len(_STYLES)):
        raise ResampleValueError(f"The frame holds {len(curves)} curves. Filter it to {most} or fewer.")

    ax = axes(ax, 4)
    if level is not None:
        ax.axhline(level, color="grey", linestyle=":", linewidth=1)
    for at, (label, members) in enumerate(curves.items()):
        rows = np.array(members)[np.argsort(along[members])]
        style, colour = divmod(at, _COLOURS)
        low, high = powers[rows] - 2 * errors[rows], powers[rows] + 2 * errors[rows]
        ax.fill_between(
            along[rows], low.clip(0), high.clip(max=1), color=f"C{colour}", alpha=0.2, linewidth=0
        )
        ax.plot(
            along[rows], powers[rows], f"o{_STYLES[style]}", color=f"C{colour}", markersize=4, label=label
        )
    if x == "n_per_arm":
        if sizes.max() >= _LOGARITHMIC_FROM * sizes.min():
            ax.set_xscale("log")
            if len(tried := np.unique(sizes)) <= _MOST_TICKS:
                ax.set_xticks(tried)
                ax.set_xticks([], minor=True)
        ax.xaxis.set_major_formatter("{x:,.10g}")
    ax.set(xlabel=x, ylabel="power", ylim=(0, 1.02))
    ax.legend(edgecolor="none", framealpha=0.9, fontsize="small")
    return ax
