"""Running a job on whichever kind of frame it was given."""

import sys
from typing import Any

import polars as pl

from ..boot.job import Bootstrap
from ..core.job import FrameT, Job, Result
from ..errors import warn
from ..frames import wrap
from ..frames.polars_batches import batches_of, can_stream_here
from ..permute.job import Test
from .dask.frames import on_dask
from .streaming.bootstrap import OnePassBootstrap
from .streaming.passes import OnePass
from .streaming.permutation import OnePassPermutation


def _one_pass(job: Job) -> OnePass | None:
    if isinstance(job, Bootstrap) and job.method == "one_pass":
        return OnePassBootstrap(job)
    if isinstance(job, Test) and job.options.method == "one_pass":
        return OnePassPermutation(job)
    return None


def execute(job: Job, df: FrameT) -> FrameT:
    passes = _one_pass(job)

    def compute(frame: Any) -> Result:
        if passes is None:
            return job.compute(frame)
        job.check(wrap(frame).names)
        return passes.compute(wrap(frame).batches)

    if isinstance(df, pl.LazyFrame):
        return _deferred(job, passes, df, compute(pl.DataFrame(schema=df.collect_schema())).frame.schema)
    if (dask := sys.modules.get("dask.dataframe")) and isinstance(df, dask.DataFrame):
        return on_dask(job, passes, df, compute)
    return _delivered(compute(df))


def _delivered(result: Result) -> Any:
    if message := result.warning():
        warn(message)
    return result.frame


def _deferred(job: Job, passes: OnePass | None, source: pl.LazyFrame, schema: pl.Schema) -> Any:
    """The job needs all the rows, so no later filter, slice or selection may be pushed down past it."""
    if job.inputs is not None:  # by position, since Polars would read a name like ^x$ as a pattern
        names = source.collect_schema().names()
        source = source.select(
            pl.nth(sorted({names.index(str(name)) for name in (*job.common.by, *job.inputs)}))
        )

    def run(frame: pl.DataFrame) -> pl.DataFrame:
        if passes is None:
            return _delivered(job.compute(frame))
        if can_stream_here(source):
            return _delivered(passes.compute(lambda: batches_of(source)))
        return _delivered(passes.compute(wrap(source.collect(engine="in-memory")).batches))

    start = source if passes is None else pl.LazyFrame({"start": [0]})
    return start.map_batches(
        run, schema=schema, predicate_pushdown=False, projection_pushdown=False, slice_pushdown=False
    )
