"""How a state model writes itself as a transition system.

A model's `lower` runs for one design, and reads the study's expressions in two ways. As a *shape*
(`count`, `flag`, `condition`) the value is built into the system, which then serves every design that
agrees on it. As a *quantity* (`rate`, `quantity`, `delay`) it becomes a parameter, refilled for each design.
"""

from __future__ import annotations

import copy
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray
from availopt.base.errors import InputError, Key, suggest
from availopt.engines import system as form
from availopt.engines.system import Outcome, Transition, TransitionSystem
from availopt.engines.terms import Operand, Term, Terms
from availopt.expressions.laws import read_law
from availopt.expressions.parser import parse
from availopt.expressions.tree import Call, Node, Number, Operation, names_in
from availopt.models.fields import Formula
from availopt.models.model import Scope
from availopt.models.structures import UnknownValueError
from availopt.models.translation import Named, OwnNames, Translation

_LARGEST = 1e300
_USUAL_RANGES = ((0, _LARGEST), (1 / _LARGEST, _LARGEST), (0, 1), (-_LARGEST, _LARGEST))

Tokens = Mapping[Term, int] | Iterable[Term]
"""Variables with amounts, or variables counted once for each mention."""


class Timing(NamedTuple):
    """A law of `engines.system` with its standard arguments."""

    law: int = form.IMMEDIATE
    args: tuple[Operand, ...] = ()


IMMEDIATE = Timing()


def exponential(rate: Operand) -> Timing:
    return Timing(form.EXPONENTIAL, (rate,))


class Branch(NamedTuple):
    """An outcome under construction."""

    probability: Operand = 1.0
    add: Tokens = ()
    assign: Mapping[Term, Operand] = {}
    label: str = ""


class Check(NamedTuple):
    """A range in which a value must lie for a design to make sense."""

    value: Node
    low: float
    high: float
    message: str
    key: Key
    quoted: bool = True

    def holds(self, values: FloatArray) -> bool:
        return bool(self.low <= values.min() and values.max() <= self.high)

    def error(self, value: float) -> InputError:
        return InputError(f"{self.message}{f', and is {value:g}' * self.quoted}.", self.key)

    def reject(self, scope: Scope, values: FloatArray, among: BoolArray | None = None) -> None:
        concerned = np.ones(scope.size, bool) if among is None else among
        scope.reject(concerned & np.isnan(values), None)
        outside = concerned & ((values < self.low) | (values > self.high))
        scope.reject(outside, self.error(float(values[outside.argmax() % len(values)])))


@dataclass
class _Draft:
    name: str
    key: Key
    inputs: form.Arcs
    inhibitors: form.Arcs
    guard: Term
    timing: Timing
    branches: Sequence[Branch]
    servers: int
    memory: int
    priority: int
    weight: Term
    conditions: list[tuple[Term, str]]


@dataclass
class Record:
    """What all the parts of one lowering share."""

    scope: Scope
    design: int
    slots: dict[Node, int]
    """The solver's parameters, common to all its systems."""
    terms: Terms = field(default_factory=Terms)
    shapes: dict[Node, float] = field(default_factory=dict)
    checks: dict[tuple[Node, float, float], Check] = field(default_factory=dict)
    variables: list[tuple[str, int]] = field(default_factory=list)
    own: dict[int, OwnNames] = field(default_factory=dict)
    drafts: list[_Draft] = field(default_factory=list)
    pending: list[tuple[Term, str]] = field(default_factory=list)
    """Conditions on the state, which go to the next transition."""
    shown: dict[str, dict[str, Term]] = field(default_factory=dict)
    merged: bool = False
    symmetries: form.Symmetries = ()
    notes: list[str] = field(default_factory=list)


