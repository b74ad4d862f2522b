"""Text to syntax tree. Expressions are only ever parsed here, never handed to Python."""

from __future__ import annotations

import math
import re
import unicodedata
from typing import NoReturn

from availopt.base.errors import InputError, suggest
from availopt.base.limits import Limit
from availopt.expressions import units
from availopt.expressions.tree import (
    COMPARISONS,
    PRECEDENCE,
    RESERVED,
    Attribute,
    Call,
    Index,
    Name,
    Node,
    Number,
    Operation,
    Text,
)

NESTING = Limit("nesting", 100, "levels of nesting in one expression")

_TOKEN = re.compile(
    r"""\s*(?:
      (?P<number>(?:[0-9]+(?:_[0-9]+)*(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    | (?P<word>[^\W\d]\w*)
    | `(?P<name>[^`]+)`
    | (?P<text>'[^']*'|"[^"]*")
    | (?P<sign>\*\*|//|<=|>=|==|!=|[-+*/%^<>()\[\],.=])
    | (?P<stray>\S))""",
    re.VERBOSE,
)
_TRUTHS = {"true": 1.0, "True": 1.0, "false": 0.0, "False": 0.0}
_ADVICE = {
    "&": " Write 'and'.",
    "|": " Write 'or'.",
    "!": " Write 'not'.",
    "=": " To compare, write '=='.",
    ",": " Decimals take a point, and thousands no separator.",
    "%": " Write a percentage as a fraction, such as 0.05.",
}


def parse(text: str) -> Node:
    return _Parser(unicodedata.normalize("NFC", text)).whole()


