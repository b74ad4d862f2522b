"""Reachability and communicating classes in a graph held as `first` and `target`."""

from __future__ import annotations

import numpy as np

from availopt.base.arrays import BoolArray, IntArray
from availopt.base.kernels import kernel, tuple_kernel


@kernel
def reached(first: IntArray, target: IntArray, usable: BoolArray, roots: BoolArray) -> BoolArray:
    """The states that the usable edges lead to from the roots, these included."""
    seen = roots.copy()
    queue = np.empty(len(seen), np.int32)
    done = count = 0
    for state in range(len(seen)):
        queue[count] = state
        count += seen[state]
    while done < count < len(seen):
        state = queue[done]
        done += 1
        for edge in range(first[state], first[state + 1]):
            if usable[edge] and not seen[target[edge]]:
                seen[target[edge]], queue[count] = True, target[edge]
                count += 1
    return seen


@tuple_kernel
def strong_components(first: IntArray, target: IntArray, usable: BoolArray) -> tuple[IntArray, BoolArray]:
    """Each state's class, and whether each class is closed, by Tarjan's algorithm.

    A usable edge never leads to a class with a higher number.
    """
    size = len(first) - 1
    label, rank, low = np.full(size, -1, np.int32), np.zeros(size, np.int32), np.zeros(size, np.int32)
    path, waiting, cursor = np.empty(size, np.int32), np.empty(size, np.int32), first.copy()
    leaves, closed = np.zeros(size, np.bool_), np.ones(size, np.bool_)
    ranked = held = classes = 0
    for root in range(size):
        path[0], depth = root, 0 if rank[root] else 1
        while depth:
            state = path[depth - 1]
            if not rank[state]:
                ranked += 1
                rank[state], low[state], waiting[held] = ranked, ranked, state
                held += 1
            edge = cursor[state]
            while edge < first[state + 1] and (rank[target[edge]] or not usable[edge]):
                if usable[edge] and label[target[edge]] >= 0:
                    leaves[state] = True
                elif usable[edge]:
                    low[state] = min(low[state], low[target[edge]])
                edge += 1
            cursor[state] = edge
            if edge < first[state + 1]:
                path[depth] = target[edge]
                depth += 1
                continue
            depth -= 1
            if low[state] == rank[state]:
                while label[state] < 0:
                    held -= 1
                    label[waiting[held]] = classes
                    closed[classes] &= not leaves[waiting[held]]
                classes += 1
    return label, closed[:classes]
