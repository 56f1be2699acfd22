"""The same jobs in other libraries, each with its fastest settings, and plain NumPy on one thread or all."""

import math
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path
from statistics import NormalDist

import numpy as np
import polars as pl

from df_resample.runtime.machine import usable_cores

from .harness import keys
from .race import WHOLE, Interval, Part, Peer, SelfTimed
from .samplers import Sampler, arms

CORES = usable_cores()
RNG = np.random.Generator(np.random.SFC64(1))  # NumPy's fastest generator
IN_CACHE = 1 << 16

Method = Callable[[pl.DataFrame], Sampler]


def groups_of(df: pl.DataFrame) -> list[pl.DataFrame]:
    return df.partition_by(keys(df), include_key=False) if keys(df) else [df]


def on_threads(work: Callable, items: Sequence, threads: int) -> list:
    """`work(item, generator)` for each item. The first item's result comes first."""
    if threads == 1:
        return [work(item, RNG) for item in items]

    def share(at: int, rng: np.random.Generator) -> list:
        return [work(item, rng) for item in items[at::threads]]

    with ThreadPoolExecutor(threads) as pool:
        return [each for results in pool.map(share, range(threads), RNG.spawn(threads)) for each in results]


def interval(replicates: np.ndarray, levels: Sequence[float] = (0.025, 0.975)) -> Interval:
    """Of the first column, though every column's is found."""
    ordered = np.sort(replicates, axis=0)
    limits = (ordered[min(int(level * len(ordered)), len(ordered) - 1)] for level in levels)
    found = ordered.mean(axis=0), ordered.std(axis=0, ddof=1), *limits
    return Interval(*(found if ordered.ndim == 1 else (each.flat[0] for each in found)))


def _bca_levels(replicates: np.ndarray, estimate: float, acceleration: float) -> list[float]:
    normal = NormalDist()
    below = (replicates < estimate).sum() + (replicates == estimate).sum() / 2
    bias = normal.inv_cdf((below + 0.5) / (len(replicates) + 1))
    shifted = (bias + normal.inv_cdf(level) for level in (0.025, 0.975))
    return [normal.cdf(bias + z / (1 - acceleration * z)) for z in shifted]


def _answer(sampler: Sampler, replicates: np.ndarray) -> Interval | float:
    if sampler.observed is not None:
        return np.count_nonzero(abs(replicates) >= abs(sampler.observed) * (1 - 1e-12)) / len(replicates)
    if sampler.bca is not None:
        return interval(replicates, _bca_levels(replicates, *sampler.bca))
    if sampler.studentized is not None:
        estimate, error = sampler.studentized
        means, pivots = replicates.T
        limits = interval(estimate - error * pivots)
        return Interval(means.mean(), means.std(ddof=1), limits.b025, limits.b975)
    return interval(replicates)


