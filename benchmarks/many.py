"""Many tests at once."""

from functools import partial

import numpy as np
import polars as pl

from . import peers
from .harness import grid, sized
from .main_job import test
from .race import Peer, Race, run_races, yardstick


def _studies():
    """Like the large job of Opdyke (2003): 6,682 study groups under 30 rows, against controls of up to 5 million."""
    rng, parts = np.random.default_rng(1), []
    for g, control in enumerate([5_000_000, 2_000_000, 1_000_000, *[100_000] * 7, *[5000] * 16]):
        studies = sized(257, 2)
        arm = np.repeat(np.arange(studies + 1), [sized(control, 2000), *rng.integers(2, 30, studies)])
        parts.append(pl.DataFrame({"arm": arm, "x": rng.lognormal(size=len(arm)).round(2)}).with_columns(g=g))
    return pl.concat(parts, rechunk=True)


def _sums_in_a_batch(rng, control, study, m):
    """Draws every replicate's rows at once and draws again those that repeat a row; the control is not copied."""
    size = len(control) + len(study)
    rows, again = np.empty((m, len(study)), int), np.arange(m)
    while len(again):
        rows[again] = fresh = rng.integers(0, size, (len(again), len(study)))
        again = again[(np.diff(np.sort(fresh)) == 0).any(axis=1)]
    drawn, own = control.take(rows, mode="clip"), rows >= len(control)
    drawn[own] = study[rows[own] - len(control)]
    return drawn.sum(axis=1)


def _numpy_compare(df, m):
    def p_value(pair, rng):
        control, total, study = pair
        centre = (total + study.sum()) * len(study) / (len(control) + len(study))
        return (abs(_sums_in_a_batch(rng, control, study, m) - centre) >= abs(study.sum() - centre)).mean()

    pairs = []
    for group in peers.groups_of(df):
        control, *studies = (arm["x"].to_numpy() for arm in group.partition_by("arm"))
        total = control.sum()
        pairs += [(control, total, study) for study in studies]
    return peers.on_threads(p_value, pairs, peers.CORES)[0]


def _numpy_max_t(df, m):
    """Step-down maxT by a matrix product, for the two-sided p-values alone. Returns the first adjusted one."""
    x, labels = df.drop("arm").to_numpy(), (df["arm"] == "T").to_numpy().astype(float)
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    observed = np.abs(labels @ x)
    order, raw, adjusted = np.argsort(observed), 0, 0
    x, observed = x[:, order], observed[order]
    for done in range(0, m, 256):
        z = np.abs(peers.RNG.permuted(np.broadcast_to(labels, (min(256, m - done), len(labels))), axis=1) @ x)
        raw += (z >= observed).sum(axis=0)
        adjusted += (np.maximum.accumulate(z, axis=1) >= observed).sum(axis=0)
    return np.maximum.accumulate(adjusted[::-1])[::-1][order.argmin()] / m


def _multtest(df, m):
    fit = f"mt.maxT(t(d[, -1]), as.integer(d$arm) - 1, test = 't.equalvar', B = {m})"
    return peers.in_r("multtest", df, f"with({fit}, adjp[index == 1])")


def _against_ourselves():
    for rows, m, groups in (14, 1001, 20_000), (24, 9999, 2000), (30, 1901, 20_000), (200, 1901, 2000):
        df = grid(sized(groups), rows)
        yield Race(
            f"distinct, {groups:,} × ({rows // 2} + {rows // 2}), m = {m:,}",
            partial(test, df, m, method="distinct"),
            df,
            m,
            "within 1.3× of",
            yardstick("our plain sampling", partial(test, df, m, method="monte_carlo")),
        )
    for rows, groups in (30, 10_000), (200, 2000):
        df = grid(sized(groups), rows)
        yield Race(
            f"alpha = 0.05, {groups:,} null groups of {rows}",
            partial(test, df, 9999, alpha=0.05),
            df,
            9999,
            "a tenth of",
            yardstick("our fixed 9,999", partial(test, df, 9999)),
        )


def races():
    yield from _against_ourselves()
    df = _studies()
    yield Race(
        "compare, 6,682 pairs, m = 1,901",
        partial(df.resample.compare, "x", arm="arm", by="g", control=0, n_resamples=1901, seed=1),
        df,
        1901,
        "5 s",
        None,
        [Peer("NumPy in batches on threads", [_numpy_compare])],
    )

    rng = np.random.default_rng(1)
    df = grid(1, 60).select("arm", **{f"v{at}": rng.normal(size=60) for at in range(sized(1000))})
    df = df.with_columns(pl.col("v0") + 0.7 * (pl.col("arm") == "T"))  # so that its adjusted p-value is not 1

    def max_t():
        found = df.resample.permutation_test(df.columns[1:], arm="arm", adjust="maxT", seed=1)
        return found.select(p_both="p_both_adj")

    yield Race(
        "maxT, 1,000 columns × (30 + 30), m = 9,999",
        max_t,
        df,
        9999,
        "10×",
        Peer("multtest", [_multtest], needs="R:multtest"),
        [Peer("NumPy", [_numpy_max_t])],
    )


def run():
    run_races("Many tests", races())
