"""The probability that each leaf is critical: that changing it alone changes the function.

Birnbaum's importance and the frequency of failure both come from it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.kernels import inner_kernel, loop_kernel
from availopt.engines.bdd.build import BDD_NODES, BDD_STEPS
from availopt.engines.bdd.diagram import Bdd, fill
from availopt.engines.bdd.table import HIGH, LEVEL, LOW, PAUSED, Table, conjoin, finished, new_table, wide

_OPTIONAL_STEPS = 1 << 21
_UNBUILT = -1


@dataclass(frozen=True, eq=False)
class Criticality:
    bdd: Bdd
    """The diagram, followed by the nodes of `gaps`."""
    gaps: IntArray
    """For each of the diagram's own nodes, the literals of "high and not low" and "low and not high"."""

    def evaluate(self, leaves: FloatArray) -> FloatArray:
        """For each leaf, the chance that the function rises when the leaf does, and that it falls then.

        The result has the shape of `leaves`: see `Bdd.probability`.
        """
        bdd, result = self.bdd, np.empty_like(leaves)
        values = bdd.workspace(leaves.shape[2])
        _evaluate(bdd.nodes, bdd.tests, self.gaps, bdd.root, leaves, values, np.empty_like(values), result)
        return result


def criticality(bdd: Bdd, *, separate: bool) -> Criticality:
    """Prepare the evaluation. With the gaps built as diagrams, nothing is subtracted.

    If they are costly, a node's two branches are subtracted instead. That gives only rising less falling,
    so the gaps are built at any cost when the two must be `separate`.
    """
    gaps = np.full((len(bdd.nodes), 2), _UNBUILT, np.int32)
    table = finished(
        new_table(4 * len(bdd.nodes), len(bdd.tests), bdd.nodes),
        lambda table: _build_gaps(table, gaps),
        BDD_NODES.value,
        BDD_STEPS.value if separate else _OPTIONAL_STEPS,
    )
    if table is not None:
        return Criticality(replace(bdd, nodes=table.nodes[: table.size].copy()), gaps)
    if separate:
        raise BDD_NODES.error()
    return Criticality(bdd, np.full_like(gaps, _UNBUILT))


@loop_kernel
def _build_gaps(table: Table, gaps: IntArray) -> bool:
    for node in range(1, len(gaps)):
        for side in range(2):
            if gaps[node, side] == _UNBUILT:
                high, low = wide(table.nodes[node, HIGH]), wide(table.nodes[node, LOW])
                gap = conjoin(table, high ^ side, low ^ side ^ 1)
                if gap == PAUSED:
                    return False
                gaps[node, side] = gap
    return True


@inner_kernel
def _difference(values: FloatArray, high: int, low: int, lane: int) -> float:
    """P(high) - P(low), taken on the side where both are smaller."""
    if values[high, lane] + values[low, lane] <= 1.0:
        return float(values[high, lane] - values[low, lane])
    return float(values[low ^ 1, lane] - values[high ^ 1, lane])


@loop_kernel
def _evaluate(
    nodes: IntArray,
    tests: IntArray,
    gaps: IntArray,
    root: int,
    leaves: FloatArray,
    values: FloatArray,
    follows: FloatArray,
    result: FloatArray,
) -> None:
    """`follows[literal]` is the chance that the rest makes the function equal to that literal."""
    base = 2 * len(leaves)
    for start in range(0, leaves.shape[2], values.shape[1]):
        lanes = fill(nodes, tests, leaves, start, values)
        for row in range(base + 2 * len(gaps)):
            for lane in range(lanes):
                follows[row, lane] = 1.0 if row == base + root else 0.0
        for node in range(len(gaps) - 1, 0, -1):
            row, test = base + 2 * node, base + tests[nodes[node, LEVEL]]
            high, low = base + nodes[node, HIGH], base + nodes[node, LOW]
            for lane in range(lanes):
                if gaps[node, 0] == _UNBUILT:
                    gap = _difference(values, high, low, lane)
                    rises, falls = max(gap, 0.0), max(-gap, 0.0)
                else:
                    rises, falls = values[base + gaps[node, 0], lane], values[base + gaps[node, 1], lane]
                for sign in range(2):
                    chance = follows[row + sign, lane]
                    follows[high ^ sign, lane] += chance * values[test, lane]
                    follows[low ^ sign, lane] += chance * values[test ^ 1, lane]
                    follows[test ^ sign, lane] += chance * rises
                    follows[test ^ sign ^ 1, lane] += chance * falls
        for leaf in range(len(leaves)):
            for side in range(2):
                for lane in range(lanes):
                    result[leaf, side, start + lane] = follows[base - 2 * leaf - 2 + side, lane]
