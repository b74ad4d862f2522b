"""A finished decision diagram, and its probabilities over a batch."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.kernels import inner_kernel, loop_kernel
from availopt.engines.bdd.table import HIGH, LEVEL, LOW

_MOST_LANES = 64
_WORKING_CELLS = 1 << 22


@dataclass(frozen=True, eq=False)
class Bdd:
    """A function of independent leaves. A module is a variable that stands for the root of its own nodes.

    So one pass over the nodes evaluates every module and the whole. A module's root is an even literal:
    each variable is false when all its leaves are.
    """

    nodes: IntArray
    """As in a table."""
    tests: IntArray
    """For each level, the literal of its module's root, or -2 (i + 1) for the i-th of `leaves`."""
    root: int
    leaves: tuple[int, ...]
    """The logic's numbers for the rows of the arrays that are evaluated."""
    coherent: bool
    """True when no leaf is negated, so that the function never falls as a leaf rises."""

    def probability(self, leaves: FloatArray) -> FloatArray:
        """P(true) and P(false) as two rows, from `leaves[leaf, side, column]`, whose sides are the same two.

        Each is a sum of products, so neither loses digits when the other is near one.
        """
        result = np.empty((2, leaves.shape[2]))
        _probability(self.nodes, self.tests, self.root, leaves, self.workspace(leaves.shape[2]), result)
        return result

    def workspace(self, columns: int) -> FloatArray:
        """A row for each literal, those of the leaves first, and as many lanes as the cache can take."""
        rows = 2 * (len(self.leaves) + len(self.nodes))
        return np.empty((rows, max(1, min(columns, _MOST_LANES, _WORKING_CELLS // rows))))


@inner_kernel
def _weigh(values: FloatArray, row: int, test: int, high: int, low: int, lanes: int) -> None:
    result, yes, no, then, otherwise = values[row], values[test], values[test ^ 1], values[high], values[low]
    for lane in range(lanes):
        result[lane] = yes[lane] * then[lane] + no[lane] * otherwise[lane]


@loop_kernel
def fill(nodes: IntArray, tests: IntArray, leaves: FloatArray, start: int, values: FloatArray) -> int:
    """The probability of every literal, for the columns from `start` that fit. Returns how many do."""
    lanes: int = min(values.shape[1], leaves.shape[2] - start)
    base = 2 * len(leaves)
    for leaf in range(len(leaves)):
        for side in range(2):
            for lane in range(lanes):
                values[base - 2 * leaf - 2 + side, lane] = leaves[leaf, side, start + lane]
    for lane in range(lanes):
        values[base, lane], values[base + 1, lane] = 0.0, 1.0
    for node in range(1, len(nodes)):
        row, test = base + 2 * node, base + tests[nodes[node, LEVEL]]
        high, low = base + nodes[node, HIGH], base + nodes[node, LOW]
        _weigh(values, row, test, high, low, lanes)
        _weigh(values, row + 1, test, high ^ 1, low ^ 1, lanes)
    return lanes


@loop_kernel
def _probability(
    nodes: IntArray, tests: IntArray, root: int, leaves: FloatArray, values: FloatArray, result: FloatArray
) -> None:
    top = 2 * len(leaves) + root
    for start in range(0, leaves.shape[2], values.shape[1]):
        for lane in range(fill(nodes, tests, leaves, start, values)):
            for side in range(2):
                value = values[top ^ side, lane]
                result[side, start + lane] = 1.0 if value > 1.0 else value  # rounding may pass one
