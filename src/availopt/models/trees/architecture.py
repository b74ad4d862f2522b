"""Which leaves of a function each design's architecture keeps."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from availopt.base.arrays import BoolArray
from availopt.engines.bdd.logic import FALSE, TRUE, Logic
from availopt.models.trees.leaves import Condition, Leaf


class Usage:
    """For each leaf, the conditions under which the function reads it, as logic of its own."""

    def __init__(self, logic: Logic, root: int, leaves: Sequence[Leaf], rows: Mapping[int, int]) -> None:
        self._logic = Logic()
        self._leaves = leaves
        conditional = any(isinstance(leaves[number], Condition) for number in rows)
        guards = self._guards(logic, root) if conditional else {}
        self._by_row = {rows[number]: guard for number, guard in guards.items() if guard != TRUE}
        self._nodes = self._logic.below(*self._by_row.values())

    def _guards(self, logic: Logic, root: int) -> dict[int, int]:
        """An AND reads its other inputs only where those made of conditions alone are true."""
        own, nodes = self._logic, logic.below(root)
        pure: dict[int, int] = {}
        for node in nodes:
            inputs = logic.inputs[node]
            if node in logic.leaf_of:
                if isinstance(self._leaves[logic.leaf_of[node]], Condition):
                    pure[node] = own.leaf(logic.leaf_of[node])
            elif all(each >> 1 in pure for each in inputs):
                pure[node] = own.at_least(
                    logic.needed[node], [pure[each >> 1] ^ (each & 1) for each in inputs]
                )
        reasons = defaultdict(list, {root >> 1: [TRUE]})
        guards = {}
        for node in reversed(nodes):
            read = own.any_of(reasons[node])
            gating = [pure[each >> 1] ^ (each & 1) for each in logic.inputs[node] if each >> 1 in pure]
            passed = own.all_of([read, *gating]) if logic.is_and(node) else read
            for each in logic.inputs[node]:
                reasons[each >> 1].append(read if each >> 1 in pure else passed)
            if node in logic.leaf_of:
                guards[logic.leaf_of[node]] = read
        return guards

    def unused(self, truth: Callable[[Condition], BoolArray]) -> dict[int, BoolArray]:
        """For each row that some architecture leaves out, the designs that do."""
        logic, values = self._logic, {FALSE: np.zeros(1, bool)}

        def value(literal: int) -> BoolArray:
            return ~values[literal >> 1] if literal & 1 else values[literal >> 1]

        for node in self._nodes:
            leaf = self._leaves[logic.leaf_of[node]] if node in logic.leaf_of else None
            if isinstance(leaf, Condition):
                values[node] = truth(leaf)
            else:
                values[node] = (
                    np.sum([value(each) for each in logic.inputs[node]], axis=0) >= logic.needed[node]
                )
        return {row: value(guard ^ 1) for row, guard in self._by_row.items()}
