"""An experiment's scoreboard: the lift of every metric in every arm, its interval, and maxT p-values."""

import multiprocessing
from collections.abc import Callable, Iterator
from functools import partial
from multiprocessing.connection import Connection

import numpy as np
import polars as pl

from . import peers
from .harness import sized
from .race import Interval, Part, Peer, Race, run_races, yardstick
from .samplers import mended_bits

_M = 2000
_ARMS = "abc"  # the first is the control
_BATCH = 32  # replicates in one matrix product
_BLOCK = 1024  # rows, for a batch to stay in the cache

# From a generator, a matrix and a number of replicates to each replicate's sums of the columns.
Sums = Callable[[np.random.Generator, np.ndarray, int], np.ndarray]


def experiment(users: int) -> pl.DataFrame:
    """Four metrics of each of five kinds. The first has a small effect, so that its adjusted p-value is not 1."""
    rng = np.random.default_rng(0)
    arm = rng.integers(0, len(_ARMS), users)
    metrics = {}
    for at in range(1, 5):
        metrics[f"score{at}"] = rng.normal(10, 3, users)
        metrics[f"seconds{at}"] = rng.lognormal(size=users)
        metrics[f"visits{at}"] = rng.poisson(2 + at, users)
        metrics[f"converted{at}"] = rng.binomial(1, 0.1 * at, users)
        metrics[f"revenue{at}"] = rng.lognormal(3, 1, users).round(2) * (rng.random(users) < 0.05 * at)
    metrics["score1"] += 20 / users**0.5 * (arm == 1)
    return pl.DataFrame({"arm": pl.Series(list(_ARMS)).gather(arm), **metrics})


def _intervals(df: pl.DataFrame, effect: str = "lift", **options) -> pl.DataFrame:
    return df.resample.bootstrap(
        df.columns[1:], arm="arm", control=_ARMS[0], effect=effect, n_resamples=_M, seed=1, **options
    )


def _tests(df: pl.DataFrame, **options) -> pl.DataFrame:
    found = df.resample.compare(
        df.columns[1:], arm="arm", control=_ARMS[0], adjust="maxT", n_resamples=_M, seed=1, **options
    )
    return found.select("control", "treatment", bootvar="permvar", p_both="p_both_adj")


def _scoreboard(df: pl.DataFrame, **options) -> pl.DataFrame:
    keys = ["bootvar", "control", "treatment"]
    return _intervals(df, **options).join(_tests(df, **options), on=keys, maintain_order="left")


# NumPy


def _counts_times(rng: np.random.Generator, x: np.ndarray, count: int) -> np.ndarray:
    counts = np.empty((count, len(x)))
    for each in counts:
        each[:] = np.bincount(rng.integers(0, len(x), len(x)), minlength=len(x))
    return counts @ x


