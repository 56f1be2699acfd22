"""The papers' comparison of algorithms (Opdyke 2010, 2013), with each rival rewritten on Polars frames."""

import warnings

import numpy as np
import polars as pl

import df_resample

from .harness import WARM, best_time, heading, row, show, sized
from .main_job import BY
from .peers import RNG

SAMPLE = [*BY, "Replicate"]


def _row_numbers(df, n, m, replace):
    """The `row` of every draw of every sample, stratum by stratum."""
    parts, start = [], 0
    for size in df.group_by(BY, maintain_order=True).len()["len"]:
        drawn = (
            RNG.integers(0, size, n * m)
            if replace
            else [RNG.choice(size, n, replace=False, shuffle=False) for _ in range(m)]
        )
        parts.append(pl.DataFrame({"row": start + np.ravel(drawn), "Replicate": np.repeat(np.arange(m), n)}))
        start += size
    return pl.concat(parts)


def _numbered(df):
    return df.with_columns(row=pl.int_range(pl.len(), dtype=pl.Int64))


def select_then_summarise(df, n, m, replace):
    """PROC SURVEYSELECT, then PROC SUMMARY."""
    drawn = df.resample.samples(by=BY, n_resamples=m, sample_size=n, replace=replace)
    return drawn.group_by(SAMPLE).agg((pl.col("price") * (pl.col("NumberHits") if replace else 1)).sum())


def direct_access(df, n, m, replace):
    """SET with POINT=: fetch each drawn record by its number."""
    numbers = _row_numbers(df, n, m, replace)
    return df[numbers["row"]].with_columns(numbers["Replicate"]).group_by(SAMPLE).agg(pl.col("price").sum())


def output_sort_merge(df, n, m, replace):
    numbers = _row_numbers(df, n, m, replace).sort("row")
    return numbers.join_asof(_numbered(df), on="row").group_by(SAMPLE).agg(pl.col("price").sum())


def hash_join(df, n, m, replace):
    return (
        _row_numbers(df, n, m, replace)
        .join(_numbered(df), on="row")
        .group_by(SAMPLE)
        .agg(pl.col("price").sum())
    )


def _bootstrap(sums, n):
    mean = pl.col("price") / n
    return sums.group_by(BY).agg(
        bmean=mean.mean(), bstd=mean.std(), b025=mean.quantile(0.025), b975=mean.quantile(0.975)
    )


def _test(sums, df):
    observed = df.filter(cntrl_test="T").group_by(BY).agg(observed=pl.col("price").sum())
    total, seen = pl.col("price"), pl.col("observed")
    both = (total - total.mean()).abs() >= (seen - total.mean()).abs()
    return (
        sums.join(observed, on=BY)
        .group_by(BY)
        .agg(left=(total <= seen).mean(), right=(total >= seen).mean(), both=both.mean())
    )


def _compare(size, strata, n, m, replace):
    df = df_resample.datasets.pricing(sized(size, 4000), geographies=strata // 2, segments=2)
    m = sized(m)

    def macro(seed):
        if replace:
            return df_resample.sas.opdy_boot(n, m, df, BY, bootvar="price", seed=seed)
        return df_resample.sas.opdn_alt(m, df, None, BY, samp2var="cntrl_test", permvar="price", seed=seed)

    def rival(draw):
        sums = draw(df, n, m, replace)
        return _bootstrap(sums, n) if replace else _test(sums, df)

    ours = best_time(lambda: macro(None))
    others = [best_time(lambda: macro(1), 3)]
    if WARM:
        rival(select_then_summarise)  # which calls our `samples`
        return
    others += [
        best_time(lambda draw=draw: rival(draw), 3, budget=0.3, least=1)
        for draw in (select_then_summarise, direct_access, output_sort_merge, hash_join)
    ]
    case = f"{'OPDY' if replace else 'OPDN'}, {strata} × {size:,}, n = {n:,}, m = {m:,}"
    row(case, show(ours), *(f"{seconds / ours:.1f}×" for seconds in others))


def run():
    warnings.simplefilter("ignore", df_resample.ResampleWarning)  # the replay names the macro's miscounts
    rivals = ("Seeded replay", "Select, summarise", "Direct access", "Output, sort, merge", "Hash join")
    heading("The papers' algorithms, as multiples of the unseeded macro's time", "Job", "Macro", *rivals)
    for size, strata, n, m in (10_000, 2, 500, 500), (100_000, 6, 1000, 1000), (1_000_000, 2, 2000, 2000):
        _compare(size, strata, n, m, True)
    for size, strata, m in (10_000, 2, 500), (100_000, 6, 1000), (1_000_000, 2, 2000):
        _compare(size, strata, 1000, m, False)
