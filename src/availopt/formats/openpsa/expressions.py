"""From Open-PSA's stochastic layer to the parameters, laws and event keys of a study."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from functools import cache
from itertools import accumulate, pairwise
from statistics import NormalDist
from typing import Any

from availopt.base.errors import suggest
from availopt.expressions.parser import parse
from availopt.expressions.tree import Call, Name, Node, Number, Operation, substitute
from availopt.formats.openpsa.definitions import Definition, Definitions
from availopt.formats.openpsa.formulas import check_count, truth
from availopt.formats.xml import Element

MISSION_TIME = "mission_time"

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_Z95 = NormalDist().inv_cdf(0.95)
_PER_HOUR = {"years": 8760, "years-1": 1 / 8760, "fit": 1e-9}
_SERIES = {"add": "+", "mul": "*", "and": "and", "or": "or"}
# Arguments are a, b, c and d, in Open-PSA's order.
_FIXED = {
    "pi": repr(math.pi), "neg": "-a", "not": "not a",
    "mod": "a % abs(b) if a >= 0 else -(-a % abs(b))", "pow": "a^b",
    "eq": "a == b", "df": "a != b", "lt": "a < b", "gt": "a > b", "leq": "a <= b", "geq": "a >= b",
    "ite": "b if a else c", "tan": "sin(a) / cos(a)", "cosh": "(exp(a) + exp(-a)) / 2",
    "sinh": "a + a^3 / 6 if abs(a) < 1e-3 else (exp(a) - exp(-a)) / 2",
    "tanh": "a - a^3 / 3 if abs(a) < 1e-3 else 1 - 2 / (exp(2 * a) + 1)",
    **{name: f"{name}(a)" for name in ("abs", "cos", "sin", "exp", "log", "log10", "sqrt", "ceil", "floor")},
}  # fmt: skip
_BUILT_INS = {"exponential": (2,), "GLM": (4,), "Weibull": (4,), "periodic-test": (4, 5)}
_DEVIATES = {
    "uniform-deviate": ("(a + b) / 2", "uniform(a, b)"),
    "normal-deviate": ("a", "normal(mean=a, sd=b)"),
    "gamma-deviate": ("a * b", "gamma(shape=a, scale=b)"),
    "beta-deviate": ("a / (a + b)", "beta(a, b)"),
    "lognormal-deviate": ("exp(a + b^2 / 2)", f"lognormal(median=exp(a), error_factor=exp({_Z95} * b))"),
}
"""The mean, which is the nominal value, and the law."""
_OTHERS = (
    "float",
    "int",
    "bool",
    "parameter",
    "system-mission-time",
    "sub",
    "div",
    "min",
    "max",
    "mean",
    "switch",
    "histogram",
)

_template = cache(parse)


def _filled(text: str, *args: Node) -> Node:
    given = dict(zip("abcd", args, strict=False))
    return substitute(_template(text), lambda node: given.get(node.id) if isinstance(node, Name) else None)


def _chance(hazard: Node) -> Node:
    """One minus exp(-hazard), by its series where that would lose digits."""
    return _filled("a * (1 - a / 2 + a^2 / 6) if a < 1e-4 else 1 - exp(-a)", hazard)


def written(tree: Node) -> float | str:
    return tree.value if isinstance(tree, Number) else str(tree)


class Expressions:
    """Translates expressions, and gathers the parameters and the laws that they need.

    `own` names the parameters that the study defines itself, and `reserved` what it uses for something else.
    A study's parameter is in hours whatever its unit in the file, so that a value given for it is too.
    """

    def __init__(self, definitions: Definitions, own: Collection[str], reserved: Collection[str]) -> None:
        self.definitions, self._own = definitions, own
        self.parameters: dict[str, tuple[float | str, Element]] = {}
        self.laws: dict[str, tuple[str, Element]] = {}
        self.reads_time: Element | None = None
        """A use of the mission time that no event key can follow through time."""
        self._waiting: list[Definition] = []
        self._met: set[Definition] = set()
        parameters = definitions.of_kind("parameter")
        others = {"unlimited", *reserved, *(house.name for house in definitions.of_kind("house-event"))}
        self._taken = others | {each.name for each in parameters}
        self._names = {
            each: self._new(each.name) if each.name in others else each.name for each in parameters
        }
        self.time_name = MISSION_TIME
        """The study's parameter for the mission time."""
        if any(each.name == MISSION_TIME and not _is_time(each) for each in parameters):
            self.time_name = self._new(f"system_{MISSION_TIME}")

    def event(self, element: Element, owner: Definition) -> dict[str, Any]:
        """The keys of a basic event. A built-in at the mission time becomes an event that follows time."""
        body, inside = self._through_parameters(element, owner)
        if body.tag in _BUILT_INS:
            self._check_built_in(body)
            if self._through_parameters(body.children[-1], inside)[0].tag == "system-mission-time":
                self._check_hours(self._through_parameters(body.children[-1], inside)[0])
                return _event_keys(body.tag, [self._in_hours(child, inside) for child in body.children[:-1]])
        return {"probability": written(self.value(element, owner))}

    def finish(self) -> None:
        """Translate the parameters that have been referred to, and those that they refer to."""
        while self._waiting:
            parameter = self._waiting.pop()
            name, content, factor = self._names[parameter], _content(parameter), _factor(parameter)
            if content.tag in _DEVIATES and factor == 1:
                self._deviate(name, content, parameter)
            else:
                value = self.value(content, parameter)
                in_hours = value if factor == 1 else _filled(f"a * {factor}", value)
                self.parameters[name] = written(in_hours), parameter.element

    def value(self, element: Element, owner: Definition) -> Node:
        tag = element.tag
        if tag in ("float", "int", "bool"):
            return Number(float(truth(element)) if tag == "bool" else _number(element))
        if tag == "parameter":
            parameter = self.definitions.find(element, owner.container)
            in_hours, factor = self._parameter(parameter), _factor(parameter)
            return in_hours if factor == 1 else _filled(f"a / {factor}", in_hours)
        if tag == "system-mission-time":
            self._check_hours(element)
            self.reads_time = self.reads_time or element
            return Name(self.time_name)
        if tag in _DEVIATES:
            name = self._new(f"{owner.name}_deviate")
            self._deviate(name, element, owner)
            return Name(name)
        if tag == "histogram":
            return self._histogram(element, owner)
        if tag == "switch":
            return self._switch(element, owner)
        if tag not in (*_SERIES, *_FIXED, *_BUILT_INS, *_OTHERS):
            known = [*_SERIES, *_FIXED, *_BUILT_INS, *_DEVIATES, *_OTHERS]
            advice = "" if tag in ("acos", "asin", "atan") else suggest(tag, known)
            raise element.error(f"not supported in an expression.{advice}")
        if tag in _BUILT_INS:
            self._check_built_in(element)
            return _at_one_time(element, self._at_own_time(element, owner))
        return _operation(element, [self.value(child, owner) for child in element.children])

    def _new(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def _is_own(self, parameter: Definition) -> bool:
        """Whether the study's value stands for it. The mission time still follows each measure."""
        return self._names[parameter] in self._own and not self._is_mission_time(parameter)

    def _is_mission_time(self, parameter: Definition) -> bool:
        return self._names[parameter] == self.time_name

    def _parameter(self, parameter: Definition) -> Node:
        if self._is_mission_time(parameter):
            return self.value(_content(parameter), parameter)
        if parameter not in self._met and not self._is_own(parameter):
            self._met.add(parameter)
            self._waiting.append(parameter)
        return Name(self._names[parameter])

    def _histogram(self, element: Element, owner: Definition) -> Node:
        """Its value at a rank that is drawn uniformly. The nominal rank is that of its mean."""
        edges, ranks = _bins(element)
        bins = list(zip(pairwise(edges), pairwise(ranks), strict=True))
        mean = sum((low + high) / 2 * (last - first) for (low, high), (first, last) in bins)
        nominal = sum(
            (last - first) * min(max((mean - low) / (high - low), 0), 1)
            for (low, high), (first, last) in bins
        )
        name = self._new(f"{owner.name}_deviate")
        self.parameters[name], self.laws[name] = (nominal, element), ("uniform(0, 1)", element)
        rises = (
            _filled(f"{high - low} * min(max((a - {first}) / {last - first}, 0), 1)", Name(name))
            for (low, high), (first, last) in bins
        )
        return Operation("+", (Number(edges[0]), *rises))

    def _at_own_time(self, element: Element, owner: Definition) -> list[Node]:
        """The arguments of a built-in. A bare number beside years could be in either unit."""
        args = [self._in_hours(child, owner) for child in element.children]
        units = {
            self.definitions.find(child, owner.container).element.attributes.get("unit", "")
            for child in element.children
            if child.tag == "parameter"
        }
        if units & {"years", "years-1"} and any(isinstance(arg, Number) and arg.value for arg in args):
            raise element.error(
                "a parameter in years stands beside a number with no unit. Give both in hours."
            )
        return args

    def _switch(self, element: Element, owner: Definition) -> Node:
        check_count(element, None)
        result = self.value(element.children[-1], owner)
        for case in reversed(element.children[:-1]):
            check_count(case, 2)
            result = Operation("if", (*(self.value(child, owner) for child in case.children), result))
        return result

    def _deviate(self, name: str, element: Element, owner: Definition) -> None:
        check_count(element, *((2, 3) if element.tag == "lognormal-deviate" else (2,)))
        args = [self.value(child, owner) for child in element.children[:2]]
        mean, law = _DEVIATES[element.tag]
        if len(element.children) == 3:
            level = self._through_parameters(element.children[2], owner)[0]
            if level.tag != "float" or not 0.5 < _number(level) < 1:
                raise level.error("the level of a lognormal deviate must be a number between 0.5 and 1.")
            power = _Z95 / NormalDist().inv_cdf(_number(level))
            mean, law = "a", f"lognormal(mean=a, error_factor={'b' if power == 1 else f'b ^ {power}'})"
        self.parameters[name] = written(_filled(mean, *args)), element
        self.laws[name] = str(_filled(law, *args)), element

    def _through_parameters(self, element: Element, owner: Definition) -> tuple[Element, Definition]:
        """What a chain of parameters ends in, short of the study's own. It reports a circular one."""
        seen = set()
        while element.tag == "parameter" and element not in seen:
            seen.add(element)
            parameter = self.definitions.find(element, owner.container)
            if not self._is_own(parameter):
                element, owner = _content(parameter), parameter
        return element, owner

    def _in_hours(self, element: Element, owner: Definition) -> Node:
        """An argument of a built-in. A parameter in another unit is converted only where that is sure."""
        waiting, seen = [(element, owner)], set()
        while waiting:
            part, inside = waiting.pop()
            if part.tag == "parameter":
                inside = self.definitions.find(part, inside.container)
                unit = inside.element.attributes.get("unit", "")
                if unit in _PER_HOUR and part is element:
                    return self._parameter(inside)
                if unit in _PER_HOUR:
                    raise part.error(
                        f"'{inside.name}' is in {unit}, and enters a calculation. Give it in hours."
                    )
                waiting += [] if inside in seen or self._is_own(inside) else [(_content(inside), inside)]
                seen.add(inside)
            else:
                waiting += [(child, inside) for child in part.children]
        return self.value(element, owner)

    @staticmethod
    def _check_hours(time: Element) -> None:
        if time.attributes.get("unit", "hours") != "hours":
            raise time.error(f"the mission time is in hours, not in {time.attributes['unit']}.")

    @staticmethod
    def _check_built_in(element: Element) -> None:
        if element.tag == "periodic-test" and len(element.children) == 11:
            raise element.error("the form with 11 arguments is not supported. Those with 4 and 5 are.")
        check_count(element, *_BUILT_INS[element.tag])


def _content(parameter: Definition) -> Element:
    content = parameter.content()
    if content is None:
        raise parameter.element.error(f"'{parameter.name}' has no value.")
    return content


def _is_time(parameter: Definition) -> bool:
    content = parameter.content()
    return content is not None and content.tag == "system-mission-time"


def _factor(parameter: Definition) -> float:
    """What turns its value in the file into hours, or a rate per hour."""
    return _PER_HOUR.get(parameter.element.attributes.get("unit", ""), 1)


def _bins(histogram: Element) -> tuple[list[float], list[float]]:
    """The edges of its bins, and the chance of being below each."""
    bins = histogram.children[1:]
    if not bins or any(each.tag != "bin" or len(each.children) != 2 for each in bins):
        raise histogram.error("expected a lower bound, then each <bin> with its upper bound and its weight.")
    values = [histogram.children[0], *(child for each in bins for child in each.children)]
    for value in values:
        if value.tag not in ("float", "int"):
            raise value.error("not supported in a histogram, whose bounds and weights must be numbers.")
    lowest, *rest = map(_number, values)
    edges, totals = [lowest, *rest[::2]], [0, *accumulate(rest[1::2])]
    for each, (low, high), (before, after) in zip(bins, pairwise(edges), pairwise(totals), strict=True):
        if not (0 < high - low < 1e300 and 0 < after - before < 1e300):
            raise each.error("its upper bound must be above the last one, and its weight above zero.")
    return edges, [total / totals[-1] for total in totals]


def _number(element: Element) -> float:
    text = element.attribute("value")
    if not _NUMBER.fullmatch(text) or math.isinf(float(text)):
        advice = " Decimals take a point." if "," in text else ""
        raise element.error(f"'{text[:40]}' is not a finite number.{advice}")
    return float(text)


def _operation(element: Element, args: list[Node]) -> Node:
    tag = element.tag
    if tag in _FIXED:
        check_count(element, len(set(re.findall(r"\b[abc]\b", _FIXED[tag]))))
        return _filled(_FIXED[tag], *args)
    check_count(element, None)
    if len(args) == 1:
        return args[0]
    if tag in ("min", "max"):
        return Call(tag, tuple(args))
    if tag in ("sub", "div"):
        rest = args[1] if len(args) == 2 else Operation("+" if tag == "sub" else "*", tuple(args[1:]))
        return _filled("a - b" if tag == "sub" else "a / b", args[0], rest)
    if tag == "mean":
        return _filled(f"a / {len(args)}", Operation("+", tuple(args)))
    return Operation(_SERIES[tag], tuple(args))


def _event_keys(tag: str, args: list[Node]) -> dict[str, Any]:
    keys: dict[str, Node]
    if tag == "exponential":
        keys = {"failure_rate": args[0]}
    elif tag == "GLM":
        repair = {} if args[2] == Number(0) else {"repair_time": _repair_time(args[2])}
        keys = {"failure_rate": args[1], **repair, **_unless_zero("initially_failed", args[0])}
    elif tag == "Weibull":
        keys = {"failure": _filled("weibull(scale=a, shape=b)", *args), **_unless_zero("onset", args[2])}
    else:
        keys = {"failure_rate": args[0], "test_interval": args[-2], "first_test": args[-1]}
        keys |= {"repair_time": _repair_time(args[1])} if len(args) == 4 else {}
    event = {key: written(tree) for key, tree in keys.items()}
    return {**event, "read_before_test": True} if tag == "periodic-test" else event


def _unless_zero(key: str, tree: Node) -> dict[str, Node]:
    return {} if tree == Number(0) else {key: tree}


def _repair_time(rate: Node) -> Node:
    return _filled("1 / a" if isinstance(rate, Number) and rate.value else "1 / a if a else unlimited", rate)


def _at_one_time(element: Element, args: list[Node]) -> Node:
    """A built-in at a time of its own, such as a pump's failure to run for 24 hours: a plain probability."""
    match element.tag, args:
        case "exponential", _:
            return _chance(_filled("a * b", *args))
        case "Weibull", _:
            return _chance(_filled("(max(d - c, 0) / a) ^ b", *args))
        case "GLM", [start, rate, repair, time]:
            mixed = _chance(_filled("(a + b) * c", rate, repair, time))
            return _filled("a + (b / (b + c) - a) * d if b + c else a", start, rate, repair, mixed)
        case "periodic-test", [_, _, _, _]:
            return _chance(_filled("a * (d if d <= c else b - (c - d) % b)", *args))
    raise element.error("with a repair rate, it is supported only as an event at the mission time.")
