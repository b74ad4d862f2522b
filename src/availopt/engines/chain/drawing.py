"""A small chain as a graph to draw."""

from __future__ import annotations

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.diagram import Diagram, Edge, Vertex
from availopt.base.errors import InputError
from availopt.engines.chain.chain import Chain, chain_of
from availopt.engines.chain.exploration import explore
from availopt.engines.chain.formulas import ONE, values_of
from availopt.engines.chain.graph import DOWN, Graph
from availopt.engines.chain.merging import merged
from availopt.engines.chain.numeric import InvalidRateError, reachable
from availopt.engines.system import EXPONENTIAL, LAW_NAMES, TransitionSystem

_MOST_DRAWN = 40
_MOST_GENERATED = 2000


def _label(system: TransitionSystem, state: IntArray, highest: IntArray, by_name: bool) -> str:
    """A state by its own name if it has one, else by how it differs from the initial one."""
    if by_name:
        return system.variables[state.argmax()]
    parts = [
        f"{name} = {value}" if top > 1 else name if value else f"not {name}"
        for name, value, initial, top in zip(system.variables, state, system.initial, highest, strict=True)
        if value != initial
    ]
    return ", ".join(parts) or "initial"


def _rate_labels(chain: Chain, values: FloatArray, states: list[int]) -> dict[tuple[int, int], str]:
    rates: dict[tuple[int, int], float] = {}
    for state in states:
        edges = slice(chain.first[state], chain.first[state + 1])
        for target, rate in zip(chain.target[edges].tolist(), values[chain.rate[edges]], strict=True):
            rates[state, target] = rates.get((state, target), 0) + rate
    return {ends: f"{rate:.3g}" for ends, rate in rates.items() if rate > 0}


def _law_labels(graph: Graph, parameters: FloatArray, states: list[int]) -> dict[tuple[int, int], str]:
    labels: dict[tuple[int, int], list[str]] = {}
    weights = graph.weights(parameters)
    for edge in np.flatnonzero(np.isin(graph.source, states) & (weights > 0)):
        law = graph.system.transitions[graph.transition[edge]].law
        label = f"{weights[edge]:.3g}" if law == EXPONENTIAL else LAW_NAMES[law]
        labels.setdefault((int(graph.source[edge]), int(graph.target[edge])), []).append(label)
    return {ends: ", ".join(dict.fromkeys(parts)) for ends, parts in labels.items()}


def chain_diagram(system: TransitionSystem, parameters: FloatArray) -> Diagram | None:
    """The states that one design reaches, with rates per hour. None if they are too many to read."""
    markovian = all(transition.law <= EXPONENTIAL for transition in system.transitions)
    try:
        graph = explore(system, _MOST_GENERATED, symmetric=True)
        chain, states = chain_of(graph), graph.states(~graph.vanishing)
        if system.merged and markovian:
            chain, kept = merged(chain)
            states = states[kept]
        values = values_of(chain.table, parameters)
        drawn = np.flatnonzero(reachable(chain, values, stopped=False)[0][:-1]).tolist()
    except (InputError, InvalidRateError):
        return None
    if len(drawn) > _MOST_DRAWN or not (markovian or graph.tangible == graph.size):
        return None
    by_name = len(system.variables) >= len(states) > 1 and bool((np.abs(states).sum(axis=1) == 1).all())
    vertices = [
        Vertex(
            str(state),
            _label(system, states[state], states.max(axis=0), by_name),
            "down_state" if chain.observed[state, DOWN] == ONE else "state",
        )
        for state in drawn
    ]
    labels = _rate_labels(chain, values, drawn) if markovian else _law_labels(graph, parameters, drawn)
    edges = [Edge(str(a), str(b), label, "arrow") for (a, b), label in labels.items() if a != b]
    return Diagram("chain", vertices, edges)
