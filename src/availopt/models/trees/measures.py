"""Every measure of one truth of a tree, from the leaves' own figures wherever those settle it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.engines.quadrature import Panels, integrate
from availopt.engines.questions import Figure, Question
from availopt.expressions.tree import Call, walk
from availopt.models.model import Model, Scope
from availopt.models.trees.calendar import breaks
from availopt.models.trees.first_failure import FirstFailure, Joint, except_for
from availopt.models.trees.function import Function
from availopt.models.trees.hazards import DOWN, INTENSITY, UP
from availopt.models.trees.leaves import Basic, Leaf
from availopt.models.trees.long_run import UNRELATED, over_cycles
from availopt.models.trees.states import States

_UP_SIDE = ("availability", "mean_availability", "reliability")


class _DependentError(Exception):
    """The leaves' own figures do not settle the measure, so it goes to their joint process."""


class Measures:
    def __init__(self, function: Function, leaves: Sequence[Leaf], joint: Joint, scope: Scope) -> None:
        self.function, self.leaves, self.joint = function, leaves, joint
        layout = function.layout
        cycling = sum(_is_periodic(scope.model(leaf.model)) for _, leaf in layout.models)
        self._in_step = cycling > 0 and cycling + len(layout.tested) > 1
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
            return self._long_run(
                states, states.at(None), self.function.probability, lambda values: values[side]
            )
        if measure in ("reliability", "unreliability"):
            return self._first(states.scope).sides(states.scope, times)[side]
        if measure == "mttf":
            return self._first(states.scope).mean_time(states.scope)
        if times is None:
            return self._frequency(states, measure)
        if measure == "failures":
            return self._failures(states, question, times)
        return self._mean(states, question, times, side)

    def _first(self, scope: Scope) -> FirstFailure:
        if self._first_failure is None:
            self._first_failure = FirstFailure(self.function, self.leaves, self.joint, scope)
        return self._first_failure

    def _long_run(
        self,
        states: States,
        limit: FloatArray,
        measure: Callable[[FloatArray], FloatArray],
        finish: Callable[[FloatArray], FloatArray],
    ) -> Figure:
        if self._in_step:
            raise _DependentError
        if not self.function.layout.tested:
            return Figure(finish(measure(limit)))
        values, exact = over_cycles(self.function, states, limit, measure)
        return Figure(finish(values)) if exact else Figure(finish(values), "approximation", notes=[UNRELATED])

    def _frequency(self, states: States, measure: str) -> Figure:
        """In the long run a leaf is repaired as often as it fails."""
        if self._fails_at_tests:
            raise _DependentError
        function, limit = self.function, states.at(None, sides=3)
        for row, leaf in function.layout.models:
            if states.is_used(row):
                limit[row, INTENSITY] = states.ask(leaf, "failure_frequency", None).value

        def sides_and_frequency(columns: FloatArray) -> FloatArray:
            flow = columns[:, INTENSITY]
            return np.array([*function.probability(columns), function.intensity(columns, flow, flow)])

        def finish(values: FloatArray) -> FloatArray:
            down, up, frequency = values
            return np.asarray({"mut": up / frequency, "mdt": down / frequency}.get(measure, frequency))

        return self._long_run(states, states.without_unused(limit), sides_and_frequency, finish)

    def _mean(self, states: States, question: Question, times: FloatArray, side: int) -> Figure:
        initial = self.function.at(states, np.zeros((1, 1)))[side] if not times.all() else 0.0

        def integrand(panels: Panels) -> FloatArray:
            return np.asarray(self.function.at(states, panels.inner_nodes())[side])

        return self._integral(
            states, question, integrand, lambda area: np.where(times > 0, area / times, initial)
        )

    def _failures(self, states: States, question: Question, times: FloatArray) -> Figure:
        """Where a leaf gives only its count of failures, the intensity is the slope of that count."""
        if self._fails_at_tests:
            raise _DependentError
        function = self.function

        def integrand(panels: Panels) -> FloatArray:
            now = states.at(panels.inner_nodes(), sides=3)
            for row, basic in function.layout.laws:
                now[row, INTENSITY] = panels.slope(states.law_sides(basic, panels.nodes())[DOWN])
            for row, model in function.layout.models:
                if states.is_used(row):
                    now[row, INTENSITY] = panels.slope(states.ask(model, "failures", panels.nodes()).value)
            states.without_unused(now)
            mending = np.zeros_like(now[:, INTENSITY])
            for row in function.falling:
                leaf = function.layout.leaves[row]
                if not isinstance(leaf, Basic):
                    mending[row] = now[row, INTENSITY] - panels.slope(now[row, DOWN])
                elif leaf.repair_time:
                    mending[row] = now[row, DOWN] / states.values(leaf.repair_time)
            return function.intensity(now, now[:, INTENSITY], mending)

        return self._integral(states, question, integrand, lambda count: np.maximum(count, 0))

    def _integral(
        self,
        states: States,
        question: Question,
        integrand: Callable[[Panels], FloatArray],
        finish: Callable[[FloatArray], FloatArray],
    ) -> Figure:
        def smooth(panels: Panels) -> FloatArray:
            values = integrand(panels)
            if states.sampled:
                raise _DependentError
            return values

        assert question.times is not None
        times = np.broadcast_to(question.times, (states.size, question.width))
        dates = breaks(states, times.max(axis=1, keepdims=True))
        areas, unsettled = integrate(smooth, times, dates, self.function.times_at_once(1))
        if not unsettled.any():
            return Figure(finish(areas))
        return except_for(
            self.joint(states.scope, self.function.root, [question])[0], ~unsettled, finish(areas)
        )


def _is_periodic(model: Model | None) -> bool:
    assert model is not None
    calls = (node for _, formula in model.formulas() for node in walk(formula.tree) if isinstance(node, Call))
    return bool(getattr(model, "inspections", None)) or any(call.function == "periodic" for call in calls)
