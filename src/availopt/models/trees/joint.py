"""The joint process of a function's leaves, for the measures that their separate figures do not settle."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from availopt.base.errors import InputError
from availopt.engines import system as form
from availopt.engines.bdd.logic import FALSE, TRUE, Logic
from availopt.engines.questions import Figure, Question
from availopt.engines.terms import Term, Terms
from availopt.expressions.tree import Node, Number, Operation
from availopt.models.lowering import Branch, Lowering, Timing, exponential
from availopt.models.model import Scope
from availopt.models.state import StateModel, StateSolver
from availopt.models.trees.leaves import Basic, Condition, Leaf, ModelLeaf
from availopt.models.trees.rows import in_row
from availopt.models.trees.tree_model import TreeModel

_ZERO, _ONE = Number(0), Number(1)
_KEPT_ESTIMATES = 16
_FIRST_DRAW = 1_000_000
"""Each initial draw has a priority of its own, so that their every order need not be explored."""


class _Joint(StateModel):
    logic: Any
    root: int
    leaves: Any

    def lower(self, into: Lowering) -> None:
        def settled(number: int) -> int:
            leaf = self.leaves[number]
            if not isinstance(leaf, Condition):
                return logic.leaf(number)
            # A condition with no value lies in a branch that is not taken, or the design is already rejected.
            return TRUE if _holds(into, leaf) else FALSE

        logic = Logic()
        root = logic.copy(self.logic, self.root, settled)
        states = {number: _lower_leaf(into, self.leaves[number]) for number in logic.leaves(root)}
        into.down = _term(into.terms, logic, root, {number: down for number, (down, _) in states.items()})
        into.lost = _term(into.terms, logic, root, {number: lost for number, (_, lost) in states.items()})


class _JointSolver(StateSolver):
    """Keeps its last estimates. To find intervals, a study asks again for each figure of a simulated leaf."""

    def __init__(self, model: StateModel) -> None:
        super().__init__(model)
        self._estimates: dict[Hashable, list[Figure]] = {}

    def answer(self, scope: Scope, questions: Sequence[Question]) -> list[Figure]:
        systems, options = self._for(questions), self._options(scope)
        arrays = (*systems.fill(scope), options.histories, options.precision, *(q.times for q in questions))
        contents = (None if array is None else (array.shape, array.tobytes()) for array in arrays)
        key = (systems, scope.settings, *(question.measure for question in questions), *contents)
        figures = self._estimates.get(key) or super().answer(scope, questions)
        if any(figure.low is not None for figure in figures):
            self._estimates = dict([*self._estimates.items(), (key, figures)][-_KEPT_ESTIMATES:])
        return figures


def joint_solver(
    tree: TreeModel, logic: Logic, root: int, leaves: Sequence[Leaf], scope: Scope
) -> StateSolver:
    """The tree's keys say how to solve it. Where it sets no effort, that of a simulated leaf serves."""
    named = (leaves[number] for number in logic.leaves(root))
    others = [scope.model(leaf.model) for leaf in named if isinstance(leaf, ModelLeaf)]
    setters: list[TreeModel | StateModel] = [
        tree,
        *(model for model in others if isinstance(model, StateModel) and not model.for_each),
    ]
    effort = next((model for model in setters if model.histories or model.precision), tree)
    return _JointSolver(
        _Joint.model_construct(
            logic=logic,
            root=root,
            leaves=leaves,
            method=tree.method,
            histories=effort.histories,
            precision=effort.precision,
            acceleration=tree.acceleration,
            max_states=tree.max_states,
        )
    )


def _holds(into: Lowering, condition: Condition) -> bool:
    try:
        return into.flag(condition.tree, condition.key)
    except InputError:
        return False


def _term(terms: Terms, logic: Logic, root: int, leaves: Mapping[int, Term]) -> Term:
    made = {0: terms.of(0)}

    def of(literal: int) -> Term:
        return ~made[literal >> 1] if literal & 1 else made[literal >> 1]

    for node in logic.below(root):
        inputs = [of(literal) for literal in logic.inputs[node]]
        if node in logic.leaf_of:
            made[node] = leaves[logic.leaf_of[node]].truth()
        else:
            made[node] = (
                terms.all(inputs) if logic.is_and(node) else terms.at_least(logic.needed[node], inputs)
            )
    return of(root)


