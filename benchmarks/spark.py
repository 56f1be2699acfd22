"""Many small groups on Spark, against `applyInPandas` with NumPy. Both go from Parquet to an Arrow table."""

import os
import shutil
import sys
import tempfile
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

import df_resample

from .harness import ROOT, WARM, best_time, fault, grid, heading, row, show, sized, times

GROUPS, ROWS, RESAMPLES, FILES = sized(100_000), 100, 2000, 4
# The peer would take minutes, so it is timed on fewer groups: on two numbers, to count its fixed cost once.
PEER_GROUPS = (GROUPS // 200, GROUPS // 25)


@contextmanager
def _session():
    from pyspark.sql import SparkSession

    os.environ |= {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.getenv("PYTHONPATH")]))
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.memory": "3g",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.log.level": "ERROR",
        # Otherwise Spark would give the peer's smaller data too few tasks to use every core.
        "spark.sql.adaptive.coalescePartitions.minPartitionSize": "16k",
    }
    with SparkSession.builder.master("local[*]").config(map=settings).getOrCreate() as session:
        yield session


def _stored(session, groups: int, folder: str):
    """In random order, so that every file has rows of every group."""
    path = Path(folder, str(groups))
    path.mkdir()
    df = grid(groups, ROWS).select("g", "x").sample(fraction=1, shuffle=True, seed=0)
    for at, part in enumerate(df.iter_slices(len(df) // FILES)):
        part.write_parquet(path / f"{at}.parquet")
    return session.read.parquet(str(path))


def _ours(df):
    return df_resample.bootstrap(df, "x", by="g", n_resamples=RESAMPLES, seed=1).toArrow()


def _peer(df):
    resamples = RESAMPLES

    def one_group(key, group):
        x = group["x"].to_numpy()
        means = x[np.random.default_rng(key[0]).integers(len(x), size=(resamples, len(x)))].mean(axis=1)
        return pd.DataFrame([(key[0], means.mean(), means.std(ddof=1), *np.quantile(means, [0.025, 0.975]))])

    schema = "g long, bmean double, bstd double, b025 double, b975 double"
    return df.groupBy("g").applyInPandas(one_group, schema).toArrow()


def run():
    if find_spec("pyspark") is None or not (shutil.which("java") or os.getenv("JAVA_HOME")):
        print("\nThe Spark benchmark is skipped: it needs PySpark and Java.")
        return
    if WARM:
        df_resample.bootstrap(grid(500, ROWS).to_arrow(), "x", by="g", n_resamples=RESAMPLES)
        return
    heading("Spark", "Job", "df_resample", "applyInPandas with NumPy, extrapolated", "Ratio", "Target")
    with tempfile.TemporaryDirectory() as folder, _session() as session:
        few, more, whole = (_stored(session, groups, folder) for groups in (*PEER_GROUPS, GROUPS))
        spreads = [call(few).sort_by("g")["bstd"].to_numpy() for call in (_ours, _peer)]
        if not np.allclose(*spreads, rtol=0.15):
            fault("On Spark, the peer's standard errors differ from ours.")
        ours = best_time(lambda: _ours(whole), most=2)
        short, long = (best_time(lambda: _peer(df), most=1, least=1) for df in (few, more))
    peer = short + (long - short) * (GROUPS - PEER_GROUPS[0]) / (PEER_GROUPS[1] - PEER_GROUPS[0])
    job = f"mean, {GROUPS:,} groups of {ROWS}, m = {RESAMPLES:,}"
    row(job, show(ours), f"{show(peer)} ({show(long)} for {PEER_GROUPS[1]:,})", times(peer / ours), "10×")
