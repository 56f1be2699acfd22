"""Jobs on Dask frames. Dask is optional, so the modules that need it are imported only for such a frame."""

import sys
from typing import Any

from ...frames import wrap
from ...frames.base import Name, require_columns
from ..work import Work


def accepts(df: Any) -> bool:
    dask = sys.modules.get("dask.dataframe")
    return dask is not None and isinstance(df, dask.DataFrame)


def distinct(df: Any, name: Name) -> Any:
    require_columns([name], wrap(df._meta).names)
    column = (df if name in list(df.columns) else df.reset_index())[[name]]
    if column.dtypes.iloc[0].kind == "b":  # which has two labels at most, and needs no reading
        return column._meta
    return column.drop_duplicates(split_out=1).compute().reset_index(drop=True)


def run(work: Work, df: Any) -> Any:
    """A lazy frame of one partition."""
    from .graph import Request, lazy_result

    (job, passes), meta = work, work.compute(df._meta).frame
    wanted = job.needed(list(df.columns))
    in_index = [name for name in wanted if name not in list(df.columns)]
    order = [*in_index, *df.columns] if job.inputs is None else wanted
    source = (df.reset_index() if in_index else df)[order]
    return lazy_result(Request(job, passes, source.expr, meta))
