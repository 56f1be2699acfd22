"""Tests that read `other=`: clicks per view, and censored times."""

import numpy as np
import polars as pl

from .rates import false_positives_and_power, for_power, percent, run

_STRATA = [(16, 64), (40, 40), (64, 16)]
_CLUSTER_ROWS = 5  # on average


def _units(studies, strata):
    """A row for each unit of each study. `strata` has the treated and the control units of each."""
    arm = np.concatenate([np.repeat([1, 0], sizes) for sizes in strata])
    stratum = np.repeat(np.arange(len(strata)), [sum(sizes) for sizes in strata])
    study, unit = np.divmod(np.arange(studies * len(arm)), len(arm))
    return pl.DataFrame({"study": study, "unit": unit, "arm": arm[unit], "stratum": stratum[unit]})


def _rows(rng, studies, strata, clustered):
    """With each unit's own `level`, which its rows share."""
    df = _units(studies, strata)
    df = df.with_columns(level=rng.gamma(8, 1 / 8, len(df)))
    if clustered:
        df = df[np.repeat(np.arange(len(df)), rng.geometric(1 / _CLUSTER_ROWS, len(df)))]
    return df


def _clicks(studies, strata, clustered, spread, lift):
    rng = np.random.default_rng(1)
    df = _rows(rng, studies, strata, clustered)
    views = np.ceil(rng.lognormal(1.5, spread, len(df))).astype(int)
    rate = 0.1 * df["level"] * (1 + df["stratum"]) * (1 + lift * df["arm"])
    return df.with_columns(x=rng.binomial(views, rate.to_numpy().clip(max=1)), y=views)


def ratios(studies):
    designs = {
        "100 + 100 users": ([(100, 100)], {}),
        "20 + 180 users": ([(20, 180)], {}),
        "3 strata of 80, with 16, 40 and 64 treated": (_STRATA, {"strata": "stratum"}),
        "25 + 25 clusters": ([(25, 25)], {"cluster": "unit"}),
    }
    rows = []
    for name, (strata, layout) in designs.items():
        cells = []
        for spread in 0.5, 2:
            null, affected = (
                _clicks(studies, strata, "cluster" in layout, spread, lift) for lift in (0, 0.35)
            )
            options = {"value": "x", "arm": "arm", "other": "y", "statistic": "ratio", **layout}
            cells.append(false_positives_and_power("permutation_test", null, affected, **options))
        rows.append([name, *cells])
    return ["Design", "Views lognormal, σ = 0.5", "σ = 2"], rows


def _lives(studies, strata, clustered, follow_up, effect):
    """`follow_up` has the mean time to censoring of treatment and of control. A life's mean is about 1."""
    rng = np.random.default_rng(1)
    df = _rows(rng, studies, strata, clustered)
    arm = df["arm"].to_numpy()
    life = rng.exponential(df["level"] * (1 + df["stratum"]) * effect**arm)
    end = rng.exponential(np.where(arm, *follow_up))
    return df.with_columns(x=np.minimum(life, end), y=life <= end)


def _survival_cell(studies, strata, layout, follow_up):
    null, affected = (_lives(studies, strata, "cluster" in layout, follow_up, effect) for effect in (1, 1.6))
    options = {"value": "x", "arm": "arm", "other": "y", "statistic": "logrank", "details": True, **layout}
    without, with_effect = (run("permutation_test", df, **options)[0] for df in (null, for_power(affected)))
    cautioned = percent(without["note"].str.contains("censored differently"), 0)
    return f"{percent(without['p_both'] <= 0.05)} / {percent(with_effect['p_both'] <= 0.05, 0)} ({cautioned})"


def survival(studies):
    """False positives, power, and in brackets the share of the null studies that got a caution."""
    designs = {
        "100 + 100": ([(100, 100)], {}),
        "20 + 180": ([(20, 180)], {}),
        "3 strata of 80, with 16, 40 and 64 treated": (_STRATA, {"strata": "stratum"}),
        "25 + 25 clusters": ([(25, 25)], {"cluster": "unit"}),
    }
    censoring = {
        "Both arms 1/3 censored": (2, 2),
        "Treatment 1/10, control 1/2": (9, 1),
        "The reverse": (1, 9),
    }
    rows = [
        [name, *(_survival_cell(studies, strata, layout, each) for each in censoring.values())]
        for name, (strata, layout) in designs.items()
    ]
    return ["Design", *censoring], rows
