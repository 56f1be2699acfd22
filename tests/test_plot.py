import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from df_resample import ResampleError, plot

from .helpers import mixed_frame
from .published import DARWIN


@pytest.fixture
def ax():
    return Figure().subplots()


def area(patch):
    heights, edges, _ = patch.get_data()
    return heights @ np.diff(edges)


def test_the_shaded_tails_are_the_p_value(ax):
    shown = DARWIN.resample.paired_test("x", method="exact", distribution=True)
    assert plot.distribution(shown.to_pandas(), ax=ax, mark="tails") is ax
    assert [area(patch) for patch in ax.patches] == pytest.approx([1, 1726 / 32768], abs=1e-4)
    assert ax.lines[0].get_xdata()[0] == 314


def test_limits_follow_the_weights(ax):
    df = pl.DataFrame({"x": [0.0, 1, 3, 7, 20]})
    plot.distribution(df.resample.bootstrap("x", method="exact", distribution=True), ax=ax)
    limits = df.resample.bootstrap("x", method="exact").select("b025", "b975").row(0)
    assert [line.get_xdata()[0] for line in ax.lines] == pytest.approx([*limits, 6.2])


def test_groups_are_overlaid_on_a_new_axes_and_constants_are_drawn():
    pyplot.switch_backend("agg")
    ax = plot.distribution(mixed_frame().resample.bootstrap("x", by="g", n_resamples=99, distribution=True))
    assert [text.get_text() for text in ax.get_legend().get_texts()] == list("abc")
    ax = plot.distribution(pl.DataFrame({"x": [1, 1]}).resample.bootstrap("x", distribution=True))
    assert area(ax.patches[0]) == pytest.approx(1)
    pyplot.close("all")


@pytest.mark.parametrize("method", ["bootstrap", "hartigan_interval"])
def test_the_forest_has_a_line_for_each_row(ax, method):
    result = getattr(mixed_frame().resample, method)(["x", "y"], by="g", confidence_level=0.9)
    assert plot.intervals(result, ax=ax) is ax
    ends = result.select(pl.col("^(b050|b950|lower|upper)$")).to_numpy()
    np.testing.assert_array_equal([segment[:, 0] for segment in ax.collections[0].get_segments()], ends)
    assert [label.get_text() for label in ax.get_yticklabels()][:3] == ["a, x", "a, y", "b, x"]


def test_raw_against_adjusted(ax):
    result = mixed_frame().resample.permutation_test(["x", "y"], arm="arm", by="g", adjust="holm")
    points = np.concatenate([each.get_offsets() for each in plot.pvalues(result, ax=ax).collections])
    assert sorted(map(tuple, points)) == sorted(result.select("p_both", "p_both_adj").rows())


def test_the_wrong_frame_is_named(ax):
    for draw, hint in (
        (plot.distribution, "distribution=True"),
        (plot.intervals, "bootstrap"),
        (plot.pvalues, "adjust="),
        (plot.power, "result of power"),
    ):
        with pytest.raises(ResampleError, match=hint):
            draw(DARWIN, ax=ax)


KINDS = [pl.DataFrame.to_pandas, pl.DataFrame.lazy, pa.table]


@pytest.mark.parametrize("kind", KINDS)
def test_a_curve_for_each_shift(ax, kind):
    df = pl.DataFrame({"x": np.arange(200.0), "g": ["a", "b"] * 100})
    result = df.resample.power("x", by="g", shift=[10, 40], n_per_arm=[90, 5, 20], n_studies=20, seed=1)
    assert plot.power(kind(result), ax=ax) is ax
    target, *curves = ax.lines
    assert target.get_ydata()[0] == 0.8
    assert [curve.get_label() for curve in curves] == [f"{g}, shift {s}" for g in "ab" for s in (10, 40)]
    expected = result.filter(g="b", shift=10).sort("n_per_arm").select("n_per_arm", "power")
    np.testing.assert_array_equal(curves[2].get_xydata(), expected.to_numpy())


def test_one_size_is_drawn_against_the_shift(ax):
    result = pl.Series(np.arange(99.0)).resample.power(shift=[0, 10, 30], n_per_arm=1500, n_studies=9)
    (curve,) = plot.power(result, ax=ax, target=None).lines
    assert (curve.get_label(), list(curve.get_xdata())) == ("1,500 an arm", [0, 10, 30])


@pytest.mark.filterwarnings("ignore::df_resample.ResampleWarning")
def test_a_shift_interval_is_drawn_and_an_infinite_limit_is_an_arrow(ax):
    df = pl.DataFrame({"g": ["few"] * 4 + ["many"] * 20, "arm": ["A", "B"] * 12, "x": np.arange(24.0) ** 2})
    result = df.resample.compare(
        "x", arm="arm", control="A", by="g", confidence_level=0.95, details=True, seed=1
    )
    plot.intervals(pa.table(result), ax=ax)
    unbounded, bounded = (segment[:, 0] for segment in ax.collections[0].get_segments())
    assert tuple(bounded) == result.select("lower", "upper").row(1)
    left, right, dots = ax.lines
    assert [(line.get_marker(), *line.get_xdata()) for line in (left, right)] == list(zip("<>", unbounded))
    assert unbounded[0] < bounded[0] < bounded[1] < unbounded[1]
    assert list(dots.get_xdata()) == result["shift"].to_list()
    assert "B vs A" in ax.get_yticklabels()[0].get_text()


def test_arms_and_statistics_label_the_rows_and_the_histograms(ax):
    df = pl.DataFrame({"arm": list("ABC") * 40, "x": np.random.default_rng(0).lognormal(size=120)})
    asked = {"arm": "arm", "control": "A", "statistic": ["mean", "median"], "effect": "lift", "seed": 1}
    expected = [f"{statistic}, {arm} vs A" for statistic in ("mean", "median") for arm in "BC"]
    plot.intervals(df.resample.bootstrap("x", **asked), ax=ax)
    assert sorted(label.get_text() for label in ax.get_yticklabels()) == expected
    overlaid = plot.distribution(
        df.resample.bootstrap("x", distribution=True, **asked), ax=Figure().subplots()
    )
    assert sorted(text.get_text() for text in overlaid.get_legend().get_texts()) == expected


def test_differences_from_a_baseline_are_drawn(ax):
    result = mixed_frame().resample.bootstrap(["x", "y"], baseline="x", by="g", seed=1)
    plot.intervals(result, ax=ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a, y", "b, y", "c, y"]
    assert list(ax.lines[0].get_xdata()) == result["bmean"].to_list()


def test_the_far_tails_of_a_ratio_leave_room_for_its_middle(ax):
    values = np.random.default_rng(1).standard_cauchy(9999)
    shown = pl.DataFrame({"replicate": np.arange(9999), "value": values, "weight": 1.0, "observed": 0.0})
    plot.distribution(pa.table(shown), ax=ax)
    assert np.ptp(ax.get_xlim()) < 200 and area(ax.patches[0]) > 0.98
