"""Each way to draw an order statistic or a list of rows, against enumeration or theory."""

from collections import Counter
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import accumulate, product

import numpy as np
import pytest
from scipy import stats

from df_resample.boot.allocation import Allocation
from df_resample.boot.effects.paired import TwoEstimators
from df_resample.boot.effects.scales import Difference
from df_resample.boot.statistics import order_sampling
from df_resample.boot.statistics.catalogue import Statistic
from df_resample.boot.statistics.estimator import Sampling
from df_resample.core.design import Design
from df_resample.frames.rows import Rows
from df_resample.kernels.draws import drawn_rows
from df_resample.kernels.layout import Batch, Cells
from df_resample.kernels.statistics.order_statistics import Rule
from df_resample.runtime.scheduler import Runner

from ..helpers import assert_follows

M = 40_000
HALF, FIFTH = Fraction(1, 2), Fraction(1, 5)
LEVELS = [Fraction(0), Fraction(1, 4), HALF, Fraction(9, 10), Fraction(1)]


def estimator(name, level, x, size=None, studentized=False, together=False, offsets=None, **roles):
    columns = {role: np.asarray(column) for role, column in roles.items()}
    rows = Rows(np.array(offsets or [0, len(x)]), {"x": np.asarray(x, float), **columns})
    design = Design.of(rows, np.full(len(rows.sizes), 2024, np.uint64))
    allocation = Allocation.plain(design.bounds, np.diff(design.offsets), size)
    if "stratum" in roles:
        correct = allocation.with_bootknife if callable(name) else allocation.with_rescaling
        allocation = correct(design.bounds, np.ones(design.count, bool), *([] if callable(name) else [False]))
    sampling = Sampling(design, Runner(1), allocation, studentized)
    make = partial(Statistic(name, level=level).estimator, describe=str)
    return TwoEstimators.of_arms(sampling, make, Difference()) if together else make(sampling)


def piece(count, first=0, unit=0):
    return Batch(np.array([unit]), np.array([first]), np.array([0, count]))


def replicates(found, m=M):
    return found.sampled(m).draw(piece(m))


def quantile(weighed, level):
    values, weights = zip(*sorted(weighed))
    passed = list(accumulate(weights))
    low = next(value for value, up_to in zip(values, passed) if up_to >= level * passed[-1])
    high = next((value for value, up_to in zip(values, passed) if up_to > level * passed[-1]), values[-1])
    return (low + high) / 2


def law(values):
    counts = Counter(np.round(values, 7).tolist())
    return {value: count / len(values) for value, count in counts.items()}


@pytest.mark.parametrize("tabled", [0, 128])
@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize(("x", "size"), [([1, 2, 4, 8], 4), ([1, 4, 4, 9, 20], 5), ([1, 2, 7], 6), ([3], 2)])
def test_plain_quantiles(monkeypatch, tabled, level, x, size):
    monkeypatch.setattr(order_sampling, "MOST_TABLED", tabled)
    every = [quantile([(value, 1) for value in drawn], level) for drawn in product(x, repeat=size)]
    assert_follows(replicates(estimator("quantile", level, x, size))[:, 0], law(every))


@pytest.mark.parametrize("size", [127, 128, 129])
def test_quantiles_at_the_edge_of_the_tables(size):
    chances = np.diff(stats.binom.sf(int(0.9 * size), size, np.arange(size + 1) / size))
    drawn = replicates(estimator("quantile", Fraction(9, 10), np.arange(size)))
    assert_follows(drawn[:, 0], dict(enumerate(chances)))


