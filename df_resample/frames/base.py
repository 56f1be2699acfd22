"""What the package needs from a frame library."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import pyarrow as pa

from ..errors import ResampleValueError, listing, suggestion
from ..kernels.jit import Array, Flags, Ints, Words

Name: TypeAlias = Hashable

BATCH_ROWS = 1 << 20


class Numbers(NamedTuple):
    values: Array  # Float64, or Float32 as stored; NaN where missing
    exact: Array | None = None  # Python numbers, if some have more digits than a Float64 holds


@dataclass(frozen=True, eq=False)
class Derived:
    """Stands for the name of a column of values that the frame does not hold."""

    name: str
    values: Array  # NaN where missing
    source: Name  # the column that messages name

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return repr(self.source)


class RawKeys(NamedTuple):
    """Bytes of a range of a column, such that rows with equal words have equal values."""

    words: Words
    width: int  # words a row


@dataclass(frozen=True)
class Nullable:
    """A result column of integers, null where not `valid`."""

    values: Ints
    valid: Flags


@dataclass(frozen=True)
class Text:
    """A result column of `choices[codes]`. None is null."""

    choices: Sequence[str | None]
    codes: Ints


@dataclass(frozen=True)
class Taken:
    """A result column of some rows of an input column, which keeps its type. Row -1 is null."""

    name: Name
    rows: Ints
    source: Any = None  # another frame of the same kind to take them from


Column: TypeAlias = Array | Nullable | Text | Taken  # in a plain array, NaN is null


class Frame(ABC):
    """A user's frame. Nothing here changes it."""

    def __init__(self, df: Any) -> None:
        self.df = df
        self.height: int = len(df)
        self._whole: Any = None  # the frame that this one is a batch of; advice must suit all of it
        self.distinct: dict[Name, Ints] = {}  # of the columns grouped on: rows that hold all their values

    @property
    @abstractmethod
    def names(self) -> list[Name]:
        """The names that can be used as columns."""

    @property
    @abstractmethod
    def row_bytes(self) -> float:
        """About how much memory a copy of a row takes."""

    def batches(self) -> Iterator["Frame"]:
        """Consecutive slices; one even if the frame is empty."""
        rows = getattr(self.df, "iloc", self.df)
        for at in range(0, max(self.height, 1), BATCH_ROWS):
            batch = type(self)(rows[at : at + BATCH_ROWS])
            batch._whole = self
            yield batch

    @abstractmethod
    def gather(self, frames: Sequence[Any], rows: Ints | None = None) -> Any:
        """Frames like this one, end to end; or those rows of them."""

    @abstractmethod
    def replaced(self, name: Name, column: Column) -> "Frame":
        """A frame with another key column in the place of this one."""

    @abstractmethod
    def reordered(self, rows: Ints, names: Sequence[Name]) -> "Frame":
        """These rows, with at least these columns."""

    @abstractmethod
    def words_in(self, name: Name) -> Literal["text", "categories"] | None:
        """How a column holds words, if it does."""

    def whole_rows(self, rows: Ints, keys: Sequence[Name]) -> dict[Name, Column]:
        """All columns of these rows, after any keys that are kept in an index."""
        columns = list(self.df.columns)
        return {name: Taken(name, rows) for name in [*(key for key in keys if key not in columns), *columns]}

    @abstractmethod
    def numbers(self, name: Name) -> Numbers:
        """A column of values."""

    @abstractmethod
    def key_source(self, name: Name) -> Any:
        """A key column as something sliceable, for `raw_keys`."""

    @abstractmethod
    def ranks(self, name: Name, rows: Ints) -> Ints:
        """For these rows: 0 where the key is missing, else from 1 up in the key's order."""

    @abstractmethod
    def arrow(self, name: Name, rows: Ints) -> pa.Array:
        """The keys of these rows."""

    @abstractmethod
    def labels(self, name: Name, rows: Ints) -> list[Any]:
        """The keys of these rows as Python values; None where missing."""

    @abstractmethod
    def build(self, columns: Mapping[Name, Column]) -> Any:
        """A new frame of this kind."""


def require_columns(wanted: Sequence[Name], present: Sequence[Name]) -> None:
    counts: dict[Name, int] = {}
    for name in present:
        counts[name] = counts.get(name, 0) + 1
    for name in wanted:
        if name not in counts:
            hint = suggestion(name, present)
            if any(isinstance(label, tuple) for label in present):
                hint = " The columns are a MultiIndex: name each by its whole tuple, or flatten them."
            raise ResampleValueError(
                f"There is no column {name!r}.{hint} The columns are {listing(present)}."
            )
        if counts[name] > 1:
            raise ResampleValueError(f"The column name {name!r} is a duplicate. Rename or drop the others.")
