"""Reading a text file, whatever the editor or spreadsheet that saved it."""

from __future__ import annotations

import codecs
import os
from pathlib import Path

from availopt.base.errors import InputError, suggest
from availopt.base.limits import Limit

FILE_BYTES = Limit("file_bytes", 20_000_000, "bytes in a study file or a table")

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, encoding: str | None = None) -> str:
    return decode(read_bytes(path), str(path), encoding)


def read_bytes(path: Path) -> bytes:
    try:
        with open(path, "rb") as stream:
            content = stream.read(FILE_BYTES.value + 1)
    except FileNotFoundError:
        raise InputError(f"no such file.{_nearest_file(path)}", file=str(path)) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot be read: {reason}.", file=str(path)) from None
    FILE_BYTES.check(len(content), file=str(path))
    return content


def _nearest_file(path: Path) -> str:
    try:
        advice = suggest(path.name, sorted(os.listdir(path.parent)))
    except OSError:
        return ""
    return advice if "Did you mean" in advice else ""


def decode(content: bytes, file: str, encoding: str | None = None) -> str:
    """A byte-order mark outranks `encoding`. With neither, UTF-8 is tried and then Windows-1252."""
    stated = next((name for mark, name in _MARKS if content.startswith(mark)), encoding) or _utf16(content)
    for name in [stated] if stated else ["utf-8", "cp1252"]:
        try:
            text = content.decode(name)
        except (UnicodeError, LookupError):
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff")
    raise InputError(f"not {stated or 'a'} text file. Save it as UTF-8.", file=file)


def _utf16(content: bytes) -> str | None:
    """Without its mark, UTF-16 shows as a zero in most pairs of bytes."""
    start = content[:2000]
    for name, zeros in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if zeros.count(0) * 2 > len(zeros) and start.count(0) * 4 < len(start) * 3:
            return name
    return None
