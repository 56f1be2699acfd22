"""Shifts and their intervals, against published figures, rational brute force and the tests themselves."""

from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import combinations, product

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from df_resample import ResampleError, ResampleWarning, compare, paired_test, permutation_test
from tests.helpers import degenerate

LIMITS = ["shift", "lower", "upper"]


def two_arms(treated, controls):
    return pl.DataFrame({"x": [*treated, *controls], "arm": [1] * len(treated) + [0] * len(controls)})


def limits(result):
    return result.select(LIMITS).row(0)


def trial(rows, seed=0, digits=None):
    """Four strata, clusters of unequal sizes, a covariate, counts and gaps."""
    rng = np.random.default_rng(seed)
    cluster = np.sort(np.append(np.arange(rows // 2), rng.integers(rows // 2, size=rows - rows // 2)))
    arm, stratum, before = cluster % 2, cluster // 2 % 4, rng.normal(size=rows)
    x = rng.exponential(size=rows) + 0.4 * arm + stratum + before
    x = x if digits is None else x.round(digits)
    gappy = np.where(rng.random(rows) < 0.1, np.nan, x)
    counts = rng.integers(1, 4, rows)
    return pl.DataFrame(
        {"x": x, "gappy": gappy, "arm": arm, "s": stratum, "c": cluster, "before": before, "n": counts}
    )


def test_hollander_and_wolfe():
    df = two_arms(
        [1.15, 0.88, 0.90, 0.74, 1.21], [0.80, 0.83, 1.89, 1.04, 1.45, 1.38, 1.91, 1.64, 0.73, 1.46]
    )
    found = permutation_test(df, "x", arm="arm", statistic="wilcoxon", confidence_level=0.95)
    assert found.columns[-4:] == ["p_both", *LIMITS]
    assert limits(found) == (-0.305, -0.76, 0.15)
    assert found["p_both"][0] == pytest.approx(0.2544, abs=5e-5)


def brute_limits(tails, candidates, tail):
    """From the one-sided p-values on either side of each shift at which they can change."""
    points, nudge = sorted(set(candidates)), Fraction(1, 10**9)
    lower = next(point for point in points if tails(point + nudge)[1] > tail)
    upper = next(point for point in points[::-1] if tails(point - nudge)[0] > tail)
    return float(lower), float(upper)


def twice_midranks(values):
    return [
        sum(other < value for other in values) + sum(other <= value for other in values) + 1
        for value in values
    ]


def shares(values, observed):
    return [
        Fraction(sum(sign * value >= sign * observed for value in values), len(values)) for sign in (-1, 1)
    ]


@pytest.mark.parametrize("statistic", ["sum", "mean", "wilcoxon"])
@pytest.mark.parametrize("seed", range(3))
def test_two_arms_by_rational_brute_force(statistic, seed):
    tenths = np.random.default_rng(seed).integers(0, 25, 8).tolist()
    x = [Fraction(value, 10) for value in tenths]
    subsets = list(combinations(range(8), 3))

    def tails(shift):
        values = [value - shift * (row < 3) for row, value in enumerate(x)]
        scores = twice_midranks(values) if statistic == "wilcoxon" else values
        return shares([sum(scores[row] for row in subset) for subset in subsets], sum(scores[:3]))

    candidates = [
        (sum(x[:3]) - sum(x[row] for row in subset)) / sum(row >= 3 for row in subset)
        for subset in subsets[1:]
    ]
    df = two_arms([*map(float, x[:3])], [*map(float, x[3:])])
    found = permutation_test(df, "x", arm="arm", statistic=statistic, confidence_level=0.8, null_shift=0.35)
    differences = [float(a - b) for a in x[:3] for b in x[3:]]
    centre = np.median(differences) if statistic == "wilcoxon" else np.mean(differences)
    assert limits(found) == pytest.approx(
        (centre, *brute_limits(tails, candidates, Fraction(1, 10))), abs=1e-14
    )
    assert found.select("p_left", "p_right").row(0) == tuple(map(float, tails(Fraction(35, 100))))


@pytest.mark.parametrize("statistic", ["sum", "wilcoxon"])
def test_pairs_by_rational_brute_force(statistic):
    after, before = [1.3, 2.2, 0.4, 3.1, 1.9, 2.5], [1.0, 1.9, 0.9, 1.2, 1.9, 1.4]
    changes = [Fraction(str(a)) - Fraction(str(b)) for a, b in zip(after, before)]
    flips = list(product([0, 1], repeat=6))

    def tails(shift):
        sizes = [abs(change - shift) for change in changes]
        scores = twice_midranks(sizes) if statistic == "wilcoxon" else sizes
        observed = sum(score for score, change in zip(scores, changes) if change > shift)
        return shares([np.dot(flip, scores) for flip in flips], observed)

    means = [np.dot(flip, changes) / sum(flip) for flip in flips[1:]]
    walsh = [float(a + b) / 2 for at, a in enumerate(changes) for b in changes[at:]]
    centre = np.median(walsh) if statistic == "wilcoxon" else float(means[-1])
    df = pl.DataFrame({"after": after, "before": before})
    found = paired_test(df, "after", "before", statistic=statistic, confidence_level=0.8)
    assert limits(found) == pytest.approx((centre, *brute_limits(tails, means, Fraction(1, 10))), abs=1e-14)


def assert_turns_at_limits(test, level=0.9):
    found = test(confidence_level=level)
    tail = round((1 - level) / 2, 12)
    for row, (lower, upper) in enumerate(found.select("lower", "upper").rows()):
        assert (
            test(null_shift=lower - 1e-8)["p_right"][row]
            <= tail
            < test(null_shift=lower + 1e-8)["p_right"][row]
        )
        assert (
            test(null_shift=upper + 1e-8)["p_left"][row]
            <= tail
            < test(null_shift=upper - 1e-8)["p_left"][row]
        )
        assert (found["p_both"][row] > 2 * tail) == (lower <= 0 <= upper)


DESIGNS = {
    "plain": (60, {}),
    "distinct": (14, {"method": "distinct"}),
    "listed": (12, {"method": "distinct", "plus_one": False}),
    "exact": (12, {"method": "exact"}),
    "large": (3000, {"plus_one": False}),
    "strata": (60, {"strata": "s"}),
    "clusters": (60, {"cluster": "c"}),
    "both": (80, {"cluster": "c", "strata": "s"}),
    "counts": (700, {"frequency": "n"}),
    "covariate": (60, {"covariates": "before"}),
    "all": (80, {"covariates": "before", "cluster": "c", "strata": "s", "frequency": "n"}),
}


@degenerate
@pytest.mark.parametrize(("statistic", "digits"), [("sum", 0), ("sum", None), ("wilcoxon", 1)])
@pytest.mark.parametrize("design", DESIGNS)
def test_the_test_turns_at_the_limits(design, statistic, digits):
    rows, options = DESIGNS[design]
    df = trial(rows, digits=digits)
    shared = {"arm": "arm", "statistic": statistic, "n_resamples": 199, "seed": 3, **options}
    assert_turns_at_limits(lambda **more: permutation_test(df, "gappy", **shared, **more))


@pytest.mark.parametrize("statistic", ["sum", "wilcoxon"])
@pytest.mark.parametrize("rows", [10, 200])
def test_paired_tests_turn_at_the_limits(statistic, rows):
    df = trial(rows, digits=1)
    shared = {"statistic": statistic, "n_resamples": 199, "seed": 3}
    assert_turns_at_limits(lambda **more: paired_test(df, ["x", "gappy"], "before", **shared, **more))


def test_each_pair_of_compare_turns_at_its_limits():
    df = trial(6000, digits=0).with_columns(arm=pl.when(pl.col("c") % 200 < 2).then("arm").otherwise(2))
    shared = {"arm": "arm", "control": 2, "n_resamples": 199, "seed": 1}
    assert_turns_at_limits(lambda **more: compare(df, "x", **shared, **more))


@degenerate
@pytest.mark.parametrize("statistic", ["sum", "wilcoxon"])
@pytest.mark.parametrize("layout", [{}, {"strata": "s"}])
def test_counts_too_many_to_repeat(statistic, layout):
    df = trial(200, digits=0).with_columns(pl.col("n") * 10**9)
    shared = {"arm": "arm", "frequency": "n", "statistic": statistic, "n_resamples": 199, "seed": 1, **layout}
    assert_turns_at_limits(lambda **more: permutation_test(df, "x", **shared, **more))


def test_a_difference_of_large_rates_is_walds():
    df = two_arms([1, 0], [1, 0]).with_columns(n=pl.Series([31, 969, 30, 970]) * 10**7)
    margin = 1.96 * np.sqrt((0.031 * 0.969 + 0.03 * 0.97) / 1e10)
    found = permutation_test(df, "x", arm="arm", frequency="n", confidence_level=0.95, seed=1)
    assert limits(found) == pytest.approx((0.001, 0.001 - margin, 0.001 + margin), abs=0.05 * margin)


@pytest.mark.parametrize("statistic", ["welch_t", "savage", "median", "ks"])
def test_other_statistics_of_shifted_counts(statistic):
    df = two_arms([0.3, 0.4, 0.5], [0.2, 0.3, 0.4]).with_columns(n=pl.Series([500, 40, 500, 530, 30, 490]))
    moved = df.with_columns((pl.col("x") - 0.1 * pl.col("arm")).round(1))
    shared = {"arm": "arm", "frequency": "n", "statistic": statistic, "seed": 1, "details": True}
    found, expected = (
        permutation_test(df, "x", null_shift=0.1, **shared),
        permutation_test(moved, "x", **shared),
    )
    assert found["estimate"][0] == pytest.approx(expected["estimate"][0])
    assert found["p_right"][0] == pytest.approx(expected["p_right"][0], abs=0.03)


def test_an_exact_sum_too_long_to_tour():
    df = trial(26, digits=1).with_columns(arm=pl.int_range(26) % 2)
    assert_turns_at_limits(lambda **more: permutation_test(df, "x", arm="arm", method="exact", **more))


def test_a_rejected_limit_is_left_out():
    df = two_arms([1] * 30 + [2] * 20, [1] * 45 + [2] * 5)
    with pytest.warns(ResampleWarning, match="no width"):
        found = permutation_test(df, "x", arm="arm", statistic="wilcoxon", confidence_level=0.95, seed=1)
    assert found["p_both"][0] < 0.05
    assert 0 < found["lower"][0] <= found["upper"][0] < 1e-300


@pytest.mark.parametrize("statistic", ["sum", "wilcoxon"])
def test_few_arrangements_bound_nothing(statistic):
    df = pl.concat([two_arms([3, 4, 8], [1, 2, 0]).with_columns(g=0), two_arms([1], []).with_columns(g=1)])
    with pytest.warns(ResampleWarning, match="control arm"):
        found = permutation_test(df, "x", arm="arm", by="g", statistic=statistic, confidence_level=0.95)
    assert found.select("lower", "upper").rows() == [(-np.inf, np.inf), (None, None)]


@pytest.mark.parametrize(
    "statistic", ["sum", "wilcoxon", "median", "welch_t", "ks", lambda t, c: t.max() - c.max()]
)
def test_a_shift_is_subtracted_as_a_decimal(statistic):
    controls = [0.2, 0.7, 0.1, 0.4]
    found = permutation_test(
        two_arms([0.3, 0.8, 0.5], controls), "x", arm="arm", statistic=statistic, null_shift=0.1
    )
    assert_frame_equal(
        found, permutation_test(two_arms([0.2, 0.7, 0.4], controls), "x", arm="arm", statistic=statistic)
    )


@pytest.mark.parametrize("statistic", ["sum", "wilcoxon"])
@pytest.mark.parametrize("offset", [2**52, 2**62])
def test_long_integers_keep_their_digits(statistic, offset):
    small = two_arms([7, 3, 9, 12, 4], [1, 2, 6, 3, 0])
    long = small.with_columns(pl.col("x") + offset)
    options = {"arm": "arm", "statistic": statistic, "confidence_level": 0.9, "null_shift": Decimal("2.5")}
    assert_frame_equal(permutation_test(long, "x", **options), permutation_test(small, "x", **options))
    apart = small.with_columns(pl.col("x") + (offset + 1) * pl.col("arm"))
    found = permutation_test(apart, "x", arm="arm", statistic=statistic, null_shift=offset + 1)
    assert_frame_equal(found, permutation_test(small, "x", arm="arm", statistic=statistic))


def test_a_duration_is_in_seconds():
    df = two_arms([70, 30, 90], [1, 20, 60])
    timed = df.with_columns(x=pl.duration(seconds="x"))
    found = permutation_test(timed, "x", arm="arm", null_shift=timedelta(minutes=1))
    assert_frame_equal(found, permutation_test(df, "x", arm="arm", null_shift=60))


def test_an_absent_pair_is_not_shifted():
    df = trial(40, digits=1).with_columns(pl.col("before").round(1))
    options = {"adjust": "maxT", "seed": 1, "n_resamples": 499}
    moved = df.with_columns((pl.col("x", "gappy") - 2.5).round(1))
    found = paired_test(df, ["x", "gappy"], "before", null_shift=2.5, **options)
    assert_frame_equal(found, paired_test(moved, ["x", "gappy"], "before", **options))


def test_an_interval_that_the_adjustment_contradicts_is_cautioned():
    df = two_arms([5, 6, 7, 8], [1, 2, 3, 4]).with_columns(y=pl.col("x") % 2)
    with pytest.warns(ResampleWarning, match="does not widen"):
        permutation_test(df, ["x", "y"], arm="arm", confidence_level=0.95, adjust="holm")


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"confidence_level": 95}, "pass 0.95"),
        ({"confidence_level": 0.9, "statistic": "median"}, "bootstrap"),
        ({"confidence_level": 0.9, "alpha": 0.1}, "early"),
        ({"confidence_level": 0.9, "distribution": True}, "no interval"),
        ({"confidence_level": 0.9, "two_sided": "reflect"}, "equal tails"),
        ({"confidence_level": 0.9, "method": "exact"}, "out of reach"),
        ({"null_shift": 1, "method": "one_pass"}, "one_pass"),
        ({"null_shift": "1"}, "a number"),
        ({"null_shift": np.nan}, "finite"),
        ({"null_shift": np.inf}, "finite"),
    ],
)
def test_refusals(options, reason):
    with pytest.raises(ResampleError, match=reason):
        permutation_test(trial(60, digits=0), "x", arm="arm", **options)
