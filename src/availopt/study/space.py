"""The design space: variables as the columns of a matrix of floats, and back."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError, Key, raise_all, suggest
from availopt.base.table import Table
from availopt.expressions.parser import parse
from availopt.expressions.tree import Name, Node, Number
from availopt.models.fields import Formula, described
from availopt.study.variables import Option, Variable

Design = dict[str, Any]
"""Values by variable. That of a `for_each` variable is a dict by row."""


def options_of(variable: Variable, tables: Mapping[str, Table]) -> tuple[Option, ...]:
    return tables[variable.choice].rows if isinstance(variable.choice, str) else variable.choice or ()


def number_of(value: object) -> float | None:
    """The number that a value spells, such as 3, true or "6 month"."""
    try:
        tree = parse(value) if isinstance(value, str) else Formula.of(value).tree
    except InputError:
        return None
    return tree.value if isinstance(tree, Number) else math.inf if tree == Name("unlimited") else None


@dataclass(frozen=True)
class Dimension:
    """One column of a design matrix. A choice is the position of its option; a pinned one has low == high."""

    name: str
    row: str | None
    kind: str
    """"real", "integer", "binary" or "choice"."""
    low: float
    high: float
    log: bool
    options: tuple[Option, ...]
    start: float | None
    """None if the study gives none."""

    @property
    def label(self) -> str:
        return self.name if self.row is None else f"{self.name}[{self.row}]"

    def decode(self, number: float) -> Any:
        if self.kind == "choice":
            return self.options[int(number)]
        return {"real": float, "integer": int, "binary": bool}[self.kind](number)

    def encode(self, value: object) -> float:
        number = number_of(value)
        if self.kind == "choice":
            texts = [str(option) for option in self.options]
            if str(value) in texts:
                return float(texts.index(str(value)))
            numbers = [number_of(option) for option in self.options]
            if number is not None and number in numbers:
                return float(numbers.index(number))
            raise InputError(
                f"{described(value)} is not an option of '{self.label}'.{suggest(str(value), texts)}"
            )
        if self.kind == "binary":
            number = {"yes": 1.0, "no": 0.0}.get(str(value), number)
        if number is None or not self.low <= number <= self.high or (self.kind != "real" and number % 1):
            kind = "a number" if self.kind == "real" else "a whole number"
            wanted = (
                "true or false" if self.kind == "binary" else f"{kind} from {self.low:g} to {self.high:g}"
            )
            raise InputError(f"'{self.label}' takes {wanted}, not {described(value)}.")
        return number


class Space(Sequence[Dimension]):
    def __init__(self, dimensions: Sequence[Dimension]) -> None:
        self.dimensions = tuple(dimensions)
        self.columns: dict[str, int | slice] = {}
        """Where each variable lies in a design matrix: a slice for a `for_each` one."""
        for at, dimension in enumerate(dimensions):
            before = self.columns.get(dimension.name)
            first = before.start if isinstance(before, slice) else at
            self.columns[dimension.name] = at if dimension.row is None else slice(first, at + 1)

    def __getitem__(self, at: Any) -> Any:
        return self.dimensions[at]

    def __len__(self) -> int:
        return len(self.dimensions)

    def positions(self, name: str) -> Sequence[int]:
        """The columns of a variable, or of one row written `stock[pump]` or `stock.pump`."""
        at = self.columns.get(name)
        if at is not None:
            return range(at.start, at.stop) if isinstance(at, slice) else [at]
        bare = name.replace("['", "[").replace("']", "]")
        return [i for i, d in enumerate(self) if d.row is not None and bare in (d.label, f"{d.name}.{d.row}")]

    def encoded(self, name: str, value: object) -> Iterator[tuple[int, float]]:
        """The columns that setting a variable fills, with their numbers."""
        by_row = {self[at].row: at for at in self.positions(name)}
        if not isinstance(value, Mapping) or None in by_row:
            yield from ((at, self[at].encode(value)) for at in by_row.values())
            return
        for row, each in value.items():
            if row not in by_row:
                raise InputError(f"'{name}' has no row '{row}'.{suggest(str(row), map(str, by_row))}")
            yield by_row[row], self[by_row[row]].encode(each)

    def point(self, values: Mapping[str, Any] | None = None) -> FloatArray:
        """One design: the values given, else `start`, else the lower bound or the first option."""
        point = np.array([d.low if d.start is None else d.start for d in self], float)
        for name, value in (values or {}).items():
            for at, number in self.encoded(name, value):
                point[at] = number
        return point

    def design(self, point: FloatArray) -> Design:
        design: Design = {}
        for dimension, number in zip(self.dimensions, point.tolist(), strict=True):
            if dimension.row is None:
                design[dimension.name] = dimension.decode(number)
            else:
                design.setdefault(dimension.name, {})[dimension.row] = dimension.decode(number)
        return design

    def changed(self, values: Mapping[str, Any], change: Callable[[Dimension, float], Dimension]) -> Space:
        dimensions = list(self.dimensions)
        for name, value in values.items():
            for at, number in self.encoded(name, value):
                dimensions[at] = change(dimensions[at], number)
        return Space(dimensions)

    def pinned(self, values: Mapping[str, Any]) -> Space:
        return self.changed(values, lambda d, number: replace(d, low=number, high=number, start=number))


Bound = Callable[[Node, str | None], FloatArray]
"""Evaluates a bound: one number, or one for each row of the table."""


def build_space(variables: Mapping[str, Variable], tables: Mapping[str, Table], bound: Bound) -> Space:
    dimensions: list[Dimension] = []
    errors = []
    for name, variable in variables.items():
        key: Key = ("variables", name, variable.kind)
        try:
            own = Space(list(_dimensions(name, variable, tables, bound)))
            key = ("variables", name, "start")
            start = {} if variable.start is None else {name: variable.start}
            dimensions += own.changed(start, lambda d, number: replace(d, start=number))
        except InputError as error:
            errors.append(error if error.key else error.under(*key))
    raise_all(errors)
    return Space(dimensions)


def _dimensions(
    name: str, variable: Variable, tables: Mapping[str, Table], bound: Bound
) -> Iterator[Dimension]:
    rows = tables[variable.for_each].rows if variable.for_each else (None,)
    options = options_of(variable, tables)
    limits = (
        variable.real or variable.integer or (Formula.of(0), Formula.of(len(options) - 1 if options else 1))
    )
    lows, highs = (
        np.broadcast_to(bound(limit.tree, variable.for_each), len(rows)).tolist() for limit in limits
    )
    for row, low, high in zip(rows, lows, highs, strict=True):
        written = f"[{low:g}, {high:g}]" + (f" for the row '{row}'" if row else "")
        if not (low <= high and math.isfinite(high - low)):
            raise InputError(f"the bounds {written} must be finite, the lower one first.")
        if variable.integer and (low % 1 or high % 1 or max(-low, high) > 2**53):
            raise InputError(f"the bounds {written} must be whole numbers, of at most 15 digits.")
        if variable.log and low <= 0:
            raise InputError(f"the bounds {written} must be above zero on a logarithmic scale.")
        yield Dimension(name, row, variable.kind, low, high, variable.log, options, None)
