"""Where a study's keys are written, so that errors can give the file and the line."""

from __future__ import annotations

import re
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from availopt.base.errors import Key

_TOKEN = re.compile(
    r'''"""(?:[^"\\]|\\.|"(?!""))*"{3,5}|'{3}.*?'{3,5}|"(?:[^"\\]|\\.)*"|'[^']*'|#[^\n]*|[\[\]{}=,\n]'''
    r"""|[^\s\[\]{}=,#"']+""",
    re.DOTALL,
)


class Source:
    def __init__(self, folder: Path, file: str | None = None, given: Mapping[str, Any] | None = None) -> None:
        self.given = given or {}
        """The values that will be set, which a model file may have left open."""
        self.folder = folder
        """What the study's paths are relative to."""
        self.places: dict[Key, tuple[str, int | None]] = {(): (file, None)} if file else {}
        self.files: list[Path] = []
        """Every file that was read through `path`."""

    def add(self, key: Key, file: str, line: int | None) -> None:
        self.places[key] = (file, line)

    def path(self, written: str | Path) -> Path:
        """A path as a study writes it. Backslashes from Windows separate folders everywhere."""
        path = self.folder / str(written).replace("\\", "/")
        self.files.append(path)
        return path


def key_lines(text: str) -> dict[Key, int]:
    """The line of each key and list item of a valid TOML text, which `tomllib` does not keep."""
    return _Scanner(text).lines


class _Scanner:
    def __init__(self, text: str) -> None:
        self.lines: dict[Key, int] = {}
        self._line = 1
        self._tokens = self._read(text)
        self._repeats: dict[Key, int] = {}
        table: Key = ()
        for token in self._tokens:
            if token == "[":
                table = self._header()
            elif token != "\n":
                self._pair(table, token)

    def _read(self, text: str) -> Iterator[str]:
        for token in _TOKEN.findall(text):
            if token[0] != "#":
                yield token
            self._line += token.count("\n")

    def _key(self, token: str, end: str) -> list[str]:
        parts: list[str] = []
        while token != end:
            parts += (
                [tomllib.loads(f"k = {token}")["k"]] if token[0] in "\"'" else filter(None, token.split("."))
            )
            token = next(self._tokens, end)
        return [unicodedata.normalize("NFC", part) for part in parts]

    def _header(self) -> Key:
        token = next(self._tokens)
        repeated = token == "["
        parts = self._key(next(self._tokens) if repeated else token, "]")
        table: Key = ()
        for at, part in enumerate(parts):
            table = (*table, part)
            self.lines.setdefault(table, self._line)
            if repeated and at == len(parts) - 1:
                self._repeats[table] = self._repeats.get(table, -1) + 1
                next(self._tokens)
            if table in self._repeats:
                table = (*table, self._repeats[table])
        self.lines[table] = self._line
        return table

    def _pair(self, table: Key, token: str) -> None:
        for part in self._key(token, "="):
            table = (*table, part)
            self.lines.setdefault(table, self._line)
        self._value(table, next(self._tokens, ""))

    def _value(self, key: Key, token: str) -> None:
        count = 0
        for inner in self._tokens if token in ("[", "{") else ():
            if inner in ("]", "}"):
                return
            if inner not in (",", "\n") and token == "{":
                self._pair(key, inner)
            elif inner not in (",", "\n"):
                self.lines[(*key, count)] = self._line
                self._value((*key, count), inner)
                count += 1
