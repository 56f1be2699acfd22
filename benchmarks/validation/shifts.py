"""Shift intervals, and tests with a covariate."""

import numpy as np
import polars as pl

from .designs import Design
from .rates import covering, false_positives_and_power, for_power, run, shifted

DESIGNS = [
    Design("6 + 6 rows", strata=[(6, 6)], shift=1.2, estimates=()),
    Design("15 + 45 rows", strata=[(15, 45)], shift=0.58, estimates=()),
    Design("3 strata of 20, with 4, 10 and 16 treated", [(4, 16), (10, 10), (16, 4)], 0.58, estimates=()),
    Design("10 + 10 clusters of 1 to 5 rows", [(10, 10)], 0.8, estimates=(), cluster_rows=(1, 5)),
]
STATISTICS = ("sum", "wilcoxon")
_CORRELATION = 0.7  # of the covariate with the value, within strata
_GAPS = 0.05


def simulate(design, studies):
    """Studies without an effect, with a covariate `before`, and a column `noise` that predicts nothing."""
    df, rng = design.simulate(studies, "unequal"), np.random.default_rng(2)
    own = (pl.col("x") - pl.col("x").mean().over("stratum")) * _CORRELATION
    df = df.with_columns(
        before=own + np.sqrt(1 - _CORRELATION**2) * rng.normal(size=len(df)), noise=rng.normal(size=len(df))
    )
    is_kept = pl.Series(rng.random(len(df)) > _GAPS)
    return df.with_columns(pl.when(is_kept).then("x"))


def _coverage_and_width(df, design, **options):
    """A search is slow, so ranks get a quarter of the studies."""
    df = for_power(df) if options["statistic"] == "wilcoxon" else df
    options |= {"value": "x", "arm": "arm", "confidence_level": 0.95} | design.test_options
    result, mark = run("permutation_test", shifted(df, design.shift), **options)
    width = (result["upper"] - result["lower"]).median()
    return f"{covering(result, design.shift, 'lower', 'upper')} / {width:.2f}{mark}"


def coverage(studies):
    ways = {
        name + label: {"statistic": name, "covariates": covariates}
        for name in STATISTICS
        for label, covariates in (("", None), (", covariate", "before"))
    }
    rows = []
    for design in DESIGNS:
        df = simulate(design, studies)
        rows.append([design.name, *(_coverage_and_width(df, design, **way) for way in ways.values())])
    return ["Design", *ways], rows


def covariates(studies):
    ways = {"No covariate": None, "A useful one": "before", "A useless one": "noise"}
    rows = []
    for design in DESIGNS:
        null = simulate(design, studies)
        affected = shifted(null, design.shift)
        for statistic in STATISTICS:
            options = {"value": "x", "arm": "arm", "statistic": statistic} | design.test_options
            cells = [
                false_positives_and_power("permutation_test", null, affected, covariates=names, **options)
                for names in ways.values()
            ]
            rows.append([design.name, statistic, *cells])
    return ["Design", "Statistic", *ways], rows