class _Parser:
    """Precedence climbing over a list of (kind, text) tokens."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = [(str(m.lastgroup), m[str(m.lastgroup)]) for m in _TOKEN.finditer(text.rstrip())]
        self.tokens.append(("end", ""))
        self.at = 0
        self.depth = 0
        self.deepest = NESTING.value

    def whole(self) -> Node:
        tree = self.expression()
        if self.tokens[self.at][0] != "end":
            self.unexpected()
        return tree

    def fail(self, problem: str, advice: str = "") -> NoReturn:
        shown = self.text if len(self.text) <= 80 else self.text[:77] + "..."
        raise InputError(f"{problem} in '{shown}'.{advice}")

    def unexpected(self, wanted: str = "") -> NoReturn:
        kind, text = self.tokens[self.at]
        if kind != "end":
            self.fail(f"unexpected '{text}'", _ADVICE.get(text, wanted and f" Expected {wanted}."))
        if not self.text.strip():
            raise InputError("the expression is empty.")
        self.fail(f"{wanted or 'a value'} is missing at the end", _ADVICE["%"] * self.text.endswith("%"))

    def peek(self, ahead: int = 0) -> str:
        """The coming sign or word; nothing for other tokens."""
        kind, text = self.tokens[min(self.at + ahead, len(self.tokens) - 1)]
        return text if kind in ("sign", "word") else ""

    def take(self, text: str) -> bool:
        found = self.peek() == text
        self.at += found
        return found

    def expect(self, text: str) -> None:
        if not self.take(text):
            self.unexpected(f"'{text}'")

    def deeper(self) -> None:
        self.depth += 1
        if self.depth > self.deepest:
            raise NESTING.error()

    def operator(self) -> tuple[str, int]:
        sign = "^" if self.peek() == "**" else self.peek()
        return sign, 0 if sign in ("not", "neg") else PRECEDENCE.get(sign, 0)

    def expression(self, above: int = 0) -> Node:
        depth = self.depth
        self.deeper()
        left = self.prefixed()
        while (coming := self.operator())[1] > above:
            left = self.infixed(left, *coming)
            self.deeper()
        self.depth = depth
        return left

    def prefixed(self) -> Node:
        if self.take("not"):
            return Operation("not", (self.expression(PRECEDENCE["not"]),))
        if self.take("-"):
            operand = self.expression(PRECEDENCE["neg"])
            return Number(-operand.value) if isinstance(operand, Number) else Operation("neg", (operand,))
        return self.expression(PRECEDENCE["neg"]) if self.take("+") else self.suffixed(self.atom())

    def infixed(self, left: Node, sign: str, level: int) -> Node:
        if sign in COMPARISONS:
            return self.comparisons(left)
        if sign in ("+", "-", "*", "and", "or"):
            return self.series(left, "+" if sign == "-" else sign)
        self.at += 1
        if sign == "if":
            condition = self.expression(level)
            self.expect("else")
            return Operation("if", (condition, left, self.expression()))
        return Operation(sign, (left, self.expression(level - 1 if sign == "^" else level)))

    def series(self, first: Node, operator: str) -> Node:
        """One flat node, so that a sum of thousands of terms is not a tree thousands deep."""
        args = [first]
        while (sign := self.peek()) == operator or (operator == "+" and sign == "-"):
            self.at += 1
            arg = self.expression(PRECEDENCE[operator])
            args.append(Operation("neg", (arg,)) if sign == "-" else arg)
        return Operation(operator, tuple(args))

    def comparisons(self, left: Node) -> Node:
        links = []
        while (sign := self.peek()) in COMPARISONS:
            self.at += 1
            right = self.expression(PRECEDENCE[sign])
            links.append(Operation(sign, (left, right)))
            left = right
        return links[0] if len(links) == 1 else Operation("and", tuple(links))

    def atom(self) -> Node:
        kind, text = self.tokens[self.at]
        if self.take("("):
            inner = self.expression()
            self.expect(")")
            return inner
        if kind in ("number", "text") or self.peek() in _TRUTHS:
            self.at += 1
            if kind == "word":
                return Number(_TRUTHS[text])
            return self.quantity(text) if kind == "number" else Text(text[1:-1])
        return Name(self.name())

    def name(self) -> str:
        kind, text = self.tokens[self.at]
        if kind != "name" and (kind != "word" or text in RESERVED):
            self.unexpected("a value")
        self.at += 1
        return text

    def quantity(self, digits: str) -> Node:
        value = float(digits)
        kind, word = self.tokens[self.at]
        if self.take("per"):
            value /= self.hours()
        elif kind == "word" and word in units.FIT_SPELLINGS:
            self.at += 1
            value /= round(1 / units.FIT)
        elif kind == "word" and word not in RESERVED:
            value *= self.hours()
        if not math.isfinite(value):
            self.fail(f"the number {digits} is too large")
        return Number(value)

    def hours(self) -> float:
        word = self.peek()
        if not word.isidentifier():
            self.unexpected("a unit of time")
        if word not in units.HOURS:
            advice = (
                suggest(word, [*units.HOURS, "FIT"]) or " Units are s, min, h, d, week, month, y and FIT."
            )
            self.fail(f"unknown unit '{word}'", f"{advice} To multiply, write '*'.")
        self.at += 1
        return units.HOURS[word]

    def suffixed(self, node: Node) -> Node:
        while self.peek() in (".", "[", "("):
            self.deeper()
            if self.take("."):
                node = Attribute(node, self.name())
            elif self.take("["):
                node = Index(node, self.expression())
                self.expect("]")
            else:
                node = self.call(node)
        return node

    def call(self, called: Node) -> Node:
        match called:
            case Name(function):
                model = None
            case Attribute(Name(model), function):
                pass
            case _:
                self.fail(f"'{called}' is neither a function nor a measure of a model")
        self.expect("(")
        args: list[Node] = []
        keywords: dict[str, Node] = {}
        while not self.take(")"):
            if self.peek(1) == "=":
                keyword = self.name()
                self.at += 1
                if keyword in keywords:
                    self.fail(f"'{keyword}' is given twice")
                keywords[keyword] = self.expression()
            elif keywords:
                self.fail("a value without a name follows a named one")
            else:
                args.append(self.expression())
            if not self.take(",") and self.peek() != ")":
                self.unexpected("')'")
        return Call(function, tuple(args), tuple(keywords.items()), model)