def _lower_leaf(into: Lowering, leaf: Basic | ModelLeaf) -> tuple[Term, Term]:
    """The leaf being down, and being lost."""
    if isinstance(leaf, Basic):
        down = _lower_event(into.part(f"{leaf.name}.", leaf.key), leaf)
        return down, down
    model = into.scope.model(leaf.model)
    if not isinstance(model, StateModel):
        problem = (
            f"this measure needs the leaves' joint process, and '{leaf.model}' has no states to put in one."
        )
        raise into.error(problem, leaf.key)
    part = into.part(f"{leaf.name}.", ("", "models", leaf.model))
    in_row(model, leaf.row, into.scope).lower(part)
    return part.down, part.down if part.lost is None else part.lost


def _lower_event(into: Lowering, leaf: Basic) -> Term:
    failed = into.variable("failed")
    if leaf.start != _ZERO:
        _draw(into, "starts", leaf.start, failed)
    exposed = into.terms.of(1)
    if leaf.share:
        exposed = into.variable("exposed")
        _draw(into, "is exposed", leaf.share, exposed)
    if leaf.test_interval:
        return _lower_tested(into, leaf, failed) & exposed
    if leaf.law:
        aged = into.terms.of(1)
        if leaf.onset:
            aged = into.variable("aged")
            into.transition("ages", (), _fixed(into, leaf.onset), inhibit=[aged], add=[aged])
        timing = Timing(
            form.LAW_NAMES.index(leaf.law.name), tuple(into.quantity(a, ()) for a in leaf.law.args)
        )
        into.transition("fails", (), timing, inhibit=[failed], add=[failed], guard=aged)
    if leaf.rate:
        into.transition("fails", (), exponential(into.rate(leaf.rate, ())), inhibit=[failed], add=[failed])
    if leaf.repair_time:
        into.transition("is repaired", (), _repair(into, leaf.repair_time), take=[failed])
    return failed & exposed


def _lower_tested(into: Lowering, leaf: Basic, hidden: Term) -> Term:
    assert leaf.rate is not None
    rate, coverage = into.rate(leaf.rate, ()), into.probability(leaf.coverage or _ONE, ())
    found, missed = into.variable("under repair"), into.variable("missed")
    into.transition("fails", (), exponential(rate * coverage), inhibit=[hidden, found], add=[hidden])
    if leaf.coverage:
        into.transition(
            "fails unseen", (), exponential(rate * (1 - coverage)), inhibit=[missed], add=[missed]
        )
    if leaf.repair_time:
        into.transition("is repaired", (), _repair(into, leaf.repair_time), take=[found])
    revealed = {hidden: 0.0, found: found + hidden if leaf.repair_time else 0.0}
    _lower_calendar(into, leaf, revealed, dict.fromkeys((hidden, found, missed), 0.0))
    return hidden | found | missed


def _lower_calendar(
    into: Lowering, leaf: Basic, at_test: Mapping[Term, Any], at_overhaul: Mapping[Term, Any]
) -> None:
    assert leaf.test_interval is not None

    def periodic(period: Node, first: Node) -> Timing:
        return Timing(form.PERIODIC, (into.quantity(period, ()), into.quantity(first, ())))

    if leaf.overhaul_interval is None:
        for number, first in enumerate(leaf.first_tests, 1):
            into.transition(f"test {number}", (), periodic(leaf.test_interval, first), assign=at_test)
        return
    # An overhaul stops every test's clock for an instant, so that their calendar starts again.
    stopped, reset = into.variable("in overhaul"), dict(at_overhaul)
    for number, first in enumerate(leaf.first_tests, 1):
        begun = into.variable(f"tests {number} begun")
        reset[begun] = 0.0
        opening = {**at_test, begun: 1.0}
        into.transition(
            f"first test {number}", (), _fixed(into, first), inhibit=[begun, stopped], assign=opening
        )
        into.transition(f"test {number}", (), _fixed(into, leaf.test_interval), guard=begun, assign=at_test)
    timing = periodic(leaf.overhaul_interval, leaf.overhaul_interval)
    into.transition("overhaul", (), timing, assign={**reset, stopped: 1.0}, priority=1)
    into.transition("overhaul ends", (), take=[stopped])


def _draw(into: Lowering, name: str, chance: Node, outcome: Term) -> None:
    undrawn, drawn = into.variable(f"{name}?", 1), into.probability(chance, ())
    branches = [Branch(drawn, [outcome], label="yes"), Branch(1 - drawn, label="no")]
    into.transition(name, (), take=[undrawn], branches=branches, priority=_FIRST_DRAW - int(undrawn.number))


def _fixed(into: Lowering, delay: Node) -> Timing:
    return Timing(form.FIXED, (into.quantity(delay, ()),))


def _repair(into: Lowering, repair_time: Node) -> Timing:
    return exponential(into.rate(Operation("/", (_ONE, repair_time)), ()))
