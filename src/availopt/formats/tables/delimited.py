"""CSV and its kin: the delimiter is found from the lines themselves."""

from __future__ import annotations

import csv
import io
import re
from itertools import groupby, islice

from availopt.base.errors import InputError
from availopt.formats.tables.grid import CELLS, Grid, TableFile, filled_rows
from availopt.formats.text import decode

# The comma comes last because it also occurs inside the numbers of files that use the others.
_DELIMITERS = "\t;|,"
_SAMPLED_LINES = 200
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)


def read_delimited(content: bytes, file: str, keys: TableFile) -> Grid:
    text = decode(content, file, keys.encoding, choosable=True)
    text = re.sub(r"\r+\n|\r", "\n", text).removesuffix("\x1a")
    delimiter: str | None = keys.delimiter
    if (declared := _DECLARATION.match(text)) and declared[1] in _DELIMITERS:
        delimiter, text = delimiter or declared[1], text[declared.end() - 1 :]
    delimiter = delimiter or max(_DELIMITERS, key=lambda mark: _longest_run(text, mark))
    CELLS.check(text.count(delimiter) + text.count("\n"), file=file)
    return Grid(filled_rows(_split(text, delimiter, file)), file, delimiter=delimiter)


def _longest_run(text: str, delimiter: str) -> int:
    """The most consecutive rows that this delimiter splits. The wrong one leaves the header whole."""
    rows = csv.reader(islice(io.StringIO(text), _SAMPLED_LINES), delimiter=delimiter, skipinitialspace=True)
    try:
        split = [any(map(str.strip, row[1:])) for row in rows if "".join(row).strip(_DELIMITERS + " ")]
    except csv.Error:
        return 0
    return max((len(list(run)) for is_split, run in groupby(split) if is_split), default=0)


def _split(text: str, delimiter: str, file: str) -> list[tuple[int, list[str]]]:
    """Strictly, since a quote that is never closed would swallow the rows after it."""
    text = re.sub(rf'" +(?=[{delimiter}\n]|\Z)', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: list[tuple[int, list[str]]] = []
    line = 1
    try:
        for cells in reader:
            rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f'not valid CSV: {error}. Close each opening ", and write "" for a quote inside quotes.',
            file=file,
            line=line,
        ) from None
    return rows
