"""One state at a time: moving to it, listing what may happen in it, and passing through forced firings."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray, IntArray
from availopt.base.kernels import inner_kernel, loop_kernel
from availopt.engines.circuit import Circuit, compute, load_design, node_value
from availopt.engines.system import IMMEDIATE, Transitions, TransitionSystem, clocks, fire

INVALID, WEIGHTLESS, ENDLESS = -1, -2, -3
"""What `choices` and `settle` give in place of a count. `Cursor.culprit` then holds the transition."""

LONGEST_INSTANT = 100_000


class Cursor(NamedTuple):
    values: FloatArray
    """The circuit's, for the state last moved to."""
    stale: BoolArray
    first_reader: IntArray
    readers: IntArray
    immediate: IntArray
    """Highest priority first."""
    timed: IntArray
    culprit: IntArray


class Choices(NamedTuple):
    """Room for the outcomes that may come next, with their rates or, at an instant, their chances."""

    outcome: IntArray
    rate: FloatArray


def new_cursor(system: TransitionSystem, parameters: FloatArray) -> Cursor:
    """A cursor on the initial state."""
    circuit, transitions = system.circuit, system.arrays
    nodes = len(circuit.operation)
    values = circuit.constants.copy()
    values[: circuit.variables] = system.initial
    load_design(circuit, values, np.ascontiguousarray(parameters))
    compute(circuit, values, circuit.first_logic, nodes)
    reader = np.repeat(np.arange(nodes, dtype=np.int32), np.diff(circuit.first))
    order = np.argsort(circuit.arguments, kind="stable")
    by_priority = np.argsort(-transitions.priority.astype(np.int64), kind="stable").astype(np.int32)
    return Cursor(
        values,
        np.zeros(nodes, bool),
        np.searchsorted(circuit.arguments[order], np.arange(nodes + 1)).astype(np.int32),
        reader[order],
        by_priority[transitions.law[by_priority] == IMMEDIATE],
        np.flatnonzero(transitions.law != IMMEDIATE).astype(np.int32),
        np.zeros(1, np.int32),
    )


def new_choices(system: TransitionSystem) -> Choices:
    outcomes = len(system.arrays.probability)
    return Choices(np.zeros(outcomes, np.int32), np.zeros(outcomes))


def complaint(system: TransitionSystem, cursor: Cursor, status: int) -> tuple[str, tuple[str | int, ...]]:
    """The message and the key for a negative count."""
    transition = system.transitions[cursor.culprit[0]]
    messages = {
        INVALID: f"{transition.invalid}, in a state that can be reached.",
        WEIGHTLESS: f"'{transition.name}' is due, but it and its rivals all have a weight of 0.",
        ENDLESS: f"immediate transitions such as '{transition.name}' fire without end, so time never passes.",
    }
    return messages[status], transition.key


@inner_kernel
def _set(cursor: Cursor, node: int, value: float) -> None:
    if cursor.values[node] != value:
        cursor.values[node] = value
        for at in range(cursor.first_reader[node], cursor.first_reader[node + 1]):
            cursor.stale[cursor.readers[at]] = True


@loop_kernel
def move(circuit: Circuit, cursor: Cursor, state: IntArray) -> None:
    """Recompute only the nodes that read what differs from the last state."""
    for variable in range(circuit.variables):
        _set(cursor, variable, float(state[variable]))
    for node in range(circuit.first_logic, len(cursor.values)):
        if cursor.stale[node]:
            cursor.stale[node] = False
            _set(cursor, node, node_value(circuit, cursor.values, node))


@inner_kernel
def _list(
    transitions: Transitions, values: FloatArray, t: int, rate: float, found: Choices, count: int
) -> int:
    for outcome in range(transitions.first_outcome[t], transitions.first_outcome[t + 1]):
        share = rate * values[transitions.probability[outcome]]
        if share > 0.0:
            found.outcome[count], found.rate[count] = outcome, share
            count += 1
    return count


@loop_kernel
def instant_choices(transitions: Transitions, cursor: Cursor, found: Choices) -> int:
    """List the outcomes that are due at once, with their chances. None means that time passes."""
    count, first = 0, -1
    for t in cursor.immediate:
        if first >= 0 and transitions.priority[t] < transitions.priority[first]:
            break
        if clocks(transitions, cursor.values, t) > 0:
            first = cursor.culprit[0] = t
            if cursor.values[transitions.valid[t]] == 0.0:
                return INVALID
            count = _list(transitions, cursor.values, t, cursor.values[transitions.weight[t]], found, count)
    if first >= 0 and count == 0:
        return WEIGHTLESS
    total = 0.0
    for at in range(count):
        total += found.rate[at]
    for at in range(count):
        found.rate[at] /= total
    return count


@loop_kernel
def timed_choices(transitions: Transitions, cursor: Cursor, found: Choices) -> int:
    """List the outcomes of the exponential transitions that run, with their rates."""
    count = 0
    for t in cursor.timed:
        running = clocks(transitions, cursor.values, t)
        if running > 0:
            if cursor.values[transitions.valid[t]] == 0.0:
                cursor.culprit[0] = t
                return INVALID
            rate = running * cursor.values[transitions.law_args[t, 0]]
            count = _list(transitions, cursor.values, t, rate, found, count)
    return count


@loop_kernel
def settle(
    circuit: Circuit, transitions: Transitions, cursor: Cursor, state: IntArray, found: Choices
) -> int:
    """Fire in `state` whatever is due at once with no alternative, and count the alternatives then due."""
    for _ in range(LONGEST_INSTANT):
        move(circuit, cursor, state)
        count = instant_choices(transitions, cursor, found)
        if count != 1:
            return count
        fire(transitions, cursor.values, found.outcome[0], state)
    return ENDLESS
