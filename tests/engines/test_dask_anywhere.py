"""A Dask result is the pandas one, whenever and wherever it is computed."""

import gc
import weakref
from contextlib import contextmanager
from datetime import date
from decimal import Decimal

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal

import df_resample
from df_resample import ResampleError
from df_resample.engines.dask import tasks

METHODS = ["monte_carlo", "one_pass"]
ROWS = 240
FRAME = pd.DataFrame({"g": np.arange(ROWS) % 5, "x": np.random.default_rng(0).normal(size=ROWS)})


def boot(df, method="monte_carlo"):
    return df_resample.bootstrap(df, "x", by="g", n_resamples=200, seed=1, details=True, method=method)


def assert_same_groups(found, df):
    columns = ["g", "n_obs", "estimate"]
    assert_frame_equal(found[columns], boot(df)[columns])


def assert_right(found, df, method):
    """The draws of one pass depend on the partitions; its keys, counts and estimates do not."""
    if method == "one_pass":
        assert_same_groups(found, df)
    else:
        assert_frame_equal(found, boot(df), check_exact=True)


@contextmanager
def local_client(**options):
    http = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    settings = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": http, "silence_logs": 50}
    with LocalCluster(threads_per_worker=1, **settings, **options) as workers, Client(workers) as client:
        yield client


def _use_scratch(folder, dask_worker):
    own = folder / str(dask_worker.name)
    own.mkdir()
    dask.config.set({"temporary-directory": str(own)})


def test_built_before_or_under_a_client_and_computed_anywhere(tmp_path):
    ddf = dd.from_pandas(FRAME, 6)
    sources = [ddf, ddf.shuffle("g").sort_values("x")]
    wholes = [FRAME, FRAME.sort_values("x")]
    cases = [(source, whole, method) for source, whole in zip(sources, wholes) for method in METHODS]

    def check(results):
        for found, (_, whole, method) in zip(results, cases):
            assert_right(found, whole, method)

    early = [boot(source, method) for source, _, method in cases]
    with local_client(n_workers=2) as client:
        client.run(_use_scratch, tmp_path)
        late = [boot(source, method) for source, _, method in cases]
        check([result.compute() for result in early])
        check(client.gather(client.compute(late)))
        check([result.compute(scheduler="sync") for result in late[:2]])
        with dask.config.set({"dataframe.shuffle.method": "disk"}):
            check([early[0].compute()])
        with dask.config.set({"dataframe.shuffle.method": "p2p"}):
            assert any("shuffle-barrier" in str(key) for key in early[0].dask)
            check([early[0].compute()])
    for scheduler in "threads", "sync":
        check([result.compute(scheduler=scheduler) for result in late])
    check(dask.compute(*late[:2], scheduler="processes", num_workers=1))


@pytest.mark.parametrize("method", METHODS)
def test_a_result_keeps_its_futures_alive(method):
    with local_client(n_workers=1, processes=False, protocol="tcp") as client:
        pieces = [FRAME[:100], FRAME[100:]]
        results = [
            boot(dd.from_pandas(FRAME, 6).persist(), method),
            boot(dd.from_delayed(client.scatter(pieces), meta=FRAME[:0]), method),
            boot(
                dd.from_delayed(dd.from_pandas(FRAME, 3).shuffle("g").to_delayed(), meta=FRAME[:0]),
                "one_pass",
            ),
            boot(
                dd.from_delayed(
                    [dask.delayed(FRAME.take)(at).persist() for at in ([*range(9)], [*range(9, ROWS)])]
                ),
                method,
            ),
        ]
        gc.collect()
        client.submit(int).result()  # by now the scheduler has heard of any release
        for result in results:
            assert_same_groups(result.compute(), FRAME)
            assert_same_groups(result.persist().compute(), FRAME)


@pytest.mark.parametrize("filesystem", ["fsspec", "arrow"])
def test_parquet_partitions_that_dask_fuses(tmp_path, filesystem):
    wide = FRAME.assign(**{f"unused{at}": 0.5 for at in range(8)})
    dd.from_pandas(wide, 9).to_parquet(tmp_path)
    ddf = dd.read_parquet(tmp_path, filesystem=filesystem)
    assert ddf[["g", "x"]].map_partitions(pd.DataFrame.copy).optimize().npartitions < ddf.npartitions
    whole = ddf.compute().reset_index(drop=True)
    assert_frame_equal(
        df_resample.jackknife_after_bootstrap(ddf, "x", by="g", seed=1).compute(),
        df_resample.jackknife_after_bootstrap(whole, "x", by="g", seed=1),
    )
    for method in METHODS:
        result = boot(ddf, method)
        alone = result.compute()
        assert_right(alone, whole, method)
        assert_frame_equal(dask.compute(result, ddf.sum())[0], alone, check_exact=True)
        assert_frame_equal(result.optimize().compute(), alone, check_exact=True)
        assert result[result.g > 2]["bmean"].compute().tolist() == alone["bmean"].tolist()[3:]
        assert len(result) == 5


