"""The event heap: running clocks by their dates, those past the horizon left out.

When the top is taken it stays as a vacancy, which the next clock fills. That halves the sifting.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from availopt.base.kernels import inner_kernel, loop_kernel
from availopt.engines.simulation.layout import Records
from availopt.engines.simulation.streams import index


@loop_kernel
def _sift(heap: Records, clocks: Records, size: int, at: int, due: float, clock: int) -> None:
    """Put a clock in order, starting from a hole."""
    while at > 0 and due < heap[np.uint64((at - 1) >> 1)].due:
        parent = heap[np.uint64((at - 1) >> 1)]
        hole = heap[np.uint64(at)]
        hole.due, hole.clock = parent.due, parent.clock
        clocks[parent.clock].position = at
        at = (at - 1) >> 1
    while 2 * at + 1 < size:
        below = 2 * at + 1
        below += heap[np.uint64(min(below + 1, size - 1))].due < heap[np.uint64(below)].due
        child, hole = heap[np.uint64(below)], heap[np.uint64(at)]
        if child.due >= due:
            break
        hole.due, hole.clock = child.due, child.clock
        clocks[child.clock].position = at
        at = below
    hole = heap[np.uint64(at)]
    hole.due, hole.clock = due, clock
    clocks[np.uint64(clock)].position = at


@inner_kernel
def _close(head: Any, heap: Records, clocks: Records, at: int) -> None:
    head.heap -= 1
    if at < head.heap:
        last = heap[np.uint64(head.heap)]
        _sift(heap, clocks, head.heap, at, last.due, index(last.clock))


@inner_kernel
def set_due(head: Any, heap: Records, clocks: Records, clock: int, due: float) -> None:
    """Start, move or, with an infinite date, stop a clock."""
    own = clocks[np.uint64(clock)]
    own.due = due
    at = index(own.position)
    if due < head.horizon:
        if at < 0 and head.vacant:
            at, head.vacant = index(0), False
        elif at < 0:
            at = head.heap
            head.heap += 1
        _sift(heap, clocks, head.heap, at, due, clock)
    elif at >= 0:
        own.position = -1
        if at == 0:
            heap[0].due, head.vacant = -math.inf, True
        else:
            _close(head, heap, clocks, at)


@inner_kernel
def earliest(head: Any, heap: Records, clocks: Records) -> float:
    """The date of the top of the heap, which is not vacant afterwards."""
    if head.vacant:
        head.vacant = False
        _close(head, heap, clocks, index(0))
    return float(heap[0].due) if head.heap else math.inf
