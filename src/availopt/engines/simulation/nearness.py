"""How near a marking is to a rare event, read from the event's own condition.

Each variable is taken to move one step off its usual value with some chance, whatever the others do. The
chances of each node to rise and to fall then follow as in a fault tree, by the rare-event approximation.
It is only a coordinate: what it is worth is measured by the pilot run.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.kernels import inner_kernel, loop_kernel
from availopt.engines import circuit as op
from availopt.engines.circuit import Circuit
from availopt.engines.simulation.streams import index

MOST_STEPS = 64
_RISE, _FALL = range(2)


class Nearness(NamedTuple):
    nodes: IntArray
    """Those on which the event depends, in order, and itself last."""
    usual: FloatArray
    away: FloatArray
    """For each variable, the chance that it is off its usual value."""
    ceilings: FloatArray
    """For each node: 1 if it seems to be a truth, else infinite."""
    chances: FloatArray
    """Room for those of each node to rise and to fall, by one step."""
    steps: FloatArray
    """Room for the chances of a sum to move by each number of steps."""


@inner_kernel
def _shift(near: Nearness, circuit: Circuit, values: FloatArray, node: int, way: int, count: int) -> float:
    """The chance to move by several steps. In a sum, each term can give only as many as it has room for."""
    if circuit.operation[node] != op.ADD or count > MOST_STEPS:
        return math.pow(near.chances[node, way], count)
    for taken in range(count + 1):
        near.steps[taken] = taken == 0
    for at in range(circuit.first[node], circuit.first[node + 1]):
        term = circuit.arguments[at]
        room = values[term] if way == _FALL else near.ceilings[term] - values[term]
        for taken in range(count, 0, -1):
            chance = 1.0
            for own in range(1, int(min(room, taken)) + 1):
                chance *= near.chances[term, way]
                near.steps[taken] += near.steps[taken - own] * chance
    return float(near.steps[count])


@inner_kernel
def _comparison(near: Nearness, circuit: Circuit, values: FloatArray, node: int) -> float:
    """The chance that it changes."""
    operation, first = circuit.operation[node], circuit.first[node]
    gap = values[circuit.arguments[first + 1]] - values[circuit.arguments[first]]
    strict = (operation == op.LESS) != (values[node] != 0.0) and operation != op.EQUAL
    count = index(max(min(abs(gap) + strict, 1e6), 1.0))
    rising = gap > 0.0 if operation == op.EQUAL else values[node] != 0.0
    either = operation == op.EQUAL and gap == 0.0
    chance = 0.0
    for side in range(2):
        for way in range(2):
            if either or (way == _RISE) == (rising == (side == 0)):
                chance += _shift(near, circuit, values, index(circuit.arguments[first + side]), way, count)
    return chance


@inner_kernel
def _gate(near: Nearness, circuit: Circuit, values: FloatArray, node: int) -> float:
    """The chance that it changes: with any of its arguments, or with all of those that hold it."""
    true = values[node] != 0.0
    with_any = true == (circuit.operation[node] == op.AND)
    chance = 0.0 if with_any else 1.0
    for at in range(circuit.first[node], circuit.first[node + 1]):
        argument = circuit.arguments[at]
        if (values[argument] != 0.0) == true:
            own = near.chances[argument, _FALL if true else _RISE]
            chance = chance + own if with_any else chance * own
    return chance


@loop_kernel
def nearness(near: Nearness, circuit: Circuit, values: FloatArray) -> float:
    """Roughly the chance that the event's node rises."""
    rise = fall = 0.0
    for at in range(len(near.nodes)):
        node = index(near.nodes[at])
        operation, value = circuit.operation[node], values[node]
        if operation == op.VARIABLE:
            rise = 1.0 if value < near.usual[node] else near.away[node] * (value < near.ceilings[node])
            fall = 1.0 if value > near.usual[node] else near.away[node] * (value > 0.0)
        elif op.AND <= operation <= op.OR or operation == op.NOT or op.LESS <= operation <= op.EQUAL:
            is_gate = operation <= op.NOT
            change = (
                _gate(near, circuit, values, node) if is_gate else _comparison(near, circuit, values, node)
            )
            if operation == op.NOT:
                change = near.chances[circuit.arguments[circuit.first[node]], _RISE if value else _FALL]
            rise, fall = (0.0, change) if value else (change, 0.0)
        else:
            rise = fall = 0.0
            for link in range(circuit.first[node], circuit.first[node + 1]):
                opposed = operation == op.SUBTRACT and link > circuit.first[node]
                rise += near.chances[circuit.arguments[link], _FALL if opposed else _RISE]
                fall += near.chances[circuit.arguments[link], _RISE if opposed else _FALL]
        near.chances[node, _RISE], near.chances[node, _FALL] = min(rise, 1.0), min(fall, 1.0)
    return min(rise, 1.0)
