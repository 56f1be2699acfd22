"""Reading SAS data sets and transport files, and the macros' input."""

import gzip
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ..errors import ResampleError, ResampleTypeError, ResampleValueError, listing, warn
from ..frames.base import Name, require_columns
from . import text
from .files import FilePath, checked_path, extension, load_pyreadstat
from .formats import typed
from .integrity import require_all_rows, require_sound, truncated

_SAS_FILES = (".sas7bdat", ".xpt")
_GZIP_SIGNATURE = b"\x1f\x8b"


class _MissingFileError(ResampleValueError, FileNotFoundError):
    pass


@dataclass(frozen=True)
class DataSet:
    """A frame. If it is from a SAS file, its numbers are as stored, and `formats` says what they mean."""

    df: Any
    formats: dict[Name, str] = field(default_factory=dict)
    cautions: list[str] = field(default_factory=list)

    def with_dates(self, names: Iterable[Name]) -> Any:
        """The frame with dates and times in these columns. Their order and their ties are the numbers'."""
        formatted = [name for name in names if name in self.formats and self.df[name].dtype == float]
        if not formatted:
            return self.df
        df = self.df.copy(deep=False)
        for name in formatted:
            df[name] = typed(df[name].to_numpy(), self.formats[name])
        return df


def read(path: FilePath, columns: str | Sequence[str] | None = None, *, encoding: str | None = None) -> Any:
    """Read a `.sas7bdat` or `.xpt` (version 5 or 8) file, gzipped or not, into a pandas frame.

    Special missing values (.A to .Z and ._) become NaN, and blank text becomes "". A column of times holds
    durations if one is negative or passes a day. A column keeps SAS's numbers where dates or times would
    lose a value.

    Example:
        >>> import df_resample
        >>> df = df_resample.datasets.pricing(1000, geographies=1, engine="pandas")
        >>> table = df_resample.sas.opdy_boot(500, 2000, df, "segment", bootvar="price", outdata="boot.xpt")
        >>> df_resample.sas.read("boot.xpt", "SEGMENT BMEAN").round(2)
            segment  bmean
        0  segment1   0.52
        1  segment2   0.94
        2  segment3   0.03

    Args:
        path: The file. Its extension may be in any case.
        columns: The columns to read, in any letter case, as a list or separated by spaces; by default all.
        encoding: Any Python name for the encoding of its text. By default, the one it states, else UTF-8,
            else Windows-1252.
    """
    wanted = columns.split() if isinstance(columns, str) else columns
    if not all(isinstance(name, str) for name in wanted or ()):
        raise ResampleTypeError(f"columns takes column names as text, not {columns!r}.")
    if encoding:
        text.require_encoding(encoding)
    data = _read_sas(checked_path("path", path, _SAS_FILES, may_be_gzipped=True), wanted, encoding)
    if data.cautions:
        warn(" ".join(data.cautions))
    return data.with_dates(data.df.columns)


def read_input(indata: Any, columns: Sequence[str]) -> DataSet:
    """The needed columns of a macro's input file."""
    if not isinstance(indata, str | os.PathLike):
        raise ResampleTypeError(
            f"indata must be a path, or a pandas or Polars DataFrame, not {type(indata).__name__}."
        )
    path = checked_path("indata", indata, (*_SAS_FILES, ".parquet"), may_be_gzipped=True)
    return _read_parquet(path, columns) if extension(path) == ".parquet" else _read_sas(path, columns, None)


def match_names(wanted: Iterable[str], present: Sequence[Name]) -> list[Name]:
    """The columns that these names mean when letter case does not matter, as in SAS."""
    found: list[Name] = []
    for name in wanted:
        alike = [column for column in present if str(column).casefold() == name.casefold()]
        if len(alike) > 1 and name not in alike:
            raise ResampleValueError(
                f"{name!r} could mean any of the columns {listing(alike)}. Spell one exactly."
            )
        found.append(alike[0] if len(alike) == 1 else name)
    require_columns(found, present)
    return found


def _distinct_matches(wanted: Iterable[str], present: Sequence[Name]) -> list[Name]:
    return list(dict.fromkeys(match_names(wanted, present)))


