"""One pass over a Parquet data set of 100 million rows, half of them in one stratum."""

import shutil
import sys
import tempfile
from pathlib import Path

import polars as pl

import df_resample

from .harness import heading, in_new_process, row, show, sized

ROWS_PER_FILE, FILES, DISK = sized(5_000_000), 20, 2e9

_MEASURED = """
import polars as pl
from benchmarks.harness import best_time
from benchmarks.main_job import BY, paper_bootstrap, paper_test
def plain(df, **_): return df.group_by(BY).agg(pl.col("price").mean())
source = pl.scan_parquet({folder!r})
{call}(source.head(3_000_000), method="one_pass").collect()
run = lambda: {call}(source, method="one_pass").collect(engine="streaming")
out.update(seconds=best_time(run, 2, budget=2, least=1), bytes=peak())
"""


def _write(folder: Path) -> None:
    """One stratum has ten files and ten others one each. Each stratum has about 1,000 treated rows."""
    for at in range(FILES):
        stratum, files = (0, 10) if at < 10 else (at - 9, 1)
        one_in = ROWS_PER_FILE * files // 1000
        part = df_resample.datasets.pricing(ROWS_PER_FILE, geographies=1, segments=1, one_in=one_in, seed=at)
        part.with_columns(geography=pl.lit(f"geog{stratum}")).write_parquet(folder / f"{at:02}.parquet")


def run():
    if sys.platform != "linux" or shutil.disk_usage(tempfile.gettempdir()).free < DISK:
        print(
            f"\nThe scale benchmark is skipped: it needs Linux and {DISK / 1e9:.0f} GB free in the temporary folder."
        )
        return
    heading(
        "One pass over 100M rows of Parquet",
        "Job",
        "Time",
        "Against the plain mean",
        "Peak memory of the process",
        "Target",
    )
    with tempfile.TemporaryDirectory() as folder:
        _write(Path(folder))
        plain = None
        for job, call in (
            ("streaming group_by().mean()", "plain"),
            ("bootstrap, n = m = 2,000", "paper_bootstrap"),
            ("permutation, 1,000 treated, m = 2,000", "paper_test"),
        ):
            found = in_new_process(_MEASURED.format(folder=f"{folder}/*.parquet", call=call))
            plain = plain or found["seconds"]
            row(
                job,
                show(found["seconds"]),
                f"{found['seconds'] / plain:.1f}×",
                f"{found['bytes'] / 1e9:.2f} GB",
                "" if call == "plain" else "3×, 1.5 GB",
            )
