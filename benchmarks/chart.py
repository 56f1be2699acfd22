"""The README's chart: our speed over that of the best peer, for every row that has one."""

from matplotlib import rc_context
from matplotlib.figure import Figure

from .harness import times


def draw(rows: list[dict], path) -> None:
    rows = sorted(rows, key=lambda each: -each["native"])
    ratios = [each["native"] for each in rows]
    figure = Figure(figsize=(9, 1 + 0.21 * len(rows)), layout="constrained")
    ax = figure.subplots()
    colours = ["tab:blue" if ratio >= 1 else "tab:red" for ratio in ratios]
    ax.barh([each["job"] for each in rows], [ratio - 1 for ratio in ratios], left=1, color=colours)
    held = [(each["avx2"], at) for at, each in enumerate(rows) if each["avx2"]]
    if held:
        ax.scatter(*zip(*held), marker="|", color="black", label="with Numba held to AVX2", zorder=3)
        figure.legend(loc="outside lower right", fontsize=8, frameon=False)
    for at, each in enumerate(rows):
        end = max(each["native"], each["avx2"] or 1, 1)
        ax.text(1.1 * end, at, f"{times(each['native'])} {each['peer']}", va="center", fontsize=8)
    ax.axvline(1, color="black", linewidth=0.6)
    every = [1, *ratios, *(ratio for ratio, _ in held)]
    ax.set(
        xscale="log",
        xlim=(0.8 * min(every), 25 * max(every)),
        xlabel="the best peer's time over ours",
        ylim=(len(rows) - 0.4, -0.6),
    )
    ax.xaxis.set_major_formatter("{x:,g}×")
    ax.tick_params(labelsize=8)
    ax.spines[["top", "right"]].set_visible(False)
    with rc_context({"savefig.dpi": 110}):
        figure.savefig(path)
