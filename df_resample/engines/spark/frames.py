"""Jobs on Spark DataFrames. PySpark is optional, so the modules that need it are imported only for such a frame."""

import sys
from typing import Any

from ...frames.arrow_tables import as_frame
from ...frames.base import Name
from ..work import Work


def accepts(df: Any) -> bool:
    sql = sys.modules.get("pyspark.sql")
    return sql is not None and isinstance(df, sql.DataFrame)


def distinct(df: Any, name: Name) -> Any:
    from .columns import Source

    source = Source.of(df, [name])
    source.require_keys([name])
    if source.types[name].typeName() == "boolean":  # which has two labels at most, and needs no reading
        return source.model
    return as_frame(source.rows.distinct().toArrow().rename_columns([name]))


def run(work: Work, df: Any) -> Any:
    """A lazy frame of one partition."""
    from .query import lazy_result

    return lazy_result(work, df)