@contextmanager
def _opened(path: Path) -> Iterator[Path]:
    """The file, unpacked and checked. Whatever a parser then raises becomes an error that names it."""
    if not path.exists():
        raise _MissingFileError(f"There is no file {str(path)!r}.")
    try:
        if path.is_dir() and extension(path) == ".parquet":
            yield path
            return
        with _unpacked(path) as plain:
            require_sound(plain, extension(path))
            yield plain
    except (ResampleError, MemoryError):
        raise
    except Exception as error:
        raise ResampleValueError(f"Cannot read {str(path)!r}: {str(error).rstrip('.')}.") from error


@contextmanager
def _unpacked(path: Path) -> Iterator[Path]:
    """The parsers seek back and forth, so a gzipped file is first copied out."""
    with path.open("rb") as file:
        gzipped = file.read(len(_GZIP_SIGNATURE)) == _GZIP_SIGNATURE
    if not gzipped:
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "unpacked")
        with gzip.open(path) as source, plain.open("wb") as target:
            try:
                shutil.copyfileobj(source, target)
            except EOFError:
                raise truncated("its gzip stream ends early") from None
        yield plain


def _read_parquet(path: Path, columns: Sequence[str]) -> DataSet:
    with _opened(path) as plain:
        source = pq.ParquetDataset(plain)
        table = source.read(_distinct_matches(columns, source.schema.names))
        gappy = {column.type for column in table.columns if column.null_count}
        nullable = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}  # a float would lose digits
        types = {kind: nullable.get(kind) for kind in gappy}
        return DataSet(table.replace_schema_metadata().to_pandas(types_mapper=types.get))


def _read_sas(path: Path, columns: Sequence[str] | None, encoding: str | None) -> DataSet:
    with _opened(path) as plain:
        library, transport = load_pyreadstat(), extension(path) == ".xpt"
        parse = library.read_xport if transport else library.read_sas7bdat
        left_to_iconv = False
        if not transport and not encoding:
            stated = text.stated_encoding(plain)
            left_to_iconv = stated is None
            encoding = None if stated == "ascii" else stated  # which says nothing of any other bytes
        options = {
            "encoding": None if left_to_iconv else text.BYTE_FOR_BYTE,
            "disable_datetime_conversion": True,
        }

        _, about = parse(str(plain), metadataonly=True, **options)
        rows = require_all_rows(plain, sum(about.variable_storage_width.values())) if transport else 0
        of_names = encoding or ("" if left_to_iconv else text.likely_encoding(about.column_names))
        spellings = {
            (text.decoded(name, of_names) if of_names else name): name for name in about.column_names
        }
        names = list(spellings) if columns is None else _distinct_matches(columns, list(spellings))
        stored_names = [spellings[name] for name in names]
        df, _ = parse(str(plain), usecols=stored_names, **options)
        df = df[stored_names].set_axis(names, axis="columns")

    texts = [name for name in names if about.readstat_variable_types[spellings[name]] == "string"]
    if len(df) < rows and texts == names:  # ReadStat takes blank rows at the end for padding
        df = df.reindex(range(rows), fill_value="")
    formats = {name: found for name in names if (found := about.original_variable_types[spellings[name]])}
    return DataSet(df, formats, [] if left_to_iconv else _decode_in_place(df, texts, encoding))


def _decode_in_place(df: Any, names: Sequence[Name], encoding: str | None) -> list[str]:
    """Decode text columns that were read byte for byte, and return what there is to warn of."""
    distinct = {name: df[name].dropna().unique().tolist() for name in names}
    encoding = encoding or text.likely_encoding(chain.from_iterable(distinct.values()))
    faulty = []
    for name, stored in distinct.items():
        meant = [text.decoded(value, encoding) for value in stored]
        if meant == stored:
            continue
        df[name] = df[name].map(dict(zip(stored, meant))).astype(df[name].dtype)
        if not all(text.is_valid(value, encoding) for value in stored):
            faulty.append(name)
    if not faulty:
        return []
    return [
        f"Some bytes in {listing(faulty)} are not {encoding} text: a character was cut, or the file has "
        "another encoding. Each such byte is spelt out, like \\xe9."
    ]
