"""Raw p-values against adjusted ones."""

from typing import TYPE_CHECKING, Any, Literal

from ..core import options
from .results import axes, opened, read

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def pvalues(
    frame: Any,
    *,
    ax: "Axes | None" = None,
    alpha: float = 0.05,
    tail: Literal["left", "right", "both"] = "both",
) -> "Axes":
    """Raw p-values against adjusted ones, on logarithmic axes, from a test with `adjust=`.

    Example:
        >>> import df_resample
        >>> df = df_resample.datasets.pricing(1000, geographies=1)
        >>> tests = df.resample.permutation_test("price", arm="cntrl_test", by="segment", adjust="holm")
        >>> ax = df_resample.plot.pvalues(tests)
        >>> ax.figure.savefig("p-values.png")

    Args:
        frame: The result of a test with `adjust=`.
        ax: The Axes to draw on; by default, a new one.
        alpha: The level to mark.
        tail: Which p-values to show.
    """
    name = f"p_{options.choice('tail', tail, ('left', 'right', 'both'))}"
    alpha = float(options.proportion("alpha", alpha))
    raw, adjusted = read(opened(frame), [name, f"{name}_adj"], "the result of a test with adjust=")
    least = min(raw[raw > 0].min(initial=1), alpha) / 2  # a p-value of 0 is drawn at the edge
    ax = axes(ax, 4.5)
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
