"""Cells as numbers, in any locale. A cell that could mean two numbers is settled by the rest or refused."""

from __future__ import annotations

import datetime
import math
import numbers
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from availopt.base.errors import InputError
from availopt.base.table import Column
from availopt.expressions.parser import parse
from availopt.expressions.tree import Number
from availopt.formats.tables.grid import cell_name
from availopt.formats.tables.layout import Layout

_CURRENCY = r"[€$£¥₹₽₩]|(?:US|CA|AU|R)\$|EUR|USD|GBP|CHF|JPY|CAD|AUD|CNY|INR|SEK|NOK|DKK|PLN|kr\.?|zł|Kč"
_QUANTITY = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_CURRENCY})? ?(?P<inner_sign>-?)"
    r"(?P<digits>[0-9.,](?:[0-9.,' ]{0,400}[0-9.,])?)(?:[eE](?P<exponent>[-+]?[0-9]{1,4}))?"
    rf" ?(?:(?P<after>{_CURRENCY})|(?P<percent>%)|(?P<unit>/? ?[A-Za-z]+(?: [A-Za-z]+)?))?"
)
_TYPOGRAPHY = str.maketrans("−–’０１２３４５６７８９．，％", "--'0123456789.,%")
_TRUTHS = {
    **dict.fromkeys(
        ["true", "yes", "vrai", "oui", "wahr", "ja", "verdadero", "vero", "waar", "verdadeiro"], 1.0
    ),
    **dict.fromkeys(["false", "no", "faux", "non", "falsch", "nein", "falso", "onwaar"], 0.0),
}


def _digits_with(decimal: str, group: str) -> re.Pattern[str]:
    """Groups of three, or the Indian groups of two before the last three."""
    grouped = rf"[1-9][0-9]{{0,2}}(?P<g>[{group}' ])(?:(?:[0-9]{{3}}(?P=g))*|(?:[0-9]{{2}},)+)[0-9]{{3}}"
    return re.compile(rf"(?=.*[0-9])(?P<whole>[0-9]*|{grouped})(?:[{decimal}](?P<fraction>[0-9]*))?")


_DIGITS = {".": _digits_with(".", ","), ",": _digits_with(",", ".")}


@dataclass(frozen=True)
class Reading:
    values: Mapping[str, float] = field(default_factory=dict)
    """What the cell means under each decimal mark that it allows."""
    currency: str = ""
    ungrouped: bool = False
    """Whether it has four digits in a row, so that its column does not separate thousands."""
    reason: str = "which is not a number."
    """Why it has no value."""


def _plain(value: float) -> Reading:
    return (
        Reading(dict.fromkeys(_DIGITS, value))
        if math.isfinite(value)
        else Reading(reason="which is not finite.")
    )


def _reading(cell: object) -> Reading:
    if isinstance(cell, str):
        return _text_reading(cell)
    if isinstance(cell, datetime.timedelta):
        return _plain(cell / datetime.timedelta(hours=1))
    if isinstance(cell, datetime.date | datetime.time):
        return Reading(
            reason="which is a date or a time of day. Format the cell as a number, and type it again."
        )
    if isinstance(cell, numbers.Number | np.bool_) and not isinstance(cell, complex):
        return _plain(float(cell))  # type: ignore[arg-type]
    return Reading()


def _text_reading(text: str) -> Reading:
    if text.casefold() in _TRUTHS:
        return _plain(_TRUTHS[text.casefold()])
    text = " ".join(text.translate(_TYPOGRAPHY).split())
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1].strip()
    found = _QUANTITY.fullmatch(text)
    if not found or (found["sign"] and found["inner_sign"]):
        return Reading()
    if found["unit"] and not _is_unit(found["unit"]):
        return Reading(
            reason="whose unit is unknown. Units are s, min, h, d, week, month, y, FIT, and 'per' a unit."
        )
    sign, exponent = (
        found["sign"] + found["inner_sign"],
        int(found["exponent"] or 0) - 2 * bool(found["percent"]),
    )
    values, ungrouped = {}, False
    for mark, pattern in _DIGITS.items():
        # Nobody groups the thousands of a number in scientific notation.
        if (digits := pattern.fullmatch(found["digits"])) and not (digits["g"] and found["exponent"]):
            whole = re.sub(r"\D", "", digits["whole"])
            ungrouped = len(whole) > 3 and not digits["g"]
            values[mark] = _with_unit(f"{sign}0{whole}.{digits['fraction'] or 0}e{exponent}", found["unit"])
    if not all(map(math.isfinite, values.values())):
        return Reading(reason="which is too large.")
    return Reading(values, found["before"] or found["after"] or "", ungrouped)


