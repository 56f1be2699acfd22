"""Dask's Series and group-bys. Dask is optional, so it is looked for only among the modules already imported."""

import sys
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..errors import ResampleTypeError
from ..frames.base import Name
from . import from_pandas
from .library import Opened, Wanted, foreign

without_columns = from_pandas.without_columns
without_text = from_pandas.without_text


def accepts(data: Any) -> bool:
    dask = sys.modules.get("dask.dataframe")
    if dask is None:
        return False
    from dask.dataframe.dask_expr._groupby import GroupBy

    return isinstance(data, dask.DataFrame | dask.Series | GroupBy)


def opened(data: Any) -> Opened:
    from dask.dataframe import DataFrame, Series
    from dask.dataframe.dask_expr import new_collection
    from dask.dataframe.dask_expr._expr import Expr

    if isinstance(data, DataFrame):
        return Opened(data)
    if isinstance(data, Series):
        name = "value" if data.name is None else data.name
        return Opened(data.to_frame(name), value=name)
    keys = [new_collection(key) if isinstance(key, Expr) else key for key in data.by]
    if any(callable(key) for key in keys):
        raise ResampleTypeError("A Dask groupby on a function cannot be used. Group by columns or Series.")
    inner = opened(data.obj)
    return Opened(inner.frame, keys, data._slice if inner.value is None else inner.value)


def names(df: Any) -> list[Name]:
    return from_pandas.names(df._meta)


def expanded(df: Any, argument: str, form: Any) -> list[Wanted]:
    from dask.dataframe import Series

    if isinstance(form, Series):
        return [Wanted(form.name, form)]
    instead = " or a Dask Series"
    if isinstance(form, pd.Grouper):
        if form.key is not None and form.freq is None:
            return [Wanted(form.key)]
        instead += ', such as df["day"].dt.floor("D"): no partition knows where the others\' bins start'
    raise foreign(argument, form, "a Dask frame", instead)


def source_of(df: Any, name: Name) -> Any:
    return df[name] if name in list(df.columns) else df.index.to_series()


def with_columns(df: Any, sources: Mapping[Name, Any]) -> Any:
    for name in sources:
        if not isinstance(name, str):
            raise ResampleTypeError(f"Dask cannot add a column named {name!r}. Give the Series a text name.")
    return df.assign(**{str(name): source for name, source in sources.items()})
