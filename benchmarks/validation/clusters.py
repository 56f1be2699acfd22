"""Clusters of unequal size: alone, within strata, and spanning both arms."""

from .designs import Design, coverage_table, test_table

_ALL = ("mean", "median", "ratio", "difference of means")
DESIGNS = [
    Design("30 clusters", [(15, 15)], 0.63, _ALL, (1, 7)),
    Design("2 strata of 15 clusters, with 5 and 10 treated", [(5, 10), (10, 5)], 0.67, _ALL[-1:], (1, 7)),
    Design("15 strata of two clusters", [(1, 1)] * 15, 0.68, _ALL, (1, 7)),
    Design("30 clusters that span both arms", [(15, 15)], 0.26, _ALL[-1:], (2, 6), spanning=True),
]
TESTS = {name: {"statistic": name} for name in ("sum", "welch_t", "wilcoxon", "median", "ks")}


def tests(studies):
    return test_table(DESIGNS, studies, TESTS)


def coverage(studies):
    return coverage_table(DESIGNS, studies)
