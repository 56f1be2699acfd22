"""Polars' expressions, selectors, Series and group-bys."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import polars as pl
from polars.dataframe.group_by import DynamicGroupBy, GroupBy, RollingGroupBy
from polars.lazyframe.group_by import LazyGroupBy

from ..errors import ResampleTypeError, ResampleValueError
from ..frames.base import Name
from .library import Opened, Wanted, foreign

_HIDDEN = "__df_resample_"  # starts the name of a column on its way to its own


class _Output(NamedTuple):
    """An expression may make several columns."""

    expression: pl.Expr
    name: str


def accepts(data: Any) -> bool:
    return isinstance(
        data,
        pl.DataFrame | pl.LazyFrame | pl.Series | GroupBy | LazyGroupBy | DynamicGroupBy | RollingGroupBy,
    )


def opened(data: Any) -> Opened:
    if isinstance(data, pl.Series):
        name = data.name or "value"
        return Opened(data.to_frame(name), value=name)
    if isinstance(data, DynamicGroupBy | RollingGroupBy):
        raise ResampleTypeError(
            "Windows may overlap, so they cannot be groups. "
            'Pass the frame, with a key such as by=pl.col("day").dt.truncate("1w").'
        )
    if isinstance(data, GroupBy):
        if getattr(data, "predicates", None):
            raise ResampleValueError("A group_by with having() cannot be used. Filter the frame first.")
        named = [_as_key(key).alias(name) for name, key in data.named_by.items()]
        return Opened(data.df, [*map(_as_key, _flattened(data.by)), *named])
    return _lazy_groups(data) if isinstance(data, LazyGroupBy) else Opened(data)


def _flattened(keys: Iterable[Any]) -> Iterator[Any]:
    for key in keys:
        if isinstance(key, Iterable) and not isinstance(key, str | pl.Series | pl.Expr):
            yield from key
        else:
            yield key


def _as_key(key: Any) -> Any:
    """As `group_by` reads it."""
    if isinstance(key, pl.Expr | pl.Series):
        return key
    return pl.col(key) if isinstance(key, str) else pl.lit(key)


def _lazy_groups(groups: LazyGroupBy) -> Opened:
    """Polars shows neither the frame nor the keys of a lazy group-by, so each group gives up its rows."""
    with _explained("The group_by"):
        keys = groups.agg().collect_schema().names()
        others = groups.agg(pl.all()).collect_schema().names()[len(keys) :]
    # A key may be computed from a column of its own name, which `pl.all()` leaves out.
    held = [*others, *(key for key in keys if _holds(groups, key))]
    row = pl.struct([_exactly(name) for name in held]).alias(_HIDDEN)
    hidden = {key: f"{_HIDDEN}key_{key}" for key in keys}
    rows = groups.agg(row).rename(hidden).explode(_HIDDEN).unnest(_HIDDEN)
    by = [Wanted(key, _Output(pl.col(name), name)) for key, name in hidden.items()]
    return Opened(rows, by, in_order=False)


def _exactly(name: str) -> pl.Expr:
    is_pattern = name == "*" or (name.startswith("^") and name.endswith("$"))
    return pl.col(f"^{pl.escape_regex(name)}$" if is_pattern else name)


def _holds(groups: LazyGroupBy, name: str) -> bool:
    try:
        return _HIDDEN in groups.agg(_exactly(name).alias(_HIDDEN)).collect_schema()
    except pl.exceptions.ColumnNotFoundError:
        return False


@contextmanager
def _explained(what: str) -> Iterator[None]:
    try:
        yield
    except pl.exceptions.PolarsError as error:
        reason = str(error).partition("\n\nResolved plan")[0]
        raise ResampleValueError(f"{what} cannot be evaluated on the frame: {reason}") from error


def names(df: Any) -> list[Name]:
    return list(df.collect_schema().names())


def expanded(df: Any, argument: str, form: Any) -> list[Wanted]:
    if isinstance(form, pl.Series):
        if isinstance(df, pl.DataFrame) and len(form) != len(df):
            raise ResampleValueError(
                f"{argument} is a Series of {len(form):,} values, but the frame has {len(df):,} rows."
            )
        return [Wanted(form.name or None, _Output(pl.lit(form.alias(argument)), argument))]
    if not isinstance(form, pl.Expr):
        raise foreign(argument, form, "a Polars frame", ", an expression or a Polars Series")
    with _explained(f"{argument}={form}"):
        outputs = df.lazy().select(form).collect_schema().names()
    if not outputs:
        raise ResampleValueError(f"{argument}={form} matches no column.")
    if form.meta.is_column_selection():
        return [Wanted(name) for name in outputs]
    return [Wanted(name, _Output(form, name)) for name in outputs]


def is_selection(form: Any) -> bool:
    """Whether the number of its columns depends on the frame. It then counts as a list, even of one."""
    if not isinstance(form, pl.Expr):
        return False
    return pl.selectors.is_selector(form) or (
        form.meta.has_multiple_outputs() and form.meta.output_name(raise_if_undetermined=False) is None
    )


def source_of(df: Any, name: Name) -> _Output:
    return _Output(_exactly(str(name)), str(name))


def with_columns(df: Any, sources: Mapping[Name, _Output]) -> Any:
    expressions = {id(source.expression): source.expression for source in sources.values()}
    prefixes = {key: f"{_HIDDEN}{at}_" for at, key in enumerate(expressions)}
    with _explained("An expression"):
        wide = df.with_columns(each.name.prefix(prefixes[key]) for key, each in expressions.items())
    made = {name: prefixes[id(source.expression)] + source.name for name, source in sources.items()}
    origins = {name: name for name in names(df)} | made
    places = {name: at for at, name in enumerate(names(wide))}
    return wide.select(pl.nth(places[origin]).alias(str(name)) for name, origin in origins.items())


def without_columns(df: Any, names: Sequence[Name]) -> Any:
    return df.drop([_exactly(str(name)).meta.as_selector() for name in names])


def without_text(df: Any, column: str, text: str) -> Any:
    return df.with_columns(pl.col(column).str.replace(text, "", literal=True))
