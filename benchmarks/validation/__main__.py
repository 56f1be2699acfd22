"""Simulate the tables of docs/validation.md, and write them between their markers."""

import argparse
import multiprocessing
import re
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from . import (
    association,
    clusters,
    effects,
    families,
    importance,
    intervals,
    power,
    scores,
    series,
    several,
    shifts,
    strata,
    tests,
    two_columns,
)

PAGE = Path(__file__).parents[2] / "docs" / "validation.md"
STUDIES = 1600
TABLES = {
    "coverage": intervals.coverage,
    "strata_coverage": strata.coverage,
    "cluster_coverage": clusters.coverage,
    "false_positives": tests.false_positives,
    "strata_tests": strata.tests,
    "families": families.adjustments,
    "cluster_tests": clusters.tests,
    "hartigan": intervals.hartigan,
    "effect_coverage": effects.coverage,
    "several_coverage": several.coverage,
    "ratio_tests": two_columns.ratios,
    "survival_tests": two_columns.survival,
    "shift_coverage": shifts.coverage,
    "covariates": shifts.covariates,
    "power": power.predictions,
    "series_coverage": series.coverage,
    "score_coverage": scores.coverage,
    "association": association.tests,
    "importance": importance.errors,
}


def markdown(header, rows):
    return "\n".join(f"| {' | '.join(each)} |" for each in [header, ["---"] * len(header), *rows])


def write(name, table):
    before, opening, rest = PAGE.read_text("utf-8").partition(f"<!-- {name} -->\n")
    _old, after = re.split("(?=<!-- end -->)", rest, maxsplit=1)
    PAGE.write_text(f"{before}{opening}{table}\n{after}", "utf-8")


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.validation", description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES), help="only these tables")
    parser.add_argument(
        "--studies", type=int, help=f"this many in place of {STUDIES:,}; prints, and leaves the page alone"
    )
    asked = parser.parse_args()
    if asked.studies is not None and asked.studies < 1:
        parser.error("--studies must be at least 1")
    # Polars does not survive a fork.
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        running = {name: pool.submit(TABLES[name], asked.studies or STUDIES) for name in asked.tables}
        for name, simulation in running.items():
            table = markdown(*simulation.result())
            print(f"{name}\n\n{table}\n", flush=True)
            if asked.studies is None:
                write(name, table)


if __name__ == "__main__":
    main()
