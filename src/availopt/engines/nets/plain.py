"""The underlying net: places, transitions and weighted arcs, with no time, guard, inhibitor or priority."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from availopt.engines import system as form
from availopt.engines.system import Outcome, Transition, TransitionSystem
from availopt.engines.terms import Terms


class Step(NamedTuple):
    """A transition with one outcome."""

    name: str
    takes: Mapping[str, int]
    gives: Mapping[str, int]

    @property
    def change(self) -> dict[str, int]:
        amounts = {p: self.gives.get(p, 0) - self.takes.get(p, 0) for p in (*self.takes, *self.gives)}
        return {place: amount for place, amount in amounts.items() if amount}


class PlainNet(NamedTuple):
    marking: Mapping[str, int]
    steps: tuple[Step, ...]

    def system(self) -> TransitionSystem:
        """The same net to explore, with any enabled transition free to fire."""
        terms, position = Terms(), {place: at for at, place in enumerate(self.marking)}
        circuit, nodes = terms.circuit([terms.of(0), terms.of(1)], len(position))
        zero, one = nodes[terms.of(0)], nodes[terms.of(1)]

        def arcs(tokens: Mapping[str, int]) -> form.Arcs:
            return tuple((position[place], amount) for place, amount in tokens.items())

        transitions = tuple(
            Transition(
                step.name, (), arcs(step.takes), (), one, form.EXPONENTIAL, (one,),
                (Outcome(one, arcs(step.gives), (), ""),), 1, form.ENABLING, 0, one, one, "",
            )
            for step in self.steps
        )  # fmt: skip
        return TransitionSystem(
            tuple(position), tuple(self.marking.values()), transitions, circuit, zero, zero
        )


def outcome_names(system: TransitionSystem) -> list[str]:
    """A name for each outcome, in the numbering of `system.arrays`."""
    return [
        f"{t.name} (outcome {at + 1})" if len(t.outcomes) > 1 else t.name
        for t in system.transitions
        for at in range(len(t.outcomes))
    ]


def underlying(system: TransitionSystem) -> PlainNet:
    places = system.variables
    arcs = [(t.inputs, outcome.add) for t in system.transitions for outcome in t.outcomes]
    steps = tuple(
        Step(name, {places[v]: n for v, n in takes}, {places[v]: n for v, n in gives})
        for name, (takes, gives) in zip(outcome_names(system), arcs, strict=True)
    )
    return PlainNet(dict(zip(places, system.initial, strict=True)), steps)
