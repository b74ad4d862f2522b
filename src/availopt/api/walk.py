"""Walking a state model by hand."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError, suggest
from availopt.base.results import Result
from availopt.base.sheets import Sheet
from availopt.engines.system import TransitionSystem
from availopt.engines.walk import Event, Move, Stepper, is_bookkeeping
from availopt.models.alone import read_time
from availopt.models.model import Explanation, Scope, Solver
from availopt.models.sequences import explain_sequences
from availopt.models.state import StateModel, StateSolver
from availopt.study.compiled import CompiledStudy
from availopt.study.explanation import consult, one_design


class Walk(Result):
    """A state model in one of its states. `fire`, `undo`, `reset` and `replay` move it, and return it.

    No clock runs: any event that is enabled may come next, whatever its law.
    """

    def __init__(self, system: TransitionSystem, parameters: FloatArray) -> None:
        self.notes = system.notes
        self._system, self._parameters = system, parameters
        self._stepper = Stepper(system, parameters)
        self._moves: list[Move] = [self._stepper.start]
        self._explained: dict[float, Explanation] = {}

    def __repr__(self) -> str:
        return f"Walk(history={self.history}, down={self.down}, events={[e.name for e in self.events]})"

    @property
    def _state(self) -> tuple[int, ...]:
        return self._moves[-1].state

    @property
    def state(self) -> dict[str, int]:
        """The model's variables: tokens, failed leaves, counts of units."""
        pairs = zip(self._system.variables, self._state, strict=True)
        return {name: value for name, value in pairs if not is_bookkeeping(name)}

    @property
    def down(self) -> bool:
        return bool(self._stepper.values(self._state)[self._system.down])

    @property
    def shown(self) -> dict[str, list[str]]:
        """What the formalism says of the state. For a BDMP: what is "true", "required" and "relevant"."""
        values = self._stepper.values(self._state)
        shown = self._system.shown
        return {heading: [name for name, node in shown[heading].items() if values[node]] for heading in shown}

    @property
    def events(self) -> list[Event]:
        """What may happen next, each with its `name`, `law`, `rate` and `probability`."""
        return self._stepper.events(self._state)

    @property
    def history(self) -> list[str]:
        """The events so far, as `explain` lists a sequence."""
        return [name for move in self._moves[1:] for name in move.listed]

    def fire(self, event: str | int | Event) -> Walk:
        """Fire an event, by name or by its number from 1, and then whatever leaves no choice."""
        events = self.events
        names = [each.name for each in events]
        if not events:
            raise InputError("nothing can happen in this state.")
        if isinstance(event, str) and event in names:
            event = events[names.index(event)]
        elif isinstance(event, int) and 1 <= event <= len(events):
            event = events[event - 1]
        if isinstance(event, int):
            raise InputError(f"there is no event {event}. They are numbered from 1 to {len(events)}.")
        if not isinstance(event, Event) or event not in events:
            name = event.name if isinstance(event, Event) else str(event)
            raise InputError(f"'{name}' cannot happen now.{suggest(name, names)}")
        self._moves.append(self._stepper.move(self._state, event.outcome))
        return self

    def undo(self) -> Walk:
        if len(self._moves) == 1:
            raise InputError("there is nothing to undo.")
        self._moves.pop()
        return self

    def reset(self) -> Walk:
        del self._moves[1:]
        return self

    def explanation(self, time: float | str = "1 y") -> Explanation:
        """The sequences to failure as `explain` shows them, with the reason if there are none."""
        hours = read_time(time, ("time",))
        if hours not in self._explained:
            self._explained[hours] = explain_sequences(self._system, self._parameters, hours)
        return self._explained[hours]

    def sequences(self, time: float | str = "1 y") -> list[Mapping[str, Any]]:
        """Those that `explain` lists, each with its "events", "probability" and "share"."""
        return list(self.explanation(time).facts["sequences"])

    def replay(self, sequence: int | Sequence[str] | Mapping[str, Any], time: float | str = "1 y") -> Walk:
        """From the start, follow a list of events, an item of `sequences`, or the one of that rank."""
        if isinstance(sequence, int):
            listed = self.sequences(time)
            if not 1 <= sequence <= len(listed):
                reason = f"They are numbered from 1 to {len(listed)}." if listed else "None is listed."
                raise InputError(f"there is no sequence {sequence}. {reason}")
            sequence = listed[sequence - 1]
        names = sequence["events"] if isinstance(sequence, Mapping) else sequence
        events = self._stepper.retrace([names] if isinstance(names, str) else list(names))
        self.reset()
        for event in events:
            self.fire(event)
        return self

    def to_json(self) -> dict[str, Any]:
        keys = ("name", "law", "rate", "probability")
        events = [{key: getattr(event, key) for key in keys} for event in self.events]
        return {
            "history": self.history,
            "down": self.down,
            "state": self.state,
            **self.shown,
            "events": events,
        }

    def sheets(self) -> Sequence[Sheet]:
        marked = [name if value == 1 else f"{name} = {value}" for name, value in self.state.items() if value]
        rows = [
            ("system", "down" if self.down else "up"),
            ("so far", " > ".join(self.history) or "nothing"),
            ("state", ", ".join(marked) or "all zero"),
            *((heading, ", ".join(names) or "nothing") for heading, names in self.shown.items()),
        ]
        events = [(at, *event[:4]) for at, event in enumerate(self.events, 1)]
        columns = ("number", "event", "law", "rate", "chance to be next")
        return [
            Sheet("state", f"Step {len(self._moves) - 1}", ("what", "now"), rows),
            Sheet("events", "Possible events", columns, events, "" if events else "Nothing can happen."),
        ]


def start_walk(study: CompiledStudy, model: str | None = None) -> Walk:
    """A state model of the study's starting design. If there is only one, it need not be named."""
    models = study.definition.models
    walkable = [name for name, each in models.items() if isinstance(each, StateModel)]
    if model is None and len(walkable) != 1:
        advice = (
            f"name the model to walk: {', '.join(walkable)}."
            if walkable
            else "there is no state model to walk."
        )
        raise study.located(InputError(advice))

    def walk(solver: Solver, scope: Scope) -> Walk:
        if not isinstance(solver, StateSolver):
            raise InputError(f"it has no states to walk.{suggest('', walkable)}")
        return Walk(*solver.lowered(scope))

    return consult(one_design(study, study.space.point()), model or walkable[0], walk)
