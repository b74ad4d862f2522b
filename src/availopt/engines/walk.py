"""A transition system taken one event at a time. No clock runs, so any enabled event may come next."""

from __future__ import annotations

import re
from collections import Counter, deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError
from availopt.engines.sequences import cursor as at_state
from availopt.engines.system import EXPONENTIAL, LAW_NAMES, Transition, TransitionSystem, clocks, fire

State = tuple[int, ...]

_BOOKKEEPING = re.compile(r"(|.*\.)(?:\((.*)\))?")
_LONGEST_REPLAY = 20_000


def is_bookkeeping(name: str) -> bool:
    """A variable or transition named in parentheses, or not at all, is a model's own and is not listed."""
    return _BOOKKEEPING.fullmatch(name) is not None


class Event(NamedTuple):
    """One outcome of a transition that may fire next."""

    name: str
    law: str
    """"immediate", "exponential", or another law with its standard arguments."""
    rate: float | None
    """Per hour, for an exponential law."""
    probability: float | None
    """That it comes next, when no other law competes."""
    outcome: int


class Move(NamedTuple):
    """An event together with the firings that it leaves no choice about."""

    state: State
    """Where they lead."""
    listed: tuple[str, ...]
    """Their names in a sequence."""


class Stepper:
    def __init__(self, system: TransitionSystem, parameters: FloatArray) -> None:
        self.system = system
        self._cursor, self._choices = at_state.new_cursor(system, parameters), at_state.new_choices(system)
        self._owners = [transition for transition in system.transitions for _ in transition.outcomes]
        self._names = [name for transition in system.transitions for name in _outcome_names(transition)]
        self.start = self._settled(system.initial, [])

    def values(self, state: State) -> FloatArray:
        """The circuit's values in a state, until the next call."""
        at_state.move(self.system.circuit, self._cursor, np.array(state, np.int32))
        return self._cursor.values

    def _due(self, state: State) -> int:
        self.values(state)
        return self._checked(at_state.instant_choices(self.system.arrays, self._cursor, self._choices))

    def _checked(self, count: int) -> int:
        if count < 0:
            raise InputError(*at_state.complaint(self.system, self._cursor, count))
        return count

    def _fired(self, state: State, outcome: int) -> State:
        following = np.array(state, np.int32)
        fire(self.system.arrays, self.values(state), outcome, following)
        return tuple(following.tolist())

    def _settled(self, state: State, fired: list[int]) -> Move:
        while self._due(state) == 1:
            fired.append(int(self._choices.outcome[0]))
            state = self._fired(state, fired[-1])
            self._checked(at_state.ENDLESS if len(fired) > at_state.LONGEST_INSTANT else 0)
        listed = (self._names[outcome] for outcome in fired if not is_bookkeeping(self._owners[outcome].name))
        return Move(state, tuple(listed))

    def move(self, state: State, outcome: int) -> Move:
        return self._settled(self._fired(state, outcome), [outcome])

    def events(self, state: State) -> list[Event]:
        if due := self._due(state):
            pairs = zip(self._choices.outcome[:due].tolist(), self._choices.rate[:due].tolist(), strict=True)
            return [
                Event(self._names[outcome], "immediate", None, chance, outcome) for outcome, chance in pairs
            ]
        events = [event for t in self._cursor.timed.tolist() for event in self._timed_events(t)]
        if any(event.rate is None for event in events):
            return events
        total = sum(event.rate or 0.0 for event in events)
        return [event._replace(probability=(event.rate or 0.0) / total) for event in events]

    def _timed_events(self, t: int) -> list[Event]:
        transition, values = self.system.transitions[t], self._cursor.values
        running = clocks(self.system.arrays, values, t)
        if not running:
            return []
        self._cursor.culprit[0] = t
        self._checked(0 if values[transition.valid] else at_state.INVALID)
        args = values[list(transition.law_args)].tolist()
        law, events = LAW_NAMES[transition.law], []
        if transition.law != EXPONENTIAL:
            law += f"({', '.join(f'{arg:g}' for arg in args)})"
        for number, outcome in enumerate(transition.outcomes, int(self.system.arrays.first_outcome[t])):
            chance = float(values[outcome.probability])
            rate = running * args[0] * chance if transition.law == EXPONENTIAL else None
            if chance > 0 and rate != 0:
                events.append(Event(self._names[number], law, rate, None, number))
        return events

    def retrace(self, names: Sequence[str]) -> list[Event]:
        """The events from the start that make a sequence, with the draws that it passes over in silence.

        Of several ways, it takes one that ends in a failure, or else where time passes.
        """
        ways: dict[tuple[State, int], list[Event]] = {(self.start.state, 0): []}
        pending = deque(ways)
        while pending and len(ways) < _LONGEST_REPLAY:
            state, done = here = pending.popleft()
            for event in self.events(state):
                named = event.name in names[done : done + 1]
                if named or is_bookkeeping(self._owners[event.outcome].name):
                    move = self.move(state, event.outcome)
                    matched = _matched(event, move.listed, names[done:])
                    if matched is not None and (there := (move.state, done + matched)) not in ways:
                        ways[there] = [*ways[here], event]
                        pending.append(there)
        furthest = max(done for _, done in ways)
        if furthest < len(names):
            after = f"after '{names[furthest - 1]}'" if furthest else "at the start"
            raise InputError(
                f"event {furthest + 1} of the sequence, '{names[furthest]}', cannot happen {after}."
            )
        ends = [state for state, done in ways if done == furthest]
        return ways[
            max(ends, key=lambda end: (not self._due(end), self.values(end)[self.system.lost])), furthest
        ]


def _matched(event: Event, listed: Sequence[str], wanted: Sequence[str]) -> int | None:
    """How many of the wanted names a move accounts for. Those of its forced firings may be left out."""
    count = int(event.name in wanted[:1] and event.name not in listed[:1])
    for name in listed:
        count += name in wanted[count : count + 1]
    return count if count or not listed else None


def _outcome_names(transition: Transition) -> list[str]:
    own = _BOOKKEEPING.fullmatch(transition.name)
    name = own[1] + (own[2] or "") if own else transition.name
    labels = [outcome.label for outcome in transition.outcomes]
    repeats = Counter(labels)
    labels = [
        label if repeats[label] == 1 else f"{label} #{at + 1}".strip() for at, label in enumerate(labels)
    ]
    return [": ".join(filter(None, (name, label))) for label in labels]