@lru_cache(maxsize=256)
def _is_unit(unit: str) -> bool:
    return math.isfinite(_with_unit("1", unit))


def _with_unit(number: str, unit: str | None) -> float:
    """Through the parser of expressions, so that a cell and a parameter agree to the last bit."""
    if unit is None:
        return float(number)
    try:
        tree = parse(f"{number} {unit.replace('/', 'per ')}")
    except InputError:
        return math.inf
    return tree.value if isinstance(tree, Number) else math.inf


def _marks(readings: Sequence[Reading]) -> set[str]:
    """The decimal marks that some cell proves."""
    return {mark for reading in readings if len(reading.values) == 1 for mark in reading.values}


def read_columns(layout: Layout, decimal: str | None) -> dict[str, Column]:
    readings = {key: [_reading(cell) for cell in cells] for key, cells in layout.columns.items()}
    proved = {mark for column in list(readings.values())[1:] for mark in _marks(column)}
    # In a clean file 1.234 has a decimal point, though that alone does not make "1,234" a thousand.
    assumed = {"."} if layout.grid.delimiter == "," or layout.grid.file is None else set()
    return {
        key: _ColumnReader(
            layout, key, column, decimal, _marks(column) or proved or assumed, bool(proved)
        ).read()
        for key, column in readings.items()
    }


@dataclass
class _ColumnReader:
    layout: Layout
    key: str
    readings: Sequence[Reading]
    decimal: str | None
    marks: Collection[str]
    """The decimal marks in use, in this column if it shows any, and else in the table."""
    may_group: bool
    """Whether anything shows that the other mark separates thousands."""

    def __post_init__(self) -> None:
        self.may_group = self.may_group and not any(reading.ungrouped for reading in self.readings)
        self.currency = next((reading.currency for reading in self.readings if reading.currency), "")

    def read(self) -> Column:
        texts = tuple(map(cell_name, self.layout.columns[self.key]))
        values, problems = np.full(len(texts), np.nan), {}
        for at, text in enumerate(texts):
            value = self._value(text, self.readings[at])
            if isinstance(value, str):
                place = f"the column '{self.key}' of the row '{self.layout.names[at]}'"
                problems[at] = self.layout.grid.error(f"{place} {value}", self.layout.lines[at])
            else:
                values[at] = value
        return Column(texts, values, problems)

    def _value(self, text: str, reading: Reading) -> float | str:
        """The number, or the end of a sentence that says why there is none."""
        values, holds = reading.values, f"holds '{text[:60]}',"
        if not text:
            cause = ", or holds an error or an uncalculated formula" * bool(self.layout.grid.sheet)
            return f"is empty{cause}. An empty cell is never read as zero: write its value."
        if not values:
            return f"{holds} {reading.reason}"
        if reading.currency not in ("", self.currency):
            return f"{holds} and an earlier row is in {self.currency}. Convert the column to one currency."
        if self.decimal:
            return values.get(self.decimal, f'{holds} which is not a number with decimal = "{self.decimal}".')
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        if len(self.marks) == 1:
            (mark,) = self.marks
            if mark in text or self.may_group:
                return values[mark]
        point, comma = (self.layout.grid.option(f'decimal = "{mark}"') for mark in ".,")
        return (
            f"{holds} which is ambiguous. Write {point} for {values['.']:g}, or {comma} for {values[',']:g}."
        )
