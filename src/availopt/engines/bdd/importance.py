"""How much each leaf matters to the probability of a function."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.kernels import inner_kernel, loop_kernel
from availopt.engines.bdd.critical import criticality
from availopt.engines.bdd.cut_sets import CutSets
from availopt.engines.bdd.diagram import Bdd, fill
from availopt.engines.bdd.table import (
    HIGH,
    LEVEL,
    LOW,
    PAUSED,
    Table,
    conjoin,
    decide,
    finished,
    new_table,
    wide,
)

_UNION_NODES = 1 << 21
_UNION_STEPS = 1 << 22
_UNION_CELLS = 1 << 24


@dataclass(frozen=True, eq=False)
class Importance:
    """One value for each of the diagram's leaves. A ratio to zero is infinite, and 0/0 is NaN."""

    probability: float
    birnbaum: FloatArray
    criticality: FloatArray
    raw: FloatArray
    """Risk achievement worth: the probability with the leaf true, over the probability."""
    rrw: FloatArray
    """Risk reduction worth: the probability, over that with the leaf false."""


def importance(bdd: Bdd, leaves: FloatArray) -> Importance:
    """`leaves[leaf, side]` holds P(true) and P(false)."""
    column = np.ascontiguousarray(leaves[:, :, None])
    top = float(bdd.probability(column)[0, 0])
    rises, falls = criticality(bdd, separate=False).evaluate(column)[:, :, 0].T
    birnbaum = rises - falls
    given = top + np.array([leaves[:, 1] * birnbaum, -leaves[:, 0] * birnbaum])
    for side, leaf in np.argwhere(given < top / 16):  # the sum has lost digits, so evaluate these afresh
        forced = column.copy()
        forced[leaf, :, 0] = 1 - side, side
        given[side, leaf] = bdd.probability(forced)[0, 0]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return Importance(top, birnbaum, birnbaum * leaves[:, 0] / top, given[0] / top, top / given[1])


def union_of_cut_sets(cut_sets: CutSets, leaves: FloatArray) -> FloatArray | None:
    """For each leaf, the chance that some minimal cut set that holds it has occurred; None if too costly.

    Over the function's probability, this is the importance of Fussell and Vesely.
    """
    nodes, levels = cut_sets.nodes, len(cut_sets.tests)
    if len(nodes) * levels > _UNION_CELLS:
        return None
    unions = np.full((levels + 1, 2 * len(nodes)), PAUSED, np.int32)
    unions[:, :2] = 0
    unions[-1, 1] = 1
    table = finished(
        new_table(8 * len(nodes), levels),
        lambda table: _unite(table, nodes, unions),
        _UNION_NODES,
        _UNION_STEPS,
    )
    if table is None:
        return None
    tests = np.where(cut_sets.tests >= 0, unions[-1, np.maximum(cut_sets.tests, 0)], cut_sets.tests)
    values = np.empty((2 * (len(leaves) + table.size), 1))
    fill(table.nodes[: table.size], tests, np.ascontiguousarray(leaves[:, :, None]), 0, values)
    # A leaf's sets are those of its module that hold it, each joined to the sets that hold the module.
    chances, waiting = np.zeros(len(leaves)), [(cut_sets.root, 1.0)]
    while waiting:
        family, outside = waiting.pop()
        for level in np.flatnonzero(unions[:-1, family]):
            chance = outside * values[2 * len(leaves) + unions[level, family], 0]
            if cut_sets.tests[level] >= 0:
                waiting.append((cut_sets.tests[level], chance))
            else:
                chances[~(cut_sets.tests[level] // 2)] = chance
    return chances * leaves[:, 0]


def sum_of_cut_sets(cut_sets: CutSets, leaves: FloatArray) -> FloatArray:
    """For each leaf, the sum of the chances of the minimal cut sets that hold it: a bound on their union."""
    totals = cut_sets.totals(leaves[:, 0].tolist())
    above = [0.0] * len(totals)
    above[cut_sets.root] = 1.0
    for node in range(len(cut_sets.branches), 0, -1):
        test, high, low = cut_sets.branches[node - 1]
        above[test] += above[2 * node] * totals[high]
        above[high] += above[2 * node] * totals[test]
        above[low] += above[2 * node]
    return np.array([above[-2 * (leaf + 1)] * chance for leaf, chance in enumerate(leaves[:, 0])])


@inner_kernel
def _either(table: Table, level: int, without: int, with_variable: int) -> int:
    """`without`, or both the variable at `level` and `with_variable`; or PAUSED."""
    neither = conjoin(table, without ^ 1, with_variable ^ 1)
    return PAUSED if neither == PAUSED else decide(table, level, without, neither ^ 1)


@loop_kernel
def _unite(table: Table, nodes: IntArray, unions: IntArray) -> bool:
    """`unions[level, family]`: the union of the sets that hold that variable, with the variable left out.

    The last row is the union of all the family's sets.
    """
    for held in range(len(unions) - 1, -1, -1):
        row = unions[held]
        for node in range(1, len(nodes)):
            if row[2 * node] == PAUSED:
                level, low, high = wide(nodes[node, LEVEL]), nodes[node, LOW], nodes[node, HIGH]
                if level == held:
                    row[2 * node] = unions[-1, high]
                else:
                    row[2 * node] = _either(table, level, wide(row[low]), wide(row[high]))
                if row[2 * node] == PAUSED:
                    return False
    return True
