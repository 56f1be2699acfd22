"""Python objects on their way from task to task, as rows of bytes that Spark can shuffle."""

import pickle
from collections.abc import Iterable, Iterator
from itertools import count
from typing import Any

import pyarrow as pa

SCHEMA = "sender long, piece long, is_last boolean, bytes binary"
ORDER = ("sender", "piece")
_PIECE_BYTES = 2**22  # a JVM holds a row whole


def packed(sender: int, items: Iterable[Any]) -> Iterator[pa.RecordBatch]:
    pieces = count()
    for item in items:
        whole = pickle.dumps(item, pickle.HIGHEST_PROTOCOL)
        for start in range(0, len(whole), _PIECE_BYTES):
            stop = start + _PIECE_BYTES
            row = {"sender": sender, "piece": next(pieces), "is_last": stop >= len(whole)}
            yield pa.RecordBatch.from_pylist([row | {"bytes": whole[start:stop]}])


def unpacked(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[int, Any]]:
    """Each item with its sender, from rows that are sorted by `ORDER`."""
    held = bytearray()
    for batch in batches:
        for row in batch.to_pylist():
            held += row["bytes"]
            if row["is_last"]:
                yield row["sender"], pickle.loads(held)
                held = bytearray()
