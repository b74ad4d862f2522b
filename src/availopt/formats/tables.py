"""From what a study writes under [tables] to a table."""

from __future__ import annotations

import csv
import io
from pathlib import Path

import numpy as np

from availopt.base.errors import InputError
from availopt.base.table import Column, Table, column_key
from availopt.expressions.parser import parse
from availopt.expressions.tree import Number
from availopt.formats.source import Source
from availopt.formats.text import read_text


def read_table(written: object, source: Source) -> Table:
    if isinstance(written, Table):
        return written
    if not isinstance(written, str | Path):
        raise InputError("expected the path of a CSV file.")
    path = source.path(written)
    header, *rows = filter(None, csv.reader(io.StringIO(read_text(path))))
    columns = {
        column_key(name): _column([row[at].strip() for row in rows], path) for at, name in enumerate(header)
    }
    return Table(tuple(row[0].strip() for row in rows), columns)


def _column(texts: list[str], path: Path) -> Column:
    numbers, problems = np.full(len(texts), np.nan), {}
    for at, text in enumerate(texts):
        try:
            tree = parse(text)
        except InputError:
            tree = None
        if isinstance(tree, Number):
            numbers[at] = tree.value
        else:
            problems[at] = InputError(f"'{text}' is not a number.", file=str(path), line=at + 2)
    return Column(tuple(texts), numbers, problems)
