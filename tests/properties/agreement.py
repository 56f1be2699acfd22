"""When two results count as the same: estimates to rounding, and what is sampled to Monte Carlo error."""

import numpy as np
import pytest

from tests.helpers import P_VALUES

M = 1999
SEEDED = {"n_resamples": M, "seed": 1, "details": True}
REPLICATES = {"n_resamples": M, "seed": 1, "distribution": True}

# Random data rightly draw cautions, such as a median of 0/1 values whose interval has no width.
cautions_allowed = pytest.mark.filterwarnings("ignore::df_resample.ResampleWarning")


def assert_same_chance(one, other, m=M):
    """Two sampled shares lie within five standard errors of each other."""
    p = (one + other) / 2
    assert abs(one - other) <= 5 * np.sqrt(2 * p * (1 - p) / m) + 2 / m, (one, other)


def assert_same_p_values(one, other, names=P_VALUES):
    assert one["p_both"] is not None, one["note"]
    for name in names:
        if one[name] is not None or other[name] is not None:  # a test of one tail has no `p_left`
            assert_same_chance(one[name], other[name])


def assert_same_test(one, other, tolerance):
    assert one["estimate"] == pytest.approx(other["estimate"], rel=1e-9, abs=tolerance)
    assert_same_p_values(one, other)


def assert_same_interval(one, other, tolerance):
    """A limit's Monte Carlo error is about 2% of the width; coarse data and long tails add to that."""
    assert one["estimate"] == pytest.approx(other["estimate"], rel=1e-9, abs=tolerance)
    assert one["bstd"] == pytest.approx(other["bstd"], rel=0.12, abs=tolerance)
    slack = 0.2 * (one["b975"] - one["b025"]) + tolerance
    assert (one["b025"], one["b975"]) == pytest.approx((other["b025"], other["b975"]), abs=slack)


def replicates(result):
    return result["value"].to_numpy().astype(float)


def assert_same_law(one, other, tolerance):
    """A Kolmogorov-Smirnov test at about one in a million, in which values within `tolerance` tie."""
    one, other = np.sort(one[~np.isnan(one)]), np.sort(other[~np.isnan(other)])
    for ahead, behind in (one, other), (other, one):
        reached = np.searchsorted(behind, ahead + tolerance, "right") / len(behind)
        lead = np.arange(1, len(ahead) + 1) / len(ahead) - reached
        assert lead.max() <= 2.7 * np.sqrt(1 / len(one) + 1 / len(other))


def mirrored(row):
    """What a result becomes when its effect changes sign."""
    if "p_both" in row:
        return row | {"estimate": -row["estimate"], "p_left": row["p_right"], "p_right": row["p_left"]}
    return row | {"estimate": -row["estimate"], "b025": -row["b975"], "b975": -row["b025"]}
