"""What every result offers."""

from __future__ import annotations

import html
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

from availopt.base.sheets import Sheet, cell_text

SHOWN_ROWS = 40
"""Of a longer sheet, the terminal and notebooks show this many; files hold them all."""


class Result(ABC):
    """A result gives its JSON and its sheets, and so displays in a terminal and in a notebook."""

    notes: Sequence[str]
    """What the reader must know to trust it."""

    @abstractmethod
    def to_json(self) -> dict[str, Any]:
        """Plain data. `strict` makes it fit for strict JSON."""

    @abstractmethod
    def sheets(self) -> Sequence[Sheet]: ...

    def _repr_html_(self) -> str:
        tables = [_html_table(sheet) for sheet in self.sheets() if not sheet.detail]
        return "".join([*tables, *(f"<p><em>{html.escape(note)}</em></p>" for note in self.notes)])


def _html_table(sheet: Sheet) -> str:
    def row(tag: str, cells: Sequence[Any]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell_text(cell))}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(row("td", cells) for cells in sheet.rows[:SHOWN_ROWS])
    return (
        f"<h4>{html.escape(sheet.title)}</h4><table>{row('th', sheet.columns)}{body}</table>"
        f"<p>{html.escape(footnote(sheet))}</p>"
    )


def footnote(sheet: Sheet) -> str:
    hidden = len(sheet.rows) - SHOWN_ROWS
    return f"{f'And {hidden:,} more rows. ' * (hidden > 0)}{sheet.note}".strip()


def strict(data: Any) -> Any:
    """Data that strict JSON can hold: an infinity becomes the text "Infinity", and NaN null."""
    if isinstance(data, Mapping):
        return {str(key): strict(value) for key, value in data.items()}
    if hasattr(data, "tolist"):
        return strict(data.tolist())
    if isinstance(data, list | tuple):
        return [strict(item) for item in data]
    if isinstance(data, float) and not math.isfinite(data):
        return None if math.isnan(data) else "Infinity" if data > 0 else "-Infinity"
    return data
