"""Small tools that many tests use."""

import os
import subprocess
import sys
import textwrap

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

P_VALUES = ("p_left", "p_right", "p_both")
SUMMARY = ("bmean", "bstd", "b025", "b975")
# For tests of something else, on groups that are constant or have one row.
degenerate = pytest.mark.filterwarnings("ignore:.*(no width|cannot vary):df_resample.ResampleWarning")


def records(result):
    """The rows of either kind of frame as dicts, with None for null."""
    if isinstance(result, pl.DataFrame):
        return result.to_dicts()
    return [{k: None if pd.isna(v) else v for k, v in row.items()} for row in result.to_dict("records")]


def only(result, *names):
    (row,) = records(result)
    return tuple(row[name] for name in names) if names else row


def arms(treatment, control, frame=pl.DataFrame):
    labels = ["T"] * len(treatment) + ["C"] * len(control)
    both = (
        np.concatenate([treatment, control]) if isinstance(treatment, np.ndarray) else [*treatment, *control]
    )
    return frame({"x": both, "arm": labels})


def assert_near(sampled, exact, m):
    """Sampled p-values lie within five standard errors of the exact ones."""
    for p, truth in zip(sampled, map(float, exact), strict=True):
        assert abs(p - truth) <= 5 * np.sqrt(truth * (1 - truth) / m) + 1 / m, (sampled, exact)


def assert_follows(draws, chances):
    """A chi-squared test that `draws` have the distribution {value: chance}. Rare values are pooled."""
    values, counts = np.unique(np.asarray(draws), return_counts=True)
    seen = dict(zip(values.tolist(), counts))
    assert set(seen) <= set(chances)
    expected = np.array([float(chance) for chance in chances.values()]) * counts.sum()
    observed, rare = np.array([seen.get(value, 0) for value in chances]), expected < 10
    if rare.any():
        assert stats.poisson.sf(observed[rare].sum() - 1, expected[rare].sum()) > 1e-6
    excess = ((observed - expected)[~rare] ** 2 / expected[~rare]).sum()
    assert stats.chi2.sf(excess, max((~rare).sum() - 1, 1)) > 1e-5


def run_python(code, timeout=240, **env):
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        capture_output=True,
        text=True,
        timeout=timeout,
        env=os.environ | env,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def mixed_frame():
    """Three interleaved groups, with a column of every role and a few missing values."""
    rng, size = np.random.default_rng(5), 90
    x = np.where(np.arange(size) % 31 == 7, np.nan, rng.normal(5, 1, size).round(1))
    labels = {
        "arm": np.tile(list("CCCTTT"), 15),
        "three": np.tile(np.repeat(list("pqr"), 3), 10),
        "s": rng.integers(0, 2, size),
    }
    return pl.DataFrame({"g": list("bac") * 30, "x": x, "y": rng.gamma(9, size=size)} | labels)


EVERY_CALL = [
    ("bootstrap", ["x"], {"details": True, "interval": "bca", "strata": "s"}),
    ("bootstrap", [["x", "y"]], {"distribution": True, "arm": "arm"}),
    ("bootstrap", ["x"], {"method": "one_pass", "details": True}),
    ("bootstrap_ols", ["y", ["x", "s"]], {}),
    ("bootstrap_ols", ["y", "x"], {"method": "one_pass", "distribution": True}),
    ("permutation_test", [["x", "y"]], {"arm": "arm", "adjust": "maxT"}),
    ("permutation_test", ["x"], {"arm": "arm", "adjust": "holm", "details": True}),
    ("permutation_test", ["x"], {"arm": "arm", "method": "one_pass", "adjust": "fdr_bh"}),
    ("paired_test", ["x", "y"], {}),
    ("k_sample_test", ["x"], {"arm": "three"}),
    ("correlation_test", ["x", "y"], {}),
    ("compare", ["x"], {"arm": "three", "control": "q", "adjust": "maxT", "family": "by"}),
    ("hartigan_interval", ["x"], {}),
    ("jackknife_after_bootstrap", ["x"], {}),
    ("samples", [], {"sample_size": 2}),
]
