"""What must hold of any block bootstrap, on series that are empty, tiny, tied or constant too."""

import numpy as np
import polars as pl
import pytest

from df_resample import bootstrap

pytestmark = pytest.mark.filterwarnings("ignore::df_resample.ResampleWarning")

CALLS = [
    {},
    {"statistic": ["mean", "std", "corr"], "other": "y", "interval": "studentized"},
    {"statistic": ["median", "quantile", "trimmed_mean", "sum"], "q": 0.9, "trim": 0.2},
    {"baseline": "y", "effect": "lift", "interval": "studentized"},
    {"baseline": "y", "effect": "ratio", "statistic": "median", "interval": "basic"},
]


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(("block", "kind"), [("auto", "stationary"), ("auto", "moving"), (2, "circular")])
def test_a_group_owes_nothing_to_others_to_threads_or_to_the_order_of_the_input(call, block, kind, rng):
    sizes = [1, 2, 3, 9, 20, 700, 4]
    g = np.repeat(np.arange(len(sizes)), sizes)
    x = np.select([g == 6, g == 4], [np.nan, 1.5], rng.poisson(2, len(g)))
    df = pl.DataFrame({"g": g, "t": np.arange(len(g)), "x": x, "y": rng.lognormal(size=len(g))})
    options = call | {
        "by": "g",
        "block": block,
        "block_kind": kind,
        "n_resamples": 99,
        "seed": 1,
        "details": True,
    }
    whole = bootstrap(df[rng.permutation(len(g))], "x", order_by="t", threads=2, **options)
    apart = [bootstrap(group, "x", threads=1, **options) for group in df.partition_by("g")]
    assert whole.equals(pl.concat(apart))
    assert (whole["b025"] <= whole["b975"]).all()
    assert whole["block"].is_between(1, whole["n_obs"]).all()
