"""The power of a test over a grid, against the same simulation in NumPy."""

from functools import partial
from statistics import NormalDist

import numpy as np
import polars as pl

import df_resample

from .harness import QUICK, WARM, best_time, fault, heading, row, show, sized, times

_STUDIES = 1000
_RESAMPLES = 999
_CENTRES = np.array([0, 1, 2, 3])  # of the statistic, in its null deviations
_CRITICAL = NormalDist().inv_cdf(0.975)


def by_permutations(x, n, shifts, studies):
    """All studies and shifts share one matrix of arrangements, so the work is one product."""
    rng = np.random.default_rng(1)
    signs = rng.permuted(np.tile(np.repeat(np.float32([1, -1]), n), (_RESAMPLES, 1)), axis=1)
    drawn = x.astype(np.float32)[rng.integers(len(x), size=(studies, 2 * n))]
    observed, replicates, overlap = (
        drawn[:, :n].sum(1) - drawn[:, n:].sum(1),
        drawn @ signs.T,
        signs[:, :n].sum(1),
    )
    extreme = [
        (abs(replicates + shift * overlap) >= abs(observed + shift * n)[:, None]).sum(1) for shift in shifts
    ]
    return ((np.array(extreme) + 1) / (_RESAMPLES + 1) <= 0.05).mean(1)


def by_z_tests(x, n, shifts, studies):
    rng, rejections = np.random.default_rng(1), np.zeros(len(shifts))
    for _ in range(studies):
        arms = x.take(rng.integers(len(x), size=(2, n)))
        means = arms.mean(1)
        variance = (np.einsum("ij,ij->", arms, arms) / n - means @ means) / n
        rejections += abs(means[1] - means[0] + shifts) > _CRITICAL * np.sqrt(variance)
    return rejections / studies


def by_binomials(x, n, shifts, studies):
    rng, rate = np.random.default_rng(1), x.mean()
    control, treated = (
        rng.binomial(n, rate, studies),
        rng.binomial(n, rate + shifts[:, None], (len(shifts), studies)),
    )
    ones = control + treated
    return (abs(treated - control) > _CRITICAL * np.sqrt(ones * (1 - ones / (2 * n)))).mean(1)


def by_ranks(x, n, shifts, studies):
    """Sorted arms make each search a merge. Ties are left out of the variance."""
    rng, rejections = np.random.default_rng(1), np.zeros(len(shifts))
    for _ in range(studies):
        control, treated = np.sort(x.take(rng.integers(len(x), size=(2, n))))
        for at, shift in enumerate(shifts):
            wins = (
                sum(np.searchsorted(control, treated + shift, side).sum() for side in ("left", "right")) / 2
            )
            rejections[at] += abs(wins - n * n / 2) > _CRITICAL * n * np.sqrt((2 * n + 1) / 12)
    return rejections / studies


def run():
    rng, size, large = np.random.default_rng(0), sized(100_000, 20_000), sized(100_000)
    normal, rate = rng.normal(size=size), (rng.random(size) < 0.05).astype(float)
    revenue = rate * rng.lognormal(3, 0.5, size).round(2)
    title = "Power: 1,000 studies at four shifts, from 100,000 rows"
    heading(title, "Job", "Ours", "NumPy, one thread", "Its time", "Ratio")
    for job, x, n, statistic, name, peer, studies in (
        ("100 an arm", normal, 100, "sum", "shared permutations", by_permutations, _STUDIES),
        ("100,000 an arm", normal, large, "sum", "z tests", by_z_tests, 100),
        ("100,000 an arm, 95% zeros", revenue, large, "sum", "z tests", by_z_tests, 100),
        ("100,000 an arm, a rate", rate, large, "sum", "binomials and z tests", by_binomials, _STUDIES),
        ("100,000 an arm, `wilcoxon`", normal, large, "wilcoxon", "sorts and z tests", by_ranks, 20),
    ):
        shifts = _CENTRES * x.std() * np.sqrt(2 / n)
        asked = {
            "shift": shifts,
            "n_per_arm": n,
            "statistic": statistic,
            "n_resamples": _RESAMPLES,
            "seed": 1,
        }
        ours = partial(df_resample.power, pl.DataFrame({"x": x}), "x", **asked)
        our_time = best_time(ours)
        if WARM:
            continue
        if QUICK and np.abs(ours()["power"].to_numpy() - peer(x, n, shifts, _STUDIES)).max() > 0.1:
            fault(f"NumPy and power disagree on {job}.")
        its_time = best_time(partial(peer, x, n, shifts, studies), budget=0.2) * _STUDIES / studies
        row(job, show(our_time), name, show(its_time), times(its_time / our_time))
