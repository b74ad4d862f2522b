"""The properties of a net that its reachability graph shows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from availopt.base.arrays import BoolArray, IntArray
from availopt.base.errors import InputError
from availopt.engines.chain.graph import Graph
from availopt.engines.nets.plain import outcome_names

_SHOWN_DEADLOCKS = 5
_CELLS_AT_ONCE = 2**22


class Witness(NamedTuple):
    """A marking without its empty places, and a shortest way to it."""

    marking: dict[str, int]
    path: list[str]


@dataclass(frozen=True)
class Behaviour:
    markings: int
    """Those that last: the others are `vanishing`."""
    vanishing: int
    bounds: dict[str, int]
    never_fired: Sequence[str]
    not_live: Sequence[str]
    """Transitions that some evolution rules out for good."""
    home_states: int
    home: Witness | None
    deadlocks: int
    first_deadlocks: Sequence[Witness]
    endless: Sequence[str]
    """Immediate transitions that, from `trap` on, never let time pass."""
    trap: Witness | None
    reversible: bool
    """Every marking that lasts is a home state. If none lasts, the first can always be regained."""

    @property
    def live(self) -> bool:
        return not self.not_live and not self.deadlocks


def behaviour(graph: Graph) -> Behaviour:
    """For a system without parameters. Every run ends in a closed class, so these decide what lasts."""
    names = np.array([transition.name for transition in graph.system.transitions], object)
    _refuse_invalid(graph)
    classes, closed = _classes(graph)
    tangible, final = ~graph.vanishing, closed[classes]
    lasting = np.bincount(classes[tangible], minlength=len(closed)) > 0
    homes = np.flatnonzero(final & tangible & (np.count_nonzero(closed) == 1))
    dead = np.flatnonzero(tangible & (np.diff(graph.first) == 0))
    trapped = np.flatnonzero(final & ~lasting[classes])
    endless = graph.transition[classes[graph.source] == classes[trapped[0]]] if len(trapped) else trapped
    inside = final[graph.source]
    pairs = np.unique(classes[graph.source[inside]].astype(np.int64) * len(names) + graph.transition[inside])
    classes_fired_in = np.bincount(pairs % max(1, len(names)), minlength=len(names))
    return Behaviour(
        markings=graph.tangible,
        vanishing=graph.size - graph.tangible,
        bounds=_bounds(graph),
        never_fired=names[np.bincount(graph.transition, minlength=len(names)) == 0].tolist(),
        not_live=names[classes_fired_in < np.count_nonzero(closed)].tolist(),
        home_states=len(homes),
        home=_witness(graph, homes[0]) if len(homes) else None,
        deadlocks=len(dead),
        first_deadlocks=[_witness(graph, state) for state in dead[:_SHOWN_DEADLOCKS]],
        endless=names[np.unique(endless)].tolist(),
        trap=_witness(graph, trapped[0]) if len(trapped) else None,
        reversible=len(homes) == graph.tangible if graph.tangible else len(closed) == 1,
    )


def _refuse_invalid(graph: Graph) -> None:
    for edge in np.flatnonzero(np.isnan(graph.weights(np.empty(0))))[:1]:
        transition = graph.system.transitions[graph.transition[edge]]
        marking = _witness(graph, graph.source[edge]).marking
        raise InputError(f"in the marking {marking_text(marking)}: {transition.invalid}.", transition.key)


def marking_text(marking: dict[str, int]) -> str:
    return ", ".join(f"{place} = {tokens}" for place, tokens in marking.items()) or "with no token"


def _classes(graph: Graph) -> tuple[IntArray, BoolArray]:
    """Each marking's strongly connected class, and whether each class is one that nothing leaves."""
    # scipy's search may not end on a matrix with repeated entries; building it from pairs merges them.
    edges = csr_array((np.ones(len(graph.target), bool), (graph.source, graph.target)), (graph.size,) * 2)
    count, classes = connected_components(edges, connection="strong")
    closed = np.ones(count, bool)
    closed[classes[graph.source[classes[graph.source] != classes[graph.target]]]] = False
    return classes, closed


def _bounds(graph: Graph) -> dict[str, int]:
    places = graph.system.variables
    step = 1 + _CELLS_AT_ONCE // max(1, len(places))
    highest = [graph.states(slice(start, start + step)).max(axis=0) for start in range(0, graph.size, step)]
    return dict(zip(places, np.max(highest, axis=0).tolist(), strict=True))


def _witness(graph: Graph, state: int) -> Witness:
    names, tokens = outcome_names(graph.system), graph.states(int(state)).tolist()
    marking = {place: count for place, count in zip(graph.system.variables, tokens, strict=True) if count}
    return Witness(marking, [names[graph.outcome[edge]] for edge in graph.path(int(state))])
