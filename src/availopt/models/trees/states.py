"""The chances that each leaf of a function is down and up, for a batch of designs at a matrix of times."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.errors import Key
from availopt.engines.questions import Figure, Question
from availopt.expressions.tree import Node, Number
from availopt.models.lowering import Check
from availopt.models.model import Scope
from availopt.models.trees import hazards
from availopt.models.trees.architecture import Usage
from availopt.models.trees.hazards import CYCLING, DOWN, EVER, NOW, UP, fill_events
from availopt.models.trees.leaves import Basic, Condition, Leaf, ModelLeaf
from availopt.models.trees.traits import traits

if TYPE_CHECKING:
    from availopt.expressions.distributions import Distribution

CLOSED_FORM_LAWS = ("exponential", "weibull")

_FOREVER = np.full((1, 1), math.inf)
_ZERO, _ONE, _NEVER = Number(0), Number(1), Number(math.inf)
_SOUND = np.array([0.0, 1.0, 0.0]).reshape(3, 1, 1)
_NEARLY_SURE = 0.99
"""Below this, one minus a model's figure keeps all but two digits, and saves a question."""


class Layout:
    """The leaves of one function as arrays. Parameters that never change are filled in once."""

    def __init__(self, leaves: Sequence[Leaf], usage: Usage, scope: Scope) -> None:
        self.leaves, self.usage = leaves, usage
        self.models = [(row, leaf) for row, leaf in enumerate(leaves) if isinstance(leaf, ModelLeaf)]
        self.model_rows = np.array([row for row, _ in self.models], np.intp)
        known = {name: traits(scope, name) for name in {leaf.model for _, leaf in self.models}}
        self.simulated = any(each.simulated for each in known.values())
        self.periodic_models = sum(known[leaf.model].periodic for _, leaf in self.models)
        self.dated_models = [(row, leaf) for row, leaf in self.models if known[leaf.model].dated]
        basics = [(row, leaf) for row, leaf in enumerate(leaves) if isinstance(leaf, Basic)]
        self.laws = [(row, leaf) for row, leaf in basics if leaf.law]
        self.tested = [(row, leaf) for row, leaf in basics if leaf.test_interval]
        self.slots: dict[Node, int] = {}
        self._fixed: list[float] = []
        self.varying: list[tuple[int, Node, Key]] = []
        self.checks: dict[Check, list[int]] = {}
        self._first_tests: list[int] = []
        rows = [
            self._add(row, leaf, scope) for row, leaf in enumerate(leaves) if not isinstance(leaf, ModelLeaf)
        ]
        self.events = np.array(rows, np.int32).reshape(-1, hazards.SHARE + 1)
        self.tested_events = self.events[self.events[:, hazards.KIND] >= hazards.TESTED]
        self.first_tests = np.array(self._first_tests, np.int32)
        self.fixed = np.array([self._fixed])
        self.low, self.high = np.full(len(self._fixed), -math.inf), np.full(len(self._fixed), math.inf)
        for check in self.checks:
            slot = self.slots[check.value]
            self.low[slot], self.high[slot] = max(self.low[slot], check.low), min(self.high[slot], check.high)

    def _slot(self, tree: Node, key: Key, scope: Scope) -> int:
        slot = self.slots.setdefault(tree, len(self.slots))
        if slot == len(self._fixed):
            value = tree.value if isinstance(tree, Number) else math.nan
            if math.isnan(value) and scope.is_fixed(tree):
                value = float(scope.numbers(tree, key)[0])
            if math.isnan(value):
                self.varying.append((slot, tree, key))
            self._fixed.append(value)
        return slot

    def _add(self, row: int, leaf: Basic | Condition, scope: Scope) -> list[int]:
        """The leaf's row for `fill_events`. One with a law is static there, and written over afterwards."""
        if isinstance(leaf, Condition):
            known = Check(leaf.tree, 0, 1, "", leaf.key)
            leaf = Basic(leaf.name, leaf.key, leaf.tree, checks=(known, *leaf.checks))
        for check in leaf.checks:
            self._slot(check.value, check.key, scope)
            self.checks.setdefault(check, []).append(row)
        kind = hazards.EXPONENTIAL if leaf.rate else hazards.STATIC
        if leaf.test_interval:
            kind = hazards.READ_BEFORE_TEST if leaf.read_before_test else hazards.TESTED
        tests_from = len(self._first_tests)
        self._first_tests += [self._slot(tree, leaf.key, scope) for tree in leaf.first_tests]
        trees = (
            leaf.start, leaf.rate or _ZERO, leaf.repair_time or (_ZERO if leaf.test_interval else _NEVER),
            leaf.test_interval or _ZERO, leaf.coverage or _ONE, leaf.overhaul_interval or _NEVER,
            leaf.share or _ONE, leaf.onset or _ZERO, *(leaf.law.args if leaf.law else ()),
        )  # fmt: skip
        slots = [self._slot(tree, leaf.key, scope) for tree in trees]
        return [row, kind, tests_from, len(self._first_tests), *slots[: hazards.SHARE + 1 - hazards.START]]


