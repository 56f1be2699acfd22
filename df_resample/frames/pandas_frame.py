"""pandas frames. Nothing here runs through Polars, whose threads do not survive a fork."""

import datetime as dt
from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from ..errors import ResampleTypeError
from ..kernels.jit import Ints
from .advice import pandas_error
from .arrow import arrow_numbers, numpy_numbers, object_numbers, sortable, spelt_out, takeable
from .base import Column, Frame, Name, Nullable, Numbers, Taken, Text

_TEXT = pd.Series(["a"]).dtype  # object before pandas 3
_ARROW_TEXT = (pa.string(), pa.large_string(), pa.string_view())


class PandasFrame(Frame):
    def __init__(self, df: Any) -> None:
        super().__init__(df)
        self._fetched: dict[Name, Any] = {}

    @property
    def names(self) -> list[Name]:
        """Named levels of the index count as columns, as they do in `groupby`."""
        levels = [
            name for name in self.df.index.names if name is not None and name not in list(self.df.columns)
        ]
        return [*self.df.columns, *levels]

    @property
    def row_bytes(self) -> float:
        return sum(_size(series) for _, series in self.df.items()) / max(self.height, 1)

    def gather(self, frames: Sequence[Any], rows: Ints | None = None) -> Any:
        try:
            whole = pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)
        except UnicodeEncodeError as error:
            raise ResampleTypeError(
                f"pandas cannot join categories that hold a lone surrogate, as {error.object!r} does. "
                "Rename that category."
            ) from None
        return whole if rows is None else whole.take(rows)

    def replaced(self, name: Name, column: Column) -> "PandasFrame":
        df = self.df.copy(deep=False)
        df[name] = self._series(column).array
        return PandasFrame(df)

    def reordered(self, rows: Ints, names: Sequence[Name]) -> "PandasFrame":
        wanted = [at for at, name in enumerate(self.df.columns) if name in names]
        return PandasFrame(self.df.iloc[:, wanted].take(rows))

    def words_in(self, name: Name) -> Literal["text", "categories"] | None:
        """A column of objects without rows may stand for one of text, as it does in Dask."""
        series = self._column(name)
        kind = series.dtype
        if isinstance(kind, pd.CategoricalDtype):
            return "categories" if _is_text(kind.categories) else None
        if isinstance(kind, pd.ArrowDtype) and pa.types.is_dictionary(kind.pyarrow_dtype):
            return "categories" if kind.pyarrow_dtype.value_type in _ARROW_TEXT else None
        return "text" if _is_text(series) else None

    def _column(self, name: Name) -> Any:
        if name not in self._fetched:
            if name not in self.df.index.names or name in list(self.df.columns):
                series = self.df[name]
            else:
                index = self.df.index  # pandas 2.2 reads a flat index's integer name as a position
                series = pd.Series(
                    index.get_level_values(name) if isinstance(index, pd.MultiIndex) else index
                )
            if isinstance(series.dtype, np.dtype) and not series.dtype.isnative:
                series = series.astype(series.dtype.newbyteorder("="))
            elif isinstance(series.dtype, pd.ArrowDtype):
                series = pd.Series(pd.arrays.ArrowExtensionArray(takeable(series.array.__arrow_array__())))
            self._fetched[name] = series
        return self._fetched[name]

    def _dense(self, name: Name) -> Any:
        series = self._column(name)
        return series.sparse.to_dense() if isinstance(series.dtype, pd.SparseDtype) else series

    def numbers(self, name: Name) -> Numbers:
        series = self._dense(name)
        if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biuf":
            return numpy_numbers(series.to_numpy())
        if series.empty and series.dtype in (object, "category"):  # as Dask's model of any such column is
            return Numbers(np.empty(0))
        array = _to_arrow(series)
        if series.dtype in (object, "category") and _is_duration(array):
            # Arrow reads a number among durations as a count of microseconds, and drops nanoseconds.
            if all(isinstance(value, dt.timedelta | np.timedelta64) for value in series.dropna()):
                second = pd.Timedelta(seconds=1)
                return Numbers(np.array([np.nan if pd.isna(value) else value / second for value in series]))
        elif array is not None and (found := arrow_numbers(array)):
            return found
        if series.dtype in (object, "category") and all(
            isinstance(value, Real | Decimal | np.bool_) for value in series.dropna()
        ):
            return object_numbers([None if pd.isna(value) else value for value in series])
        raise pandas_error(name, (self._whole or self)._dense(name), name not in list(self.df.columns))

    def key_source(self, name: Name) -> Any:
        series = self._dense(name)
        if isinstance(series.dtype, pd.CategoricalDtype):
            return series.array.codes
        if isinstance(series.dtype, np.dtype) or getattr(series.dtype, "storage", None) == "python":
            return np.asarray(series.array)
        array = _to_arrow(series)
        return self._codes(name, series.array) if array is None else array

    def _codes(self, name: Name, keys: Any) -> Ints:
        count = len(keys)
        if isinstance(keys.dtype, pd.ArrowDtype):
            keys = pd.arrays.ArrowExtensionArray(sortable(keys.__arrow_array__()))
        if keys.dtype.kind == "f":
            keys = keys.to_numpy(float, na_value=np.nan) + 0.0  # one zero, and NaN is missing
        elif type(keys) is pd.arrays.NumpyExtensionArray or getattr(keys.dtype, "storage", None) == "python":
            keys = np.asarray(keys)
        if keys.dtype == object:
            # pandas compares text alone as C strings, which end at a zero byte and cannot hold a surrogate.
            keys = np.append(keys, np.array([None]))
        try:
            return pd.factorize(keys, sort=True)[0][:count].astype(np.int64) + 1
        except (TypeError, ValueError, NotImplementedError) as error:
            raise ResampleTypeError(
                f"The values of column {name!r} cannot be sorted as keys ({error}). "
                "Convert them to one plain type, such as text or integers."
            ) from None

    def _keys(self, name: Name, rows: Ints) -> Any:
        array = self._column(name).array
        if getattr(array.dtype, "storage", None) != "pyarrow" or not len(rows):
            return array.take(rows)
        lengths = [len(piece) for piece in array.__arrow_array__().chunks]
        try:
            return array.take(rows) if len(lengths) == 1 else _take_from_pieces(array, lengths, rows)
        except pa.ArrowNotImplementedError:
            raise ResampleTypeError(
                f"Arrow cannot take rows from column {name!r}, which holds {array.dtype}. "
                "Convert it to a plain type, such as text or integers."
            ) from None

    def ranks(self, name: Name, rows: Ints) -> Ints:
        return self._codes(name, self._keys(name, rows))

    def arrow(self, name: Name, rows: Ints) -> pa.Array:
        array = _to_arrow(self._series(Taken(name, rows)))
        return spelt_out(self.labels(name, rows)) if array is None else array

    def labels(self, name: Name, rows: Ints) -> list[Any]:
        keys = self._keys(name, rows)
        values = [key.item() if isinstance(key, np.number | np.bool_) else key for key in keys.tolist()]
        return [None if absent else value for value, absent in zip(values, keys.isna())]

    def build(self, columns: Mapping[Name, Column]) -> Any:
        return pd.DataFrame({name: self._series(column) for name, column in columns.items()}, copy=False)

    def _series(self, column: Column) -> Any:
        if isinstance(column, Taken):
            source = self if column.source is None else PandasFrame(column.source)
            if (absent := column.rows < 0).any():
                taken = source._series(Taken(column.name, column.rows.clip(0)))
                return (taken.convert_dtypes() if taken.dtype.kind in "biu" else taken).mask(absent)
            return pd.Series(source._keys(column.name, column.rows), dtype=source._column(column.name).dtype)
        if isinstance(column, Text):
            return pd.Series(pd.array(column.choices, dtype=_TEXT).take(column.codes), dtype=_TEXT)
        if isinstance(column, Nullable):
            return pd.arrays.IntegerArray(column.values.astype(np.int64), ~column.valid)
        return np.array(column)


