"""Writing a macro's table to `outdata`."""

import datetime
import os
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from ..errors import ResampleValueError
from ..frames import wrap
from ..frames.base import Name, Taken
from ..frames.groups import Groups
from ..runtime.scheduler import Runner
from .files import checked_path, extension, load_pyreadstat
from .reading import DataSet
from .xport import SasColumn, UnfitError, require_sas_name, sas_column

_LABELS = {
    "permvar": "Permuted Variable",
    "n_psamp": "Size of Permutation Samples",
    "num_psmps": "# of Permutation Samples",
    "p_left": "Left p-value",
    "p_right": "Right p-value",
    "p_both": "Two-Tailed p-value",
}


def output_path(outdata: Any, indata: Any) -> Path | None:
    if outdata is None:
        return None
    path = checked_path("outdata", outdata, (".xpt", ".parquet"), may_be_gzipped=False).resolve()
    if path.is_dir() or not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise ResampleValueError(
            f"Cannot write outdata={str(path)!r}: it must be a file in a writable folder."
        )
    if isinstance(indata, str | os.PathLike) and Path(indata).expanduser().resolve() == path:
        raise ResampleValueError(f"outdata={str(path)!r} would replace indata. Choose another file.")
    if extension(path) != ".parquet":
        load_pyreadstat()
    return path


def require_writable_keys(df: Any, by: Sequence[Name], source: DataSet, path: Path) -> None:
    """Refuse, before the work, keys that the file would not give back."""
    frame = wrap(df)
    for name in by:
        with Runner() as runner:
            rows = Groups(frame, [name], runner).first_rows
        keys = frame.build({name: Taken(name, rows)})
        with _writing(path):
            if any(isinstance(key, datetime.time) and key.tzinfo for key in _objects(keys, name)):
                raise ValueError(f"column {name!r} has times of day with a zone, which no file type stores.")
            if extension(path) == ".parquet":
                pq.write_table(_arrow(keys), pa.BufferOutputStream())
            else:
                _sas_columns(keys, [name], source)


def write(table: Any, by: Sequence[Name], source: DataSet, path: Path) -> None:
    """Write beside the target and rename, so that a failure leaves an earlier file whole."""
    scratch = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        with _writing(path):
            if extension(path) == ".parquet":
                pq.write_table(_arrow(table), scratch)
            else:
                _write_xport(_sas_columns(table, by, source), scratch)
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            if path.exists():
                scratch.chmod(path.stat().st_mode)
            os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise ResampleValueError(f"Cannot write {str(path)!r}: {error}") from error


def _objects(table: Any, name: Name) -> list[Any]:
    """A pandas column's Python objects, of which Arrow may keep only a part."""
    return table[name].tolist() if isinstance(table, pd.DataFrame) and table[name].dtype == object else []


def _arrow(table: Any) -> pa.Table:
    if isinstance(table, pl.DataFrame):
        return table.to_arrow()
    zoned = {  # pyarrow 18 drops the zone of categories
        name: kind.categories.dtype
        for name, kind in table.dtypes.items()
        if isinstance(kind, pd.CategoricalDtype) and isinstance(kind.categories.dtype, pd.DatetimeTZDtype)
    }
    arrow = pa.Table.from_pandas(table.astype(zoned), preserve_index=False)
    for at, column in enumerate(arrow.schema):
        # Parquet would give categories of durations back as integers, and of zoned times without the zone.
        if pa.types.is_dictionary(column.type) and pa.types.is_temporal(column.type.value_type):
            arrow = arrow.set_column(at, column.name, arrow[at].cast(column.type.value_type))
    return arrow


def _sas_columns(table: Any, by: Sequence[Name], source: DataSet) -> dict[str, SasColumn]:
    arrow, columns = _arrow(table), {}
    for name in arrow.column_names:
        try:
            require_sas_name(name)
            if name in by and name in source.formats:
                columns[name] = _as_stored(table[name], source.df[name], source.formats[name])
            else:
                columns[name] = sas_column(arrow[name].combine_chunks())
        except UnfitError as error:
            raise ValueError(f"column {name!r} has {error}. Write a .parquet file instead.") from None
    return columns


def _as_stored(keys: Any, stored: Any, sas_format: str) -> SasColumn:
    """Keys from a SAS file, with their format and the very numbers that the file held.

    Every stored number has a stratum and dates keep their order, so the k-th key is the k-th number.
    """
    if stored.dtype == float:
        numbers = np.append(np.unique(stored.dropna()), np.nan)  # the rank of a missing key is -1
        keys = numbers[pd.factorize(keys, sort=True)[0]]
    return SasColumn(sas_column(pa.array(pd.Series(keys).tolist())).values, sas_format)


def _write_xport(columns: dict[str, SasColumn], path: Path) -> None:
    load_pyreadstat().write_xport(
        pd.DataFrame({name: column.values for name, column in columns.items()}),
        str(path),
        column_labels=[_LABELS.get(name) for name in columns],
        variable_format={name: column.format for name, column in columns.items() if column.format},
        file_format_version=8,
    )
