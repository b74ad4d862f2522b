"""From logic to a decision diagram: simplify, cut into modules, order the variables, conjoin."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from availopt.base import progress
from availopt.base.arrays import IntArray
from availopt.base.kernels import loop_kernel
from availopt.base.limits import Limit
from availopt.engines.bdd.diagram import Bdd
from availopt.engines.bdd.logic import FALSE, TRUE, Logic
from availopt.engines.bdd.ordering import ORDERINGS, Module, Ordering
from availopt.engines.bdd.simplify import modules, simplified
from availopt.engines.bdd.table import (
    FUEL,
    PAUSED,
    SLICE,
    Table,
    collect,
    conjoin,
    decide,
    doubled,
    forgets,
    new_table,
    wide,
)

BDD_NODES = Limit("bdd_nodes", 1 << 25, "BDD nodes")
BDD_STEPS = Limit("bdd_steps", 300_000_000, "steps in building a BDD")

_HEAD_START = 1 << 19
"""Steps that the first ordering takes alone. Most trees need fewer, and pay for no other."""
_COLLECT_FROM = 1 << 20
_NO_OPERAND = -1


def build(logic: Logic, root: int, orderings: Sequence[Ordering] = ORDERINGS) -> Bdd:
    """The diagram of a literal, in the order that finishes first.

    The race is counted in steps, not in time, so the same logic always gives the same diagram.
    """
    logic, root = simplified(logic, root)
    parts = _modules(logic, root)
    attempts = [_Attempt(_Program(logic, root, parts, orderings[0]))]
    if attempts[0].advance(_HEAD_START):
        return attempts[0].diagram()
    attempts += [_Attempt(_Program(logic, root, parts, ordering)) for ordering in orderings[1:]]
    task, budget = "Building the decision diagram", BDD_STEPS.value
    try:
        return _race(attempts, task, budget)
    finally:
        progress.advance(task, budget, budget)


def _race(attempts: list[_Attempt], task: str, budget: int) -> Bdd:
    """The attempts take turns. When together they need too much room, the one furthest behind leaves."""
    spent = 0
    while attempts:
        attempt = min(attempts, key=lambda each: each.spent)
        turn = min(max(attempt.spent // 4, _HEAD_START // 4), SLICE)
        if attempt.advance(turn):
            return attempt.diagram()
        spent += turn
        BDD_STEPS.check(spent)
        progress.advance(task, spent, budget)
        if attempt.stuck:
            attempts.remove(attempt)
        while len(attempts) > 1 and sum(len(each.table.nodes) for each in attempts) > BDD_NODES.value:
            attempts.remove(min(attempts, key=lambda each: (each.done, -each.table.size)))
    raise BDD_NODES.error()


def _modules(logic: Logic, root: int) -> list[Module]:
    """Each module's own nodes, inner modules first. In its parent, a module has no inputs."""
    roots = modules(logic, root)
    parts: list[Module] = []
    for top in sorted(roots):
        inputs: dict[int, Sequence[int]] = {}
        waiting = [top]
        while waiting:
            node = waiting.pop()
            if node not in inputs:
                inner = node != top and node in roots
                inputs[node] = () if inner else [literal >> 1 for literal in logic.inputs[node]]
                waiting.extend(inputs[node])
        parts.append(dict(sorted(inputs.items())))
    return parts


