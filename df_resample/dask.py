"""Importing this module adds `.resample` to Dask frames and Series, and leaves Dask's own `resample` working."""

from dask.dataframe import DataFrame as _DataFrame
from dask.dataframe import Series as _Series

from .namespace import register as _register

__all__: list[str] = []

_register(_DataFrame)
_register(_Series)
