"""Results as plain tables, which the terminal, CSV, workbooks, the report and notebooks all show."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

Cell = str | int | float | bool | None


@dataclass(frozen=True)
class Sheet:
    """Cells hold values, never formatted numbers or markup."""

    name: str
    """Short and fit for a file name: "outputs", "cut_sets_station"."""
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    detail: bool = False
    """True for bulk data that is written to files and not shown, such as every sample."""


def cell_text(cell: Cell) -> str:
    """A cell for people to read. A probability near one keeps its nines."""
    if cell is None or cell != cell:  # NaN
        return ""
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if not isinstance(cell, float):
        return str(cell)
    if 0.999 < cell < 1:
        nines = len(f"{cell:.16f}") - 2 - len(f"{cell:.16f}"[2:].lstrip("9"))
        return f"{cell:.{min(nines + 4, 16)}g}"
    return f"{cell:.0f}" if 1e5 <= abs(cell) < 1e9 else f"{cell:.6g}"
