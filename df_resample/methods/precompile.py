"""Compiling every kernel ahead of time, by making calls of every kind.

Samplers are chosen group by group, from a group's size and values, so one frame with groups of all sorts reaches
most of them at once. The names of statistics come from the methods' own types.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import product
from typing import Any, TypeAlias, get_args

import numpy as np
import polars as pl

from ..boot import request as boot
from ..core.options import flag
from ..errors import ResampleError, ResampleWarning
from ..kernels.grouping import keys
from ..kernels.jit import Floats, readonly
from ..kernels.random import ranuni
from ..permute import request as permute
from ..runtime.scheduler import Runner
from .association_test import association_test
from .bootstrap import bootstrap
from .bootstrap_ols import bootstrap_ols
from .compare import compare
from .correlation_test import correlation_test
from .hartigan_interval import hartigan_interval
from .jackknife_after_bootstrap import jackknife_after_bootstrap
from .k_sample_test import k_sample_test
from .paired_test import paired_test
from .permutation_test import permutation_test
from .power import power
from .samples import samples

Options: TypeAlias = dict[str, Any]
Call: TypeAlias = Callable[[], Any]

_VALUES: dict[str, Callable[[np.random.Generator, int], Floats]] = {
    "continuous": lambda rng, n: rng.lognormal(size=n),
    "prices": lambda rng, n: rng.lognormal(size=n).round(2),
    "few values": lambda rng, n: rng.integers(0, 3, n).astype(float),
    "mostly zeros": lambda rng, n: rng.lognormal(size=n) * (rng.random(n) < 0.05),
}
_TWO_ARMS = {"arm": "arm", "control": 0}
_DESIGNS: list[Options] = [
    {},
    {"strata": "stratum"},
    {"strata": "pair"},
    {"cluster": "cluster"},
    {"strata": "stratum", "cluster": "cluster"},
]
_EXTRAS: list[Options] = [{}, {"q": 0.3}, {"trim": 0.1}, {"other": "y"}]  # a statistic accepts one of these


def precompile(*, progress: bool | None = None) -> None:
    """Compile all the kernels now and cache them, so that no later call of a built-in statistic compiles.

    It is meant for building an image, and takes a few minutes. The cache serves processes with the same
    versions of Python and Numba on the same kind of CPU.

    Example:
        >>> import df_resample
        >>> df_resample.precompile(progress=False)

    Args:
        progress: Show a bar. By default one appears after two seconds, on a terminal or in a notebook.
    """
    progress = None if progress is None else flag("progress", progress)
    calls = list(_calls())
    with Runner(1, progress) as runner, warnings.catch_warnings():
        warnings.simplefilter("ignore", ResampleWarning)
        runner.expect(len(calls))
        for call in calls:
            runner.run(lambda task: task(), [call], 1)  # so small a cost keeps it on this thread


def _frame(sizes: Sequence[int], kinds: Sequence[str] = tuple(_VALUES)) -> pl.DataFrame:
    """A group for each size and kind of value. Clusters lie within arms and strata."""
    rng, groups = np.random.default_rng(0), []
    for group, (size, kind) in enumerate(product(sizes, kinds)):
        row = np.arange(size)
        columns = {name: _VALUES[kind](rng, size) for name in ("x", "y", "z")}
        labels = {
            "g": np.full(size, group),
            "arm": row % 2,
            "rare": (row % 64 == 1).astype(int),
            "arms": row % 4 % 3,
            "rare_arms": np.where(row % 256 < 3, row % 256, 0),
            "stratum": row * 2 // size,
            "pair": row // 2,
            "cluster": (row * 2 // size * size + row // 8) * 4 + row % 4,
        }
        groups.append(pl.DataFrame(columns | labels))
    return pl.concat(groups)


def _each(name: str, choices: Sequence[Any]) -> list[Options]:
    return [{name: choice} for choice in choices]


def _table(
    method: Callable[..., Any], df: Any, columns: Sequence[Any], *axes: list[Options]
) -> Iterator[Call]:
    """A call for each way to take one set of options from every axis."""
    for chosen in product(*axes):
        options: Options = {"by": "g", "n_resamples": 100, "seed": 0, "progress": False}
        for each in chosen:
            options |= each
        yield partial(_attempt, method, df, columns, options)


def _attempt(method: Callable[..., Any], df: Any, columns: Sequence[Any], options: Options) -> None:
    with suppress(ResampleError):  # what is refused needs no kernel
        result = method(df.lazy() if options.get("method") == "one_pass" else df, *columns, **options)
        if isinstance(result, pl.LazyFrame):
            result.collect()


def _calls() -> Iterator[Call]:
    yield _moves
    yield _replays
    yield from _inputs()
    yield from _counts()
    tiny, mixed = _frame([4, 8]), _frame([8, 12, 40, 200, 1500])
    yield from _bootstraps(tiny, mixed)
    yield from _tests(tiny, mixed)
    yield from _families(tiny, mixed)
    yield from _effects(mixed)
    yield from _series(mixed)
    yield from _studies(_frame([400]))
    yield from _callables(_frame([6, 80], ["continuous"]))
    for df in _frame([300], ["continuous"]), _frame([20_000]):
        yield from _many_resamples(df)


def _moves() -> None:
    """Grouping moves values by their width, whatever their type."""
    place = np.zeros(1, np.int64)
    for width in np.uint8, np.uint16, np.uint32, np.uint64:
        values, out = np.zeros(1, width), np.zeros(1, width)
        for classes in np.uint8, np.uint16:
            keys.recode(np.zeros(1, classes), values, out)
        keys.scatter(readonly(values), np.zeros(1, np.uint32), place.copy(), out)
        keys.scatter_runs(readonly(values), place, place + 1, place.copy(), out)


def _replays() -> None:
    """The kernels of the SAS macros."""
    x, scores = np.ones(2), np.ones(2, np.int64)
    ranuni.opdy(readonly(x), 1, 1, np.empty(1))
    ranuni.opdn(x, scores, 1, 1, np.empty(1), np.empty(1, np.int64))


def _inputs() -> Iterator[Call]:
    """Other types of column and key, gaps, and rows in no order."""
    df = _frame([40]).sample(fraction=1, shuffle=True, seed=0)
    df = df.with_columns(pl.col("g").cast(pl.String), pl.col("x").cast(pl.Float32), pl.col("y").shift())
    wide = df.with_columns((pl.col("z") * 2**54).cast(pl.Int64).alias("x"))
    on_arrow = df.to_pandas(use_pyarrow_extension_array=True)
    for frame, column, by in product((df, df.to_pandas(), on_arrow, wide), "xy", ("g", None)):
        yield from _table(bootstrap, frame, [column], [{"by": by}], _each("statistic", ["mean", "median"]))
        tests = _each("statistic", get_args(permute.Named))
        yield from _table(permutation_test, frame, [column], [{"by": by, **_TWO_ARMS}], tests)
        yield from _table(paired_test, frame, [column, "z"], _each("statistic", ["sum", "wilcoxon"]))


def _counts() -> Iterator[Call]:
    df = _frame([8], ["continuous"]).with_columns(count=10**6)
    counted: list[Options] = [{"frequency": "count"}]
    named = _each("statistic", ["mean", "median", "trimmed_mean"])
    yield from _table(bootstrap, df, ["x"], counted, named, _EXTRAS, _DESIGNS[:2])
    tests = _each("statistic", get_args(permute.Named))
    yield from _table(permutation_test, df, ["x"], counted, [_TWO_ARMS], tests, _DESIGNS[:2])
    yield from _table(bootstrap, df, ["x"], counted, [{"statistic": "quantile", "q": [0.3, 0.9]}])
    flagged = df.with_columns(event=pl.col("y") > pl.col("y").median())
    of_two = [{"statistic": name, "other": "event"} for name in ("ratio", "logrank")]
    yield from _table(permutation_test, flagged, ["x"], [_TWO_ARMS], of_two, [{}, *counted], _DESIGNS[:2])
    yield from _table(paired_test, df, ["x"], counted)
    yield from _table(k_sample_test, df, ["x"], counted, [{"arm": "arms"}])
    yield from _table(correlation_test, df, ["x", "y"], counted)


def _bootstraps(tiny: pl.DataFrame, mixed: pl.DataFrame) -> Iterator[Call]:
    named = _each("statistic", get_args(boot.Named))
    intervals = _each("interval", ["percentile", "bca", "studentized"])
    variants: list[Options] = [_TWO_ARMS, {"sample_size": 30}, {"distribution": True}, {"method": "one_pass"}]
    exact: list[Options] = [{"method": "exact"}, {"method": "exact", "distribution": True}]
    yield from _table(bootstrap, mixed, ["x"], named, _EXTRAS, _DESIGNS, intervals)
    yield from _table(bootstrap, mixed, ["x"], named, _EXTRAS, _DESIGNS[:2], variants)
    yield from _table(bootstrap, mixed, [["x", "z"]], named, _EXTRAS, _DESIGNS[::2])
    yield from _table(bootstrap, tiny, ["x"], named, _EXTRAS, _DESIGNS[::3], exact)
    yield from _table(bootstrap, _frame([13], ["continuous"]), ["x"], exact[:1])
    yield from _table(bootstrap_ols, mixed, ["x", ["y", "z"]], _DESIGNS, intervals)
    yield from _table(bootstrap_ols, tiny, ["x", "y"], exact)
    yield from _table(jackknife_after_bootstrap, tiny, ["x"], named, _EXTRAS, [{}, exact[0], _DESIGNS[3]])
    locations = _each("statistic", ["mean", "median", "huber", "biweight"])
    yield from _table(hartigan_interval, _frame([6, 60]), ["x"], locations)
    yield from _table(
        samples, mixed, [], [{"n_resamples": 2, "sample_size": 4}], _each("replace", [True, False])
    )


def _tests(tiny: pl.DataFrame, mixed: pl.DataFrame) -> Iterator[Call]:
    named = _each("statistic", get_args(permute.Named))
    of_arms = [{"arm": "arms", "statistic": name} for name in ("f", "kruskal", "savage")]
    usual: list[Options] = [{}, {"method": "distinct"}, {"method": "monte_carlo"}]
    rarer: list[Options] = [{"alpha": 0.05}, {"distribution": True}, {"method": "one_pass"}]
    exact: list[Options] = [{"method": "exact"}, {"method": "exact", "distribution": True}]
    for df, ways, designs in (mixed, usual, _DESIGNS), (mixed, rarer, _DESIGNS[:2]), (tiny, exact, _DESIGNS):
        yield from _table(permutation_test, df, ["x"], [_TWO_ARMS], named, designs, ways)
        yield from _table(k_sample_test, df, ["x"], of_arms, ways)
        yield from _table(paired_test, df, ["x", "y"], _each("statistic", ["sum", "wilcoxon"]), ways)
        yield from _table(correlation_test, df, ["x", "y"], _each("statistic", ["pearson", "spearman"]), ways)
        of_distances = _each("statistic", ["distance", "friedman_rafsky"])
        yield from _table(association_test, df, ["x", "y"], of_distances, ways)
    yield from _table(permutation_test, mixed, ["x"], [{"arm": "rare", "control": 0}], named, _DESIGNS[:2])
    yield from _table(association_test, _frame([600]), [["x", "z"], "y"], [{"n_resamples": 2}])
    weighted: list[Options] = [{"method": "importance"}]
    yield from _table(permutation_test, mixed, ["x"], [_TWO_ARMS], _DESIGNS[:3], weighted)
    yield from _table(paired_test, mixed, ["x", "y"], weighted)
    # Too many arrangements to visit, so these are convolved or met in the middle.
    for df in _frame([32]), _frame([200], ["few values"]):
        sums = _each("statistic", ["sum", "wilcoxon"])
        yield from _table(permutation_test, df, ["x"], [_TWO_ARMS], sums, _DESIGNS[:3], exact[:1])
        yield from _table(paired_test, df, ["x"], sums, exact[:1])


def _families(tiny: pl.DataFrame, mixed: pl.DataFrame) -> Iterator[Call]:
    named = _each("statistic", ["sum", "welch_t", "wilcoxon", "median", "ks"])
    adjusted: list[Options] = [
        {},
        *_each("adjust", ["maxT", "minP", "holm"]),
        {"adjust": "maxT", "family": "by"},
    ]
    shared_control: list[Options] = [{"arm": "rare_arms", "control": 0}]
    yield from _table(compare, _frame([3000]), ["x"], shared_control, named[:3], adjusted[:2])
    for df in tiny, mixed:
        yield from _table(permutation_test, df, [["x", "y"]], [_TWO_ARMS], named, adjusted)
        pairs: list[Options] = [{"arm": "arms", "control": 0}, {"arm": "arms", "pairs": "all"}]
        yield from _table(compare, df, ["x"], pairs, named, adjusted[:3])
        yield from _table(compare, df, ["x"], pairs, _DESIGNS, _each("method", ["auto", "distinct"]))
        yield from _table(k_sample_test, df, [["x", "y"]], [{"arm": "arms"}], adjusted)
        yield from _table(paired_test, df, [["x", "z"]], adjusted)
        yield from _table(correlation_test, df, [["x", "z"], "y"], adjusted)


def _effects(df: pl.DataFrame) -> Iterator[Call]:
    several: list[Options] = [
        {"statistic": "quantile", "q": [0.3, 0.9]},
        {"statistic": ["mean", "std", "median", "quantile"], "q": 0.9},
    ]
    yield from _table(bootstrap, df, ["x"], several, _DESIGNS)
    yield from _table(bootstrap, _frame([8]), ["x"], [{"statistic": "median", "n_resamples": 40_000}])
    effects = [*_each("effect", ["lift", "hedges_g", "cliffs_delta"]), {"covariates": "y"}]
    intervals = _each("interval", ["percentile", "bca", "studentized"])
    yield from _table(bootstrap, df, ["x"], [_TWO_ARMS], effects, _DESIGNS, intervals)
    named = _each("statistic", get_args(boot.Named))
    yield from _table(bootstrap, df, ["x"], [{"baseline": "z", "effect": "lift"}], named, _EXTRAS, intervals)
    scores: list[Options] = [{"statistic": "auc", "other": "arm"}]
    yield from _table(bootstrap, df, ["x"], scores, [{}, {"baseline": "z"}, {"block": 2}], intervals)
    shifted: list[Options] = [{"confidence_level": 0.9, "null_shift": 0.5}]
    sums = _each("statistic", ["sum", "wilcoxon"])
    adjusted: list[Options] = [{}, {"covariates": "y"}]
    yield from _table(permutation_test, df, ["x"], [_TWO_ARMS], shifted, sums, _DESIGNS, adjusted)
    yield from _table(paired_test, df, ["x", "y"], shifted, sums)


def _series(df: pl.DataFrame) -> Iterator[Call]:
    blocks: list[Options] = [{"block": "auto"}, {"block": "auto", "interval": "studentized"}]
    yield from _table(bootstrap, df, ["x"], _each("statistic", get_args(boot.Named)), _EXTRAS, blocks)
    yield from _table(bootstrap_ols, df, ["x", ["y", "z"]], blocks)
    yield from _table(bootstrap, df, ["x"], [{"statistic": np.mean, "block": 2, "n_resamples": 2}])


def _studies(df: pl.DataFrame) -> Iterator[Call]:
    grid: list[Options] = [{"shift": 0.1, "n_studies": 2, "n_per_arm": [10, 600, 4000]}]
    yield from _table(power, df, ["x"], grid, _each("statistic", ["sum", "wilcoxon"]), _DESIGNS[::3])
    yield from _table(power, df, ["arm"], grid)  # 0/1 data


def _callables(df: pl.DataFrame) -> Iterator[Call]:
    """The kernels that lay resamples out for a user's statistic."""
    first: list[Options] = [{"statistic": lambda x, *_: x.sum()}]
    yield from _table(bootstrap, df, ["x"], first, _DESIGNS)
    yield from _table(permutation_test, df, ["x"], first, [_TWO_ARMS], _DESIGNS)
    yield from _table(k_sample_test, df, ["x"], first, [{"arm": "arms"}])
    yield from _table(paired_test, df, ["x"], first)
    yield from _table(correlation_test, df, ["x", "y"], first)


