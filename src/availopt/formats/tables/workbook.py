"""One sheet of a workbook. Only stored values are read: no formula or macro is ever run."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from availopt.base.errors import InputError, suggest
from availopt.base.limits import Limit
from availopt.formats.tables.grid import CELLS, Grid, filled_rows

UNPACKED_BYTES = Limit("workbook_bytes", 200_000_000, "bytes in an unpacked workbook")

_FILLED_CELL = re.compile(rb"""[<:]c\s[^>]{0,200}?\br=["']([A-Za-z]{1,9})(\d{1,12})["'][^>]{0,200}(?<!/)>""")


def read_sheet(content: bytes, file: str, sheet: str | None) -> Grid:
    with _as_input_error(file):
        if content.startswith(b"PK"):
            _check_parts(content, file)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        name = _only_sheet(book, file) if sheet is None else _named_sheet(book, sheet)
        found = book.get_sheet_by_name(name)
        CELLS.check(found.height * found.width, file=file)
        first_line = (found.start or (0, 0))[0] + 1
        return Grid(filled_rows(list(enumerate(found.to_python(), first_line))), file, name)


@contextmanager
def _as_input_error(file: str) -> Iterator[None]:
    """A damaged archive fails in many ways, among them a panic of the reader, which is no Exception."""
    try:
        yield
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:
        raise InputError(
            f"cannot be read as a workbook ({str(error)[:100]}). Save it again as .xlsx, without a password.",
            file=file,
        ) from None


def _check_parts(content: bytes, file: str) -> None:
    """Before reading: the reader fills the whole rectangle between a sheet's farthest cells."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        UNPACKED_BYTES.check(sum(part.file_size for part in archive.infolist()), file=file)
        parts = {name: archive.read(name) for name in archive.namelist() if name.endswith(".xml")}
    for part in parts.values():
        CELLS.check(_area(_FILLED_CELL.findall(part)), file=file)
    uncalculated = b'fullCalcOnLoad="1"' in parts.get("xl/workbook.xml", b"")
    if uncalculated and any(b"</f><v>0</v>" in part for part in parts.values()):
        raise InputError(
            "its formulas have not been calculated: the program that wrote it stored 0 for each. "
            "Open it in a spreadsheet, recalculate, and save it.",
            file=file,
        )


def _area(references: list[tuple[bytes, bytes]]) -> int:
    letters = {column.upper() for column, _ in references}
    columns = [sum((letter - 64) * 26**at for at, letter in enumerate(reversed(name))) for name in letters]
    lines = [int(line) for _, line in references]
    return (max(columns) - min(columns) + 1) * (max(lines) - min(lines) + 1) if lines else 0


def _named_sheet(book: CalamineWorkbook, wanted: str) -> str:
    for name in book.sheet_names:
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    raise InputError(f"the workbook has no sheet '{wanted}'.{suggest(wanted, book.sheet_names)}", ("sheet",))


def _only_sheet(book: CalamineWorkbook, file: str) -> str:
    """The one visible sheet with a header and a row. A single column, such as notes, counts only if alone."""
    sheets = [
        book.get_sheet_by_name(sheet.name)
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    sheets = [sheet for sheet in sheets if sheet.height > 1]
    names = [sheet.name for sheet in sheets if sheet.width > 1] or [sheet.name for sheet in sheets]
    if not names:
        raise InputError("no visible sheet holds a table.", file=file)
    if len(names) > 1:
        listed = ", ".join(f"'{name}'" for name in names)
        advice = Grid((), file).option(f'sheet = "{names[0]}"')
        raise InputError(f"several sheets hold data: {listed}. Choose one, as in {advice}.", file=file)
    return names[0]
