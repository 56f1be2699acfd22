"""Reading Arrow and NumPy buffers, which both frame libraries are built on."""

import sys
from decimal import Decimal
from fractions import Fraction
from hashlib import blake2b
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..kernels.grouping.keys import hash_text, pack_text
from ..kernels.jit import Array, Ints, Words, readonly
from ..kernels.random.generator import derive
from .base import Numbers, RawKeys

_WHOLE_FLOATS = 2**53
_MISSING = np.uint64(0x6D697373696E6721)
_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}


def _single(array: Any) -> pa.Array:
    if isinstance(array, pa.ChunkedArray):
        return array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()
    return array


def _buffer(array: pa.Array, dtype: Any, width: int = 1, extra: int = 0) -> Array:
    whole = np.frombuffer(array.buffers()[1], dtype, (array.offset + len(array)) * width + extra)
    return whole[array.offset * width :]


def _is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


def _is_view(kind: pa.DataType) -> bool:
    return kind in (pa.string_view(), pa.binary_view())


def takeable(array: pa.ChunkedArray) -> pa.ChunkedArray:
    """Arrow cannot take rows from views or runs, so those get a plain type. Any other array is returned as is."""
    if pa.types.is_run_end_encoded(array.type):
        pieces = [_decode_runs(piece) for piece in array.chunks]
        return pa.chunked_array(pieces, _without_views(array.type.value_type))
    return array.cast(_without_views(array.type)) if _is_view(array.type) else array


def _without_views(kind: pa.DataType) -> pa.DataType:
    if not _is_view(kind):
        return kind
    return pa.large_string() if kind == pa.string_view() else pa.large_binary()


def _decode_runs(array: pa.RunEndEncodedArray) -> pa.Array:
    rows = array.offset + np.arange(len(array))
    runs = np.searchsorted(array.run_ends.to_numpy(), rows, "right")
    return array.values.cast(_without_views(array.values.type)).take(runs)


def sortable(array: Any) -> pa.Array:
    """The same keys in the same order, in a type that Arrow can sort if there is one."""
    array = _single(array)
    kind = array.type
    if pa.types.is_dictionary(kind):
        return sortable(array.dictionary).take(array.indices)
    if pa.types.is_decimal(kind) and kind.bit_width < 128:
        return array.cast(pa.decimal128(kind.precision, kind.scale))
    return array.storage if kind == pa.uuid() else array.cast(_without_views(kind))


def spelt_out(labels: list[Any]) -> pa.Array:
    """Keys that no Arrow type fits, as bytes. Those hash as text does, and can hold lone surrogates."""
    texts = [None if label is None else str(label).encode(errors="surrogatepass") for label in labels]
    return pa.array(texts, pa.large_binary())


def _text_buffers(array: pa.Array) -> tuple[Array, Ints]:
    ends = _buffer(array, np.int32 if array.type in (pa.string(), pa.binary()) else np.int64, extra=1)
    data = np.frombuffer(array.buffers()[2] or b"", np.uint8)
    return readonly(data), readonly(ends.astype(np.int64, copy=False))


def numpy_numbers(values: Array, missing: Array | None = None) -> Numbers:
    if values.dtype == np.float16:
        values = values.astype(str).astype(float)
    if values.dtype.kind == "f" and missing is None:
        return Numbers(values if values.dtype == np.float32 else values.astype(float, copy=False))
    floats, exact = values.astype(float), None
    if missing is not None:
        floats[missing] = np.nan
    if values.itemsize == 8 and len(values) and max(-int(values.min()), int(values.max())) > _WHOLE_FLOATS:
        exact = values.astype(object)
    return Numbers(floats, exact)


