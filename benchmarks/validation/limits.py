"""The coverage of every kind of bootstrap interval, from as few runs as give them all."""

from statistics import NormalDist

import polars as pl
from polars.testing import assert_frame_equal

from .rates import covering, run

INTERVALS = ("percentile", "basic", "normal", "bca", "studentized")

_estimate, _margin = pl.col("estimate"), NormalDist().inv_cdf(0.975) * pl.col("bstd")
FROM_PERCENTILE_RUN = {
    "percentile": {"b025": pl.col("b025"), "b975": pl.col("b975")},
    "basic": {"b025": 2 * _estimate - pl.col("b975"), "b975": 2 * _estimate - pl.col("b025")},
    "normal": {"b025": _estimate - _margin, "b975": _estimate + _margin},
}


def confirm_formulas(method, df, options):
    """Stop unless, in the first few studies, the library's limits are those worked out here."""
    few = df.filter(pl.col("study") < 3)
    percentiles, _ = run(method, few, details=True, **options)
    for interval in "basic", "normal":
        own, _ = run(method, few, interval=interval, **options)
        assert_frame_equal(percentiles.select(**FROM_PERCENTILE_RUN[interval]), own.select("b025", "b975"))


def needing_a_run(options):
    """One pass makes no jackknife and no stratified standard error, and a median has no standard error."""
    if options.get("method") == "one_pass":
        return []
    return ["bca"] if options.get("statistic") == "median" else ["bca", "studentized"]


def coverage_of_each_interval(df, truth, options, method="bootstrap"):
    """A cell for each of `INTERVALS`, and one for the mean width of the percentile interval."""

    def limits(interval):
        result, mark = run(method, df, interval=interval, details=True, **options)
        return result.filter(term="x") if "term" in result.columns else result, mark

    confirm_formulas(method, df, options)
    percentiles, mark = limits("percentile")
    cells = {
        interval: covering(percentiles.select(**formulas), truth) + mark
        for interval, formulas in FROM_PERCENTILE_RUN.items()
    }
    for interval in needing_a_run(options):
        result, mark = limits(interval)
        cells[interval] = covering(result, truth) + mark
    width = (percentiles["b975"] - percentiles["b025"]).mean()
    return [*(cells.get(interval, "") for interval in INTERVALS), f"{width:.2f}"]
