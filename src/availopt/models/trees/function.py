"""One truth of a tree, such as its top, as a decision diagram over the states of its leaves."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.engines.bdd.build import build
from availopt.engines.bdd.logic import Logic
from availopt.models.model import Scope
from availopt.models.trees.architecture import Usage
from availopt.models.trees.hazards import NOW
from availopt.models.trees.leaves import Leaf, is_static
from availopt.models.trees.states import Layout, States

if TYPE_CHECKING:
    from availopt.engines.bdd.critical import Criticality

_CELLS_AT_ONCE = 1 << 21


class Function:
    def __init__(self, logic: Logic, root: int, leaves: Sequence[Leaf], scope: Scope) -> None:
        self.logic, self.root = logic, root
        self.bdd = build(logic, root)
        self.rows = {
            number: row for row, number in enumerate(dict.fromkeys([*self.bdd.leaves, *logic.leaves(root)]))
        }
        """Each leaf's row in the states. The diagram's come first, then any that simplifying dropped."""
        self.layout = Layout(
            [leaves[number] for number in self.rows], Usage(logic, root, leaves, self.rows), scope
        )

    @cached_property
    def falling(self) -> list[int]:
        """The rows of the changing leaves whose repair can make the function true."""
        rows = (self.rows[number] for number in self.logic.falling_leaves(self.root))
        return sorted(row for row in rows if not is_static(self.layout.leaves[row]))

    @cached_property
    def _criticality(self) -> Criticality:
        from availopt.engines.bdd.critical import criticality

        return criticality(self.bdd, separate=bool(self.falling))

    def times_at_once(self, designs: int) -> int:
        return max(_CELLS_AT_ONCE // (designs * (len(self.rows) + 1)), 1)

    def probability(self, states: FloatArray) -> FloatArray:
        """P(true) and P(false), each of shape (designs, times)."""
        return self.bdd.probability(self._columns(states)).reshape(2, *states.shape[2:])

    def at(self, states: States, times: FloatArray, asked: int = NOW) -> FloatArray:
        step = self.times_at_once(states.size)
        if times.shape[1] <= step:
            return self.probability(states.at(np.array(times), asked))
        parts = [
            self.at(states, times[:, first : first + step], asked) for first in range(0, times.shape[1], step)
        ]
        return np.concatenate(parts, axis=2)

    def intensity(self, states: FloatArray, failing: FloatArray, mending: FloatArray) -> FloatArray:
        """How often the function turns true, given how often each leaf fails and is repaired."""
        count = len(self.bdd.leaves)
        critical = self._criticality.evaluate(self._columns(states)).reshape(count, *states.shape[1:])
        total = np.zeros(states.shape[2:])
        for row in range(count):
            total += critical[row, 0] * failing[row]
            if row in self.falling:
                total += critical[row, 1] * mending[row]
        return total

    def _columns(self, states: FloatArray) -> FloatArray:
        count, sides, designs, times = states.shape
        return states.reshape(count, sides, designs * times)[: len(self.bdd.leaves)]
