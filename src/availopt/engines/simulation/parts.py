"""The independent parts of a system, and the chance of a condition that spans them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.limits import Limit
from availopt.engines.simulation.layout import arguments, cone, memory_of, quantities
from availopt.engines.system import RESAMPLE, Transition, TransitionSystem, net_changes
from availopt.engines.terms import Term, Terms

COMBINING = Limit("combining", 2_000_000, "steps to combine the parts of a dissociated model")

State = tuple[float, ...]


class Part(NamedTuple):
    system: TransitionSystem
    """With its own transitions alone."""
    variables: frozenset[int]
    """Those that it changes."""


def _written(transition: Transition) -> set[int]:
    return {v for o in transition.outcomes for v, _ in (*net_changes(transition, o), *o.assign)}


def _touched(system: TransitionSystem, transition: Transition) -> set[int]:
    arcs = [variable for variable, _ in (*transition.inputs, *transition.inhibitors)]
    return _written(transition) | cone(system.circuit, [transition.guard, *quantities(transition), *arcs])


def independent_parts(system: TransitionSystem) -> list[Part]:
    """Two transitions are in one part if one touches what the other changes. A transition that starts again
    at every firing depends on all."""
    leaders = {variable: variable for t in system.transitions for variable in _written(t)}

    def leader(variable: int) -> int:
        while leaders[variable] != variable:
            leaders[variable] = leaders[leaders[variable]]
            variable = leaders[variable]
        return variable

    touched = [sorted(_touched(system, t) & leaders.keys()) for t in system.transitions]
    for variables in [*touched, list(leaders)] if restarting(system) else touched:
        for variable in variables:
            leaders[leader(variable)] = leader(variables[0])
    members: dict[int, list[Transition]] = {}
    for transition, variables in zip(system.transitions, touched, strict=True):
        if variables:
            members.setdefault(leader(variables[0]), []).append(transition)
    return [
        Part(replace(system, transitions=tuple(own), counters={}), frozenset().union(*map(_written, own)))
        for own in members.values()
    ]


def restarting(system: TransitionSystem) -> list[Transition]:
    return [t for t in system.transitions if memory_of(t) == RESAMPLE]


def why_dependent(system: TransitionSystem) -> str:
    if restarted := restarting(system):
        return f"'{restarted[0].name}' starts again whenever anything fires"
    written = set().union(*map(_written, system.transitions))
    users = Counter(v for t in system.transitions for v in sorted(_touched(system, t) & written))
    if not users:
        return "nothing in it changes"
    variable = users.most_common(1)[0][0]
    names = [f"'{t.name}'" for t in system.transitions if variable in _touched(system, t)]
    return f"{', '.join(names[:4])}{', ...' * (len(names) > 4)} share '{system.variables[variable]}'"


class Combination:
    """The mean of a node, from the chances of the states of independent parts.

    The parts are put in one after the other. What is left of the expression is simplified each time, and
    equal remainders are merged, so the combinations of states are never listed.
    """

    def __init__(
        self, system: TransitionSystem, values: FloatArray, node: int, parts: Sequence[Part]
    ) -> None:
        circuit, self._terms = system.circuit, Terms()
        owners = {variable: at for at, part in enumerate(parts) for variable in part.variables}
        built: dict[int, Term] = {}
        for at in sorted(cone(circuit, [node])):
            if at in owners:
                built[at] = self._terms.variable(at)
            elif at >= circuit.variables:
                args = [built.get(arg, values[arg]) for arg in arguments(circuit, at)]
                built[at] = self._terms.apply(int(circuit.operation[at]), *args)
        self._root = self._terms.of(built.get(node, values[node]))
        self.variables: dict[int, list[int]] = {}
        """By part, those that the node reads. Parts that it names together come together."""
        for term in _below(self._root):
            if not term.args:
                self.variables.setdefault(owners[int(term.number)], []).append(int(term.number))
        self._remainders: dict[tuple[Term, int, State], Term] = {}
        self.steps = 0

    def _remainder(self, root: Term, part: int, state: State) -> Term:
        if (root, part, state) not in self._remainders:
            terms = self._terms
            known = {terms.variable(v): terms.of(x) for v, x in zip(self.variables[part], state, strict=True)}
            for term in sorted(_below(root), key=lambda term: term.index):
                self.steps += 1
                if any(arg in known for arg in term.args):
                    known[term] = terms.apply(term.operation, *(known.get(arg, arg) for arg in term.args))
            COMBINING.check(self.steps, ("acceleration",))
            self._remainders[root, part, state] = known.get(root, root)
        return self._remainders[root, part, state]

    def mean(self, chances: Mapping[int, Mapping[State, FloatArray]], shape: tuple[int, ...]) -> FloatArray:
        total, pending = np.zeros(shape), {self._root: np.ones(shape)}
        for part in self.variables:
            reached: dict[Term, FloatArray] = {}
            for term, chance in pending.items():
                if term.constant is not None:
                    total += term.constant * chance
                    continue
                for state, own in chances[part].items():
                    left = self._remainder(term, part, state)
                    reached[left] = reached.get(left, 0.0) + chance * own
            pending = reached
        for term, chance in pending.items():
            total += term.number * chance
        return total


def _below(root: Term) -> list[Term]:
    """The terms of the state under one, depth first."""
    found: dict[Term, None] = {}
    pending = [root]
    while pending:
        term = pending.pop()
        if term.reads_state and term not in found:
            found[term] = None
            pending += term.args[::-1]
    return list(found)
