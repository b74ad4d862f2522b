"""What a page is made of. Blocks hold plain text, and the template escapes all of it."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from markupsafe import Markup

from availopt.base.sheets import Cell, Sheet, cell_text
from availopt.expressions.units import HOURS, YEAR

SHOWN_ROWS, FOLDED_ROWS = 12, 300
"""A table shows so many rows, and folds so many away. The files hold them all."""

_SHORT_LABEL = 26


@dataclass(frozen=True)
class Paragraph:
    text: str
    tone: Literal["plain", "note", "warning", "code"] = "plain"


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    shown: int = SHOWN_ROWS


class Card(NamedTuple):
    label: str
    value: str
    lines: Sequence[str] = ()


@dataclass(frozen=True)
class Cards:
    cards: Sequence[Card]
    title: str = ""
    large: bool = False


class Bar(NamedTuple):
    label: str
    start: float
    end: float
    texts: Sequence[str]
    depth: int = 0
    tone: Literal["main", "part", "good", "bad", "doubt"] = "main"
    mark: float | None = None
    """A line across the bar, such as a limit."""


@dataclass(frozen=True)
class Bars:
    """Bars that are a table too, so they need no script. Positions lie between 0 and 1."""

    title: str
    columns: Sequence[str]
    """The heading of the labels, then those of the texts."""
    bars: Sequence[Bar]
    note: str = ""

    @property
    def longest_label(self) -> int:
        return max((len(bar.label) for bar in self.bars), default=0)


@dataclass(frozen=True, eq=False)
class Chart:
    title: str
    figure: Mapping[str, Any]
    """For plotly.js."""
    note: str = ""


@dataclass(frozen=True)
class Drawing:
    svg: Markup


@dataclass(frozen=True)
class Fold:
    summary: str
    blocks: Sequence[Block]
    aside: str = ""
    open: bool = False
    printed: bool = False
    """Whether it opens on paper."""


@dataclass(frozen=True)
class Grid:
    """Side by side where there is room."""

    blocks: Sequence[Block]


Block = Paragraph | Table | Cards | Bars | Chart | Drawing | Fold | Grid


class Section(NamedTuple):
    name: str
    title: str
    blocks: Sequence[Block]


def scaled(bars: Sequence[Bar]) -> list[Bar]:
    """Bars in their own unit, brought to a common scale."""
    ends = [
        end
        for bar in bars
        for end in (bar.start, bar.end, bar.mark)
        if end is not None and math.isfinite(end)
    ]
    low, high = min(ends, default=0.0), max(ends, default=0.0)

    def placed(value: float) -> float:
        return (value - low) / (high - low) if high > low and math.isfinite(value) else 0.0

    return [
        bar._replace(
            start=placed(bar.start), end=placed(bar.end), mark=None if bar.mark is None else placed(bar.mark)
        )
        for bar in bars
    ]


def side_by_side(blocks: Sequence[Block]) -> list[Block]:
    """Bars with long labels need the whole width, and come first."""
    wide = [block for block in blocks if isinstance(block, Bars) and block.longest_label > _SHORT_LABEL]
    narrow = [block for block in blocks if block not in wide]
    return [*wide, *([Grid(narrow)] if narrow else [])]


def table(sheet: Sheet, title: str | None = None, shown: int = SHOWN_ROWS) -> Table:
    return Table(sheet if title is None else replace(sheet, title=title), shown)


def figure_text(cell: Cell, digits: int = 6) -> str:
    """As the terminal shows it, with fewer digits if asked. A probability near one still keeps its nines."""
    if not isinstance(cell, float) or 0.999 < cell < 1:
        return cell_text(cell)
    if not math.isfinite(cell):
        return "not defined" if math.isnan(cell) else "infinite" if cell > 0 else "-infinite"
    if 10**digits <= abs(cell) < 1e9 or 1e5 <= abs(cell) < 1e9:
        return f"{cell:,.0f}"
    if 0 < abs(cell) < 1e-3:
        return re.sub(r"\.?0*e-0?", "e-", f"{cell:.{digits - 1}e}")
    return f"{cell:.{digits}g}"


def share_text(share: float, signed: bool = False) -> str:
    """A share never rounds to all or to nothing."""
    if not math.isfinite(share):
        return ""
    if 0.9995 <= share < 1 - 1e-12 and not signed:
        return "> 99.9 %"
    sign = "+" if signed else ""
    return f"{100 * share:{sign}.2g} %" if abs(share) < 0.01 else f"{100 * share:{sign}.1f} %"


def time_unit(hours: float) -> tuple[str, float]:
    """The unit in which a span reads best, with its length in hours."""
    return (
        ("years", YEAR)
        if hours >= 2 * YEAR
        else ("days", HOURS["d"])
        if hours >= YEAR / 2
        else ("hours", 1.0)
    )


def time_text(hours: float) -> str:
    return f"{hours / YEAR:g} y" if hours >= YEAR and hours % (YEAR / 4) == 0 else f"{hours:g} h"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
