"""The syntax tree of an expression."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property


@dataclass(frozen=True, eq=False)
class Node:
    """Nodes that are written alike are equal, so they serve as keys of caches."""

    @cached_property
    def _identity(self) -> tuple[object, ...]:
        return (type(self), *(getattr(self, field.name) for field in fields(self)))

    @cached_property
    def _hash(self) -> int:
        return hash(self._identity)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Node) and self._identity == other._identity)

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), self._identity[1:]  # a cached hash is not valid in another process

    def __str__(self) -> str:
        return unparse(self)

    @property
    def children(self) -> tuple[Node, ...]:
        return ()

    def rebuilt(self, change: Callable[[Node], Node]) -> Node:
        """The same node over changed children."""
        return self


@dataclass(frozen=True, eq=False)
class Number(Node):
    """In hours or per hour. True and false are 1 and 0."""

    value: float


@dataclass(frozen=True, eq=False)
class Text(Node):
    value: str


@dataclass(frozen=True, eq=False)
class Name(Node):
    id: str


@dataclass(frozen=True, eq=False)
class Attribute(Node):
    """`base.name`"""

    base: Node
    name: str

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.base,)

    def rebuilt(self, change: Callable[[Node], Node]) -> Node:
        return Attribute(change(self.base), self.name)


@dataclass(frozen=True, eq=False)
class Index(Node):
    """`base[index]`"""

    base: Node
    index: Node

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.base, self.index)

    def rebuilt(self, change: Callable[[Node], Node]) -> Node:
        return Index(change(self.base), change(self.index))


@dataclass(frozen=True, eq=False)
class Operation(Node):
    """An operator.

    `+ * and or` take any number of arguments, and `a - b` is `+` over `a` and `neg b`. `neg` and `not` take
    one, `/ // % ^ < <= > >= == !=` two, and `if` three: the condition, then each branch.
    """

    operator: str
    args: tuple[Node, ...]

    @property
    def children(self) -> tuple[Node, ...]:
        return self.args

    def rebuilt(self, change: Callable[[Node], Node]) -> Node:
        return Operation(self.operator, tuple(map(change, self.args)))


@dataclass(frozen=True, eq=False)
class Call(Node):
    """`function(args, key=value)`, or with a model, the measure `model.function(...)`."""

    function: str
    args: tuple[Node, ...] = ()
    keywords: tuple[tuple[str, Node], ...] = ()
    model: str | None = None

    @property
    def children(self) -> tuple[Node, ...]:
        return (*self.args, *(value for _, value in self.keywords))

    def rebuilt(self, change: Callable[[Node], Node]) -> Node:
        keywords = tuple((key, change(value)) for key, value in self.keywords)
        return replace(self, args=tuple(map(change, self.args)), keywords=keywords)


def walk(tree: Node) -> Iterator[Node]:
    """Every node, parents first, from left to right."""
    pending = [tree]
    while pending:
        node = pending.pop()
        yield node
        pending.extend(reversed(node.children))


def names_in(tree: Node) -> list[str]:
    """The names that an expression reads, with the models whose measures it asks for."""
    found = (n.id if isinstance(n, Name) else n.model if isinstance(n, Call) else None for n in walk(tree))
    return [name for name in dict.fromkeys(found) if name is not None]


def substitute(tree: Node, replacement: Callable[[Node], Node | None]) -> Node:
    """The tree with each outermost node replaced for which `replacement` gives another."""
    replaced = replacement(tree)
    return tree.rebuilt(lambda child: substitute(child, replacement)) if replaced is None else replaced


RESERVED = frozenset({"and", "or", "not", "if", "else", "true", "false", "True", "False"})
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
PRECEDENCE = {"if": 1, "or": 2, "and": 3, "not": 4, **dict.fromkeys(COMPARISONS, 5), "+": 6, "-": 6}
PRECEDENCE |= {"*": 7, "/": 7, "//": 7, "%": 7, "neg": 8, "^": 9}


def quoted(name: str) -> str:
    """A name as an expression writes it: in backticks unless it is a plain word."""
    return name if re.fullmatch(r"[^\W\d]\w*", name) and name not in RESERVED else f"`{name}`"


def unparse(node: Node, above: int = 0) -> str:
    """Text that parses back to the same value, in brackets if it binds no tighter than `above`."""
    match node:
        case Number(value):
            text = f"{value:g}" if float(f"{value:g}") == value else repr(value).removesuffix(".0")
            return f"({text})" if value < 0 and above >= PRECEDENCE["neg"] else text
        case Text(text):
            return f'"{text}"' if "'" in text else f"'{text}'"
        case Name(name):
            return quoted(name)
        case Attribute(base, name):
            return f"{unparse(base, 9)}.{quoted(name)}"
        case Index(base, index):
            return f"{unparse(base, 9)}[{unparse(index)}]"
        case Call(function, args, keywords, model):
            written = [*map(unparse, args), *(f"{key}={unparse(value)}" for key, value in keywords)]
            return f"{quoted(model) + '.' if model else ''}{function}({', '.join(written)})"
        case Operation(operator, args):
            text = _operation_text(operator, args)
            return f"({text})" if PRECEDENCE[operator] <= above else text
    raise TypeError(type(node))


def _operation_text(operator: str, args: tuple[Node, ...]) -> str:
    level = PRECEDENCE[operator]
    if operator == "if":
        return f"{unparse(args[1], level)} if {unparse(args[0], level)} else {unparse(args[2])}"
    if operator in ("neg", "not"):
        return ("-" if operator == "neg" else "not ") + unparse(args[0], level)
    text = unparse(args[0], level - 1 if operator in ("*", "/") else level)
    for arg in args[1:]:
        if operator == "+" and isinstance(arg, Operation) and arg.operator == "neg":
            text += f" - {unparse(arg.args[0], level)}"
        else:
            text += f" {operator} {unparse(arg, level)}"
    return text
