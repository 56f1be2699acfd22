"""What reading and writing share: paths, their extensions, and the optional parser."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

from ..errors import MissingExtraError, ResampleTypeError, ResampleValueError, listing

FilePath: TypeAlias = str | os.PathLike[str]


def load_pyreadstat() -> Any:
    try:
        import pyreadstat
    except ImportError:
        raise MissingExtraError(
            "SAS files need pyreadstat. Install the `sas` extra of df_resample."
        ) from None
    return pyreadstat


def extension(path: Path) -> str:
    """The extension in lower case, before any `.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def checked_path(argument: str, value: Any, extensions: Sequence[str], *, may_be_gzipped: bool) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise ResampleTypeError(f"{argument} must be a path, not {type(value).__name__}.")
    path = Path(value).expanduser()
    if (extension(path) if may_be_gzipped else path.suffix.lower()) not in extensions:
        gzipped = ", with or without '.gz'" if may_be_gzipped else ""
        raise ResampleValueError(
            f"{argument}={str(path)!r} must end in one of {listing(extensions)}{gzipped}."
        )
    return path
