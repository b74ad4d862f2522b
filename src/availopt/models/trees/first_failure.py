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
from availopt.engines.questions import Fault, Figure, Question, weakest
from availopt.models.model import Scope
from availopt.models.trees.calendar import breaks
from availopt.models.trees.function import Function
from availopt.models.trees.hazards import EVER
from availopt.models.trees.leaves import Condition, Leaf, is_lasting, is_static
from availopt.models.trees.states import States, is_estimate

Joint = Callable[[Scope, int, Sequence[Question]], list[Figure]]
"""The figures of the joint process of a literal."""

_AGREEMENT = 1e-10
_NEGLIGIBLE = 1e-13
_FIRST_HORIZON, _LAST_HORIZON = 1.0, 1e250


class _EstimatedError(Exception):
    """Reliability is estimated, and cannot be integrated."""


class FirstFailure:
    def __init__(self, whole: Function, leaves: Sequence[Leaf], joint: Joint, scope: Scope) -> None:
        self.whole, self.joint = whole, joint
        logic = whole.logic
        series_like = _series_like(logic, whole.root, leaves)
        groups = _independent(logic, _series(logic, whole.root), leaves)
        plain = [term for group in groups if series_like.issuperset(group) for term in group]
        others = [logic.any_of(group) for group in groups if not series_like.issuperset(group)]

        def function(root: int) -> Function:
            return whole if len(others) + bool(plain) == 1 else Function(logic, root, leaves, scope)

        self.series = function(logic.any_of(plain)) if plain else None
        self.parts = [function(root) for root in others]

    def sides(self, scope: Scope, times: FloatArray | None) -> tuple[Figure, Figure]:
        """Unreliability and reliability."""
        pairs = [self._part(part, scope, times) for part in self.parts]
        if self.series:
            lost, kept = _ever(self.series, States(self.series.layout, scope), times)
            pairs.append((Figure(lost), Figure(kept)))
        return pairs[0] if len(pairs) == 1 else _in_series(pairs)

    def _part(self, part: Function, scope: Scope, times: FloatArray | None) -> tuple[Figure, Figure]:
        ever, agree = _bounds(part, States(part.layout, scope), times)
        if agree.all():
            return Figure(ever[0]), Figure(ever[1])
        lost, kept = self.joint(
            scope, part.root, [Question("unreliability", times), Question("reliability", times)]
        )
        return except_for(lost, agree, ever[0]), except_for(kept, agree, ever[1])

    def mean_time(self, scope: Scope) -> Figure:
        """The integral of reliability, unless the joint process gives it more directly or is simulated."""
        try:
            if self.series is None and len(self.parts) == 1:
                ends = np.array([[0.0, 1e3, 1e6]])
                if not _bounds(self.whole, States(self.whole.layout, scope), ends, probe=True)[1].all():
                    raise _EstimatedError
            return self._integrated(scope)
        except _EstimatedError:
            return self.joint(scope, self.whole.root, [Question("mttf")])[0]

    def _integrated(self, scope: Scope) -> Figure:
        states = States(self.whole.layout, scope)
        seen: list[Figure] = []

        def reliability(times: FloatArray | None) -> FloatArray:
            kept = self.sides(scope, times)[1]
            if is_estimate(kept):
                raise _EstimatedError
            seen.append(replace(kept, value=kept.value[:, :1]))
            return kept.value

        states.at(np.ones((1, 1)), EVER)
        if states.sampled:
            raise _EstimatedError
        reliability(np.ones((1, 1)))
        survives = reliability(None)
        horizon = _horizon(reliability, survives == 0)

        def integrand(panels: Panels) -> FloatArray:
            return reliability(panels.inner_nodes())

        dates = np.hstack([breaks(states, horizon, tests=False), horizon / 4.0 ** np.arange(1, 6)])
        values, unsettled = integrate(integrand, horizon, dates, self.whole.times_at_once(1))
        if unsettled.any():
            raise _EstimatedError
        value = np.where(survives > 0, np.inf, values + survives)  # adding keeps the NaN of an invalid design
        return _from_all(value, seen)


