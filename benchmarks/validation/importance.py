"""Importance sampling beside the convolved answer: its relative error, and whether `mc_se` states it."""

import numpy as np
import polars as pl

from .rates import run

_STUDIES_A_SEED = 16


def _cases():
    rng = np.random.default_rng(1)

    def study(x, treated_one_in, shift, stratum_rows=None):
        row = np.arange(len(x))
        arm = (row % treated_one_in == 0).astype(int)
        return pl.DataFrame({"x": x + shift * arm, "arm": arm, "stratum": row // (stratum_rows or len(x))})

    yield "30 + 30 ratings", study(rng.integers(0, 5, 60), 2, 1), "sum"
    yield "30 + 60 rows, ranks", study(rng.normal(size=90), 3, 2.5), "wilcoxon"
    yield "300 + 600 ratings", study(rng.integers(0, 5, 900), 3, 2), "sum"
    yield "600 + 600 ratings", study(rng.integers(0, 9, 1200), 2, 7), "sum"
    yield "4 strata of 150 ratings", study(rng.integers(0, 5, 600), 3, 3, 150), "sum"
    yield "200 strata of three ratings", study(rng.integers(0, 5, 600), 3, 3, 3), "sum"
    yield "40 + 40 Pareto counts", study(np.rint(3 * rng.pareto(0.8, 80)).clip(0, 2000), 2, 40), "sum"
    yield "10 + 990 lognormal counts", study(np.rint(rng.lognormal(1, 1.5, 1000)), 100, 60), "sum"


def errors(studies):
    """Each copy of a study is a group, and so has draws of its own."""
    copies = max(studies // _STUDIES_A_SEED, 2)
    rows = []
    for name, df, statistic in _cases():
        options = {"value": "x", "arm": "arm", "strata": "stratum", "statistic": statistic, "details": True}
        exact = run("permutation_test", df.with_columns(study=0), method="exact", **options)[0]["p_both"][0]
        repeated = df.join(pl.DataFrame({"study": range(copies)}), how="cross")
        found, mark = run("permutation_test", repeated, method="importance", n_resamples=9999, **options)
        relative, z = found["p_both"] / exact - 1, (found["p_both"] - exact) / found["mc_se"]
        usual, worst = 100 * (relative**2).mean() ** 0.5, 100 * relative.abs().max()
        rows.append(
            [name + mark, f"{exact:.0e}", f"{usual:.1f}", f"{worst:.1f}", f"{z.mean():.2f}", f"{z.std():.2f}"]
        )
    return ["Design", "Exact p", "RMS error, %", "Worst error, %", "Mean of z", "SD of z"], rows
