"""The name under which a job finds each column, so that no column takes the place of another that is needed.

Keys keep their names, since results and messages show them. Next come the frame's own columns. Any other column
whose name is taken gets a mark, as in "x (value)", which is taken out of the result's labels again.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ..errors import ResampleValueError
from ..frames.base import Name, require_columns
from .library import Library, Wanted

# The result columns that hold the names of an argument's columns.
_LABELS = {"value": ("bootvar", "permvar"), "x": ("term", "permvar")}
_SHOWN = ("by", *_LABELS)


@dataclass
class Naming:
    library: Library
    df: Any
    whole_rows: bool  # whether the result holds all the frame's columns
    names: dict[str, list[Name]] = field(default_factory=dict)  # by argument
    sources: dict[Name, Any] = field(default_factory=dict)  # of the columns to add
    marks: dict[str, str] = field(default_factory=dict)  # by argument

    def settle(self, arguments: Mapping[str, list[Wanted]]) -> None:
        wanted = {argument: _all_named(argument, columns) for argument, columns in arguments.items()}
        every = [column for columns in wanted.values() for column in columns]
        present = self.library.names(self.df)
        known = [*present, *(column.name for column in every)]
        reserved = {column.name for column in every if column.source is None}
        for argument in sorted(wanted, key=lambda argument: argument != "by"):
            if self.whole_rows:
                kept = set(present)
            else:
                kept = set() if argument == "by" else reserved
            self.names[argument] = [
                self._place(argument, column, kept, present, known) for column in wanted[argument]
            ]

    def _place(
        self, argument: str, column: Wanted, kept: set[Name], present: list[Name], known: list[Name]
    ) -> Name:
        name, source = column.name, column.source
        if source is None:
            if name not in self.sources:
                return name
            require_columns([name], present)
            source = self.library.source_of(self.df, name)
        if name in kept or name in self.sources:
            mark = f" ({argument})"
            while any(mark in str(each) for each in known):
                mark += "'"
            self.marks[argument] = mark
            name = f"{name}{mark}"
            while name in self.sources:
                name = f"{name}'"
        self.sources[name] = source
        return name

    def frame(self) -> Any:
        return self.library.with_columns(self.df, self.sources) if self.sources else self.df

    def restored(self, result: Any) -> Any:
        """Without the marks, and without columns that only served the job."""
        keys = self.names.get("by", [])
        if self.whole_rows:
            spare = [name for name in self.sources if name not in keys]
            return self.library.without_columns(result, spare) if spare else result
        for argument, mark in self.marks.items():
            for label in _LABELS.get(argument, ()):
                if label not in keys and label in self.library.names(result):
                    result = self.library.without_text(result, label, mark)
        return result


def _all_named(argument: str, columns: list[Wanted]) -> list[Wanted]:
    """A Series without a name is called after its argument, but a key "key"; a number tells several apart."""
    stem = "key" if argument == "by" else argument
    several = sum(column.name is None for column in columns) > 1
    named = [
        replace(column, name=f"{stem}_{at}" if several else stem)
        if column.name is None and column.source is not None
        else column
        for at, column in enumerate(columns)
    ]
    names = [column.name for column in named]
    if argument in _SHOWN and len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise ResampleValueError(
            f"{argument} names a column twice: {twice!r}. The result could not tell them apart, so "
            "give one another name, with .alias() in Polars or Spark, or .rename() in pandas."
        )
    return named
