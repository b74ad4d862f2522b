"""Expressions over the copies of a part, written out copy by copy."""

from __future__ import annotations

from collections.abc import Sequence

from availopt.base.errors import InputError
from availopt.expressions.functions import REDUCTIONS
from availopt.expressions.tree import Call, Node, Number, Operation, Text

Value = Node | list[Node]

_OPERATORS = {"sum": ("+", 0.0), "prod": ("*", 1.0), "any": ("or", 0.0), "all": ("and", 1.0)}


def combined(tree: Node, children: Sequence[Value]) -> Value:
    """A node over new children. A reduction takes vectors whole, and all else applies to each value."""
    lengths = {len(child) for child in children if isinstance(child, list)}
    if lengths and isinstance(tree, Call) and _reduces(tree):
        return _reduced(
            tree, [n for child in children for n in (child if isinstance(child, list) else [child])]
        )
    if len(lengths) > 1:
        sizes = " and ".join(map(str, sorted(lengths)))
        raise InputError(f"'{tree}' combines vectors of {sizes} values.")
    rows = [
        _over(tree, [child[at] if isinstance(child, list) else child for child in children])
        for at in range(max(lengths, default=1))
    ]
    return rows if lengths else rows[0]


def _reduces(call: Call) -> bool:
    pairwise = call.function in ("min", "max") and len(call.args) > 1
    return call.function in REDUCTIONS and not call.model and not pairwise


def _over(tree: Node, children: Sequence[Node]) -> Node:
    texts = [child.value for child in children if isinstance(child, Text)]
    if isinstance(tree, Operation) and tree.operator in ("==", "!=") and len(texts) == 2:
        return Number(float((texts[0] == texts[1]) == (tree.operator == "==")))
    return tree.rebuilt(dict(zip(tree.children, children, strict=True)).__getitem__)


def _reduced(call: Call, args: list[Node]) -> Node:
    if call.function in _OPERATORS:
        operator, empty = _OPERATORS[call.function]
        if len(args) == 1:
            return args[0] if operator in "+*" else Operation(operator, (args[0], args[0]))
        return Operation(operator, tuple(args)) if args else Number(empty)
    if call.function == "atleast" and len(args) == 1:
        return Operation("<=", (args[0], Number(0)))
    if not args:
        raise InputError(f"'{call}' has no values to choose from.")
    return Call(call.function, tuple(args))
