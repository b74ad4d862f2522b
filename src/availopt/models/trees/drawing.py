"""A tree or a block diagram as it is written, with the architecture of one design."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

import numpy as np

from availopt.base.diagram import Diagram, Edge, Shape, Vertex
from availopt.base.errors import InputError
from availopt.expressions.tree import Call, Index, Name, Node, Operation, Text, names_in
from availopt.models.model import Scope
from availopt.models.trees.events import RANGES
from availopt.models.trees.tree_model import TreeModel

_MARKS = {"and": "AND", "all": "AND", "or": "OR", "any": "OR", "not": "NOT", "xor": "XOR", "if": "IF"}
_DEEPEST_GROUP = 50


def draw(model: TreeModel, scope: Scope) -> Diagram:
    drawing = _Drawing(model, scope)
    return drawing.blocks() if model.words.true_when_working else drawing.tree()


class _Drawing:
    def __init__(self, model: TreeModel, scope: Scope) -> None:
        self.model, self.scope = model, scope
        self.top, self.gates, self.events = model.parts()
        self.vertices: list[Vertex] = []
        self.edges: list[Edge] = []
        self.opened: set[str] = set()

    def tree(self) -> Diagram:
        """Breadth first from the top. What is named twice is drawn once."""
        top = self._chosen(self.top.tree)
        waiting: deque[tuple[str | None, Node]] = deque([(None, top)])
        drawn: dict[Node, str] = {}
        while waiting:
            parent, node = waiting.popleft()
            if node not in drawn:
                name = node.id if isinstance(node, Name) and node.id in self.gates else ""
                body = self._chosen(self.gates[name].tree) if name else node
                mark, inputs = self._gate(body) or ("", [body] if name else [])
                label = name or (self.scope.name if parent is None else "")
                drawn[node] = self._add(label, "gate", mark) if inputs else self._leaf(node, "event")
                waiting.extend((drawn[node], each) for each in inputs)
            if parent is not None:
                self.edges.append(Edge(parent, drawn[node]))
        return Diagram("tree", self.vertices, self.edges)

    def blocks(self) -> Diagram:
        """Paths from one junction to another. A block that is named twice is drawn twice."""
        start = self._add("", "junction")
        self._join(self._path(self._chosen(self.top.tree), [start], 0), self._add("", "junction"))
        return Diagram("blocks", self.vertices, self.edges)

    def _path(self, node: Node, before: Sequence[str], depth: int) -> list[str]:
        """Draw the node after the vertices `before`, and give those that it ends in."""
        group = node.id if isinstance(node, Name) and node.id in self.gates else None
        if group is not None and group not in self.opened and depth < _DEEPEST_GROUP:
            self.opened.add(group)
            return self._path(self._chosen(self.gates[group].tree), before, depth + 1)
        mark, inputs = self._gate(node) or ("", [])
        if mark == "AND":
            for each in inputs:
                before = self._path(each, before, depth + 1)
            return list(before)
        if mark in ("", "NOT", "IF"):
            return [self._join(before, self._leaf(node, "block"))]
        fork = before if len(before) == 1 else [self._join(before, self._add("", "junction"))]
        ends = [end for each in inputs for end in self._path(each, fork, depth + 1)]
        return [self._join(ends, self._add("", "junction", "" if mark == "OR" else mark))]

    def _join(self, sources: Sequence[str], target: str) -> str:
        self.edges += [Edge(source, target) for source in sources]
        return target

    def _add(self, label: str, shape: Shape, mark: str = "", detail: str = "") -> str:
        self.vertices.append(Vertex(f"n{len(self.vertices)}", label, shape, mark, detail))
        return self.vertices[-1].id

    def _leaf(self, node: Node, shape: Shape) -> str:
        name = node.id if isinstance(node, Name) else str(node)
        if name in self.events:
            return self._add(name, shape, detail=self._described(name))
        base = node.base if isinstance(node, Index) else node
        is_model = isinstance(base, Name) and base.id not in self.gates and self.scope.model(base.id)
        return self._add(name, "model" if is_model and shape == "event" else shape)

    def _described(self, name: str) -> str:
        event = self.events[name]
        given = [(key, getattr(event, key)) for key in RANGES if getattr(event, key)]
        parts = [str(event.failure)] if event.failure else []
        parts += [f"{key.replace('_', ' ')} {self._number(formula.tree):.3g}" for key, formula in given]
        parts += [
            f"common cause {key}" for key, group in self.model.common_causes.items() if name in group.members
        ]
        return ", ".join([event.label, *parts] if event.label else parts)

    def _gate(self, node: Node) -> tuple[str, list[Node]] | None:
        match node:
            case Operation(word, args) | Call(word, args, (), None) if word in _MARKS:
                return _MARKS[word], self._inputs(args)
            case Call("atleast", (needed, *args)):
                inputs = self._inputs(args)
                return f"{self._number(needed):g}/{len(inputs)}", inputs
        return None

    def _inputs(self, args: Sequence[Node]) -> list[Node]:
        inputs: list[Node] = []
        for node in map(self._chosen, args):
            own = not isinstance(node, Name) or node.id in self.gates or node.id in self.events
            table = getattr(self.scope.model(node.id), "for_each", None) if isinstance(node, Name) else None
            if own or table in (None, self.model.for_each):
                inputs.append(node)
            else:
                inputs += [Index(node, Text(row)) for row in self.scope.row_names(str(table))]
        return inputs

    def _chosen(self, node: Node) -> Node:
        while isinstance(node, Operation) and node.operator == "if":
            own = any(name in self.gates or name in self.events for name in names_in(node.args[0]))
            if own or np.isnan(value := self._number(node.args[0])):
                break
            node = node.args[1 if value else 2]
        return node

    def _number(self, tree: Node) -> float:
        """NaN for what is no number of the study, such as another model being down."""
        try:
            return float(self.scope.numbers(tree)[0])
        except InputError:
            return np.nan
