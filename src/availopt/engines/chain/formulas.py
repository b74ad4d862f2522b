"""The rates of a chain as formulas of the design's parameters alone.

In a given state, what is left of a circuit reads only parameters. Equal formulas are one row of a table, so
twenty million edges may share forty of them, and a new design costs forty operations.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.kernels import inner_kernel, leaf_kernel, loop_kernel
from availopt.engines import circuit as op
from availopt.engines.circuit import Circuit, function_value

ZERO, ONE, INVALID = range(3)
"""The first formulas of every table. INVALID is NaN: a design that can reach it has no figure."""


class Formulas(NamedTuple):
    rows: IntArray
    """(operation, first, second) of earlier rows. A constant holds its bits, and a parameter its slot."""
    slots: IntArray
    """A hash table of the rows."""
    used: IntArray
    """One number. Once it reaches the room in `rows`, formulas are lost and the last step must be redone."""

    @property
    def table(self) -> IntArray:
        return self.rows[: self.used[0]].copy()


@inner_kernel
def scrambled(key: int) -> int:
    """A 64-bit hash whose every bit depends on the whole key."""
    bits = np.uint64(key)
    bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    return np.int64(bits ^ (bits >> np.uint64(32)))  # type: ignore[return-value]


@leaf_kernel
def is_full(formulas: Formulas) -> bool:
    return bool(formulas.used[0] == len(formulas.rows))


@loop_kernel
def _row(formulas: Formulas, operation: int, a: int, b: int) -> int:
    rows, slots = formulas.rows, formulas.slots
    at = scrambled(a * 0x2545F4914F6CDD1D + b * 32 + operation) & (len(slots) - 1)
    while slots[at] >= 0:
        row = int(slots[at])
        if rows[row, 0] == operation and rows[row, 1] == a and rows[row, 2] == b:
            return row
        at = (at + 1) & (len(slots) - 1)
    if is_full(formulas):
        return ZERO
    row = slots[at] = int(formulas.used[0])
    rows[row, 0], rows[row, 1], rows[row, 2] = operation, a, b
    formulas.used[0] += 1
    return row


@loop_kernel
def _enter(formulas: Formulas, table: IntArray) -> None:
    for row in range(len(table)):
        _row(formulas, table[row, 0], table[row, 1], table[row, 2])


_FIRST = np.array([[op.CONSTANT, bits, 0] for bits in np.array([0.0, 1.0, math.nan]).view(np.int64)])


def formulas_from(table: IntArray = _FIRST) -> Formulas:
    """A table with room to grow."""
    room = max(256, 2 << len(table).bit_length())
    formulas = Formulas(np.empty((room, 3), np.int64), np.full(2 * room, -1, np.int32), np.zeros(1, np.int64))
    _enter(formulas, table)
    return formulas


@inner_kernel
def _number(rows: IntArray, row: int) -> float:
    return np.int64(rows[row, 1]).view(np.float64)


@loop_kernel
def constant(formulas: Formulas, value: float) -> int:
    if value == 0.0 or value == 1.0:
        return ZERO if value == 0.0 else ONE
    if value != value:
        return INVALID
    return _row(formulas, np.int64(op.CONSTANT), np.float64(value).view(np.int64), np.int64(0))  # type: ignore[arg-type]


@loop_kernel
def _applied(operation: int, a: float, b: float) -> float:
    if operation == op.AND:
        return 1.0 if a != 0.0 and b != 0.0 else 0.0
    if operation == op.OR:
        return 1.0 if a != 0.0 or b != 0.0 else 0.0
    if operation == op.NOT:
        return 1.0 if a == 0.0 else 0.0
    if operation == op.MINIMUM:
        return b if b != b or b < a else a
    if operation == op.MAXIMUM:
        return b if b != b or b > a else a
    if operation == op.LESS:
        return 1.0 if a < b else 0.0
    if operation == op.AT_MOST:
        return 1.0 if a <= b else 0.0
    if operation == op.EQUAL:
        return 1.0 if a == b else 0.0
    return a - b if operation == op.SUBTRACT else function_value(operation, a, b)


@loop_kernel
def plus(formulas: Formulas, a: int, b: int) -> int:
    if a == ZERO or b == ZERO:
        return a + b
    return _row(formulas, np.int64(op.ADD), min(a, b), max(a, b))  # type: ignore[arg-type]


@loop_kernel
def times(formulas: Formulas, a: int, b: int) -> int:
    """A product that is zero when `a` is, even if `b` is invalid: what cannot happen does no harm."""
    if a == ZERO or b == ZERO:
        return ZERO
    if a == ONE or b == ONE:
        return a + b - ONE
    return _row(formulas, np.int64(op.MULTIPLY), a, b)  # type: ignore[arg-type]


@loop_kernel
def combined(formulas: Formulas, operation: int, a: int, b: int) -> int:
    """Any operation of a circuit but SELECT; one with a single argument takes it twice.

    Sums, products and ratios of constants are kept unrounded, so that merging can tell that 3x is x + x + x.
    """
    rows = formulas.rows
    if operation == op.ADD:
        return plus(formulas, a, b)
    if operation == op.MULTIPLY:
        return times(formulas, a, b)
    if operation == op.DIVIDE:
        return a if b == ONE else _row(formulas, operation, a, b)
    if rows[a, 0] == op.CONSTANT and rows[b, 0] == op.CONSTANT:
        return constant(formulas, _applied(operation, _number(rows, a), _number(rows, b)))
    return _row(formulas, operation, a, b)


@loop_kernel
def unless(formulas: Formulas, condition: int, formula: int) -> int:
    """The formula where the condition is false, else zero."""
    return times(formulas, combined(formulas, np.int64(op.NOT), condition, condition), formula)  # type: ignore[arg-type]


@inner_kernel
def formula_of(formulas: Formulas, circuit: Circuit, values: FloatArray, made: IntArray, node: int) -> int:
    """A node's formula in the state that `values` holds, once `specialise` has filled `made`."""
    if node < circuit.variables or circuit.first_logic <= node < circuit.first_mixed:
        return ONE if values[node] == 1.0 else constant(formulas, values[node])
    return int(made[node])


