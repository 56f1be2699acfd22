"""What goes into a method, and what comes out."""

# Without pandas' stubs its types are Any, which seems to cover the later signatures.
# mypy: disable-error-code="overload-cannot-match"

from collections.abc import Hashable, Iterable
from typing import Any, ParamSpec, Protocol, TypeAlias, overload

import pandas as pd
import polars as pl
import pyarrow as pa
from pandas.api.typing import DataFrameGroupBy, SeriesGroupBy
from polars.dataframe.group_by import GroupBy
from polars.lazyframe.group_by import LazyGroupBy

P = ParamSpec("P")

Column: TypeAlias = Hashable | pl.Expr | pl.Series | pd.Series | pd.Grouper
Columns: TypeAlias = Column | Iterable[Column]


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


class OnAnyData(Protocol[P]):
    """A method. Its result is a frame of the data's own library, and lazy if the data is."""

    __name__: str

    @overload
    def __call__(
        self, df: pl.DataFrame | pl.Series | GroupBy, *args: P.args, **kwargs: P.kwargs
    ) -> pl.DataFrame: ...

    @overload
    def __call__(self, df: pl.LazyFrame | LazyGroupBy, *args: P.args, **kwargs: P.kwargs) -> pl.LazyFrame: ...

    @overload
    def __call__(
        self,
        df: pd.DataFrame | pd.Series | DataFrameGroupBy | SeriesGroupBy,
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> pd.DataFrame: ...

    @overload
    def __call__(self, df: ArrowStream, *args: P.args, **kwargs: P.kwargs) -> pa.Table: ...

    @overload
    def __call__(self, df: object, *args: P.args, **kwargs: P.kwargs) -> Any:
        """Dask and Spark give a frame of their own. They are optional, so their types cannot be named here."""
