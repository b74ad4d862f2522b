"""Results as files: JSON, CSV and workbooks. A file is either whole or as it was before."""

from __future__ import annotations

import contextlib
import csv
import datetime
import io
import json
import math
import os
import re
import unicodedata
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from availopt.base.errors import InputError
from availopt.base.results import Result, strict
from availopt.base.sheets import Cell, Sheet

FORMAT = 1
"""The version of result.json."""

_WORKBOOK_ROWS = 1_048_575
_WORKBOOK_COLUMNS = 16_384
_KEPT_BY_EXCEL, _KEPT_BY_WINDOWS = ("history",), ("con", "prn", "aux", "nul")
_FORMULA_START = re.compile(r"\s*[=+\-@]|[\t\r]")


def write_file(path: Path, content: bytes | str) -> None:
    write_files({path: content})


def write_files(contents: Mapping[Path, bytes | str]) -> None:
    """Every file is written in full beside its place before any replaces an older one."""
    drafts: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            with writing(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                drafts[path] = path.with_name(f".{uuid.uuid4().hex}.part")
                with open(drafts[path], "xb") as stream:
                    stream.write(content.encode(errors="replace") if isinstance(content, str) else content)
                    stream.flush()
                    os.fsync(stream.fileno())
        for path, draft in drafts.items():
            with writing(path):
                os.replace(draft, path)
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn what the system refuses into a message about `path`."""
    try:
        yield
    except OSError as error:
        reason = (
            "a file is in the way of its folder" if isinstance(error, FileExistsError) else error.strerror
        )
        raise InputError(f"cannot be written: {reason}.", file=str(path)) from None


def json_text(data: Any) -> str:
    return json.dumps(strict(data), indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def csv_text(sheet: Sheet) -> str:
    """With all digits, and with the mark by which Excel knows UTF-8 if any letter needs it."""
    stream = io.StringIO()
    csv.writer(stream).writerows(map(_csv_cell, row) for row in (sheet.columns, *sheet.rows))
    text = stream.getvalue()
    return text if text.isascii() else "\ufeff" + text


def _plain(cell: Any) -> Cell:
    """As in JSON, an infinity is the text "Infinity" and NaN is empty."""
    value = cell if type(cell) is float and math.isfinite(cell) else strict(cell)
    return value if value is None or isinstance(value, str | int | float) else str(value)


def _csv_cell(cell: Cell) -> Cell:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    cell = _plain(cell)
    if isinstance(cell, bool):
        return str(cell).lower()
    return f"'{cell}" if isinstance(cell, str) and _FORMULA_START.match(cell) else cell


def workbook_bytes(sheets: Sequence[Sheet]) -> bytes:
    """One worksheet for each sheet, its header in the first row. The same sheets give the same bytes."""
    from xlsxwriter import Workbook

    stream = io.BytesIO()
    with Workbook(stream, {"in_memory": True}) as book:
        book.set_properties({"created": datetime.datetime(2000, 1, 1)})
        heading = book.add_format({"bold": True, "bottom": 1, "bg_color": "#EEF2F6"})
        names = distinct_names((sheet.name for sheet in sheets), 31, _KEPT_BY_EXCEL)
        for name, sheet in zip(names, sheets, strict=True):
            _fill(book.add_worksheet(name), sheet, heading)
    return stream.getvalue()


def _fill(page: Any, sheet: Sheet, heading: Any) -> None:
    if len(sheet.rows) > _WORKBOOK_ROWS or len(sheet.columns) > _WORKBOOK_COLUMNS:
        page.write_string(0, 0, "This table is too large for a worksheet. Use its CSV file.")
        return
    for at, column in enumerate(sheet.columns):
        page.write_string(0, at, column, heading)
        longest = max(len(str(row[at])) for row in (sheet.columns, *sheet.rows[:100]) if at < len(row))
        page.set_column(at, at, min(max(longest + 2, 10), 60))
    for line, row in enumerate(sheet.rows, 1):
        for at, cell in enumerate(map(_plain, row)):
            # `write` would take text for formulas and links.
            if isinstance(cell, str):
                page.write_string(line, at, cell)
            elif cell is not None:
                (page.write_boolean if isinstance(cell, bool) else page.write_number)(line, at, cell)
    page.freeze_panes(1, 0)


def distinct_names(names: Iterable[str], length: int, reserved: Collection[str]) -> list[str]:
    """Names that are safe for files and worksheets, and that differ even where case is ignored."""
    taken, found = set(reserved), []
    for name in names:
        stem = re.sub(r"[^\w-]+", "_", unicodedata.normalize("NFC", name)).strip("_-") or "table"
        candidate, count = stem[:length], 1
        while candidate.casefold() in taken:
            count += 1
            candidate = f"{stem[: length - len(str(count)) - 1]}_{count}"
        taken.add(candidate.casefold())
        found.append(candidate)
    return found


def result_files(data: Mapping[str, Any], sheets: Sequence[Sheet]) -> dict[str, bytes | str]:
    """By name: a CSV file for each sheet, results.xlsx and result.json."""
    names = distinct_names((sheet.name for sheet in sheets), 60, _KEPT_BY_WINDOWS)
    return {
        **{f"{name}.csv": csv_text(sheet) for name, sheet in zip(names, sheets, strict=True)},
        "results.xlsx": workbook_bytes(sheets),
        "result.json": json_text({"format": FORMAT, **data}),
    }


def write_result(result: Result, path: Path) -> None:
    """The suffix chooses the format; CSV takes the longest sheet. Any other path is a folder for all."""
    suffix, sheets = path.suffix.lower(), result.sheets()
    if suffix == ".json":
        write_file(path, json_text({"format": FORMAT, **result.to_json()}))
    elif suffix == ".xlsx":
        write_file(path, workbook_bytes(sheets))
    elif suffix == ".csv":
        write_file(path, csv_text(max(sheets, key=lambda sheet: len(sheet.rows))))
    else:
        write_files(
            {path / name: content for name, content in result_files(result.to_json(), sheets).items()}
        )
