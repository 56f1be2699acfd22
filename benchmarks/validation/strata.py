"""Strata that are small, of unequal level, or unequal in treatment's share."""

from .designs import Design, coverage_table, test_table

DESIGNS = [
    Design(
        "60 strata of two (pairs)",
        strata=[(1, 1)] * 60,
        shift=0.36,
        estimates=("mean", "median", "ratio", "difference of means"),
        levels=("equal",),
    ),
    Design(
        "40 strata of three",
        strata=[(1, 2), (2, 1)] * 20,
        shift=0.38,
        estimates=("mean", "difference of means"),
    ),
    Design(
        "15 strata of eight",
        strata=[(4, 4)] * 15,
        shift=0.36,
        estimates=("mean, one pass",),
        levels=("equal",),
    ),
    Design(
        "3 strata of 40, with 8, 20 and 32 treated",
        strata=[(8, 32), (20, 20), (32, 8)],
        shift=0.42,
        estimates=("difference of means", "difference of medians", "difference of means, one pass"),
    ),
]
TESTS = {name: {"statistic": name} for name in ("sum", "welch_t", "wilcoxon", "median", "ks")}


def tests(studies):
    designs = [design for design in DESIGNS if "difference of means" in design.estimates]
    return test_table(designs, studies, TESTS | {"sum, one pass": {"method": "one_pass"}})


def coverage(studies):
    return coverage_table(DESIGNS, studies)
