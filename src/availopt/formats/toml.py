"""Reading TOML as people save it."""

from __future__ import annotations

import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from availopt.base.errors import InputError, Key
from availopt.expressions.parser import NESTING
from availopt.formats.source import key_lines
from availopt.formats.text import read_text

# Both pass over strings and comments. One then finds no-break spaces, and the other accented bare keys.
_PASSED = r'''"""(?:[^"\\]|\\.|"(?!""))*"{3,5}|'{3}.*?'{3,5}|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#[^\n]*'''
_ODD_SPACE = re.compile(_PASSED + r"|([^\S\x00-\x7f])", re.DOTALL)
_ACCENTED = re.compile(
    _PASSED + r"|(?<![\w-])([A-Za-z0-9_-]*[^\W\x00-\x7f][\w-]*)(?=[ \t]*[=.\]])", re.DOTALL
)
_ADVICE = {
    "Expected newline or end of document": ' An expression or a value with a unit goes in quotes: "10 y".',
    "Invalid value": ' Text and expressions go in straight quotes: "hot".',
    "Cannot overwrite": " This key is given twice.",
    "Unescaped '\\'": " In a path, write / between folders.",
    "Invalid hex value": " In a path, write / between folders.",
}


def read_toml(path: Path) -> tuple[dict[str, Any], dict[Key, int]]:
    """The document, and the line of each key. Accented names need no quotes."""
    text = read_text(path).replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = _ODD_SPACE.sub(lambda m: " " if m[1] else m[0], unicodedata.normalize("NFC", text))
        text = _ACCENTED.sub(lambda m: f'"{m[1]}"' if m[1] else m[0], text)
    try:
        document = tomllib.loads(text)
        NESTING.check(_depth(document), file=str(path))
        return document, key_lines(text)
    except RecursionError:
        raise NESTING.error(file=str(path)) from None
    except ValueError as error:
        problem, _, place = str(error).partition(" (at ")
        line = re.match(r"line (\d+)", place)
        advice = next((advice for start, advice in _ADVICE.items() if problem.startswith(start)), "")
        number = int(line[1]) if line else text.count("\n") + 1
        raise InputError(f"not valid TOML: {problem}.{advice}", (), str(path), number) from None


def _depth(value: object) -> int:
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return 1 + max(map(_depth, items), default=0)
