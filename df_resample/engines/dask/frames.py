"""Jobs on Dask frames. Dask is optional, so the modules that need it are imported only for such a frame."""

from collections.abc import Callable
from typing import Any

from ...core.job import Job, Result
from ..streaming.passes import OnePass


def on_dask(job: Job, passes: OnePass | None, df: Any, compute: Callable[[Any], Result]) -> Any:
    """A lazy frame of one partition. `compute` runs the job on a pandas frame."""
    from .graph import Request, lazy_result

    meta = compute(df._meta).frame
    wanted = list(dict.fromkeys([*job.common.by, *(df.columns if job.inputs is None else job.inputs)]))
    in_index = [name for name in wanted if name not in list(df.columns)]
    order = [*in_index, *df.columns] if job.inputs is None else wanted
    source = (df.reset_index() if in_index else df)[order]
    return lazy_result(Request(job, passes, source.expr, meta))
