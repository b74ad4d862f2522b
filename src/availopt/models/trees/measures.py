"""Every measure of one truth of a tree, from the leaves' own figures wherever those settle it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError
from availopt.engines.questions import Fault, Figure, Question
from availopt.models.model import Scope
from availopt.models.trees.figures import Joint, except_for
from availopt.models.trees.function import Function
from availopt.models.trees.hazards import DOWN, INTENSITY, UP
from availopt.models.trees.leaves import Leaf
from availopt.models.trees.states import States

if TYPE_CHECKING:
    from availopt.models.trees.first_failure import FirstFailure

_UP_SIDE = ("availability", "mean_availability", "reliability")


class _DependentError(Exception):
    """The leaves' own figures do not settle the measure, so it goes to their joint process."""


class Measures:
    def __init__(self, function: Function, leaves: Sequence[Leaf], joint: Joint) -> None:
        self.function, self.leaves, self.joint = function, leaves, joint
        layout = function.layout
        self._in_step = layout.periodic_models > 0 and layout.periodic_models + len(layout.tested) > 1
        """Whether a model shares a calendar with another leaf, so that their means do not multiply."""
        self._first_failure: FirstFailure | None = None

    @cached_property
    def _fails_at_tests(self) -> bool:
        return any(row in self.function.falling for row, _ in self.function.layout.tested)

    def answer(self, scope: Scope, questions: Sequence[Question]) -> list[Figure]:
        states = States(self.function.layout, scope)
        figures: dict[int, Figure] = {}
        left = []
        for position, question in enumerate(questions):
            try:
                figures[position] = self._answer(states, question)
            except _DependentError:
                left.append(position)
        if left:
            figures.update(
                zip(left, self.joint(scope, self.function.root, [questions[at] for at in left]), strict=True)
            )
        return [figures[position] for position in range(len(questions))]

    def _answer(self, states: States, question: Question) -> Figure:
        measure, times = question.measure, question.times
        side = UP if measure in _UP_SIDE else DOWN
        if measure in ("availability", "unavailability"):
            if times is not None:
                return Figure(self.function.at(states, times)[side])
            return self._long_run(states, states.at(None), self.function.probability, side)
        if measure in ("reliability", "unreliability"):
            return self._first(states.scope).sides(states.scope, times)[side]
        if measure == "mttf":
            return self._first(states.scope).mean_time(states.scope)
        if self._fails_at_tests and not measure.startswith("mean_"):
            raise _DependentError
        if times is None:
            return self._frequency(states, measure)
        return self._over_time(states, question, times, side)

    def _first(self, scope: Scope) -> FirstFailure:
        from availopt.models.trees.first_failure import FirstFailure

        if self._first_failure is None:
            self._first_failure = FirstFailure(self.function, self.leaves, self.joint, scope)
        return self._first_failure

    def _long_run(
        self,
        states: States,
        limit: FloatArray,
        measure: Callable[[FloatArray], FloatArray],
        wanted: int | slice,
    ) -> Figure:
        if self._in_step:
            raise _DependentError
        if not self.function.layout.tested:
            return Figure(measure(limit)[wanted])
        from availopt.models.trees.long_run import UNRELATED, over_cycles

        values, exact = over_cycles(self.function, states, limit, measure)
        return Figure(values[wanted]) if exact else Figure(values[wanted], "approximation", notes=[UNRELATED])

    def _frequency(self, states: States, measure: str) -> Figure:
        """In the long run a leaf is repaired as often as it fails."""
        function, limit = self.function, states.at(None, sides=3)
        for row, leaf in function.layout.models:
            if states.is_used(row):
                limit[row, INTENSITY] = states.ask(leaf, "failure_frequency", None).value

        def sides_and_frequency(columns: FloatArray) -> FloatArray:
            flow = columns[:, INTENSITY]
            return np.array([*function.probability(columns), function.intensity(columns, flow, flow)])

        figure = self._long_run(states, states.without_unused(limit), sides_and_frequency, slice(None))
        down, up, frequency = figure.value
        if measure == "failure_frequency":
            return replace(figure, value=frequency)
        share, side = (up, "up. Ask for mttf()") if measure == "mut" else (down, "down")
        never = (share[:, 0] == 0) & (frequency[:, 0] == 0)
        error = InputError(f"{measure}() has no value: in the long run the system is never {side}.")
        return replace(figure, value=share / frequency, faults=[Fault(never, error)] if never.any() else [])

    def _over_time(self, states: States, question: Question, times: FloatArray, side: int) -> Figure:
        from availopt.models.trees import integrals

        if question.measure == "failures":
            values, settled = integrals.failures(self.function, states, times)
        else:
            values, settled = integrals.mean(self.function, states, times, side)
        if not settled.any():
            raise _DependentError
        if settled.all():
            return Figure(values)
        return except_for(self.joint(states.scope, self.function.root, [question])[0], settled, values)
