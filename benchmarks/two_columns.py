"""Tests that read `other=`: a ratio of sums, and the log-rank test."""

from functools import partial

import numpy as np
import polars as pl

from . import peers, samplers
from .harness import grid, sized
from .main_job import test
from .peers import either
from .race import Part, Race, run_races, yardstick


def _crossed(group):
    """The columns whose treated sums give the difference of ratios, and the total of the denominator."""
    x, y = group["x"].to_numpy(), group["y"].to_numpy()
    return np.stack([x - y * (x.sum() / y.sum()), y]), y.sum()


def _ratio_by_bits(group):
    columns, total = _crossed(group)

    def difference(labels):
        excess, treated = np.einsum("ji,i", columns, labels.astype(float))
        return excess / (treated * (total - treated))

    return samplers._by_bits(difference, samplers._treated(group))


def _as_complex(group):
    """SciPy permutes one array for each arm, so a row's two numbers travel as one."""
    rows, treated = group["x"].to_numpy() + 1j * group["y"].to_numpy(), samplers._treated(group)
    return rows[treated], rows[~treated]


def _ratio_of_complex(t, c, axis):
    t, c = t.sum(axis), c.sum(axis)
    return t.real / t.imag - c.real / c.imag


def _scored(group):
    """With log-rank scores as `x`."""
    _, time, rows = np.unique(group["x"].to_numpy(), return_inverse=True, return_counts=True)
    events = group["y"].to_numpy()
    hazard = np.cumsum(np.bincount(time, events) / np.cumsum(rows[::-1])[::-1])
    return group.with_columns(x=hazard[time] - events)


def _races():
    rng, part = np.random.default_rng(1), Part(resamples=20)
    df = grid(1, sized(200_000))
    views = np.ceil(rng.lognormal(1, 1.5, len(df))).astype(int)
    for name, each in (
        ("clicks per view", df.with_columns(x=rng.binomial(views, 0.1), y=views)),
        ("floats", df),
    ):
        yield Race(
            f"ratio of {name}, 100,000 + 100,000, m = 2,000",
            partial(test, each, 2000, statistic="ratio", other="y"),
            each,
            2000,
            "about",
            yardstick("our welch_t, of two sums", partial(test, each, 2000, statistic="welch_t")),
            [
                either("NumPy by random bits", _ratio_by_bits, Part(resamples=4)),
                peers.scipy_test(Part(resamples=40), _ratio_of_complex, _as_complex),
            ],
        )
    lives = df.with_columns(y=pl.Series(rng.random(len(df)) < 0.7))
    yield Race(
        "logrank, 100,000 + 100,000, m = 1,000",
        partial(test, lives, 1000, statistic="logrank", other="y"),
        lives,
        1000,
        "within 2× of",
        yardstick("our wilcoxon", partial(test, lives, 1000, statistic="wilcoxon")),
        [
            either("NumPy by random bits", lambda group: samplers.sum_test_by_bits(_scored(group))),
            peers.scipy_test(part, prepare=lambda group: samplers.arms(_scored(group))),
        ],
    )


def run():
    run_races("Ratios and survival times", _races())
