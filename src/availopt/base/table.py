"""A table of the user's data, as read from a file."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field

from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError


def column_key(header: str) -> str:
    """How a header is named in expressions: " Unit Price " is `unit_price`."""
    return re.sub(r"\W+", "_", unicodedata.normalize("NFC", header).strip().casefold()).strip("_")


@dataclass(frozen=True, eq=False)
class Column:
    texts: tuple[str, ...]
    numbers: FloatArray
    """NaN where the cell is not one clear number."""
    problems: Mapping[int, InputError] = field(default_factory=dict)
    """For each such row, the located reason. It is raised only if the column is used as numbers."""


@dataclass(frozen=True, eq=False)
class Table:
    rows: tuple[str, ...]
    """The rows' names, from the first column."""
    columns: Mapping[str, Column]
    """Every column, the first too, by `column_key`."""