def _many_resamples(df: pl.DataFrame) -> Iterator[Call]:
    """Samplers whose setting up only many rows or many resamples repay."""
    many: list[Options] = [{"n_resamples": 1000}]
    designs = _DESIGNS[:2]
    yield from _table(bootstrap, df, ["x"], many, _each("statistic", get_args(boot.Named)), _EXTRAS)
    yield from _table(bootstrap, df, ["x"], many, [*_DESIGNS, {"sample_size": 100}, {"method": "one_pass"}])
    yield from _table(bootstrap, df, ["x"], many, [{"statistic": "median", "strata": "stratum"}])
    yield from _table(bootstrap, df, [["x", "y", "z"]], many)
    named = _each("statistic", ["sum", "welch_t", "median", "ks"])
    yield from _table(permutation_test, df, ["x"], many, [_TWO_ARMS], named)
    yield from _table(
        permutation_test, df, ["x"], many, [_TWO_ARMS], [*designs, {"arm": "rare"}, _DESIGNS[2]]
    )
    yield from _table(k_sample_test, df, ["x"], many, [{"arm": "arms"}])
    yield from _table(correlation_test, df, ["x", "y"], many)
    jointly: list[Options] = [{"n_resamples": 9999, "adjust": "maxT"}]
    yield from _table(permutation_test, df, [["x", "y", "z"]], jointly, [_TWO_ARMS])
