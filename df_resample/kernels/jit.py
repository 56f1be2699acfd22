"""How kernels are compiled, and the array types they take."""

import inspect
import re
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from .disk_cache import keep_on_disk
from .pipeline import HelperCompiler, Kernel, KernelCompiler

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Words: TypeAlias = NDArray[np.uint64]
Flags: TypeAlias = NDArray[np.bool_]
Word: TypeAlias = Any  # a machine integer; Numba turns uint64 mixed with int64 into a float, so cast

F = TypeVar("F", bound=Callable[..., Any])

_RELATIVE_IMPORT = re.compile(rb"^from (\.+)([\w.]+) import", re.MULTILINE)


@cache
def _checksum(path: Path) -> int:
    """Of a module and all that it imports. Kernels import names from modules, never the modules themselves."""
    source = path.read_bytes()
    total = zlib.crc32(source)
    for dots, name in _RELATIVE_IMPORT.findall(source):
        imported = path.parents[len(dots) - 1].joinpath(*name.decode().split(".")).with_suffix(".py")
        total = zlib.crc32(_checksum(imported).to_bytes(4), total)
    return total


def _helper(function: F, **options: Any) -> Any:
    options.update(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
    return numba.njit(pipeline_class=HelperCompiler, **options)(function)


def _compile(function: F, **options: Any) -> F:
    # Numba keys its cache by a function's name and file, so it would miss a change to a helper in another file.
    function.__qualname__ += f"_{_checksum(Path(inspect.getfile(function))):08x}"
    entry = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = Kernel(function, targetoptions=options | entry, pipeline_class=KernelCompiler)
    dispatcher.as_helper = _helper(function, **options)
    keep_on_disk(dispatcher)
    return cast(F, dispatcher)


def kernel(function: F) -> F:
    """Compile on first use, release the GIL, and cache where that is possible."""
    return _compile(function, _nrt=True)


def loop(function: F) -> F:
    """A kernel that neither makes nor returns an array. It counts no references, so it compiles sooner."""
    return _compile(function, _nrt=False)


def reducer(function: F) -> F:
    """A kernel whose float additions may be regrouped, so that its sums use vector instructions."""
    return _compile(function, _nrt=True, fastmath={"reassoc"})


def inline(function: F) -> F:
    """A helper that costs no call. It is for kernels alone: it has no entry point for Python.

    It may not allocate, which spares it the counting of references to its arrays.
    """
    return cast(F, _helper(function, forceinline=True, _nrt=False))


def readonly(array: Array) -> Array:
    """A contiguous read-only view. Frames hand out both kinds, and each kind would compile anew."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
