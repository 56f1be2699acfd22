"""Polars frames."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, Literal

import numpy as np
import polars as pl
import pyarrow as pa

from ..errors import ResampleTypeError
from ..kernels.jit import Ints
from ..runtime.scheduler import on_calling_thread
from .advice import polars_error
from .arrow import arrow_numbers, numpy_numbers, object_numbers, spelt_out
from .base import Column, Frame, Name, Nullable, Numbers, Taken, Text

_WIDE_INTEGERS = ("Int128", "UInt128")  # Arrow has no such types


def _views(series: pl.Series) -> pa.Array:
    return series.to_arrow(compat_level=pl.CompatLevel.newest())  # text as Polars holds it: no copy


class PolarsFrame(Frame):
    df: pl.DataFrame

    def __init__(self, df: pl.DataFrame) -> None:
        super().__init__(df)
        self._last: dict[Name, tuple[Any, Any]] = {}

    @property
    def names(self) -> list[Name]:
        return list(self.df.columns)

    @property
    def row_bytes(self) -> float:
        return self.df.estimated_size() / max(self.height, 1) + 16 * self.df.dtypes.count(pl.String())

    @on_calling_thread
    def gather(self, frames: Sequence[Any], rows: Ints | None = None) -> pl.DataFrame:
        whole = pl.concat(frames)
        return whole if rows is None else whole[rows]

    @on_calling_thread
    def replaced(self, name: Name, column: Column) -> "PolarsFrame":
        return PolarsFrame(self.df.with_columns(self._series(column).alias(str(name))))

    @on_calling_thread
    def reordered(self, rows: Ints, names: Sequence[Name]) -> "PolarsFrame":
        return PolarsFrame(pl.DataFrame({str(name): self._take(name, rows) for name in names}))

    @on_calling_thread
    def words_in(self, name: Name) -> Literal["text", "categories"] | None:
        kind = self.df.get_column(str(name)).dtype
        if kind == pl.String:
            return "text"
        return "categories" if kind in (pl.Categorical, pl.Enum) else None

    def _column(self, name: Name) -> pl.Series:
        """Nameless, since a Series' own methods would read a name like ^x$ as a pattern."""
        return self.df.get_column(str(name)).alias("")

    def _take(self, name: Name, rows: Ints) -> pl.Series:
        """Indexing skips the query engine, which costs more than a small frame's whole job."""
        series = self._column(name)
        if rows.min(initial=0) < 0:
            return series.gather(pl.Series(rows).replace(-1, None))
        return series[pl.Series(rows.astype(np.uint32) if len(series) < 2**32 else rows)]

    def _rows(self, name: Name, rows: Ints) -> pl.Series:
        """The same few rows are often asked for again: to rank, to hash, to label and to return."""
        asked, found = self._last.get(name, (None, None))
        if found is None or not np.array_equal(asked, rows):
            self._last[name] = rows, (found := self._take(name, rows))
        return found

    def _keys(self, name: Name, rows: Ints) -> pl.Series:
        keys = self._rows(name, rows)
        return keys.fill_nan(None) if keys.dtype.is_float() else keys

    @on_calling_thread
    def numbers(self, name: Name) -> Numbers:
        series = self._column(name)
        kind = series.dtype
        if kind.is_float():
            if (
                1 < series.n_chunks() < len(series) / 4096
            ):  # NumPy joins them in memory that is quicker to touch
                return numpy_numbers(np.concatenate([piece.to_numpy() for piece in series.get_chunks()]))
            return numpy_numbers(series.to_numpy())
        if str(kind) in _WIDE_INTEGERS:
            return object_numbers(series.to_list())
        if (kind.is_numeric() or kind in (pl.Boolean, pl.Null, pl.Duration)) and (
            found := arrow_numbers(series.to_arrow())
        ):
            return found
        if kind == pl.Object and all(isinstance(value, Real | Decimal | None) for value in series):
            return object_numbers(series.to_list())
        raise polars_error(str(name), (self._whole or self)._column(name))

    @on_calling_thread
    def key_source(self, name: Name) -> Any:
        series = self._column(name)
        if series.dtype == pl.Object:
            raise ResampleTypeError(f"Column {name!r} holds Python objects, which cannot be sorted as keys.")
        if str(series.dtype) in _WIDE_INTEGERS or series.dtype.is_nested() or series.dtype.is_decimal():
            series = series.rank("dense")
        elif series.dtype in (pl.Categorical, pl.Enum):
            series = series.to_physical()
        return pa.chunked_array(
            [_views(chunk) for chunk in series.get_chunks()] if series.n_chunks() > 1 else [_views(series)]
        )

    @on_calling_thread
    def ranks(self, name: Name, rows: Ints) -> Ints:
        keys = self._keys(name, rows)
        if keys.dtype == pl.String and len(keys) <= 256:
            labels = keys.to_list()
            rank = {label: at for at, label in enumerate(sorted(set(labels) - {None}), 1)}
            return np.array([rank.get(label, 0) for label in labels], np.int64)
        if keys.dtype.is_integer() and not keys.null_count() and str(keys.dtype) not in _WIDE_INTEGERS:
            return np.unique(keys.to_numpy(), return_inverse=True)[1] + 1
        if keys.dtype == pl.String:  # hashing first leaves less to sort
            codes = keys.cast(pl.Enum(keys.unique().drop_nulls().sort())).to_physical().cast(pl.Int64) + 1
        else:
            codes = keys.rank("dense")
        return (codes.fill_null(0) if codes.null_count() else codes).to_numpy().astype(np.int64)

    @on_calling_thread
    def arrow(self, name: Name, rows: Ints) -> pa.Array:
        keys = self._rows(name, rows)
        if keys.dtype.is_nested() and "Int128" in str(keys.dtype):
            return spelt_out(keys.to_list())
        as_text = str(keys.dtype) in _WIDE_INTEGERS or keys.dtype in (pl.Categorical, pl.Enum)
        return (keys.cast(pl.String) if as_text else keys).to_arrow()

    @on_calling_thread
    def labels(self, name: Name, rows: Ints) -> list[Any]:
        return self._keys(name, rows).to_list()

    @on_calling_thread
    def build(self, columns: Mapping[Name, Column]) -> pl.DataFrame:
        return pl.DataFrame({str(name): self._series(column) for name, column in columns.items()})

    def _series(self, column: Column) -> pl.Series:
        if isinstance(column, Taken):
            return self._rows(column.name, column.rows)
        if isinstance(column, Text):
            if len(column.codes) <= 256:
                return pl.Series([column.choices[code] for code in column.codes.tolist()], dtype=pl.String)
            return pl.Series(column.choices, dtype=pl.String)[column.codes]
        if isinstance(column, Nullable):
            series = pl.Series(column.values, dtype=pl.Int64)
            return series if column.valid.all() else series.scatter(np.flatnonzero(~column.valid), None)
        return pl.Series(np.ascontiguousarray(column), nan_to_null=True)