def _replicates(sampler: Sampler, m: int, rng: np.random.Generator) -> np.ndarray:
    step = max(IN_CACHE // sampler.width, 1)
    return np.concatenate([sampler.draw(rng, min(step, m - done)) for done in range(0, m, step)])


def _run_numpy(method: Method, threads: int, df: pl.DataFrame, m: int) -> Interval | float:
    """The threads share the groups, or one group's resamples."""

    def whole(group: pl.DataFrame, rng: np.random.Generator) -> Interval | float:
        sampler = method(group)
        return _answer(sampler, _replicates(sampler, m, rng))

    groups = groups_of(df)
    if len(groups) > 1:
        return on_threads(whole, groups, threads)[0]
    sampler = method(groups[0])
    counts = [len(share) for share in np.array_split(np.arange(m), min(threads, m))]
    return _answer(sampler, np.concatenate(on_threads(partial(_replicates, sampler), counts, threads)))


def plain(name: str, method: Method, part: Part = WHOLE) -> Peer:
    """On one thread, except in matrix products."""
    return Peer(name, [partial(_run_numpy, method, 1)], part)


def threaded(name: str, method: Method, part: Part = WHOLE) -> Peer:
    return Peer(f"{name} on threads", [partial(_run_numpy, method, CORES)], part)


def either(name: str, method: Method, part: Part = WHOLE) -> Peer:
    """On one thread or on all, whichever is faster: short calls of NumPy wait for each other's GIL."""
    return Peer(name, [partial(_run_numpy, method, threads) for threads in {1, CORES}], part)


def foostrap(part: Part = WHOLE, columns: str | list[str] = "x", **options) -> Peer:
    def run(df: pl.DataFrame, m: int) -> Interval:
        from foostrap import foostrap

        def work(group: pl.DataFrame) -> Interval:
            x = group[columns].to_numpy(writable=True)
            found = foostrap(x, boot_samples=m, ci_method="percentile", parallel=True, **options)
            return Interval(found.boot_samples.mean(), found.boot_samples.std(ddof=1), *found.ci)

        return [work(group) for group in groups_of(df)][0]  # noqa: RUF015 (every group is timed)

    return Peer("foostrap", [run], part, "foostrap", uses_numba=True)


@cache
def _skip_tsbootstraps_warm_up() -> None:
    """It would compile every kernel that it has, for half a minute. Those in use compile before the timing."""
    import tsbootstrap.block._compiled
    import tsbootstrap.engines.var

    getattr(tsbootstrap.rng, "_WARMUP_HOOKS", []).clear()


def tsbootstrap(part: Part = WHOLE, columns: str | list[str] = "x", statistic="mean") -> Peer:
    """Its compiled kernels use all of Numba's threads. Groups go to its panel kernel in one call."""

    def run(df: pl.DataFrame, m: int) -> Interval:
        from tsbootstrap import IID, bootstrap_reduce, bootstrap_reduce_panel

        _skip_tsbootstraps_warm_up()
        options = {"method": IID(), "statistic": statistic, "n_bootstraps": m, "backend": "compiled"}
        x = df[columns].to_numpy(writable=True)
        if not keys(df):
            return interval(bootstrap_reduce(x, **options).statistics)
        ends = df.group_by(keys(df), maintain_order=True).len()["len"].cum_sum()
        return interval(bootstrap_reduce_panel(x, indptr=np.append(0, ends), **options).statistics)

    return Peer("tsbootstrap", [run], part, "tsbootstrap", uses_numba=True)


def _each_group(work: Callable[[pl.DataFrame, int], object]) -> list[Callable]:
    def run(df: pl.DataFrame, m: int) -> object:
        answers = [work(group, m) for group in groups_of(df)]
        return answers[0]

    return [run]


def scipy_bootstrap(part: Part, statistic=np.mean) -> Peer:
    def work(group: pl.DataFrame, m: int) -> Interval:
        from scipy.stats import bootstrap

        data, batch = (group["x"].to_numpy(),), max(IN_CACHE // len(group), 1)
        found = bootstrap(data, statistic, n_resamples=m, batch=batch, method="percentile", rng=RNG)
        return Interval(found.bootstrap_distribution.mean(), found.standard_error, *found.confidence_interval)

    return Peer("SciPy", _each_group(work), part, "scipy.stats")


def treated_sum(x: np.ndarray, _: np.ndarray, axis: int) -> np.ndarray:
    return x.sum(axis=axis)


def scipy_test(part: Part = WHOLE, statistic=treated_sum, prepare=arms) -> Peer:
    def work(group: pl.DataFrame, m: int | None) -> float:
        from scipy.stats import permutation_test

        batch = max(4 * IN_CACHE // len(group), 1)
        return permutation_test(
            prepare(group), statistic, n_resamples=m or math.inf, vectorized=True, batch=batch, rng=RNG
        ).pvalue

    return Peer("SciPy", _each_group(work), part, "scipy.stats")


def rust_test(part: Part) -> Peer:
    def work(group: pl.DataFrame, m: int) -> float:
        import perm_test

        one_tail, _ = perm_test.test(m, *(arm.tolist() for arm in arms(group)))
        return 2 * min(one_tail, 1 - one_tail)

    return Peer("perm-test-rust", _each_group(work), part, "perm_test")


def in_r(package: str, frame: pl.DataFrame, call: str, warm_up: str = "NULL") -> SelfTimed:
    """The time and the first value of `call`, with the frame loaded as `d`."""
    script = (
        f"suppressMessages(library({package})); d <- read.csv('d.csv', stringsAsFactors = TRUE); "
        f"p <- {warm_up}; began <- Sys.time(); p <- {call}; taken <- difftime(Sys.time(), began, units = 'secs'); "
        "cat('\\n', as.numeric(taken), as.numeric(p[[1]]))"
    )
    with tempfile.TemporaryDirectory() as folder:
        frame.write_csv(Path(folder) / "d.csv")
        done = subprocess.run(
            ["Rscript", "-e", script], cwd=folder, capture_output=True, text=True, check=True
        )
    return SelfTimed(*map(float, done.stdout.split()[-2:]))


def coin(distribution: str, part: Part = WHOLE, test: str = "oneway_test") -> Peer:
    """`{m}` in the distribution stands for the number of resamples."""

    def run(df: pl.DataFrame, m: int | None) -> SelfTimed:
        frame = df.select("arm", "x", g=pl.struct(keys(df)).rle_id() if keys(df) else 0)
        p_value = f"pvalue({test}(x ~ arm, data = part, distribution = {distribution.format(m=m)}))"
        warm_up = (
            f"pvalue({test}(x ~ arm, data = data.frame(x = 1:8, arm = gl(2, 4)), distribution = 'exact'))"
        )
        return in_r("coin", frame, f"lapply(split(d, d$g), function(part) {p_value})", warm_up)

    return Peer("coin", [run], part, "R:coin")
