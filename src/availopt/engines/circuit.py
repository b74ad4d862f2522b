"""Guards, rates and rewards as one graph of operations in flat arrays.

A kernel keeps one float for each node, `values`. Nodes come in an order that puts arguments first:

    variables | parameters | constants | from parameters alone | from the state alone | from both

So `values[:variables]` is the state, a design is loaded once, and a change of state recomputes only the last
two parts, or only the nodes that read what changed. Equal subexpressions are one node. Truth is 1 or 0.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.kernels import leaf_kernel, loop_kernel

VARIABLE, PARAMETER, CONSTANT = range(3)
ADD, AND, OR, MULTIPLY, MINIMUM, MAXIMUM = range(3, 9)  # any number of arguments, in any order
NOT, SELECT = range(9, 11)  # SELECT(condition, if true, if false)
LESS, AT_MOST, EQUAL, SUBTRACT, DIVIDE, POWER, FLOOR_DIVIDE, MODULO = range(11, 19)
ABS, SQRT, EXP, LOG, LOG10, SIN, COS, FLOOR, CEIL = range(19, 28)


class Circuit(NamedTuple):
    operation: IntArray
    first: IntArray
    """Node n reads `arguments[first[n]:first[n + 1]]`."""
    arguments: IntArray
    constants: FloatArray
    """One value for each node: copy it to start a `values` array."""
    variables: int
    parameters: int
    first_derived: int
    """The first node computed from parameters alone."""
    first_logic: int
    """The first node computed from the state alone."""
    first_mixed: int
    """The first node computed from both."""


@leaf_kernel
def _fold(operation: int, arguments: IntArray, start: int, stop: int, values: FloatArray) -> float:
    if operation == AND or operation == OR:  # noqa: SIM109
        decisive = operation == OR
        for at in range(start, stop):
            if (values[arguments[at]] != 0.0) == decisive:
                return 1.0 if decisive else 0.0
        return 0.0 if decisive else 1.0
    result: float = values[arguments[start]]
    for at in range(start + 1, stop):
        value = values[arguments[at]]
        if operation == ADD:
            result += value
        elif operation == MULTIPLY:
            result *= value
        elif value != value or (value < result if operation == MINIMUM else value > result):
            result = value
    return result


@loop_kernel
def function_value(operation: int, a: float, b: float) -> float:
    """The operations from POWER on. Those of one argument ignore `b`."""
    if operation == POWER:
        return math.pow(a, b)
    if operation == FLOOR_DIVIDE:
        return a // b
    if operation == MODULO:
        return a % b
    if operation == ABS:
        return abs(a)
    if operation == SQRT:
        return math.sqrt(a)
    if operation == EXP:
        return math.exp(a)
    if operation == LOG:
        return math.log(a)
    if operation == LOG10:
        return math.log10(a)
    if operation == SIN:
        return math.sin(a)
    if operation == COS:
        return math.cos(a)
    return float(np.floor(a) if operation == FLOOR else np.ceil(a))


@leaf_kernel
def node_value(circuit: Circuit, values: FloatArray, node: int) -> float:
    """A computed node's value, from those of its arguments."""
    operation, arguments = circuit.operation[node], circuit.arguments
    start, stop = circuit.first[node], circuit.first[node + 1]
    if operation <= MAXIMUM:
        return _fold(operation, arguments, start, stop, values)
    a: float = values[arguments[start]]
    b: float = values[arguments[stop - 1]]
    if operation == NOT:
        return 1.0 if a == 0.0 else 0.0
    if operation == SELECT:
        return values[arguments[start + 1]] if a != 0.0 else b
    if operation == LESS:
        return 1.0 if a < b else 0.0
    if operation == AT_MOST:
        return 1.0 if a <= b else 0.0
    if operation == EQUAL:
        return 1.0 if a == b else 0.0
    if operation == SUBTRACT:
        return a - b
    return a / b if operation == DIVIDE else function_value(operation, a, b)


@loop_kernel
def compute(circuit: Circuit, values: FloatArray, start: int, stop: int) -> None:
    """Bring a range of computed nodes up to date."""
    for node in range(start, stop):
        values[node] = node_value(circuit, values, node)


@loop_kernel
def load_design(circuit: Circuit, values: FloatArray, parameters: FloatArray) -> None:
    """Set the constants, the parameters (of which there may be more than it reads) and what they give."""
    for node in range(circuit.variables + circuit.parameters, circuit.first_derived):
        values[node] = circuit.constants[node]
    for slot in range(circuit.parameters):
        values[circuit.variables + slot] = parameters[slot]
    compute(circuit, values, circuit.first_derived, circuit.first_logic)