class _Program:
    """The steps that build a diagram. Step i gives value i + 1, and operands are literals of values.

    A step is the conjunction of two operands, or makes the variable at the level `~second`. That variable
    stands for the module `first`, if there is one.
    """

    def __init__(self, logic: Logic, root: int, parts: list[Module], ordering: Ordering) -> None:
        self.logic = logic
        self.coherent = not logic.falling_leaves(root)
        self.steps: list[tuple[int, int]] = []
        self.value: dict[int, int] = {0: FALSE}
        self.variables: list[int] = []
        """For each level, its module's value, or `~i` for the i-th leaf."""
        self.leaves: list[int] = []
        for module in parts:
            self._add_module(module, ordering)
        if root >> 1 in logic.leaf_of:
            self._add_variable(root >> 1)
        self.root = self.value[root >> 1] ^ (root & 1)

    def _add_module(self, module: Module, ordering: Ordering) -> None:
        top = max(module)
        one_gate = len(module) == len(set(module[top])) + 1 and not any(module[each] for each in module[top])
        order = list(dict.fromkeys(module[top])) if one_gate else ordering(module)
        level = {node: self._add_variable(node) for node in order}
        for node, inputs in module.items():
            if inputs:
                level[node] = min(level[each] for each in inputs)
                # Working upwards from the deepest input adds nodes above what is built, and rebuilds none.
                upwards = sorted(self.logic.inputs[node], key=lambda literal: -level[literal >> 1])
                operands = [self.value[literal >> 1] ^ (literal & 1) for literal in upwards]
                self.value[node] = self._at_least(self.logic.needed[node], operands)

    def _add_variable(self, node: int) -> int:
        level = len(self.variables)
        if node in self.logic.leaf_of:
            self.variables.append(~len(self.leaves))
            self.leaves.append(self.logic.leaf_of[node])
            self.value[node] = self._step(_NO_OPERAND, ~level)
        else:
            self.variables.append(self.value[node])
            self.value[node] = self._step(self.value[node], ~level)
        return level

    def _at_least(self, needed: int, operands: list[int]) -> int:
        """`reached[k]` is "at least k of the operands so far", for each k that can still matter."""
        reached = [TRUE] + [FALSE] * needed
        for seen, operand in enumerate(operands, 1):
            for count in range(min(seen, needed), max(needed - len(operands) + seen - 1, 0), -1):
                now = self._both(operand, reached[count - 1])
                reached[count] = self._both(now ^ 1, reached[count] ^ 1) ^ 1
        return reached[needed]

    def _both(self, first: int, second: int) -> int:
        return first if second == TRUE else self._step(first, second)

    def _step(self, first: int, second: int) -> int:
        self.steps.append((first, second))
        if len(self.steps) % 65536 == 0:
            BDD_NODES.check(8 * len(self.steps))  # a step held in Python takes the room of eight nodes
        return 2 * len(self.steps)


class _Attempt:
    """A program under way."""

    def __init__(self, program: _Program) -> None:
        self.program = program
        self.steps = np.array(program.steps, np.int32).reshape(-1, 2)
        self.values = np.zeros(len(self.steps) + 1, np.int32)
        self.table = new_table(min(16 * len(self.values), 1 << 16), len(program.variables))
        self.results = np.array([program.root, *(each for each in program.variables if each >= 0)])
        self.done = self.spent = self.collected_at = 0
        self.stuck = False

    def advance(self, fuel: int) -> bool:
        """Work for so many steps, and say whether the diagram is finished."""
        if forgets(self.table, self.spent) and 2 * len(self.table.nodes) <= BDD_NODES.value:
            self.table = doubled(self.table)
        self.spent += fuel
        self.table.state[FUEL] = fuel
        while not self.stuck:
            self.done = _run(self.table, self.steps, self.values, self.done)
            if self.done == len(self.steps):
                return True
            if self.table.state[FUEL] < 0:
                break
            self._make_room()
        return False

    def diagram(self) -> Bdd:
        roots = self.values[self.results >> 1] ^ (self.results & 1)
        collect(self.table, roots)
        variables = np.array(self.program.variables, np.int32)
        tests = 2 * variables
        tests[variables >= 0] = roots[1:] & ~1
        nodes = self.table.nodes[: self.table.size].copy()
        return Bdd(nodes, tests, int(roots[0]), tuple(self.program.leaves), self.program.coherent)

    def _make_room(self) -> None:
        """A collection drops the work of the step under way, so one step gets at most one."""
        capacity = len(self.table.nodes)
        can_grow = 2 * capacity <= BDD_NODES.value
        if (capacity >= _COLLECT_FROM or not can_grow) and self.collected_at < self.done:
            self.collected_at = self.done
            needed = np.concatenate([self.steps[self.done :].ravel(), self.results])
            live = np.unique(needed[needed >= 0] >> 1)
            literals = self.values[live]
            collect(self.table, literals)
            self.values[live] = literals
            if 3 * self.table.size < capacity or not can_grow:
                return
        if can_grow:
            self.table = doubled(self.table)
        self.stuck = not can_grow


@loop_kernel
def _run(table: Table, steps: IntArray, values: IntArray, start: int) -> int:
    """Take the steps from `start`, and return the first that is not done."""
    for step in range(start, len(steps)):
        first, second = wide(steps[step, 0]), wide(steps[step, 1])
        operand = values[max(first, 0) >> 1] ^ (first & 1)
        if second >= 0:
            result = conjoin(table, operand, values[second >> 1] ^ (second & 1))
        elif first >= 0 and operand <= TRUE:
            result = operand
        else:
            sign = operand & 1 if first >= 0 else 0
            result = decide(table, ~second, sign, sign ^ 1)
        if result == PAUSED:
            return step
        values[step + 1] = result
    return len(steps)
