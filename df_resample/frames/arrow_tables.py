"""Arrow tables as pandas frames on the same buffers, and back."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .arrow import takeable


def as_frame(table: pa.Table) -> pd.DataFrame:
    arrays = {at: pd.arrays.ArrowExtensionArray(column) for at, column in enumerate(table.columns)}
    frame = pd.DataFrame(arrays, copy=False)
    frame.columns = table.column_names  # which may repeat
    return frame


def as_table(result: pd.DataFrame, types: Mapping[Any, pa.DataType]) -> pa.Table:
    """`types` are those of the input's columns, by the name that each would have in the result."""
    return pa.table({str(name): _column(series, types.get(name)) for name, series in result.items()})


def _column(series: Any, own: pa.DataType | None) -> Any:
    if not isinstance(series.dtype, pd.ArrowDtype):
        is_text = pd.api.types.is_string_dtype(series.dtype)
        return pa.array(series, pa.large_string() if is_text else None, from_pandas=True)
    array = series.array.__arrow_array__()
    if own is None or array.type == own or array.type != takeable(pa.chunked_array([], own)).type:
        return array
    if not pa.types.is_run_end_encoded(own):
        return array.cast(own)
    runs = pc.run_end_encode(array.combine_chunks(), run_end_type=own.run_end_type)
    return pa.RunEndEncodedArray.from_arrays(runs.run_ends, runs.values.cast(own.value_type), own)
