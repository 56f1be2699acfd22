"""Dask frames, on a real cluster of two worker processes."""

import os
import time
from pathlib import Path

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import df_resample
import df_resample.dask
from df_resample import ResampleWarning
from df_resample.engines.dask import tasks
from tests.engines.contract import Contract
from tests.helpers import mixed_frame, records


@pytest.fixture(scope="module")
def cluster():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        "silence_logs": 50,
    }
    with LocalCluster(**options) as workers, Client(workers, set_as_default=False) as client:
        yield client


@pytest.fixture
def client(cluster):
    with dask.config.set(scheduler=cluster), cluster.as_current():
        yield cluster


@pytest.mark.usefixtures("client")
class TestDask(Contract):
    def spread(self, df, partitions):
        return dd.from_pandas(df, partitions)

    def collect(self, result):
        return result.compute()


@pytest.mark.parametrize(
    "keys",
    [[0.0, -0.0, np.nan, 1.5], pd.Categorical(["z", "a", None, "z"], ["z", "a"]), ["a", None, "b", "a"]],
    ids=range(3),
)
def test_awkward_keys_stay_whole(client, keys):
    df = pd.DataFrame({"k": pd.Series(keys).take(np.arange(40) % 4).array, "x": np.arange(40.0)})
    expected = df.resample.bootstrap("x", by="k", seed=1, details=True)
    assert records(
        dd.from_pandas(df, 5).resample.bootstrap("x", by="k", seed=1, details=True).compute()
    ) == records(expected)
    streamed = (
        dd.from_pandas(df, 5).resample.bootstrap("x", by="k", method="one_pass", details=True).compute()
    )
    assert streamed["estimate"].tolist() == pytest.approx(expected["estimate"].tolist())


def _read(part, folder, fatal):
    """Kills its worker, once, the `fatal`-th time that the last partition is read."""
    if part.index[-1] == 89:
        reads = len(list(Path(folder).iterdir())) + 1
        Path(folder, str(reads)).touch()
        if reads == fatal:
            time.sleep(0.3)
            os._exit(1)
    return part


@pytest.mark.parametrize(("method", "fatal"), [("monte_carlo", 1), ("one_pass", 2)])
def test_a_killed_worker_changes_no_digit(client, tmp_path, method, fatal):
    whole = dd.from_pandas(mixed_frame().to_pandas(), 6)
    options = {"by": "g", "method": method, "seed": 1}
    expected = whole.resample.bootstrap("x", **options).compute()
    fragile = whole.map_partitions(_read, str(tmp_path), fatal, meta=whole._meta)
    pd.testing.assert_frame_equal(
        fragile.resample.bootstrap("x", **options).compute(), expected, check_exact=True
    )
    assert len(list(tmp_path.iterdir())) > fatal
    client.wait_for_workers(2)


def test_without_a_cluster_and_beside_dasks_own_resample(monkeypatch):
    df = pd.DataFrame({"x": [1.0, 3, 5, None]}, pd.date_range("2020", periods=4, freq="12h", name="when"))
    ddf, threads, runner = dd.from_pandas(df, 2), [], tasks.Runner
    assert ddf.resample("D").mean().compute()["x"].tolist() == [2, 5]
    monkeypatch.setattr(tasks, "Runner", lambda count: threads.append(count) or runner(count))
    with pytest.warns(ResampleWarning, match="1 of 4"):
        assert ddf.resample.bootstrap("x", by="when").compute()["bmean"].tolist()[:3] == [1, 3, 5]
    assert set(threads) == {1}


def test_any_column_labels_and_key_types(client):
    df = pd.DataFrame({0: np.arange(40.0), 1: pd.cut(np.arange(40) % 7, 3)})
    for columns in [0, 1], pd.MultiIndex.from_tuples([("x", "1"), ("g", "1")]):
        named, (value, key) = df.set_axis(columns, axis=1), columns
        result = df_resample.bootstrap(dd.from_pandas(named, 4), value, by=key, seed=1).compute()
        assert (
            result.to_numpy().tolist() == named.resample.bootstrap(value, by=key, seed=1).to_numpy().tolist()
        )
