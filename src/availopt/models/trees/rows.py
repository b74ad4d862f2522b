"""One row of a `for_each` model, as a model of its own."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from availopt.base.errors import InputError
from availopt.expressions.tree import Attribute, Call, Index, Name, Node, Text, substitute
from availopt.models.fields import Formula, Keys
from availopt.models.model import Model, Scope

M = TypeVar("M", bound=Model)


def in_row(model: M, row: int | None, scope: Scope) -> M:
    """The model with each vector over its table written as `vector['row']`, so that any scope can read it."""
    table = model.for_each
    if table is None or row is None:
        return model
    label, own = Text(scope.row_names(table)[row]), model.own_names()

    def is_vector(node: Node, hides: bool) -> bool:
        if isinstance(node, Name) and hides and node.id in own:
            return False
        if isinstance(node, Name) and (other := scope.model(node.id)):
            return other.for_each == table
        try:
            return scope.table_of(node) == table
        except InputError:  # one of the model's own dotted names
            return False

    def rewrite(formula: Formula) -> Formula:
        def picked(node: Node) -> Node | None:
            if isinstance(node, Name | Attribute) or (isinstance(node, Call) and node.model):
                return Index(node, label) if is_vector(node, formula.own) else node
            return node if isinstance(node, Index) else None

        return type(formula)(substitute(formula.tree, picked), formula.written)

    rewritten: M = _mapped(model, rewrite)
    return rewritten


def _mapped(value: Any, change: Callable[[Formula], Formula]) -> Any:
    if isinstance(value, Formula):
        return change(value)
    if isinstance(value, Keys):
        fields = {name: _mapped(getattr(value, name), change) for name in type(value).model_fields}
        return type(value).model_construct(value.model_fields_set, **fields)
    if isinstance(value, dict):
        return {key: _mapped(item, change) for key, item in value.items()}
    return type(value)(_mapped(item, change) for item in value) if type(value) in (list, tuple) else value
