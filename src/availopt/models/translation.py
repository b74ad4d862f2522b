"""From an expression over a model's own names to terms of a circuit."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import islice

from availopt.base.errors import InputError, suggest
from availopt.engines import circuit as op
from availopt.engines.terms import Term, Terms
from availopt.expressions.functions import check_call
from availopt.expressions.tree import Attribute, Call, Index, Name, Node, Number, Operation, Text, names_in

Named = Term | Sequence[Term]

_OPERATIONS = {
    "+": op.ADD, "*": op.MULTIPLY, "and": op.AND, "or": op.OR, "not": op.NOT, "if": op.SELECT, "<": op.LESS,
    "<=": op.AT_MOST, "==": op.EQUAL, "/": op.DIVIDE, "^": op.POWER, "//": op.FLOOR_DIVIDE, "%": op.MODULO,
    "abs": op.ABS, "sqrt": op.SQRT, "exp": op.EXP, "log": op.LOG, "log10": op.LOG10, "sin": op.SIN,
    "cos": op.COS, "floor": op.FLOOR, "ceil": op.CEIL,
}  # fmt: skip
_REDUCTIONS = {
    "sum": op.ADD, "prod": op.MULTIPLY, "all": op.AND, "any": op.OR, "min": op.MINIMUM, "max": op.MAXIMUM,
}  # fmt: skip


class OwnNames:
    """Tells which expressions read a model's names, to which more may be added."""

    def __init__(self, names: dict[str, Named]) -> None:
        self.names = names
        self._heads: set[str] = set()
        self._seen = 0

    def read_by(self, tree: Node) -> bool:
        """Whether an expression reads one of them, or something dotted or indexed under one."""
        if isinstance(tree, Name):
            return tree.id in self.names
        if (
            isinstance(tree, Attribute | Index)
            and isinstance(tree.base, Name)
            and self._is_head(tree.base.id)
        ):
            return True
        return any(map(self.read_by, tree.children))

    def _is_head(self, name: str) -> bool:
        added = islice(reversed(self.names), len(self.names) - self._seen)
        self._heads.update(path.partition(".")[0].partition("[")[0] for path in added)
        self._seen = len(self.names)
        return name in self._heads


class Translation:
    """The largest parts that read none of the model's names go to `outside`, which knows the study."""

    Outside = Callable[[Node], Term]

    def __init__(self, terms: Terms, own: OwnNames, outside: Outside, shape: Callable[[Node], float]) -> None:
        self.terms = terms
        self.own = own
        self.outside = outside
        self.shape = shape

    def scalar(self, tree: Node) -> Term:
        value = self.value(tree)
        if not isinstance(value, Term):
            raise InputError(f"'{tree}' has {len(value)} values. Reduce them with sum, any, all or atleast.")
        return value

    def value(self, tree: Node) -> Named:
        if isinstance(tree, Number):
            return self.terms.of(tree.value)
        if not self.own.read_by(tree) and (names_in(tree) or isinstance(tree, Text)):
            return self.outside(tree)
        if isinstance(tree, Operation):
            value = self.operation(tree)
        elif isinstance(tree, Call):
            value = self.call(tree)
        else:
            return self.named(tree)
        if isinstance(value, Term) and not math.isfinite(value.constant or 0) and not names_in(tree):
            raise InputError(f"'{tree}' is not a finite number.")
        return value

    def named(self, tree: Node) -> Named:
        path = self.path(tree)
        if path not in self.own.names:
            raise InputError(f"unknown name '{path}'.{suggest(path, self.own.names)}")
        return self.own.names[path]

    def path(self, tree: Node) -> str:
        match tree:
            case Name(name):
                return name
            case Attribute(base, name):
                return f"{self.path(base)}.{name}"
            case Index(base, Text(row)):
                return f"{self.path(base)}[{row}]"
            case Index(base, index):
                return f"{self.path(base)}[{self.shape(index):g}]"
        raise InputError(f"'{tree}' has no parts.")

    def operation(self, tree: Operation) -> Named:
        if tree.operator == "if" and not self.own.read_by(tree.args[0]):
            # The branch that a design does not take may have no value for it.
            return self.value(tree.args[1] if self.shape(tree.args[0]) else tree.args[2])
        return self.each(tree.operator, [self.value(arg) for arg in tree.args])

    def each(self, operator: str, args: Sequence[Named]) -> Named:
        lengths = {len(arg) for arg in args if not isinstance(arg, Term)}
        if len(lengths) > 1:
            raise InputError(
                f"vectors of {' and '.join(map(str, sorted(lengths)))} values cannot be combined."
            )
        rows = [[a if isinstance(a, Term) else a[i] for a in args] for i in range(max(lengths, default=1))]
        results = [self.apply(operator, row) for row in rows]
        return results if lengths else results[0]

    def apply(self, operator: str, args: Sequence[Term]) -> Term:
        match operator:
            case "neg":
                return -args[0]
            case ">":
                return args[0] > args[1]
            case ">=":
                return args[0] >= args[1]
            case "!=":
                return ~args[0].equals(args[1])
        return self.terms.apply(_OPERATIONS.get(operator) or _REDUCTIONS[operator], *args)

    def call(self, tree: Call) -> Named:
        check_call(tree)
        args = [self.value(arg) for arg in tree.args]
        function = tree.function
        if function in _OPERATIONS or (function in ("min", "max") and len(args) > 1):
            return self.each(function, args)
        flat = [term for arg in args for term in ([arg] if isinstance(arg, Term) else arg)]
        if function == "atleast":
            return self.terms.at_least(self.scalar(tree.args[0]), flat[1:])
        if function == "xor":
            return self.terms.apply(op.MODULO, self.terms.total(term.truth() for term in flat), 2)
        if not flat and function in ("min", "max"):
            raise InputError(f"'{tree}' has no values to choose from.")
        return self.apply(function, flat)
