"""Arrow tables and streams. They run as pandas frames on the same buffers, and never through Polars."""

from typing import Any

import pyarrow as pa

from ..errors import ResampleTypeError


def accepts(data: Any) -> bool:
    return hasattr(data, "__arrow_c_stream__") and not isinstance(data, type)


def reader_of(data: Any) -> pa.RecordBatchReader:
    try:
        return pa.RecordBatchReader.from_stream(data)
    except pa.ArrowInvalid as error:
        raise ResampleTypeError(
            f"This {type(data).__name__} is no stream of an Arrow table ({error}). "
            'Put a single column in one: pa.table({"x": column}).'
        ) from error
