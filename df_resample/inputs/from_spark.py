"""Spark's Column expressions. PySpark is optional, so it is looked for only among the modules already imported."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from ..engines.spark import frames as on_spark
from ..errors import ResampleTypeError, ResampleValueError, listing
from ..frames.base import Name
from .library import Opened, Wanted, foreign, is_spark_column


def accepts(data: Any) -> bool:
    kind = type(data)
    return on_spark.accepts(data) or (
        kind.__name__ == "GroupedData" and kind.__module__.startswith("pyspark.")
    )


def opened(data: Any) -> Opened:
    if not on_spark.accepts(data):
        raise ResampleTypeError("Spark's groupBy hides its keys. Pass the DataFrame itself, and by=.")
    return Opened(data)


def names(df: Any) -> list[Name]:
    return list(df.columns)


@contextmanager
def _explained(what: str) -> Iterator[None]:
    from pyspark.errors import AnalysisException

    try:
        yield
    except AnalysisException as error:
        reason = str(error).partition("\n")[0].rstrip(";")
        raise ResampleValueError(f"{what} cannot be evaluated on the frame: {reason}") from error


def expanded(df: Any, argument: str, form: Any) -> list[Wanted]:
    if not is_spark_column(form):
        raise foreign(argument, form, "a Spark frame", " or a Spark Column")
    with _explained(f"{argument}={form}"):
        outputs = df.select(form).columns
    if len(outputs) != 1:
        raise ResampleValueError(
            f"A Spark Column must be one column, but {argument} is {len(outputs)}: {listing(outputs)}. "
            "Pass a list."
        )
    return [Wanted(outputs[0], form)]


def source_of(df: Any, name: Name) -> Any:
    return df["`" + str(name).replace("`", "``") + "`"]


def _picked(df: Any, positions: Mapping[Name, int]) -> Any:
    """By position, since Spark reads dots and backticks in a name, and ignores its case."""
    from ..engines.spark.columns import positional

    aliases = positional(len(df.columns))
    return df.toDF(*aliases).select(*(aliases[at] for at in positions.values())).toDF(*positions)


def with_columns(df: Any, sources: Mapping[Name, Any]) -> Any:
    with _explained("An expression"):
        wide = df.select("*", *sources.values())
        wide.schema  # noqa: B018 - Spark Connect checks a query only when asked about it
    return _picked(wide, {name: at for at, name in enumerate([*df.columns, *sources])})


def without_columns(df: Any, names: Sequence[Name]) -> Any:
    return _picked(df, {name: at for at, name in enumerate(df.columns) if name not in names})


def without_text(df: Any, column: str, text: str) -> Any:
    from pyspark.sql import functions as sql

    return df.withColumn(column, sql.replace(column, sql.lit(text)))
