"""Every sampler, forced in turn, against the distribution it must have."""

import math
from collections import Counter
from itertools import combinations, product

import numba
import numpy as np
import polars as pl
import pytest
from scipy import stats

from df_resample.core import samplers
from df_resample.kernels.draws import boot_sums
from df_resample.kernels.draws.value_counts import COUNTS
from df_resample.kernels.random import generator, variates
from df_resample.kernels.subsets import subset_masked, subset_sparse, subset_words
from df_resample.runtime.costs import NS
from tests.helpers import arms, assert_follows, degenerate

DRAWS = {"direct": boot_sums.DIRECT, "near": boot_sums.NEAR_BLOCKS, "far": boot_sums.FAR_BLOCKS}
SUBSETS = {"word": subset_words.WORD, "sparse": subset_sparse.SPARSE, "masked": subset_masked.MASKED}


@pytest.fixture
def force(monkeypatch):
    def choose(kind):
        if kind == COUNTS:
            for cost in "binomial", "hypergeometric", "tabulate_row":
                monkeypatch.setattr(NS, cost, 1e-6)
        monkeypatch.setattr(samplers, "cheapest", lambda costs: np.full(costs.shape[1], kind))

    return choose


def means(x, m, n=None, **options):
    frame = pl.DataFrame({"x": np.asarray(x, float)})
    return frame.resample.bootstrap("x", n_resamples=m, sample_size=n, seed=1, distribution=True, **options)[
        "value"
    ].to_numpy()


def sums(x, n, m):
    x = np.asarray(x, float)
    result = arms(x[:n], x[n:]).resample.permutation_test(
        "x", arm="arm", n_resamples=m, method="monte_carlo", seed=1, distribution=True
    )
    return result["value"].to_numpy()


def test_generator_gives_the_published_splitmix64_words():
    words = generator.derive(np.full(3, 1234567, np.uint64), np.arange(3, dtype=np.uint64))
    assert words.tolist() == [6457827717110365317, 3203168211198807973, 9817491932198370423]


@numba.njit
def _many(variate, count, draws, part, whole):
    out, state = np.empty(count, np.int64), np.uint64(7)
    for i in range(count):
        out[i], state = variate(state, draws, part, whole)
    return out


def test_bounded_integers_have_no_modulo_bias():
    below = generator.below

    @numba.njit
    def residues(bound):
        out, state = np.empty(30_000, np.uint64), np.uint64(1)
        for i in range(len(out)):
            out[i], state = below(state, bound)
        return out % np.uint64(3)

    # Without the rejection step, this bound makes multiples of 3 twice as likely as the rest.
    assert_follows(residues(np.uint64(3 << 62)), dict.fromkeys(range(3), 1 / 3))


@pytest.mark.parametrize(
    ("draws", "part", "whole"),
    [
        (1, 1, 2),
        (5, 3, 10),
        (19, 20, 40),
        (20, 20, 40),
        (60, 70, 100),
        (99, 1, 100),
        (4000, 4096, 10**6),
        (10**9, 40, 2 * 10**9),
        (10**6, 10**6, 3 * 10**6),
    ],
)
def test_variates_follow_scipy(draws, part, whole):
    middle = draws * part // whole
    support = np.arange(max(0, middle - 4000), middle + 4000)
    laws = {
        variates.binomial: stats.binom.pmf(support, draws, part / whole),
        variates.hypergeometric: np.exp(stats.hypergeom.logpmf(support, whole, part, draws)),
    }
    for variate, chances in laws.items():
        assert_follows(_many(variate, 400_000, draws, part, whole), dict(zip(support.tolist(), chances)))


@pytest.mark.parametrize("kind", [*DRAWS.values(), boot_sums.LANES, COUNTS])
@pytest.mark.parametrize(("size", "n"), [(1, 3), (2, 1), (3, 3), (5, 4), (3, 8)])
@degenerate
def test_small_bootstrap_is_multinomial(force, kind, size, n):
    force(kind)
    x = [10**i for i in range(size)]
    chances = {total: count / size**n for total, count in Counter(map(sum, product(x, repeat=n))).items()}
    assert_follows(np.rint(means(x, 100_000, n) * n), chances)


@pytest.mark.parametrize("kind", DRAWS.values(), ids=DRAWS)
def test_single_draws_reach_every_row_equally(force, kind):
    force(kind)
    size = 2 * 65536 + 4096 + 77
    rows = np.rint(means(np.arange(size), 200_000, 1)).astype(int)
    for classes in rows // 1024, rows % 1031:
        every = np.arange(size) // 1024 if classes.max() < 200 else np.arange(size) % 1031
        assert_follows(classes, dict(enumerate(np.bincount(every) / size)))


@pytest.mark.parametrize("kind", DRAWS.values(), ids=DRAWS)
@pytest.mark.parametrize("row", [0, 4095, 4096, 65535, 65536, 69999])
def test_a_row_at_a_block_edge_is_drawn_binomially(force, kind, row):
    force(kind)
    x = np.zeros(70_000)
    x[row] = 1
    chances = dict(enumerate(stats.binom.pmf(range(30), 50_003, 1 / 70_000)))
    assert_follows(np.rint(means(x, 2000, 50_003) * 50_003), chances)


