"""Medians and distances drawn straight on sorted rows, against enumeration, theory and the kernels of labels."""

from collections import Counter
from itertools import combinations, pairwise
from math import comb

import numba
import numpy as np
import polars as pl
import pytest
from scipy import stats

from df_resample.kernels.layout import Batch
from df_resample.kernels.random.generator import derive
from df_resample.kernels.ranked import gaps, medians
from df_resample.kernels.ranked.bitmaps import cheapest_rate, draw_bitmap
from df_resample.kernels.ranked.buckets import order_by_buckets
from df_resample.kernels.ranked.masks import treated_masks
from df_resample.kernels.statistics import labels
from df_resample.permute.statistics import median_and_ks
from tests.helpers import arms, assert_follows

KEYS = np.array([12345], np.uint64)


@numba.njit
def _bitmaps(states, size, count, rate):
    out = np.empty((len(states), (size + 63) // 64), np.uint64)
    for r in range(len(states)):
        draw_bitmap(states[r], size, count, rate, out[r])
    return out


def bitmaps(m, size, count, rate=None):
    states = derive(np.repeat(KEYS, m), np.arange(m, dtype=np.uint64))
    return _bitmaps(states, size, count, rate or cheapest_rate(size, float(count)))


def unpacked(words, size):
    return np.unpackbits(words.view(np.uint8), axis=1, bitorder="little")[:, :size].astype(np.int32)


def replicates(x, n, statistic, m):
    return (
        arms(x[:n], x[n:])
        .resample.permutation_test(
            "x",
            arm="arm",
            statistic=statistic,
            n_resamples=m,
            method="monte_carlo",
            seed=1,
            distribution=True,
        )["value"]
        .to_numpy()
    )


def enumerated(x, n, statistic):
    picked = np.zeros((comb(len(x), n), len(x)), bool)
    np.put_along_axis(picked, np.array(list(combinations(range(len(x)), n))), True, axis=1)
    rows = np.broadcast_to(x, picked.shape)
    treated, control = rows[picked].reshape(len(picked), -1), rows[~picked].reshape(len(picked), -1)
    if statistic == "median":
        values = np.median(treated, axis=1) - np.median(control, axis=1)
    else:
        shares = [(arm[:, :, None] <= np.unique(x)).mean(axis=1) for arm in (treated, control)]
        values = np.abs(shares[0] - shares[1]).max(axis=1)
    return {value: count / len(values) for value, count in Counter(values.round(9).tolist()).items()}


@pytest.mark.parametrize("rate", [(0, 0), (1, 1), (3, 3), (1, 4)])
def test_bitmaps_are_uniform_at_any_rate(rate):
    subsets = [sum(1 << row for row in rows) for rows in combinations(range(9), 4)]
    assert_follows(bitmaps(20_000, 9, 4, rate)[:, 0], dict.fromkeys(subsets, 1 / len(subsets)))
    drawn = unpacked(bitmaps(20_000, 130, 40, rate), 192)
    assert (drawn[:, :130].sum(axis=1) == 40).all()
    assert not drawn[:, 130:].any()
    law = dict(enumerate(stats.hypergeom.pmf(range(41), 130, 40, 70)))
    assert_follows(drawn[:, 60:130].sum(axis=1), law)


@pytest.mark.parametrize("statistic", ["median", "ks"])
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize(
    ("size", "n", "word", "stretch"),
    [(12, 6, 64, 64), (13, 9, 64, 64), (64, 2, 64, 64), (65, 63, 64, 64), (129, 1, 64, 64)]
    + [(size, n, 0, stretch) for size, n in [(12, 6), (13, 4), (12, 9)] for stretch in (1, 4, 64)],
)
def test_every_path_follows_the_enumeration(monkeypatch, statistic, tied, size, n, word, stretch):
    monkeypatch.setattr(median_and_ks, "WORD_BITS", word)
    monkeypatch.setattr(median_and_ks, "_LONGEST_STRETCH", stretch)
    rng = np.random.default_rng(size)
    x = rng.integers(0, size // 2, size) ** 2.0 if tied else rng.permutation(size) ** 2.0
    assert_follows(replicates(x, n, statistic, 20_000).round(9), enumerated(x, n, statistic))


@pytest.mark.parametrize(("size", "n"), [(4096, 2047), (4097, 301), (20_001, 18_001), (20_000, 5)])
def test_the_median_of_a_long_unit_has_its_law(size, n):
    """With values 0 and 1, each arm's median tells whether most of its rows are ones."""
    ones = size // 2 + 3
    x = np.random.default_rng(0).permutation(size) < ones
    law = Counter()
    for k, chance in enumerate(stats.hypergeom.pmf(range(n + 1), size, ones, n)):
        law[(np.sign(2 * k - n) - np.sign(2 * (ones - k) - (size - n))) / 2] += chance
    assert_follows(replicates(x.astype(float), n, "median", 20_000), law)


def test_the_distance_of_a_long_unit_has_the_law_of_gnedenko_and_korolyuk():
    n = 1000
    ways = [comb(2 * n, n - k) / comb(2 * n, n) for k in range(n + 1)]
    tails = [2 * (sum(ways[k :: 2 * k]) - sum(ways[2 * k :: 2 * k])) for k in range(1, n + 2)]
    law = dict(enumerate(np.maximum(-np.diff(tails), 0), 1))
    assert_follows(np.rint(n * replicates(np.arange(2.0 * n), n, "ks", 20_000)), law)


@pytest.mark.parametrize("levels", [1, 3, 0.3, 3.0, 1e9])
@pytest.mark.parametrize(
    ("size", "n"), [(2, 1), (41, 30), (64, 32), (65, 20), (128, 64), (1000, 993), (4096, 400), (4001, 2000)]
)
def test_values_equal_those_of_the_labels_bit_for_bit(size, n, levels):
    m = 200
    most = levels if isinstance(levels, int) else int(levels * size) + 1
    x = np.sort(np.random.default_rng(size).integers(0, most, size) * 0.1)
    offsets, treated = np.array([0, size]), np.array([n])
    batch = Batch(np.array([0]), np.array([0]), np.array([0, m]))
    ends = gaps.run_ends(x, offsets)
    if size <= 64:
        masks = treated_masks(offsets, treated, KEYS, batch)
        arranged = unpacked(masks[:, None], size)
        middle = medians.of_masks(masks, x, offsets, treated, batch)
        distance = gaps.of_masks(masks, ends, offsets, treated, batch)
    else:
        marked = unpacked(bitmaps(m, size, min(n, size - n)), size)
        arranged = marked if 2 * n <= size else 1 - marked
        middle = medians.by_halving(x, offsets, treated, KEYS, batch, size)
        distance = gaps.by_bitmaps(ends, offsets, treated, KEYS, batch)
    arguments = arranged.ravel(), offsets, np.zeros(m, np.int64), x, np.arange(size), offsets
    assert middle.tobytes() == labels.median_differences(*arguments).tobytes()
    assert distance.tobytes() == labels.largest_gaps(*arguments).tobytes()


@pytest.mark.parametrize("statistic", ["median", "ks"])
def test_a_group_depends_on_neither_the_others_nor_the_threads(statistic):
    """The groups take every path: distinct draws, one word, a bitmap, halvings and strata."""
    sizes = [16, 40, 64, 100, 9000, 50, 63]
    rng = np.random.default_rng(3)
    group = np.repeat(np.arange(len(sizes)), sizes)
    rows = np.arange(len(group))
    frame = pl.DataFrame(
        {
            "g": group,
            "x": rng.normal(size=len(rows)).round(2),
            "arm": rows % 2,
            "s": (group == 5) & (rows % 4 < 2),
        }
    )

    def run(part, threads):
        options = {"statistic": statistic, "n_resamples": 3000, "seed": 2, "threads": threads}
        return part.resample.permutation_test("x", arm="arm", by="g", strata="s", **options)

    alone = pl.concat([run(part, 1) for part in frame.partition_by("g")])
    assert run(frame, 3).equals(alone)


@pytest.mark.parametrize("shape", ["normal", "ties", "every magnitude", "huddled", "extremes"])
def test_buckets_give_the_stable_order(shape):
    rng = np.random.default_rng(4)
    offsets = np.cumsum([5, 0, 1, 16, 17, 0, 100, 70_000, 3])
    z = rng.normal(size=offsets[-1])
    x = {
        "normal": z,
        "ties": z.round(1),
        "every magnitude": np.ldexp(z, rng.integers(-1070, 1020, len(z))),
        "huddled": np.where(z > 3, -1e300, 1 + z * 1e-13),
        "extremes": rng.choice([-np.inf, -1e308, -5e-324, -0.0, 0.0, 5e-324, 1e308, np.inf], len(z)),
    }[shape]
    expected = [start + np.argsort(x[start:stop], kind="stable") for start, stop in pairwise(offsets)]
    assert np.array_equal(order_by_buckets(x, offsets), np.concatenate(expected))
    assert np.array_equal(order_by_buckets(x, offsets[3:5]), expected[3])
    assert not len(order_by_buckets(x, offsets[:2]))
