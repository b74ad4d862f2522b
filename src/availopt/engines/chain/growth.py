"""Proofs, found early, that an exploration would not end or would pass its limit."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from availopt.base.arrays import BoolArray, IntArray
from availopt.base.errors import LimitError
from availopt.engines import circuit as op
from availopt.engines.circuit import Circuit
from availopt.engines.system import TransitionSystem


class UnboundedError(LimitError):
    """A sequence of firings can be repeated for ever, and adds tokens each time."""

    variables: Sequence[str] = ()
    transitions: Sequence[str] = ()


def variables_read(circuit: Circuit, nodes: Iterable[int]) -> set[int]:
    seen, pending = set(), list(nodes)
    while pending:
        node = pending.pop()
        if node not in seen:
            seen.add(node)
            pending += circuit.arguments[circuit.first[node] : circuit.first[node + 1]].tolist()
    return {node for node in seen if node < circuit.variables}


class Pumping:
    """Karp and Miller's test, kept sound under inhibitors, priorities and guards.

    A path that only adds tokens can be repeated if each variable that grows stays, all along it, past every
    arc weight that tests it, and no expression reads it: more tokens then change nothing that is enabled.
    """

    def __init__(self, system: TransitionSystem, ending: int) -> None:
        self.system, self.ending = system, ending

    @cached_property
    def _saturation(self) -> IntArray:
        """For each variable, the value from which more makes no difference."""
        system, arrays = self.system, self.system.arrays
        levels = np.zeros(len(system.variables), np.int64)
        for arcs in (arrays.inputs, arrays.inhibitors):
            np.maximum.at(levels, arcs[:, 0], arcs[:, 1])
        nodes = [*arrays.guard, *arrays.weight, *arrays.valid, *arrays.probability, *arrays.assignments.flat]
        nodes += [node for t in system.transitions for node in t.law_args]
        nodes += [self.ending] * (self.ending >= 0)
        levels[list(variables_read(system.circuit, nodes))] = np.iinfo(np.int64).max
        return levels

    def start(self, path: IntArray) -> int | None:
        """Where a repeatable end of a path begins. The path has a row of variables for each state."""
        gain = path[-1] - path[:-1]
        lowest = np.minimum.accumulate(path[::-1])[:0:-1]
        harmless: BoolArray = (gain == 0) | (gain > 0) & (lowest >= self._saturation)
        starts = np.flatnonzero(harmless.all(axis=1))
        return int(starts[-1]) if len(starts) else None

    def error(self, gain: IntArray, fired: IntArray) -> UnboundedError:
        variables = [self.system.variables[v] for v in np.flatnonzero(gain)]
        transitions = [self.system.transitions[t].name for t in fired]
        error = UnboundedError(
            f"the model is unbounded: repeating {listed(transitions)} adds tokens to {listed(variables)} "
            "without end, so it has no finite chain."
        )
        error.variables, error.transitions = variables, transitions
        return error


def listed(names: Iterable[str], most: int = 8) -> str:
    distinct = list(dict.fromkeys(names))
    return ", ".join(f"'{name}'" for name in distinct[:most]) + ", ..." * (len(distinct) > most)


def _may_vanish(circuit: Circuit, node: int) -> bool:
    """False if the node is plainly not zero in any state, as a choice between two rates."""
    operation = circuit.operation[node]
    arguments = circuit.arguments[circuit.first[node] : circuit.first[node + 1]].tolist()
    if circuit.variables <= node < circuit.first_logic:
        return bool(operation == op.CONSTANT and circuit.constants[node] == 0)
    deciding = {
        op.SELECT: arguments[1:],
        op.MULTIPLY: arguments,
        op.DIVIDE: arguments[:1],
        op.POWER: arguments[:1],
        op.EXP: [],
    }
    return operation not in deciding or any(
        _may_vanish(circuit, argument) for argument in deciding[operation]
    )


def independent_firings(system: TransitionSystem, outcomes: IntArray, ignored: Iterable[int]) -> int:
    """How many of the outcomes that leave one tangible state can happen in any combination.

    k of them prove 2^k states. Each changes variables that the others neither read nor change, and that
    are not ignored and cannot enable an immediate transition.
    """
    circuit, transitions = system.circuit, system.transitions
    numbered = [(t, outcome) for t in transitions for outcome in t.outcomes]
    read = set(ignored)
    changed: set[int] = set()
    for t in transitions:
        if not t.law:
            read |= {v for v, _ in (*t.inputs, *t.inhibitors)} | variables_read(circuit, [t.guard])
    count = 0
    for number in outcomes:
        t, outcome = numbered[number]
        arrays = system.arrays
        writes = set(
            arrays.changes[arrays.first_change[number] : arrays.first_change[number + 1], 0].tolist()
        )
        factors = (outcome.probability, *t.law_args)
        reads = variables_read(circuit, [t.guard, *(node for node in factors if _may_vanish(circuit, node))])
        reads |= {v for v, _ in (*t.inputs, *t.inhibitors)} | writes
        if writes and not outcome.assign and not writes & read and not reads & changed:
            read, changed, count = read | reads, changed | writes, count + 1
    return count
