"""A chain written state by state."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Annotated

from pydantic import BeforeValidator, Field

from availopt.base.errors import InputError, Key, suggest
from availopt.expressions.laws import law_branches
from availopt.expressions.tree import Call, Number, Operation
from availopt.models.fields import Delay, Formula, Keys
from availopt.models.lowering import Branch, Lowering, exponential
from availopt.models.model import Calendar
from availopt.models.state import StateModel

_TOLERANCE = 1e-9


Names = Annotated[
    tuple[str, ...],
    BeforeValidator(
        lambda given: [given] if isinstance(given, str) else given, json_schema_input_type=str | list[str]
    ),
]


def _as_state(given: object) -> object:
    """States may be numbered, as textbooks do."""
    return str(given) if type(given) is int else given


def _as_states(given: object) -> object:
    return [_as_state(given)] if isinstance(given, str | int) else given


State = Annotated[str, BeforeValidator(_as_state, json_schema_input_type=str | int)]
States = Annotated[
    tuple[State, ...], BeforeValidator(_as_states, json_schema_input_type=str | int | list[str | int])
]


def may_be_fixed(delay: Delay | None) -> bool:
    laws = [] if delay is None else law_branches(delay.tree)
    return any(isinstance(law, Call) and law.function == "fixed" for law in laws)


def _as_chances(value: object) -> object:
    return {value: 1} if isinstance(value, str | int) else value


class Move(Keys):
    """A transition, with a constant `rate` or any law of `delay`."""

    source: State = Field(alias="from")
    to: State
    rate: Formula | None = None
    delay: Delay | None = None
    name: str | None = None

    def errors(self) -> Iterator[InputError]:
        if self.rate is None and self.delay is None:
            yield InputError("this key is needed, or else a 'delay'.", ("rate",))
        elif self.rate is not None and self.delay is not None:
            yield InputError("give a 'rate' or a 'delay', not both.", ("delay",))


class Markov(StateModel):
    """An explicit chain. A state's name is true while the chain is in it."""

    initial: Annotated[
        dict[State, Formula],
        BeforeValidator(_as_chances, json_schema_input_type=str | int | dict[str, Formula]),
    ]
    down: States
    transitions: tuple[Move, ...]

    def own_names(self) -> Collection[str]:
        moves = (state for move in self.transitions for state in (move.source, move.to))
        return dict.fromkeys((*self.initial, *moves))

    def errors(self) -> Iterator[InputError]:
        yield from super().errors()
        linked = dict.fromkeys(state for move in self.transitions for state in (move.source, move.to))
        if not self.initial:
            yield InputError("expected a state, or a table of states with their probabilities.", ("initial",))
        named: list[tuple[Key, str]] = [(("down", at), state) for at, state in enumerate(self.down)]
        named = [(key, state) for key, state in named if state not in self.initial]
        if linked and len(self.initial) == 1:
            named += [(("initial",), state) for state in self.initial]
        for key, state in named:
            if state not in linked:
                yield InputError(f"no transition has a state '{state}'.{suggest(state, linked)}", key)

    def calendar(self) -> Calendar:
        fixed = TopologicalSorter[str]()
        for move in self.transitions:
            if may_be_fixed(move.delay):
                fixed.add(move.to, move.source)
        try:
            fixed.prepare()
        except CycleError:
            return "cycle"
        return super().calendar()

    def warnings(self) -> Iterator[InputError]:
        following: dict[str, list[str]] = {}
        for at, move in enumerate(self.transitions):
            following.setdefault(move.source, []).append(move.to)
            if move.source == move.to and move.name is None:
                yield InputError(f"it leads from '{move.to}' to itself.", ("transitions", at))
        seen, pending = set(self.initial), list(self.initial)
        while pending:
            new = set(following.get(pending.pop(), ())) - seen
            seen |= new
            pending += new
        for state in self.own_names():
            if state not in seen:
                yield InputError(
                    f"the state '{state}' is never reached.{suggest(state, seen)}", ("transitions",)
                )
            elif state not in following and state not in self.down:
                yield InputError(f"the state '{state}' is up, and is never left.", ("transitions",))

    def lower(self, into: Lowering) -> None:
        certain = len(self.initial) == 1
        states = {
            name: into.variable(name, int(certain and name in self.initial)) for name in self.own_names()
        }
        _require_sum_of_one(into, self.initial)
        if not certain:
            branches = [
                Branch(into.probability(chance, ("initial", name)), [states[name]], label=name)
                for name, chance in self.initial.items()
            ]
            starting = into.variable("(start)", 1, public=False)
            into.transition("start", ("initial",), take=[starting], branches=branches)
        for at, move in enumerate(self.transitions):
            key, arrow = ("transitions", at), f"{move.source} -> {move.to}"
            if move.delay is not None:
                timing = into.with_names({}).delay(move.delay, (*key, "delay"))
            else:
                timing = exponential(into.rate(move.rate or Formula.of(0), (*key, "rate")))
            source, target = states[move.source], states[move.to]
            into.transition(move.name or arrow, key, timing, take=[source], add=[target], counted_as=[arrow])
        into.down = into.terms.any(states[name] for name in self.down)


def _require_sum_of_one(into: Lowering, chances: Mapping[str, Formula]) -> None:
    excess = Call("abs", (Operation("+", (*(chance.tree for chance in chances.values()), Number(-1))),))
    condition = Operation("<=", (excess, Number(_TOLERANCE)))
    into.with_names({}).require(condition, "the probabilities must sum to one", ("initial",))
