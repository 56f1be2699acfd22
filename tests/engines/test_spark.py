"""Spark DataFrames, on a real cluster of two workers."""

import datetime as dt
import os
import subprocess
import sys
import warnings
from decimal import Decimal
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import df_resample
from df_resample import ResampleError, ResampleWarning
from tests.engines.contract import Contract
from tests.helpers import EVERY_CALL, mixed_frame, run_python
from tests.local_spark import ROOT, require_spark

pytestmark = pytest.mark.spark
OPTIONS = {"n_resamples": 200, "seed": 1}


@pytest.fixture
def sql(spark):
    return import_module("pyspark.sql.functions")


def spread(spark, table, partitions):
    """Spark cuts a local table into so many partitions, in order."""
    spark.conf.set("spark.sql.leafNodeDefaultParallelism", partitions)
    return spark.createDataFrame(table)


def assert_as_eager(df, name, *arguments, **options):
    method = getattr(df_resample, name)
    result = method(df, *arguments, **OPTIONS, **options)
    expected = method(df.toArrow(), *arguments, **OPTIONS, **options)
    assert repr(result.toArrow().to_pylist()) == repr(expected.to_pylist())  # a key may be NaN
    return result


def on_executor(match):
    return pytest.raises(import_module("pyspark.errors").PythonException, match=f"Resample.*Error: .*{match}")


def test_all_these_in_one_process(request):
    """Stands for the others under pytest-xdist, where each process would start a Spark of its own."""
    require_spark()
    command = [sys.executable, "-m", "pytest", "-q", "--tb=short", *request.node.stands_for]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


class TestSpark(Contract):
    partitionings = (4,)

    @pytest.fixture(autouse=True)
    def _session(self, spark):
        self.spark = spark

    def spread(self, df, partitions):
        return spread(self.spark, pa.Table.from_pandas(df), partitions)

    def collect(self, result):
        return result.toArrow().to_pandas()

    def raises(self, match):
        return on_executor(match)


def test_with_order_by_a_shuffle_changes_no_digit(spark):
    table = mixed_frame().to_arrow()
    options = {"arm": "arm", "by": ["g", "s"], "order_by": "y", "adjust": "fdr_bh", **OPTIONS}
    result = spread(spark, table, 2).repartition(5).resample.permutation_test("x", **options)
    assert result.toArrow().to_pylist() == df_resample.permutation_test(table, "x", **options).to_pylist()


@pytest.mark.parametrize(("name", "arguments", "options"), [c for c in EVERY_CALL if "method" in c[2]][1:])
def test_one_pass_on_one_partition_has_the_eager_digits(spark, name, arguments, options):
    assert_as_eager(spread(spark, mixed_frame().to_arrow(), 1), name, *arguments, by="g", **options)


def test_one_pass_shuffles_no_rows_and_passes_over_empty_partitions(spark):
    df = spark.range(0, 400, 1, 4).where("id < 100 or id >= 300").selectExpr("id % 2 as g", "id as x")
    result = df.resample.bootstrap("x", by="g", method="one_pass", details=True, **OPTIONS)
    plan = result._jdf.queryExecution().sparkPlan().toString().splitlines()
    assert not any(
        "Exchange" in line for line in plan[max(at for at, s in enumerate(plan) if "MapIn" in s) :]
    )
    assert [(row.n_obs, row.estimate) for row in result.collect()] == [(100, 199), (100, 200)]


