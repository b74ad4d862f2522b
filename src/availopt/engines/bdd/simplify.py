"""Rewrite logic so that its diagram is smaller, and find its modules. The function stays the same."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable

from availopt.engines.bdd.logic import Logic


def simplified(logic: Logic, root: int) -> tuple[Logic, int]:
    """Merge nested gates of one kind, then make modules of the inputs that always go together."""
    return _gathered(*_coalesced(logic, root))


def modules(logic: Logic, root: int) -> set[int]:
    """The gates that share nothing with the rest, by Dutuit and Rauzy's dates of a depth-first walk."""
    first: dict[int, int] = {}
    last: dict[int, int] = {}
    left: dict[int, int] = {}
    waiting = [root >> 1]
    date = 0
    while waiting:
        node = waiting.pop()
        date += 1
        if node < 0:
            left[~node] = date
            continue
        last[node] = date
        if node not in first:
            first[node] = date
            waiting.append(~node)
            waiting.extend(literal >> 1 for literal in logic.inputs[node])
    found = set()
    for node in sorted(first):
        if logic.inputs[node]:
            earliest = min(first[literal >> 1] for literal in logic.inputs[node])
            latest = max(last[literal >> 1] for literal in logic.inputs[node])
            if earliest > first[node] and latest < left[node]:
                found.add(node)
            first[node], last[node] = min(first[node], earliest), max(last[node], latest)
    return found


def _rewritten(
    logic: Logic, root: int, nodes: list[int], rewrite: Callable[[Logic, int, dict[int, int]], int]
) -> tuple[Logic, int]:
    """A copy in which `rewrite` makes each AND, given the new literal of each old one."""
    result = Logic()
    image = {0: 0, 1: 1}
    for node in nodes:
        if node in logic.leaf_of:
            literal = result.leaf(logic.leaf_of[node])
        elif logic.is_and(node):
            literal = rewrite(result, node, image)
        else:
            literal = result.at_least(logic.needed[node], [image[each] for each in logic.inputs[node]])
        image[2 * node], image[2 * node + 1] = literal, literal ^ 1
    return result, image[root]


def _coalesced(logic: Logic, root: int) -> tuple[Logic, int]:
    """An AND that serves only another AND becomes part of it."""
    nodes = logic.below(root)
    uses = Counter(literal >> 1 for node in nodes for literal in logic.inputs[node])
    absorbed = {
        literal
        for node in nodes
        if logic.is_and(node)
        for literal in logic.inputs[node]
        if not literal & 1 and uses[literal >> 1] == 1 and logic.is_and(literal >> 1)
    }

    def merge(result: Logic, node: int, image: dict[int, int]) -> int:
        inputs, waiting = [], list(reversed(logic.inputs[node]))
        while waiting:
            literal = waiting.pop()
            if literal in absorbed:
                waiting.extend(reversed(logic.inputs[literal >> 1]))
            else:
                inputs.append(image[literal])
        return result.all_of(inputs)

    return _rewritten(logic, root, [node for node in nodes if 2 * node not in absorbed], merge)


def _gathered(logic: Logic, root: int) -> tuple[Logic, int]:
    """Leaves and modules that are inputs of just the same ANDs become one new module."""
    nodes = logic.below(root)
    independent = modules(logic, root).union(logic.leaf_of)
    parents = defaultdict(list)
    for node in nodes:
        for literal in logic.inputs[node]:
            parents[literal].append(node)
    companions = defaultdict(list)
    for literal, gates in parents.items():
        if literal >> 1 in independent and literal ^ 1 not in parents and all(map(logic.is_and, gates)):
            companions[tuple(gates)].append(literal)
    group_of = {literal: group for group in companions.values() for literal in group}

    def gather(result: Logic, node: int, image: dict[int, int]) -> int:
        groups = {group[0]: group for group in (group_of.get(each, [each]) for each in logic.inputs[node])}
        return result.all_of(result.all_of(image[each] for each in group) for group in groups.values())

    return _rewritten(logic, root, nodes, gather)
