"""From what a study writes under [tables] to a table: CSV in any locale, workbooks, and Python data."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from availopt.base.errors import InputError
from availopt.base.table import Table
from availopt.formats.source import Source
from availopt.formats.tables.delimited import read_delimited
from availopt.formats.tables.grid import Grid, TableFile, python_grid
from availopt.formats.tables.layout import find_layout
from availopt.formats.tables.numbers import read_columns
from availopt.formats.text import read_bytes
from availopt.models.fields import described

_WORKBOOK_OPENINGS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_table(written: object, source: Source) -> Table:
    """`written` is a path, the keys of a `TableFile`, a dict of columns, a DataFrame or a table."""
    if isinstance(written, Table):
        return written
    if _holds_columns(written):
        return _table(python_grid(written), TableFile(file="", header=1))
    if isinstance(written, str | Path):
        written = {"file": written}
    if not isinstance(written, Mapping | TableFile):
        raise InputError(f"expected the path of a CSV file or a workbook, not {described(written)}.")
    keys = TableFile.read(written)
    return _table(_read_grid(source.path(keys.file), keys), keys)


def _holds_columns(written: object) -> bool:
    if not isinstance(written, Mapping):
        return hasattr(written, "reset_index") and hasattr(written, "columns")
    return bool(written) and all(
        hasattr(cells, "__len__") and not isinstance(cells, str | Mapping) for cells in written.values()
    )


def _read_grid(path: Path, keys: TableFile) -> Grid:
    """The content decides, since exports are often misnamed."""
    content = read_bytes(path)
    if content.startswith(_WORKBOOK_OPENINGS):
        from availopt.formats.tables.workbook import read_sheet

        return read_sheet(content, str(path), keys.sheet)
    if keys.sheet is not None:
        raise InputError(f"'{keys.file}' is a text file, so it has no sheets.", ("sheet",))
    return read_delimited(content, str(path), keys)


def _table(grid: Grid, keys: TableFile) -> Table:
    layout = find_layout(grid, keys)
    return Table(layout.names, read_columns(layout, keys.decimal))