def test_keys_of_every_type_stay_whole_and_keep_it(spark):
    noon = dt.datetime(2020, 3, 8, 2, 30)
    keys = {
        "float": pa.array([0.0, -0.0, np.nan, None, 1.5, 1.5], pa.float32()),
        "decimal": pa.array([Decimal("1.50"), None, Decimal(10**20)], pa.decimal128(30, 2)),
        "instant": pa.array([noon, None, dt.datetime(1960, 1, 1)], pa.timestamp("us", "UTC")),
        "wall": pa.array([noon, noon, None], pa.timestamp("us")),
        "day": pa.array([noon.date(), None, noon.date()]),
        "span": pa.array([dt.timedelta(hours=5), None, dt.timedelta(-1)]),
        "bytes": pa.array([b"\xff", None, b""]),
        "flag": pa.array([True, None, False]),
        "small": pa.array([1, None, -1], pa.int8()),
    }
    rows = np.arange(60)
    columns = {name: key.take(rows % 6 * len(key) // 6) for name, key in keys.items()}
    values = {
        "cents": pa.array([Decimal(int(n)) / 4 for n in rows]),
        "wait": pa.array(rows, pa.duration("s")),
    }
    kinds = "float float, decimal decimal(30,2), instant timestamp, wall timestamp_ntz, day date, "
    kinds += "span interval day to second, bytes binary, flag boolean, small byte, "
    kinds += "cents decimal(6,2), wait interval day to second"
    df = spark.createDataFrame(pa.table(columns | values), kinds)
    result = assert_as_eager(df, "bootstrap", list(values), by=list(keys), details=True)
    assert result.dtypes[: len(keys)] == df.dtypes[: len(keys)]
    streamed = df.resample.bootstrap("cents", by=list(keys), method="one_pass", details=True).collect()
    assert [row.n_obs for row in streamed] == [20, 20, 20]


def test_samples_keep_nested_columns(spark):
    df = spark.range(0, 12, 1, 2).selectExpr(
        "id % 2 as g", "array(id) a", "struct(id, timestamp_seconds(id) t) s", "map('k', id) m", "null n"
    )
    assert assert_as_eager(df, "samples", by="g", sample_size=1).dtypes[:5] == df.dtypes


def test_any_column_names_and_expressions(spark, sql):
    table = mixed_frame().select(pl.col("g").alias("a.b"), pl.col("x").alias("`x`"), "arm", "y").to_arrow()
    df = spread(spark, table, 2).select("*", (sql.col("y") * 2).alias("Y"))
    assert_as_eager(df, "paired_test", "`x`", "Y", by="a.b")
    df = df.toDF("g", "x", "arm", "y", "hash")
    found = df.resample.bootstrap([(df.x + 1).alias("g"), "hash"], by=sql.upper("g").alias("g"), **OPTIONS)
    expected = (
        mixed_frame()
        .with_columns(hash=2 * pl.col("y"))
        .resample.bootstrap(
            [(pl.col("x") + 1).alias("g"), "hash"], by=pl.col("g").str.to_uppercase(), **OPTIONS
        )
    )
    assert found.toArrow().to_pylist() == expected.to_dicts()


def test_the_warning_survives_a_limit_and_a_collation_merges_no_labels(spark):
    df = spark.range(0, 240, 1, 2).selectExpr(
        "id % 40 as g", "id as x", "collate(array('c', 'AA', 'Aa')[id % 3], 'UTF8_LCASE') as arm"
    )
    result = df.where("id != 0 and id != 120").resample.compare("x", arm="arm", by="g", control="c")
    with pytest.warns(ResampleWarning, match="1 of 40 groups") as caught:
        assert {row.treatment for row in result.limit(2).collect()} == {"AA", "Aa"}
    assert [each.filename for each in caught if each.category is ResampleWarning] == [__file__]


def test_a_warning_that_is_made_an_error_is_shown_and_stops_nothing(spark):
    result = spark.range(1, numPartitions=1).resample.bootstrap("id")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error", ResampleWarning)
        assert result.count() == 1
    assert [each.category for each in caught].count(ResampleWarning) == 1


def test_a_failed_task_and_a_second_action_change_no_digit(spark, tmp_path):
    def fragile(x):
        from pyspark import TaskContext

        if TaskContext.get() and not os.listdir(tmp_path):
            Path(tmp_path, "failed").touch()
            raise OSError("once")
        return x.mean()

    df = spread(spark, mixed_frame().to_arrow(), 3)
    result = df.resample.bootstrap("y", by="g", statistic=fragile, n_resamples=50, details=True)
    first = result.collect()
    assert os.listdir(tmp_path)
    assert result.select("*").collect() == first
    eager = mixed_frame().resample.bootstrap(
        "y", by="g", statistic=fragile, n_resamples=50, seed=first[0].seed
    )
    assert [row.bstd for row in first] == eager["bstd"].to_list()


def test_a_call_reads_nothing(spark):
    df = spark.range(9).selectExpr("id % 2 as g", "id % 3 as x", "if(id < 0, 0, raise_error('read')) as arm")
    for method in "monte_carlo", "one_pass":
        assert "p_both" in df.resample.permutation_test("x", arm="arm", by="g", method=method).columns


@pytest.mark.parametrize("options", [{}, {"by": "g"}, {"by": "g", "method": "one_pass"}], ids=range(3))
def test_no_rows_give_no_rows(spark, options):
    df = spark.range(0, 9, 1, 2).selectExpr("id % 2 as g", "id % 2 as arm", "id as x").where("x < 0")
    assert assert_as_eager(df, "permutation_test", "x", arm="arm", **options).columns


def test_a_source_that_changes_is_an_error(spark, sql):
    df = spark.range(0, 8, 1, 1).withColumn(
        "x", sql.udf(lambda: os.urandom(1)[0], "long").asNondeterministic()()
    )
    with on_executor("changed between the two passes"):
        df.resample.bootstrap("x", method="one_pass").collect()
    df = df.selectExpr("id", "0 as g", "x as arm")
    with on_executor("changed after its labels"):
        df.resample.compare("id", arm="arm", by="g").collect()


def test_what_cannot_be_done_is_refused_at_the_call(spark, sql):
    df = spark.range(4).selectExpr(
        "id", "id as BMEAN", "current_date() d", "array(id) a", "make_interval(1) months", "1 as t", "2 as t"
    )
    refused = {
        "streaming DataFrame": lambda: spark.readStream.format("rate").load().resample.bootstrap("value"),
        "groupBy hides its keys": lambda: df_resample.bootstrap(df.groupBy("d"), "id"),
        "Did you mean 'id'": lambda: df.resample.bootstrap("ID"),
        "'t' is a duplicate": lambda: df.resample.bootstrap("t"),
        "'BMEAN' from the result column 'bmean'": lambda: df.resample.bootstrap("id", by="BMEAN"),
        "holds date. .*unix_date": lambda: df.resample.bootstrap("d"),
        "array<bigint>, which cannot be sorted": lambda: df.resample.bootstrap("id", by="a"),
        "'months' holds interval, which Spark cannot": lambda: df.resample.bootstrap("id", by="months"),
        "cannot be evaluated.*nowhere": lambda: df.resample.bootstrap(sql.col("nowhere")),
        "An expression cannot be evaluated": lambda: df.resample.bootstrap(sql.sum("id")),
        "must be one column": lambda: df.resample.bootstrap(sql.col("*")),
        "Polars expression, which cannot be used on a Spark": lambda: df.resample.bootstrap(pl.col("id")),
        "Spark Column, which cannot": lambda: pd.DataFrame({"id": [1]}).resample.bootstrap(df.id),
    }
    for reason, call in refused.items():
        with pytest.raises(ResampleError, match=reason):
            call()


def test_a_task_cuts_its_rows_between_groups_and_holds_few(monkeypatch, rng):
    require_spark()
    tasks = import_module("df_resample.engines.spark.tasks")
    monkeypatch.setattr(tasks, "_CHUNK_BYTES", 400)
    hashes = np.repeat(np.arange(200), np.append(rng.integers(1, 9, 199), 300))
    batches = pa.table({tasks.HASH: hashes}).to_batches(7)
    chunks = [chunk[tasks.HASH].to_numpy() for chunk in tasks._chunks(batches)]
    assert np.concatenate(chunks).tolist() == hashes.tolist()
    assert sum(len(set(chunk)) for chunk in chunks) == 200
    assert max(map(len, chunks[:-1])) <= 50 + 7 + 8
    tables = list(tasks._regrouped(batches, 5))
    assert pa.concat_tables(tables)[tasks.HASH].to_pylist() == hashes.tolist()
    assert {len(table) for table in tables[:-1]} == {5}


def test_a_task_restores_the_order_of_the_source(rng):
    require_spark()
    tasks = import_module("df_resample.engines.spark.tasks")
    hashes = np.repeat([3, 5, 9], 10)
    for places in rng.permutation(30), np.roll(np.arange(30), 10):
        rows = pa.table({tasks.HASH: hashes, tasks.PLACE: places})
        assert tasks._in_source_order(rows) == rows.sort_by(tasks.PLACE)
        by_group = rows.sort_by([(tasks.HASH, "ascending"), (tasks.PLACE, "ascending")])
        assert tasks._in_source_order(rows, within=tasks.HASH) == by_group


def test_an_object_may_span_rows(monkeypatch):
    from df_resample.engines.spark import parcels

    monkeypatch.setattr(parcels, "_PIECE_BYTES", 9)
    items = ["a" * size for size in range(30)]
    assert list(parcels.unpacked(parcels.packed(4, items))) == [(4, item) for item in items]


def test_the_package_does_not_import_pyspark():
    run_python("import sys, df_resample; assert 'pyspark' not in sys.modules")