class States:
    """A layout filled in for one batch. Designs with a value out of range are rejected.

    A leaf that a design's architecture leaves out counts as sound there, and its values are not checked.
    """

    def __init__(self, layout: Layout, scope: Scope) -> None:
        self.layout, self.scope, self.size = layout, scope, scope.size
        self.estimated = False
        """Whether a model has answered with an estimate."""
        parameters = layout.fixed
        if layout.varying:
            parameters = parameters.repeat(scope.size, axis=0)
            for slot, tree, key in layout.varying:
                parameters[:, slot] = scope.numbers(tree, key)
        self.parameters = parameters
        self.unused = layout.usage.unused(lambda leaf: parameters[:, layout.slots[leaf.tree]] > 0)
        valid = (parameters >= layout.low) & (parameters <= layout.high)
        if not valid.all():
            self._reject()
            # Any value in range will do, and a large one makes no test dates.
            self.parameters = np.where(valid, parameters, np.minimum(layout.high, 1e100))

    @property
    def sampled(self) -> bool:
        """Whether some leaf's figures are known to be estimates, which are not smooth functions of time."""
        return self.estimated or self.layout.simulated

    def _reject(self) -> None:
        for check, rows in self.layout.checks.items():
            used = np.zeros(self.size, bool)
            for row in rows:
                used |= ~self.unused.get(row, np.zeros(1, bool))
            check.reject(self.scope, self.parameters[:, self.layout.slots[check.value]], used)

    def part(self, designs: IntArray) -> States:
        """Some of the designs, for a function with no model among its leaves."""
        part = copy.copy(self)
        part.size = len(designs)
        if len(self.parameters) > 1:
            part.parameters = self.parameters[designs]
            part.unused = {
                row: np.broadcast_to(unused, self.size)[designs] for row, unused in self.unused.items()
            }
        return part

    def values(self, tree: Node) -> FloatArray:
        """A parameter, as a column."""
        return self.parameters[:, self.layout.slots[tree], None]

    def is_used(self, row: int) -> bool:
        return row not in self.unused or not self.unused[row].all()

    def at(self, times: FloatArray | None, asked: int = NOW, sides: int = 2) -> FloatArray:
        """`states[leaf, side, design, time]`. No times ask for the limit, with tests at phase 0."""
        layout = self.layout
        dates = _FOREVER if times is None else times
        if times is None and asked != EVER:
            dates, asked = np.zeros((1, 1)), CYCLING
        states = np.empty((len(layout.leaves), sides, self.size, dates.shape[1]))
        fill_events(layout.events, layout.first_tests, self.parameters, dates, asked, states)
        for row, leaf in layout.laws:
            states[row, :2] = self.law_sides(leaf, _FOREVER if times is None else times)
        if layout.models:
            self._fill_models(times, asked == EVER, states)
        return self.without_unused(states)

    def without_unused(self, states: FloatArray) -> FloatArray:
        for row, unused in self.unused.items():
            np.copyto(states[row], _SOUND[: states.shape[1]], where=unused[:, None])
        return states

    def ask(self, leaf: ModelLeaf, measure: str, times: FloatArray | None) -> Figure:
        figure = self.scope.ask(leaf.model, [Question(measure, times)], leaf.row)[0]
        self.estimated |= is_estimate(figure)
        return figure

    def _fill_models(self, times: FloatArray | None, ever: bool, states: FloatArray) -> None:
        models, figures = self.layout.models, {}
        down = np.zeros((len(models), *states.shape[2:]))
        for place, (row, leaf) in enumerate(models):
            if self.is_used(row):
                figures[place] = self.ask(leaf, "unreliability" if ever else "unavailability", times)
                down[place] = figures[place].value
        up, sure = 1.0 - down, down > _NEARLY_SURE
        for place in np.flatnonzero(sure.any(axis=(1, 2))).tolist() if sure.any() else ():
            if not is_estimate(figures[place]):
                asked = self.ask(models[place][1], "reliability" if ever else "availability", times).value
                np.copyto(up[place], asked, where=sure[place])
                np.copyto(down[place], 1.0 - asked, where=sure[place])
        states[self.layout.model_rows, DOWN], states[self.layout.model_rows, UP] = down, up

    def distribution(self, leaf: Basic) -> Distribution:
        from availopt.expressions.distributions import Distribution

        assert leaf.law is not None
        return Distribution(leaf.law.name, [self.values(arg) for arg in leaf.law.args], delay=True)

    def law_sides(self, leaf: Basic, times: FloatArray) -> FloatArray:
        """The two commonest laws are written out, since SciPy is slow to load and to call."""
        assert leaf.law is not None
        age, args = times - self.values(leaf.onset or _ZERO), [self.values(arg) for arg in leaf.law.args]
        if leaf.law.name in CLOSED_FORM_LAWS:
            age = np.maximum(age, 0)
            hazard = (age / args[0]) ** args[1] if args[1:] else np.where(args[0] > 0, args[0] * age, 0)
            down, up = -np.expm1(-hazard), np.exp(-hazard)
        else:
            law = self.distribution(leaf)
            down, up = law.cdf(age), law.survival(age)
        share = self.values(leaf.share or _ONE)
        return np.broadcast_to([share * down, 1 - share + share * up], (2, self.size, times.shape[1]))


def is_estimate(figure: Figure) -> bool:
    return figure.method in ("simulation", "sequences")
