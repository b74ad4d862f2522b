"""The cells of a file before anything is made of them, and the keys that settle what a file leaves open."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from availopt.base.errors import InputError
from availopt.base.limits import Limit
from availopt.models.fields import Keys

CELLS = Limit("cells", 2_000_000, "cells in a table")

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\u00ad"))


class TableFile(Keys):
    file: Annotated[str, BeforeValidator(lambda path: str(path) if isinstance(path, Path) else path)]
    sheet: Annotated[str | None, BeforeValidator(lambda name: str(name) if type(name) is int else name)] = (
        None
    )
    header: Annotated[int | None, Field(ge=1, strict=True)] = None
    """The line that holds the columns' names."""
    skip: Annotated[
        tuple[str, ...], BeforeValidator(lambda rows: [rows] if isinstance(rows, str) else rows)
    ] = ()
    """Rows to leave out, by name."""
    decimal: Literal[".", ","] | None = None
    delimiter: Literal[",", ";", "\t", "|"] | None = None
    encoding: str | None = None


class Row(NamedTuple):
    line: int
    cells: Sequence[object]
    """Text without surrounding space, "" where empty, or a workbook's own numbers, truths and dates."""


@dataclass(frozen=True)
class Grid:
    rows: Sequence[Row]
    """Without the empty ones."""
    file: str | None = None
    sheet: str | None = None
    delimiter: str | None = None

    def error(self, message: str, line: int | None = None) -> InputError:
        where = f"sheet '{self.sheet}': " if self.sheet else ""
        return InputError(where + message, file=self.file, line=line if self.file else None)

    def option(self, written: str) -> str:
        """A table's entry with one more key, as the user would write it."""
        return f'{{ file = "{Path(self.file).name}", {written} }}' if self.file else written


def filled_rows(rows: Sequence[tuple[int, Sequence[object]]]) -> list[Row]:
    cleaned = (Row(line, [_cleaned(cell) for cell in cells]) for line, cells in rows)
    return [row for row in cleaned if any(cell != "" for cell in row.cells)]


def _cleaned(cell: object) -> object:
    if isinstance(cell, str):
        return (cell if cell.isascii() else unicodedata.normalize("NFC", cell.translate(_INVISIBLE))).strip()
    return "" if cell is None or (isinstance(cell, float) and math.isnan(cell)) else cell


def cell_name(cell: object) -> str:
    """A cell as text. A workbook holds the name 101 as the number 101.0."""
    return f"{cell:.0f}" if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16 else str(cell)


def python_grid(data: Any) -> Grid:
    """A dict of columns, or a DataFrame. An index that is not a plain numbering names the rows."""
    if not isinstance(data, Mapping):
        if data.index.name is not None or data.index.dtype.kind != "i":
            data = data.reset_index(allow_duplicates=True)
        data = data.astype(object).where(data.notna(), None)
    columns = [
        [str(name), *(cells.tolist() if hasattr(cells, "tolist") else cells)] for name, cells in data.items()
    ]
    if len({len(column) for column in columns}) > 1:
        lengths = ", ".join(f"'{column[0]}' has {len(column) - 1}" for column in columns)
        raise InputError(f"the columns must have as many rows each: {lengths}.")
    return Grid(filled_rows(list(enumerate(zip(*columns, strict=True), 1))))