DECIMALS = [Decimal("1.5"), None, Decimal("2.25"), Decimal("100")]
KEYS = {
    "sparse": pd.arrays.SparseArray([0, 1, 2, 0]),
    "dictionary": pd.arrays.ArrowExtensionArray(pa.array(["b", None, "a", "b"]).dictionary_encode()),
    "arrow decimal": pd.array(DECIMALS, pd.ArrowDtype(pa.decimal128(6, 2))),
    "decimal": np.array(DECIMALS),
    "categorical": pd.Categorical(["z", None, "a", "z"], ["z", "unused", "a"], ordered=True),
    "zoned": pd.to_datetime(["2020-01-01", None, "2020-07-01", "1960-01-01"]).tz_localize("Asia/Tokyo").array,
    "dates": np.array([date(2020, 1, 1), None, date(1, 1, 1), date(2020, 1, 1)]),
    "text objects": np.array(["b", None, "a", "b"]),
    "number objects": np.array([1, None, 2.5, 7], object),
    "tuples": pd.Series([(1, "a"), (2, "b"), (1, "b"), (1, "a")]).to_numpy(),
    "nullable": pd.array([1, None, 2, 1], "Int8"),
    "periods": pd.PeriodIndex(["2020-01", None, "2020-03", "2020-01"], freq="M").array,
    "nulls": np.array([None] * 4),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", KEYS)
def test_keys_come_back_with_their_type(kind, method):
    """The keys come in runs, so partitions see different ones, and some only nulls."""
    keys = KEYS[kind].take(np.arange(ROWS) // 60)
    df = FRAME.assign(g=pd.Series(keys, dtype=keys.dtype))
    with dask.config.set({"dataframe.convert-string": False}):
        result = boot(dd.from_pandas(df, 7), method)
    assert result.dtypes["g"] == df.dtypes["g"]
    assert_right(result.compute(), df, method)


@pytest.mark.parametrize(
    "keys", [[1, None, 2**70, 7], [(1, 2), (1, 2.5), (3, 4), (1, 2)]], ids=["huge", "tuples"]
)
def test_objects_that_arrow_reads_differently_in_each_partition_stay_whole(keys):
    df = FRAME.assign(g=pd.Series(keys, dtype=object).repeat(60).to_numpy())
    with dask.config.set({"dataframe.convert-string": False}):
        assert_same_groups(boot(dd.from_pandas(df, 7)).compute(), df)


@pytest.mark.parametrize("method", METHODS)
def test_categories_that_differ_between_partitions(method):
    ddf = dd.from_pandas(FRAME.assign(g=np.repeat(list("zmab"), 60), arm=np.arange(ROWS) % 2), 7)
    ddf = ddf.astype({"g": "category", "arm": "category"})
    assert not ddf["g"].cat.known
    assert_right(boot(ddf, method).compute(), ddf.compute(), method)
    options = {"arm": "arm", "strata": "g", "seed": 1, "details": True, "method": method}
    found = df_resample.permutation_test(ddf, "x", **options).compute()
    expected = df_resample.permutation_test(ddf.compute(), "x", **options)
    assert found["estimate"].tolist() == pytest.approx(expected["estimate"].tolist())


@pytest.mark.parametrize("method", METHODS)
def test_many_partitions_some_or_all_empty(method):
    ddf = dd.from_pandas(FRAME.astype({"g": "category"}), 40)  # above 32, Dask shuffles in stages
    for kept in ddf[ddf.x > 1], ddf[ddf.x > 99]:
        assert_right(boot(kept, method).compute(), kept.compute(), method)


def test_a_lost_row_is_an_error(monkeypatch):
    run_share = tasks.run_share
    monkeypatch.setattr(
        tasks, "run_share", lambda job, part, stock: run_share(job, part[part["1"] < 1], stock)
    )
    with pytest.raises(ResampleError, match=f"240 rows, but {(FRAME.x < 1).sum()} came out"):
        boot(dd.from_pandas(FRAME, 4)).compute()


def test_a_group_split_by_the_shuffle_is_an_error(monkeypatch):
    tagged = tasks._tagged
    monkeypatch.setattr(tasks, "_tagged", lambda part, places, _: tagged(part, places, places // 2**40))
    with pytest.raises(ResampleError, match="different types in different partitions"):
        boot(dd.from_pandas(FRAME, 8)).compute()


ALIVE, ALIVE_AT_EACH_READ = weakref.WeakValueDictionary(), []


def _load(number):
    gc.collect(0)
    part = FRAME[10 * number : 10 * number + 10].copy()
    ALIVE[len(ALIVE_AT_EACH_READ)] = part
    ALIVE_AT_EACH_READ.append(len(ALIVE))
    return part


SOURCES = {
    "mapped": lambda: dd.from_map(_load, range(24), meta=FRAME[:0]),
    "delayed": lambda: dd.from_delayed([dask.delayed(_load)(at) for at in range(24)], meta=FRAME[:0]),
    "merged": lambda: SOURCES["mapped"]().repartition(npartitions=12),
    "split": lambda: SOURCES["mapped"]().repartition(npartitions=48),
    "stacked": lambda: dd.concat([dd.from_map(_load, range(at, at + 12), meta=FRAME[:0]) for at in (0, 12)]),
}


@pytest.mark.parametrize("source", SOURCES)
def test_one_pass_reads_twice_and_holds_few_partitions(source):
    result = boot(SOURCES[source](), "one_pass")
    assert not any("shuffle" in str(key) for key in result.dask)
    ALIVE.clear()
    ALIVE_AT_EACH_READ.clear()
    assert_same_groups(result.compute(scheduler="sync"), FRAME)
    assert len(ALIVE_AT_EACH_READ) == 48
    assert max(ALIVE_AT_EACH_READ) <= 4
