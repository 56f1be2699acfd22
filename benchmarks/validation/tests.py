"""False positives and power of each test on independent rows."""

import polars as pl

from .rates import false_positives_and_power, percent, run, shifted
from .samples import independent

# The shape, the sizes of the arms, and a shift that the sum finds in about half of the studies.
SETTINGS = {
    "normal": ("normal", 20, 20, 0.65),
    "skewed": ("skewed", 20, 20, 1.0),
    "tied": ("tied", 20, 20, 1.0),
    "unbalanced": ("skewed", 6, 54, 1.5),
}
_TWO_ARMS = ("sum", "welch_t", "wilcoxon", "savage", "normal_scores", "ansari", "median", "ks")
TESTS = [
    *(("permutation_test", name, {"arm": "arm", "statistic": name}) for name in _TWO_ARMS),
    ("permutation_test", "sum, distinct", {"arm": "arm", "method": "distinct"}),
    ("permutation_test", "sum, one pass", {"arm": "arm", "method": "one_pass"}),
    ("permutation_test", "sum, stopping early", {"arm": "arm", "alpha": 0.05}),
    ("compare", "sum", {"arm": "arm"}),
    *(("paired_test", name, {"other": "y", "statistic": name}) for name in ("sum", "wilcoxon")),
    *(("k_sample_test", name, {"arm": "three", "statistic": name}) for name in ("f", "kruskal", "savage")),
    *(("correlation_test", name, {"other": "y", "statistic": name}) for name in ("pearson", "spearman")),
]


def with_effect(method, df, shift):
    """The departure that a method looks for."""
    if method == "correlation_test":
        return df.with_columns(pl.col("x") + 0.3 * pl.col("y"))
    if method == "paired_test":
        return df.with_columns(pl.col("x") + 0.7 * shift)
    return shifted(df, shift)


def false_positives(studies):
    nulls = [(independent(studies, *sizes), shift) for *sizes, shift in SETTINGS.values()]
    wider = independent(studies, "normal", 10, 40).with_columns(pl.col("x") * (1 + 2 * pl.col("arm")))
    rows = []
    for method, name, options in TESTS:
        cells = [
            false_positives_and_power(method, df, with_effect(method, df, shift), value="x", **options)
            for df, shift in nulls
        ]
        misled = (
            percent(run(method, wider, value="x", **options)[0]["p_both"] <= 0.05) if "arm" in options else ""
        )
        rows.append([f"`{method}`: {name}", *cells, misled])
    return ["Test", *SETTINGS, "unequal spread"], rows
