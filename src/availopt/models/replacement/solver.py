"""Which method answers for a `replacement` model: renewal theory where it can, else the state engines."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray
from availopt.base.diagram import Diagram
from availopt.base.errors import InputError
from availopt.engines.questions import Fault, Figure, Question, weakest
from availopt.engines.renewal.lifetime import FORGOTTEN
from availopt.expressions.laws import law_branches
from availopt.expressions.tree import Call, Number
from availopt.models.lowering import Lowering
from availopt.models.model import Explanation, Scope
from availopt.models.replacement.exact import Renewal
from availopt.models.replacement.fleet import lower_fleet
from availopt.models.replacement.model import Replacement
from availopt.models.replacement.numbers import COSTS, Numbers
from availopt.models.state import StateSolver

_OF_OUTAGES = ("reliability", "unreliability", "mttf", "mut", "mdt", "failure_frequency", "failures")
_CHARGED = ("detection", "replacement", "inspection")
_HIGHEST_DISCOUNT = 0.001  # per hour: above it, a rate for a year was probably meant


class _Discounted(Replacement):
    def lower(self, into: Lowering) -> None:
        lower_fleet(self, into, discounted=True)


def _has_no_chain(model: Replacement) -> bool:
    """Whether several ages run at once, so that exploring its states would be work for nothing."""
    laws = {branch.function for branch in law_branches(model.failure.tree) if isinstance(branch, Call)}
    ageing = model.policy in ("age", "inspection") or laws.isdisjoint(("exponential", "erlang", "gamma"))
    return model.policy == "minimal_repair" or (ageing and model.installed.tree != Number(1))


class ReplacementSolver(StateSolver):
    def __init__(self, model: Replacement) -> None:
        keys: dict[str, Any] = dict(model) | (
            {"method": "simulation"} if model.method == "auto" and _has_no_chain(model) else {}
        )
        super().__init__(Replacement.model_construct(**keys))
        self._model = model
        self._discounted = StateSolver(_Discounted.model_construct(**keys))

    def verify(self, scope: Scope) -> None:
        Numbers(self._model, scope)

    def explain(self, scope: Scope, time: float) -> Explanation:
        return Explanation(notes=["its units fail by their law alone, so there are no sequences to list."])

    def diagram(self, scope: Scope) -> Diagram | None:
        return None

    @np.errstate(all="ignore")  # infinite ages and NaN for what is unknown are part of the formulas
    def answer(self, scope: Scope, questions: Sequence[Question]) -> list[Figure]:
        numbers = Numbers(self._model, scope)
        values = [np.full((scope.size, question.width), np.nan) for question in questions]
        for group in numbers.groups() if self._model.method in ("auto", "exact") else ():
            renewal = Renewal(self._model.policy, group)
            for question, value in zip(questions, values, strict=True):
                value[group.designs] = renewal.answer(question.part(group.designs))
        valid = np.ones(scope.size, bool) if scope.rejected is None else ~scope.rejected
        figures = [
            self._screened(numbers, q, value, valid) for q, value in zip(questions, values, strict=True)
        ]
        waiting: dict[tuple[bytes, bool], list[int]] = {}
        for at, (question, figure) in enumerate(zip(questions, figures, strict=True)):
            left = np.logical_and.reduce(
                [valid, np.isnan(figure.value).any(axis=1), *(~f.designs for f in figure.faults)]
            )
            discounted = question.measure == "cost" and self._model.discount_rate is not None
            if left.any():
                waiting.setdefault((left.tobytes(), discounted), []).append(at)
        for (packed, discounted), places in waiting.items():
            left = np.frombuffer(packed, bool)
            later = self._by_states(scope, numbers, [questions[at] for at in places], left, discounted)
            for at, figure in zip(places, later, strict=True):
                figures[at] = _joined(figures[at], figure, left)
        return figures

    def _screened(self, numbers: Numbers, question: Question, value: FloatArray, valid: BoolArray) -> Figure:
        """What renewal theory gave, with faults for the designs that nothing else can answer for either."""
        left, rate = valid & np.isnan(value).any(axis=1), numbers.values["discount_rate"][:, 0]
        faults = []
        if question.measure == "cost" and question.times is None:
            advice = "cost() over an endless life needs a discount rate. Or ask for cost(t) or cost_rate()."
            faults.append(Fault(left & (rate == 0), InputError(advice, ("discount_rate",))))
        if question.measure in _OF_OUTAGES and self._model.policy != "inspection":
            advice = (
                f"{question.measure} is simulated here, "
                "and an outage of no length is not seen. Give a repair time."
            )
            faults.append(Fault(left & numbers.instant_repair(), InputError(advice, ("repair_time",))))
        steep = question.measure == "cost" and (rate > _HIGHEST_DISCOUNT).any()
        notes = ['the discount rate is per hour. For 5 % a year, write "0.05 per y".'] * bool(steep)
        return Figure(value, faults=[fault for fault in faults if fault.designs.any()], notes=notes)

    def _by_states(
        self, scope: Scope, numbers: Numbers, questions: Sequence[Question], left: BoolArray, discounted: bool
    ) -> list[Figure]:
        """The state engines' figures for the designs that are `left`."""
        terms = [_terms(question, numbers, self._model.model_fields_set) for question in questions]
        asked = [part for parts in terms for _, part in parts]
        rejected, scope.rejected = scope.rejected, None if left.all() else ~left
        try:
            answers = iter(
                self._discounted.answer(scope, asked) if discounted else super().answer(scope, asked)
            )
        finally:
            newly, scope.rejected = scope.rejected, rejected
        if newly is not None:
            scope.reject(newly & left, None)
        figures = [_weighted_sum([(weight, next(answers)) for weight, _ in parts]) for parts in terms]
        at_best = "approximation" if self._model.policy == "minimal_repair" else "exact"
        return [replace(figure, method=weakest([figure.method, at_best])) for figure in figures]


