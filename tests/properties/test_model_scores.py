"""What must leave the AUC and the average precision as they are."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from df_resample import bootstrap
from tests.boot.test_scores import BOTH, NUMBERS, OPTIONS, models

pytestmark = pytest.mark.filterwarnings("ignore::df_resample.ResampleWarning")

DESIGNS = [{}, {"strata": "y"}, {"cluster": "c"}, {"frequency": "f"}, {"baseline": "old"}, {"arm": "arm"}]


def grouped():
    """Groups for each sampler, and one whose scores are all missing."""
    parts = [models(40), models(900, 0.03), models(5000, digits=3), models(5).with_columns(x=float("nan"))]
    return pl.concat(part.with_columns(g=at) for at, part in enumerate(parts))


def run(df, design, **more):
    return bootstrap(
        df, "x", by="g", statistic=BOTH, interval="bca", n_resamples=60, **design, **OPTIONS, **more
    )


@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_threads_other_groups_and_rising_maps_change_no_digit(design):
    df = grouped()
    whole = run(df, design)
    alone = pl.concat(run(part, design, threads=1) for part in df.partition_by("g"))
    assert_frame_equal(whole, alone, check_exact=True)
    assert_frame_equal(
        whole, run(df.with_columns(pl.col("x").exp()).lazy(), design).collect(), check_exact=True
    )
    assert whole.filter(g=3).select(NUMBERS).null_count().row(0) == (2,) * 5


@pytest.mark.parametrize("design", DESIGNS[:4], ids=str)
def test_a_reversed_score_has_the_complementary_auc(design):
    df = models(700).with_columns(reversed=-pl.col("x"))
    found = bootstrap(df, ["x", "reversed"], statistic="auc", n_resamples=50, **design, **OPTIONS)
    assert found["estimate"].sum() == pytest.approx(1)