@pytest.mark.parametrize("kind", DRAWS.values(), ids=DRAWS)
@pytest.mark.parametrize(("size", "n"), [(50, 50), (150_001, 150_001), (150_001, 501), (5000, 20_002)])
def test_large_trending_bootstrap_has_the_theoretical_moments(force, rng, kind, size, n):
    force(kind)
    x = rng.random(size) * np.arange(size)
    z = (means(x, 3000, n) - x.mean()) / (x.std() / math.sqrt(n))
    assert abs(z.mean()) < 4.5 / math.sqrt(3000)
    assert abs(z.var() - 1) < 4.5 * math.sqrt(2 / 3000)


@pytest.mark.parametrize("kind", [*SUBSETS.values(), COUNTS])
@pytest.mark.parametrize(("size", "n"), [(2, 1), (5, 2), (7, 5), (10, 5), (11, 6), (12, 1), (13, 9)])
def test_small_subsets_are_uniform(force, kind, size, n):
    force(kind)
    x = [2**i for i in range(size)]
    assert_follows(sums(x, n, 100_000), dict.fromkeys(map(sum, combinations(x, n)), 1 / math.comb(size, n)))


@pytest.mark.parametrize("kind", SUBSETS.values(), ids=SUBSETS)
@pytest.mark.parametrize(
    ("size", "n"), [(33, 16), (63, 40), (64, 32), (64, 3), (65, 20), (200, 13), (1000, 900)]
)
def test_rows_across_word_edges_are_chosen_jointly_as_they_should_be(force, kind, size, n):
    if kind == subset_words.WORD and size > 64:
        pytest.skip("a word holds 64 rows")
    force(kind)
    x = np.zeros(size)
    x[[0, 7, 31, size // 2 + 2, size - 1]] = [1, 2, 4, 8, 16]
    chances = {
        bits: math.comb(size - 5, n - bits.bit_count()) / math.comb(size, n)
        for bits in range(32)
        if bits.bit_count() <= n
    }
    assert_follows(sums(x, n, 100_000), chances)


@pytest.mark.parametrize("kind", [subset_sparse.SPARSE, subset_masked.MASKED, COUNTS])
@pytest.mark.parametrize("n", [300, 7000, 25_000, 41_000])
def test_large_trending_subsets_have_the_theoretical_moments(force, rng, kind, n):
    force(kind)
    size = 50_001
    x = rng.random(size) * np.arange(size)
    x = x // 1000 if kind == COUNTS else x
    z = (sums(x, n, 3000) - n * x.mean()) / math.sqrt(n * x.var(ddof=1) * (1 - n / size))
    assert abs(z.mean()) < 4.5 / math.sqrt(3000)
    assert abs(z.var() - 1) < 4.5 * math.sqrt(2 / 3000)


@pytest.mark.parametrize(("size", "n"), [(50, 51), (64, 2), (65, 65), (16_001, 1), (16_001, 999)])
def test_draws_abreast_are_uniform_and_independent(force, rng, size, n):
    force(boot_sums.LANES)
    x = rng.random(size) * np.arange(size)
    z = (means(x, 100_000, n) - x.mean()) / (x.std() / math.sqrt(n))
    assert abs(z.mean()) < 4.5 / math.sqrt(100_000)
    assert abs(z.var() - 1) < 4.5 * math.sqrt(3 / 100_000)
    assert_follows(np.rint(means(np.arange(size), 400_000, 1)), dict.fromkeys(range(size), 1 / size))


def test_sparse_indices_past_32_bits_are_uniform():
    draw, size = subset_sparse.draw_subset, (1 << 32) + (1 << 31)

    @numba.njit
    def rows(marks, picks):
        draw(np.uint64(1), size, len(picks), marks, picks, np.zeros(1, np.int64))
        return picks

    assert_follows(
        rows(np.zeros(size // 64 + 1, np.uint64), np.empty(900, np.uint64)) >> np.uint64(30),
        dict.fromkeys(range(6), 1 / 6),
    )


def test_a_rejected_vector_lane_is_drawn_again():
    """About one step in a million is rejected; a lane that was skipped would hold too few rows."""
    masks = np.empty(4_000_000, np.uint64)
    subset_words.draw_masks(np.uint64(1), 0, 64, 32, masks)
    assert (np.unpackbits(masks.view(np.uint8)).reshape(-1, 64).sum(axis=1, dtype=np.uint8) == 32).all()


def test_few_distinct_values_are_binomial_and_hypergeometric():
    x = (np.arange(400_000) % 100 == 0).astype(float)
    support = np.arange(6000)
    assert_follows(
        np.rint(means(x, 50_000) * len(x)), dict(enumerate(stats.binom.pmf(support, len(x), 0.01)))
    )
    chances = np.exp(stats.hypergeom.logpmf(support, len(x), 4000, 150_000))
    assert_follows(sums(x, 150_000, 50_000), dict(enumerate(chances)))


@pytest.mark.parametrize(("size", "n"), [(5, 1), (6, 5), (50, 48), (60, 49), (100_000, 20)])
def test_subsets_drawn_side_by_side_are_those_drawn_alone(rng, size, n):
    draw, states = subset_sparse.draw_subset, rng.integers(0, 1 << 64, 101, np.uint64)
    marks, rows = np.zeros(size // 64 + 1, np.uint64), np.arange(size)
    alone, together = np.empty((101, n), np.uint64), np.empty((n, 104), np.uint64)

    @numba.njit
    def one_by_one(states, marks, rows, out):
        for r in range(len(states)):
            draw(states[r], len(rows), out.shape[1], marks, out[r], rows)

    one_by_one(states, marks, rows, alone)
    subset_sparse.draw_side_by_side(states, size, marks, together, rows)
    assert (alone == together[:, :101].T).all()
    assert not marks.any()
