"""A study's expressions, parameters and events in the terms of Open-PSA's stochastic layer."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from xml.etree.ElementTree import Element

from availopt.base.errors import InputError
from availopt.expressions.laws import read_law
from availopt.expressions.parser import parse
from availopt.expressions.tree import Call, Name, Node, Number, Operation, names_in, substitute
from availopt.models.model import Scope
from availopt.models.trees.leaves import Basic
from availopt.study.definition import Definition

_OPERATORS = {"+": "add", "*": "mul", "/": "div", "^": "pow", "neg": "neg"}
_FUNCTIONS = ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "floor", "ceil")
_DEVIATES = {
    "uniform": ("(a + b) / 2", "a", "b"),
    "normal": ("a", "a", "b"),
    "gamma": ("a * b", "a", "b"),
    "beta": ("a / (a + b)", "a", "b"),
    "lognormal": ("a * exp(b^2 / 2)", "a * exp(b^2 / 2)", "exp(1.6448536269514722 * b)", "0.95"),
}
"""A law's mean, then its deviate's arguments, from its two standard arguments."""
_ZERO = Number(0)


def element(tag: str, *children: Element, **attributes: str) -> Element:
    made = Element(tag, attributes)
    made.extend(children)
    return made


def _float(value: float) -> Element:
    return element("float", value=repr(value))


class Values:
    """Parameters keep their names and their laws. All that depends on the design is written as its value."""

    def __init__(self, scope: Scope, definition: Definition, name: Callable[[str], str]) -> None:
        self.scope, self.definition, self.name = scope, definition, name
        self.notes: list[str] = []
        self._used: list[str] = []

    def number(self, tree: Node) -> float:
        value = float(self.scope.numbers(tree)[0])
        if math.isnan(value):
            raise self.scope.reason()
        return value

    def expression(self, tree: Node) -> Element:
        named = [name for name in names_in(tree) if name in self.definition.parameters]
        match tree:
            case Name(name) if named:
                self._used += [] if name in self._used else [name]
                return element("parameter", name=self.name(name))
            case Operation("if", (test, then, otherwise)):
                return self.expression(then if self.number(test) else otherwise)
            case Operation(operator, args) if named and operator in _OPERATORS:
                operands = [self.expression(arg) for arg in args]
                alone = len(args) == 1 and operator != "neg"
                return operands[0] if alone else element(_OPERATORS[operator], *operands)
            case Call(function, args, (), None) if named and function in _FUNCTIONS:
                return element(function, *map(self.expression, args))
            case Call("min" | "max" as function, args, (), None) if named and len(args) > 1:
                return element(function, *map(self.expression, args))
        if named:
            self.notes.append(f"'{tree}' is written as its value, with no link to its parameters.")
        return _float(self.number(tree))

    def parameters(self) -> Iterator[Element]:
        """Those used so far, and those that they use."""
        for name in self._used:
            value = self._deviate(name)
            if value is None:
                value = self.expression(self.definition.parameters[name].tree)
            yield element("define-parameter", value, name=self.name(name))

    def event(self, leaf: Basic) -> Element:
        _check_expressible(leaf)
        time, value = element("system-mission-time"), self.expression
        if leaf.law and leaf.law.name == "weibull":
            return element("Weibull", *map(value, leaf.law.args), value(leaf.onset or _ZERO), time)
        if leaf.law:
            return element("exponential", value(leaf.law.args[0]), time)
        if leaf.rate is None:
            return value(leaf.start)
        repair = [self._rate(leaf.repair_time)] if leaf.repair_time else []
        if leaf.test_interval:
            if not leaf.read_before_test:
                self.notes.append(
                    "at the very date of a test, Open-PSA tools give the figure just before it."
                )
            dates = value(leaf.test_interval), value(leaf.first_tests[0])
            return element("periodic-test", value(leaf.rate), *repair, *dates, time)
        if repair or self.number(leaf.start):
            return element("GLM", value(leaf.start), value(leaf.rate), *(repair or [_float(0.0)]), time)
        return element("exponential", value(leaf.rate), time)

    def _rate(self, time: Node) -> Element:
        endless = math.isinf(self.number(time))
        return _float(0.0) if endless else self.expression(Operation("/", (Number(1), time)))

    def _deviate(self, name: str) -> Element | None:
        """In Open-PSA a deviate's nominal value is its mean, so another would change the point result."""
        formula = self.definition.uncertainty.laws.get(name) if self.definition.uncertainty else None
        if formula is None:
            return None
        tree = getattr(formula, "tree", None)
        law = read_law(tree, delay=False) if isinstance(tree, Call) and tree.function in _DEVIATES else None
        if law is None:
            self.notes.append(f"the law of '{name}' is left out: Open-PSA has no deviate for it.")
            return None
        given = dict(zip("ab", law.args, strict=True))
        mean, *args = (
            self.number(
                substitute(parse(text), lambda node: given[node.id] if isinstance(node, Name) else None)
            )
            for text in _DEVIATES[law.name]
        )
        if not math.isclose(mean, self.number(Name(name)), rel_tol=1e-9):
            self.notes.append(
                f"the law of '{name}' is left out: its mean, {mean:.6g}, would replace the nominal value."
            )
            return None
        return element(f"{law.name}-deviate", *map(_float, args))


def _check_expressible(leaf: Basic) -> None:
    other_law = leaf.law and leaf.law.name != "weibull" and (leaf.law.name != "exponential" or leaf.onset)
    obstacles = {
        "this law of failure": other_law,
        "partial coverage": leaf.coverage,
        "overhauls": leaf.overhaul_interval,
        "a common cause of events that are tested on different dates": len(leaf.first_tests) > 1,
        "this common cause": leaf.share,
    }
    for obstacle, present in obstacles.items():
        if present:
            raise InputError(f"Open-PSA has no form for {obstacle}.", leaf.key)
