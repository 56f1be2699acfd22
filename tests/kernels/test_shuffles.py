"""Shuffles, arms dealt by tickets and flipped pairs, forced in turn, against the distributions they must have."""

import math
from collections import Counter
from itertools import combinations, permutations, product

import numba
import numpy as np
import polars as pl
import pytest
from scipy import stats

from df_resample.frames.rows import Rows
from df_resample.kernels.exact.tours import Parts
from df_resample.kernels.jit import readonly
from df_resample.kernels.layout import Batch, Cells, offsets_of
from df_resample.kernels.subsets import several_arms, shuffles
from df_resample.permute import null
from df_resample.permute.statistics import k_sample
from tests.helpers import assert_follows

KEYS = np.array([2024], np.uint64)
SHOWN = {"method": "monte_carlo", "seed": 1, "distribution": True}


def replicates(count, first=0):
    return Batch(np.array([0]), np.array([first]), np.array([0, count]))


def law(values):
    counts = Counter(values)
    return {value: count / counts.total() for value, count in counts.items()}


def assert_follows_nearly(draws, values):
    """For floats: each draw is taken for the equally likely value that it is within rounding of."""
    values = np.round(values, 7)
    support = np.unique(values)
    nearest = support[np.abs(np.asarray(draws)[:, None] - support).argmin(axis=1)]
    np.testing.assert_allclose(draws, nearest, atol=1e-6)
    assert_follows(nearest, law(values.tolist()))


def shuffled(sizes, count):
    offsets = offsets_of(np.array(sizes))
    cells = Cells(np.array([0, len(sizes)]), offsets, offsets, offsets, KEYS)
    out = np.empty(count * offsets[-1], np.int32)
    shuffles.shuffle(np.arange(offsets[-1], dtype=np.int32), cells, replicates(count), out)
    return out.reshape(count, -1)


def arm_sums(scores, counts, bits, batch):
    parts = Parts(np.array([0, 1]), np.array([0, len(counts)]), np.array(counts))
    out = np.empty((batch.size, len(counts)), np.int64)
    slots = np.array([0, len(scores)])
    several_arms.arm_sums(readonly(scores), slots, parts, np.array([bits]), KEYS, batch, out)
    return out


@pytest.fixture(params=[True, False], ids=["direct", "shuffled"])
def each_path(request, monkeypatch):
    monkeypatch.setattr(k_sample, "_FEWEST_DEALT", 1)
    monkeypatch.setattr(null, "direct_is_cheaper", lambda costs, _: np.isfinite(costs) & request.param)


@pytest.mark.parametrize("sizes", [[1], [2], [3], [4], [5], [6], [7], [2, 0, 1, 4]])
def test_shuffle_gives_every_order_alike(sizes):
    ends = offsets_of(np.array(sizes))
    digits = 10 ** np.arange(ends[-1])
    orders = product(*(permutations(range(a, a + size)) for a, size in zip(ends, sizes)))
    assert_follows(shuffled(sizes, 100_000) @ digits, law(int(sum(order, ()) @ digits) for order in orders))


