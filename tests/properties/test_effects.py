"""Effects: what a change of scale, of order or of form must do to them."""

import numpy as np
import polars as pl
import pytest

from df_resample import bootstrap
from tests.boot.test_effects import experiment

from .agreement import cautions_allowed

pytestmark = cautions_allowed

DESIGNS = [
    {},
    {"strata": "s"},
    {"strata": "pair"},
    {"cluster": "spanning"},
    {"strata": "s", "cluster": ["s", "nested"]},
    {"frequency": "f"},
]
UNITLESS = [
    {"effect": "lift"},
    {"effect": "ratio", "statistic": "median"},
    {"effect": "lift", "statistic": ["mean", "std", "median"]},
    {"effect": "lift", "covariates": ["z", "y"]},
    {"effect": "cohens_d"},
    {"effect": "cliffs_delta"},
]
each_design = pytest.mark.parametrize("design", DESIGNS, ids=str)
each_effect = pytest.mark.parametrize("effect", UNITLESS, ids=str)


def trial(labels="ab"):
    frame = experiment(240, seed=5, labels=labels).with_columns(pair=pl.int_range(pl.len()).over("g", "arm"))
    return frame.with_columns(x=pl.when(pl.col("f") != 50).then("x"), f=pl.col("f") // 8 + 25)


def numbers(frame, value="x", **options):
    shared = {"by": "g", "arm": "arm", "control": "a", "seed": 1, "n_resamples": 101, "interval": "bca"}
    result = bootstrap(frame, value, **shared | options).select("bmean", "bstd", "b025", "b975").to_numpy()
    assert np.isfinite(result).all()
    return result


@each_design
@each_effect
def test_units_do_not_matter(design, effect):
    scaled = trial().with_columns(x=pl.col("x") * 2.0**70, z=pl.col("z") * 2.0**-40)
    np.testing.assert_allclose(numbers(scaled, **design, **effect), numbers(trial(), **design, **effect))


@each_design
@each_effect
def test_a_group_owes_nothing_to_the_others_or_to_threads(design, effect):
    whole = numbers(trial("abc"), **design, **effect)
    alone = numbers(trial("abc").filter(g=1), threads=1, **design, **effect)
    np.testing.assert_array_equal(whole[-len(alone) :], alone)


@each_design
def test_a_lift_is_the_ratio_less_one(design):
    ratio, lift = (numbers(trial("abc"), effect=each, **design) for each in ("ratio", "lift"))
    np.testing.assert_allclose(ratio - [1, 0, 1, 1], lift, atol=1e-12)


@each_design
@pytest.mark.parametrize(
    "effect", [{"effect": "hedges_g"}, {"effect": "cliffs_delta"}, {"covariates": "z"}], ids=str
)
def test_swapping_the_arms_mirrors(design, effect):
    one, other = (numbers(trial(), control=label, **design, **effect) for label in "ab")
    np.testing.assert_allclose(one[:, :2] * [-1, 1], other[:, :2])


@each_design
@pytest.mark.parametrize(
    "asked",
    [
        {"effect": "lift"},
        {"baseline": "z"},
        {"baseline": "z", "effect": "lift", "arm": None, "control": None},
    ],
    ids=str,
)
def test_a_list_of_statistics_has_the_estimates_of_each(design, asked):
    def estimates(statistic):
        options = {"arm": "arm", "control": "a", "details": True, "n_resamples": 20, "interval": "bca"}
        result = bootstrap(trial("abc"), "x", statistic=statistic, **options | design | asked)
        return result["estimate"].to_list()

    each = [estimate for name in ("median", "mean", "std") for estimate in estimates(name)]
    assert estimates(["median", "mean", "std"]) == pytest.approx(each)
    assert estimates(["mean", "std"]) == pytest.approx(each[len(each) // 3 :])
