"""Clusters of unequal size: alone, within strata, and spanning both arms."""

from .designs import Design, coverage_table, test_table

DESIGNS = [
    Design(
        "30 clusters",
        strata=[(15, 15)],
        shift=0.63,
        estimates=("mean", "median", "ratio", "difference of means"),
        cluster_rows=(1, 7),
        levels=("equal",),
    ),
    Design(
        "2 strata of 15 clusters, with 5 and 10 treated",
        strata=[(5, 10), (10, 5)],
        shift=0.67,
        estimates=("difference of means",),
        cluster_rows=(1, 7),
    ),
    Design(
        "15 strata of two clusters of four rows",
        strata=[(1, 1)] * 15,
        shift=0.62,
        estimates=("mean", "difference of means"),
        cluster_rows=(4, 4),
        levels=("equal",),
    ),
    Design(
        "15 strata of two clusters",
        strata=[(1, 1)] * 15,
        shift=0.68,
        estimates=("mean", "median", "ratio", "difference of means"),
        cluster_rows=(1, 7),
    ),
    Design(
        "30 clusters that span both arms",
        strata=[(15, 15)],
        shift=0.26,
        estimates=("difference of means",),
        cluster_rows=(2, 6),
        levels=("equal",),
        spanning=True,
    ),
]
TESTS = {name: {"statistic": name} for name in ("sum", "welch_t", "wilcoxon", "median", "ks")}


def tests(studies):
    return test_table(DESIGNS, studies, TESTS)


def coverage(studies):
    return coverage_table(DESIGNS, studies)
