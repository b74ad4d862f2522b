"""Boolean functions as a graph of threshold gates.

A literal is twice a node's number, plus one if it is negated. Node 0 is the constant, so that literal 0 is
false and literal 1 is true. Every gate is "at least k of my inputs"; an OR is a negated AND of negations.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

FALSE, TRUE = 0, 1


class Logic:
    """A growing graph in which equal gates are one node, and inputs precede their gates."""

    def __init__(self) -> None:
        self.inputs: list[tuple[int, ...]] = [()]
        self.needed: list[int] = [0]
        self.leaf_of: dict[int, int] = {}
        """For each node that is a leaf, the caller's number for it."""
        self._leaves: dict[int, int] = {}
        self._gates: dict[tuple[int, tuple[int, ...]], int] = {}

    def leaf(self, number: int) -> int:
        if number not in self._leaves:
            self.leaf_of[len(self.inputs)] = number
            self._leaves[number] = self._append(0, ())
        return self._leaves[number]

    def all_of(self, literals: Iterable[int]) -> int:
        distinct = dict.fromkeys(literals)
        distinct.pop(TRUE, None)
        if FALSE in distinct or any(literal ^ 1 in distinct for literal in distinct):
            return FALSE
        if len(distinct) < 2:
            return next(iter(distinct), TRUE)
        return self._gate(len(distinct), tuple(distinct))

    def any_of(self, literals: Iterable[int]) -> int:
        return self.all_of(literal ^ 1 for literal in literals) ^ 1

    def at_least(self, needed: int, literals: Sequence[int]) -> int:
        """An input that is listed twice counts twice."""
        needed -= literals.count(TRUE)
        unknown = tuple(literal for literal in literals if literal > TRUE)
        if needed <= 0 or needed > len(unknown):
            return TRUE if needed <= 0 else FALSE
        if needed == len(unknown):
            return self.all_of(unknown)
        return self.any_of(unknown) if needed == 1 else self._gate(needed, unknown)

    def odd(self, literals: Sequence[int]) -> int:
        """Exclusive or: true when an odd number of the inputs are."""
        parity = FALSE
        for literal in reversed(literals):
            parity = self.choose(literal, parity ^ 1, parity)
        return parity

    def choose(self, condition: int, then: int, otherwise: int) -> int:
        if then == otherwise:
            return then
        return self.any_of([self.all_of([condition, then]), self.all_of([condition ^ 1, otherwise])])

    def is_and(self, node: int) -> bool:
        return self.needed[node] == len(self.inputs[node]) > 0

    def below(self, *roots: int) -> list[int]:
        """The nodes that the literals depend on, themselves included, inputs first."""
        seen = {root >> 1 for root in roots}
        waiting = list(seen)
        while waiting:
            for literal in self.inputs[waiting.pop()]:
                if literal >> 1 not in seen:
                    seen.add(literal >> 1)
                    waiting.append(literal >> 1)
        return sorted(seen - {0})

    def leaves(self, *roots: int) -> list[int]:
        """The numbers of the leaves that the literals depend on."""
        return [self.leaf_of[node] for node in self.below(*roots) if node in self.leaf_of]

    def falling_leaves(self, root: int) -> set[int]:
        """The leaves under an odd number of negations: only by these can a repair make `root` true."""
        signed = {root}
        for node in reversed(self.below(root)):
            for sign in (0, 1):
                if 2 * node + sign in signed:
                    signed.update(literal ^ sign for literal in self.inputs[node])
        return {number for node, number in self.leaf_of.items() if 2 * node + 1 in signed}

    def copy(self, source: Logic, root: int, replace: Callable[[int], int] | None = None) -> int:
        """Copy a function into this graph. `replace` gives the literal that stands for each leaf's number."""
        image = {0: FALSE}
        for node in source.below(root):
            if node in source.leaf_of:
                image[node] = (replace or self.leaf)(source.leaf_of[node])
            else:
                inputs = [image[literal >> 1] ^ (literal & 1) for literal in source.inputs[node]]
                image[node] = self.at_least(source.needed[node], inputs)
        return image[root >> 1] ^ (root & 1)

    def _gate(self, needed: int, inputs: tuple[int, ...]) -> int:
        key = (needed, tuple(sorted(inputs)))
        if key not in self._gates:
            self._gates[key] = self._append(needed, inputs)
        return self._gates[key]

    def _append(self, needed: int, inputs: tuple[int, ...]) -> int:
        self.needed.append(needed)
        self.inputs.append(inputs)
        return 2 * (len(self.inputs) - 1)