def _counts_in_blocks(rng: np.random.Generator, x: np.ndarray, count: int) -> np.ndarray:
    """Blocks get multinomial shares of the draws, which are raw bits, and are counted within the cache."""
    blocks = [x[top : top + _BLOCK] for top in range(0, len(x), _BLOCK)]
    shares = rng.multinomial(len(x), [len(block) / len(x) for block in blocks], count)
    sums = np.zeros((count, x.shape[1]))
    for block, draws in zip(blocks, shares.T):
        size, total = len(block), draws.sum()
        if size == _BLOCK:
            rows = rng.bit_generator.random_raw(total // 4 + 1).view(np.uint16)[:total] & (_BLOCK - 1)
        else:
            rows = rng.integers(0, size, total)
        places = np.repeat(size * np.arange(count), draws)
        places += rows
        sums += np.bincount(places, minlength=count * size).reshape(count, size).astype(float) @ block
    return sums


def _labels_times(treated: int, rng: np.random.Generator, x: np.ndarray, count: int) -> np.ndarray:
    return np.array([mended_bits(rng, len(x), treated) for _ in range(count)], float) @ x


def _labels_in_blocks(treated: int, rng: np.random.Generator, x: np.ndarray, count: int) -> np.ndarray:
    labels = np.array([mended_bits(rng, len(x), treated) for _ in range(count)])
    return sum(
        labels[:, top : top + _BLOCK].astype(float) @ x[top : top + _BLOCK]
        for top in range(0, len(x), _BLOCK)
    )


def _replicates(sums: Sums, x: np.ndarray, m: int) -> np.ndarray:
    """A forked process for each core makes its own batches. Threads would wait for each other's GIL."""
    from threadpoolctl import threadpool_limits

    def work(count: int, rng: np.random.Generator, pipe: Connection) -> None:
        pipe.send(
            np.concatenate([sums(rng, x, min(_BATCH, count - done)) for done in range(0, count, _BATCH)])
        )

    counts = [len(share) for share in np.array_split(np.arange(m), min(peers.CORES, m))]
    forking, running = multiprocessing.get_context("fork"), []
    with threadpool_limits(1):
        for count, rng in zip(counts, peers.RNG.spawn(len(counts))):
            receiver, sender = forking.Pipe(duplex=False)
            forking.Process(target=work, args=(count, rng, sender), daemon=True).start()
            sender.close()
            running.append(receiver)
        return np.concatenate([receiver.recv() for receiver in running])


def _matrices(df: pl.DataFrame) -> list[np.ndarray]:
    arms = df.partition_by("arm", include_key=False, as_dict=True)
    return [arms[(arm,)].to_numpy(order="c") for arm in _ARMS]


def _numpy_lifts(sums: Sums, arms: list[np.ndarray], m: int) -> Interval:
    control, *treated = (_replicates(sums, x, m) / len(x) for x in arms)
    return peers.interval(np.hstack([means / control - 1 for means in treated]))


def _numpy_max_t(sums: Callable, arms: list[np.ndarray], m: int) -> float:
    """Step-down, for the two-sided p-values alone. Returns the first adjusted one."""
    observed, replicates = [], []
    for treated in arms[1:]:
        x, n = np.concatenate([treated, arms[0]]), len(treated)
        x -= x.mean(axis=0)
        deviations = np.sqrt(np.einsum("ij,ij->j", x, x) * n * (len(x) - n) / (len(x) * (len(x) - 1)))
        observed.append(x[:n].sum(axis=0) / deviations)
        replicates.append(_replicates(partial(sums, n), x, m) / deviations)
    z = np.abs(np.hstack(observed))
    order = np.argsort(z)
    reached = np.maximum.accumulate(np.abs(np.hstack(replicates))[:, order], axis=1) >= z[order]
    return np.maximum.accumulate(reached.mean(axis=0)[::-1])[::-1][order.argmin()]


def _numpy(name: str, part: Part, draws: Sums | None = None, labels: Callable | None = None) -> Peer:
    def run(df: pl.DataFrame, m: int) -> Interval | float:
        arms = _matrices(df)
        p_value = _numpy_max_t(labels, arms, m) if labels else np.nan
        return _numpy_lifts(draws, arms, m) if draws else p_value

    return Peer(name, [run], part, "threadpoolctl")


def _tea_tasting(df: pl.DataFrame, m: int) -> Interval:
    """Percentile intervals alone, since it has no permutation test. The threads share the metrics and arms."""
    import tea_tasting

    arms = {arm: rows.to_arrow() for (arm,), rows in df.partition_by("arm", as_dict=True).items()}

    def work(task: tuple[str, str], rng: np.random.Generator) -> Interval:
        column, arm = task
        metric = tea_tasting.Bootstrap(column, np.mean, n_resamples=m, method="percentile", batch=1, rng=rng)
        found = metric.analyze_granular(arms[_ARMS[0]], arms[arm])
        return Interval(np.nan, np.nan, found.rel_effect_size_ci_lower, found.rel_effect_size_ci_upper)

    tasks = [(column, arm) for column in df.columns[1:] for arm in _ARMS[1:]]
    return peers.on_threads(work, tasks, peers.CORES)[0]


def races() -> Iterator[Race]:
    df = experiment(sized(1_000_000, 13_000))
    part = Part(resamples=_M // (4 * peers.CORES * _BATCH) or 1)
    in_blocks = partial(_numpy, "NumPy in blocks", part)
    yield Race(
        "scoreboard, 1M users × 20 metrics × 3 arms, m = 2,000",
        partial(_scoreboard, df),
        df,
        _M,
        "10× the best NumPy, and 20×",
        Peer("tea-tasting's intervals", [_tea_tasting], Part(resamples=100, columns=4), "tea_tasting"),
        [
            in_blocks(_counts_in_blocks, _labels_in_blocks),
            _numpy("NumPy counts × matrix", Part(resamples=4 * part.resamples), _counts_times, _labels_times),
        ],
    )
    yield Race(
        "its lifts and intervals",
        partial(_intervals, df),
        df,
        _M,
        "no more than",
        yardstick("our differences", partial(_intervals, df, "difference")),
        [in_blocks(draws=_counts_in_blocks)],
    )
    yield Race(
        "its maxT p-values", partial(_tests, df), df, _M, "", None, [in_blocks(labels=_labels_in_blocks)]
    )


def run() -> None:
    run_races("A scoreboard", races(), __name__)
