"""The ratio and log-rank tests against rational brute force, on seeded trials full of ties."""

from fractions import Fraction
from itertools import combinations, permutations, product

import numpy as np
import polars as pl
import pytest

import df_resample as rs

from ..helpers import P_VALUES, assert_near, records

pytestmark = pytest.mark.filterwarnings("ignore::df_resample.ResampleWarning")
LAYOUTS = [{}, {"strata": "s"}, {"cluster": "c"}, {"strata": "s", "cluster": "c"}]


def trials(seed, layout, denominators, count=25):
    """Eight slots in two strata, each with both arms. A cluster has up to three rows."""
    rng, rows = np.random.default_rng(seed), []
    for g in range(count):
        for c, arm in enumerate([0, 1, *rng.integers(0, 2, 2), 0, 1, *rng.integers(0, 2, 2)]):
            for _ in range(rng.integers(1, 4) if "cluster" in layout else 1):
                x, y = int(rng.integers(0, 4)), int(rng.choice(denominators))
                rows.append(
                    {
                        "g": g,
                        "s": c // 4 if "strata" in layout else 0,
                        "c": c,
                        "arm": int(arm),
                        "x": x,
                        "y": y,
                    }
                )
    return pl.DataFrame(rows).sample(fraction=1, shuffle=True, seed=seed)


def by_stratum(rows):
    return [[row for row in rows if row["s"] == s] for s in {row["s"] for row in rows}]


def total(rows, name, treated=None):
    return sum(Fraction(row[name]) for row in rows if treated is None or row["c"] in treated)


def ratio(rows, treated):
    """The statistic, and the estimate."""
    strata = by_stratum(rows)
    if len(strata) == 1:
        x, y = total(rows, "x", treated), total(rows, "y", treated)
        return (x / y - (total(rows, "x") - x) / (total(rows, "y") - y),) * 2
    excess = weight = mine = both = 0
    for part in strata:
        if size := abs(total(part, "y")):
            sign = size / total(part, "y")
            x, y = sign * total(part, "x", treated), sign * total(part, "y", treated)
            excess += x - y * total(part, "x") / total(part, "y")
            weight, mine, both = weight + y * (size - y) / size, mine + y, both + size
    pooled = mine * (both - mine) / Fraction(both)
    return excess / pooled, excess / weight if weight * pooled > 0 else None


def with_scores(rows):
    for part in by_stratum(rows):
        for row in part:
            events = [each["x"] for each in part if each["y"] and each["x"] <= row["x"]]
            hazard = sum(Fraction(1, sum(each["x"] >= time for each in part)) for time in events)
            row["score"] = hazard - row["y"]
    return rows


def logrank(rows, treated):
    spared = total(rows, "score", treated)
    return spared, spared if total(rows, "y") else None


def brute_force(rows, statistic):
    """The three p-values and the estimate."""
    treated = {row["c"] for row in rows if row["arm"]}
    cells = [{row["c"] for row in part} for part in by_stratum(rows)]
    values = []
    for chosen in product(*(combinations(cell, len(cell & treated)) for cell in cells)):
        try:
            values.append(statistic(rows, set().union(*chosen))[0])
        except ZeroDivisionError:
            if set().union(*chosen) == treated:
                return [np.nan] * 4
    seen, estimate = statistic(rows, treated)
    if estimate is None:
        return [np.nan] * 4
    tails = [(value <= seen, value >= seen, abs(value) >= abs(seen)) for value in values]
    return [*np.mean(tails, axis=0), float(estimate)]


def run(df, statistic, layout, **options):
    shared = {"arm": "arm", "by": "g", "other": "y", "details": True, "seed": 1}
    return records(rs.permutation_test(df, "x", statistic=statistic, **shared | layout | options))


