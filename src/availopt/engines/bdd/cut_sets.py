"""Minimal cut sets, held as a zero-suppressed diagram so that they are counted without being listed.

The method is Rauzy's minimal solutions. With negations, a cut set is a minimal set of leaves that makes the
function true when all the others are false.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from availopt.base.arrays import IntArray
from availopt.base.kernels import inner_kernel, loop_kernel
from availopt.engines.bdd.build import BDD_NODES, BDD_STEPS
from availopt.engines.bdd.diagram import Bdd
from availopt.engines.bdd.table import (
    DEPTH,
    FUEL,
    HIGH,
    LEVEL,
    LOW,
    PAUSED,
    Table,
    collect,
    finished,
    new_table,
    recall,
    remember,
    unique,
    wide,
)

NO_SETS, EMPTY_SET = 0, 1
"""The terminal families. Any other is twice the number of its node."""

_UNUSED, _WANTED = -2, -1
_LOW_PENDING, _SHARED_PENDING, _HIGH_PENDING = range(3)

Number = TypeVar("Number", int, float)


@dataclass(frozen=True, eq=False)
class CutSets:
    """The fields are those of a `Bdd`, with families in the place of literals."""

    nodes: IntArray
    tests: IntArray
    root: int
    leaves: tuple[int, ...]

    @cached_property
    def branches(self) -> list[tuple[int, int, int]]:
        """For each node but the terminal: what it tests, the sets with that, and the sets without."""
        nodes = self.nodes[1:]
        columns = self.tests[nodes[:, LEVEL]], nodes[:, HIGH], nodes[:, LOW]
        return list(zip(*(column.tolist() for column in columns), strict=True))

    def totals(self, weights: Sequence[Number], modulus: int = 0) -> list[Number]:
        """For each family, the sum over its sets of the product of their leaves' weights.

        The leaves stand at the end of the list, where their negative `tests` find them.
        """
        totals = self._start(weights)
        for node, (test, high, low) in enumerate(self.branches, 1):
            total = totals[test] * totals[high] + totals[low]
            totals[2 * node] = total % modulus if modulus else total
        return totals

    @cached_property
    def count(self) -> int:
        return self.totals([1] * len(self.leaves))[self.root]

    def count_by_order(self, highest: int) -> list[int]:
        """How many sets have 0, 1, ... `highest` leaves: the digits of the total for one large weight."""
        base = self.count + 1
        total = self.totals([base] * len(self.leaves), base ** (highest + 1))[self.root]
        return [total // base**order % base for order in range(highest + 1)]

    def largest(self, chances: Sequence[float]) -> Iterator[tuple[float, list[int]]]:
        """Each set's probability and its places in `leaves`, the likeliest first.

        Each round follows the best branches to one set, and queues the branches that it passed by.
        """
        best = self._start(chances)
        for node, (test, high, low) in enumerate(self.branches, 1):
            best[2 * node] = max(best[test] * best[high], best[low])
        turn = itertools.count()
        queue: list[tuple[float, int, list[int], list[int]]] = [(0.0, next(turn), [], [self.root])]
        while queue and self.root != NO_SETS:
            _, _, chosen, pending = heapq.heappop(queue)
            while pending:
                family = pending.pop()
                if family < 0:
                    chosen.append(family)
                elif family != EMPTY_SET:
                    test, high, low = self.branches[family // 2 - 1]
                    options = [[test, high]] if low == NO_SETS else [[test, high], [low]]
                    options.sort(key=lambda option: -_product(best, option))
                    for option in options[1:]:
                        bound = _product(best, chosen + pending + option)
                        heapq.heappush(queue, (-bound, next(turn), chosen.copy(), pending + option))
                    pending += options[0]
            yield _product(best, chosen), sorted(~(test // 2) for test in chosen)

    def _start(self, weights: Sequence[Number]) -> list[Number]:
        values: list[Number] = [0] * (2 * len(self.nodes))
        values[EMPTY_SET] = 1
        return values + [weight for weight in reversed(weights) for _ in range(2)]


def _product(values: Sequence[float], places: Sequence[int]) -> float:
    product = 1.0
    for place in places:
        product *= values[place]
    return product


def minimal_cut_sets(bdd: Bdd) -> CutSets:
    is_module = bdd.tests >= 0
    roots = np.append(bdd.root, bdd.tests[is_module])
    families = np.full(2 * len(bdd.nodes), _UNUSED, np.int32)
    families[roots] = _WANTED
    _want_branches(bdd.nodes, families)
    families[:2] = NO_SETS, EMPTY_SET
    table = finished(
        new_table(4 * len(bdd.nodes), len(bdd.tests)),
        lambda table: _minimise(table, bdd.nodes, families, bdd.coherent),
        BDD_NODES.value,
        BDD_STEPS.value,
    )
    if table is None:
        raise BDD_NODES.error()
    kept = families[roots]
    collect(table, kept)
    tests = bdd.tests.copy()
    tests[is_module] = kept[1:]
    return CutSets(table.nodes[: table.size].copy(), tests, int(kept[0]), bdd.leaves)


@loop_kernel
def _want_branches(nodes: IntArray, families: IntArray) -> None:
    for literal in range(len(families) - 1, 1, -1):
        if families[literal] == _WANTED:
            families[nodes[literal >> 1, LOW] ^ (literal & 1)] = _WANTED
            families[nodes[literal >> 1, HIGH] ^ (literal & 1)] = _WANTED


@inner_kernel
def _family(table: Table, level: int, low: int, high: int) -> int:
    return low if high == NO_SETS else unique(table, level, low, high)


@loop_kernel
def _minimise(table: Table, nodes: IntArray, families: IntArray, coherent: bool) -> bool:
    """A set that needs a node's variable is minimal if it holds no set that does without."""
    for literal in range(2, len(families)):
        if families[literal] == _WANTED:
            node, sign = literal >> 1, literal & 1
            low = wide(families[nodes[node, LOW] ^ sign])
            family = _without(table, wide(families[nodes[node, HIGH] ^ sign]), low, coherent)
            if family != PAUSED:
                family = _family(table, wide(nodes[node, LEVEL]), low, family)
            if family == PAUSED:
                return False
            families[literal] = family
    return True


