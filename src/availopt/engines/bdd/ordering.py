"""Orders of the variables within a module. None is best on every tree, so the builder races them.

A module is given as each node's inputs, inputs first and its root last. Variables are the nodes with none.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.kernels import loop_kernel

Module = Mapping[int, Sequence[int]]
Ordering = Callable[[Module], list[int]]

_FORCE_ROUNDS = 30
_MOST_QUADRATIC = 20_000
"""Nodes past which the orderings that take quadratic time are not worth their cost."""


def shared_first(module: Module) -> list[int]:
    """Depth first, taking first the inputs that feed the most gates, then the smaller."""
    feeds, supports = _feeds(module), _supports(module)
    return _depth_first(module, lambda node, placed: (-feeds[node], supports[node].bit_count()))


def fewest_new_first(module: Module) -> list[int]:
    """Depth first, taking first the inputs that bring the fewest variables not yet placed."""
    feeds, supports = _feeds(module), _supports(module)
    return _depth_first(module, lambda node, placed: ((supports[node] & ~placed).bit_count(), -feeds[node]))


def most_placed_first(module: Module) -> list[int]:
    """Depth first, taking first the inputs with the largest share of variables placed, then the larger."""
    supports = _supports(module)

    def rank(node: int, placed: int) -> tuple[float, float]:
        size = supports[node].bit_count()
        return -(supports[node] & placed).bit_count() / size, -size

    return _depth_first(module, rank)


def heaviest_first(module: Module) -> list[int]:
    """Minato's dynamic weights: a unit flows down from the root, and the variable that gets most leaves."""
    if len(module) > _MOST_QUADRATIC:
        return shared_first(module)
    nodes = list(module)
    gates, inputs = _arcs(module)
    remaining = np.bincount(gates, minlength=len(nodes))
    variables = np.flatnonzero(remaining == 0)
    remaining[variables] = 1
    order = np.empty_like(variables)
    _weigh(gates, inputs, variables, remaining, np.empty(len(nodes)), order)
    return [nodes[place] for place in order]


def by_attraction(module: Module) -> list[int]:
    """Aloul's FORCE: each node moves to the mean centre of the gates that it belongs to."""
    supports = _supports(module)
    start = _depth_first(module, lambda node, placed: (supports[node].bit_count(), 0))
    rank = {node: float(place) for place, node in enumerate(start)}
    for node, inputs in module.items():
        if inputs:
            rank[node] = sum(rank[each] for each in inputs) / len(inputs)
    places = np.array([rank[node] for node in module])
    gates, members = _arcs(module)
    gates, members = np.append(gates, np.unique(gates)), np.append(members, np.unique(gates))
    for _ in range(_FORCE_ROUNDS):
        centres = np.bincount(gates, places[members]) / np.maximum(np.bincount(gates), 1)
        pulls = np.bincount(members, centres[gates]) / np.bincount(members)
        places = np.argsort(np.argsort(pulls, kind="stable")).astype(float)
    return sorted(start, key=dict(zip(module, places.tolist(), strict=True)).__getitem__)


ORDERINGS: tuple[Ordering, ...] = (
    shared_first,
    heaviest_first,
    fewest_new_first,
    by_attraction,
    most_placed_first,
)


def _feeds(module: Module) -> Counter[int]:
    return Counter(each for inputs in module.values() for each in inputs)


def _supports(module: Module) -> dict[int, int]:
    """The variables below each node, as bits."""
    supports: dict[int, int] = {}
    for place, (node, inputs) in enumerate(module.items()):
        supports[node] = 0 if inputs else 1 << place
        for each in inputs:
            supports[node] |= supports[each]
    return supports


def _depth_first(module: Module, rank: Callable[[int, int], tuple[float, float]]) -> list[int]:
    """`rank` sorts a gate's inputs when the gate is entered, given the bits of the variables placed."""
    place_of = {node: place for place, node in enumerate(module)}
    order, seen, placed = [], set(), 0
    waiting = [max(module)]
    while waiting:
        node = waiting.pop()
        if node in seen:
            continue
        seen.add(node)
        if module[node]:
            ranks = {each: rank(each, placed) for each in module[node] if each not in seen}
            waiting.extend(reversed(sorted(ranks, key=ranks.__getitem__)))  # noqa: C413 (ties keep their order)
        else:
            order.append(node)
            placed |= 1 << place_of[node]
    return order


def _arcs(module: Module) -> tuple[IntArray, IntArray]:
    """The places of the gate and of the input for each arc, by gate."""
    place_of = {node: place for place, node in enumerate(module)}
    arcs = [(place_of[node], place_of[each]) for node, inputs in module.items() for each in inputs]
    gates, inputs = np.array(arcs, np.int64).T.copy()
    return gates, inputs


@loop_kernel
def _weigh(
    gates: IntArray,
    inputs: IntArray,
    variables: IntArray,
    remaining: IntArray,
    weights: FloatArray,
    order: IntArray,
) -> None:
    """`remaining` counts a gate's inputs that still hold a variable to place; it is 1 for such a variable."""
    for place in range(len(order)):
        for node in range(len(weights)):
            weights[node] = 0.0
        weights[-1] = 1.0
        for arc in range(len(gates) - 1, -1, -1):
            if remaining[inputs[arc]]:
                weights[inputs[arc]] += weights[gates[arc]] / remaining[gates[arc]]
        best = -1
        for node in variables:
            if remaining[node] and (best < 0 or weights[node] > weights[best]):
                best = node
        order[place] = best
        remaining[best] = 0
        for arc in range(len(gates)):
            if arc == 0 or gates[arc] != gates[arc - 1]:
                remaining[gates[arc]] = 0
            remaining[gates[arc]] += remaining[inputs[arc]] > 0
