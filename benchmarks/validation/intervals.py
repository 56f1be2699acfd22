"""Coverage of each interval on independent rows."""

import numpy as np

from .limits import INTERVALS, coverage_of_each_interval
from .rates import covering, run
from .samples import SHAPES, independent

X = {"value": "x"}
SAMPLES = [("normal", 20), ("skewed", 20), ("skewed", 100), ("tied", 20)]
STATISTICS = {
    "mean": {},
    "median": {"statistic": "median"},
    "trimmed mean": {"statistic": "trimmed_mean", "trim": 0.2},
    "std": {"statistic": "std"},
    "ratio": {"statistic": "ratio", "other": "w"},
    "corr": {"statistic": "corr", "other": "xy"},
}


def truths(shape, draws=10_000_000):
    rng = np.random.default_rng(2)
    x, w = np.sort(SHAPES[shape](rng, draws)), 1 + np.abs(SHAPES[shape](rng, draws))
    return {
        "mean": x.mean(),
        "median": x[draws // 2],
        "trimmed mean": x[draws // 5 : -draws // 5].mean(),
        "std": x.std(),
        "ratio": x.mean() / w.mean(),
        "corr": 0.5**0.5,
    }


def coverage(studies):
    data = {(shape, size): independent(studies, shape, size) for shape, size in SAMPLES}
    known = {shape: truths(shape) for shape in dict(SAMPLES)}
    rows = [
        [name, shape, str(size), *coverage_of_each_interval(df, known[shape][name], X | options)]
        for name, options in STATISTICS.items()
        for (shape, size), df in data.items()
    ]
    rows += [
        [
            "OLS slope",
            shape,
            str(size),
            *coverage_of_each_interval(df, 1, {"y": "xy", "x": "x"}, "bootstrap_ols"),
        ]
        for (shape, size), df in data.items()
    ]
    for shape in known:
        for treated, controls in (20, 20), (6, 54):
            cells = coverage_of_each_interval(
                independent(studies, shape, treated, controls), 0, X | {"arm": "arm"}
            )
            rows.append(["difference of means", shape, f"{treated} + {controls}", *cells])
    return ["Statistic", "Data", "Rows", *INTERVALS, "Width"], rows


def hartigan(studies):
    names, rows = ("mean", "median", "huber", "biweight"), []
    for shape, centre in ("normal", 0), ("Cauchy", 0), ("skewed", 1), ("tied", 1):
        df = independent(studies, shape, 10)
        found = (run("hartigan_interval", df, value="x", statistic=name) for name in names)
        rows.append([shape, *(covering(result, centre, "lower", "upper") + mark for result, mark in found)])
    return ["Data", *names], rows