@inner_kernel
def _known_without(table: Table, sets: int, smaller: int) -> int:
    if sets in (NO_SETS, smaller) or smaller == EMPTY_SET:
        return NO_SETS
    if smaller == NO_SETS or sets == EMPTY_SET:
        return sets
    return recall(table, sets, smaller)


@loop_kernel
def _without(table: Table, sets: int, smaller: int, coherent: bool) -> int:
    """The `sets` that contain none of `smaller`; or PAUSED.

    A row of the stack holds the two operands, the branch that is pending, and the low result.
    """
    nodes, stack, state = table.nodes, table.stack, table.state
    depth = wide(state[DEPTH])
    if depth:
        depth -= 1
        sets, smaller = wide(stack[depth, 0]), wide(stack[depth, 1])
    while True:
        while sets > EMPTY_SET and nodes[smaller >> 1, LEVEL] < nodes[sets >> 1, LEVEL]:
            smaller = wide(nodes[smaller >> 1, LOW])
        result = _known_without(table, sets, smaller)
        if result < 0:
            stack[depth, 0], stack[depth, 1], stack[depth, 2] = sets, smaller, _LOW_PENDING
            depth += 1
            state[FUEL] -= 1
        while result >= 0 and depth and stack[depth - 1, 2] == _HIGH_PENDING:
            row = stack[depth - 1]
            result = _family(table, wide(nodes[row[0] >> 1, LEVEL]), wide(row[3]), result)
            if result == PAUSED:
                state[DEPTH] = depth
                return PAUSED
            remember(table, wide(row[0]), wide(row[1]), result)
            depth -= 1
        if depth == 0 or (result < 0 and state[FUEL] < 0):
            state[DEPTH] = depth
            return result
        sets, smaller = _next_operands(nodes, stack[depth - 1], result, coherent)


@inner_kernel
def _next_operands(nodes: IntArray, row: IntArray, result: int, coherent: bool) -> tuple[int, int]:
    """Move a row on, given the result that it waited for. The high sets face both halves of `smaller`.

    In a coherent function a minimal set contains another only by being equal to it, so one half is enough.
    """
    sets, smaller = nodes[row[0] >> 1], nodes[row[1] >> 1]
    same_level = sets[LEVEL] == smaller[LEVEL]
    lacking = wide(smaller[LOW] if same_level else row[1])
    if result < 0:
        return wide(sets[LOW]), lacking
    row[2] += 1
    if row[2] == _HIGH_PENDING:
        return result, NO_SETS if coherent else lacking
    row[3] = result
    return wide(sets[HIGH]), wide(smaller[HIGH] if same_level else NO_SETS)
