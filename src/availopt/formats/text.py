"""Reading a text file, whatever the editor or spreadsheet that saved it."""

from __future__ import annotations

import codecs
import os
import re
from pathlib import Path

from availopt.base.errors import InputError, suggest
from availopt.base.limits import Limit

FILE_BYTES = Limit("file_bytes", 20_000_000, "bytes in a study file or a table")

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What other code pages look like when read as Windows-1252: a run of accented letters, an accented capital
# after a small letter, or a rare sign inside a word.
_GARBLED = re.compile(
    r"[À-ÖØ-öø-ÿ]{4}|(?<![A-Za-zÀ-ÿ])[À-ÖØ-öø-ÿ]{3}(?![A-Za-z])|[a-z][À-ÖØ-ÞŠŽŒŸ]|[‚ƒ„†‡ˆ‰‹›¤¦¨¬¯¸˜][^\W\d]"
    r"|[a-z][‚ƒ„†‡ˆ‹¤¦¨¬¯¸˜]|[A-Za-z][³¹£¥¿±¶¼¾]+[a-z]|[\xa1-\xff]{6}"
)


def read_text(path: Path) -> str:
    return decode(read_bytes(path), str(path))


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


def decode(content: bytes, file: str, encoding: str | None = None, *, choosable: bool = False) -> str:
    """A byte-order mark outranks `encoding`. With neither, UTF-8 is tried and then Windows-1252.

    `choosable` says whether a message may advise the key `encoding`.
    """
    stated = next((name for mark, name in MARKS if content.startswith(mark)), encoding) or _utf16(content)
    try:
        text = content.decode(stated or "utf-8")
        text.encode()  # a few codecs let lone surrogates through
    except UnicodeError as error:
        if stated:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(f"not valid {stated} text. Save it again as UTF-8.", (), file, line) from None
        text = _western(content, file, choosable)
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding '{stated}'. An example is \"cp1251\".", ("encoding",)) from None
    if "\0" in text:
        raise InputError("not a text file. Save it as text, in UTF-8.", file=file)
    return text.lstrip("\ufeff")


def _western(content: bytes, file: str, choosable: bool) -> str:
    """Windows-1252, unless the words come out garbled: names must not change unseen."""
    text = content.decode("cp1252", "replace")
    garbled = re.search("\ufffd", text) or _GARBLED.search(text)
    if not garbled or "\0" in text:
        return text
    start = text.rfind("\n", 0, garbled.start()) + 1
    shown = text[max(start, garbled.start() - 15) : garbled.end() + 15].split("\n")[0].strip()
    advice = f', or name its code page, as in encoding = "{_likely_encoding(content)}"' if choosable else ""
    raise InputError(
        f"the text is neither UTF-8 nor Windows-1252, in which it would read '{shown}'. "
        f"Save it as UTF-8{advice}.",
        file=file,
        line=text.count("\n", 0, start) + 1,
    )


def _likely_encoding(content: bytes) -> str:
    """Only ever offered as advice, since a few names are too little to tell code pages apart."""
    from charset_normalizer import from_bytes

    pages = ["cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "big5", "mac_roman", "cp850"]
    best = from_bytes(content[:100_000], cp_isolation=pages).best()
    return best.encoding if best else "cp1250"


def _utf16(content: bytes) -> str | None:
    """Without its mark, UTF-16 shows as a zero in most pairs of bytes."""
    start = content[:2000]
    for name, zeros in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if zeros.count(0) * 2 > len(zeros) and start.count(0) * 4 < len(start) * 3:
            return name
    return None
