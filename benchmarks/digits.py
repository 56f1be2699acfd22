"""Record a few hundred seeded results, or check that they are unchanged: the proof that a change is only a tidying.

python -m benchmarks.digits record before.pickle
python -m benchmarks.digits check before.pickle
"""

import argparse
import pickle
import sys
import warnings
from itertools import product
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import polars as pl

import df_resample

BOOTSTRAPS = [
    *({"statistic": name} for name in ("mean", "sum", "std", "var", "median", np.max)),
    *({"statistic": name, "other": "y"} for name in ("ratio", "corr", "weighted_mean")),
    {"statistic": "quantile", "q": 0.9},
    {"statistic": "trimmed_mean", "trim": 0.2},
]
DESIGNS = [
    {},
    {"strata": "s"},
    {"cluster": "user"},
    {"arm": "arm"},
    {"arm": "arm", "strata": "s", "cluster": "user"},
    {"arm": "turn", "strata": "pair"},
]
TWO_ARMS = ("sum", "mean", "welch_t", "wilcoxon", "savage", "normal_scores", "ansari", "median", "ks")


def difference_of_maxima(treatment, control):
    return treatment.max() - control.max()


def frame(sizes):
    rng, group = np.random.default_rng(1), np.repeat(np.arange(len(sizes)), sizes)
    row = np.concatenate([np.arange(size) for size in sizes])
    x = rng.lognormal(size=len(row))
    x[(row == 3) & (group == 1)] = np.nan
    user = row // 2 if max(sizes) < 20 else row // 7 * 2 + (row % 7 > 2)
    columns = {"g": group, "x": x, "y": 1 + rng.random(len(row)), "cents": rng.poisson(30, len(row)) / 100}
    labels = {"user": user, "arm": user % 2, "s": user // 2 % 2, "pair": row // 2, "turn": row % 2}
    labels["site"] = np.where(row < 18, row % 3, 0) if max(sizes) > 2000 else row % 3
    return pl.DataFrame(columns | labels)


TINY, SMALL, LARGE = frame([8, 8]), frame([28, 42, 300]), frame([6000, 70_000])


def bootstraps():
    for statistic, design in product(BOOTSTRAPS, DESIGNS):
        yield "bootstrap", SMALL, ["x"], statistic | design | {"interval": "bca"}
    for statistic in BOOTSTRAPS:
        yield "bootstrap", LARGE, [["x", "cents"]], statistic | {"n_resamples": 30}
        yield "bootstrap", TINY, ["x"], statistic | {"method": "exact", "strata": "s"}
    for design, interval in product(DESIGNS, ("percentile", "basic", "normal", "studentized")):
        yield "bootstrap", SMALL, ["x"], design | {"interval": interval}
    for design in DESIGNS:
        yield "bootstrap", TINY, ["x"], design | {"method": "exact", "interval": "bca"}
        yield "bootstrap", SMALL, [["x", "y"]], design | {"distribution": True, "details": False}
        yield "jackknife_after_bootstrap", SMALL, ["x"], design
    for method, interval in product(("monte_carlo", "exact", "one_pass"), ("percentile", "studentized")):
        yield "bootstrap_ols", TINY, ["x", ["y", "cents"]], {"method": method, "interval": interval}
    for statistic, design in product(BOOTSTRAPS[:3], ({}, {"arm": "arm", "strata": "s"}, {"sample_size": 9})):
        yield "bootstrap", SMALL, ["x"], statistic | design | {"method": "one_pass"}
    yield "bootstrap", frame([12]), ["x"], {"method": "exact"}
    yield "bootstrap", TINY, ["x"], {"method": "exact", "distribution": True, "details": False}
    yield "jackknife_after_bootstrap", TINY, ["x"], {"method": "exact"}
    for df, statistic in product((TINY, SMALL), ("mean", "median", "huber", "biweight", np.max)):
        yield "hartigan_interval", df, [["x", "y"]], {"statistic": statistic}
    yield "hartigan_interval", TINY, ["x"], {"distribution": True, "details": False}


def tests():
    arm, shown = {"arm": "arm"}, {"distribution": True, "details": False}
    for statistic in (*TWO_ARMS, difference_of_maxima):
        options = arm | {"statistic": statistic}
        for design in {}, {"strata": "s"}, {"strata": "s", "cluster": "user"}:
            yield "permutation_test", SMALL, [["x", "cents"]], options | design | {"adjust": "maxT"}
        yield "permutation_test", TINY, [["x", "cents"]], options | {"method": "exact", "adjust": "minP"}
        yield "permutation_test", LARGE, ["x"], options | {"n_resamples": 30}
        yield "permutation_test", SMALL, ["x"], options | shown | {"method": "distinct"}
        yield "compare", SMALL, ["x"], {"arm": "site", "statistic": statistic, "pairs": "all"}
    for statistic in "sum", "mean", "welch_t", "wilcoxon":
        options = {"arm": "site", "control": 0, "statistic": statistic}
        yield "compare", LARGE, [["x", "cents"]], options | {"adjust": "maxT"}
        yield "compare", LARGE, ["cents"], options | shown
    for adjust, family in product(("maxT", "minP", "holm", "bonferroni", "fdr_bh"), ("all", "by")):
        yield "permutation_test", SMALL, [["x", "y"]], arm | {"adjust": adjust, "family": family}
    for more in {"alpha": 0.05}, {"alpha": 0.1, "two_sided": "double"}, {"method": "one_pass", "strata": "s"}:
        yield "permutation_test", SMALL, ["x"], arm | more
    yield "permutation_test", SMALL, ["x"], arm | shown | {"method": "one_pass"}
    for value, more in ("x", {}), ("cents", {}), ("cents", shown):
        yield "permutation_test", frame([28, 36]), [value], arm | {"method": "exact"} | more
    others = [
        *(("paired_test", {"other": "y", "statistic": name}) for name in ("sum", "wilcoxon", np.median)),
        *(("k_sample_test", {"arm": "site", "statistic": name}) for name in ("f", "kruskal", "savage")),
        *(("correlation_test", {"other": "y", "statistic": name}) for name in ("pearson", "spearman")),
    ]
    for method, options in others:
        yield method, SMALL, [["x", "cents"]], options | {"adjust": "maxT"}
        yield method, TINY, ["x"], options | {"method": "exact"}
        yield method, TINY, ["x"], options | shown | {"method": "distinct", "n_resamples": 50}


def on_engines():
    calls = [
        ("bootstrap", ["x"], {"strata": "s"}),
        ("bootstrap", ["x"], {"method": "one_pass"}),
        ("permutation_test", ["x"], {"arm": "arm", "adjust": "holm"}),
        ("permutation_test", ["x"], {"arm": "arm", "method": "one_pass"}),
        ("compare", ["x"], {"arm": "site", "control": 0, "adjust": "maxT"}),
        ("jackknife_after_bootstrap", ["x"], {}),
        ("samples", [], {"n_resamples": 3, "details": None}),
    ]
    for df, (method, arguments, options) in product(
        (SMALL.to_pandas(), SMALL.lazy(), dd.from_pandas(SMALL.to_pandas(), npartitions=3)), calls
    ):
        yield method, df, arguments, options


def results():
    for method, df, arguments, own in (*bootstraps(), *tests(), *on_engines()):
        options = {"by": "g", "n_resamples": 200, "seed": 1, "details": True} | own
        given = {name: value for name, value in options.items() if value is not None}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", df_resample.ResampleWarning)
            found = getattr(df_resample, method)(df, *arguments, **given)
            found = found.compute() if isinstance(found, dd.DataFrame) else found
        found = (
            found.lazy().collect()
            if isinstance(found, pl.DataFrame | pl.LazyFrame)
            else pl.from_pandas(found)
        )
        label = {name: getattr(value, "__name__", value) for name, value in own.items()}
        yield f"{method} {arguments} {label}", found, [str(each.message) for each in caught]


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.digits", description=__doc__)
    parser.add_argument("action", choices=["record", "check"])
    parser.add_argument("file", type=Path)
    asked, found = parser.parse_args(), list(results())
    if asked.action == "record":
        asked.file.write_bytes(pickle.dumps(found))
        print(f"{len(found)} results recorded")
        return
    changed = [
        call
        for (call, now, says), (_, before, said) in zip(
            found, pickle.loads(asked.file.read_bytes()), strict=True
        )
        if now.schema != before.schema or not now.equals(before) or says != said
    ]
    print(*changed, f"{len(changed)} of {len(found)} results changed", sep="\n")
    sys.exit(bool(changed))


if __name__ == "__main__":
    main()
