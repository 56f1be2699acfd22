"""Coverage on AR(1) series, of the block bootstrap beside the plain one."""

import numpy as np
import polars as pl

from .rates import covering, percent, run

SERIES = [(0.0, 200), (0.5, 200), (0.5, 1000), (0.9, 200), (0.9, 1000)]  # the autocorrelation, and the rows
STATISTICS = {  # each is 0 in truth
    "mean": ("bootstrap", {"value": "x"}),
    "median": ("bootstrap", {"value": "x", "statistic": "median"}),
    "slope": ("bootstrap_ols", {"y": "x", "x": "z"}),
}
WAYS = {
    "Plain": {},
    "Stationary": {"block": "auto"},
    "Circular": {"block": "auto", "block_kind": "circular"},
    "Stationary, studentized": {"block": "auto", "interval": "studentized"},
    "Circular, studentized": {"block": "auto", "block_kind": "circular", "interval": "studentized"},
}


def simulate(studies, phi, rows):
    """Two independent series for each study, which start in their stationary law."""
    values = np.random.default_rng(rows).normal(size=(rows, 2, studies))
    values[0] /= np.sqrt(1 - phi**2)
    for t in range(1, rows):
        values[t] += phi * values[t - 1]
    x, z = values.transpose(1, 2, 0).reshape(2, -1)
    return pl.DataFrame({"study": np.repeat(np.arange(studies), rows), "x": x, "z": z})


def _row(df, name):
    method, options = STATISTICS[name]
    results = {}
    for way, blocks in WAYS.items():
        if name != "median" or "interval" not in blocks:
            result, _ = run(method, df, n_resamples=399, details=True, **options | blocks)
            results[way] = result.filter(term="z") if name == "slope" else result
    cells = [covering(results[way], 0) if way in results else "" for way in WAYS]
    return [*cells, percent(results["Stationary"]["note"].is_not_null(), 0)]


def coverage(studies):
    rows = []
    for phi, size in SERIES:
        df = simulate(studies, phi, size)
        names = STATISTICS if (phi, size) in SERIES[1::3] else ["mean"]
        rows += [[f"{phi}", f"{size:,}", name, *_row(df, name)] for name in names]
    return ["Autocorrelation", "Rows", "Statistic", *WAYS, "Stationary: cautioned"], rows
