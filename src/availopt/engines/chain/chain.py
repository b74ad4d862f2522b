"""A Markov chain whose rates are formulas, so that it serves every design of a system."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.errors import InputError
from availopt.engines.chain.classes import reached, strong_components
from availopt.engines.chain.formulas import INVALID, ONE, ZERO
from availopt.engines.chain.graph import Graph
from availopt.engines.chain.growth import listed


@dataclass(frozen=True, eq=False)
class Chain:
    """There is a row for each state, and a last one for the start, which holds probabilities."""

    first: IntArray
    target: IntArray
    """A state may lead to itself, or to another by several edges."""
    rate: IntArray
    observed: IntArray
    """For each row, the formulas of DOWN, LOST, the observers, and each counter's firings an hour. The start
    has only the firings at time zero."""
    table: IntArray

    @property
    def size(self) -> int:
        return len(self.first) - 2


def chain_of(graph: Graph) -> Chain:
    """The chain over the tangible states, in their order."""
    size, counters = graph.tangible, len(graph.system.counters)
    seen = graph.observed.shape[1]
    observed = np.full((max(size, 1) + 1, seen + counters), ZERO, np.int32)
    observed[:size, :seen] = graph.observed[~graph.vanishing]
    if not size:
        first, target, rate = (np.array(x, np.int32) for x in ([0, 0, 1], [0], [INVALID]))
        return Chain(first, target, rate, observed, graph.table)
    if size == graph.size and not counters:
        ends = ((graph.first, graph.first[-1] + 1), (graph.target, 0), (graph.formula, ONE))
        first, target, rate = (np.append(array, np.int32(end)) for array, end in ends)
        return Chain(first, target, rate, observed, graph.table)
    from availopt.engines.chain.vanishing import tangible_rows

    (first, target, rate), table = tangible_rows(graph)
    if counters:
        counting = np.flatnonzero(target >= size)
        observed[np.searchsorted(first, counting, "right") - 1, seen + target[counting] - size] = rate[
            counting
        ]
        first = (first - np.searchsorted(counting, first)).astype(np.int32)
        target, rate = np.delete(target, counting), np.delete(rate, counting)
    return Chain(first, target, rate, observed, table)


def why_invalid(graph: Graph, parameters: FloatArray) -> InputError:
    """The reason why a design reaches a rate that is not a number."""
    transitions, weights = graph.system.transitions, graph.weights(parameters)
    possible = weights > 0
    seen = reached(graph.first, graph.target, possible, np.arange(graph.size) == 0)
    wrong = seen[graph.source] & ~(np.isfinite(weights) & (weights >= 0))
    if wrong.any():
        edge = int(wrong.argmax())
        transition = transitions[graph.transition[edge]]
        problem = transition.invalid or f"the rate of '{transition.name}' is not finite"
        return InputError(f"{problem}, in the state {described(graph, graph.source[edge])}.", transition.key)
    classes, closed = strong_components(graph.first, graph.target, possible & graph.vanishing[graph.source])
    stuck = seen & graph.vanishing & closed[classes]
    if not stuck.any():
        return InputError("the rates overflow. Use smaller ones.")
    inside = classes[graph.source] == classes[stuck.argmax()]
    looping = [transitions[t] for t in np.unique(graph.transition[inside & possible])]
    if not looping:
        state = described(graph, int(stuck.argmax()))
        return InputError(f"the immediate transitions that are enabled in the state {state} all weigh zero.")
    return InputError(
        f"an endless run of immediate firings: {listed(t.name for t in looping if t.name)} fire for ever "
        "while no time passes. Give one of them a delay, or a way out of the loop.",
        next(t.key for t in looping if t.name),
    )


def described(graph: Graph, state: int) -> str:
    """The variables that are not zero."""
    pairs = zip(graph.system.variables, graph.states(state).tolist(), strict=True)
    parts = [f"{name} = {value}" for name, value in pairs if value and name]
    return f"({', '.join(parts[:12]) + ', ...' * (len(parts) > 12) or 'all zero'})"
