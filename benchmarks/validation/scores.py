"""The AUC and the average precision of normal scores, where positives are many or few."""

import math
from statistics import NormalDist

import numpy as np
import polars as pl

from .rates import covering, run

INTERVALS = ("percentile", "bca", "studentized")
NOISE = 1.0  # the deviation of what the old model adds to the new one's score
CLUSTER = 4  # rows, which share a label and half their variance

_CDF = np.vectorize(NormalDist().cdf)
_PRECISION = {"statistic": "average_precision"}
# The rows, the share of positives, their shift and the options.
CASES = {
    "AUC 0.76, 100 positives in 200": (200, 0.5, 1.0, {}),
    "AUC 0.76, 50 in 500": (500, 0.1, 1.0, {}),
    "AUC 0.76, 10 in 200": (200, 0.05, 1.0, {}),
    "AUC 0.96, 50 in 500": (500, 0.1, 2.5, {}),
    "AUC 0.998, 50 in 100": (100, 0.5, 4.0, {}),
    "AUC, the label as strata": (200, 0.5, 1.0, {"strata": "label"}),
    "AUC, 100 clusters": (400, 0.5, 1.0, {"cluster": "user"}),
    "AUC less another model's": (200, 0.5, 1.0, {"baseline": "old"}),
    "average precision, 100 in 200": (200, 0.5, 1.0, _PRECISION),
    "average precision, 50 in 500": (500, 0.1, 1.0, _PRECISION),
    "average precision, 10 in 200": (200, 0.05, 1.0, _PRECISION),
}


def _auc(shift):
    return NormalDist().cdf(shift / math.sqrt(2))


def _truth(share, shift, options):
    if "baseline" in options:
        return _auc(shift) - _auc(shift / math.hypot(1, NOISE))
    if "statistic" not in options:
        return _auc(shift)
    recall = (np.arange(20_000) + 0.5) / 20_000
    false_alarms = _CDF(np.vectorize(NormalDist().inv_cdf)(recall) - shift)
    return np.mean(share * recall / (share * recall + (1 - share) * false_alarms))


def _studies(studies, rows, share, shift, clustered):
    """One score in fifty is missing."""
    rng = np.random.default_rng(17)
    study, row = np.indices((studies, rows)).reshape(2, -1)
    size = CLUSTER if clustered else 1
    label = np.repeat(rng.random(len(row) // size) < share, size)
    shared = np.repeat(rng.normal(size=len(row) // size), size)
    score = shift * label + (shared + rng.normal(size=len(row))) / math.sqrt(2)
    return pl.DataFrame(
        {
            "study": study,
            "user": row // size,
            "label": label,
            "score": np.where(rng.random(len(row)) < 0.02, np.nan, score),
            "old": score + rng.normal(0, NOISE, len(row)),
        }
    )


def _row(studies, rows, share, shift, options):
    df = _studies(studies, rows, share, shift, "cluster" in options)
    truth = _truth(share, shift, options)
    asked = {"value": "score", "other": "label", "statistic": "auc", "n_resamples": 499, "details": True}
    cells = []
    for interval in INTERVALS:
        if interval == "studentized" and "statistic" in options:
            cells.append("")  # refused
            continue
        result, _ = run("bootstrap", df, interval=interval, **asked | options)
        cells.append(covering(result, truth))
    cautioned = result["note"].str.contains("too short|separates").fill_null(False).mean()
    return [*cells, f"{100 * cautioned:.0f}"]


def coverage(studies):
    rows = [[name, *_row(studies, *case)] for name, case in CASES.items()]
    return ["Statistic", *INTERVALS, "% cautioned"], rows