class Lowering:
    def __init__(self, record: Record) -> None:
        self._record = record
        self._prefix = ""
        self._key: Key = ()
        self.scope = record.scope
        self.terms = record.terms
        self.names: dict[str, Named] = {}
        """What the model's own names mean. Dotted and indexed names are keys as written: "plane[1].on".
        A list is a vector, for `sum`, `any` and the like."""
        self.counted: dict[str, list[int]] = {}
        """The transitions behind each name that `firings` accepts."""
        self.subjects: Sequence[Node] = ()
        """The expressions that will be observed, for a model that merges states as it lowers."""
        self.counters: Sequence[str] = ()
        """Likewise, the names whose firings will be counted."""
        self.down = self.terms.of(0)
        self.lost: Term | None = None
        """Set it only where it differs from `down`."""

    def part(self, prefix: str, key: Key = ()) -> Lowering:
        """A lowering into the same system with names, `down` and `lost` of its own.

        Its variables and transitions are named with `prefix`, and its errors are found under `key`. For
        another model of the study, that is ("", "models", name): an empty first part starts from the top.
        """
        part = Lowering(self._record)
        part._prefix, part._key = self._prefix + prefix, self.key(key)
        return part

    def with_names(self, names: dict[str, Named]) -> Lowering:
        """This lowering, reading expressions with other own names."""
        view = copy.copy(self)
        view.names = names
        return view

    def key(self, key: Key) -> Key:
        return key if key[:1] == ("",) else (*self._key, *key)

    def error(self, message: str, key: Key) -> InputError:
        return InputError(message, self.key(key))

    # Shapes

    def shape(self, formula: Formula | Node, key: Key) -> float:
        """The value for this design. Designs with another value are lowered again."""
        tree = _tree(formula)
        if isinstance(tree, Number):
            return tree.value
        numbers = self.scope.numbers(tree, self.key(key))
        value = float(numbers[self._record.design % len(numbers)])
        if not self.scope.is_fixed(tree):
            self._record.shapes[tree] = value
        if math.isnan(value):
            raise UnknownValueError(f"'{tree}' cannot be evaluated.", self.key(key))
        return value

    def count(self, formula: Formula | Node, key: Key, least: int = 0) -> int:
        value = self.shape(formula, key)
        if not least <= value < form.UNLIMITED or abs(value - round(value)) > 1e-9:
            wanted = "a whole number" + (f" of at least {least}" if least > -form.UNLIMITED else "")
            raise self.error(f"expected {wanted}{', under 1e9' * (value >= 1e9)}, not {value:g}.", key)
        return round(value)

    def flag(self, formula: Formula | Node, key: Key) -> bool:
        return self.shape(formula, key) != 0

    def is_zero(self, formula: Formula | Node, key: Key) -> bool:
        """Whether a quantity is zero, without making its other values shapes."""
        tree = _tree(formula)
        if isinstance(tree, Number):
            return tree.value == 0
        return self.flag(Operation("==", (tree, Number(0))), key)

    def capacity(self, formula: Formula | Node, key: Key, least: int = 0) -> int:
        """A count, or "unlimited", which gives `engines.system.UNLIMITED`."""
        return form.UNLIMITED if self.shape(formula, key) == math.inf else self.count(formula, key, least)

    def chosen(self, tree: Node, key: Key) -> Node:
        """The branch of `a if condition else b` that this design takes, while the state plays no part."""
        while isinstance(tree, Operation) and tree.operator == "if" and not self.reads_own(tree.args[0]):
            tree = tree.args[1] if self.flag(tree.args[0], key) else tree.args[2]
        return tree

    def condition(self, formula: Formula | Node, key: Key) -> Term:
        """A truth over the model's own names, fit for a guard or for `down`."""
        return self.structural(formula, key).truth()

    def structural(self, formula: Formula | Node, key: Key) -> Term:
        """An expression over the model's own names, with all that comes from the study as shapes."""
        return self._translated(formula, key, lambda tree: self.terms.of(self.shape(tree, key)))

    # Quantities

    def quantity(self, formula: Formula | Node, key: Key) -> Term:
        """A value that may change from design to design, and with the state if the formula may read it."""
        return self._translated(formula, key, lambda part: self._parameter(part, key))

    def bounded(self, formula: Formula | Node, key: Key, low: float, high: float, message: str) -> Term:
        """A quantity in a range. One that reads the state is checked with the next transition added."""
        self._check(formula, Check(_tree(formula), low, high, message, self.key(key)), key)
        return self.quantity(formula, key)

    def rate(self, formula: Formula | Node, key: Key) -> Term:
        return self.bounded(formula, key, 0, _LARGEST, "must be finite and not negative")

    def positive(self, formula: Formula | Node, key: Key) -> Term:
        return self.bounded(formula, key, 1 / _LARGEST, _LARGEST, "must be finite and above zero")

    def probability(self, formula: Formula | Node, key: Key) -> Term:
        return self.bounded(formula, key, 0, 1, "must lie between 0 and 1")

    def delay(self, formula: Formula | Node, key: Key) -> Timing:
        tree = self.chosen(_tree(formula), key)
        if not isinstance(tree, Call):
            raise self.error(
                "the state cannot choose between laws. Put the condition in their arguments.", key
            )
        law = read_law(tree, delay=True)
        for condition, message in law.conditions:
            self.require(condition, message, key)
        return Timing(form.LAW_NAMES.index(law.name), tuple(self.quantity(arg, key) for arg in law.args))

    def require(self, condition: Node, message: str, key: Key) -> None:
        """Reject the designs, or the states of the next transition, in which a comparison is false."""
        self._check(condition, Check(condition, 1, 1, message, self.key(key), quoted=False), key)

    def _check(self, formula: Formula | Node, check: Check, key: Key) -> None:
        tree = check.value
        if self._may_read_own(formula) and self.reads_own(tree):
            term = self.quantity(tree, key)
            message = f"'{tree}' {check.message}" if check.quoted else check.message
            self._record.pending.append(((term >= check.low) & (term <= check.high), message))
        elif names_in(tree) and not self.scope.is_fixed(tree):
            self.scope.numbers(tree, check.key)
            self._record.checks.setdefault((tree, check.low, check.high), check)
        elif not check.low <= (value := self.with_names({}).structural(tree, key).number) <= check.high:
            raise check.error(value)

    def reads_own(self, tree: Node) -> bool:
        return self._own().read_by(tree)

    def _own(self) -> OwnNames:
        return self._record.own.setdefault(id(self.names), OwnNames(self.names))

    def _may_read_own(self, formula: Formula | Node) -> bool:
        return isinstance(formula, Node) or formula.own

    def _translated(self, formula: Formula | Node, key: Key, outside: Translation.Outside) -> Term:
        own = self._own() if self._may_read_own(formula) else OwnNames({})
        translation = Translation(self.terms, own, outside, lambda tree: self.shape(tree, key))
        try:
            return translation.scalar(_tree(formula))
        except InputError as error:
            raise (error if error.key else error.under(*self.key(key))) from None

    def _parameter(self, tree: Node, key: Key) -> Term:
        if self.scope.is_fixed(tree):
            if math.isinf(value := self.shape(tree, key)):
                raise self.error(f"'{tree}' must be finite.", key)
            return self.terms.of(value)
        self.scope.numbers(tree, self.key(key))  # a text or a vector is refused here, where its key is known
        if not any((tree, low, high) in self._record.checks for low, high in _USUAL_RANGES):
            finite = Check(tree, -_LARGEST, _LARGEST, "must be finite", self.key(key))
            self._record.checks[tree, finite.low, finite.high] = finite
        return self.terms.parameter(self._record.slots.setdefault(tree, len(self._record.slots)))

    # The system

    def variable(self, name: str, initial: int = 0, *, public: bool = True) -> Term:
        """A new integer variable. A public one is also an own name."""
        term = self.terms.variable(len(self._record.variables))
        self._record.variables.append((self._prefix + name, initial))
        if public:
            self.names[name] = term
        return term

    def transition(
        self,
        name: str,
        key: Key,
        timing: Timing = IMMEDIATE,
        *,
        take: Tokens = (),
        add: Tokens = (),
        assign: Mapping[Term, Operand] | None = None,
        branches: Sequence[Branch] = (),
        inhibit: Tokens = (),
        guard: Operand = 1.0,
        servers: int = 1,
        memory: int = form.ENABLING,
        priority: int = 0,
        weight: Operand = 1.0,
        counted_as: Iterable[str] = (),
    ) -> None:
        """Add a transition, with `add` and `assign` for a single outcome or `branches` for several.

        Branches must sum to one: `require` it where they come from the user.
        """
        record, of = self._record, self.terms.of
        if of(guard).reads_design:
            raise TypeError("a guard is made with `condition`, of the state alone")
        for counter in dict.fromkeys((name, *counted_as)):
            self.counted.setdefault(counter, []).append(len(record.drafts))
        outcomes = branches or [Branch(1.0, add, assign or {})]
        outcomes = [b._replace(add=_tokens(b.add)) for b in outcomes]
        record.drafts.append(
            _Draft(
                self._prefix + name, self.key(key), _arcs(take), _arcs(inhibit), of(guard), timing, outcomes,
                servers, memory, priority, of(weight), record.pending,
            )
        )  # fmt: skip
        record.pending = []

    def show(self, heading: str, terms: Mapping[str, Term]) -> None:
        """What `step` lists for each state, under a heading such as "required"."""
        named = {self._prefix + name: term for name, term in terms.items()}
        self._record.shown.setdefault(heading, {}).update(named)

    def merge_states(self, symmetries: Sequence[Sequence[Sequence[Term]]] = ()) -> None:
        """Have equivalent states merged, and counted as one. See `engines.system.Symmetries`."""
        self._record.symmetries += tuple(
            tuple(tuple(int(variable.number) for variable in block) for block in group)
            for group in symmetries
        )
        self._record.merged = True

    def note(self, text: str) -> None:
        """Something that every figure of this system must say."""
        self._record.notes.append(text)

    def system(self, observed: Iterable[str] = (), counted: Iterable[str] = ()) -> TransitionSystem:
        record, of = self._record, self.terms.of
        observers = {text: self.quantity(parse(text), ()) for text in observed}
        for name in counted:
            if name not in self.counted:
                raise InputError(f"there is no transition '{name}'.{suggest(name, self.counted)}")
        lost = self.down if self.lost is None else self.lost
        valid = [self.terms.all(term for term, _ in draft.conditions) for draft in record.drafts]
        roots = [self.down, lost, *valid, *observers.values()]
        roots += [term for terms in record.shown.values() for term in terms.values()]
        for draft in record.drafts:
            roots += [draft.guard, draft.weight, *map(of, draft.timing.args)]
            roots += [of(x) for b in draft.branches for x in (b.probability, *b.assign.values())]
        circuit, nodes = self.terms.circuit(roots, len(record.variables))
        return TransitionSystem(
            tuple(name for name, _ in record.variables),
            tuple(initial for _, initial in record.variables),
            tuple(_finished(*pair, nodes) for pair in zip(record.drafts, valid, strict=True)),
            circuit,
            nodes[self.down],
            nodes[lost],
            {text: nodes[term] for text, term in observers.items()},
            {name: tuple(self.counted[name]) for name in counted},
            {head: {name: nodes[t] for name, t in terms.items()} for head, terms in record.shown.items()},
            record.merged,
            record.symmetries,
            tuple(dict.fromkeys(record.notes)),
        )


def _tree(formula: Formula | Node) -> Node:
    return formula if isinstance(formula, Node) else formula.tree


def _tokens(tokens: Tokens) -> dict[Term, int]:
    return dict(tokens) if isinstance(tokens, Mapping) else dict(Counter(tokens))


def _arcs(tokens: Tokens) -> form.Arcs:
    return tuple((int(variable.number), amount) for variable, amount in _tokens(tokens).items() if amount)


def _finished(draft: _Draft, valid: Term, nodes: Mapping[Term, int]) -> Transition:
    def node(operand: Operand) -> int:
        return nodes[valid.terms.of(operand)]

    outcomes = tuple(
        Outcome(
            node(b.probability), _arcs(b.add), tuple((node(v), node(x)) for v, x in b.assign.items()), b.label
        )
        for b in draft.branches
    )
    return Transition(
        draft.name, draft.key, draft.inputs, draft.inhibitors, node(draft.guard), draft.timing.law,
        tuple(map(node, draft.timing.args)), outcomes, draft.servers, draft.memory, draft.priority,
        node(draft.weight), node(valid), "; ".join(message for _, message in draft.conditions),
    )  # fmt: skip