def _terms(
    question: Question, numbers: Numbers, given: Collection[str]
) -> list[tuple[FloatArray | None, Question]]:
    """A cost as prices times the questions that any state model answers."""
    if question.measure == "cost_rate":
        parts = [*(Question("firing_rate", None, name) for name in _CHARGED), Question("unavailability")]
    elif question.measure == "cost":
        rate = numbers.values["discount_rate"]
        times = np.where(rate > 0, FORGOTTEN / rate, 0) if question.times is None else question.times
        parts = [
            *(Question("firings", times, name) for name in _CHARGED),
            Question("accumulated", times, "stopped"),
        ]
    else:
        return [(None, question)]
    priced: list[tuple[FloatArray | None, Question]] = [
        (numbers.values[key], part) for key, part in zip(COSTS, parts, strict=True) if key in given
    ]
    return priced or [(numbers.values[COSTS[0]], parts[0])]


def _weighted_sum(terms: Sequence[tuple[FloatArray | None, Figure]]) -> Figure:
    priced = [(weight, figure) for weight, figure in terms if weight is not None]
    if not priced:
        return terms[0][1]
    value = np.sum([weight * figure.value for weight, figure in priced], axis=0)
    bounded = [
        (w, f, w * (f.low - f.value), w * (f.high - f.value))
        for w, f in priced
        if f.low is not None and f.high is not None
    ]
    loadings = [figure.loadings for _, figure, _, _ in bounded if figure.loadings is not None]
    shared = (
        len(loadings) == len(bounded) and len({each.shape for each in loadings}) == 1 and value.shape[1] == 1
    )

    def reach(steps: Sequence[FloatArray]) -> FloatArray:
        """Errors add with their measured correlation, or else in full."""
        if not shared:
            return np.asarray(np.sum(steps, axis=0))
        signed = [
            np.sign(w) * step * each for (w, *_), step, each in zip(bounded, steps, loadings, strict=True)
        ]
        return np.asarray(np.linalg.norm(np.sum(signed, axis=0), axis=1, keepdims=True))

    return Figure(
        value,
        weakest(figure.method for _, figure in priced),
        value - reach([-np.minimum(low, high) for *_, low, high in bounded]) if bounded else None,
        value + reach([np.maximum(low, high) for *_, low, high in bounded]) if bounded else None,
        faults=[fault for _, figure in priced for fault in figure.faults],
        details=priced[0][1].details,
        notes=tuple(dict.fromkeys(note for _, figure in priced for note in figure.notes)),
    )


def _joined(exact: Figure, later: Figure, left: BoolArray) -> Figure:
    def chosen(values: FloatArray | None) -> FloatArray | None:
        return None if values is None else np.where(left[:, np.newaxis], values, exact.value)

    return replace(
        later,
        value=np.where(left[:, np.newaxis], later.value, exact.value),
        low=chosen(later.low),
        high=chosen(later.high),
        faults=[*exact.faults, *(Fault(designs & left, error) for designs, error in later.faults)],
        notes=[*exact.notes, *later.notes],
    )
