"""Typed records of equally long columns, on their way to a result."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from ..frames.base import Column, Text
from ..kernels.jit import Array, Floats, Ints

DISTRIBUTION = ("replicate", "value", "weight", "observed")


@dataclass(frozen=True)
class Table:
    """Each field of a subclass is an array with an entry for each row, another such table, or None."""

    def _columns(self) -> list[Any]:
        return [getattr(self, field.name) for field in fields(self)]

    def take(self, rows: Array) -> Self:
        def taken(column: Any) -> Any:
            return column.take(rows) if isinstance(column, Table) else column[rows]

        return type(self)(*(None if column is None else taken(column) for column in self._columns()))

    @classmethod
    def stack(cls, parts: Sequence[Self]) -> Self:
        """The rows of one or more tables, end to end."""

        def stacked(columns: Sequence[Any]) -> Any:
            return (
                type(columns[0]).stack(columns) if isinstance(columns[0], Table) else np.concatenate(columns)
            )

        if len(parts) == 1:
            return parts[0]
        side_by_side = zip(*(part._columns() for part in parts))
        return cls(*(None if columns[0] is None else stacked(columns) for columns in side_by_side))


@dataclass(frozen=True)
class Places(Table):
    """Where each row belongs in a result, which is sorted by these in turn."""

    group: Ints
    column: Ints  # which of the value columns
    part: Ints  # the term of a regression, or the pair of arms; otherwise 0

    @classmethod
    def of(cls, group: Ints, column: int) -> Self:
        return cls(group, np.full(len(group), column), np.zeros(len(group), np.int64))


@dataclass(frozen=True)
class PlacedTable(Table):
    """Rows of a result."""

    places: Places

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """In the order of the result. Rows with the same place keep their order."""
        table = cls.stack(parts)
        places = table.places
        if len(parts) == 1 and not places.column.any():  # one column of one part is made in order
            return table
        return table.take(np.lexsort((places.part, places.column, places.group)))


@dataclass(frozen=True)
class Replicates(PlacedTable):
    """The result of `distribution=True`."""

    replicate: Ints  # from 1
    value: Floats
    weight: Floats
    observed: Floats

    def result_columns(self) -> dict[str, Column]:
        return dict(zip(DISTRIBUTION, (self.replicate, self.value, self.weight, self.observed)))


def text_column(values: Sequence[str | None] | Array) -> Text:
    choices = {value: at for at, value in enumerate(dict.fromkeys(values))}
    return Text(list(choices), np.fromiter(map(choices.__getitem__, values), np.int64, len(values)))