@pytest.mark.parametrize("size", [47, 48, 49, 1024, 1025, 2051])
def test_long_shuffles_put_a_row_anywhere_alike(size):
    count = 4000
    orders = shuffled([size], count)
    assert (np.sort(orders) == np.arange(size)).all()
    chances = law((np.arange(size) * 47 // size).tolist())
    for row in 0, 1, size // 2, size - 2, size - 1:
        assert_follows(orders[:, row] * 47 // size, chances)
        picks_row = readonly(np.arange(size) == row).astype(np.int64)
        columns = readonly(picks_row), readonly(np.arange(size))
        partners = shuffles.shuffled_products(*columns, np.array([0, size]), KEYS, replicates(count))
        assert_follows(partners * 47 // size, chances)
    fixed_points = (orders == np.arange(size)).sum(axis=1)
    assert_follows(fixed_points, dict(enumerate(stats.poisson.pmf(np.arange(20), 1))))


def test_places_have_no_modulo_bias():
    draw_places = shuffles.draw_places

    @numba.njit
    def first_places(bound):
        out, state = np.empty((30_000, 2), np.uint64), np.uint64(1)
        for places in out:
            state = draw_places(state, bound, np.uint64(2), places)
        return out >> np.uint64(32)

    # Without the rejection step, this bound makes multiples of 3 twice as likely as the rest.
    for side in 0, 1:
        places = first_places(np.uint64((3 << 30) - side))[:, side]
        assert_follows(places % 3, dict.fromkeys(range(3), 1 / 3))


@pytest.mark.parametrize("kind", [np.int64, float])
@pytest.mark.parametrize("size", range(1, 8))
def test_products_pair_the_rows_in_every_way_alike(size, kind):
    x, y = 10 ** np.arange(size), np.arange(size)
    columns = readonly(x.astype(kind)), readonly(y.astype(kind))
    sums = shuffles.shuffled_products(*columns, np.array([0, size]), KEYS, replicates(100_000))
    assert_follows(sums, law(int(x @ order) for order in permutations(y)))


@pytest.mark.parametrize("bits", [1, 2, 5])
@pytest.mark.parametrize("counts", [[1, 1], [2, 2, 2], [1, 5, 1], [4, 1, 1], [1, 2, 1, 2]])
def test_tickets_give_every_arrangement_alike(counts, bits):
    arms = np.repeat(np.arange(len(counts)), counts)
    digits = 10 ** np.arange(len(arms))
    sums = arm_sums(digits, counts, bits, replicates(40_000))
    assert (sums.sum(axis=1) == digits.sum()).all()
    assert_follows(sums @ np.arange(len(counts)), law(int(digits @ order) for order in permutations(arms)))


@pytest.mark.parametrize(
    ("counts", "bits"),
    [([21, 21, 21], 3), ([16] * 4, 2), ([2, 60, 3], 4), ([100, 20, 9], 14), ([700, 90, 234], 6)],
)
def test_tickets_give_each_arm_a_hypergeometric_share(counts, bits):
    size = sum(counts)
    marked = size // 3
    # The upper half of a score counts the rows, and the lower half the last of them.
    sums = arm_sums((1 << 32) + (np.arange(size) >= size - marked), counts, bits, replicates(20_000))
    assert (sums >> 32 == counts).all()
    for arm, count in enumerate(counts):
        chances = stats.hypergeom.pmf(np.arange(count + 1), size, marked, count)
        assert_follows(sums[:, arm] & 0xFFFFFFFF, dict(enumerate(chances)))


def test_tickets_do_not_depend_on_the_pieces():
    scores, counts = np.arange(200) ** 3, [90, 70, 40]
    pieces = [arm_sums(scores, counts, 4, replicates(n, first)) for first, n in [(0, 1), (1, 9), (10, 590)]]
    assert (np.concatenate(pieces) == arm_sums(scores, counts, 4, replicates(600))).all()


def test_f_follows_its_enumeration(each_path):
    x = np.array([1.0, 2, 2, 7, 11, 20])
    frame = pl.DataFrame({"x": x, "arm": list("abbccc")})
    draws = frame.resample.k_sample_test("x", arm="arm", n_resamples=20_000, **SHOWN)["value"]
    orders = np.array(list(permutations(x)))
    assert_follows_nearly(draws, stats.f_oneway(*np.split(orders, [1, 3], axis=1), axis=1).statistic)


@pytest.mark.parametrize("x", [np.array([1.0, 2, 2, 7, 11]), np.sqrt([1.0, 2, 2, 7, 11])])
def test_correlation_follows_its_enumeration(each_path, x):
    frame = pl.DataFrame({"x": x, "y": x[::-1] ** 3})
    draws = frame.resample.correlation_test("x", "y", n_resamples=20_000, **SHOWN)["value"]
    assert_follows_nearly(draws, [np.corrcoef(x, order)[0, 1] for order in permutations(x**3)])


@pytest.mark.parametrize("method", ["k_sample_test", "correlation_test"])
def test_columns_with_gaps_are_adjusted_alike_on_both_paths(monkeypatch, method):
    rng = np.random.default_rng(3)
    x = rng.normal(size=600)
    gaps = np.where(rng.random(600) < 0.2, np.nan, x)
    frame = pl.DataFrame({"x": x, "gaps": gaps, "y": rng.integers(0, 3, 600)})
    other = {"arm": "y"} if method == "k_sample_test" else {}
    columns = [["x", "gaps"]] if other else [["x", "gaps"], "y"]
    found = []
    for direct in True, False:
        monkeypatch.setattr(null, "direct_is_cheaper", lambda costs, _, direct=direct: (costs > 0) & direct)
        result = getattr(frame.resample, method)(*columns, **other, adjust="maxT", n_resamples=20_000, seed=1)
        found.append(result.select(pl.col("^p_.*both.*$", "^p_right.*$", "^p_adj.*$")).to_numpy())
    np.testing.assert_allclose(*found, atol=0.025)


def test_groups_on_different_paths_keep_their_own_digits():
    rng = np.random.default_rng(4)
    group = np.repeat(np.arange(4), [12, 2000, 40, 900])
    x = np.where(group % 2, rng.normal(size=len(group)), rng.integers(0, 99, len(group)))
    strata = np.arange(len(group)) // np.where(group == 2, 4, 2)
    frame = pl.DataFrame(
        {"g": group, "x": x, "y": x[::-1].round(1), "s": np.where(group == 1, strata % 900, strata)}
    )
    frame = frame.with_columns(two=pl.int_range(pl.len()) % 2, arm=pl.int_range(pl.len()) % (pl.col("g") + 2))
    options = {"by": "g", "n_resamples": 200, **SHOWN}
    for test in (
        lambda df: df.resample.k_sample_test("x", arm="arm", **options),
        lambda df: df.resample.correlation_test("x", "y", **options),
        lambda df: df.resample.permutation_test("x", arm="two", strata="s", control=0, **options),
    ):
        assert test(frame).equals(pl.concat(map(test, frame.partition_by("g"))))


def stratified(shapes):
    """Strata of these (rows, treated rows), and every treated sum. Each row is a power of two of its own."""
    rows, choices = [], []
    for stratum, (size, treated) in enumerate(shapes):
        x = [2.0 ** (len(rows) + i) for i in range(size)]
        arms = np.roll(["T"] * treated + ["C"] * (size - treated), stratum).tolist()
        rows += zip(x, arms, [stratum] * size)
        choices.append(list(map(sum, combinations(x, treated))))
    return pl.DataFrame(rows, ["x", "arm", "s"], orient="row"), list(map(sum, product(*choices)))


SHAPES = [[(2, 1)] * 6, [(2, 1), (4, 2), (2, 1), (3, 1), (2, 1)], [(3, 2), (2, 1), (2, 1)]]


@pytest.mark.parametrize("shapes", SHAPES)
def test_pairs_among_strata_give_every_arrangement_alike(shapes):
    frame, sums = stratified(shapes)
    draws = frame.resample.permutation_test("x", arm="arm", strata="s", n_resamples=30_000, **SHOWN)["value"]
    assert_follows(draws, law(sums))


@pytest.mark.parametrize("shapes", SHAPES)
def test_distinct_arrangements_of_pairs_leave_out_the_observed_one(shapes):
    frame, sums = stratified(shapes)
    sums.remove(frame.filter(arm="T")["x"].sum())
    options = SHOWN | {"method": "distinct", "n_resamples": len(sums) - 1}
    draws = frame.resample.permutation_test("x", arm="arm", strata="s", **options)["value"]
    assert draws.n_unique() == len(sums) - 1
    assert set(draws) <= set(sums)


@pytest.mark.parametrize("pairs", [63, 64, 65, 130])
def test_many_pairs_are_binomial(pairs):
    rows = np.arange(2 * pairs)
    frame = pl.DataFrame({"x": rows // 2 % 2 ^ rows % 2, "arm": ["C", "T"] * pairs, "s": rows // 2})
    draws = frame.resample.permutation_test("x", arm="arm", strata="s", n_resamples=30_000, **SHOWN)["value"]
    assert_follows(draws, {k: math.comb(pairs, k) / 2**pairs for k in range(pairs + 1)})


@pytest.mark.parametrize("low", [0, -2])
@pytest.mark.parametrize("high", [1, 5, 60, 1000, 10**6, 2**62])
def test_rows_are_sorted_as_by_lexsort(low, high):
    rng = np.random.default_rng(6)
    sizes = np.array([300, 0, 1, 500])
    keys = rng.integers(low, high, 801), rng.integers(0, 2, 801).astype(np.uint8)
    rows = Rows(offsets_of(sizes), {"row": np.arange(801), "stratum": keys[0], "arm": keys[1]})
    ordered = rows.sorted_by(*keys)
    assert (ordered.row == np.lexsort((*keys[::-1], np.repeat(np.arange(4), sizes)))).all()
    assert (ordered.sorted_by(ordered.stratum).row == ordered.row).all()
