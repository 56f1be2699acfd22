"""Run a method on every study at once, and count how often it rejects or covers."""

import warnings

import polars as pl

import df_resample


def run(method, df, /, **options):
    """The result, and a dagger if the call warned. Each table has a process, so a call takes one thread."""
    shared = {"by": "study", "n_resamples": 999, "seed": 1, "threads": 1}
    with warnings.catch_warnings(
        record=True, action="always", category=df_resample.ResampleWarning
    ) as caught:
        result = getattr(df_resample, method)(df, **shared | options)
    return result, "†" if caught else ""


def percent(hits, decimals=1):
    """A study without an answer neither rejects nor covers."""
    return f"{100 * hits.fill_null(False).mean():.{decimals}f}"


def for_power(df):
    """The first quarter of the studies: a rate near 50% is read to fewer places than one near 5%."""
    return df.filter(pl.col("study") <= pl.col("study").max() // 4)


def shifted(df, shift):
    """The same studies, with an effect of treatment on `x`."""
    return df.with_columns(pl.col("x") + shift * pl.col("arm"))


def false_positives_and_power(method, null, affected, /, **options):
    (without, mark), (with_effect, _) = (run(method, df, **options) for df in (null, for_power(affected)))
    return f"{percent(without['p_both'] <= 0.05)} / {percent(with_effect['p_both'] <= 0.05, 0)}{mark}"


def covering(result, truth, low="b025", high="b975"):
    return percent((result[low] <= truth) & (result[high] >= truth))
