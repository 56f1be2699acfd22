"""Jobs on Polars LazyFrames."""

from typing import Any

import polars as pl

from ..core.job import Job
from ..frames.base import Name, require_columns
from ..frames.polars_batches import batches_of, can_stream_here
from .work import Work


def accepts(df: Any) -> bool:
    return isinstance(df, pl.LazyFrame)


def distinct(df: pl.LazyFrame, name: Name) -> pl.DataFrame:
    schema = df.collect_schema()
    require_columns([name], schema.names())
    if schema[str(name)] == pl.Boolean:  # which has two labels at most, and needs no reading
        return pl.DataFrame(schema={str(name): pl.Boolean})
    return df.select(pl.nth(schema.names().index(str(name))).unique()).collect()


def run(work: Work, df: pl.LazyFrame) -> pl.LazyFrame:
    schema = work.compute(pl.DataFrame(schema=df.collect_schema())).frame.schema
    source, passes = _needed_columns(work.job, df), work.passes

    def compute(frame: pl.DataFrame) -> pl.DataFrame:
        if passes is None:
            return work.compute(frame).delivered()
        if can_stream_here(source):
            return passes.compute(lambda: batches_of(source)).delivered()
        return work.compute(source.collect(engine="in-memory")).delivered()

    start = (
        source if passes is None else pl.LazyFrame({"start": [0]})
    )  # the passes read the source themselves
    # The job needs all the rows, so no later filter, slice or selection may be pushed down past it.
    return start.map_batches(
        compute, schema=schema, predicate_pushdown=False, projection_pushdown=False, slice_pushdown=False
    )


def _needed_columns(job: Job, df: pl.LazyFrame) -> pl.LazyFrame:
    """By position, since Polars would read a name like ^x$ as a pattern."""
    if job.inputs is None:
        return df
    names = df.collect_schema().names()
    return df.select(pl.nth(sorted({names.index(str(name)) for name in job.needed(names)})))
