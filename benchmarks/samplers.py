"""Each job in plain NumPy: the way most people write it, and the best way that we know.

A function here takes one group, and returns the means to draw its replicates.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl

_WINDOW = 4  # times the root of the rows, on each side of the middle: eight deviations of a median's place
_PRODUCT = 2048  # a width that makes batches of 32, which repay a matrix product


class Sampler(NamedTuple):
    draw: Callable[[np.random.Generator, int], np.ndarray]  # so many replicates
    width: int  # the numbers held for each, which sets the size of a batch
    observed: float | None = None  # of a test, whose statistic is centred on zero
    bca: tuple[float, float] | None = None  # the estimate and the acceleration
    studentized: tuple[float, float] | None = None  # the estimate and its standard error


def _one_by_one(replicate: Callable[[np.random.Generator], object], observed: float | None = None) -> Sampler:
    return Sampler(lambda rng, count: np.array([replicate(rng) for _ in range(count)]), 1, observed)


def _treated(group: pl.DataFrame) -> np.ndarray:
    return (group["arm"] == "T").to_numpy()


def arms(group: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    x, treated = group["x"].to_numpy(), _treated(group)
    return x[treated], x[~treated]


def _middle_window(size: int) -> tuple[int, int]:
    reach = int(_WINDOW * np.sqrt(size))
    return size // 2 - reach, size // 2 + reach


# Bootstraps


def mean(group: pl.DataFrame, sample_size: int | None = None) -> Sampler:
    x, n = group["x"].to_numpy(), sample_size or len(group)
    return Sampler(lambda rng, count: x.take(rng.integers(0, len(x), (count, n))).sum(axis=1) / n, n)


def bca_mean(group: pl.DataFrame) -> Sampler:
    x = group["x"].to_numpy()
    influence = x - x.mean()
    squares = influence * influence
    return mean(group)._replace(bca=(x.mean(), squares @ influence / (6 * squares.sum() ** 1.5)))


def studentized_mean(group: pl.DataFrame) -> Sampler:
    x, n = group["x"].to_numpy(), len(group)
    estimate = x.mean()
    centred = x - estimate

    def draw(rng, count):
        drawn = centred.take(rng.integers(0, n, (n, count)))
        shift = drawn.sum(axis=0) / n
        error = np.sqrt((np.einsum("ij,ij->j", drawn, drawn) / n - shift * shift) / (n - 1))
        return np.column_stack([estimate + shift, shift / error])

    return Sampler(draw, n, studentized=(estimate, np.sqrt(centred @ centred / (n * (n - 1)))))


def in_a_loop(group: pl.DataFrame, statistic: Callable, columns: str | list[str] = "x") -> Sampler:
    x = np.ascontiguousarray(group[columns].to_numpy())
    return _one_by_one(lambda rng: statistic(x.take(rng.integers(0, len(x), len(x)), axis=0)))


def counts_times(features: np.ndarray, finish: Callable = lambda means: means) -> Sampler:
    """How often each row is drawn, times the matrix."""
    n = len(features)

    def draw(rng, count):
        counts = np.empty((count, n))
        for each in counts:
            each[:] = np.bincount(rng.integers(0, n, n), minlength=n)
        return finish(counts @ features / n)

    return Sampler(draw, _PRODUCT)


def mean_of_non_zeros(group: pl.DataFrame) -> Sampler:
    """A binomial count of the draws that are not zero, and then those alone."""
    x, n = group["x"].to_numpy(), len(group)
    rest = x[x != 0]

    def draw(rng, count):
        counts = rng.binomial(n, len(rest) / n, count)
        drawn = rest.take(rng.integers(0, len(rest), counts.sum()))
        return np.add.reduceat(drawn, counts.cumsum() - counts) / n

    return Sampler(draw, len(rest))


def binomial_mean(group: pl.DataFrame) -> Sampler:
    n, share = len(group), group["x"].mean()
    return Sampler(lambda rng, count: rng.binomial(n, share, count) / n, 1)


def beta_median(group: pl.DataFrame) -> Sampler:
    """Of an even number of rows. The two middle ones of n uniform draws index the sorted values."""
    x, n = np.sort(group["x"].to_numpy()), len(group)

    def draw(rng, count):
        lower = rng.beta(n // 2, n // 2 + 1, count)
        upper = 1 - (1 - lower) * rng.random(count) ** (2 / n)
        return (x.take((n * lower).astype(int)) + x.take((n * upper).astype(int), mode="clip")) / 2

    return Sampler(draw, 1)


def bca_median(group: pl.DataFrame) -> Sampler:
    """The jackknife of an even number of rows has two values, equally often, and so no skewness."""
    return beta_median(group)._replace(bca=(group["x"].median(), 0.0))


def beta_trimmed_mean(group: pl.DataFrame, trim: float) -> Sampler:
    """The innermost draw cut from each end is a beta variate, and the kept ones are uniform between them."""
    x, n = np.sort(group["x"].to_numpy()), len(group)
    cut = int(trim * n)

    def replicate(rng):
        low = rng.beta(cut, n - cut + 1)
        high = low + (1 - low) * rng.beta(n - 2 * cut + 1, cut)
        return x.take(rng.uniform(n * low, n * high, n - 2 * cut).astype(int)).mean()

    return _one_by_one(replicate)


def stratified_median(group: pl.DataFrame) -> Sampler:
    strata = [each["x"].to_numpy() for each in group.partition_by("stratum")]

    def replicate(rng):
        drawn = np.concatenate([x.take(rng.integers(0, len(x), len(x))) for x in strata])
        return np.median(drawn, overwrite_input=True)

    return _one_by_one(replicate)


def stratified_median_in_window(group: pl.DataFrame) -> Sampler:
    """Only the rows near the median are drawn one by one. Those below them are a count in each stratum."""
    x, stratum, n = group["x"].to_numpy(), group["stratum"].to_numpy(), len(group)
    low, high = np.partition(x, _middle_window(n))[list(_middle_window(n))]
    near, sizes = (low <= x) & (x < high), np.bincount(stratum)
    under, within = (np.bincount(stratum[rows], minlength=len(sizes)) for rows in (x < low, near))
    window, starts = x[near][np.argsort(stratum[near])], within.cumsum() - within
    shares = np.column_stack([under, within, sizes - under - within]) / sizes[:, None]

    def replicate(rng):
        below, inside, _ = rng.multinomial(sizes, shares).T
        places = starts.repeat(inside) + (rng.random(inside.sum()) * within.repeat(inside)).astype(int)
        drawn, middle = np.sort(window.take(places)), n // 2 - below.sum()
        return (drawn[middle - 1] + drawn[middle]) / 2

    return _one_by_one(replicate)


# Tests


def subset_sums(rng: np.random.Generator, x: np.ndarray, n: int, m: int) -> np.ndarray:
    if len(x) <= 1000:
        return rng.permuted(np.broadcast_to(x, (m, len(x))), axis=1)[:, :n].sum(axis=1)
    return np.array([x.take(rng.choice(len(x), n, replace=False, shuffle=False)).sum() for _ in range(m)])


def sum_test(group: pl.DataFrame) -> Sampler:
    x, treated = group["x"].to_numpy(), _treated(group)
    smaller = x[treated if 2 * np.count_nonzero(treated) <= len(x) else ~treated]
    centre = len(smaller) * x.mean()
    return Sampler(
        lambda rng, count: subset_sums(rng, x, len(smaller), count) - centre, 1, smaller.sum() - centre
    )


def _bits(rng: np.random.Generator, size: int) -> np.ndarray:
    return np.unpackbits(rng.bit_generator.random_raw(size // 64 + 1).view(np.uint8), count=size).view(bool)


def mended_bits(rng: np.random.Generator, size: int, n: int) -> np.ndarray:
    """Random bits, with random places set or cleared until n are set. No row is favoured, so it is uniform."""
    labels = _bits(rng, size)
    while excess := np.count_nonzero(labels) - n:
        labels[rng.integers(0, size, abs(excess))] = excess < 0
    return labels


def _by_bits(statistic: Callable, treated: np.ndarray) -> Sampler:
    size, n = len(treated), np.count_nonzero(treated)
    return _one_by_one(lambda rng: statistic(mended_bits(rng, size, n)), statistic(treated))


def sum_test_by_bits(group: pl.DataFrame) -> Sampler:
    x = (group["x"] - group["x"].mean()).to_numpy()
    return _by_bits(lambda labels: np.einsum("i,i", labels.astype(float), x), _treated(group))


def small_sum_test_by_words(group: pl.DataFrame) -> Sampler:
    """For up to 32 rows: random words, of which those with the right number of set bits are kept."""
    x, treated = group["x"].to_numpy(), _treated(group)
    x, n = x - x.mean(), np.count_nonzero(treated)

    def draw(rng, count):
        kept = np.empty(0, np.uint32)
        while len(kept) < count:
            words = rng.bit_generator.random_raw(4 * count).view(np.uint32) >> (32 - len(x))
            kept = np.append(kept, words.compress(np.bitwise_count(words) == n))
        labels = np.unpackbits(kept[:count].view(np.uint8), bitorder="little").reshape(count, 32)
        return labels[:, : len(x)].astype(float) @ x

    return Sampler(draw, len(x), x[treated].sum())


def hypergeometric_test(group: pl.DataFrame) -> Sampler:
    treated = group["arm"] == "T"
    ones, n = group["x"].sum(), treated.sum()
    centre = n * ones / len(group)
    observed = group["x"].filter(treated).sum() - centre
    return Sampler(
        lambda rng, count: rng.hypergeometric(ones, len(group) - ones, n, count) - centre, 1, observed
    )


def _by_shuffle(statistic: Callable, values: np.ndarray) -> Sampler:
    def draw(rng, count):
        mine, found = values.copy(), np.empty(count)
        for at in range(count):
            rng.shuffle(mine)
            found[at] = statistic(mine)
        return found

    return Sampler(draw, 1, statistic(values))


def median_test(group: pl.DataFrame) -> Sampler:
    treated, control = arms(group)
    n = len(treated)
    return _by_shuffle(lambda x: np.median(x[:n]) - np.median(x[n:]), np.concatenate([treated, control]))


def median_test_in_window(group: pl.DataFrame) -> Sampler:
    """For equal, even arms. Only the rows near the median are labelled one by one; the rest are counts."""
    treated, control = arms(group)
    n, size = len(treated), len(group)
    low, high = _middle_window(size)
    window = np.sort(group["x"].to_numpy())[low:high]

    def replicate(rng):
        below = rng.hypergeometric(n, size - n, low)
        inside = rng.hypergeometric(n - below, size - n - (low - below), len(window))
        labels = np.zeros(len(window), bool)
        labels[rng.choice(len(window), inside, replace=False, shuffle=False)] = True
        one, other = window.compress(labels), window.compress(~labels)
        at, other_at = n // 2 - below, (size - n) // 2 - (low - below)
        return (one[at - 1] + one[at] - other[other_at - 1] - other[other_at]) / 2

    return _one_by_one(replicate, np.median(treated) - np.median(control))


def _sorted_labels(group: pl.DataFrame) -> np.ndarray:
    return _treated(group)[np.argsort(group["x"].to_numpy())]


def ks_test(group: pl.DataFrame) -> Sampler:
    """For equal arms without ties."""
    return _by_shuffle(lambda steps: abs(steps.cumsum()).max(), np.where(_sorted_labels(group), 1, -1))


def ks_test_by_bytes(group: pl.DataFrame) -> Sampler:
    """For equal arms without ties, in whole bytes. Tables give a byte's net, highest and lowest step."""
    walks = (2 * np.unpackbits(np.arange(256, dtype=np.uint8)).reshape(256, 8).astype(int) - 1).cumsum(axis=1)
    net = walks[:, -1].copy()
    highest, lowest = walks.max(axis=1) - net, walks.min(axis=1) - net

    def distance(labels):
        packed = np.packbits(labels).astype(int)
        ends = net.take(packed).cumsum()
        return max((ends + highest.take(packed)).max(), -(ends + lowest.take(packed)).min())

    return _by_bits(distance, _sorted_labels(group))


def k_sample_test(group: pl.DataFrame) -> Sampler:
    """For equal arms, where F rises with the sum of their squared totals."""
    x = np.stack([arm["x"].to_numpy() for arm in group.partition_by("arm")]) - group["x"].mean()
    return _by_shuffle(lambda values: (values.reshape(x.shape).sum(axis=1) ** 2).sum(), x.ravel())


def correlation_test(group: pl.DataFrame) -> Sampler:
    x, y = ((group[name] - group[name].mean()).to_numpy() for name in ("x", "y"))
    return _by_shuffle(lambda values: np.einsum("i,i", values, y), x)


def sign_flips(group: pl.DataFrame) -> Sampler:
    """For pairs whose rows are in the same order in each arm."""
    differences = np.subtract(*arms(group))
    half = differences.sum() / 2
    return _one_by_one(
        lambda rng: np.einsum("i,i", _bits(rng, len(differences)).astype(float), differences) - half, half
    )
