"""A job as a Spark query. Nothing here reads a row: Spark runs it all at an action."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import pyarrow as pa
from pyspark.sql import functions as sql
from pyspark.sql import types

from ...core.job import Job, ValuesJob
from ...frames import wrap
from ..work import Work
from . import parcels
from .columns import Source, positional, result_schema
from .messenger import messenger
from .tasks import HASH, LABELS, PLACE, PLAN, ROWS_PER_PARTITION, Batches, Tasks

_BUCKETS_PER_PARTITION = 8  # Spark hashes buckets to partitions, so several to each keep them even
_USUAL_PARTITIONS = 200
_FAN_IN = 32


class _Ending(NamedTuple):
    """The one partition that the last task reads, and what makes the result of it."""

    rows: Any
    task: Callable[[Batches], Any]


def lazy_result(work: Work, df: Any) -> Any:
    job = work.job
    if job.inputs is None:
        job.check(df.columns)
    source = Source.of(df, df.columns if job.inputs is None else job.needed(df.columns))
    labelled = job.label_columns(wrap(source.model))
    design = job.layout.columns if isinstance(job, ValuesJob) else ()
    source.require_keys([*job.common.by, *job.common.order_by, *design])
    schema = result_schema(work, source)
    tasks = Tasks(work, tuple(source.types), labelled)
    if work.passes is not None:
        ending = _in_place(tasks, source)
    elif job.runs_apart:
        ending = _by_groups(tasks, source)
    else:
        ending = _Ending(_with_places(source).repartition(1), tasks.run_whole)
    return _delivered(ending, schema)


def _delivered(ending: _Ending, schema: Any) -> Any:
    task, warn, aliases = ending.task, messenger(ending.rows.sparkSession), positional(len(schema))

    def deliver(batches: Batches) -> Iterator[pa.RecordBatch]:
        yield from Tasks.deliver(task(batches), aliases, warn)

    fields = [types.StructField(alias, field.dataType) for alias, field in zip(aliases, schema)]
    result = ending.rows.mapInArrow(deliver, types.StructType(fields))
    # Without a shuffle after it, show() or limit() would stop the task before it hands over its warning.
    return result.repartition(1).toDF(*schema.names)


def _sent(rows: Any, task: Callable[[Batches], Batches]) -> Any:
    return rows.mapInArrow(lambda batches: task(batches), parcels.SCHEMA)


def _gathered(sent: Any) -> Any:
    return sent.repartition(1).sortWithinPartitions(*parcels.ORDER)


# Whole groups.


def _with_places(source: Source) -> Any:
    """A shuffle keeps no order, and may give another each time; so each row takes its place along."""
    return source.rows.withColumn(PLACE, sql.monotonically_increasing_id())


def _by_groups(tasks: Tasks, source: Source) -> _Ending:
    """Rows are shuffled and sorted by a hash of their keys, so a task can cut its stream between groups."""
    buckets = _BUCKETS_PER_PARTITION * _shuffle_partitions(source)
    rows = _with_places(source).withColumn(HASH, _hash_of_keys(tasks.job, source))
    if tasks.labelled:
        rows = rows.unionByName(_labels(tasks, source, buckets), allowMissingColumns=True)
    shuffled = rows.repartition(sql.pmod(sql.col(HASH), sql.lit(buckets))).sortWithinPartitions(HASH)
    return _Ending(_gathered(_sent(shuffled, tasks.run_groups)), tasks.gather)


def _shuffle_partitions(source: Source) -> int:
    setting = source.rows.sparkSession.conf.get("spark.sql.shuffle.partitions")
    return int(setting) if setting.isdigit() else _USUAL_PARTITIONS  # some platforms allow "auto"


def _hash_of_keys(job: Job, source: Source) -> Any:
    """Never negative. NaN is a missing key, like null, and there is one zero."""
    keys = []
    for name in job.common.by:
        key = source.column(name)
        if isinstance(source.types[name], types.FloatType | types.DoubleType):
            key = sql.when(~sql.isnan(key), key + 0.0)
        keys += [key, key.isNull()]  # Spark's hash skips a null, so (1, null) would meet (null, 1)
    return sql.shiftrightunsigned(sql.xxhash64(*keys), 1)


def _labels(tasks: Tasks, source: Source, buckets: int) -> Any:
    """A row for each bucket with all the labels. Its hash is negative, so that it is sorted before the data.

    They go as bytes: a nested column, even a null one, slows Spark's writing of every row to Arrow.
    """
    found = source.rows.select(*map(source.column, tasks.labelled)).distinct().repartition(1)
    listed = found.mapInArrow(lambda batches: tasks.list_labels(batches), f"{LABELS} binary")
    every_bucket = sql.sequence(sql.lit(-buckets).cast("long"), sql.lit(-1).cast("long"))
    return listed.select(LABELS, sql.explode(every_bucket).alias(HASH))


# One pass.


def _in_place(tasks: Tasks, source: Source) -> _Ending:
    """No rows move. The plan is a subquery, whose one value is put beside the first row of each partition."""
    counts = _gathered(_sent(source.rows, tasks.count))
    plan = counts.mapInArrow(lambda batches: tasks.make_plan(batches), f"{PLAN} binary")
    is_first = sql.monotonically_increasing_id() % ROWS_PER_PARTITION == 0
    sums = _sent(source.rows.withColumn(PLAN, sql.when(is_first, plan.scalar())), tasks.add_up)
    neighbours = sums.repartition(sql.floor(sql.col("sender") / _FAN_IN)).sortWithinPartitions(*parcels.ORDER)
    subtotals = _sent(neighbours, lambda batches: tasks.subtotal(batches, _FAN_IN))
    return _Ending(_gathered(subtotals), tasks.finish)
