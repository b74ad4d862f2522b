"""A tree or a block diagram as it is written, with the architecture of one design."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

from availopt.base.diagram import Diagram, Edge, Shape, Vertex
from availopt.expressions.tree import Call, Index, Name, Node, Number, Operation, Text
from availopt.models.model import Scope
from availopt.models.trees.events import RANGES
from availopt.models.trees.spelt_out import SpeltOut
from availopt.models.trees.tree_model import TreeModel

_MARKS = {"and": "AND", "or": "OR", "not": "NOT", "xor": "XOR", "if": "IF"}
_DEEPEST_GROUP = 50


def draw(model: TreeModel, scope: Scope) -> Diagram:
    drawing = _Drawing(model, scope)
    return drawing.blocks() if model.words.true_when_working else drawing.tree()


class _Drawing:
    def __init__(self, model: TreeModel, scope: Scope) -> None:
        self.model, self.scope = model, scope
        _, self.gates, self.events = model.parts()
        self.design = SpeltOut(model, scope)
        self.vertices: list[Vertex] = []
        self.edges: list[Edge] = []
        self.opened: set[str] = set()

    def tree(self) -> Diagram:
        """Breadth first from the top. What is named twice is drawn once."""
        waiting: deque[tuple[str | None, Node]] = deque([(None, self.design.top)])
        drawn: dict[Node, str] = {}
        while waiting:
            parent, node = waiting.popleft()
            if node not in drawn:
                name = node.id if isinstance(node, Name) and node.id in self.gates else ""
                body = self.design.gates[name] if name else node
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
        self._join(self._path(self.design.top, [start], 0), self._add("", "junction"))
        return Diagram("blocks", self.vertices, self.edges)

    def _path(self, node: Node, before: Sequence[str], depth: int) -> list[str]:
        """Draw the node after the vertices `before`, and give those that it ends in."""
        group = node.id if isinstance(node, Name) and node.id in self.gates else None
        if group is not None and group not in self.opened and depth < _DEEPEST_GROUP:
            self.opened.add(group)
            return self._path(self.design.gates[group], before, depth + 1)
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
        name = _label(node)
        if name in self.events:
            return self._add(name, shape, detail=self._described(name))
        base = node.base if isinstance(node, Index) else node
        is_model = isinstance(base, Name) and base.id not in self.gates and self.scope.model(base.id)
        return self._add(name, "model" if is_model and shape == "event" else shape)

    def _described(self, name: str) -> str:
        event = self.events[name]
        given = [(key, getattr(event, key)) for key in RANGES if getattr(event, key)]
        parts = [str(event.failure)] if event.failure else []
        parts += [f"{key.replace('_', ' ')} {self.design.number(formula.tree):.4g}" for key, formula in given]
        parts += [
            f"common cause {key}" for key, group in self.model.common_causes.items() if name in group.members
        ]
        return ", ".join([event.label, *parts] if event.label else parts)

    def _gate(self, node: Node) -> tuple[str, list[Node]] | None:
        match node:
            case Operation(word, args) | Call(word, args, (), None) if word in _MARKS:
                return _MARKS[word], list(args)
            case Call("atleast", (needed, *inputs)):
                return f"{self.design.number(needed):g}/{len(inputs)}", inputs
        return None


def _label(node: Node) -> str:
    match node:
        case Name(name):
            return name
        case Index(Name(name), Text(row)):
            return f"{name}[{row}]"
        case Number(value):
            return "true" if value else "false"
    return str(node)
