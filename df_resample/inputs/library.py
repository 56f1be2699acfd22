"""What is needed of a frame library to resolve its forms. Each `from_*` module but Arrow's is a `Library`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import pandas as pd
import polars as pl

from ..errors import ResampleTypeError
from ..frames.base import Name


@dataclass(frozen=True, eq=False)
class Wanted:
    """One column of an argument."""

    name: Name  # None if it has none
    source: Any = None  # what the library makes it from; None if the frame has it already


class Opened(NamedTuple):
    """A frame, and the arguments that the form it came in stands for."""

    frame: Any
    by: list[Any] | None = None
    value: Any = None
    in_order: bool = True  # whether the rows of different groups are still in the user's order


class Library(Protocol):
    def accepts(self, data: Any) -> bool: ...

    def opened(self, data: Any) -> Opened:
        """The frame behind a frame, a Series or a group-by."""

    def names(self, df: Any) -> list[Name]: ...

    def expanded(self, df: Any, argument: str, form: Any) -> list[Wanted]:
        """The columns that an expression, a Series or a Grouper stands for."""

    def source_of(self, df: Any, name: Name) -> Any:
        """The source of a copy of this column."""

    def with_columns(self, df: Any, sources: Mapping[Name, Any]) -> Any:
        """A new frame. Every source is evaluated on the old one."""

    def without_columns(self, df: Any, names: Sequence[Name]) -> Any: ...

    def without_text(self, df: Any, column: str, text: str) -> Any:
        """With this text taken out of each of a column's values."""


def is_series(item: Any) -> bool:
    """Of any library, Dask among them."""
    return isinstance(item, pl.Series | pd.Series) or type(item).__name__ == "Series"


def is_spark_column(item: Any) -> bool:
    return type(item).__name__ == "Column" and type(item).__module__.startswith("pyspark.sql")


def is_form(item: Any) -> bool:
    """Whether it stands for columns without being a name."""
    return isinstance(item, Wanted | pl.Expr | pd.Grouper) or is_series(item) or is_spark_column(item)


def foreign(argument: str, form: Any, data: str, instead: str) -> ResampleTypeError:
    """The error for a form of another library than the data's."""
    if isinstance(form, pl.Expr):
        kind = "Polars expression"
    elif isinstance(form, pd.Grouper):
        kind = "pd.Grouper"
    elif is_spark_column(form):
        kind = "Spark Column"
    else:
        kind = f"{type(form).__module__.partition('.')[0]} Series"
    return ResampleTypeError(
        f"{argument} is a {kind}, which cannot be used on {data}. Pass the name of a column{instead}."
    )
