"""A shift's interval and an adjustment for covariates, each beside the plain test."""

from functools import partial

import numpy as np
import polars as pl

from df_resample import paired_test, permutation_test

from .harness import grid, keys, sized
from .race import Race, run_races, yardstick

_METRICS = [f"metric{at}" for at in range(8)]


def _beside_its_test(job, df, m, target, test=None, added=None, **options):
    test = test or partial(permutation_test, df, options.pop("value", "x"), arm="arm")
    plain = partial(test, by=keys(df), n_resamples=m, seed=1, **options)
    ours = partial(plain, **added or {"confidence_level": 0.95})
    return Race(f"{job}, m = {m:,}", ours, df, m, target, yardstick("its test", plain))


def races():
    one, large = grid(1, sized(100_000)), grid(1, sized(1_000_000))
    small = grid(sized(2000), 60)
    in_cents = pl.col("x").round(2)
    row = pl.int_range(pl.len())
    rng = np.random.default_rng(1)
    wide = one.with_columns(**{name: rng.lognormal(size=len(one)).round(2) for name in _METRICS})
    converted = large.with_columns(pl.col("x") > 4)
    counted = converted.group_by("arm", "x").agg(n=1000 * pl.len().cast(pl.Int64)).sort("arm", "x")
    thrice = partial(_beside_its_test, m=9999, target="within 3× of")
    yield thrice("interval, 100,000 floats", one)
    yield thrice("interval, 100,000 prices", one.with_columns(in_cents))
    yield thrice("interval, 100,000 × 8 columns", wide, value=_METRICS)
    yield thrice("interval, 1M conversions", converted)
    yield thrice("interval, 1,000M conversions as counts", counted, frequency="n")
    yield thrice("interval, 2,000 × 60 floats", small)
    yield thrice("interval, 2,000 × 60 prices", small.with_columns(in_cents))
    yield thrice("interval, 5,000 × 14 floats, exact", grid(sized(5000), 14))
    yield thrice("interval, 1,000 × 20 floats, distinct", grid(sized(1000), 20))
    yield thrice("interval, 2,000 × 60 pairs", small, test=partial(paired_test, small, "x", "y"))
    yield thrice("interval, 100,000 in 20 strata", one.with_columns(s=row // 2 % 20), strata="s")
    yield thrice("interval, 100,000 in 20,000 clusters", one.with_columns(c=row % 20_000), cluster="c")
    yield thrice("interval, 100,000 pairs", one, test=partial(paired_test, one, "x", "y"))
    yield _beside_its_test("covariate, 100,000", one, 9999, "", added={"covariates": "y"})
    yield _beside_its_test("Hodges-Lehmann, 100,000", one, 1999, "", statistic="wilcoxon")


def run():
    run_races("Shifts and covariates", races())
