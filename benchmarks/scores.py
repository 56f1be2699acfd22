"""The AUC and the average precision."""

from functools import partial

import numpy as np
import polars as pl

import df_resample

from .harness import sized
from .peers import either, groups_of
from .race import Interval, Part, Peer, Race, run_races
from .samplers import Sampler

M = 1000


def _models(groups, rows, share):
    rng = np.random.default_rng(17)
    label = rng.random(groups * rows) < share
    score = rng.normal(1.2 * label)
    return pl.DataFrame({"x": score, "y": label, "old": score + rng.normal(size=len(score))})


def _of_counts(scores, label, statistic):
    """Sorts once. The scores have no ties."""
    order = np.argsort(-scores)
    negatives, positives = order[~label[order]], order[label[order]]
    above = np.cumsum(~label[order])[label[order]]

    def measure(counts):
        misses = np.zeros((len(counts), len(negatives) + 1), np.int64)
        np.cumsum(counts.take(negatives, axis=1), axis=1, out=misses[:, 1:])
        hits, ahead = counts.take(positives, axis=1), misses.take(above, axis=1)
        if statistic == "auc":
            return 1 - np.einsum("ij,ij->i", hits, ahead) / (hits.sum(axis=1) * misses[:, -1])
        found = hits.cumsum(axis=1)
        return (hits * found / np.maximum(found + ahead, 1)).sum(axis=1) / found[:, -1]

    return measure


def _by_counts(group, statistic="auc", baseline=None):
    label, n = group["y"].to_numpy(), len(group)
    new = _of_counts(group["x"].to_numpy(), label, statistic)
    old = baseline and _of_counts(group[baseline].to_numpy(), label, statistic)

    def draw(rng, count):
        drawn = rng.integers(0, n, (count, n))
        drawn += n * np.arange(count)[:, None]
        counts = np.bincount(drawn.ravel(), minlength=count * n).reshape(count, n)
        return new(counts) - old(counts) if old else new(counts)

    return Sampler(draw, n)


def _rapidstats(metric, part):
    def run(df, m):
        import rapidstats

        method = getattr(rapidstats.Bootstrap(iterations=m, seed=1), metric)
        (lower, _, upper), *_ = [method(group["y"], group["x"]) for group in groups_of(df)]
        return Interval(np.nan, np.nan, lower, upper)

    return Peer("rapidstats", [run], part, needs="rapidstats")


def _race(job, df, target="", named=None, part=Part(resamples=10), **options):  # noqa: B008
    asked = {"statistic": "auc", "other": "y", "by": "g" if "g" in df else None} | options
    ours = partial(df_resample.bootstrap, df, "x", n_resamples=M, seed=1, **asked)
    numpy = either("NumPy by counts", partial(_by_counts, **options), part)
    return Race(f"{job}, m = 1,000", ours, df, M, target, named, [numpy])


def races():
    rows, few = sized(200_000), Part(resamples=40)
    df = _models(1, rows, 0.5)
    yield _race("AUC, 200,000 rows", df, "50×", _rapidstats("roc_auc", few))
    precision = _rapidstats("average_precision", few)
    yield _race("average precision, 200,000 rows", df, "50×", precision, statistic="average_precision")
    yield _race("AUC of two models, 200,000 rows", df, baseline="old")
    yield _race(
        "AUC, 1% positives in 200,000 rows", _models(1, rows, 0.01), "50×", _rapidstats("roc_auc", few)
    )
    groups = sized(1000)
    small = _models(groups, 200, 0.5).with_columns(g=pl.int_range(pl.len()) // 200)
    yield _race("AUC, 1,000 × 200", small, "50×", _rapidstats("roc_auc", Part(groups=200)), Part(groups=10))


def run():
    run_races("Model scores", races())
