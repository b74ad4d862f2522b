"""The nodes of decision diagrams under construction, and the conjunction of two diagrams.

Edges are literals: twice a node's number, plus one for its complement. Node 0 is the terminal, false. A low
edge is never complemented, so an even literal is false when every variable is. A node's children have
smaller numbers than it has. Recursion uses a stack in the table, so depth is no danger.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from availopt.base.arrays import BoolArray, IntArray
from availopt.base.kernels import inner_kernel, loop_kernel

wide = cast("Callable[[Any], int]", np.int64)
"""Widens a stored number, so that each kernel is compiled for one type of argument."""

LEVEL, LOW, HIGH, NEXT = range(4)
BOTTOM = 2**31 - 1
"""The terminal's level."""
SIZE, FUEL, DEPTH = range(3)
PAUSED = -1
"""What an operation returns when it lacks room or fuel. Called again with more, it goes on."""
SLICE = 1 << 21
"""The most steps between two returns to Python, where Ctrl-C is seen."""


class Table(NamedTuple):
    nodes: IntArray
    """One row for each node: LEVEL, LOW, HIGH, and NEXT in its hash chain."""
    buckets: IntArray
    memo: IntArray
    """Rows of two operands and their result. A newer row overwrites an older one."""
    stack: IntArray
    state: IntArray
    """SIZE in nodes; FUEL, the steps of recursion still allowed; the DEPTH of a paused operation."""

    @property
    def size(self) -> int:
        return int(self.state[SIZE])


