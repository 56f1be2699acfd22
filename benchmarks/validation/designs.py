"""Studies with strata or clusters, and the two tables that each kind gets."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from .limits import INTERVALS, coverage_of_each_interval
from .rates import false_positives_and_power, shifted

LEVELS = {"equal": 0, "unequal": 10}  # from the lowest stratum to the highest, in deviations of a row
STATISTICS = {
    "mean": {},
    "median": {"statistic": "median"},
    "ratio": {"statistic": "ratio", "other": "w"},
    "difference of means": {"arm": "arm"},
    "difference of medians": {"arm": "arm", "statistic": "median"},
    "mean, one pass": {"method": "one_pass"},
    "difference of means, one pass": {"arm": "arm", "method": "one_pass"},
}


@dataclass(frozen=True)
class Design:
    """Normal rows of deviation 1. A unit is a row, or a cluster that holds half of its rows' variance."""

    name: str
    strata: list[tuple[int, int]]  # the treated and the control units of each
    shift: float  # one that the sum finds in about half of the studies
    estimates: tuple[str, ...]  # of `STATISTICS`
    cluster_rows: tuple[int, int] | None = None  # the least and the most
    levels: tuple[str, ...] = tuple(LEVELS)
    spanning: bool = False  # arms alternate within each cluster

    @property
    def options(self):
        roles = {"strata": "stratum"} if len(self.strata) > 1 else {}
        return roles | ({"cluster": "unit"} if self.cluster_rows else {})

    @property
    def test_options(self):
        """A test permutes within a cluster that spans both arms, which makes it a stratum."""
        return {"strata": "unit"} if self.spanning else self.options

    def simulate(self, studies, levels):
        """Studies without an effect. They differ between `levels` only by a constant in each stratum."""
        rng, cells = np.random.default_rng(1), np.ravel(self.strata)
        cell = np.tile(np.repeat(np.arange(len(cells)), cells), studies)
        least, most = self.cluster_rows or (1, 1)
        unit = np.repeat(np.arange(len(cell)), rng.integers(least, most + 1, len(cell)))
        stratum, rows = cell[unit] // 2, len(unit)
        noise = (rng.normal(size=rows) + rng.normal(size=len(cell))[unit]) / np.sqrt(2)
        level = np.linspace(0, LEVELS[levels], len(self.strata))
        return pl.DataFrame(
            {
                "study": unit // cells.sum(),
                "stratum": stratum,
                "unit": unit,
                "arm": (np.arange(rows) if self.spanning else cell[unit]) % 2 == 0,
                "x": 5 + level[stratum] + noise,
                "w": rng.uniform(1, 3, rows),
            }
        )


def truth(df, options):
    """No difference between arms; otherwise the statistic of all the studies' rows together."""
    if "arm" in options:
        return 0
    known = {"mean": df["x"].mean(), "median": df["x"].median(), "ratio": df["x"].sum() / df["w"].sum()}
    return known[options.get("statistic", "mean")]


def test_cell(design, null, options):
    """One pass is slow on many strata, so it is tried on a few large ones."""
    if options.get("method") == "one_pass" and len(design.strata) > 3:
        return ""
    options = {"value": "x", "arm": "arm"} | design.test_options | options
    return false_positives_and_power("permutation_test", null, shifted(null, design.shift), **options)


def test_table(designs, studies, tests):
    """`tests` maps a column's heading to the options of its `permutation_test`."""
    rows = []
    for design in designs:
        for levels in design.levels:
            null = design.simulate(studies, levels)
            rows.append([design.name, levels, *(test_cell(design, null, each) for each in tests.values())])
    return ["Design", "Levels", *tests], rows


def coverage_table(designs, studies):
    rows = []
    for design in designs:
        data = {levels: design.simulate(studies, levels) for levels in design.levels}
        for name in design.estimates:
            options = {"value": "x"} | STATISTICS[name] | design.options
            for levels, df in data.items():
                rows.append(
                    [design.name, name, levels, *coverage_of_each_interval(df, truth(df, options), options)]
                )
    return ["Design", "Statistic", "Levels", *INTERVALS, "Width"], rows
