"""Strata that are small, of unequal level, or unequal in treatment's share."""

from .designs import Design, coverage_table, test_table

DESIGNS = [
    Design(
        "60 strata of two (pairs)",
        [(1, 1)] * 60,
        0.36,
        ("mean", "median", "ratio", "difference of means", "mean, one pass"),
    ),
    Design("40 strata of three", [(1, 2), (2, 1)] * 20, 0.38, ("mean", "median", "difference of means")),
    Design("30 strata of four", [(2, 2)] * 30, 0.36, ("difference of means",)),
    Design("3 strata of 40", [(20, 20)] * 3, 0.36, ("mean", "difference of means")),
    Design(
        "3 strata of 40, with 8, 20 and 32 treated",
        [(8, 32), (20, 20), (32, 8)],
        0.42,
        ("difference of means", "difference of medians", "difference of means, one pass"),
    ),
]
TESTS = {name: {"statistic": name} for name in ("sum", "welch_t", "wilcoxon", "median", "ks")}


def tests(studies):
    return test_table(DESIGNS, studies, TESTS | {"sum, one pass": {"method": "one_pass"}})


def coverage(studies):
    return coverage_table(DESIGNS, studies)