def new_table(capacity: int, levels: int, nodes: IntArray | None = None) -> Table:
    """A table that holds `nodes`, or else the terminal alone. The capacity rises to a power of two."""
    capacity = max(1 << (capacity - 1).bit_length(), 256)
    table = Table(
        np.empty((capacity, 4), np.int32),
        np.zeros(capacity, np.int32),
        np.zeros((capacity // 4, 4), np.int32),
        np.empty((2 * levels + 4, 4), np.int32),
        np.array([1, 0, 0], np.int64),
    )
    table.nodes[0] = BOTTOM, 0, 0, 0
    if nodes is not None:
        table.nodes[: len(nodes)] = nodes
        table.state[SIZE] = len(nodes)
        _rehash(table)
    return table


def doubled(table: Table) -> Table:
    """The same nodes under the same numbers, with twice the room."""
    larger = new_table(2 * len(table.nodes), 0, table.nodes[: table.size])
    return larger._replace(stack=table.stack, state=table.state)


def finished(table: Table, work: Callable[[Table], bool], most_nodes: int, most_steps: int) -> Table | None:
    """Call `work` until it says that it is done, with more room and fuel each time; None past a budget."""
    spent = 0
    while spent < most_steps:
        fuel = table.state[FUEL] = min(most_steps - spent, SLICE)
        if work(table):
            return table
        spent += fuel - int(table.state[FUEL])
        full = table.size == len(table.nodes)
        if (full or forgets(table, spent)) and len(table.nodes) < most_nodes:
            table = doubled(table)
        elif full:
            break
    return None


def forgets(table: Table, steps: int) -> bool:
    """Whether the memo is too small for so much work. Lost results can make the recursion exponential."""
    return steps > 128 * len(table.memo)


def collect(table: Table, literals: IntArray) -> None:
    """Drop the nodes that `literals` do not need, and renumber the rest, in `literals` too."""
    needed = np.zeros(table.size, np.bool_)
    needed[literals >> 1] = True
    numbers = np.zeros(table.size, np.int32)
    _compact(table, needed, numbers)
    literals[:] = 2 * numbers[literals >> 1] + (literals & 1)
    table.buckets[:] = 0
    table.memo[:] = 0
    table.state[DEPTH] = 0
    _rehash(table)


@inner_kernel
def slot(first: int, second: int, slots: int) -> int:
    """A hash of two numbers below `slots`, which is a power of two."""
    return ((first * 0x1E3779B97F4A7C15 + second * 0x42B2AE3D27D4EB4F) >> 32) & (slots - 1)


@inner_kernel
def unique(table: Table, level: int, low: int, high: int) -> int:
    """The even literal of the one node with these fields, or PAUSED."""
    nodes = table.nodes
    bucket = slot(low + (level << 20), high, len(table.buckets))
    node = wide(table.buckets[bucket])
    while node:
        if nodes[node, LOW] == low and nodes[node, HIGH] == high and nodes[node, LEVEL] == level:
            return 2 * node
        node = nodes[node, NEXT]
    node = wide(table.state[SIZE])
    if node == len(nodes):
        return PAUSED
    table.state[SIZE] = node + 1
    nodes[node, LEVEL] = level
    nodes[node, LOW] = low
    nodes[node, HIGH] = high
    nodes[node, NEXT] = table.buckets[bucket]
    table.buckets[bucket] = node
    return 2 * node


@inner_kernel
def decide(table: Table, level: int, low: int, high: int) -> int:
    """The function that is `high` when the variable at `level` is true, else `low`; or PAUSED."""
    if low == high:
        return low
    sign = low & 1
    return unique(table, level, low ^ sign, high ^ sign) | sign


@inner_kernel
def recall(table: Table, first: int, second: int) -> int:
    """The remembered result for two operands, or -1."""
    row = slot(first, second, len(table.memo))
    return wide(table.memo[row, 2]) if table.memo[row, 0] == first and table.memo[row, 1] == second else -1


@inner_kernel
def remember(table: Table, first: int, second: int, result: int) -> None:
    row = slot(first, second, len(table.memo))
    table.memo[row, 0] = first
    table.memo[row, 1] = second
    table.memo[row, 2] = result


@inner_kernel
def _cofactor(nodes: IntArray, literal: int, level: int, side: int) -> int:
    return wide(nodes[literal >> 1, side] ^ (literal & 1)) if nodes[literal >> 1, LEVEL] == level else literal


@inner_kernel
def _known_conjunction(table: Table, smaller: int, larger: int) -> int:
    if smaller == 0 or smaller == larger ^ 1:
        return 0
    if smaller == 1 or smaller == larger:
        return larger
    return recall(table, smaller, larger)


@loop_kernel
def conjoin(table: Table, first: int, second: int) -> int:
    """The AND of two functions, by Bryant's recursion on the top variable; or PAUSED.

    A row of the stack holds two operands, their top level, and the low result once it is known.
    """
    nodes, stack, state = table.nodes, table.stack, table.state
    depth, fuel = wide(state[DEPTH]), wide(state[FUEL])
    if depth:
        depth -= 1
        first, second = wide(stack[depth, 0]), wide(stack[depth, 1])
    while True:
        first, second = min(first, second), max(first, second)
        result = _known_conjunction(table, first, second)
        if result < 0:
            level = min(nodes[first >> 1, LEVEL], nodes[second >> 1, LEVEL])
            stack[depth, 0], stack[depth, 1], stack[depth, 2], stack[depth, 3] = first, second, level, -1
            depth += 1
            fuel -= 1
            if fuel < 0:
                break
            first, second = _cofactor(nodes, first, level, LOW), _cofactor(nodes, second, level, LOW)
            continue
        while depth and stack[depth - 1, 3] >= 0 and result != PAUSED:
            result = decide(table, wide(stack[depth - 1, 2]), wide(stack[depth - 1, 3]), result)
            if result != PAUSED:
                depth -= 1
                remember(table, wide(stack[depth, 0]), wide(stack[depth, 1]), result)
        if depth == 0 or result == PAUSED:
            break
        stack[depth - 1, 3] = result
        first = _cofactor(nodes, wide(stack[depth - 1, 0]), stack[depth - 1, 2], HIGH)
        second = _cofactor(nodes, wide(stack[depth - 1, 1]), stack[depth - 1, 2], HIGH)
    state[DEPTH], state[FUEL] = depth, fuel
    return result


@loop_kernel
def _compact(table: Table, needed: BoolArray, numbers: IntArray) -> None:
    nodes = table.nodes
    for node in range(len(needed) - 1, 0, -1):
        if needed[node]:
            needed[nodes[node, LOW] >> 1] = needed[nodes[node, HIGH] >> 1] = True
    size = 1
    for node in range(1, len(needed)):
        if needed[node]:
            low, high = nodes[node, LOW], nodes[node, HIGH]
            nodes[size, LEVEL] = nodes[node, LEVEL]
            nodes[size, LOW] = 2 * numbers[low >> 1] + (low & 1)
            nodes[size, HIGH] = 2 * numbers[high >> 1] + (high & 1)
            numbers[node] = size
            size += 1
    table.state[SIZE] = size


@loop_kernel
def _rehash(table: Table) -> None:
    nodes = table.nodes
    for node in range(1, table.state[SIZE]):
        bucket = slot(nodes[node, LOW] + (nodes[node, LEVEL] << 20), nodes[node, HIGH], len(table.buckets))
        nodes[node, NEXT] = table.buckets[bucket]
        table.buckets[bucket] = node