@loop_kernel
def specialise(
    formulas: Formulas, circuit: Circuit, values: FloatArray, made: IntArray, start: int, stop: int
) -> None:
    """Put in `made` the formulas of a range of nodes that are not of the state alone."""
    for node in range(start, stop):
        operation = np.int64(circuit.operation[node])
        first, last = circuit.first[node], circuit.first[node + 1] - 1
        if operation == op.PARAMETER:
            made[node] = _row(formulas, operation, node - circuit.variables, np.int64(0))  # type: ignore[arg-type]
            continue
        if operation == op.CONSTANT:
            made[node] = constant(formulas, circuit.constants[node])
            continue
        a = formula_of(formulas, circuit, values, made, circuit.arguments[first])
        if operation == op.SELECT:
            yes = formula_of(formulas, circuit, values, made, circuit.arguments[first + 1])
            no = formula_of(formulas, circuit, values, made, circuit.arguments[last])
            negation = combined(formulas, np.int64(op.NOT), a, a)  # type: ignore[arg-type]
            a = plus(formulas, unless(formulas, negation, yes), times(formulas, negation, no))
        else:
            for at in range(min(first + 1, last), last + 1):
                b = formula_of(formulas, circuit, values, made, circuit.arguments[at])
                a = combined(formulas, operation, a, b)  # type: ignore[arg-type]
        made[node] = a


@loop_kernel
def evaluate(table: IntArray, parameters: FloatArray, values: FloatArray) -> None:
    """The value of each formula of a flattened table, for one design."""
    for row in range(len(table) // 3):
        operation, a, b = table[3 * row], table[3 * row + 1], table[3 * row + 2]
        if operation == op.MULTIPLY:
            values[row] = values[a] * values[b] if values[a] != 0.0 else 0.0
        elif operation == op.CONSTANT:
            values[row] = np.int64(a).view(np.float64)
        elif operation == op.ADD:
            values[row] = values[a] + values[b]
        elif operation == op.PARAMETER:
            values[row] = parameters[a]
        elif operation == op.DIVIDE:
            values[row] = values[a] / values[b]
        else:
            values[row] = _applied(operation, values[a], values[b])


def values_of(table: IntArray, parameters: FloatArray) -> FloatArray:
    values = np.empty(len(table))
    evaluate(table.reshape(-1), np.array(parameters, float), values)
    return values
