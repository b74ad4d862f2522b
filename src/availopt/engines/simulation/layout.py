"""A transition system arranged for simulation: who must be told when a value changes.

Each transition has *conditions*, a node and a range that it must avoid. A node that few transitions read
tells all of them when it changes. A *crowded* one, such as a pool of repairers, tells only those whose other
conditions are met, so the cost of an event does not grow with the size of the model.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from availopt.base.arrays import FloatArray, IntArray
from availopt.engines import circuit as op
from availopt.engines import system as form
from availopt.engines.circuit import Circuit
from availopt.engines.simulation.streams import stream_key
from availopt.engines.system import Transition, TransitionSystem

Records = NDArray[Any]
"""A structured array, whose fields kernels read as attributes."""

RECOMPUTED, SUMMED, COUNTED = range(3)
"""How a node follows its arguments: anew, by adding their changes, or by counting the true ones."""

_FEW_READERS = 6
TRUTHS = (op.AND, op.OR, op.NOT, op.LESS, op.AT_MOST, op.EQUAL)
_WHOLE = (*TRUTHS, op.VARIABLE, op.FLOOR, op.CEIL)


def record(**fields: str) -> np.dtype[Any]:
    """A record type, from the names of the fields of each numpy type."""
    return np.dtype([(name, kind) for kind, names in fields.items() for name in names.split()], align=True)


RULE = record(
    u8="key",
    u4="first_condition first_crowded end_condition first_outcome end_outcome a b c weight valid servers "
    "first_clock capacity",
    i4="priority",
    u1="law memory checked",
)
CONDITION = record(f8="low high", u4="node tokens transition", u1="graded")
NODE = record(u4="first_parent end_parent first_reader end_reader first_watcher", u1="mode crowded")
OUTCOME = record(u4="probability first_change end_change first_assignment end_assignment")
CHANGE = record(u4="variable", i4="amount")
"""In an assignment, `amount` is the node that gives the value."""


class Layout(NamedTuple):
    circuit: Circuit
    rules: Records
    conditions: Records
    """Unmet when the node lies in [low, high]. `tokens` is an input arc's weight, else 0. It is `graded` if a
    change that leaves it met can still matter, to the number of clocks or to a rate."""
    readers: Records
    """The conditions on nodes that are not crowded, by node."""
    nodes: Records
    parents: NDArray[np.uint32]
    outcomes: Records
    changes: Records
    resampled: IntArray
    down: int
    lost: int
    has_immediates: bool


class _Condition(NamedTuple):
    low: float
    high: float
    node: int
    tokens: int = 0


def arguments(circuit: Circuit, node: int) -> list[int]:
    found: list[int] = circuit.arguments[circuit.first[node] : circuit.first[node + 1]].tolist()
    return found


def reads_state(circuit: Circuit, node: int) -> bool:
    return node < circuit.variables or node >= circuit.first_logic


def cone(circuit: Circuit, roots: Iterable[int]) -> set[int]:
    """The variables and the nodes of the state on which some nodes depend, themselves included."""
    found: set[int] = set()
    pending = list(roots)
    while pending:
        node = pending.pop()
        if node not in found and reads_state(circuit, node):
            found.add(node)
            pending += arguments(circuit, node)
    return found


def quantities(transition: Transition) -> list[int]:
    """The nodes that a transition reads besides its conditions."""
    found = [transition.weight, transition.valid, *transition.law_args]
    for outcome in transition.outcomes:
        found += [outcome.probability, *(source for _, source in outcome.assign)]
    return found


def _conditions(circuit: Circuit, transition: Transition) -> list[_Condition]:
    found = [_Condition(-np.inf, weight - 0.5, node, weight) for node, weight in transition.inputs]
    found += [_Condition(weight - 0.5, np.inf, node) for node, weight in transition.inhibitors]
    guards = [transition.guard]
    while guards:
        node = guards.pop()
        if circuit.operation[node] == op.AND:
            guards += arguments(circuit, node)
        elif not circuit.constants[node]:
            found.append(_Condition(0, 0, node))
    if transition.law == form.EXPONENTIAL and reads_state(circuit, transition.law_args[0]):
        # An empty range is always met: the transition only hears that its rate has changed.
        found.append(_Condition(1, 0, transition.law_args[0]))
    return found


def _modes(circuit: Circuit, live: Sequence[int]) -> IntArray:
    """Only sums of whole numbers follow by differences, since those leave no rounding behind."""
    whole = np.isin(circuit.operation, _WHOLE)
    whole |= (circuit.operation == op.CONSTANT) & (circuit.constants == np.floor(circuit.constants))
    modes = np.where(np.isin(circuit.operation, (op.AND, op.OR)), COUNTED, RECOMPUTED)
    for node in live:
        operation = circuit.operation[node]
        if operation in (op.ADD, op.SUBTRACT, op.MINIMUM, op.MAXIMUM, op.SELECT):
            whole[node] = whole[arguments(circuit, node)].all()
            modes[node] = SUMMED if operation == op.ADD and whole[node] else RECOMPUTED
    return modes


def _nodes(
    circuit: Circuit, live: Sequence[int], conditions: Records, crowded: set[int]
) -> tuple[Records, Records, NDArray[np.uint32]]:
    """The readers, the nodes and their parents."""
    size = len(circuit.operation)
    pairs = sorted((argument, node) for node in live for argument in arguments(circuit, node))
    children, parents = np.array(pairs, np.uint32).reshape(-1, 2).T
    nodes = np.zeros(size, NODE)
    nodes["mode"], nodes["crowded"][list(crowded)] = _modes(circuit, live), 1
    by_node = conditions[np.argsort(conditions["node"], kind="stable")]
    is_crowded = nodes["crowded"][by_node["node"]] == 1
    readers, numbers = by_node[~is_crowded], np.arange(size)
    for name, owners in (("parent", children), ("reader", readers["node"])):
        nodes[f"first_{name}"] = np.searchsorted(owners, numbers)
        nodes[f"end_{name}"] = np.searchsorted(owners, numbers, "right")
    nodes["first_watcher"] = np.searchsorted(by_node["node"][is_crowded], numbers)
    return readers, nodes, parents.copy()


def _outcomes(transitions: Sequence[Transition]) -> tuple[Records, Records]:
    rows: list[tuple[int, ...]] = []
    changes: list[tuple[int, int]] = []
    for transition in transitions:
        for outcome in transition.outcomes:
            start = len(changes)
            assigned = dict(outcome.assign)
            moved = form.net_changes(transition, outcome)
            changes += [(variable, amount) for variable, amount in moved if variable not in assigned]
            middle = len(changes)
            changes += assigned.items()
            rows.append((outcome.probability, start, middle, middle, len(changes)))
    return np.array(rows, OUTCOME), np.array(changes, CHANGE)


def _servers(transition: Transition) -> int:
    return transition.servers if transition.inputs else min(transition.servers, 1)


def memory_of(transition: Transition) -> int:
    """Memory means nothing to a law that does not age, nor to the calendar."""
    ageless = transition.law in (form.IMMEDIATE, form.EXPONENTIAL, form.PERIODIC)
    return form.ENABLING if ageless else transition.memory


def _capacity(system: TransitionSystem, transition: Transition) -> int:
    """A first guess at the clocks that it needs. An exponential law has one, at the total rate."""
    if transition.law in (form.IMMEDIATE, form.EXPONENTIAL):
        return int(transition.law == form.EXPONENTIAL)
    tokens = min((system.initial[variable] for variable, _ in transition.inputs), default=1)
    return min(_servers(transition), max(4, min(tokens, 1024)))


def with_capacities(layout: Layout, capacities: IntArray) -> Layout:
    rules = layout.rules.copy()
    rules["capacity"] = capacities
    rules["first_clock"] = np.cumsum(capacities) - capacities
    return layout._replace(rules=rules)


def lay_out(system: TransitionSystem) -> Layout:
    circuit, transitions = system.circuit, system.transitions
    needs = [_conditions(circuit, transition) for transition in transitions]
    readers = Counter(node for own in needs for node in {condition.node for condition in own})
    crowded = {node for node, count in readers.items() if count > _FEW_READERS}
    # A paused service clock must hear of its inhibitors whatever its guard says.
    crowded -= {node for t in transitions if t.memory == form.SERVICE for node, _ in t.inhibitors}
    rules: list[tuple[Any, ...]] = []
    conditions: list[tuple[Any, ...]] = []
    outcome = 0
    namesakes: Counter[str] = Counter()
    for position, (t, own) in enumerate(zip(transitions, needs, strict=True)):
        start, private = len(conditions), sum(condition.node not in crowded for condition in own)
        conditions += [
            (*item, position, item.low > item.high or (item.tokens > 0 and _servers(t) > 1))
            for item in sorted(own, key=lambda item: item.node in crowded)
        ]
        namesakes[t.name] += 1
        rules.append((
            stream_key(t.name, namesakes[t.name]), start, start + private, len(conditions), outcome,
            outcome + len(t.outcomes), *(*t.law_args, 0, 0, 0)[:3], t.weight, t.valid, _servers(t), 0, 0,
            t.priority, t.law, memory_of(t), not (circuit.constants[t.valid] and circuit.constants[t.weight]),
        ))  # fmt: skip
        outcome += len(t.outcomes)
    roots = [system.down, system.lost, *system.observers.values(), *readers]
    roots += [node for transition in transitions for node in quantities(transition)]
    live = sorted(node for node in cone(circuit, roots) if node >= circuit.first_logic)
    table = np.array(conditions, CONDITION)
    resampled = [position for position, t in enumerate(transitions) if memory_of(t) == form.RESAMPLE]
    layout = Layout(
        circuit, np.array(rules, RULE), table, *_nodes(circuit, live, table, crowded),
        *_outcomes(transitions), np.array(resampled, np.uint32), system.down, system.lost,
        any(t.law == form.IMMEDIATE for t in transitions),
    )  # fmt: skip
    return with_capacities(layout, np.array([_capacity(system, t) for t in transitions], np.int64))


def initial_values(system: TransitionSystem, parameters: FloatArray) -> FloatArray:
    """Every node's value for one design, in the initial state."""
    circuit = system.circuit
    values = circuit.constants.copy()
    values[: circuit.variables] = system.initial
    op.load_design(circuit, values, parameters)
    op.compute(circuit, values, circuit.first_logic, len(values))
    return values