@pytest.mark.parametrize(("size", "draws"), [(128, 128), (40, 40), (2, 128), (128, 2)])
def test_tables_hold_the_law_of_both_middle_draws(size, draws):
    chances = order_sampling.chances_of_places(size, draws, Rule(1, 2, False))
    for axis, rank in (1, draws // 2 - 1), (0, draws // 2):
        expected = np.diff(stats.binom.sf(rank, draws, np.arange(size + 1) / size))
        assert chances.sum(axis) == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("least_core", [1, 256])
@pytest.mark.parametrize("trim", [Fraction(0), FIFTH, Fraction(2, 5)])
@pytest.mark.parametrize(("x", "size"), [([0, 1, 3, 9, 27, 81], 6), ([1, 1, 4, 4, 9], 5), ([0, 1, 9], 8)])
def test_trimmed_means(monkeypatch, least_core, trim, x, size):
    """So short a reach leaves many replicates that do not cover the core."""
    monkeypatch.setattr(order_sampling, "LEAST_CORE", least_core)
    monkeypatch.setattr(order_sampling, "REACH", 0.01)
    every = stats.trim_mean(np.array(list(product(x, repeat=size))), float(trim), axis=1)
    assert_follows(replicates(estimator("trimmed_mean", trim, x, size))[:, 0].round(7), law(every))


@pytest.mark.parametrize("least_core", [1, 256])
def test_variances_of_trimmed_means(monkeypatch, least_core):
    monkeypatch.setattr(order_sampling, "LEAST_CORE", least_core)
    monkeypatch.setattr(order_sampling, "REACH", 0.01)
    x = [0, 1, 3, 9, 27, 81]
    every = np.sort(np.array(list(product(x, repeat=6)), float))
    variances = every.clip(every[:, [1]], every[:, [4]]).var(axis=1) * 6 / (4 * 3)
    drawn = replicates(estimator("trimmed_mean", FIFTH, x, studentized=True))
    assert_follows(drawn.sum(axis=1).round(7), law(every[:, 1:5].mean(axis=1) + variances))


@pytest.mark.parametrize("decimals", [0, 9])
@pytest.mark.parametrize(("name", "strata"), [("trimmed_mean", 0), ("trimmed_mean", 3), ("quantile", 7)])
def test_large_units_agree_with_their_lists(name, strata, decimals):
    rng, size, m = np.random.default_rng(1), 6000, 1000
    roles = {"stratum": rng.integers(0, strata, size)} if strata else {}
    found = estimator(name, FIFTH, 10 * rng.lognormal(size=size).round(decimals + 1), **roles)
    listed = np.concatenate([found.listed().draw(piece(100, m + first)) for first in range(0, m, 100)])
    assert stats.ks_2samp(replicates(found, m)[:, 0], listed[:, 0], method="asymp").pvalue > 1e-4


@pytest.mark.parametrize(("least_pooled", "reach"), [(1, 0.0), (1, 0.4), (1, 3.5), (32, 0.0)])
@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize(
    "strata",
    [
        [[[1], [8], [20], [70]], [[2], [8], [45]], [[30]]],
        [[[1, 2], [4, 50], [20, 33], [70, 90]], [[3], [9, 15, 60], [41, 80]]],
    ],
)
@pytest.mark.parametrize("size", [None, 4])
def test_quantiles_in_windows(monkeypatch, least_pooled, reach, level, strata, size):
    """`strata` hold clusters. With no reach, most quantiles fall outside the window."""
    monkeypatch.setattr(order_sampling, "LEAST_POOLED", least_pooled)
    monkeypatch.setattr(order_sampling, "REACH", reach)
    rows = [(x, s, c) for s, cell in enumerate(strata) for c, cluster in enumerate(cell) for x in cluster]
    x, stratum, cluster = zip(*rows)
    found = estimator("quantile", level, x, size, stratum=stratum, cluster=cluster)
    draws = found.sampling.cells.draws.tolist()
    by_cell = []
    for cell, n in zip(strata, draws):
        weight = Fraction(len(cell), n) if size is None else 1
        by_cell.append([[(x, weight) for c in drawn for x in c] for drawn in product(cell, repeat=n)])
    every = [quantile([row for part in parts for row in part], level) for parts in product(*by_cell)]
    assert_follows(replicates(found, 10_000)[:, 0], law(every))


@pytest.mark.parametrize("name", ["quantile", "trimmed_mean", lambda x: x @ np.arange(len(x))])
@pytest.mark.parametrize("together", [False, True])
def test_unlisted_replicates_are_those_of_the_lists(name, together):
    rng, rows = np.random.default_rng(2), np.arange(600)
    roles = {"stratum": rows % 3 if not together else rows // 200}
    if together:
        roles |= {"cluster": rows // 4, "arm": (rows % 2).astype(np.uint8)}
    found = estimator(name, FIFTH, rng.normal(size=600), together=together, **roles)
    source = found.unlisted() or found.sampled(200)
    assert source.draw(piece(200)) == pytest.approx(found.listed().draw(piece(200)), rel=1e-11)


@pytest.mark.parametrize("name", ["quantile", "trimmed_mean"])
def test_columns_can_share_their_rows(name):
    x = np.random.default_rng(3).normal(size=51)
    found = estimator(name, FIFTH, x)
    sampling = replace(found.sampling, by_rows=True)
    drawn = np.sort(x[sampling.draw_slots(piece(50))[0]].reshape(50, -1))
    expected = drawn[:, 10] if name == "quantile" else drawn[:, 10:-10].mean(axis=1)
    assert replicates(Statistic(name, level=FIFTH).estimator(sampling, str), 50)[:, 0] == pytest.approx(
        expected
    )


@pytest.mark.parametrize("name", ["quantile", "trimmed_mean"])
@pytest.mark.parametrize("size", [40, 6000])
@pytest.mark.parametrize("has_strata", [False, True])
def test_digits_ignore_pieces_and_other_units(name, size, has_strata):
    x = np.random.default_rng(4).normal(size=size + 500)
    roles = {"stratum": np.arange(len(x)) % 3} if has_strata else {}
    among = estimator(name, FIFTH, x, offsets=[0, 30, 30, 500, len(x)], **roles).sampled(60)
    alone = estimator(name, FIFTH, x[500:], **{role: column[500:] for role, column in roles.items()})
    mixed = among.draw(Batch(np.array([0, 3, 3, 2]), np.array([0, 0, 7, 0]), np.array([0, 5, 12, 65, 70])))
    assert (mixed[5:65] == replicates(alone, 60)).all()


@pytest.mark.parametrize(("size", "draws"), [(5, 25), (7, 31), (6, 2), (3, 32), (2, 33), (3, 513), (3, 545)])
def test_listed_rows_are_independent_across_words(size, draws):
    slots, _ = estimator("quantile", HALF, np.arange(size), draws).sampling.draw_slots(piece(5000))
    rows = slots.reshape(-1, draws)
    for a, b in (0, 1), (-2, -1), (0, -1):
        assert_follows(rows[:, a] * size + rows[:, b], dict.fromkeys(range(size**2), 1 / size**2))


@pytest.mark.parametrize("size", [3 << 30, 3 << 31])
def test_listed_rows_of_huge_cells(size):
    """Half words would give every third row twice its due, unless the unfair ones were drawn again."""
    zero, rows = np.zeros(1, np.int64), np.empty(M, np.int64)
    cells = Cells(np.array([0, 1]), np.array([0, size]), np.array([M]), zero, zero.astype(np.uint64))
    drawn_rows.with_replacement(cells, piece(1), rows)
    assert_follows(rows % 3 * 3 + rows // (size // 3), dict.fromkeys(range(9), 1 / 9))


@pytest.mark.parametrize("size", [7, 50_000])
def test_a_callable_gets_whole_rows_buffer_after_buffer(size):
    x, y = np.random.default_rng(5).normal(size=(2, size))
    sampling = estimator("quantile", HALF, x, y=y).sampling
    found = Statistic(lambda x, y: (x * y).cumsum().sum(), others=("y",)).estimator(sampling, str)
    rows = sampling.draw_slots(piece(5, first=3))[0].reshape(5, size)
    assert found.sampled(5).draw(piece(5, first=3))[:, 0] == pytest.approx((x * y)[rows].cumsum(1).sum(1))


def test_the_bootknife_shuns_one_row():
    found = estimator(lambda x: x @ [1, 3, 9], HALF, [0, 1, 2], stratum=[0, 0, 0])
    every = [a + 3 * b + 9 * c for kept in ([0, 1], [0, 2], [1, 2]) for a, b, c in product(kept, repeat=3)]
    assert_follows(replicates(found, 10_000)[:, 0], law(every))
