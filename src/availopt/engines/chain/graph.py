"""The reachability graph of a transition system."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray, IntArray
from availopt.engines.chain.formulas import values_of
from availopt.engines.chain.successors import LOW, MASK, SHIFT, WORD
from availopt.engines.system import TransitionSystem

DOWN, LOST = range(2)
"""The first columns of what is observed in a state. The system's observers follow."""


def unpacked(words: IntArray, layout: IntArray) -> IntArray:
    """The variables of packed states, along the last axis."""
    values: IntArray = (words[..., layout[:, WORD]] >> layout[:, SHIFT] & layout[:, MASK]) + layout[:, LOW]
    return values


def ancestry(parent: IntArray, state: int, longest: int | None = None) -> list[int]:
    """The states on a shortest path from the initial one to `state`, or only the last of them."""
    states = [state]
    while states[-1] and len(states) != longest:
        states.append(int(parent[states[-1]]))
    return states[::-1]


@dataclass(frozen=True, eq=False)
class Graph:
    """States are numbered breadth first from the initial one, 0. It serves every design of the system."""

    system: TransitionSystem
    layout: IntArray
    words: IntArray
    parent: IntArray
    vanishing: BoolArray
    """An immediate transition is enabled, so the state lasts no time."""
    observed: IntArray
    """For each state, the formulas of DOWN, LOST and the observers."""
    first: IntArray
    """The edges of state s are `first[s]:first[s + 1]`: one for each outcome that can happen."""
    target: IntArray
    formula: IntArray
    outcome: IntArray
    """In the numbering of `system.arrays`."""
    table: IntArray
    """The formulas."""

    @property
    def size(self) -> int:
        return len(self.vanishing)

    @property
    def tangible(self) -> int:
        return self.size - int(np.count_nonzero(self.vanishing))

    @cached_property
    def source(self) -> IntArray:
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.first))

    @cached_property
    def transition(self) -> IntArray:
        """Each edge's position in `system.transitions`."""
        return transitions_of(self.system, self.outcome)

    def states(self, which: int | slice | IntArray | BoolArray = slice(None)) -> IntArray:
        """The values of the variables, along the last axis."""
        return unpacked(self.words[which], self.layout)

    def path(self, state: int) -> list[int]:
        """The edges of a shortest path from the initial state."""
        return edges_along(self.first, self.target, ancestry(self.parent, state))

    def weights(self, parameters: FloatArray) -> FloatArray:
        """For one design, each edge's probability times its rate, its weight if immediate, or else 1.

        It may be zero. It is NaN where the transition is not valid.
        """
        return values_of(self.table, parameters)[self.formula]


def transitions_of(system: TransitionSystem, outcomes: IntArray) -> IntArray:
    counts = np.diff(system.arrays.first_outcome)
    return np.repeat(np.arange(len(counts), dtype=np.int32), counts)[outcomes]


def edges_along(first: IntArray, target: IntArray, states: list[int]) -> list[int]:
    return [
        int(first[here]) + target[first[here] : first[here + 1]].tolist().index(there)
        for here, there in pairwise(states)
    ]
