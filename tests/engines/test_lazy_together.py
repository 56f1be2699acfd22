"""Several lazy results in one query. A hang would stop the test run, so each case has a process and a time limit."""

import polars as pl
import pytest

from df_resample.frames import polars_batches
from tests.helpers import run_python

QUERIES = """
    import warnings, numpy as np, polars as pl, df_resample

    warnings.simplefilter("ignore")

    rng = np.random.default_rng(0)
    keys = rng.integers(0, 5000, 100_000)
    df = pl.DataFrame({"g": keys.astype(str), "x": rng.normal(size=len(keys)), "few": keys % 3})
    df.write_parquet(PATH)
    scan = pl.scan_parquet(PATH)
    options = {"by": "g", "n_resamples": 20, "seed": 1}

    def check(calls, ways=("collect_all", "concat", "join")):
        expected = [call(frame.collect()) for call, frame in calls]
        for engine in "in-memory", "streaming":
            lazy = [call(frame) for call, frame in calls]
            if "collect_all" in ways:
                assert all(map(pl.DataFrame.equals, pl.collect_all(lazy, engine=engine), expected))
            if "concat" in ways:
                assert pl.concat(lazy).collect(engine=engine).equals(pl.concat(expected))
            if "join" in ways:
                joined = lazy[0].join(lazy[1], on="g").sort("g").collect(engine=engine)
                assert joined.equals(expected[0].join(expected[1], on="g").sort("g"))

    def ordinary(frame):
        return frame.resample.bootstrap("x", **options)

    def one_pass(frame):
        return frame.resample.bootstrap("x", method="one_pass", **options)

    def calling_polars(frame):
        def statistic(x):
            return pl.DataFrame({"a": x, "b": x})[[0, 1]]["a"].sum()

        return frame.resample.bootstrap("x", by="few", statistic=statistic, n_resamples=20, seed=1)
"""
CASES = """
    check([(ordinary, scan), (ordinary, df.lazy()), (ordinary, scan.sort("x"))])
    check([(one_pass, scan), (one_pass, df.lazy()), (ordinary, scan)])
    row_wise = scan.filter(pl.col("x") > -1).with_columns(pl.col("x").abs().log() * 2)
    sizes = df.group_by("g").len().lazy()
    for source in (
        row_wise,
        scan.sort("x"),
        scan.join(sizes, on="g", maintain_order="left"),
        scan.with_columns(pl.col("x").rank()),
        scan.group_by("g", "few", maintain_order=True).agg(pl.col("x").max()),
    ):
        check([(one_pass, source)] * 2, ["collect_all", "concat"])
    check([(one_pass, ordinary(scan).select(g=pl.col("g").str.head(1), x="bmean"))] * 2, ["concat"])
    check([(calling_polars, scan)] * 2, ["collect_all"])
    print("done")
"""


@pytest.mark.parametrize("threads", ["1", "2"])
def test_results_are_collected_together_on_a_small_pool(tmp_path, threads):
    code = QUERIES.replace("PATH", repr(str(tmp_path / "rows.parquet"))) + CASES
    assert run_python(code, timeout=240, POLARS_MAX_THREADS=threads) == "done\n"


def test_a_filtered_scan_is_streamed_even_on_the_pool(tmp_path, monkeypatch):
    monkeypatch.setattr(polars_batches, "is_lent_thread", lambda: True)
    pl.DataFrame({"SORT": [1, 2], "x": [0.5, 2]}).write_parquet(tmp_path / "JOIN.parquet")
    scan = pl.scan_parquet(tmp_path / "JOIN.parquet").filter(pl.col("SORT") > 0).select(pl.col("x").log())
    assert polars_batches.can_stream_here(scan)
    assert not polars_batches.can_stream_here(scan.sort("x"))
