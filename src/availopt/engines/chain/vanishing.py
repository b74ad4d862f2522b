"""Eliminating the states that last no time, once for all designs.

This is Gaussian elimination on formulas. A loop is divided out by the sum of the ways to leave it, so
nothing is subtracted; a design that leaves no way out gets 0 / 0, which marks it as invalid.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from availopt.base.arrays import BoolArray, IntArray
from availopt.base.kernels import inner_kernel, loop_kernel
from availopt.engines import circuit as op
from availopt.engines.chain.classes import strong_components
from availopt.engines.chain.exploration import grown
from availopt.engines.chain.formulas import (
    INVALID,
    ONE,
    ZERO,
    Formulas,
    combined,
    formulas_from,
    is_full,
    plus,
    times,
)
from availopt.engines.chain.graph import Graph, transitions_of
from availopt.engines.chain.limits import EDGES, FORMULAS

_ROWS_AT_A_TIME = 100_000


class Rows(NamedTuple):
    """Sparse rows of formulas. Columns past the states count firings."""

    first: IntArray
    column: IntArray
    formula: IntArray


class _Work(NamedTuple):
    order: IntArray
    """The states in the order of their rows: vanishing ones, tangible ones, then -1 for the start."""
    position: IntArray
    """Each vanishing state's place in `order`; past its end for other columns."""
    counted: BoolArray
    """Shape (outcomes, counters)."""
    outcome: IntArray
    sums: IntArray
    """The row at hand, by column."""
    kept: IntArray
    """Its columns that stay, and..."""
    pending: IntArray
    """...those of states already eliminated, which must be replaced by their rows."""
    lengths: IntArray
    """Of these two lists."""


@loop_kernel
def _add(work: _Work, formulas: Formulas, row: int, column: int, formula: int) -> None:
    if formula == ZERO:
        return
    if work.sums[column] < 0:
        eliminated = int(work.position[column] < row)
        (work.pending if eliminated else work.kept)[work.lengths[eliminated]] = column
        work.lengths[eliminated] += 1
        work.sums[column] = formula
    else:
        work.sums[column] = plus(formulas, np.int64(work.sums[column]), formula)  # type: ignore[arg-type]


@inner_kernel
def _gather(work: _Work, formulas: Formulas, edges: Rows, made: Rows, row: int) -> None:
    """Where a state leads in one firing and any number of eliminated states."""
    state, states = work.order[row], len(work.order) - 1
    if state < 0:
        _add(work, formulas, row, np.int64(0), np.int64(ONE))  # type: ignore[arg-type]
    else:
        for edge in range(edges.first[state], edges.first[state + 1]):
            formula = np.int64(edges.formula[edge])
            _add(work, formulas, row, np.int64(edges.column[edge]), formula)  # type: ignore[arg-type]
            for counter in range(work.counted.shape[1]):
                if work.counted[work.outcome[edge], counter]:
                    _add(work, formulas, row, states + counter, formula)  # type: ignore[arg-type]
    while work.lengths[1]:
        earliest = 0
        for at in range(work.lengths[1]):
            if work.position[work.pending[at]] < work.position[work.pending[earliest]]:
                earliest = at
        through = work.pending[earliest]
        work.lengths[1] -= 1
        work.pending[earliest] = work.pending[work.lengths[1]]
        share, work.sums[through] = np.int64(work.sums[through]), -1
        for at in range(made.first[work.position[through]], made.first[work.position[through] + 1]):
            onward = times(formulas, share, np.int64(made.formula[at]))  # type: ignore[arg-type]
            _add(work, formulas, row, np.int64(made.column[at]), onward)  # type: ignore[arg-type]


