"""The text of SAS files.

ReadStat decodes with iconv, whose encodings differ by platform and which gives up at one bad byte. So it is
asked for Latin-1, which keeps every byte, and Python does the decoding.
"""

import codecs
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..errors import ResampleTypeError, ResampleValueError

BYTE_FOR_BYTE = "ISO-8859-1"

_CODE_AT = 70  # the byte of a data set's header that names its encoding
_ENCODINGS = {
    **dict.fromkeys((0, 204), "cp1252"),  # none stated, and "any"
    **{20: "utf-8", 28: "ascii", 40: "iso8859-15", 227: "iso8859-14", 242: "iso8859-13"},
    **{28 + part: f"iso8859-{part}" for part in range(1, 12)},
    **{41: "cp437", 42: "cp850", 43: "cp852", 44: "cp857", 45: "cp858", 46: "cp862", 47: "cp864"},
    **{48: "cp865", 49: "cp866", 50: "cp869", 51: "cp874", 55: "cp720", 56: "cp737", 57: "cp775"},
    **{58: "cp860", 59: "cp863"},
    **{60 + page: f"cp{1250 + page}" for page in range(9)},
    **{69: "mac-roman", 70: "mac-arabic", 72: "mac-greek", 75: "mac-turkish", 163: "mac-iceland"},
    **{245: "mac-croatian", 246: "mac-cyrillic", 247: "mac-romanian"},
    **{118: "cp950", 123: "big5", 125: "gb18030", 126: "cp936", 205: "gb18030"},
    **{134: "euc-jp", 136: "cp932", 138: "cp932", 167: "iso2022-jp", 248: "shift-jisx0213"},
    **{140: "euc-kr", 141: "cp949", 142: "cp949", 168: "iso2022-kr"},
}


def require_encoding(encoding: Any) -> None:
    if not isinstance(encoding, str):
        raise ResampleTypeError(f"encoding takes a name, such as 'latin-1', not {encoding!r}.")
    try:
        letter = b"A".decode(encoding, "backslashreplace")
    except (LookupError, ValueError):
        raise ResampleValueError(f"encoding={encoding!r} is not the name of an encoding.") from None
    if len(letter) != 1:
        raise ResampleValueError(f"encoding={encoding!r} is not an encoding that SAS files can have.")


def stated_encoding(data_set: Path) -> str | None:
    """Python's name for the encoding of a `.sas7bdat` file; None if Python has no such codec."""
    with data_set.open("rb") as file:
        return _ENCODINGS.get(file.read(_CODE_AT + 1)[_CODE_AT])


def likely_encoding(texts: Iterable[str]) -> str:
    """UTF-8 or Windows-1252, for text read byte for byte.

    SAS cuts text at the column's width, even within a character. But the last letter of a Windows-1252 "café"
    looks like such a cut, so cuts count as UTF-8 only beside a whole character of several bytes.
    """
    any_whole = any_cut = False
    for text in texts:
        if text.isascii():
            continue
        try:
            decoded, used = codecs.utf_8_decode(text.encode(BYTE_FOR_BYTE), "strict", False)
        except UnicodeDecodeError:
            return "cp1252"
        any_whole = any_whole or not decoded.isascii()
        any_cut = any_cut or used < len(text)
    return "cp1252" if any_cut and not any_whole else "utf-8"


def decoded(text: str, encoding: str) -> str:
    """Text read byte for byte, as it was meant. A bad byte is spelt out, so that no two keys merge."""
    return text.encode(BYTE_FOR_BYTE).decode(encoding, "backslashreplace")


def is_valid(text: str, encoding: str) -> bool:
    try:
        text.encode(BYTE_FOR_BYTE).decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
