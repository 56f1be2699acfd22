"""The columns that go into a job and come out of it, checked at the call.

Spark reads dots and backticks in a name, and ignores its case. So inside a query columns go by position.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd
import pyarrow as pa
import pyspark
from pyspark.errors import PySparkTypeError
from pyspark.sql import functions as sql
from pyspark.sql import types
from pyspark.sql.pandas.types import from_arrow_type

from ...errors import ResampleTypeError, ResampleValueError
from ...frames.advice import for_spark
from ...frames.arrow_tables import as_frame, as_table
from ...frames.base import Name, require_columns
from ..work import Work


def positional(count: int) -> list[str]:
    return [f"c{at}" for at in range(count)]


@dataclass(frozen=True, eq=False)
class Source:
    """The needed columns of a frame."""

    rows: Any  # a Spark frame, with positional names
    types: dict[Name, Any]  # Spark's, by the user's names and in the same order
    model: pd.DataFrame  # as a task sees them, without rows

    @classmethod
    def of(cls, df: Any, names: Sequence[Name]) -> Self:
        _require_supported(df)
        present = df.columns
        require_columns(names, present)
        aliases = positional(len(present))
        renamed = df.toDF(*aliases)
        chosen = (_plain(renamed.schema[aliases[present.index(name)]]) for name in names)
        rows = renamed.select(*chosen).toDF(*positional(len(names)))
        kinds = {name: field.dataType for name, field in zip(names, rows.schema)}
        return cls(rows, kinds, as_frame(_without_rows(rows, kinds).rename_columns(list(names))))

    def column(self, name: Name) -> Any:
        return sql.col(self.rows.columns[list(self.types).index(name)])

    def require_keys(self, names: Iterable[Name]) -> None:
        for name in names:
            if pa.types.is_nested(self.model[name].dtype.pyarrow_dtype):
                raise ResampleTypeError(
                    f"Column {name!r} holds {self.types[name].simpleString()}, which cannot be sorted as keys. "
                    "Pass its fields as columns of their own, or convert it to text."
                )


def _require_supported(df: Any) -> None:
    if int(pyspark.__version__.partition(".")[0]) < 4:
        raise ResampleTypeError(f"Spark frames need PySpark 4 or later, and this is {pyspark.__version__}.")
    if df.isStreaming:
        raise ResampleTypeError(
            "A streaming DataFrame has no last row, and resampling needs all the rows of a group. "
            "Resample each batch in foreachBatch, or the table that the stream writes."
        )


def _plain(field: Any) -> Any:
    """Text loses its collation, under which Spark would merge labels that a job keeps apart."""
    column = sql.col(field.name)
    is_text = isinstance(field.dataType, types.StringType | types.CharType | types.VarcharType)
    return column.cast(types.StringType()) if is_text else column


def _without_rows(rows: Any, kinds: dict[Name, Any]) -> pa.Table:
    """Spark answers this from the plan, and reads nothing."""
    try:
        return rows.limit(0).toArrow()
    except PySparkTypeError as error:
        if len(kinds) > 1:  # find the column
            for alias, name in zip(rows.columns, kinds):
                _without_rows(rows.select(alias), {name: kinds[name]})
        name, kind = next(iter(kinds.items()))
        raise ResampleTypeError(
            f"Column {name!r} holds {kind.simpleString()}, which Spark cannot hand over through Arrow. "
            "Cast it to a number or to text."
        ) from error


def result_schema(work: Work, source: Source) -> Any:
    """Found by running the job on no rows, which also refuses a faulty call."""
    try:
        result = work.compute(source.model).frame
    except ResampleTypeError as error:
        kinds = {name: kind.simpleString() for name, kind in source.types.items()}
        raise for_spark(error, kinds) from None
    _require_unambiguous(source, work.job.outputs, list(result.columns))
    # Keys and labels keep Spark's own type, which Arrow's does not always tell.
    by_arrow_type = {source.model[name].dtype: kind for name, kind in source.types.items()}
    fields = []
    for field in as_table(result, {}).schema:
        dtype = result[field.name].dtype
        if not isinstance(dtype, pd.ArrowDtype):
            kind = from_arrow_type(field.type)
        elif field.name in source.types and source.model[field.name].dtype == dtype:
            kind = source.types[field.name]
        else:
            kind = by_arrow_type[dtype]
        fields.append(types.StructField(field.name, kind))
    return types.StructType(fields)


def _require_unambiguous(source: Source, outputs: Sequence[str], columns: Sequence[str]) -> None:
    added = {name.lower(): name for name in outputs}
    for name in columns:
        twin = added.get(name.lower(), name)
        if twin != name and source.rows.sparkSession.conf.get("spark.sql.caseSensitive").lower() != "true":
            raise ResampleValueError(
                f"Spark ignores case, so it could not tell the column {name!r} from the result column "
                f"{twin!r}. Rename it."
            )
