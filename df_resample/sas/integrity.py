"""Telling a whole file from one that is cut short or of another kind, which parsers do not do."""

import mmap
import os
from pathlib import Path
from typing import Literal

_SIGNATURES = {
    ".xpt": b"HEADER RECORD*******LIB",
    ".sas7bdat": bytes(12) + b"\xc2\xea\x81\x60",
    ".parquet": b"PAR1",
}
_RECORD = 80  # bytes; a transport file is made of such records
_ROWS_HEADER = b"HEADER RECORD*******OBS"
_ROW_COUNT = slice(48, 63)  # in that record, in version 8
_MEMBER_HEADER = b"HEADER RECORD*******MEMB"
_SIZES_END = 216  # a data set states its size within this many bytes
_WIDE = 0x33  # in a data set's header, marks a field of 8 bytes in the place of 4


class UnreadableError(Exception):
    """Its message says what is wrong with the file."""


def truncated(evidence: str) -> UnreadableError:
    return UnreadableError(f"it is truncated ({evidence})")


def require_sound(path: Path, kind: str) -> None:
    """All that can be checked before the columns are known."""
    with path.open("rb") as file:
        head = file.read(_SIZES_END)
    signature = _SIGNATURES[kind]
    if not head:
        raise UnreadableError("it is empty")
    if head.startswith(b"**COMPRESSED**"):
        raise UnreadableError("it was written by PROC CPORT, whose files only SAS reads")
    if not signature.startswith(head[: len(signature)]):
        raise UnreadableError(f"it is no {kind} file")
    if kind == ".xpt":
        _require_all_records(path)
    elif kind == ".sas7bdat":
        _require_all_pages(path, head)
    else:
        _require_footer(path)


def _require_all_records(path: Path) -> None:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        start = data.find(_ROWS_HEADER)
        if start < 0:
            raise truncated("it ends within its header")
        if start % _RECORD:
            raise UnreadableError("its records are out of step, as after a transfer in text mode")
        if data.find(_MEMBER_HEADER, start) >= 0:
            raise UnreadableError("it holds several data sets. Export one to a file")
        spare = data[len(data) - len(data) % _RECORD :]
        if spare in (b"\n", b"\r\n", b"\x1a"):
            raise UnreadableError("it has a stray line end after its last record")
        if spare:
            raise truncated("it ends within a record")


def require_all_rows(path: Path, row_bytes: int) -> int:
    """The row count that a transport file states, or 0. ReadStat would stop at a cut without a word."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        start = data.find(_ROWS_HEADER)
        header = data[start : start + _RECORD]
        rows, spare = divmod(len(data) - start - _RECORD, row_bytes)
        padding = data[len(data) - spare :]
    count = header[_ROW_COUNT].strip() if header.startswith(_ROWS_HEADER + b"V8") else b""
    stated = int(count) if count.isdigit() else 0
    if rows < stated:
        raise truncated(f"it has {rows:,} of its {stated:,} rows")
    if spare >= _RECORD or padding.strip(b" \0"):
        raise (
            UnreadableError("it has bytes after its last row")
            if stated
            else truncated("it ends within a row")
        )
    return stated


def _require_all_pages(path: Path, head: bytes) -> None:
    if len(head) < _SIZES_END:
        raise truncated("it ends within its header")
    order: Literal["little", "big"] = "little" if head[37] == 1 else "big"
    sizes = head[200 if head[35] == _WIDE else 196 :]
    header_bytes, page_bytes = int.from_bytes(sizes[:4], order), int.from_bytes(sizes[4:8], order)
    pages = int.from_bytes(sizes[8:16] if head[32] == _WIDE else sizes[8:12], order)
    if path.stat().st_size < header_bytes + page_bytes * pages:
        raise truncated("it is shorter than its header says")


def _require_footer(path: Path) -> None:
    signature = _SIGNATURES[".parquet"]
    with path.open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - len(signature), 0))
        if file.read() != signature:
            raise truncated("it has no footer")