@inner_kernel
def _store(work: _Work, formulas: Formulas, made: Rows, row: int) -> None:
    """Write the row at hand. That of a vanishing state loses its loop, and becomes probabilities."""
    state, states, end = work.order[row], len(work.order) - 1, made.first[row]
    vanishing = state >= 0 and work.position[state] == row
    leaving = ZERO if vanishing else ONE
    for at in range(work.lengths[0] if vanishing else 0):
        if work.kept[at] != state and work.kept[at] < states:
            leaving = plus(formulas, leaving, np.int64(work.sums[work.kept[at]]))  # type: ignore[arg-type]
    # A weight that is not valid spoils the row even on a loop, which is otherwise dropped.
    trapped = leaving == ZERO or (vanishing and work.sums[state] == INVALID)
    for at in range(work.lengths[0]):
        column = work.kept[at]
        formula, work.sums[column] = np.int64(work.sums[column]), -1
        if not trapped and not (vanishing and column == state):
            made.column[end] = column
            made.formula[end] = combined(formulas, np.int64(op.DIVIDE), formula, leaving)  # type: ignore[arg-type]
            end += 1
    if trapped:
        made.column[end], made.formula[end] = work.order[states - 1], INVALID
        end += 1
    made.first[row + 1], work.lengths[0] = end, 0


@loop_kernel
def _eliminate(work: _Work, formulas: Formulas, edges: Rows, made: Rows, start: int, stop: int) -> int:
    """Make rows until one lacks room, and return its number."""
    for row in range(start, stop):
        if made.first[row] + len(work.sums) > len(made.column):
            return row
        _gather(work, formulas, edges, made, row)
        _store(work, formulas, made, row)
        if is_full(formulas):
            return row
    return stop


def _work(graph: Graph) -> _Work:
    system, size = graph.system, graph.size
    classes, _ = strong_components(graph.first, graph.target, graph.vanishing[graph.target])
    vanishing = np.flatnonzero(graph.vanishing)
    vanishing = vanishing[np.lexsort((-vanishing, classes[vanishing]))]
    order = np.concatenate([vanishing, np.flatnonzero(~graph.vanishing), [-1]]).astype(np.int32)
    columns = size + len(system.counters)
    position = np.full(columns, size + 1, np.int32)
    position[vanishing] = np.arange(len(vanishing))
    fired = transitions_of(system, np.arange(len(system.arrays.probability)))
    counted = np.zeros((len(fired), len(system.counters)), bool)
    for counter, transitions in enumerate(system.counters.values()):
        counted[:, counter] = np.isin(fired, transitions)
    sums, kept, pending = (np.full(columns, -1, np.int32) for _ in range(3))
    return _Work(order, position, counted, graph.outcome, sums, kept, pending, np.zeros(2, np.int64))


def tangible_rows(graph: Graph) -> tuple[Rows, IntArray]:
    """A row for each tangible state and a last for the start, and their table of formulas.

    Columns number the tangible states, then the system's counters. The graph has a tangible state.
    """
    work, formulas = _work(graph), formulas_from(graph.table)
    edges, rows = Rows(graph.first, graph.target, graph.formula), len(work.order)
    made, done = Rows(np.zeros(rows + 1, np.int32), np.empty(0, np.int32), np.empty(0, np.int32)), 0
    while done < rows:
        if is_full(formulas):
            FORMULAS.check(len(formulas.rows))
            formulas = formulas_from(formulas.rows)
        if (used := int(made.first[done])) + len(work.sums) > len(made.column):
            EDGES.check(used)
            room = 2 * (used + len(work.sums)) + len(graph.target)
            made = Rows(made.first, grown(made.column, room, used), grown(made.formula, room, used))
        done = _eliminate(work, formulas, edges, made, done, min(rows, done + _ROWS_AT_A_TIME))
    first = made.first[rows - 1 - graph.tangible :]
    kept = slice(first[0], first[-1])
    numbers = np.cumsum(work.position > rows - 1, dtype=np.int32) - np.int32(1)
    return Rows(first - first[0], numbers[made.column[kept]], made.formula[kept].copy()), formulas.table
