"""Where the table lies among titles, notes and empty rows, and what its rows and columns are called."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from availopt.base.errors import InputError, raise_all, suggest
from availopt.base.table import column_key
from availopt.formats.tables.grid import Grid, Row, TableFile, cell_name

_SAMPLED_ROWS = 200
_SHOWN_ERRORS = 10
_NUMERIC = re.compile(r"[-+−(€$£]?\s?[.,]?\d")
_TOTAL = re.compile(
    r"(?:grand |sub-?|sous-)?(?:totals?|totaux|total général|totale|totaal|sum|somme|summe|gesamt|suma):?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    grid: Grid
    names: tuple[str, ...]
    lines: Sequence[int]
    columns: Mapping[str, Sequence[object]]
    """The cells of each column, by `column_key`. The first names the rows."""


def find_layout(grid: Grid, keys: TableFile) -> Layout:
    rows = [row for row in grid.rows if row.line == keys.header or not _is_comment(row)]
    if not rows:
        raise grid.error("the table is empty.")
    at = _header_position(grid, rows, keys.header)
    header = rows[at]
    if header is rows[-1]:
        raise grid.error(f"there is no row under the header ({_listed(header)}).", header.line)
    first = min(_filled(row)[0] for row in rows[at:])
    body = _without(keys.skip, rows[at + 1 :], first)
    raise_all(list(_row_errors(grid, header, body, first))[:_SHOWN_ERRORS])
    columns = {key: [_cell(row, at) for row in body] for key, at in _positions(grid, header, first).items()}
    return Layout(
        grid, tuple(cell_name(row.cells[first]) for row in body), [row.line for row in body], columns
    )


def _cell(row: Row, at: int) -> object:
    return row.cells[at] if at < len(row.cells) else ""


def _filled(row: Row) -> list[int]:
    return [at for at, cell in enumerate(row.cells) if cell != ""]


def _listed(row: Row) -> str:
    return ", ".join(cell_name(row.cells[at])[:30] for at in _filled(row)[:6])


def _is_comment(row: Row) -> bool:
    """A line that starts with # and holds no figure: "#12" may well name a part."""
    first = str(row.cells[0])
    return first.startswith("#") and not first[1:2].isalnum() and first != "#" and not _has_figure(row)


def _has_figure(row: Row) -> bool:
    """Whether a cell after the row's name is a number, or starts as one."""
    cells = (row.cells[at] for at in _filled(row)[1:])
    return any(not isinstance(cell, str) or _NUMERIC.match(cell) for cell in cells)


def _header_position(grid: Grid, rows: Sequence[Row], line: int | None) -> int:
    if line is not None:
        if line not in (lines := [row.line for row in rows]):
            raise InputError(f"line {line} of the table is empty, so it cannot be the header.", ("header",))
        return lines.index(line)
    rows = rows[:_SAMPLED_ROWS]
    width = _usual_width(rows)
    at = _likely_header(rows, width)
    found, labels = rows[at], [str(cell) for cell in rows[at].cells[1:] if cell != ""]
    if width == 1 and len(rows) > 2 and _follows_gap(rows, 1) and not _follows_gap(rows, 2):
        problem, line = f"'{_listed(found)}' may be a title or the header.", rows[1].line
    elif labels and all(map(_NUMERIC.match, labels)):
        problem, line = (
            f"expected a header with the columns' names, not figures ({_listed(found)}).",
            found.line,
        )
    else:
        return at
    advice = grid.option(f"header = {line}")
    raise grid.error(f"{problem} Say which line is the header, as in {advice}.", found.line)


def _usual_width(rows: Sequence[Row]) -> int:
    widths = Counter(len(_filled(row)) for row in rows if _has_figure(row))
    return max(widths, key=lambda w: (widths[w], w)) if widths else max(len(_filled(row)) for row in rows)


def _follows_gap(rows: Sequence[Row], at: int) -> bool:
    return rows[at].line > rows[at - 1].line + 1


def _likely_header(rows: Sequence[Row], width: int) -> int:
    """The first row that is about as wide as the data, unless it is a preamble such as "Revision, 3".

    A preamble is told by the full row of labels after it, and by being narrower or set apart by a gap.
    """
    widths = [len(_filled(row)) for row in rows]
    first = next(at for at, own in enumerate(widths) if own >= min(width, max(2, width - 1)))
    for at in range(first + 1, min(first + 20, len(rows) - 1)):
        is_labels = widths[at] >= max(width, *widths[:at]) and not _has_figure(rows[at])
        set_apart = _follows_gap(rows, at) and (width == 2 or at == first + 1)
        if is_labels and _has_figure(rows[at + 1]) and (set_apart or max(widths[first:at]) < width):
            return at
    return first


def _without(skipped: Sequence[str], body: Sequence[Row], first: int) -> Sequence[Row]:
    names = [cell_name(_cell(row, first)) for row in body]
    for name in skipped:
        if name not in names:
            raise InputError(f"the table has no row '{name}'.{suggest(name, names)}", ("skip",))
    kept = [row for name, row in zip(names, body, strict=True) if name not in skipped]
    if not kept:
        raise InputError("this leaves the table with no row.", ("skip",))
    return kept


def _row_errors(grid: Grid, header: Row, body: Sequence[Row], first: int) -> Iterator[InputError]:
    seen: dict[str, int] = {}
    for row in body:
        name = cell_name(_cell(row, first))
        if (count := _filled(row)[-1] + 1) > len(header.cells):
            yield grid.error(
                f"the row '{name}' has {count} cells, and the header of line {header.line} has "
                f"{len(header.cells)}. Put quotes around a value that holds '{grid.delimiter}'.",
                row.line,
            )
        elif not name:
            yield grid.error(f"the row ({_listed(row)}) has no name in the first column.", row.line)
        elif name in seen:
            earlier = f", on line {seen[name]}" if grid.file else ""
            yield grid.error(f"there is already a row named '{name}'{earlier}.", row.line)
        elif grid.file and len(body) > 1 and _TOTAL.fullmatch(name):
            advice = grid.option(f'skip = ["{name}"]')
            yield grid.error(
                f"the row '{name}' looks like a total, which sums would count twice. "
                f"Leave it out with {advice}, or rename it.",
                row.line,
            )
        seen.setdefault(name, row.line)


def _positions(grid: Grid, header: Row, first: int) -> dict[str, int]:
    """Columns without a header hold remarks, and are left out. The rows' names need none."""
    keys = {at: column_key(cell_name(cell)) for at, cell in enumerate(header.cells) if at >= first}
    keys[first] = keys[first] or ("" if "name" in keys.values() else "name")
    positions: dict[str, int] = {}
    for at, key in keys.items():
        if key in positions:
            both = f"'{cell_name(header.cells[positions[key]])}' and '{cell_name(header.cells[at])}'"
            raise grid.error(f"the columns {both} would both be read as '{key}'. Rename one.", header.line)
        if key or at == first:
            positions[key] = at
    return positions
