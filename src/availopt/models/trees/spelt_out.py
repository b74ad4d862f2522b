"""A tree's expressions for one design: rows written one by one, and conditions on the design settled."""

from __future__ import annotations

import math

from availopt.base.errors import InputError
from availopt.expressions.tree import Call, Index, Name, Node, Number, Operation, Text
from availopt.models.model import Scope
from availopt.models.trees.structure import reads_logic
from availopt.models.trees.tree_model import TreeModel
from availopt.models.vectors import Value, combined


class SpeltOut:
    def __init__(self, model: TreeModel, scope: Scope) -> None:
        self.model, self.scope = model, scope
        self._own = model.own_names()
        self._vectors: dict[str, list[Node]] = {}
        self.gates: dict[str, Node] = {}
        """But for those with a value for each row, which are written in their place."""
        top, gates, _ = model.parts()
        for name in model.gate_order:
            value = self._value(gates[name].tree)
            if isinstance(value, list):
                self._vectors[name] = value
            else:
                self.gates[name] = value
        whole = self._value(top.tree)
        self.top = top.tree if isinstance(whole, list) else whole

    def number(self, tree: Node) -> float:
        """NaN for what has no value in this design."""
        try:
            return tree.value if isinstance(tree, Number) else float(self.scope.numbers(tree)[0])
        except InputError:
            return math.nan

    def _value(self, tree: Node) -> Value:
        if not reads_logic(tree, self._own, self.scope):
            if isinstance(tree, Number):
                return tree
            rows = self._rows(tree, self.scope.table_of(tree))
            return [*map(self._settled, rows)] if isinstance(rows, list) else self._settled(rows)
        if isinstance(tree, Name):
            table = None if tree.id in self._own else getattr(self.scope.model(tree.id), "for_each", None)
            return self._vectors.get(tree.id) or self._rows(tree, table)
        if isinstance(tree, Index):
            return tree
        value = combined(tree, [self._value(child) for child in tree.children])
        return [*map(_folded, value)] if isinstance(value, list) else _folded(value)

    def _rows(self, tree: Node, table: str | None) -> Value:
        if table is None or table == self.model.for_each:
            return tree
        return [Index(tree, Text(row)) for row in self.scope.row_names(table)]

    def _settled(self, tree: Node) -> Node:
        return tree if math.isnan(value := self.number(tree)) else Number(value)


def _folded(tree: Node) -> Node:
    match tree:
        case Operation("if", (Number(test), then, otherwise)):
            return then if test else otherwise
        case Operation("not", (Number(value),)):
            return Number(float(not value))
        case Operation("and" | "or" as word, args) | Call("all" | "any" as word, args):
            decisive = word in ("or", "any")
            if any(isinstance(arg, Number) and bool(arg.value) == decisive for arg in args):
                return Number(float(decisive))
            left = tuple(dict.fromkeys(arg for arg in args if not isinstance(arg, Number)))
            if len(left) < 2:
                return left[0] if left else Number(float(not decisive))
            return Operation("or" if decisive else "and", left)
    return tree
