"""Finding text keys that differ only in case, surrounding blanks or Unicode form."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .arrow import sortable
from .base import Frame, Name


def find_lookalikes(frame: Frame, names: Sequence[Name]) -> str:
    """A sentence with the first example among these columns, or nothing."""
    for name in dict.fromkeys(names):
        rows = frame.distinct[name] if name in frame.distinct else np.arange(frame.height)
        if len(rows) > 1 and frame.words_in(name) and (pair := _first_pair(frame.arrow(name, rows))):
            first, second = map(repr, pair)
            if not (first + second).isascii():  # two forms of a letter print alike
                first, second = map(ascii, pair)
            return (
                f"Column {name!r} holds values that differ only in case, blanks or Unicode form, such as "
                f"{first} and {second}. They are kept apart."
            )
    return ""


def _first_pair(keys: pa.Array) -> tuple[str, str] | None:
    texts = sortable(keys)
    if texts.type not in (pa.string(), pa.large_string()):  # not valid Unicode
        return None
    folded = _folded(texts)
    if folded.equals(texts):
        return None
    texts = pc.unique(texts).drop_null()
    encoded = pc.dictionary_encode(_folded(texts))
    if len(encoded.dictionary) == len(texts):
        return None
    codes = encoded.indices.to_numpy()
    shared = (np.bincount(codes) > 1).argmax()
    first, second = texts.take(np.flatnonzero(codes == shared)[:2]).to_pylist()
    return first, second


def _folded(texts: pa.Array) -> pa.Array:
    if pc.all(pc.string_is_ascii(texts)).as_py():
        return pc.ascii_lower(pc.ascii_trim_whitespace(texts))
    return pc.utf8_lower(pc.utf8_trim_whitespace(pc.utf8_normalize(texts, "NFKD")))
