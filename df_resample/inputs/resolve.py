"""The one place where a call in any form becomes a call on a frame, with names for columns."""

from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import Any, Concatenate, TypeAlias, cast

import pandas as pd
import polars as pl
import pyarrow as pa

from ..core import options
from ..errors import ResampleTypeError, ResampleValueError, listing
from ..frames.arrow_tables import as_frame, as_table
from . import from_arrow, from_dask, from_pandas, from_polars, from_spark
from .hints import OnAnyData, P
from .library import Library, Opened, Wanted, foreign, is_form, is_series
from .naming import Naming

Arguments: TypeAlias = dict[str, Any]

LIBRARIES: tuple[Library, ...] = (from_polars, from_pandas, from_dask, from_spark)
COLUMN_ARGUMENTS = (
    "value",
    "other",
    "x",
    "y",
    "baseline",
    "covariates",
    "by",
    "arm",
    "strata",
    "cluster",
    "frequency",
    "order_by",
)

_FRAMES = (pl.DataFrame, pd.DataFrame, pl.LazyFrame)
_ONE_COLUMN = ("y", "baseline", "arm", "frequency")
_SEVERAL_Y = "association_test"
_RETURNS_ROWS = "samples"
_NUMBERS_ROWS = "jackknife_after_bootstrap"
_DOC = """
    df: A Polars, pandas or Dask frame, Series or group-by (whose keys are `by`), a Spark DataFrame, or an
        Arrow table or stream. A column is a name, a Polars expression or selector, a Spark Column or a Series;
        a key may be a `pd.Grouper`."""


def any_form(method: Callable[Concatenate[Any, P], Any]) -> OnAnyData[P]:
    """Let a method of a frame and names take its data and its columns in every form."""
    shape = signature(method)
    takes_value = "value" in shape.parameters

    @wraps(method)
    def resolving(df: Any, *args: Any, **kwargs: Any) -> Any:
        has_value = not takes_value or (args[0] if args else kwargs.get("value")) is not None
        columns = (*args, *map(kwargs.get, COLUMN_ARGUMENTS))
        if has_value and isinstance(df, _FRAMES) and all(map(_is_plain, columns)):
            return method(df, *args, **kwargs)
        arguments = dict(shape.bind_partial(df, *args, **kwargs).arguments)
        del arguments["df"]
        if takes_value:
            arguments.setdefault("value", None)
        return _on_any_data(method, df, arguments)

    resolving.__doc__ = (method.__doc__ or "").replace("\nArgs:", f"\nArgs:{_DOC}", 1)
    return cast(OnAnyData[P], resolving)


def _is_plain(given: Any) -> bool:
    return given is None or type(given) is str or (type(given) is list and all(type(n) is str for n in given))


def _on_any_data(method: Callable[..., Any], data: Any, arguments: Arguments) -> Any:
    for library in LIBRARIES:
        if library.accepts(data):
            opened = library.opened(data)
            return _on_frame(method, library, opened.frame, _completed(method, opened, arguments))
    if from_arrow.accepts(data):
        return _on_arrow(method, data, arguments)
    raise ResampleTypeError(
        "Expected a Polars, pandas or Dask DataFrame, Series or group-by, a Spark DataFrame or an Arrow table, "
        f"not {type(data).__name__}."
    )


def _completed(method: Callable[..., Any], opened: Opened, given: Arguments) -> Arguments:
    """With the keys of a group-by, and the column of a Series."""
    arguments = dict(given)
    if not opened.in_order:
        _require_any_order(method, opened.frame, arguments)
    if opened.by is not None:
        if arguments.get("by") is not None:
            raise ResampleValueError("The keys of a group-by are by=. Pass the group-by or by=, not both.")
        arguments["by"] = opened.by
    if "value" in arguments:
        if arguments["value"] is None:
            if opened.value is None:
                raise ResampleTypeError(
                    "value must be the name of a column. Only a Series can do without it."
                )
            arguments["value"] = opened.value
        elif opened.value is not None and is_series(arguments["value"]):
            raise ResampleTypeError("The data is the value already. Pass a second Series as other=.")
    return arguments