def _ever(function: Function, states: States, times: FloatArray | None) -> FloatArray:
    return function.probability(states.at(None, EVER)) if times is None else function.at(states, times, EVER)


def _bounds(
    part: Function, states: States, times: FloatArray | None, *, probe: bool = False
) -> tuple[FloatArray, BoolArray]:
    """The upper bound, and the designs for which the lower one meets it. Invalid designs count among them."""
    nowhere = np.zeros(states.size, bool)
    if probe:
        states.at(np.ones((1, 1)), EVER)
    if part.falling or states.sampled:
        return np.zeros((2, 1, 1)), nowhere
    ever = _ever(part, states, times)
    now = part.probability(states.at(None)) if times is None else part.at(states, times)
    apart = np.any(np.abs(ever - now) > _AGREEMENT * ever + 1e-300, axis=(0, 2))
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


def except_for(figure: Figure, designs: BoolArray, values: FloatArray) -> Figure:
    """The figure, with exact values for some designs."""
    if not designs.any():
        return figure

    def merged(array: FloatArray | None) -> FloatArray | None:
        return None if array is None else np.where(designs[:, None], values, array)

    return replace(
        figure,
        value=np.where(designs[:, None], values, figure.value),
        low=merged(figure.low),
        high=merged(figure.high),
        faults=[
            Fault(marked & ~designs, error) for marked, error in figure.faults if (marked & ~designs).any()
        ],
    )


def _from_all(value: FloatArray, figures: Sequence[Figure]) -> Figure:
    return Figure(
        value,
        weakest(figure.method for figure in figures),
        faults=[fault for figure in figures for fault in figure.faults],
        details={key: detail for figure in figures for key, detail in figure.details.items()},
        notes=list(dict.fromkeys(note for figure in figures for note in figure.notes)),
    )


def _in_series(pairs: Sequence[tuple[Figure, Figure]]) -> tuple[Figure, Figure]:
    """The ends of an interval come from the parts' ends, which errs on the wide side if several have one."""

    def combined(lost_end: str, kept_end: str) -> tuple[FloatArray, FloatArray]:
        lost, kept = np.zeros((1, 1)), np.ones((1, 1))
        for own_lost, own_kept in pairs:
            lost = lost + kept * _end(own_lost, lost_end)
            kept = kept * _end(own_kept, kept_end)
        return np.minimum(lost, 1.0), kept

    lost, kept = (
        _from_all(value, side)
        for value, side in zip(combined("value", "value"), zip(*pairs, strict=True), strict=True)
    )
    if all(figure.low is None for pair in pairs for figure in pair):
        return lost, kept
    best, worst = combined("low", "high"), combined("high", "low")
    return replace(lost, low=best[0], high=worst[0]), replace(kept, low=worst[1], high=best[1])


def _end(figure: Figure, end: str) -> FloatArray:
    values: FloatArray | None = getattr(figure, end)
    return figure.value if values is None else values


def _series(logic: Logic, root: int) -> list[int]:
    """The literals of which the root is the OR."""
    seen, waiting, terms = {root}, [root], []
    while waiting:
        literal = waiting.pop()
        if literal & 1 and logic.is_and(literal >> 1):
            new = [each ^ 1 for each in logic.inputs[literal >> 1] if each ^ 1 not in seen]
            seen.update(new)
            waiting += new
        else:
            terms.append(literal)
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


def _series_like(logic: Logic, root: int, leaves: Sequence[Leaf]) -> set[int]:
    """The literals for which "true at some time" is the same function of "failed at some time".

    That holds for a leaf, for what never changes, for any coherent gate over events that are never repaired,
    for an OR of such literals, and for an AND of one of them with what never changes.
    """
    static, lasting, found = {0, 1}, {0, 1}, {0, 1}
    for node in logic.below(root):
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
