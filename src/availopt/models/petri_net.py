"""Stochastic Petri nets."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Annotated, ClassVar, Literal

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator

from availopt.base.diagram import Diagram
from availopt.base.errors import InputError, Key, suggest
from availopt.engines.questions import MEASURES, Figure, Question, refusal
from availopt.engines.system import MEMORY_NAMES, UNLIMITED, TransitionSystem
from availopt.engines.terms import Term
from availopt.expressions.parser import parse
from availopt.expressions.tree import Name, Node, Operation, names_in, substitute
from availopt.models.assembly import assemble
from availopt.models.composition import (
    Assembly,
    Coloured,
    ColourSet,
    ColourSets,
    Composed,
    Reference,
    Type,
    head_of,
)
from availopt.models.fields import Delay, Formula, Keys, OwnFormula, checked, described
from availopt.models.lowering import IMMEDIATE, Branch, Lowering, Record
from availopt.models.model import Calendar, Explanation, Scope, Solver
from availopt.models.net_cycles import may_cycle
from availopt.models.state import Lowered, StateModel, StateSolver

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


Arcs = Annotated[
    dict[Reference, Formula],
    BeforeValidator(
        lambda arcs: checked(_weights, arcs), json_schema_input_type=str | list[str] | dict[str, Formula]
    ),
]


class Place(Coloured):
    """A place for each colour."""

    tokens: Formula = Formula.of(0)


def _place(given: object) -> Formula | Place:
    return Place.read(given) if isinstance(given, Mapping | Place) else Formula.of(given)


Tokens = Annotated[
    Formula | Place,
    PlainValidator(lambda given: checked(_place, given), json_schema_input_type=Formula | Place),
    PlainSerializer(lambda place: place.to_table() if isinstance(place, Place) else place.written),
]


class Outcome(Keys):
    probability: OwnFormula
    to: Arcs = Field(default_factory=dict)


class Transition(Coloured):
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

    def arcs(self) -> Iterator[tuple[Key, Reference]]:
        """Each place that it names, with the key that names it."""
        ends: dict[Key, Arcs] = {("from",): self.from_, ("to",): self.to, ("inhibit",): self.inhibit}
        ends |= {("outcomes", at, "to"): outcome.to for at, outcome in enumerate(self.outcomes or ())}
        return ((key, place) for key, arcs in ends.items() for place in arcs)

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


class Net(Assembly):
    """What a net and a subnet both hold."""

    named: ClassVar[tuple[str, ...]] = ("places", "define")

    up: OwnFormula | None = None
    colours: ColourSets = Field(default_factory=dict)
    places: dict[str, Tokens] = Field(default_factory=dict)
    transitions: dict[str, Transition] = Field(default_factory=dict)
    define: dict[str, OwnFormula] = Field(default_factory=dict)
    """Names for conditions and counts over the marking."""

    def colour_sets(self) -> Mapping[str, ColourSet]:
        return self.colours

    def references(self) -> Iterator[tuple[Key, Reference]]:
        yield from super().references()
        for name, transition in self.transitions.items():
            yield from ((("transitions", name, *key), place) for key, place in transition.arcs())

    def net_errors(self, ports: Collection[str] = ()) -> Iterator[InputError]:
        for name in self.define.keys() & self.places.keys():
            yield InputError(f"'{name}' is also a place. Rename one.", ("define", name))
        known = dict.fromkeys((*self.places, *ports, *self.parts))
        for name, transition in self.transitions.items():
            for key, place in transition.arcs():
                tree = place.tree(known)
                is_choice = isinstance(tree, Operation) and tree.operator == "if"
                if not is_choice and head_of(tree) not in known:
                    advice = suggest(head_of(tree) or place, known)
                    yield InputError(f"unknown place '{place}'.{advice}", ("transitions", name, *key))


class Subnet(Net, Type):
    itself: ClassVar[tuple[str, str]] = ("up", "define")

    def errors(self) -> Iterator[InputError]:
        yield from super().errors()
        yield from self.net_errors(self.ports)


class PetriNet(Net, Composed, StateModel):
    """Places that hold tokens, and transitions that move them after a delay."""

    types: dict[str, Subnet] = Field(default_factory=dict)
    note: str | None = None
    """An assumption that every figure of this net must mention."""
    file: str | Path | None = None
    net: str | None = None
    """A study reads the file, or the net of this name in it, and lays the other keys over it."""

    def errors(self) -> Iterator[InputError]:
        if self.file is not None:
            return
        if self.net is not None:
            yield InputError("this names a net in a 'file', and there is none.", ("net",))
        yield from super().errors()
        yield from self.net_errors()
        if not self.places and not self.parts:
            yield InputError("a net needs 'places', 'parts' or a 'file'.")

    def is_flat(self) -> bool:
        plain = (place in self.places for _, place in self.references())
        return super().is_flat() and all(plain)

    def calendar(self) -> Calendar:
        if (found := super().calendar()) != "dates":
            return found
        drifts = self.is_flat() and not may_cycle(self.transitions.values(), self.own_names())
        return "dates" if drifts else "cycle"

    def warnings(self) -> Iterator[InputError]:
        if self.is_flat():
            used = {str(place) for _, place in self.references()}
            used |= {name for _, formula in self.formulas() if formula.own for name in names_in(formula.tree)}
            for name in self.places:
                if name not in used:
                    yield InputError("no arc or condition uses this place.", ("places", name))

    def lower(self, into: Lowering) -> None:
        if self.file is not None:
            raise into.error(
                "a net that names a file works in a Study. Put it in one, or load the file.", ("file",)
            )
        if self.note:
            into.note(self.note)
        built = assemble(self, into)
        net, places = built.model, {}
        for name, tokens in net.places.items():
            count = tokens.tokens if isinstance(tokens, Place) else tokens
            places[name] = into.variable(name, into.count(count, built.key(("places", name))))
        for name in net._definitions(into):
            into.names[name] = into.structural(net.define[name], built.key(("define", name)))
        for name, transition in net.transitions.items():
            key = built.key(("transitions", name))
            for end, place in transition.arcs():
                if place not in places:
                    raise into.error(f"'{place}' is not a place.", (*key, *end))
            transition.lower(into, name, key, places)
        if net.up is not None:
            into.down = ~into.condition(net.up, ("up",))
        built.publish(into)

    def _definitions(self, into: Lowering) -> list[str]:
        """Each after those that it uses."""
        uses = {name: [n for n in names_in(f.tree) if n in self.define] for name, f in self.define.items()}
        try:
            return list(TopologicalSorter(uses).static_order())
        except CycleError as cycle:
            raise into.error(
                f"circular definition: {' -> '.join(cycle.args[1][::-1])}.", ("define",)
            ) from None

    def solver(self) -> Solver:
        return _WithoutUp(self) if self.up is None else StateSolver(self)

    def for_design(self, scope: Scope) -> tuple[PetriNet, TransitionSystem]:
        """The flat net of a scope's one design, and its system with every value built in."""
        into = _OneDesign(Record(scope, 0, {}))
        self.lower(into)
        return assemble(self, _OneDesign(Record(scope, 0, {}))).model, into.system()

    def explanation(self, scope: Scope, lowered: Lowered, time: float) -> Explanation:
        from availopt.models.net_analysis import explain_net

        found = explain_net(self.for_design(scope)[1], self.max_states)
        if self.up is None or found.facts.get("endless_firings"):
            return found
        try:
            return found | super().explanation(scope, lowered, time)
        except InputError as error:
            return found | Explanation(notes=[f"no sequences: {error.message}"])

    def diagram(self, scope: Scope, lowered: Lowered) -> Diagram:
        from availopt.models.net_drawing import net_diagram

        flat, system = self.for_design(scope)
        return net_diagram(system, flat.transitions)


class _OneDesign(Lowering):
    """Makes no parameters, so a rate that is zero in this design removes its firings."""

    def quantity(self, formula: Formula | Node, key: Key) -> Term:
        return self.structural(formula, key)


class _WithoutUp(StateSolver):
    """A net with no `up` would otherwise pass for one that never fails."""

    def answer(self, scope: Scope, questions: Sequence[Question]) -> list[Figure]:
        answerable = [question for question in questions if question.measure not in MEASURES]
        figures = iter(super().answer(scope, answerable) if answerable else ())
        advice = "needs the condition 'up'. Add it, or ask for probability('condition')."
        return [
            refusal(scope.size, q, InputError(f"{q.measure}() {advice}"))
            if q.measure in MEASURES
            else next(figures)
            for q in questions
        ]
