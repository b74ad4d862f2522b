"""A tree or a block diagram at work in a study."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from availopt.base.diagram import Diagram
from availopt.base.errors import LimitError
from availopt.engines.questions import Figure, Question
from availopt.expressions.parser import parse
from availopt.models.model import Explanation, Scope, Solver
from availopt.models.trees import sums
from availopt.models.trees.architecture import Usage
from availopt.models.trees.figures import weighted_sum
from availopt.models.trees.function import Function
from availopt.models.trees.measures import Measures
from availopt.models.trees.states import Layout, States
from availopt.models.trees.structure import Reading, Structure
from availopt.models.trees.tree_model import TreeModel

if TYPE_CHECKING:
    from availopt.models.state import StateSolver

_COUNTS = {"firings": "failures", "firing_rate": "failure_frequency"}


class TreeSolver(Solver):
    def __init__(self, model: TreeModel) -> None:
        self.model = model
        self._reading: Reading | None = None
        self._measures: dict[int, Measures] = {}
        self._too_large: dict[int, LimitError] = {}
        self._joints: dict[int, StateSolver] = {}
        self._terms: dict[tuple[str, bool], sums.Terms] = {}

    @np.errstate(all="ignore")
    def answer(self, scope: Scope, questions: Sequence[Question]) -> list[Figure]:
        if self._reading is None:
            self._reading = Reading(Structure(), self.model, scope)
        reading = self._reading
        reading.scope = scope
        plain = [question for question in questions if not question.subject]
        figures = iter(self._of(reading, reading.down, plain) if plain else ())
        return [
            self._about(reading, question) if question.subject else next(figures) for question in questions
        ]

    def _of(self, reading: Reading, root: int, questions: Sequence[Question]) -> list[Figure]:
        scope, leaves = reading.scope, reading.structure.leaves
        if self.model.method == "simulation":
            _checked(reading, root)
            return self._joint(scope, root, questions)
        if root in self._too_large:
            raise self._too_large[root]
        if root not in self._measures:
            try:
                function = Function(reading.logic, root, leaves, scope)
            except LimitError as error:  # the whole budget is not spent again on each batch
                self._too_large[root] = LimitError(error.message, error.key)
                raise
            self._measures[root] = Measures(function, leaves, self._joint)
        return self._measures[root].answer(scope, questions)

    def _joint(self, scope: Scope, root: int, questions: Sequence[Question]) -> list[Figure]:
        from availopt.models.trees.joint import joint_solver

        assert self._reading is not None
        if root not in self._joints:
            structure = self._reading.structure
            self._joints[root] = joint_solver(self.model, structure.logic, root, structure.leaves, scope)
        return self._joints[root].answer(scope, questions)

    def _about(self, reading: Reading, question: Question) -> Figure:
        """A measure of a gate, an event or an expression over them."""
        measure, times, subject = question
        if measure in _COUNTS:
            return self._of(reading, reading.failed(subject), [Question(_COUNTS[measure], times)])[0]
        if (key := (subject, measure == "probability")) not in self._terms:
            tree = parse(subject)
            self._terms[key] = [(parse("1"), reading.truth(tree))] if key[1] else sums.linear(reading, tree)
        asked = Question("mean_unavailability" if measure == "accumulated" else "unavailability", times)
        span = times if times is not None and measure == "accumulated" else 1.0
        return weighted_sum(
            [
                (reading.scope.numbers(weight)[:, None] * span, self._of(reading, literal, [asked])[0])
                for weight, literal in self._terms[key]
            ]
        )

    def verify(self, scope: Scope) -> None:
        reading = Reading(Structure(), self.model, scope)
        _checked(reading, reading.down)

    def explain(self, scope: Scope, time: float) -> Explanation:
        from availopt.models.trees.explanation import explain

        return explain(self.model, scope, time)

    def diagram(self, scope: Scope) -> Diagram:
        from availopt.models.trees.drawing import draw

        return draw(self.model, scope)


def _checked(reading: Reading, root: int) -> None:
    """Reject the designs with a value out of range, without building a diagram."""
    logic, leaves = reading.logic, reading.structure.leaves
    rows = {number: row for row, number in enumerate(logic.leaves(root))}
    States(
        Layout([leaves[number] for number in rows], Usage(logic, root, leaves, rows), reading.scope),
        reading.scope,
    )