def _require_any_order(method: Callable[..., Any], df: Any, arguments: Arguments) -> None:
    """Refuse what depends on the order of the rows of the whole frame."""
    _list_columns(df, arguments)
    if method.__name__ in (_RETURNS_ROWS, _NUMBERS_ROWS):
        needs = f"{method.__name__}()"
    elif str(arguments.get("method")).lower() == "one_pass":
        needs = 'method="one_pass"'
    elif any(is_form(item) for name in COLUMN_ARGUMENTS for item in _items(arguments.get(name))):
        needs = "an expression"
    else:
        return
    raise ResampleValueError(
        f"A lazy group_by hides its frame, which {needs} needs. Pass the LazyFrame itself, and by=."
    )


def _list_columns(df: Any, arguments: Arguments) -> None:
    """Make a list of each collection of columns, which may be an iterator. Sets are left to be refused."""
    for name in COLUMN_ARGUMENTS:
        given = arguments.get(name)
        if not is_form(given) and not isinstance(given, set | frozenset) and options.is_list(df, given):
            arguments[name] = list(arguments[name])


def _items(given: Any) -> list[Any]:
    if given is None:
        return []
    return given if isinstance(given, list) else [given]


def _on_frame(method: Callable[..., Any], library: Library, df: Any, arguments: Arguments) -> Any:
    _list_columns(df, arguments)
    given = {name: arguments[name] for name in COLUMN_ARGUMENTS if arguments.get(name) is not None}
    if not any(is_form(item) for each in given.values() for item in _items(each)):
        return method(df, **arguments)
    naming = Naming(library, df, whole_rows=method.__name__ == _RETURNS_ROWS)
    naming.settle({name: _wanted(library, df, name, each) for name, each in given.items()})
    named = {name: _as_argument(method, name, given[name], names) for name, names in naming.names.items()}
    return naming.restored(method(naming.frame(), **(arguments | named)))


def _wanted(library: Library, df: Any, argument: str, given: Any) -> list[Wanted]:
    columns = []
    for item in _items(given):
        if isinstance(item, Wanted):
            columns.append(item)
        elif is_form(item):
            columns += library.expanded(df, argument, item)
        else:
            columns.append(Wanted(options.name(argument, item)))
    return columns


def _as_argument(method: Callable[..., Any], argument: str, given: Any, names: list[Any]) -> Any:
    """One name or a list. A list of values, even of one, adds a column to some results."""
    takes_several = argument not in _ONE_COLUMN or (argument, method.__name__) == ("y", _SEVERAL_Y)
    if not takes_several and len(names) > 1:
        raise ResampleValueError(f"{argument} must be one column, but is {len(names)}: {listing(names)}.")
    is_list = isinstance(given, list) or (argument == "value" and from_polars.is_selection(given))
    return names if is_list or len(names) != 1 else names[0]


def _on_arrow(method: Callable[..., Any], data: Any, given: Arguments) -> pa.Table:
    arguments = _completed(method, Opened(data), given)
    _list_columns(None, arguments)
    for name in COLUMN_ARGUMENTS:
        for item in _items(arguments.get(name)):
            if is_form(item) and not isinstance(item, pd.Grouper):
                raise foreign(name, item, "Arrow data", "")
    if isinstance(data, pa.Table):
        table = data
    else:
        reader = from_arrow.reader_of(data)
        # A stream may not be there to read again, so a faulty call is found out on no rows first.
        nothing = as_frame(pa.Table.from_batches([], reader.schema))
        _on_frame(method, from_pandas, nothing, arguments | {"seed": 0, "progress": False})
        table = reader.read_all()
    result = _on_frame(method, from_pandas, as_frame(table), arguments)
    types = dict(zip(table.column_names, table.schema.types))
    if (arm := arguments.get("arm")) in types:  # results name the arms in these columns
        keys = _items(arguments.get("by"))
        types |= {name: types[arm] for name in ("control", "treatment") if name not in keys}
    return as_table(result, types)
