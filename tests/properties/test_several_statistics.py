"""Several statistics on random designs, with gaps, empty groups and units large enough for zones."""

import numpy as np
import polars as pl
import pytest

from df_resample import bootstrap

pytestmark = pytest.mark.filterwarnings("ignore::df_resample.ResampleWarning")

LEVELS = [0, 0.1, 0.5, 0.95, 1]
LAYOUTS = [
    {},
    {"strata": "s"},
    {"cluster": "c"},
    {"strata": "s", "cluster": "c"},
    {"frequency": "n"},
    {"frequency": "n", "strata": "s"},
]


def random_frame(seed):
    rng = np.random.default_rng(seed)
    g = np.repeat(np.arange(5), [3, 1, rng.integers(2, 128), rng.integers(130, 300), 600])
    c = rng.integers(300, size=len(g))
    x = rng.lognormal(size=len(g)).round(rng.integers(1, 4)) + c % 2
    x[(g == 0) | (rng.random(len(g)) < 0.05)] = np.nan
    columns = {"g": g, "c": c, "s": np.minimum(c % 7, 2), "x": x, "n": rng.integers(30, 50, len(g))}
    return pl.DataFrame(columns | {"z": 2 * x}, nan_to_null=True)


@pytest.mark.parametrize(("seed", "layout"), list(enumerate(LAYOUTS)), ids=str)
@pytest.mark.parametrize("beside", [[], ["mean"]], ids=str)
def test_replicates_ascend_with_the_level_whatever_the_threads_and_the_other_groups(seed, layout, beside):
    df, m = random_frame(seed), 60
    options = {
        "statistic": ["quantile", *beside],
        "q": LEVELS,
        "by": "g",
        "n_resamples": m,
        "seed": seed,
        **layout,
    }
    found = bootstrap(df, "x", distribution=True, threads=1, **options)
    values = found["value"].to_numpy().reshape(-1, len(LEVELS) + len(beside), m)
    assert (np.diff(values[:, : len(LEVELS)], axis=1) >= 0).all()
    assert bootstrap(df, "x", distribution=True, threads=3, **options).equals(found)
    for g in (2, 4):
        assert bootstrap(df.filter(g=g), "x", distribution=True, **options).equals(found.filter(g=g))
    summary = bootstrap(df, "x", **options).drop_nulls("bmean")
    np.testing.assert_allclose(summary["bmean"], values.mean(axis=2).ravel())


@pytest.mark.parametrize(("seed", "layout"), list(enumerate(LAYOUTS)), ids=str)
def test_columns_share_the_resamples_that_each_quantile_has_alone(seed, layout):
    df = random_frame(seed)
    options = {
        "statistic": "quantile",
        "by": "g",
        "n_resamples": 20,
        "seed": seed,
        "distribution": True,
        **layout,
    }
    found = bootstrap(df, ["x", "z"], q=LEVELS, **options)
    for q in LEVELS:
        alone = bootstrap(df, ["x", "z"], q=q, **options)
        assert found.filter(statistic=f"quantile({q})").drop("statistic").equals(alone)


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
@pytest.mark.parametrize("statistic", [["quantile"], ["std", "quantile", "mean"], ["quantile", np.ptp]])
def test_a_frame_without_values_keeps_the_schema(layout, statistic):
    df = random_frame(0)
    options = {"statistic": statistic, "q": LEVELS, "by": "g", "n_resamples": 9, "interval": "bca", **layout}
    nothing, missing = (bootstrap(part, "x", **options) for part in (df.clear(), df.filter(g=0)))
    assert nothing.schema == missing.schema
    assert missing["bmean"].null_count() == len(LEVELS) + len(statistic) - 1
