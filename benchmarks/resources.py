"""Other inputs, threads, start-up, memory and growth, for the main job. Memory is read on Linux only."""

import sys
from functools import partial

import df_resample

from .harness import best_time, grid, heading, in_new_process, row, show, sized
from .main_job import bootstrap, paper_bootstrap, paper_test, test

_CALLS = paper_bootstrap, paper_test
_ROWS = sized(1_000_000)
_FRESH = """
import df_resample
from benchmarks.main_job import paper_bootstrap, paper_test
df = df_resample.datasets.{data}
for call in {calls}:
    if {warm}:
        call(df.head(2_000_000))
    reset_peak(); before, began = peak(), time.perf_counter()
    call(df)
    out[call.__name__] = time.perf_counter() - began, (peak() - before) / (8 * len(df))
"""


def _fresh(data, calls=_CALLS, warm=True):
    """In a new process: each call's seconds, and its peak memory in copies of the value column."""
    code = _FRESH.format(data=data, calls=f"[{', '.join(call.__name__ for call in calls)}]", warm=warm)
    # What Polars frees late would hide a peak.
    return list(in_new_process(code, _RJEM_MALLOC_CONF="dirty_decay_ms:0,muzzy_decay_ms:0").values())


def _inputs():
    def both(case, data, target, **options):
        row(case, *(show(best_time(partial(call, data, **options), 5)) for call in _CALLS), target)

    df = df_resample.datasets.pricing(_ROWS)
    both("Polars, rows grouped", df, "")
    both("pandas", df.to_pandas(), "within 3×")
    both("Polars, rows shuffled", df.sample(fraction=1, shuffle=True, seed=1), "within 3×")
    both("one thread", df, "", threads=1)


def _new_processes():
    paper = f"pricing({_ROWS})"
    firsts = [_fresh(paper, [call], warm=False)[0] for call in _CALLS]
    row("first call of a later process", *(show(seconds) for seconds, _ in firsts), "under 1 s")
    for case, data in ("grouped", paper), ("shuffled", f"{paper}.sample(fraction=1, shuffle=True)"):
        copies = (f"{copies:.2f}" for _, copies in _fresh(data))
        row(f"peak memory in copies of the value column, {case}", *copies, "about 2")
    runs = _fresh(f"pricing({100 * _ROWS}, geographies=1, segments=1)")
    row(
        "one stratum of 100M rows", *(f"{show(taken)}, {copies:.2f} copies" for taken, copies in runs), "runs"
    )


def _growth():
    rows, groups = sized(20_000), sized(2000)
    for case, frames in (
        ("rows", (grid(4, rows), grid(4, 10 * rows))),
        ("groups", (grid(groups, 50), grid(10 * groups, 50))),
    ):
        taken = [[best_time(partial(call, df, 1000), 5) for df in frames] for call in (bootstrap, test)]
        row(f"ten times the {case}", *(f"{b / a:.1f}× the time" for a, b in taken), "at most 12×")
    tiny = grid(1, 100).with_columns(g=0)
    for case, data in ("Polars", tiny), ("pandas", tiny.to_pandas()):
        taken = [best_time(partial(call, data, 999), 200) for call in (bootstrap, test)]
        row(f"100 rows, m = 999, {case}", *map(show, taken), "2 ms")


def run():
    heading("The paper's jobs, 12 × 1M rows", "Case", "Bootstrap", "Permutation test", "Target")
    _inputs()
    if sys.platform == "linux":
        _new_processes()
    _growth()