def _is_duration(array: Any) -> bool:
    return array is not None and pa.types.is_duration(getattr(array.type, "value_type", array.type))


def _is_text(values: Any) -> bool:
    if values.dtype == object:
        return pd.api.types.infer_dtype(values, skipna=True) == "string" or not len(values)
    if isinstance(values.dtype, pd.ArrowDtype):
        return values.dtype.pyarrow_dtype in _ARROW_TEXT
    return isinstance(values.dtype, pd.StringDtype)


def _size(series: Any) -> int:
    try:
        return int(series.memory_usage(index=False))
    except pa.ArrowTypeError:  # older Arrow cannot tell how much of its buffers a column of views uses
        return series.array.__arrow_array__().get_total_buffer_size()


def _to_arrow(series: Any) -> Any:
    """The column as an Arrow array, or None if no Arrow type fits it."""
    try:
        return pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError, UnicodeError):
        return None


def _take_from_pieces(array: Any, lengths: list[int], rows: Ints) -> Any:
    """Arrow would join all the pieces of a column to take a few rows from it."""
    tops, order = np.cumsum([0, *lengths]), np.argsort(rows, kind="stable")
    parts = np.split(rows[order], np.searchsorted(rows[order], tops[1:-1]))
    taken = [
        array[tops[at] : tops[at + 1]].take(part - tops[at]) for at, part in enumerate(parts) if len(part)
    ]
    return type(array)._concat_same_type(taken).take(np.argsort(order))
