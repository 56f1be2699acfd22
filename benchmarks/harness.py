"""Timing, tables in Markdown, and child processes."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import polars as pl

ROOT = Path(__file__).parents[1]
MODE = "DF_RESAMPLE_BENCHMARK_MODE"  # an environment variable, so that child processes inherit it
QUICK = "quick" in os.environ.get(MODE, "")  # small data, and the peers' answers are checked
WARM = "warm" in os.environ.get(MODE, "")  # only our calls, to compile them
AVX2 = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+lzcnt,+popcnt,+sse4.1,+sse4.2,+ssse3,+sse3,+f16c,+movbe,+cx16",
}

_CHILD = """
import json, time
out = {{}}
def peak(): return 1024 * int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])
def reset_peak(): open('/proc/self/clear_refs', 'w').write('5')
{code}
print(json.dumps(out))
"""


@dataclass
class Record:
    """What a suite has found."""

    table: list[str] = field(default_factory=list)
    ratios: list[dict] = field(default_factory=list)  # for each row with a peer: job, peer, native, avx2
    faults: list[str] = field(default_factory=list)


RECORD = Record()


def sized(full: int, quick: int | None = None) -> int:
    if not QUICK:
        return full
    return full // 50 if quick is None else quick


def best_time(run: Callable[[], object], most: int = 9, budget: float = 0.6, least: int = 2) -> float:
    """The best of as many runs as fit in the budget. The first may load kernels, so two are the default."""
    if QUICK or WARM:
        least = most = 1
    taken = []
    while len(taken) < least or (len(taken) < most and sum(taken[least - 1 :]) < budget):
        began = time.perf_counter()
        run()
        taken.append(time.perf_counter() - began)
    return min(taken)


def show(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:,.{2 if seconds < 10 else 0}f} s"


def times(ratio: float) -> str:
    if ratio < 1:
        return f"{ratio:.2g}×"
    return f"{ratio:,.{1 if ratio < 100 else 0}f}×"


def heading(title: str, *columns: str) -> None:
    if not WARM:
        print(f"\n### {title}\n")
    if RECORD.table:  # the page has a title for a suite's first table only
        RECORD.table += ["", f"{title}:", ""]
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    if not WARM:
        RECORD.table.append(f"| {' | '.join(map(str, cells))} |")
        print(RECORD.table[-1], flush=True)


def fault(message: str) -> None:
    RECORD.faults.append(message)
    print(message, file=sys.stderr, flush=True)


def in_new_process(code: str, folder: Path = ROOT, **env: str) -> dict:
    """Run code that fills a dict `out`. It can call `peak()` for the process's peak memory in bytes."""
    command = [sys.executable, "-c", _CHILD.format(code=code)]
    done = subprocess.run(command, stdout=subprocess.PIPE, check=True, cwd=folder, env=os.environ | env)
    return json.loads(done.stdout.splitlines()[-1])


def grid(groups: int, rows: int, seed: int = 0) -> pl.DataFrame:
    """Groups `g` of skewed values `x` and `y`, in two equal arms. One group has no `g`."""
    rng = np.random.default_rng(seed)
    x = rng.lognormal(size=groups * rows)
    arm = pl.Series(["C", "T"]).gather(np.arange(len(x)) % 2)
    df = pl.DataFrame({"arm": arm, "x": x, "y": x + rng.lognormal(size=len(x))})
    return df if groups == 1 else df.with_columns(g=np.repeat(np.arange(groups), rows))


def keys(df: pl.DataFrame) -> list[str] | None:
    return [name for name in ("g", "geography", "segment") if name in df.columns] or None
