"""Changing variables, and recomputing only what follows from them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from availopt.base.kernels import inner_kernel
from availopt.engines import circuit as op
from availopt.engines.circuit import node_value
from availopt.engines.simulation.history import History
from availopt.engines.simulation.layout import COUNTED, SUMMED
from availopt.engines.simulation.streams import index


@inner_kernel
def touch(h: History, t: int) -> None:
    """Have a transition looked at again."""
    if not h.status[t].dirty:
        h.status[t].dirty = True
        h.dirty[np.uint64(h.head.dirty)] = t
        h.head.dirty += 1


@inner_kernel
def _worsening(condition: Any, old: float, new: float) -> int:
    """1 if it is no longer met, -1 if it is met again."""
    low, high = condition.low, condition.high
    return index((low <= new) & (new <= high)) - index((low <= old) & (old <= high))


@inner_kernel
def _set(h: History, at: int, value: float) -> None:
    old = h.values[at]
    if value == old:
        return
    h.values[at] = value
    layout, node = h.layout, h.layout.nodes[at]
    for link in range(node.first_reader, node.end_reader):
        condition = layout.readers[link]
        change = _worsening(condition, old, value)
        h.status[condition.transition].unmet += change
        if change or condition.graded:
            touch(h, index(condition.transition))
    if node.crowded:
        for slot in range(node.first_watcher, node.first_watcher + h.watching[at]):
            condition = layout.conditions[h.watchers[slot]]
            if _worsening(condition, old, value) or condition.graded:
                touch(h, index(condition.transition))
    for link in range(node.first_parent, node.end_parent):
        parent = index(layout.parents[link])
        mode = layout.nodes[parent].mode
        if mode == SUMMED:
            h.sums[parent] += value - old
        elif mode == COUNTED:
            h.sums[parent] += (value != 0.0) - (old != 0.0)
        word = parent >> 6
        h.stale[word] |= np.uint64(1) << np.uint64(parent & 63)
        h.head.low_word, h.head.high_word = min(h.head.low_word, word), max(h.head.high_word, word)


@inner_kernel
def _recomputed(h: History, node: int) -> float:
    circuit, mode = h.layout.circuit, h.layout.nodes[node].mode
    total: float = h.sums[node]
    if mode == SUMMED:
        return total
    if mode == COUNTED:
        needed = circuit.first[node + 1] - circuit.first[node] if circuit.operation[node] == op.AND else 1
        return 1.0 if total >= needed else 0.0
    return node_value(circuit, h.values, node)


@inner_kernel
def _propagate(h: History) -> None:
    """Nodes come after their arguments, so the lowest stale one can always be computed."""
    word = h.head.low_word
    while word <= h.head.high_word:
        bits = h.stale[word]
        if bits:
            h.stale[word] = bits & (bits - np.uint64(1))
            node = 64 * word + index(trailing_zeros(bits))
            _set(h, node, _recomputed(h, node))
        else:
            word += 1
    h.head.low_word, h.head.high_word = len(h.stale), -1


@inner_kernel
def apply_outcome(h: History, position: int) -> None:
    changes, outcome = h.layout.changes, h.layout.outcomes[position]
    for at in range(outcome.first_assignment, outcome.end_assignment):
        h.scratch[changes[at].variable] = np.trunc(h.values[changes[at].amount])
    for at in range(outcome.first_change, outcome.end_assignment):
        variable = index(changes[at].variable)
        moved = at < outcome.end_change
        _set(h, variable, h.values[variable] + changes[at].amount if moved else h.scratch[variable])
    if h.head.high_word >= 0:
        _propagate(h)
