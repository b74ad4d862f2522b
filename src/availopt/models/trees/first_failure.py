"""Reliability and mean time to failure: the first time that a function is true.

A function of the chances that each leaf has ever failed is in general only an upper bound, since the leaves
need not be down together. So the function is cut into parts in series that share no leaf. For a part that
is itself a series, the bound is exact. For another it is exact when it meets the lower bound, the part's
unavailability, as it does when nothing is repaired. Otherwise the part's joint process is solved.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray
from availopt.engines.bdd.logic import Logic
from availopt.engines.quadrature import Panels, integrate
from availopt.engines.questions import Figure, Question
from availopt.models.model import Scope
from availopt.models.trees.calendar import breaks
from availopt.models.trees.figures import Joint, except_for, from_all, in_series
from availopt.models.trees.function import Function
from availopt.models.trees.hazards import EVER
from availopt.models.trees.leaves import Condition, Leaf, is_lasting, is_static
from availopt.models.trees.states import States, is_estimate

_AGREEMENT = 1e-9
_MOST_GUARDS = 8
_NEGLIGIBLE = 1e-13
_FADED = 1e-20
_EARLY, _SPREAD = np.ones((1, 1)), np.array([[1.0, 1e3, 1e5]])
_FIRST_HORIZON, _LAST_HORIZON = 1.0, 1e250


class _JointError(Exception):
    """The mean life is not to be had by integrating reliability."""


class FirstFailure:
    def __init__(self, whole: Function, leaves: Sequence[Leaf], joint: Joint, scope: Scope) -> None:
        self.whole, self.joint = whole, joint
        logic = whole.logic
        terms = _series(logic, whole.root, leaves)
        series_like = _series_like(logic, terms, leaves)
        groups = [terms] if series_like.issuperset(terms) else _independent(logic, terms, leaves)
        plain = [term for group in groups if series_like.issuperset(group) for term in group]
        others = [logic.any_of(group) for group in groups if not series_like.issuperset(group)]

        def function(root: int) -> Function:
            return whole if len(others) + bool(plain) == 1 else Function(logic, root, leaves, scope)

        self.series = function(logic.any_of(plain)) if plain else None
        self.parts = [function(root) for root in others]

    def sides(self, scope: Scope, times: FloatArray | None, floor: float = 1e-290) -> tuple[Figure, Figure]:
        """Unreliability and reliability. Reliabilities that differ by less than `floor` count as equal."""
        pairs = [self._part(part, scope, times, floor) for part in self.parts]
        if self.series:
            lost, kept = _ever(self.series, States(self.series.layout, scope), times)
            pairs.append((Figure(lost), Figure(kept)))
        return pairs[0] if len(pairs) == 1 else in_series(pairs)

    def _part(
        self, part: Function, scope: Scope, times: FloatArray | None, floor: float
    ) -> tuple[Figure, Figure]:
        ever, agree = _bounds(part, States(part.layout, scope), times, floor)
        if agree.all():
            return Figure(ever[0]), Figure(ever[1])
        lost, kept = self.joint(
            scope, part.root, [Question("unreliability", times), Question("reliability", times)]
        )
        return except_for(lost, agree, ever[0]), except_for(kept, agree, ever[1])

    def mean_time(self, scope: Scope) -> Figure:
        """The integral of reliability, unless the joint process gives it more directly or is simulated."""
        states = States(self.whole.layout, scope)
        # Tests bend the reliability of a redundant part at each of too many dates to integrate between.
        rough = states.sampled or any(part.layout.tested for part in self.parts)
        if not rough:
            states.at(_EARLY, EVER)
        alone = self.series is None and len(self.parts) == 1
        try:
            if (
                rough
                or states.sampled
                or (alone and not _bounds(self.whole, states, _SPREAD, _FADED)[1].all())
            ):
                raise _JointError
            return self._integrated(states)
        except _JointError:
            return self.joint(scope, self.whole.root, [Question("mttf")])[0]

    def _integrated(self, states: States) -> Figure:
        seen: list[Figure] = []

        def reliability(times: FloatArray | None) -> FloatArray:
            kept = self.sides(states.scope, times, _FADED)[1]
            if is_estimate(kept):
                raise _JointError
            seen.append(replace(kept, value=kept.value[:, :1]))
            return kept.value

        reliability(_EARLY)  # a simulation shows itself here, before it is asked for a long one
        survives = reliability(None)
        horizon = _horizon(reliability, survives == 0)

        def integrand(panels: Panels) -> FloatArray:
            return reliability(panels.inner_nodes())

        dates = breaks(states, horizon, tests=False)
        values, unsettled = integrate(integrand, horizon, dates, self.whole.times_at_once(1))
        if unsettled.any():
            raise _JointError
        value = np.where(survives > 0, np.inf, values + survives)  # adding keeps the NaN of an invalid design
        return from_all(value, seen)


def _ever(function: Function, states: States, times: FloatArray | None) -> FloatArray:
    return function.probability(states.at(None, EVER)) if times is None else function.at(states, times, EVER)


def _bounds(
    part: Function, states: States, times: FloatArray | None, floor: float
) -> tuple[FloatArray, BoolArray]:
    """The upper bound, and the designs for which the lower one meets it. Invalid designs count among them."""
    nowhere = np.zeros(states.size, bool)
    ever = np.zeros((2, 1, 1)) if part.falling or states.sampled else _ever(part, states, times)
    if part.falling or states.sampled:
        return ever, nowhere
    now = part.probability(states.at(None)) if times is None else part.at(states, times)
    apart = np.any(
        np.abs(ever - now) > _AGREEMENT * ever + np.array([1e-290, floor])[:, None, None], axis=(0, 2)
    )
    return ever, nowhere if states.sampled else ~apart


def _horizon(reliability: Callable[[FloatArray], FloatArray], finite: BoolArray) -> FloatArray:
    """A time past which the integral of reliability is negligible; 0 for the designs that need none."""
    horizon, least = np.where(finite, _FIRST_HORIZON, 0.0), np.zeros(finite.shape)
    growing = finite
    while growing.any():
        horizon = np.where(growing, 8 * horizon, horizon)
        area = horizon * reliability(horizon)
        least = np.maximum(least, area)
        growing = growing & (area > _NEGLIGIBLE * least) & (horizon < _LAST_HORIZON)
    return horizon


def _series(logic: Logic, root: int, leaves: Sequence[Leaf]) -> list[int]:
    """The literals of which the root is the OR. A condition on the design goes into the OR that it guards."""

    def is_or(literal: int) -> bool:
        return bool(literal & 1) and logic.is_and(literal >> 1)

    def is_condition(literal: int) -> bool:
        return literal >> 1 in logic.leaf_of and isinstance(leaves[logic.leaf_of[literal >> 1]], Condition)

    waiting: list[tuple[tuple[int, ...], int]] = [((), root)]
    seen, terms = set(), []
    while waiting:
        guards, literal = entry = waiting.pop()
        if entry in seen:
            continue
        seen.add(entry)
        inputs = logic.inputs[literal >> 1]
        guarded = [each for each in inputs if not is_condition(each)]
        if is_or(literal):
            waiting += [(guards, each ^ 1) for each in inputs]
        elif logic.is_and(literal >> 1) and len(guarded) == 1 and len(guards) < _MOST_GUARDS:
            waiting.append(((*guards, *filter(is_condition, inputs)), guarded[0]))
        else:
            terms.append(logic.all_of([*guards, literal]))
    return terms


def _independent(logic: Logic, terms: Sequence[int], leaves: Sequence[Leaf]) -> list[list[int]]:
    """The terms in groups that share no random leaf."""
    groups: list[tuple[set[int], list[int]]] = []
    for term in terms:
        own = {number for number in logic.leaves(term) if not isinstance(leaves[number], Condition)}
        touched = [group for group in groups if not own.isdisjoint(group[0])]
        groups = [group for group in groups if own.isdisjoint(group[0])]
        groups.append(
            (own.union(*(used for used, _ in touched)), [term, *(t for _, some in touched for t in some)])
        )
    return [members for _, members in groups]


def _series_like(logic: Logic, roots: Sequence[int], leaves: Sequence[Leaf]) -> set[int]:
    """The literals for which "true at some time" is the same function of "failed at some time".

    That holds for a leaf, for what never changes, for any coherent gate over events that are never repaired,
    for an OR of such literals, and for an AND of one of them with what never changes.
    """
    static, lasting, found = {0, 1}, {0, 1}, {0, 1}
    for node in logic.below(*roots):
        leaf = leaves[logic.leaf_of[node]] if node in logic.leaf_of else None
        for literal in (2 * node, 2 * node + 1):
            inputs = [each ^ (literal & 1) for each in logic.inputs[node]]
            if is_static(leaf) if leaf else static.issuperset(inputs):
                static.add(literal)
            if literal in static or (
                not literal & 1 and is_lasting(leaf) if leaf else lasting.issuperset(inputs)
            ):
                lasting.add(literal)
            is_or = literal & 1 and logic.is_and(node)
            passes = found.issuperset(inputs) and (is_or or sum(each not in static for each in inputs) == 1)
            if literal in lasting or (not literal & 1 if leaf else passes):
                found.add(literal)
    return found
