"""Stochastic Petri nets."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from availopt.base.errors import InputError, Key, suggest
from availopt.engines.system import MEMORY_NAMES, UNLIMITED
from availopt.engines.terms import Term
from availopt.expressions.parser import parse
from availopt.expressions.tree import Name, Operation, substitute
from availopt.models.fields import Delay, Formula, Keys, OwnFormula, checked, described
from availopt.models.lowering import IMMEDIATE, Branch, Lowering
from availopt.models.state import StateModel

_SUMS_TO_ONE = parse("abs(total - 1) <= 1e-9")


def _weights(arcs: object) -> object:
    if isinstance(arcs, Mapping):
        return arcs
    places = arcs if isinstance(arcs, list | tuple) else [arcs]
    for place in places:
        if not isinstance(place, str):
            raise InputError(
                f"expected a place, a list of them or a table of weights, not {described(place)}."
            )
    return dict(Counter(places))


Arcs = Annotated[dict[str, Formula], BeforeValidator(lambda arcs: checked(_weights, arcs))]


class Outcome(Keys):
    probability: OwnFormula
    to: Arcs = Field(default_factory=dict)


class Transition(Keys):
    from_: Arcs = Field({}, alias="from")
    to: Arcs = Field(default_factory=dict)
    inhibit: Arcs = Field(default_factory=dict)
    guard: OwnFormula = OwnFormula.of(True)
    delay: Delay | None = None
    outcomes: tuple[Outcome, ...] | None = None
    servers: Formula = Formula.of(1)
    memory: Literal["enabling", "age", "resample"] = "enabling"
    priority: Formula = Formula.of(0)
    weight: OwnFormula = OwnFormula.of(1)

    def errors(self) -> Iterator[InputError]:
        if self.outcomes is not None and self.to:
            yield InputError("give 'to' or 'outcomes', not both. Each outcome has its own 'to'.", ("to",))
        if self.outcomes == ():
            yield InputError("at least one outcome is needed.", ("outcomes",))

    def arcs(self) -> Iterator[tuple[Key, str]]:
        """Each place that it names, with the key of the arc."""
        ends: dict[Key, Arcs] = {("from",): self.from_, ("to",): self.to, ("inhibit",): self.inhibit}
        ends |= {("outcomes", at, "to"): outcome.to for at, outcome in enumerate(self.outcomes or ())}
        return (((*key, place), place) for key, arcs in ends.items() for place in arcs)

    def lower(self, into: Lowering, name: str, key: Key, places: Mapping[str, Term]) -> None:
        def tokens(arcs: Arcs, *where: str | int) -> dict[Term, int]:
            return {
                places[place]: into.count(weight, (*key, *where, place)) for place, weight in arcs.items()
            }

        outcomes = self.outcomes or ()
        branches = [
            Branch(
                into.probability(outcome.probability, (*key, "outcomes", at, "probability")),
                tokens(outcome.to, "outcomes", at, "to"),
                label=", ".join(outcome.to) or "nothing",
            )
            for at, outcome in enumerate(outcomes)
        ]
        if outcomes:
            total = Operation("+", tuple(outcome.probability.tree for outcome in outcomes))
            whole = substitute(_SUMS_TO_ONE, lambda node: total if isinstance(node, Name) else None)
            into.require(whole, f"the probabilities must sum to 1, and are {total}", (*key, "outcomes"))
        inhibitors = tokens(self.inhibit, "inhibit")
        into.transition(
            name,
            key,
            IMMEDIATE if self.delay is None else into.delay(self.delay, (*key, "delay")),
            take=tokens(self.from_, "from"),
            add=tokens(self.to, "to"),
            branches=branches,
            inhibit=inhibitors,
            guard=into.condition(self.guard, (*key, "guard")) & all(inhibitors.values()),
            servers=into.capacity(self.servers, (*key, "servers")),
            memory=MEMORY_NAMES.index(self.memory),
            priority=into.count(self.priority, (*key, "priority"), -UNLIMITED),
            weight=into.rate(self.weight, (*key, "weight")),
        )


class PetriNet(StateModel):
    """Places that hold tokens, and transitions that move them after a delay."""

    up: OwnFormula | None = None
    places: dict[str, Formula]
    transitions: dict[str, Transition] = Field(default_factory=dict)

    def own_names(self) -> Collection[str]:
        return self.places.keys()

    def errors(self) -> Iterator[InputError]:
        yield from super().errors()
        for name, transition in self.transitions.items():
            for key, place in transition.arcs():
                if place not in self.places:
                    advice = suggest(place, self.places)
                    yield InputError(f"unknown place '{place}'.{advice}", ("transitions", name, *key[:-1]))

    def lower(self, into: Lowering) -> None:
        places = {
            name: into.variable(name, into.count(tokens, ("places", name)))
            for name, tokens in self.places.items()
        }
        for name, transition in self.transitions.items():
            transition.lower(into, name, ("transitions", name), places)
        if self.up is not None:
            into.down = ~into.condition(self.up, ("up",))
