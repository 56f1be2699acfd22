"""The first bootstrap and then the first test of a process whose cache is empty, now and at an earlier commit."""

import shutil
import subprocess
import tempfile
from pathlib import Path

from .harness import QUICK, ROOT, WARM, heading, in_new_process, row, show

EARLIER = "c15ce31"

_PAPER = """
df = df_resample.datasets.pricing(1_000_000)
value, arm, sample_size = "price", "cntrl_test", 2000
options = dict(by=["geography", "segment"], n_resamples=2000, seed=1)
"""
_EVERYDAY = """
rng, rows = np.random.default_rng(0), 200_000
df = pl.DataFrame({
    "region": pl.Series(["north", "east", "south", "west"]).gather(rng.integers(0, 4, rows)),
    "arm": pl.Series(["C", "T"]).gather(np.arange(rows) % 2),
    "x": rng.lognormal(size=rows),
})
value, arm, sample_size = "x", "arm", None
options = dict(by="region", n_resamples=1000, seed=1)
"""
_TIMED = """
import os, numpy as np, polars as pl, df_resample
assert os.path.samefile(df_resample.__path__[0], "df_resample"), "another copy was imported"
{data}
began = time.perf_counter()
df.resample.bootstrap(value, sample_size=sample_size, **options)
between = time.perf_counter()
df.resample.permutation_test(value, arm=arm, **options)
out.update(bootstrap=between - began, test=time.perf_counter() - between)
"""
_JOBS = {"200,000 rows, a text key, two equal arms, m = 1,000": _EVERYDAY, "the paper's jobs": _PAPER}


def _first_calls(data: str, folder: Path) -> tuple[float, str]:
    with tempfile.TemporaryDirectory() as cache:
        found = in_new_process(_TIMED.format(data=data), folder, NUMBA_CACHE_DIR=cache)
    both = found["bootstrap"] + found["test"]
    return both, f"{both:.1f} s ({show(found['bootstrap'])} + {show(found['test'])})"


def run():
    if WARM:
        return
    heading(
        "Cold start: the first bootstrap + the first test", "Job", "Now", f"At {EARLIER}", "Share", "Target"
    )
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder) / "earlier.zip"
        subprocess.run(["git", "archive", "-o", archive, EARLIER, "df_resample"], cwd=ROOT, check=True)
        shutil.unpack_archive(archive, folder)
        for job, data in list(_JOBS.items())[: 1 if QUICK else None]:
            (now, now_shown), (then, then_shown) = _first_calls(data, ROOT), _first_calls(data, Path(folder))
            row(job, now_shown, then_shown, f"{now / then:.2f}", "at most 0.5")