def answers(row):
    return [np.nan if row[name] is None else row[name] for name in (*P_VALUES, "estimate")]


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
@pytest.mark.parametrize("denominators", [(1, 2, 3), (0, 0, 1, 2), (-2, -1, 0, 1, 3), (-1, -2), (1, 2, 1000)])
def test_ratio_ties_as_fractions_do_in_any_unit(layout, denominators):
    df = trials(1, layout, denominators, 12)
    truths = [brute_force(df.filter(g=g).to_dicts(), ratio) for g in range(12)]
    for x_unit, y_unit in (1, 1), (0.1, 0.01), (1 / 3, np.pi), (10**9 + 7, 10**11 + 3), (1e-100, 1e100):
        scaled = df.with_columns(pl.col("x") * x_unit, pl.col("y") * y_unit)
        for row, truth in zip(run(scaled, "ratio", layout), truths, strict=True):
            if row["estimate"] is not None:
                row["estimate"] *= y_unit / x_unit
            assert answers(row) == pytest.approx(truth, rel=1e-9, abs=1e-13, nan_ok=True), (x_unit, row)


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
@pytest.mark.parametrize("flags", [(1,), (0, 1), (0, 0, 0, 0, 0, 1)])
def test_logrank_ties_as_fractions_do(layout, flags):
    df = trials(2, layout, flags)
    for row in run(df, "logrank", layout):
        truth = brute_force(with_scores(df.filter(g=row["g"]).to_dicts()), logrank)
        assert answers(row) == pytest.approx(truth, abs=1e-13, nan_ok=True)


@pytest.mark.parametrize("seed", range(3))
def test_logrank_keeps_ties_without_a_common_denominator(seed):
    rng, size = np.random.default_rng(seed), 90
    arm = np.isin(np.arange(size), rng.choice(size, 2, replace=False))
    df = pl.DataFrame({"g": 0, "s": 0, "c": range(size), "x": range(size), "arm": arm})
    df = df.with_columns(y=(rng.random(size) < 0.7).astype(int))
    rows = with_scores(df.to_dicts())
    seen = sum(row["score"] for row in rows if row["arm"])
    values = [a["score"] + b["score"] for a, b in combinations(rows, 2)]
    truth = np.mean([(value <= seen, value >= seen, abs(value) >= abs(seen)) for value in values], axis=0)
    assert answers(run(df, "logrank", {})[0]) == pytest.approx([*truth, float(seen)])


def test_k_sample_logrank_is_the_sum_of_squares_between_arms():
    df = trials(3, {}, (0, 1, 1), 10).filter(pl.col("c") < 7).with_columns(arm=pl.col("c") % 3)
    result = rs.k_sample_test(df, "x", arm="arm", by="g", statistic="logrank", other="y", details=True)
    for found in records(result):
        rows = with_scores(df.filter(g=found["g"]).to_dicts())

        def between(labels):
            sums = [sum(row["score"] for row, at in zip(rows, labels) if at == arm) for arm in range(3)]
            return sum(Fraction(each) ** 2 / labels.count(arm) for arm, each in enumerate(sums))

        observed = tuple(row["arm"] for row in rows)
        seen = between(observed)
        assert found["p_both"] == pytest.approx(
            np.mean([between(at) >= seen for at in set(permutations(observed))])
        )
        assert found["estimate"] == pytest.approx(float(6 * seen / sum(row["score"] ** 2 for row in rows)))


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
@pytest.mark.parametrize(("statistic", "others"), [("ratio", (1, 2, 5)), ("logrank", (0, 1, 1, 1))])
def test_samples_follow_the_tour_whatever_the_threads_and_other_groups(layout, statistic, others):
    df = trials(4, layout, others, 8)
    sampled = run(df, statistic, layout, method="monte_carlo", threads=2)
    for row, exact in zip(sampled, run(df, statistic, layout, method="exact"), strict=True):
        assert_near(answers(row)[:3], answers(exact)[:3], 9999)
    assert run(df.filter(g=5), statistic, layout, method="monte_carlo", threads=1) == sampled[5:6]
