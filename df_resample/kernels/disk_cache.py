"""Numba's cache on disk, made so that any trouble with it costs a compilation and nothing more.

Numba has no public hook for this. What is used here is the same from 0.60 on, and should that change,
kernels are compiled once per process.
"""

import pickle
import zlib
from contextlib import suppress
from typing import Any

from numba.core import caching, serialize


class _CheckedFiles:
    """The index and data files of one kernel. Each entry carries a checksum and its own key.

    Damaged machine code can unpickle well and then crash the process. And Numba writes the index first, so
    after a failed write that may point to an old file, which holds the code for other argument types.
    """

    def __init__(self, files: Any) -> None:
        self._files = files

    def load(self, key: Any) -> Any:
        entry = self._files.load(key)
        if entry is None:
            return None
        checksum, payload = entry
        if zlib.crc32(payload) != checksum:
            return None
        stored_key, code = pickle.loads(payload)
        return code if stored_key == key else None

    def save(self, key: Any, code: Any) -> None:
        payload = serialize.dumps((key, code))
        entry = zlib.crc32(payload), payload
        try:
            self._files.save(key, entry)
        except Exception:  # saving reads the index, which may be damaged: start a new one
            self.flush()
            self._files.save(key, entry)

    def flush(self) -> None:
        self._files.flush()


class _ForgivingCache(caching.FunctionCache):
    """Unpickling garbage can raise any exception, so none is singled out."""

    _cache_file: Any

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(self._cache_file)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def keep_on_disk(dispatcher: Any) -> None:
    """Cache a kernel's machine code, unless no folder is writable."""
    with suppress(Exception):
        dispatcher._cache = _ForgivingCache(dispatcher.py_func)
