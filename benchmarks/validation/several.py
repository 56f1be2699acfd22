"""Coverage of several statistics from one set of resamples, and of a contrast that needs their joint law."""

from statistics import NormalDist

import numpy as np
import polars as pl

from .rates import covering, percent, run

ROWS = 240
LEVELS = [0.25, 0.75, 0.9]
DESIGNS = {
    "rows": {},
    "4 strata": {"strata": "stratum"},
    "60 clusters of four": {"cluster": "cluster"},
    "rows, a tenth missing": {},
}
_JOINT_RESAMPLES = 399  # fewer, as all the studies' replicates are held at once


def _studies(studies, design):
    """Standard normal values. A third of the variance lies between the clusters, where there are any."""
    rng, row = np.random.default_rng(1), np.tile(np.arange(ROWS), studies)
    x = rng.normal(size=len(row))
    if "cluster" in design:
        x = np.sqrt(2 / 3) * x + np.sqrt(1 / 3) * np.repeat(rng.normal(size=len(row) // 4), 4)
    if "missing" in design:
        x[rng.random(len(x)) < 0.1] = np.nan
    columns = {"study": np.repeat(np.arange(studies), ROWS), "stratum": row % 4, "cluster": row // 4}
    return pl.DataFrame(columns | {"x": x}, nan_to_null=True)


def _range_coverage(df, layout):
    """Of the interquartile range, by the percentiles of the differences of two rows' replicates."""
    options = {
        "statistic": "quantile",
        "q": LEVELS[:2],
        "n_resamples": _JOINT_RESAMPLES,
        "distribution": True,
    }
    found, mark = run("bootstrap", df, value="x", **options, **layout)
    first, third = found["value"].to_numpy().reshape(-1, 2, _JOINT_RESAMPLES).transpose(1, 0, 2)
    lower, upper = np.quantile(third - first, [0.025, 0.975], axis=1)
    truth = 2 * NormalDist().inv_cdf(0.75)
    return percent(pl.Series((lower <= truth) & (truth <= upper))) + mark


def coverage(studies):
    truths = {"mean": 0, "std": 1} | {f"quantile({q})": NormalDist().inv_cdf(q) for q in LEVELS}
    rows = []
    for design, layout in DESIGNS.items():
        df = _studies(studies, design)
        for interval in "percentile", "bca":
            options = {"statistic": ["mean", "std", "quantile"], "q": LEVELS, "interval": interval}
            found, mark = run("bootstrap", df, value="x", **options, **layout)
            cells = [covering(found.filter(statistic=name), truth) + mark for name, truth in truths.items()]
            rows.append(
                [design, interval, *cells, _range_coverage(df, layout) if interval == "percentile" else ""]
            )
    return [f"Design ({ROWS} normal values)", "Interval", *truths, "Interquartile range"], rows
