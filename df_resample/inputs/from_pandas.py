"""pandas' Series, Groupers and group-bys. pandas has no public way to ask a group-by for each row's keys."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.typing import DataFrameGroupBy, SeriesGroupBy

from ..errors import ResampleValueError
from ..frames.base import Name, require_columns
from ..frames.pandas_frame import PandasFrame
from .library import Opened, Wanted, foreign


def accepts(data: Any) -> bool:
    return isinstance(data, pd.DataFrame | pd.Series | DataFrameGroupBy | SeriesGroupBy)


def opened(data: Any) -> Opened:
    if isinstance(data, pd.DataFrame):
        return Opened(data)
    if isinstance(data, pd.Series):
        name = "value" if data.name is None else data.name
        return Opened(data.to_frame(name), value=name)
    rows, grouper = data.obj, data._grouper
    if _is_binned(grouper):
        if grouper.indexer is not None:  # pandas has sorted the rows by time, which would change the draws
            rows = rows.take(np.argsort(grouper.indexer))
        keys = [_bins(grouper, data.keys)]
    else:
        _require_unsorted(data.keys)
        keys = [_key(grouping, rows) for grouping in grouper.groupings]
    if isinstance(rows, pd.Series):
        return opened(rows)._replace(by=keys)
    return Opened(rows, keys, data._selection)


def _require_unsorted(keys: Any) -> None:
    for key in keys if isinstance(keys, list) else [keys]:
        if isinstance(key, pd.Grouper) and key.freq is None and key.sort:
            raise ResampleValueError(
                "pd.Grouper(sort=True) moves the rows of a groupby. Leave sort out: results are sorted by key."
            )


def _is_binned(grouper: Any) -> bool:
    return hasattr(grouper, "binlabels")


def _bins(grouper: Any, given: Any) -> Wanted:
    """The label of each row's stretch of time, in the rows' own order."""
    labels = grouper.result_index
    key = getattr(given, "key", None)  # pandas 2 loses the name of Arrow's times
    return Wanted(labels.name if key is None else key, labels.array.take(grouper.codes_info, allow_fill=True))


def _key(grouping: Any, rows: Any) -> Wanted:
    values, given = grouping.grouping_vector, grouping._orig_grouper
    if _is_binned(values):
        return _bins(values, given)
    name = grouping.name
    if isinstance(given, pd.Grouper):  # through which categories lose their name and order
        if given.key is None:
            level = rows.index.get_level_values(given.level or 0)
            return Wanted(level.name, level.array)
        name = given.key
    if grouping.in_axis and isinstance(rows, pd.DataFrame) and name in list(rows.columns):
        return Wanted(name)
    if grouping._orig_cats is not None:  # pandas has dropped or reordered some
        values = pd.Categorical(values).set_categories(grouping._orig_cats)
    return Wanted(name, values)


def names(df: Any) -> list[Name]:
    return PandasFrame(df).names


def expanded(df: Any, argument: str, form: Any) -> list[Wanted]:
    if isinstance(form, pd.Series):
        if form.name in list(df.columns) and form.equals(df[form.name]):
            return [Wanted(form.name)]
        return [Wanted(form.name, _aligned(df, argument, form).array)]
    if not isinstance(form, pd.Grouper):
        raise foreign(argument, form, "a pandas frame", ", a pandas Series or a pd.Grouper")
    if form.key is not None:
        require_columns([form.key], names(df))
        if form.freq is None and form.level is None:
            return [Wanted(form.key)]
    grouper = copy(form)  # pandas keeps notes in a Grouper that it has used
    grouper.sort = form.freq is not None
    try:
        return [_key(df.groupby([grouper], observed=True)._grouper.groupings[0], df)]
    except (TypeError, ValueError, LookupError) as error:
        raise ResampleValueError(f"The pd.Grouper in {argument} does not fit the frame: {error}") from error


def _aligned(df: Any, argument: str, series: Any) -> Any:
    if series.index.equals(df.index):
        return series
    try:
        return series.reindex(df.index)
    except (TypeError, ValueError) as error:
        raise ResampleValueError(
            f"The Series in {argument} cannot be aligned on the frame's index: {error}"
        ) from error


def source_of(df: Any, name: Name) -> Any:
    return (df[name] if name in list(df.columns) else df.index.get_level_values(name)).array


def with_columns(df: Any, sources: Mapping[Name, Any]) -> Any:
    new = df.copy(deep=False)
    new.columns = pd.Index(list(df.columns), dtype=object, tupleize_cols=False)  # so that any name fits
    for name, values in sources.items():
        column = pd.Series(values, copy=False, dtype=object if values.dtype == object else None)
        new[name] = column.set_axis(new.index)
    return new


def without_columns(df: Any, names: Sequence[Name]) -> Any:
    return df.drop(columns=list(names))


def without_text(df: Any, column: str, text: str) -> Any:
    return df.assign(**{column: df[column].str.replace(text, "", regex=False)})
