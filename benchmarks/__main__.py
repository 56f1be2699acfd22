"""Print benchmarks as Markdown. Run nothing else meanwhile."""

import argparse
import json
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from importlib import metadata
from pathlib import Path
from statistics import median

from .harness import MODE, ROOT, Record, times

SUITES = (
    "main_job",
    "shapes",
    "statistics",
    "scoreboard",
    "several",
    "two_columns",
    "shifts",
    "power",
    "series",
    "scores",
    "importance",
    "association",
    "exact",
    "many",
    "threads",
    "cold",
    "resources",
    "rivals",
    "scale",
    "spark",
)
PAGE = ROOT / "docs" / "performance.md"


def _arguments():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"of {', '.join(SUITES)}; by default all")
    parser.add_argument("--chart", type=Path, help="also draw the ratios to this image file")
    parser.add_argument(
        "--write", action="store_true", help=f"put the tables between their markers in {PAGE.name}"
    )
    parser.add_argument(
        "--warm", action="store_true", help="only compile: each of our calls once, and no peers"
    )
    parser.add_argument(
        "--quick", action="store_true", help="on small data, check that the peers agree with us"
    )
    asked = parser.parse_args()
    if unknown := set(asked.suites) - set(SUITES):
        parser.error(f"no such suite: {', '.join(unknown)}")
    if asked.write and (asked.warm or asked.quick):
        parser.error("--write needs a timed run, without --warm or --quick")
    return asked


def _run(suite: str, mode: str) -> Record:
    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "record.json"
        command = [sys.executable, "-m", "benchmarks.suite", suite, path]
        status = subprocess.run(command, cwd=ROOT, env=os.environ | {MODE: mode}).returncode
        record = Record(**json.loads(path.read_text())) if path.exists() else Record()
    if status:
        record.faults.append(f"{suite} stopped with status {status}")
    print(f"\n{suite} took {time.perf_counter() - began:.0f} s.", flush=True)
    return record


def _write(name: str, text: str) -> None:
    markers = rf"(<!-- (?:suite )?{name} -->\n).*?(?=<!-- end -->)"
    page, found = re.subn(markers, lambda old: f"{old[1]}{text}\n", PAGE.read_text("utf-8"), flags=re.DOTALL)
    if found:
        PAGE.write_text(page, "utf-8")
    else:
        print(f"{PAGE.name} has no markers for {name}.", file=sys.stderr)


def _range(ratios: list[dict], kind: str) -> str:
    found = sorted((each[kind], each["job"]) for each in ratios if each[kind])
    (low, worst), (high, best) = found[0], found[-1]
    return (
        f"{len(found)} rows, the ratio to the best peer runs from {times(low)} ({worst}) to {times(high)} ({best}). "
        f"The median is {times(median(ratio for ratio, _ in found))}, "
        f"and we are slower in {sum(ratio < 1 for ratio, _ in found)}."
    )


def _ranges(ratios: list[dict]) -> str:
    text = f"Over all {_range(ratios, 'native')}"
    if any(each["avx2"] for each in ratios):
        text += f"\nWith Numba held to AVX2, over {_range(ratios, 'avx2')}"
    return text


def main():
    asked = _arguments()
    mode = ",".join(name for name in ("warm", "quick") if getattr(asked, name))
    versions = ", ".join(
        f"{name} {metadata.version(name)}" for name in ("numba", "numpy", "polars", "pandas")
    )
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, {versions}")
    print("A peer marked * is timed on a part of the job, and scaled.", flush=True)
    ratios, faults = [], []
    for suite in asked.suites or SUITES:
        record = _run(suite, mode)
        ratios += record.ratios
        faults += record.faults
        if asked.write and record.table:
            _write(suite, "\n".join(record.table))
    if ratios:
        print(f"\n{_ranges(ratios)}", flush=True)
        if asked.write and not asked.suites:
            _write("range", _ranges(ratios))
        if asked.chart:
            from .chart import draw

            draw(ratios, asked.chart)
    if faults:
        sys.exit("\nFaults:\n" + "\n".join(faults))


if __name__ == "__main__":
    main()
