"""Each adjustment's chance of any false positive in a study, and its power for the one test with an effect."""

from typing import NamedTuple

import numpy as np
import polars as pl

from .designs import LEVELS, Design
from .rates import for_power, percent, run, shifted
from .samples import independent

ADJUSTMENTS = ("maxT", "minP", "holm", "fdr_bh")


class Family(NamedTuple):
    name: str
    null: pl.DataFrame
    shift: float
    options: dict


def of_columns(studies):
    for shape, treated, controls, shift in ("normal", 20, 20, 0.8), ("skewed", 6, 54, 2.5):
        df = independent(studies, shape, treated, controls)
        name = f"four columns, {treated} + {controls} {shape} rows"
        yield Family(name, df, shift, {"value": ["x", "y", "xy", "w"]})


def with_gaps(studies):
    """Each column misses its own tenth of the rows."""
    design = Design("2 strata of 30", strata=[(10, 20), (20, 10)], shift=0.65, estimates=())
    for levels in LEVELS:
        df, rng = design.simulate(studies, levels), np.random.default_rng(2)
        df = df.with_columns(
            pl.when(pl.Series(rng.random(len(df)) >= 0.1)).then(name).alias(name) for name in ("x", "w")
        )
        name = f"two columns with gaps, {design.name} of {levels} level"
        yield Family(name, df, design.shift, {"value": ["x", "w"]} | design.options)


def adjusted_within_studies(family, df, adjust):
    result, mark = run("permutation_test", df, arm="arm", adjust=adjust, family="by", **family.options)
    return result.with_columns(affected=pl.col("permvar") == "x"), mark


def with_a_tiny_group(studies):
    """A group of 20 + 20 normal rows, and one of 2 + 2 counts, whose t is often huge or infinite."""
    large = independent(studies, "normal", 20, 20).with_columns(affected=True)
    tiny = independent(studies, "tied", 2, 2).with_columns(affected=False)
    options = {"value": "x", "statistic": "welch_t", "by": "affected"}
    return Family("`welch_t` in groups of 40 and 4 rows", pl.concat([large, tiny]), 0.7, options)


def adjusted_across_groups(family, df, adjust):
    """A family of groups is a whole call, so each study needs its own."""
    calls = [
        run("permutation_test", rows, arm="arm", adjust=adjust, seed=study, **family.options)
        for (study,), rows in df.partition_by("study", as_dict=True).items()
    ]
    results = (result.with_columns(study=study) for study, (result, _) in enumerate(calls))
    return pl.concat(results), max(mark for _, mark in calls)


def cell(family, adjusted, adjust):
    without, mark = adjusted(family, family.null, adjust)
    with_effect, _ = adjusted(family, shifted(for_power(family.null), family.shift), adjust)
    any_false = without.group_by("study").agg(pl.col("p_both_adj").min())["p_both_adj"] <= 0.05
    return f"{percent(any_false)} / {percent(with_effect.filter('affected')['p_both_adj'] <= 0.05, 0)}{mark}"


def adjustments(studies):
    rows = [
        [family.name, *(cell(family, adjusted_within_studies, adjust) for adjust in ADJUSTMENTS)]
        for family in (*of_columns(studies), *with_gaps(studies))
    ]
    tiny = with_a_tiny_group(studies)
    rows.append([tiny.name, cell(tiny, adjusted_across_groups, "maxT"), "", "", ""])
    return ["Family", *ADJUSTMENTS], rows
