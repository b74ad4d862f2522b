"""Models that lower to a transition system, and the choice of the engine that answers for them."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.diagram import Diagram
from availopt.base.errors import InputError, suggest
from availopt.engines.dispatch import ACCELERATIONS, Dispatch
from availopt.engines.questions import STATE_MEASURES, Figure, Job, Options, Question, Signature, scattered
from availopt.engines.system import TransitionSystem
from availopt.expressions.parser import parse
from availopt.expressions.tree import Node
from availopt.models.fields import Formula
from availopt.models.lowering import Check, Lowering, Record
from availopt.models.model import Explanation, Model, Scope, Solver
from availopt.models.structures import Structures

_KEPT_STRUCTURES = 20_000


class Lowered(NamedTuple):
    """The system of one design, with its parameters."""

    system: TransitionSystem
    parameters: FloatArray


class StateModel(Model):
    measures: ClassVar[Mapping[str, Signature]] = STATE_MEASURES

    method: Literal["auto", "exact", "simulation", "sequences", "quick_repair", "phase_type"] = "auto"
    histories: Formula | None = None
    precision: Formula | None = None
    acceleration: str | None = None
    max_states: int | None = Field(None, ge=1, strict=True)

    @abstractmethod
    def lower(self, into: Lowering) -> None:
        """Add its variables and transitions, and set `into.down`."""

    def explanation(self, scope: Scope, lowered: Lowered, time: float) -> Explanation:
        """The likeliest sequences to failure. A formalism may add to it."""
        from availopt.models.sequences import explain_sequences

        return explain_sequences(lowered.system, lowered.parameters, time)

    def diagram(self, scope: Scope, lowered: Lowered) -> Diagram | None:
        """Its chain, if that is small. A formalism may draw itself instead."""
        from availopt.engines.chain.drawing import chain_diagram

        return chain_diagram(lowered.system, lowered.parameters)

    def solver(self) -> Solver:
        return StateSolver(self)

    def errors(self) -> Iterator[InputError]:
        yield from super().errors()
        if self.acceleration is not None and self.acceleration not in ACCELERATIONS:
            advice = suggest(self.acceleration, ACCELERATIONS)
            yield InputError(f"unknown acceleration '{self.acceleration}'.{advice}", ("acceleration",))


class _Systems:
    """A model's systems for one set of subjects, and the engines that have met them."""

    def __init__(self, model: StateModel, observed: Sequence[str], counted: Sequence[str]) -> None:
        self.model, self.observed, self.counted = model, observed, counted
        self.slots: dict[Node, int] = {}
        self.checks: dict[object, tuple[Check, list[int]]] = {}
        self.ranges = np.empty((2, 0))
        """For each slot, the bounds that satisfy all its checks."""
        self.other_checks: list[Check] = []
        self.structures = Structures(self._lower)
        self.dispatch = Dispatch()

    def _lower(self, scope: Scope, design: int, shapes: dict[Node, float]) -> TransitionSystem:
        record = Record(scope, design, self.slots, shapes=shapes)
        lowering = Lowering(record)
        lowering.subjects = [parse(text) for text in self.observed]
        lowering.counters = self.counted
        self.model.lower(lowering)
        system = lowering.system(self.observed, self.counted)
        for condition, check in record.checks.items():
            self.checks.setdefault(condition, (check, []))[1].append(len(self.structures.built))
        return system

    def _gather_checks(self) -> None:
        self.ranges = np.tile([[-np.inf], [np.inf]], len(self.slots))
        self.other_checks = [check for check, _ in self.checks.values() if check.value not in self.slots]
        for check, _ in self.checks.values():
            if (slot := self.slots.get(check.value)) is not None:
                self.ranges[:, slot] = (
                    max(self.ranges[0, slot], check.low),
                    min(self.ranges[1, slot], check.high),
                )

    def fill(self, scope: Scope) -> tuple[IntArray, FloatArray]:
        """Each design's system and parameters. Invalid designs are rejected."""
        before = len(self.structures.built)
        which = self.structures.assign(scope)
        if len(self.structures.built) > before:
            self._gather_checks()
        parameters = np.empty((scope.size, len(self.slots)))
        for tree, slot in self.slots.items():
            parameters[:, slot] = scope.numbers(tree)
        if not (
            ((parameters >= self.ranges[0]) & (parameters <= self.ranges[1])).all()
            and all(check.holds(scope.numbers(check.value)) for check in self.other_checks)
        ):
            for check, users in self.checks.values():
                if not check.holds(values := scope.numbers(check.value, check.key)):
                    check.reject(scope, values, np.isin(which, users))
        return which, parameters


class StateSolver(Solver):
    def __init__(self, model: StateModel) -> None:
        self.model = model
        self._systems: dict[tuple[tuple[str, str], ...], _Systems] = {}

    def _for(self, questions: Sequence[Question]) -> _Systems:
        kinds = self.model.measures
        subjects = tuple(sorted({(kinds[q.measure].subject, q.subject) for q in questions if q.subject}))
        systems = self._systems.get(subjects)
        if systems is None or len(systems.structures.built) > _KEPT_STRUCTURES:
            named = (
                [text for kind, text in subjects if kind == wanted] for wanted in ("expression", "transition")
            )
            systems = self._systems[subjects] = _Systems(self.model, *named)
        return systems

    def _options(self, scope: Scope) -> Options:
        model = self.model

        def read(formula: Formula | None, key: str, low: float, high: float) -> FloatArray | None:
            if formula is None:
                return None
            values = scope.numbers(formula.tree, (key,))
            Check(formula.tree, low, high, f"must lie between {low:g} and {high:g}", (key,)).reject(
                scope, values
            )
            return np.broadcast_to(values, scope.size)

        histories, precision = (
            read(model.histories, "histories", 2, 1e15),
            read(model.precision, "precision", 1e-6, 1),
        )
        return Options(model.method, histories, precision, model.acceleration, model.max_states)

    def answer(self, scope: Scope, questions: Sequence[Question]) -> list[Figure]:
        systems = self._for(questions)
        which, parameters = systems.fill(scope)
        options = self._options(scope)
        built = systems.structures.built
        job = Job(scope.name, built, which, parameters, scope.rows, questions, options, scope.settings)
        if scope.rejected is None:
            return systems.dispatch.answer(job)
        valid = np.flatnonzero(~scope.rejected)
        if not len(valid):
            return [Figure(np.full((scope.size, question.width), np.nan)) for question in questions]
        return [scattered(figure, valid, scope.size) for figure in systems.dispatch.answer(job.part(valid))]

    def lowered(self, scope: Scope) -> Lowered:
        """The system of a scope's one design, or of its first row."""
        systems = self._for(())
        which, parameters = systems.fill(scope)
        self._options(scope)
        system = systems.structures.built[which[0]]
        if system is None or scope.rejected is not None:
            raise scope.reason()
        return Lowered(system, parameters[0])

    def verify(self, scope: Scope) -> None:
        self.lowered(scope)

    def explain(self, scope: Scope, time: float) -> Explanation:
        lowered = self.lowered(scope)
        return self.model.explanation(scope, lowered, time) | Explanation(notes=lowered.system.notes)

    def diagram(self, scope: Scope) -> Diagram | None:
        return self.model.diagram(scope, self.lowered(scope))
