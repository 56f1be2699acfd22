"""Importing this module adds `.resample` to Spark DataFrames, those of Spark Connect among them."""

from .errors import MissingExtraError as _MissingExtraError
from .namespace import register as _register

try:
    from pyspark.sql import DataFrame as _DataFrame
except ImportError:
    raise _MissingExtraError("This needs PySpark. Install the `spark` extra of df_resample.") from None

__all__: list[str] = []

_register(_DataFrame)