def arrow_numbers(array: Any) -> Numbers | None:
    """The column as numbers, durations in seconds; or None if it holds something else."""
    array = _single(array)
    if pa.types.is_dictionary(array.type):
        array = sortable(array)
    kind = array.type
    if pa.types.is_null(kind):
        return Numbers(np.full(len(array), np.nan))
    if pa.types.is_floating(kind):
        return numpy_numbers(array.to_numpy(zero_copy_only=False))
    missing = array.is_null().to_numpy(zero_copy_only=False) if array.null_count else None
    if pa.types.is_integer(kind) or pa.types.is_boolean(kind):
        filled = array.fill_null(pa.scalar(0).cast(kind)) if array.null_count else array
        return numpy_numbers(filled.to_numpy(zero_copy_only=False), missing)
    if pa.types.is_duration(kind):
        ticks = numpy_numbers(array.cast(pa.int64()).fill_null(0).to_numpy(), missing).values
        return Numbers(ticks / (_NANOSECONDS["s"] // _NANOSECONDS[kind.unit]))
    if pa.types.is_interval(kind):
        return _interval_seconds(array, missing)
    if not pa.types.is_decimal(kind):
        return None
    if len(array) and kind.bit_width == 128 and 0 <= kind.scale <= 22:
        low, high = _buffer(array, np.int64, 2).reshape(-1, 2).T
        if ((high == low >> 63) & (low > -(10**15)) & (low < 10**15)).all():
            return Numbers(numpy_numbers(low, missing).values / 10.0**kind.scale)
    return object_numbers(array.to_pylist())


def _interval_seconds(array: pa.Array, missing: Array | None) -> Numbers | None:
    """DuckDB's durations. A day is 24 hours, but a month has no one length."""
    if not len(array):
        return Numbers(np.empty(0))
    parts = _buffer(array, np.dtype([("months", "i4"), ("days", "i4"), ("nanoseconds", "i8")]))
    present = np.ones(len(array), bool) if missing is None else ~missing
    if parts["months"][present].any():
        return None
    seconds = 86_400.0 * parts["days"] + parts["nanoseconds"] / _NANOSECONDS["s"]
    return Numbers(np.where(present, seconds, np.nan))


def object_numbers(values: list[Any]) -> Numbers:
    """Python numbers of any size, with None for missing."""
    floats = [np.nan if v is None else float(v) if abs(v) <= sys.float_info.max else np.inf for v in values]
    return Numbers(np.array(floats), np.array(values, object))


def _words(values: Array) -> RawKeys:
    if values.dtype == object:  # equal pointers are equal objects
        values = np.frombuffer(values.tobytes(), np.uintp)
    return RawKeys(readonly(values.view(f"u{values.itemsize}").astype(np.uint64, copy=False)), 1)


def raw_keys(part: Any) -> list[RawKeys]:
    """Words that tell apart all rows of `part` that differ, and at times rows that do not."""
    if isinstance(part, np.ndarray):
        return [_words(np.ascontiguousarray(part) if part.itemsize <= 8 else np.arange(len(part)))]
    array = _single(part)
    if pa.types.is_dictionary(array.type):
        return raw_keys(array.indices)
    kind = array.type
    if array.null_count == len(array):
        return []
    nulls = [_words(array.is_null().to_numpy(zero_copy_only=False))] if array.null_count else []
    if _is_view(kind):
        views = _buffer(array, np.uint64, 2)
        stored = sum(buffer.size for buffer in array.buffers()[2:] if buffer)
        if not stored or views.view(np.uint32)[::4].max() <= 12:  # a short text is held in the view itself
            return [*nulls, RawKeys(readonly(views), 2)]
        return raw_keys(pc.dictionary_encode(array))
    if _is_text(kind):
        packed = np.empty(2 * len(array), np.uint64)
        if pack_text(*_text_buffers(array), packed):
            return [*nulls, RawKeys(readonly(packed), 2)]
        return raw_keys(pc.dictionary_encode(array))
    if pa.types.is_boolean(kind):
        return raw_keys(array.cast(pa.uint8()))
    if pa.types.is_primitive(kind) and kind.bit_width <= 64:
        return [*nulls, _words(_buffer(array, f"u{kind.bit_width // 8}"))]
    return [_words(np.arange(len(array)))]


def key_hashes(array: Any) -> Words:
    """A word for each key that depends on its value, and not on the type that a library stores it in."""
    array = _single(array)
    if not len(array):
        return np.empty(0, np.uint64)
    if pa.types.is_dictionary(array.type):
        known = np.append(key_hashes(array.dictionary), _MISSING)
        return known[array.indices.cast(pa.int64()).fill_null(len(known) - 1).to_numpy()]
    kind = array.type
    if pa.types.is_date(kind):
        return key_hashes(array.cast(pa.timestamp("ms")))
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):  # pandas turns integers with gaps into floats
        numbers = arrow_numbers(array) or Numbers(np.empty(0))
        floats = numbers.values.astype(float)
        whole = (floats == np.rint(floats)) & (np.abs(floats) < 2.0**63)
        words = np.where(whole, np.where(whole, floats, 0).astype(np.int64), floats.view(np.int64))
        for at, key in enumerate(() if numbers.exact is None else numbers.exact):
            if key is not None and (abs(key) > _WHOLE_FLOATS or key != Decimal(repr(float(key)))):
                digest = int.from_bytes(
                    blake2b(str(Fraction(key)).encode(), digest_size=8).digest(), signed=True
                )
                words[at] = int(key) if key == int(key) and abs(key) < 2**63 else digest
        return np.where(np.isnan(floats), _MISSING, words.view(np.uint64))
    if pa.types.is_integer(kind) or pa.types.is_boolean(kind):
        plain = array.cast(pa.uint8()) if pa.types.is_boolean(kind) else array
        words = _buffer(plain, plain.type.to_pandas_dtype()).astype(np.int64).view(np.uint64)
    elif pa.types.is_temporal(kind) and hasattr(kind, "unit"):
        ticks = _buffer(array, f"i{kind.bit_width // 8}").astype(np.int64)
        words = (ticks * _NANOSECONDS[kind.unit]).view(np.uint64)
    elif _is_text(kind) or _is_view(kind):
        words = hash_text(*_text_buffers(array.cast(pa.large_binary()) if _is_view(kind) else array))
    else:
        return key_hashes(spelt_out(array.to_pylist()))
    return (
        np.where(array.is_null().to_numpy(zero_copy_only=False), _MISSING, words)
        if array.null_count
        else words
    )


def stream_keys(seed: int, count: int, hashes: list[Words]) -> Words:
    """The random stream of each of `count` groups: a function of the seed and the group's keys."""
    keys = derive(np.zeros(count, np.uint64), np.full(count, seed, np.uint64))
    for words in hashes:
        keys = derive(keys, words.copy())
    return keys
